"""The step of a `poly` or a `mono`: what each event does to its voices."""

from plectra.native.events import (
    CC,
    CONTROL,
    CUT,
    KEY_UP,
    NEVER,
    NOTE_OFF,
    NOTE_ON,
    PRESSURE,
    SUSTAIN,
    Event,
)
from plectra.native.poly.mono import (
    foresee_offs,
    go_back,
    is_mono,
    lift,
    place_of,
    press,
    raise_keys,
    slur,
)
from plectra.native.poly.output import add_groups, deliver
from plectra.native.poly.parts import (
    controller_of,
    controls_of,
    follow_part,
    hears,
    meaning_of,
    part_of,
    set_control,
    set_controller,
    vibrate,
)
from plectra.native.poly.pedal import end_earlier, let_go, sustain
from plectra.native.poly.pool import FREE, HELD, Pool
from plectra.native.poly.portamento import slide_frames, slide_from_key, voice_on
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
    finish_quantum(pool)
    if (pool.timeline.clock + QUANTUM) % WINDOW == 0:
        review(pool)


def finish_quantum(pool: Pool) -> None:
    if pool.team:
        call(pool.share_groups, pool)
    else:
        finish_groups(pool, 0, pool.top)
        add_groups(pool, 0, pool.top)
    deliver(pool)


def play_frame(pool: Pool, first: Event) -> Event:
    """Play all the events at the frame of `first`, and return the first event of a later frame."""
    event, frame, has_notes, has_raised = first, first.frame, False, False
    if pool.down_count:
        foresee_offs(pool, first)
    while event and event.frame == frame and event.kind <= NOTE_ON:
        if event.kind == NOTE_ON:
            has_notes = True
            strike(pool, event)
        elif event.kind == CONTROL:
            control(pool, event)
        event = event.next
    if has_notes and pool.pressed == pool.timeline.clock + frame + 1:
        press_again(pool, first)
    while event and event.frame == frame:
        if event.kind == NOTE_OFF and not sustain(pool, event):
            note_off(pool, event)
        elif event.kind == KEY_UP and not has_raised:
            has_raised = True
            raise_keys(pool, event)
        event = event.next
    return event


def control(pool: Pool, event: Event) -> None:
    now, key = pool.timeline.clock + event.frame, meaning_of(event.key)
    set_control(pool.parts, event, now)
    is_read = key < CC
    for i in range(pool.controller_count):
        if pool.controllers[i].number == controller_of(event.key):
            is_read = True
            set_controller(pool.parts, event, pool.controllers[i].settings)
    if not (is_read and (pool.parts[event.part].is_manager or hears(pool, event.part))):
        return
    if key == PRESSURE:
        pool.pressed = now + 1
    for v in range(pool.top * WIDTH):
        if pool.voices[v].state != FREE and is_for(pool, event, pool.voices[v].part):
            control_voice(pool, v, event)
    for i in range(pool.down_count - 1 if key == CUT else -1, -1, -1):
        if is_for(pool, event, pool.down[i].part):
            lift(pool, i)
    if key == SUSTAIN:
        let_go(pool, event.frame)


def is_for(pool: Pool, event: Event, part: int) -> bool:
    return part == event.part or controls_of(pool, part).zone == event.part + 1


def control_voice(pool: Pool, v: int, event: Event) -> None:
    voice, part = pool.voices[v], part_of(pool, v)
    catch_up(pool, v // WIDTH, event.frame)
    is_own = voice.part == event.part
    if not (is_own and part.zone and has_left(pool, v, event)):
        if is_own:
            voice.bend, voice.ratio = part.bend, part.ratio
        if event.key == PRESSURE:
            apply_pressure(pool, v, event)
        for i in range(pool.controller_count):
            each = pool.controllers[i]
            if each.number == controller_of(event.key):
                each.values[v] = each.settings[event.part]
    follow_part(pool, v)
    if event.key == CUT:
        cut(pool, v)


def has_left(pool: Pool, v: int, event: Event) -> bool:
    """Whether a voice's key is up by the end of an event's frame.

    In an MPE zone, its channel's bend, pressure and controllers are then meant for the next note.
    """
    voice, later = pool.voices[v], event
    if voice.state != HELD or voice.is_up:
        return True
    while later and later.frame == event.frame:
        if later.kind > NOTE_ON and later.key == voice.note:
            return True
        later = later.next
    return False


def apply_pressure(pool: Pool, v: int, event: Event) -> None:
    voice = pool.voices[v]
    if event.velocity > NEVER or (voice.state == HELD and abs(voice.pitch - event.velocity) < 1e-6):
        pool.pressure[v] = event.value


def is_played(pool: Pool, event: Event) -> bool:
    return hears(pool, event.part) and tuned(pool, event) > 0.0


def strike(pool: Pool, event: Event) -> None:
    """Play a NOTE_ON. If CC 84 has named a key that is held, that voice slides to the new note."""
    part = controls_of(pool, event.part)
    source, part.source = part.source - 1, 0
    if source < 0 or not is_played(pool, event):
        note_on(pool, event)
        return
    v = -1 if is_mono(pool, event.part) else voice_on(pool, event, source)
    if v >= 0:
        slur(pool, v, event, event.frame, slide_frames(pool, event.part))
        slide_from_last(pool, v, pool.timeline.clock + event.frame, False)
    else:
        note_on(pool, event)
        v = holder(pool, event.key)
        if v >= 0:
            slide_from_key(pool, v, event, source)


def note_on(pool: Pool, event: Event) -> None:
    if not is_played(pool, event):
        return
    choke(pool, event)
    if is_mono(pool, event.part):
        press(pool, event)
    else:
        end_earlier(pool, event)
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
