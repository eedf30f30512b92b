"""The engine's loop: a quantum at a time, the same for a file and for a sound card."""

from plectra.graph.arithmetic import where
from plectra.native.arrays import clear, copy
from plectra.native.clock import keep_time
from plectra.native.events import (
    CONTROL,
    CONTROLLED_PARTS,
    NEVER,
    NOTE_ON,
    Event,
    Timeline,
    collect,
    note_fault,
    receive,
)
from plectra.native.params import ParamState, faded
from plectra.native.poly.parts import controller_of, set_control, set_controller
from plectra.native.poly.pool import Part, Pool
from plectra.native.primitives import (
    call,
    flush_denormals,
    load_vector,
    restore_denormals,
    store_runs,
    total,
)
from plectra.native.records import Floats, Record, Shared, Singles, Words
from plectra.native.swap import (
    PART_COUNT,
    PARTS_SIZE,
    Kept,
    adopt,
    blend,
    carry_notes,
    carry_param,
    copy_kept,
)
from plectra.native.tape import Port, Step, run
from plectra.native.target import QUANTUM, VECTOR

AUDIBLE = 1e-5
"""-100 dB: a tail has ended once it stays below this."""
CLEAR, WILD = 1e-3, 1e3
MOST_FADING = 2
"""So many earlier programs may fade out at their own pace. Any before those are hurried."""


class Program(Record):
    """A patch, ready to run."""

    steps: Step
    step_count: int
    outputs: Port
    channels: int
    params: ParamState
    param_count: int
    pools: Pool
    pool_count: int
    fade: int
    """Frames over which it takes over from the program before."""
    kept: Kept
    """If it keeps that one's state."""
    started: int
    hurry: int
    """Frames in which its fade ends once it is hurried."""
    hurried: int
    """The frame at which that began, or NEVER."""
    outgoing: Shared["Program"]
    """The program before it, during its fade. That one may still have an outgoing of its own."""
    successor: "Program"


class Engine(Record):
    timeline: Timeline
    program: Shared[Program]
    incoming: Shared[Program]
    fading: Shared[int]
    """How many earlier programs are still heard."""
    swapped: Shared[int]
    """The frame at which `program` started."""
    channels: int
    frames: Floats
    """The current quantum, interleaved, and then room for a crossfade."""
    served: int
    """How many of its frames have been given out."""
    heard: Shared[int]
    """The end of the last quantum that was audible."""
    clear: Shared[int]
    wild: Shared[int]
    """The same for the levels of these names."""
    spare: Event
    parts: Part
    """The controls as they stand, for the next program. Each pool keeps its own."""
    controllers: Floats
    """Likewise, for each controller and then each part. A render has no swap, and so has none."""
    take_over: int
    crossfade: int
    """The addresses of those functions, which are not loaded until there is a swap."""


def next_quantum(engine: Engine) -> None:
    timeline = engine.timeline
    receive(timeline)  # first, so that a track sent after a swap is never seen without it
    incoming, timeline.due = engine.incoming, Event(0)
    if incoming:
        call(engine.take_over, engine, incoming)
    collect(timeline)
    event = timeline.due
    while event:
        if event.kind == CONTROL:
            keep_control(engine, event)
        elif event.kind == NOTE_ON:
            engine.parts[min(event.part, CONTROLLED_PARTS)].source = 0
        event = event.next
    out, count = engine.frames, QUANTUM * engine.channels
    perform(engine, engine.program)
    if engine.fading:
        call(engine.crossfade, engine)
    peak = broken = load_vector(out) * 0.0
    for i in range(0, count, VECTOR):
        samples = load_vector(out + i)
        peak, broken = max(peak, abs(samples)), broken + samples * 0.0
    if total(broken) != 0.0:
        for i in range(count):
            if out[i] * 0.0 != 0.0:
                out[i] = 0.0
                note_fault(timeline, i // engine.channels)
    if total(where(peak > AUDIBLE, 1.0, 0.0)):
        engine.heard = timeline.clock + QUANTUM
        levels = total(where(peak > WILD, WILD, where(peak > CLEAR, 1.0, 0.0)))
        if levels:
            engine.clear = timeline.clock + QUANTUM
        if levels >= WILD:
            engine.wild = timeline.clock + QUANTUM
    keep_time(timeline)
    timeline.clock += QUANTUM
    engine.served = 0


def keep_control(engine: Engine, event: Event) -> None:
    set_control(engine.parts, event, engine.timeline.clock + event.frame)
    number = controller_of(event.key)
    if engine.controllers and number >= 0:
        set_controller(engine.parts, event, engine.controllers + number * PART_COUNT)


def perform(engine: Engine, program: Program) -> None:
    run(program.steps, program.step_count, 0, QUANTUM, 1)
    out, channels = engine.frames, engine.channels
    if channels == 1 and program.outputs.wire.stride:
        copy(out, program.outputs.wire.data, QUANTUM)
        return
    if channels == program.channels == 2:
        left, right = program.outputs[0].wire, program.outputs[1].wire
        if left.stride and right.stride:
            for t in range(0, QUANTUM, VECTOR):
                store_runs(out + 2 * t, load_vector(left.data + t), load_vector(right.data + t), 1)
            return
    for c in range(channels):
        if c < program.channels or (c == 1 and program.channels == 1):
            wire = program.outputs[min(c, program.channels - 1)].wire
            source, stride = wire.data, wire.stride
            for t in range(QUANTUM):
                out[t * channels + c] = source[t * stride]
        else:
            for t in range(QUANTUM):
                out[t * channels + c] = 0.0


def crossfade(engine: Engine) -> None:
    """Mix in the earlier programs, from the latest back. Each fades by all the swaps since it."""
    channels, clock, program = engine.channels, engine.timeline.clock, engine.program
    out, new = engine.frames, engine.frames + QUANTUM * channels
    shares, depth = new + QUANTUM * channels, 0
    clear(shares, QUANTUM)
    engine.timeline.shares = shares
    while program.outgoing:
        depth += 1
        if depth > MOST_FADING:
            program.hurried = min(program.hurried, clock)
        copy(new, out, QUANTUM * channels)
        for t in range(QUANTUM):
            shares[t] = faded(shares[t], 1.0, share_of(program, clock + t + 1))
        program = program.outgoing
        perform(engine, program)
        for t in range(QUANTUM):
            for i in range(t * channels, (t + 1) * channels):
                out[i] = faded(out[i], new[i], shares[t])
    engine.timeline.shares = Floats(0)
    while depth:  # from the earliest, as each program's delay lines are blended into the next's
        program, depth = program.successor, depth - 1
        if program.kept:
            blend(program.kept, share_of(program, clock), share_of(program, clock + QUANTUM))
        if clock + QUANTUM >= min(program.started + program.fade, program.hurried + program.hurry):
            program.outgoing, engine.fading = Program(0), depth


def share_of(program: Program, frame: int) -> float:
    """How far its fade has come at the start of a frame."""
    share = ease(min((frame - program.started) / program.fade, 1.0))
    if frame > program.hurried:
        return faded(share, 1.0, ease(min((frame - program.hurried) / program.hurry, 1.0)))
    return share


def ease(x: float) -> float:
    """From 0 to 1, with no corner at either end."""
    return x * x * (3.0 - 2.0 * x)


def take_over(engine: Engine, new: Program) -> None:
    """Start a program, with the params that were set and the notes that are held."""
    old, kept = engine.program, new.kept
    for i in range(new.param_count):
        for j in range(old.param_count):
            if old.params[j].was_set and old.params[j].key == new.params[i].key:
                carry_param(old.params[j], new.params[i], bool(kept))
    for i in range(new.pool_count):
        for j in range(new.pools[i].controller_count if engine.controllers else 0):
            each = new.pools[i].controllers[j]
            copy(each.settings, engine.controllers + each.number * PART_COUNT, PART_COUNT)
        if kept and kept.partners[i]:
            adopt(Pool(kept.partners[i]), new.pools[i])
        else:
            copy(Floats(new.pools[i].parts), Floats(engine.parts), PARTS_SIZE)
            for j in range(old.pool_count):
                carry_notes(old.pools[j], new.pools[i], engine.spare)
    if kept:
        copy_kept(kept, engine.timeline.clock)
    engine.swapped = new.started = engine.timeline.clock
    new.outgoing, new.hurried, old.successor = old, NEVER, new
    engine.fading += 1
    engine.program = new
    engine.incoming = Program(0)


def available(engine: Engine, wanted: int) -> int:
    """How many of the frames wanted are ready, after computing more if none are."""
    if engine.served == QUANTUM:
        next_quantum(engine)
    return min(wanted, QUANTUM - engine.served)


def render_frames(engine: Engine, out: Floats, frames: int, block: int) -> None:
    """Fill `out`, asking for `block` frames at a time as a sound card would."""
    mode = flush_denormals()
    channels, done = engine.channels, 0
    while done < frames:
        end = min(done + block, frames)
        while done < end:
            count = available(engine, end - done)
            copy(out + done * channels, engine.frames + engine.served * channels, count * channels)
            engine.served += count
            done += count
    restore_denormals(mode)


def render_singles(engine: Engine, out: Singles, frames: int, block: int) -> None:
    """The same in float32, and a quantum at a time."""
    mode = flush_denormals()
    channels, done = engine.channels, 0
    while done < frames:
        count = available(engine, frames - done)
        first, source = done * channels, engine.frames + engine.served * channels
        for i in range(count * channels):
            out[first + i] = source[i]
        engine.served += count
        done += count
    restore_denormals(mode)


class Mailbox(Record):
    word: Shared[int]


def publish(slot: Words, value: int) -> None:
    """Store a word after all that was written before it, which Python cannot promise."""
    Mailbox(slot).word = value
