"""A drum kit on the General MIDI keys."""

from plectra import (
    Note,
    Signal,
    adsr,
    bandpass,
    clip,
    dc_block,
    decay,
    midi_to_hz,
    noise,
    sine,
    stack,
    where,
)
from plectra.instruments.controls import Given, tone_of

# A drum is a skin and a rattle. For each: its frequency in Hz, its decay in seconds, and its level.
# The last number is how much of the rattle is ringing metal rather than noise.
KIT = {
    (35, 36): [52, 0.8, 1.5, 2500, 0.04, 0.5, 0],  # bass drums
    (37, 75, 76, 77): [850, 0.25, 1.5, 2200, 0.05, 1, 0],  # side stick, claves, wood blocks
    (38, 40): [185, 0.4, 1, 3500, 0.5, 2, 0],  # snares
    (39,): [400, 0.03, 0.3, 1300, 0.5, 5, 0],  # clap
    (42, 44, 54, 69, 70): [400, 0.02, 0.1, 9000, 0.2, 2.5, 0.4],  # closed hats, and shakers
    (46,): [400, 0.02, 0.1, 8500, 1, 2.2, 0.4],  # open hat
    (49, 52, 55, 57): [400, 0.05, 0.1, 5500, 2.5, 2.2, 0.4],  # crashes
    (51, 53, 59, 80, 81): [2900, 1, 0.3, 7000, 2, 1.4, 0.8],  # rides, and triangles
    (56, 67, 68): [560, 0.6, 1, 845, 0.5, 2, 0.9],  # cowbell, agogos
}
# Of General MIDI 2: hi-hats, whistles, guiros, cuicas, triangles, surdos and scratches.
CHOKE = [(42, 44, 46), (71, 72), (73, 74), (78, 79), (80, 81), (86, 87), (29, 30)]


def settings(note: Note) -> Signal:
    """Any key that is not in the kit is a tom or a hand drum, higher with the key."""
    found = stack(clip(midi_to_hz(note.key), 60, 1200), 1, 1.3, 1800, 0.06, 0.7, 0)
    for keys, drum in KIT.items():
        found = where(stack(sum(abs(note.key - key) < 0.5 for key in keys)), drum, found)
    return found


def drums(note: Note, *, brightness: Given = None) -> Signal:
    """A kit on the General MIDI keys. Any other key is a tom. Params: brightness."""
    tone = tone_of(note, brightness)
    pitch, boom, body, centre, sizzle, snap, metallic = settings(note)
    bend = 2 ** ((note.pitch - note.key) / 12)
    skin = sine(pitch * bend * (1 + (0.3 + tone) * decay(0.12))) * decay(boom)
    metal = 0.6 * sine(centre, 4 * metallic * sine(0.2871 * centre, 2 * sine(0.1137 * centre)))
    rattle = bandpass(noise() * (1 - metallic) + metallic * metal, centre * (0.7 + 0.6 * tone))
    hit = dc_block(body * skin + snap * (0.5 + tone) * decay(sizzle) * rattle, 20)
    return 0.127 * note.velocity * adsr(note.gate, 0.0005, 0, 1, 4) * hit  # it rings past note-off


vars(drums)["choke"] = CHOKE
