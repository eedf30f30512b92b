"""The callback that PortAudio calls."""

from plectra.native.engine import Engine, available, ease
from plectra.native.primitives import call, flush_denormals, restore_denormals
from plectra.native.records import Pointer, Record, Shared, Singles, Words

UNDERFLOW = 4
"""PortAudio's paOutputUnderflow."""
LOAD_STEPS = 200
"""The histogram of loads has a bin for each percent below this."""
LOAD_SECONDS = 0.25


class Time(Record):
    """POSIX's timespec."""

    seconds: int
    nanoseconds: int


class Card(Record):
    engine: Engine
    rate: float
    lead_in: int
    """Frames of silence still to come first."""
    fade: int
    stopping: Shared[int]
    faded: Shared[int]
    frames: Shared[int]
    callbacks: Shared[int]
    dropouts: Shared[int]
    load: float
    loads: Words
    read_clock: int
    """The address of clock_gettime, or 0."""
    clock_id: int
    time: Time


def callback(_in: Pointer, out: Singles, size: int, _time: Pointer, flags: int, card: Card) -> int:
    mode = flush_denormals()
    began = now(card)
    frames = size & 0xFFFFFFFF  # an unsigned long, which has 32 bits on Windows
    engine = card.engine
    channels = engine.channels
    for i in range(frames * channels):
        out[i] = 0.0
    done = min(card.lead_in, frames)
    card.lead_in -= done
    while done < frames and card.faded < card.fade:
        count = available(engine, frames - done)
        stopping = card.stopping
        for t in range(count):
            gain = ease(max(1.0 - (card.faded + t + 1) / card.fade, 0.0)) if stopping else 1.0
            for c in range(channels):
                sample = engine.frames[(engine.served + t) * channels + c]
                out[(done + t) * channels + c] = gain * min(max(sample, -1.0), 1.0)
        card.faded += count * stopping
        card.frames += count
        engine.served += count
        done += count
    if flags & UNDERFLOW and card.frames:
        card.dropouts += 1
    if frames:
        seconds = frames / card.rate
        load = (now(card) - began) * 1e-9 / seconds
        card.load += (load - card.load) * min(seconds / LOAD_SECONDS, 1.0)
        card.loads[min(int(100 * load), LOAD_STEPS - 1)] += 1
    card.callbacks += 1
    restore_denormals(mode)
    return 0  # paContinue


def now(card: Card) -> int:
    """In nanoseconds. Reading a monotonic clock does not enter the kernel."""
    if card.read_clock:
        call(card.read_clock, card.clock_id, card.time)
    return card.time.seconds * 1_000_000_000 + card.time.nanoseconds
