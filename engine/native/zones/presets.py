"""Which preset a note plays. The functions of numbers alone also run as plain Python.

A preset's number is 128 times its bank, plus its program.
"""

from plectra.native.events import BANK_STEP, RHYTHM_STEP, STANDARD_STEP, Event
from plectra.native.poly.parts import controls_of
from plectra.native.poly.pool import Pool
from plectra.native.zones.records import ZonePool

PROGRAMS, KITS, DRUM_PART = 128, 128, 9
GM, GM2, XG = 1, 2, 4
"""Places in `events.STANDARDS`."""
FALL_BACKS = 4


def bank_of(bank: int, is_rhythm: int, standard: int) -> int:
    """The bank that a bank select's two bytes mean: GS reads the first, and XG the second."""
    if is_rhythm:
        return KITS
    if GM <= standard <= GM2:
        return 0
    return bank % 128 if standard == XG else bank // 128


def preset_of_sound(sound: int) -> int:
    """The preset that an `Event.sound` asks for."""
    code = sound - 1
    bank, is_rhythm = code % RHYTHM_STEP // BANK_STEP, code % STANDARD_STEP // RHYTHM_STEP
    return PROGRAMS * bank_of(bank, is_rhythm, code // STANDARD_STEP) + code % BANK_STEP


def preset_of_part(bank: int, program: int, is_drums: bool, first: int) -> int:
    """The preset that a part's controls ask for. Each is below 0 until it is set."""
    usual = PROGRAMS * KITS if is_drums else first
    bank = bank if bank >= 0 else usual // PROGRAMS
    return PROGRAMS * bank + (program if program >= 0 else usual % PROGRAMS)


def fall_back(preset: int, attempt: int, first: int) -> int:
    """What to try for a preset, at each attempt from 0. A melody never stands in for a kit."""
    if attempt == 0:
        return preset
    if preset // PROGRAMS == KITS:
        return PROGRAMS * KITS
    return preset % PROGRAMS if attempt == 1 else 0 if attempt == 2 else first


def wanted_preset(pool: Pool, event: Event) -> int:
    zones, part = ZonePool(pool.zones), controls_of(pool, event.part)
    if not zones.follows_programs:
        return zones.first
    if event.sound:
        return preset_of_sound(event.sound)
    is_drums = event.part == DRUM_PART and part.zone == 0
    return preset_of_part(part.bank - 1, part.program - 1, is_drums, zones.first)


def find_preset(zones: ZonePool, wanted: int) -> int:
    """Return the place of a preset or of the one that stands in for it, or -1."""
    for attempt in range(FALL_BACKS if zones.follows_programs else 1):
        number, low, high = fall_back(wanted, attempt, zones.first), 0, zones.preset_count
        while low < high:
            middle = (low + high) // 2
            if zones.presets[middle] < number:
                low = middle + 1
            else:
                high = middle
        if low < zones.preset_count and zones.presets[low] == number:
            return low
    return -1
