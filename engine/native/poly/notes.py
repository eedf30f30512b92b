"""The step of a `poly` or a `mono`: what each event does to its voices."""

from plectra.native.events import CONTROL, CUT, KEY_UP, NEVER, NOTE_OFF, NOTE_ON, PRESSURE, Event
from plectra.native.poly.mono import (
    foresee_offs,
    go_back,
    is_mono,
    lift,
    place_of,
    press,
    raise_keys,
)
from plectra.native.poly.output import add_groups, deliver
from plectra.native.poly.parts import follow_part, hears, set_control, vibrate
from plectra.native.poly.pool import FREE, HELD, Pool
from plectra.native.poly.voices import (
    WINDOW,
    begin,
    catch_up,
    choke,
    cut,
    finish_groups,
    holder,
    release,
    review,
    slide_from_last,
    tuned,
)
from plectra.native.primitives import call
from plectra.native.tape import Step
from plectra.native.target import QUANTUM, WIDTH


def run_pool(step: Step, start: int, end: int, lanes: int) -> None:
    pool = Pool(step.state)
    pool.prepared = 0
    if pool.has_vibrato:
        vibrate(pool)
    if pool.has_due:
        release_due(pool)
    event = pool.timeline.due
    while event:
        event = play_frame(pool, event)
    if pool.team:
        call(pool.share_groups, pool)
    else:
        finish_groups(pool, 0, pool.top)
        add_groups(pool, 0, pool.top)
    deliver(pool)
    if (pool.timeline.clock + QUANTUM) % WINDOW == 0:
        review(pool)


def play_frame(pool: Pool, first: Event) -> Event:
    """Play all the events at the frame of `first`, and return the first event of a later frame."""
    event, frame, has_notes, has_raised = first, first.frame, False, False
    if pool.down_count:
        foresee_offs(pool, first)
    while event and event.frame == frame and event.kind <= NOTE_ON:
        if event.kind == NOTE_ON:
            has_notes = True
            note_on(pool, event)
        elif event.kind == CONTROL and hears(pool, event.part):
            control(pool, event)
        event = event.next
    if has_notes and pool.pressed == pool.timeline.clock + frame + 1:
        press_again(pool, first)
    while event and event.frame == frame:
        if event.kind == NOTE_OFF:
            note_off(pool, event)
        elif event.kind == KEY_UP and not has_raised:
            has_raised = True
            raise_keys(pool, event)
        event = event.next
    return event


def control(pool: Pool, event: Event) -> None:
    set_control(pool.parts[event.part], event)
    if event.key == PRESSURE:
        pool.pressed = pool.timeline.clock + event.frame + 1
    for v in range(pool.top * WIDTH):
        voice = pool.voices[v]
        if voice.state != FREE and voice.part == event.part:
            catch_up(pool, v // WIDTH, event.frame)
            follow_part(pool, v)
            if event.key == CUT:
                cut(pool, v)
            elif event.key == PRESSURE:
                apply_pressure(pool, v, event)
    for i in range(pool.down_count - 1 if event.key == CUT else -1, -1, -1):
        if pool.down[i].part == event.part:
            lift(pool, i)


def apply_pressure(pool: Pool, v: int, event: Event) -> None:
    voice = pool.voices[v]
    if event.velocity > NEVER or (voice.state == HELD and abs(voice.pitch - event.velocity) < 1e-6):
        pool.pressure[v] = event.value


def note_on(pool: Pool, event: Event) -> None:
    if not (hears(pool, event.part) and tuned(pool, event) > 0.0):
        return
    choke(pool, event)
    if is_mono(pool, event.part):
        press(pool, event)
    else:
        v = begin(pool, event, event.frame)
        slide_from_last(pool, v, pool.timeline.clock + event.frame, True)


def press_again(pool: Pool, event: Event) -> None:
    """Apply a frame's pressure events a second time, to reach the notes that began on that frame.

    Controls are played before the notes of their frame, when those notes have no voices yet.
    """
    while event.kind <= CONTROL:
        for v in range(pool.top * WIDTH if event.kind == CONTROL and event.key == PRESSURE else 0):
            if pool.voices[v].state == HELD and pool.voices[v].part == event.part:
                apply_pressure(pool, v, event)
        event = event.next


def note_off(pool: Pool, event: Event) -> None:
    v, place = holder(pool, event.key), place_of(pool, event.key)
    if place >= 0:
        lift(pool, place)
    if v < 0 or (place >= 0 and is_mono(pool, event.part) and go_back(pool, v, event.frame)):
        return
    catch_up(pool, v // WIDTH, event.frame)
    if pool.voices[v].started == pool.timeline.clock + event.frame:
        pool.voices[v].due, pool.has_due = pool.voices[v].started + pool.shortest, 1
    else:
        release(pool, v)


def release_due(pool: Pool) -> None:
    pool.has_due = 0
    for v in range(pool.top * WIDTH):
        voice = pool.voices[v]
        if voice.due > pool.timeline.clock:
            pool.has_due = 1
        elif voice.due:
            release(pool, v)
