"""What MIDI messages mean for one channel: notes, the pedals, and the controls of its part."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Protocol

from plectra.graph import zones
from plectra.midi.nrpn import GeneratorChoice
from plectra.native.events import (
    CONTROLLERS,
    DEFAULT_REVERB,
    LONGEST_GLIDE,
    NO_ZONE,
    OWN_GLIDE,
    UNSET,
)

BANK, MODULATION, DATA, VOLUME, PAN, EXPRESSION, DATA_FINE = 0, 1, 6, 7, 10, 11, 38
BANK_FINE = 32
SUSTAIN, SOSTENUTO, SOFT, REVERB, CHORUS = 64, 66, 67, 91, 93
NRPN_FINE, NRPN, RPN_FINE, RPN = 98, 99, 100, 101
ALL_SOUND_OFF, RESET, ALL_NOTES_OFF, MONO, POLY = 120, 121, 123, 126, 127
PORTAMENTO_TIME, PORTAMENTO, PORTAMENTO_CONTROL = 5, 65, 84
INCREMENT, DECREMENT = 96, 97
BEND_RANGE, FINE_TUNING, COARSE_TUNING, NO_PARAMETER = (0, 0), (0, 1), (0, 2), (127, 127)
MPE_ZONE = 0, 6
MANAGER_RANGE, MEMBER_RANGE = 2, 48
"""Semitones of bend, as MPE begins."""
DRUM_CHANNEL, DEFAULT_VOLUME, CENTRE = 9, 100, 64
SOFT_SHARE = 0.75
"""Of the velocity of a note that is struck under the soft pedal."""
RHYTHM_BANKS = {"": (120,), "GM": (120,), "GM2": (120,), "GS": (), "XG": (120, 126, 127)}
RHYTHM_BANK, MELODY_BANK, NO_BANK = 120, 121, -1
AT_REST = {"bend": 0, "volume": 1, "pan": 0, "modulation": 0, "reverb": DEFAULT_REVERB, "chorus": 0}
AT_REST |= {"pressure": 0, "glide": OWN_GLIDE, "mono": 0}
SHARES = {MODULATION: "modulation", REVERB: "reverb", CHORUS: "chorus"}
SELECTORS = {BANK, BANK_FINE, DATA, DATA_FINE, INCREMENT, DECREMENT, NRPN_FINE, NRPN, RPN_FINE, RPN}
"""The controllers that choose and set banks and parameters."""
INTERPRETED = {VOLUME, PAN, EXPRESSION, SUSTAIN, SOSTENUTO, SOFT, PORTAMENTO_TIME, PORTAMENTO}
INTERPRETED |= {*SHARES, *SELECTORS}
"""Their meaning goes into notes and other controls, so they are passed on as raw controls."""
ZONE_WIDE = {BANK, BANK_FINE, SUSTAIN, SOSTENUTO, SOFT, ALL_SOUND_OFF, RESET, ALL_NOTES_OFF}
"""What an MPE manager's members must be told here. The engine gives them its other controls."""


class Performer(Protocol):
    """As a `Player` is. Of several notes of one pitch, `note_off` ends the oldest.

    `key_up` says that only a pedal now holds a note: the one with so many `older` of its pitch.
    """

    def note_on(self, pitch: float, velocity: float, part: int) -> None: ...
    def key_up(self, pitch: float, part: int, older: int) -> None: ...
    def note_off(self, pitch: float, part: int) -> None: ...
    def control(self, name: str, value: float, part: int, *, key: float | None = None) -> None: ...


@dataclass
class Master:
    """What is set for all the channels of a port."""

    standard: str = ""
    """That of the last reset. Before any, messages mean what they do in General MIDI."""
    volume: float = 1.0
    fine: float = 0.0
    coarse: int = 0
    """Both in semitones."""


@dataclass
class Settings:
    """What a reset of the whole port puts back."""

    is_rhythm: bool
    program: int = 0
    bank: int = NO_BANK
    bank_fine: int = 0
    chosen_bank: int = 0
    """Both bytes, as they were at the last program change."""
    choices: int = 0
    """How many program changes there have been."""
    volume: int = DEFAULT_VOLUME
    expression: int = 127
    wheel: float = 0.0
    is_soft: bool = False
    shift: int = 0
    glide_time: int | None = None
    glides: bool | None = None
    """Both are None until they are sent, which leaves a voice its own glide."""
    is_mono: bool = False
    parameter: tuple[int, int] = NO_PARAMETER
    generator: GeneratorChoice = field(default_factory=GeneratorChoice)
    registered: dict[tuple[int, int], tuple[int, int]] = field(
        default_factory=lambda: {
            BEND_RANGE: (2, 0),
            FINE_TUNING: (CENTRE, 0),
            COARSE_TUNING: (CENTRE, 0),
        }
    )

    def choose(self, program: int, standard: str, channel: int) -> None:
        """A bank takes effect with the program that follows it."""
        coarse = self.chosen_bank >> 7 if self.bank == NO_BANK else self.bank
        self.program, self.chosen_bank = program, coarse << 7 | self.bank_fine
        self.choices += 1
        if self.bank in RHYTHM_BANKS[standard]:
            self.is_rhythm = True
        elif self.bank == MELODY_BANK:
            self.is_rhythm = False
        elif standard == "XG" and self.bank != NO_BANK:
            self.is_rhythm = channel == DRUM_CHANNEL  # files choose bank 0 for its kit too

    def set_rhythm(self, is_rhythm: bool) -> None:
        self.is_rhythm, self.bank = is_rhythm, NO_BANK


class Keys:
    """Which notes sound, and why."""

    def __init__(self, to: Performer, part: int) -> None:
        self.to, self.part = to, part
        self.down: Counter[int] = Counter()
        self.kept: Counter[int] = Counter()
        """Their keys are up, but a pedal holds them."""
        self.sustain = False
        self.caught: set[int] | None = None
        """The keys that the sostenuto pedal holds, while it is down."""

    def press(self, key: int, velocity: float) -> None:
        self._end(key, self.kept.pop(key, 0))  # struck again under a pedal
        self.down[key] += 1
        self.to.note_on(key, velocity, self.part)

    def release(self, key: int) -> None:
        if self.down[key]:
            self.down[key] -= 1
            if self._is_held(key):
                self.to.key_up(key, self.part, self.kept[key])
                self.kept[key] += 1
            else:
                self._end(key, 1)

    def release_all(self) -> None:
        for key in list(self.down.elements()):
            self.release(key)

    def set_sustain(self, is_down: bool) -> None:
        self.sustain = is_down
        self._let_go()

    def set_sostenuto(self, is_down: bool) -> None:
        if is_down != (self.caught is not None):
            self.caught = set(self.down + self.kept) if is_down else None
            self._let_go()

    def end_all(self) -> None:
        for key, count in (self.down + self.kept).items():
            self._end(key, count)
        self.down.clear()
        self.kept.clear()

    def _is_held(self, key: int) -> bool:
        return self.sustain or key in (self.caught or ())

    def _let_go(self) -> None:
        for key in [key for key in self.kept if not self._is_held(key)]:
            self._end(key, self.kept.pop(key))

    def _end(self, key: int, count: int) -> None:
        for _ in range(count):
            self.to.note_off(key, self.part)


class Channel:
    def __init__(self, to: Performer, part: int, master: Master) -> None:
        self.to, self.part, self.master = to, part, master
        self.keys, self.settings = Keys(to, part), Settings(part % 16 == DRUM_CHANNEL)
        self.sent: dict[str, float] = dict(AT_REST)
        self.controllers: dict[int, float] = {}
        """Those that have been set."""
        self.manager: Channel | None = None
        self.members: list[Channel] = []
        """Both are of an MPE zone."""

    def press(self, key: int, velocity: int) -> None:
        self.keys.press(key, velocity / 127 * (SOFT_SHARE if self.settings.is_soft else 1))

    def choose(self, program: int) -> None:
        self.settings.choose(program, self.master.standard, self.part % 16)
        if self.manager:
            self.settings.is_rhythm = False
        for member in self.members:
            member.choose(program)
        self.update()

    def lean(self, pressure: int, key: int | None = None) -> None:
        """Aftertouch. That of a key leaves the channel's unknown, so the next is always sent."""
        self.sent["pressure"] = pressure / 127 if key is None else -1
        self.to.control("pressure", pressure / 127, self.part, key=key)

    def bend(self, wheel: float) -> None:
        self.settings.wheel = wheel
        self.update()

    def change(self, number: int, value: int) -> None:
        if number < CONTROLLERS:
            self._pass_on(number, value / 127)
        self._interpret(number, value)

    def _interpret(self, number: int, value: int) -> None:
        settings = self.settings
        if number in SELECTORS and (entry := settings.generator.hear(number, value)):
            self._set_reading(zones.NRPN + entry[0], entry[1] / zones.NRPN_STEPS)
        for member in self.members if number in ZONE_WIDE else ():
            member._interpret(number, value)
        if number == SUSTAIN:
            self.keys.set_sustain(value >= CENTRE)
        elif number == SOSTENUTO:
            self.keys.set_sostenuto(value >= CENTRE)
        elif number == SOFT:
            settings.is_soft = value >= CENTRE
        elif number == PORTAMENTO:
            settings.glides = value >= CENTRE
        elif number in SHARES:
            self._send(SHARES[number], value / 127)
        elif number == PAN:
            self._send("pan", max((value - CENTRE) / 63, -1))
        elif number in _KEPT:
            setattr(settings, _KEPT[number], value)
        elif number in (RPN, RPN_FINE):
            coarse, fine = settings.parameter
            settings.parameter = (value, fine) if number == RPN else (coarse, value)
        elif number in (NRPN, NRPN_FINE):
            settings.parameter = NO_PARAMETER
        elif number in (DATA, DATA_FINE) and settings.parameter in settings.registered:
            coarse, _ = settings.registered[settings.parameter]
            both = (value, 0) if number == DATA else (coarse, value)
            settings.registered[settings.parameter] = both
            if self.manager and settings.parameter == BEND_RANGE:
                for member in self.manager.members:
                    member.settings.registered[BEND_RANGE] = both
                    member.update()
        elif number == ALL_SOUND_OFF:
            self.keys.end_all()
            self.to.control("cut", 1, self.part)
        elif number == RESET:
            settings.wheel, settings.expression, settings.glides = 0.0, 127, None
            self._send("pressure", 0)
            for each in self.controllers.keys() & _AFTER_RESET:
                self._pass_on(each, _AFTER_RESET[each])
            for each in [x for x in self.controllers if x >= zones.NRPN]:
                self._set_reading(each, zones.AT_REST[each])
            for each in SUSTAIN, SOSTENUTO, SOFT, MODULATION, NRPN:
                self._interpret(each, 0)
        elif number >= ALL_NOTES_OFF:  # as the changes of mode after it also mean
            self.keys.release_all()
            settings.is_mono = number == MONO if number >= MONO else settings.is_mono
        self.update()

    def end_all(self) -> None:
        """End every note, and leave no pedal down."""
        self.keys.end_all()
        for each in SUSTAIN, SOSTENUTO, SOFT:
            if self.controllers.get(each, 0) > 0:
                self._pass_on(each, UNSET)

    def join(self, manager: "Channel | None", part: int) -> None:
        """Start afresh in a manager's MPE zone, or in none, and play on this part from now on."""
        self.reset()
        if self.manager:
            self.to.control("zone", NO_ZONE, self.part)
        self.manager, self.part, self.keys.part = manager, part, part
        if manager:
            self.to.control("zone", manager.part, part)
            own, shared = self.settings, manager.settings
            own.is_rhythm, own.program, own.chosen_bank = False, shared.program, shared.chosen_bank

    def reset(self) -> None:
        self.keys.end_all()
        for number in self.controllers:
            self.to.control(f"raw{number}", UNSET, self.part)
        self.controllers.clear()
        self.keys, self.settings = (
            Keys(self.to, self.part),
            Settings(self.part % 16 == DRUM_CHANNEL),
        )
        for name, value in AT_REST.items():
            self._send(name, value)

    def update(self) -> None:
        """Send the controls that follow from several settings."""
        settings = self.settings
        master = Master() if self.manager else self.master  # a member gets it through its manager
        gain = master.volume * settings.volume / DEFAULT_VOLUME * settings.expression / 127
        self._send("volume", gain**2)  # General MIDI's curve
        semitones, cents = settings.registered[BEND_RANGE]
        reach, tuning = semitones + cents / 100, 0.0
        if not settings.is_rhythm:
            coarse, fine = settings.registered[FINE_TUNING]
            tuning += (coarse - CENTRE + fine / 128) / CENTRE + master.fine + master.coarse
            tuning += settings.registered[COARSE_TUNING][0] - CENTRE + settings.shift
        self._send("bend", min(max(settings.wheel * reach + tuning, -128), 128))
        self._set_reading(zones.BEND_RANGE, min(reach / 127, 1))
        self._set_reading(zones.TUNING, min(max(0.5 + tuning / zones.TUNING_SPAN, 0), 1))
        if not reach:
            self._set_reading(zones.UNHEARD_WHEEL, 0.5 + settings.wheel / 2)
        glide = OWN_GLIDE if settings.glides is not False else 0.0
        if settings.glides and settings.glide_time is not None and not settings.is_rhythm:
            glide = LONGEST_GLIDE * (settings.glide_time / 127) ** 2
        self._send("glide", glide)
        self._send("mono", float(settings.is_mono and not settings.is_rhythm))

    def _pass_on(self, number: int, value: float) -> None:
        is_slide = number == PORTAMENTO_CONTROL
        is_raw = number in INTERPRETED or (is_slide and self.settings.is_rhythm)
        is_repeat = is_raw and self.controllers.get(number) == value
        if not is_repeat or self.manager or self.members:  # in a zone, another may have set it
            self.controllers[number] = value
            self.to.control(f"{'raw' if is_raw else 'cc'}{number}", value, self.part)

    def _set_reading(self, number: int, value: float) -> None:
        """The engine gives a manager's to its members too, so they then say their own again."""
        if self.controllers.get(number, zones.AT_REST.get(number)) != value:
            self.controllers[number] = value
            self.to.control(f"raw{number}", value, self.part)
            for member in self.members:
                member.controllers[number] = value
                member.update()

    def _send(self, name: str, value: float) -> None:
        if self.sent[name] != value:
            self.sent[name] = value
            self.to.control(name, value, self.part)


_KEPT = {VOLUME: "volume", EXPRESSION: "expression", BANK: "bank", PORTAMENTO_TIME: "glide_time"}
_KEPT |= {BANK_FINE: "bank_fine"}
_AFTER_RESET = dict.fromkeys([MODULATION, SUSTAIN, PORTAMENTO, SOSTENUTO, SOFT], 0.0)
_AFTER_RESET[EXPRESSION] = 1.0
