"""What a pool of zones takes from a pool of the program before."""

from plectra.native.arrays import copy
from plectra.native.events import CONTROLLED_PARTS, Event
from plectra.native.poly.pool import FREE, Pool
from plectra.native.records import Floats
from plectra.native.target import WIDTH
from plectra.native.zones.keys import HELD_SIZE, place_of, strike
from plectra.native.zones.modulators import modulate
from plectra.native.zones.records import NO_KEY, SENSES, ZonePool


def carry_note(pool: Pool, event: Event) -> None:
    if place_of(ZonePool(pool.zones), event.key) < 0:
        strike(pool, event)


def inherit(old: Pool, new: Pool, is_kept: int) -> None:
    """Take the key switches. A kept pool has its zones in the same places, and takes all else."""
    before, zones = ZonePool(old.zones), ZonePool(new.zones)
    for part in range(CONTROLLED_PARTS + 1):
        keyboard = before.keyboards[part]
        if keyboard.previous != NO_KEY:
            zones.keyboards[part].previous = keyboard.previous
        if keyboard.switch != before.first_switch and zones.is_switch[keyboard.switch]:
            zones.keyboards[part].switch = keyboard.switch
    if is_kept:
        copy(Floats(zones.zone_of), Floats(before.zone_of), (2 + SENSES) * zones.lanes)
        copy(Floats(zones.turns), Floats(before.turns), zones.zone_count)
        copy(Floats(zones.held), Floats(before.held), before.held_count * HELD_SIZE)
        zones.held_count, zones.draws, zones.notes = before.held_count, before.draws, before.notes
        for v in range(new.top * WIDTH):
            if new.voices[v].state != FREE:
                modulate(new, v)
