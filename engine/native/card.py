"""The callback that PortAudio calls."""

from plectra.native.engine import Engine, available, ease
from plectra.native.primitives import call, flush_denormals, restore_denormals, touch_stack
from plectra.native.records import Floats, Record, Shared, Singles, Words

DROPOUT = 2 | 4
"""PortAudio's paInputOverflow and paOutputUnderflow."""
LOAD_STEPS = 200
"""The histogram of loads has a bin for each percent below this."""
LOAD_SECONDS = 0.25
LOUDEST = 1e30
DRIFT = 1.002
"""A card's clock may be this much slower than the computer's."""
ORIGINS = 64
LONGEST_LATENCY = 4.0


class Time(Record):
    """POSIX's timespec."""

    seconds: int
    nanoseconds: int


class CallbackTimes(Record):
    """PortAudio's PaStreamCallbackTimeInfo, in seconds."""

    heard: float
    current: float
    played: float


class Card(Record):
    engine: Engine
    rate: float
    lead_in: int
    """Frames of silence still to come first."""
    fade: int
    stopping: Shared[int]
    has_stopped: Shared[int]
    is_muted: Shared[int]
    faded: int
    ring: Singles
    """What was played, before it was clipped, for meters and recordings."""
    ring_size: int
    input_delay: int
    """A quantum if blocks do not hold whole ones, since a quantum needs all its input at once."""
    frames: Shared[int]
    callbacks: Shared[int]
    dropouts: Shared[int]
    capacity: float
    """The most seconds of sound that the card can hold, or 0 if it reports its own dropouts."""
    runs_dry: float
    """The latest time at which it can still be playing what it has been given."""
    load: float
    loads: Words
    read_clock: int
    """The address of clock_gettime, or 0."""
    clock_id: int
    time: Time
    origins: Floats
    """The time at which frame 0 is heard, according to each of the latest callbacks."""
    has_own_time: int
    """Whether those times are PortAudio's, and not the monotonic clock's."""
    latency: float
    """The seconds from a callback until its first frame is heard."""


def callback(
    heard: Singles, out: Singles, size: int, times: CallbackTimes, flags: int, card: Card
) -> int:
    mode = flush_denormals()
    if not card.callbacks:  # so that the first note causes no page fault
        touch_stack()
    began = now(card)
    frames = size & 0xFFFFFFFF  # an unsigned long, which has 32 bits on Windows
    engine = card.engine
    channels = engine.channels
    for i in range(frames * channels):
        out[i] = 0.0
    note_origin(card, times, began)
    done = min(card.lead_in, frames)
    card.lead_in -= done
    if heard:
        take_input(card, heard, done, frames)
    while done < frames and not card.has_stopped:
        count = available(engine, frames - done)
        stopping, position, faded = card.stopping, card.frames, card.faded
        way = 1 if stopping or card.is_muted else -1
        for t in range(count):
            faded = min(max(faded + way, 0), card.fade)
            gain = ease(1.0 - faded / card.fade) if faded else 1.0
            kept = ((position + t) & (card.ring_size - 1)) * channels
            for c in range(channels):
                sample = gain * engine.frames[(engine.served + t) * channels + c]
                out[(done + t) * channels + c] = min(max(sample, -1.0), 1.0)
                card.ring[kept + c] = min(max(sample, -LOUDEST), LOUDEST)
        card.faded, card.frames = faded, position + count
        card.has_stopped = stopping if faded == card.fade else 0
        engine.served += count
        done += count
    is_late = has_run_dry(card, times, frames)
    if (is_late or flags & DROPOUT != 0) and card.frames:
        card.dropouts += 1
    if frames:
        seconds = frames / card.rate
        load = (now(card) - began) * 1e-9 / seconds
        card.load += (load - card.load) * min(seconds / LOAD_SECONDS, 1.0)
        card.loads[min(int(100 * load), LOAD_STEPS - 1)] += 1
    card.callbacks += 1
    restore_denormals(mode)
    return 0  # paContinue


def note_origin(card: Card, times: CallbackTimes, began: int) -> None:
    latency = times.played - times.current
    if latency > 0.0 and latency < LONGEST_LATENCY:  # some drivers give no times
        card.latency = latency
    heard = (times.current if card.has_own_time else began * 1e-9) + card.latency
    card.origins[card.callbacks & (ORIGINS - 1)] = heard + (card.lead_in - card.frames) / card.rate


def has_run_dry(card: Card, times: CallbackTimes, frames: int) -> bool:
    """Whether more time has passed than the card had sound for."""
    if not card.capacity:
        return False
    time, last = times.current, card.runs_dry
    is_late = card.callbacks > 0 and time > last
    full = time + card.capacity
    # After a dropout it is taken for full, so that one is not counted again as it refills.
    is_new = is_late or card.callbacks == 0
    card.runs_dry = full if is_new else min(last + DRIFT * frames / card.rate, full)
    return is_late


def take_input(card: Card, heard: Singles, start: int, end: int) -> None:
    timeline = card.engine.timeline
    size, channels = timeline.input_size, timeline.input_channels
    for t in range(start, end):
        at = (card.frames + card.input_delay + t - start) & (size - 1)
        for c in range(channels):
            sample = heard[t * channels + c]
            timeline.input[c * size + at] = sample if abs(sample) < LOUDEST else 0.0


def now(card: Card) -> int:
    """In nanoseconds. Reading a monotonic clock does not enter the kernel."""
    if card.read_clock:
        call(card.read_clock, card.clock_id, card.time)
    return card.time.seconds * 1_000_000_000 + card.time.nanoseconds
