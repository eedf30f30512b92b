"""A lane's values: those of its zone, changed by the zone's modulators."""

from plectra.native.poly.lanes import revise
from plectra.native.poly.parts import VOLUME_CC
from plectra.native.poly.pool import Pool
from plectra.native.records import Floats
from plectra.native.zones.readings import read_controllers
from plectra.native.zones.records import SENSES, VELOCITY, ZonePool, ZoneRecord


def sense_row(zones: ZonePool, reading: int) -> Floats:
    return zones.senses + (reading - VELOCITY) * zones.lanes


def curve_at(zones: ZonePool, c: int, link: int) -> float:
    curve = zones.curves[c]
    reading = zones.terms[link].added if link >= 0 else zones.readings[curve.reading]
    points = zones.points + curve.first_point
    place = min(reading, 1.0) * curve.last if reading > 0.0 else 0.0
    below = int(place + 1e-9)  # so that a step of MIDI reads its own point, whatever the rounding
    if place - below < 1e-9:
        return points[below]
    return points[below] + (place - below) * (points[below + 1] - points[below])


def gather_terms(zones: ZonePool, zone: ZoneRecord) -> None:
    for i in range(zones.term_count):
        term = zones.terms[i]
        term.is_given, term.is_modulated, term.added, term.factor = 0, 0, 0.0, 1.0
    for i in range(zone.value_count):
        term = zones.terms[zones.names[zone.first_name + i]]
        term.is_given, term.given = 1, zones.values[zone.first_value + i]
    for i in range(zone.first_modulator, zone.first_modulator + zone.modulator_count):
        each = zones.modulators[zones.modulator_places[i]]
        product = each.amount * curve_at(zones, each.curve, each.link)
        term = zones.terms[each.target]
        if each.second_curve >= 0:
            product *= curve_at(zones, each.second_curve, -1)
        product, term.is_modulated = abs(product) if each.is_absolute else product, 1
        if each.multiplies:
            term.factor *= product
        else:
            term.added += product


def modulate(pool: Pool, v: int) -> None:
    """Compute a lane's values, and its gain."""
    zones = ZonePool(pool.zones)
    read_controllers(pool, pool.voices[v].part, v)
    for reading in range(VELOCITY, VELOCITY + SENSES):
        zones.readings[reading] = sense_row(zones, reading)[v]
    gather_terms(zones, zones.zones[zones.zone_of[v]])
    for i in range(zones.column_count):
        column = zones.columns[i]
        term = zones.terms[column.name]
        base = term.given if term.is_given else column.default
        column.values[v] = (base + term.added) * term.factor
        if column.is_given:
            column.is_given[v] = term.is_given | term.is_modulated
    pool.aim[v] = surplus_of(zones)
    revise(pool, v)


def surplus_of(zones: ZonePool) -> float:
    """The gain for as much of a part's volume as lies beyond the end of controller 7."""
    beyond = max(zones.readings[VOLUME_CC], 1.0)
    return beyond * beyond
