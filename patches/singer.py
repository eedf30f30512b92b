"""An effect: a bank of resons that makes speech sing a chord (Primer, ch. 5)."""

import numpy as np

from plectra import audio_in, buzz, follower, limiter, mix, param, reson_z

BANDS = np.geomspace(150, 6000, 28)

# Each band of the chord is as loud as that band of the speech.
chord = mix(buzz(param("freq", 110, 55, 440, scale="log") * np.array([1, 1.26, 1.5, 2])))
levels = follower(reson_z(audio_in(), BANDS, BANDS / 10), 0.01, param("blur", 0.15, 0.02, 3))
patch = limiter(500 * mix(levels * BANDS**-0.5 * reson_z(chord, BANDS, BANDS / 10)), 0.95)
