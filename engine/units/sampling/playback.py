"""The unit that plays a bank: from any place, at any speed, and round a loop."""

from plectra.graph.arithmetic import anywhere, where
from plectra.graph.limits import Time
from plectra.units.envelopes import has_risen
from plectra.units.sampling.bank import BEYOND, BOUND, HEAD, SIZE, SincReader, eased, held

FADE = 0.005
"""The seconds over which the old sound fades out, when a trigger restarts the playback."""
LONGEST_STEP = 1e9
"""The longest step, in frames. It keeps a position exact enough to be wrapped into a loop."""


class Playback(
    SincReader,
    rests=True,
    role=lambda bank: "source" if bank.loops else "one-shot",
    trigger="trigger",
    _is_lanewise=True,
):
    """Plays the take that is nearest to `pitch`, counting in the frames of its first copy.

    At a restart, the old position plays on as a tail that fades. If there is a tail already, the
    level that is cut off ramps to zero instead, as a remnant. Neither lasts for longer than its
    sound had played, so however fast the triggers come, they do not pile up.
    """

    is_oversampled: bool = False
    pitch_found: float = 2 * BEYOND
    head: float = 0.0
    size: float = 0.0
    """The take's length in frames, up to the end of its loop if it has one."""
    lowest: float = 0.0
    lap: float = 0.0
    """The loop's length, or 0. Once round, the position stays within a lap above `lowest`."""
    own_rate: float = 0.0
    scale: float = 0.0
    """The source's rate, and how many frames the bank has for each frame of the source."""
    step: float = 0.0
    has_lapped: bool = False
    position: float = 0.0
    playing: bool = False
    before: float = 0.0
    age: float = 0.0
    """Samples since the trigger, up to the length of a fade."""
    tail_position: float = 0.0
    tail_has_lapped: bool = False
    tail_length: float = 1.0
    tail_left: float = 0.0
    remnant: float = 0.0
    remnant_left: float = 0.0

    def tune(self, speed: float, pitch: float) -> None:
        pitch = held(pitch, -BEYOND, BEYOND)
        if anywhere(pitch != self.pitch_found):
            self.head, self.pitch_found = 0.0, pitch
            while anywhere(pitch > self.bank[self.head + BOUND]):
                self.head += where(pitch > self.bank[self.head + BOUND], HEAD, 0.0)
        facts = self.bank.window(self.head + SIZE, 6)
        self.size, self.lowest, self.lap, pace, self.own_rate, self.scale = facts
        self.step = where(abs(speed) > 0, held(speed * pace, -LONGEST_STEP, LONGEST_STEP), 0.0)
        self.prepare(self.head, abs(self.step), self.is_oversampled)

    def place(self, position: float, has_lapped: bool) -> tuple[float, bool, bool]:
        """The position wrapped into the loop, whether it has lapped, and if it is in the sound."""
        loops = self.lap > 0
        has_lapped = has_lapped | (position >= self.size) | (position < 0)
        if anywhere(loops):
            within = self.lowest + (position - self.lowest) % max(self.lap, 1e-9)
            position = where(loops & has_lapped, within, position)
        return position, has_lapped, loops | ((position > -1) & (position < self.size))

    def let_go(self, is_cut: bool) -> None:
        """Start to fade out what is sounding, in the lanes where `is_cut` holds."""
        position, has_lapped, is_inside = self.place(self.position, self.has_lapped)
        is_tail = is_cut & is_inside & (self.tail_left <= 0)
        is_remnant = is_cut & is_inside & (self.tail_left > 0)
        self.tail_position = where(is_tail, position, self.tail_position)
        self.tail_has_lapped = where(is_tail, has_lapped, self.tail_has_lapped) > 0
        self.tail_length = where(is_tail, self.age, self.tail_length)
        self.tail_left = where(is_tail, self.age, self.tail_left)
        if anywhere(is_remnant):  # two ramps become one, which is as steep as both together
            cut, old = self.read(position, is_remnant), abs(self.remnant)
            slope = old / max(self.remnant_left, 1.0) + abs(cut) / max(self.age, 1.0)
            left = max((old + abs(cut)) / max(slope, 1e-300), 1.0)
            self.remnant_left = where(is_remnant, left, self.remnant_left)
            self.remnant += cut

    def fading(self) -> float:
        """The next sample of the tail and the remnant."""
        position, has_lapped, is_inside = self.place(self.tail_position, self.tail_has_lapped)
        left = where(is_inside, self.tail_left, 0.0)
        y = eased(left / self.tail_length) * self.read(position, left > 0) + self.remnant
        self.tail_position = where(left > 0, position + self.step, self.tail_position)
        self.tail_has_lapped, self.tail_left = has_lapped, max(left - 1, 0.0)
        self.remnant -= self.remnant / max(self.remnant_left, 1.0)
        self.remnant_left = max(self.remnant_left - 1, 0.0)
        return y

    def tick(self, speed: float, trigger: float, start: Time) -> float:
        starts, position = has_risen(trigger, self.before), self.position
        if anywhere(starts):
            if anywhere(starts & self.playing):
                self.let_go(starts & self.playing)
            first = min(round(held(start, 0.0, BEYOND) * self.own_rate) * self.scale, self.size)
            is_from_the_end = (speed < 0) & (first == 0)
            first = where(is_from_the_end, self.size, first) - (speed < 0)
            position, self.age = where(starts, first, position), where(starts, 0.0, self.age)
            self.has_lapped = where(starts, is_from_the_end, self.has_lapped) > 0
        position, self.has_lapped, is_inside = self.place(position, self.has_lapped)
        self.playing, self.before = (starts | self.playing) & is_inside, trigger
        self.position = position + where(self.playing, self.step, 0.0)
        self.age = min(self.age + self.playing, FADE * self.rate)
        y = self.read(position, self.playing)
        if anywhere(self.tail_left + self.remnant_left > 0):
            y += self.fading()
        return y
