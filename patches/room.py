"""Short notes, first dry and then in Moorer's reverb (Primer, ch. 14)."""

from plectra import Score, moorer, param, poly
from plectra.instruments import brass

score = Score()
for part in 0, 1:
    for at, pitch in [(0, "C4"), (0.25, "F4"), (0.5, "A4"), (1, "C5"), (1.5, "A4"), (1.75, "C5")]:
        score.note(3 * part + at, pitch, 0.12, part=part)

dry, played = poly(brass, part=0), poly(brass, part=1)
reflections = moorer(played) - 0.9 * played
patch = 5 * (dry + 0.9 * played + param("reflections", 1, 0, 3) * reflections)
