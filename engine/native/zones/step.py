"""The step of a pool of zones: what each event does to it."""

from plectra.graph.zones import BEND_RANGE, UNHEARD_WHEEL
from plectra.native.events import (
    BEND,
    CONTROL,
    CONTROLLERS,
    CUT,
    KEY_UP,
    NEVER,
    NOTE_ON,
    PEDALLED,
    RAISED,
    SUSTAIN,
    VOLUME,
    Event,
)
from plectra.native.events import PRESSURE as AFTERTOUCH
from plectra.native.poly.notes import control, finish_quantum, has_left, is_for, release_due
from plectra.native.poly.parts import (
    EXPRESSION_CC,
    VOLUME_CC,
    catches,
    controller_of,
    controls_of,
    meaning_of,
)
from plectra.native.poly.pool import FREE, HELD, Pool
from plectra.native.poly.voices import WINDOW, catch_up
from plectra.native.tape import Step
from plectra.native.target import QUANTUM, WIDTH
from plectra.native.zones.keys import (
    end_note,
    foresee_offs,
    forget,
    lift_key,
    place_of,
    sound_control,
    strike,
    switch,
)
from plectra.native.zones.lanes import review
from plectra.native.zones.modulators import modulate, sense_row, surplus_of
from plectra.native.zones.readings import read_controllers, wheel_of
from plectra.native.zones.records import KEY_PRESSURE, PRESSURE, WHEEL, HeldNote, ZonePool


def run_zones(step: Step, start: int, end: int, lanes: int) -> None:
    pool = Pool(step.state)
    pool.prepared = 0
    if pool.has_due:
        release_due(pool)
    event = pool.timeline.due
    while event:
        event = play_frame(pool, event)
    finish_quantum(pool)
    if (pool.timeline.clock + QUANTUM) % WINDOW == 0:
        review(pool)


def play_frame(pool: Pool, first: Event) -> Event:
    """Play all the events at the frame of `first`, and return the first event of a later frame.

    A key switch comes before the other notes of its frame, and a key's aftertouch after them.
    """
    zones, event = ZonePool(pool.zones), first
    foresee_offs(zones, first)
    while event and event.frame == first.frame and event.kind <= NOTE_ON:
        if event.kind == NOTE_ON:
            switch(pool, event)
        elif event.kind == CONTROL:
            follow_control(pool, event)
        event = event.next
    rest, event = event, first
    while int(event) != int(rest):
        if event.kind == NOTE_ON:
            strike(pool, event)
        event = event.next
    event = first
    while int(event) != int(rest):
        if event.kind == CONTROL and event.key == AFTERTOUCH and event.velocity < NEVER:
            press_key(pool, event)
        event = event.next
    while event and event.frame == first.frame:
        place = place_of(zones, event.key)
        if place >= 0 and event.kind == KEY_UP:
            lift_key(pool, zones.held[place], RAISED, event.frame)
        elif place >= 0 and catches(pool, event) and not is_struck_again(pool, place, event.frame):
            lift_key(pool, zones.held[place], PEDALLED, event.frame)
        elif place >= 0:
            end_note(pool, place, event.frame)
        event = event.next
    return event


def is_struck_again(pool: Pool, place: int, frame: int) -> bool:
    """Whether a note's key has just been struck again, as a frame's ons come before its offs."""
    zones, found = ZonePool(pool.zones), False
    old = zones.held[place]
    for i in range(place + 1, zones.held_count):
        new = zones.held[i]
        is_fresh = new.started >= pool.timeline.clock + frame - 1
        found |= is_fresh and new.part == old.part and new.value == old.value
    return found


def reading_of(key: int) -> int:
    """What a control changes for the zones, or -1."""
    if key == BEND:
        return WHEEL
    return PRESSURE if key == AFTERTOUCH else VOLUME_CC if key == VOLUME else controller_of(key)


def follow_control(pool: Pool, event: Event) -> None:
    zones, reading = ZonePool(pool.zones), reading_of(event.key)
    is_trigger = 0 <= reading < CONTROLLERS and zones.is_trigger[reading] > 0
    before = controller_at(pool, event.part, reading) if is_trigger else 0.0
    control(pool, event)
    changed = 1 << (reading & 63) if reading >= 0 else 0
    changed |= 1 << VOLUME_CC if reading == EXPRESSION_CC else 0
    changed |= 1 << (WHEEL & 63) if BEND_RANGE <= reading <= UNHEARD_WHEEL else 0
    for v in range(pool.top * WIDTH):
        voice = pool.voices[v]
        if voice.state != FREE and is_for(pool, event, voice.part):
            sense_row(zones, WHEEL)[v] = wheel_of(pool, voice.part, voice.bend)
            if reading == PRESSURE and event.velocity > NEVER and not is_left_out(pool, v, event):
                sense_row(zones, PRESSURE)[v] = event.value
            if (zones.zones[zones.zone_of[v]].reads | 1 << VOLUME_CC) & changed:
                catch_up(pool, v // WIDTH, event.frame)
                modulate(pool, v)
            else:  # `control` may have given the lane its part's volume
                read_controllers(pool, voice.part, v)
                pool.aim[v] = surplus_of(zones)
    if is_trigger and controller_at(pool, event.part, reading) != before:
        sound_control(pool, event, reading)
    key, place = meaning_of(event.key), 0
    while place < zones.held_count:
        note = zones.held[place]
        if key == CUT and is_for(pool, event, note.part):
            forget(zones, place)
        elif key == SUSTAIN and is_let_go(pool, note):
            end_note(pool, place, event.frame)
        else:
            place += 1


def controller_at(pool: Pool, part: int, controller: int) -> float:
    read_controllers(pool, part, -1)
    return ZonePool(pool.zones).readings[controller]


def is_left_out(pool: Pool, v: int, event: Event) -> bool:
    part = pool.voices[v].part
    return part == event.part and controls_of(pool, part).zone > 0 and has_left(pool, v, event)


def is_let_go(pool: Pool, note: HeldNote) -> bool:
    return note.is_up == PEDALLED and not controls_of(pool, note.part).is_pedalled


def press_key(pool: Pool, event: Event) -> None:
    zones = ZonePool(pool.zones)
    for i in range(zones.held_count):
        note = zones.held[i]
        if is_for(pool, event, note.part) and abs(note.value - event.velocity) < 1e-6:
            note.pressure = event.value
            for v in range(pool.top * WIDTH):
                if pool.voices[v].state == HELD and pool.keys[v] == note.key:
                    catch_up(pool, v // WIDTH, event.frame)
                    pool.pressure[v] = sense_row(zones, KEY_PRESSURE)[v] = event.value
                    modulate(pool, v)
