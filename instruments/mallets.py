"""The band's tuned percussion, as a few decaying modes each (Primer, ch. 2)."""

from collections.abc import Callable

from plectra import Note, Signal, additive, adsr, clip, decay, lowpass, noise, stack
from plectra.instruments.controls import level, tone_of
from plectra.instruments.players import played, register

HIGHEST_THUD = 4000
"""In Hz. Far above a drum's compass, its noise would outgrow its tone."""


def modes(
    ratios: list[float], gains: list[float], seconds: list[float], damper: float, thud: float = 0
) -> Callable[[Note], Signal]:
    """`seconds` are the decays at middle C. A harder blow gives more of all but the first mode."""

    def voice(note: Note) -> Signal:
        note, hardness = played(note), 2 * tone_of(note, None)
        levels = stack(gains[0], *(hardness * each for each in gains[1:]))
        ring = additive(note.freq, levels * decay((262 / register(note)) ** 0.4 * seconds), ratios)
        if thud:
            ring += (
                thud
                * hardness
                * decay(0.5)
                * lowpass(noise(), clip(5 * register(note), 0, HIGHEST_THUD), 0.5)
            )
        return level(note, 0.1) * adsr(note.gate, 0.001, 0, 1, damper) * ring

    return voice


# A uniform bar has modes at 1, 2.76 and 5.40. An arch cut beneath it tunes them to 1, 4 and 10.
glockenspiel = modes([1, 2.76, 5.4], [0.7, 0.4, 0.3], [7, 2.5, 1], 3)
vibraphone = modes([1, 4, 10], [0.8, 0.25, 0.06], [8, 2, 0.4], 0.6)
marimba = modes([1, 4, 10], [1.4, 0.5, 0.15], [1.6, 0.4, 0.12], 2)
kalimba = modes([1, 6.27], [1.2, 0.3], [2, 0.2], 1.5)
steel_drum = modes([1, 2.003, 3.01], [0.9, 0.8, 0.3], [2.2, 1.6, 1], 2)
agogo = modes([1, 2.66, 4.1], [1.4, 0.9, 0.4], [0.9, 0.6, 0.3], 2)
wood_block = modes([1, 2.4], [2.5, 0.8], [0.25, 0.1], 2)
# A kettle's air pulls its membrane's modes near to 2 : 3 : 4.
timpani = modes([1, 1.5, 1.98], [1, 0.5, 0.3], [2, 1.6, 1.3], 4, thud=8)
taiko = modes([1, 1.59, 2.14], [1.5, 0.6, 0.4], [0.7, 0.4, 0.2], 2, thud=6)
