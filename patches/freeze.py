"""An effect: a spectral freeze, which holds one moment of the input (Primer, ch. 10 and 14)."""

import cmath
import math

from plectra import Array, Bins, Spectral, audio_in, limiter, param, stack

SIZE = 4096


class Freeze(Spectral, size=SIZE):
    """Each bin holds its greatest magnitude, and lets it fall by 60 dB in `seconds`."""

    levels: Array = Array(SIZE // 2 + 1)

    def frame(self, bins: Bins, seconds: float, listen: float) -> None:
        fall = 0.001 ** (self.hop / self.rate / seconds)
        for k in range(len(bins)):
            self.levels[k] = max(fall * self.levels[k], listen * abs(bins[k]))
            # With the same phases in every frame, the sound would buzz at the rate of the hops.
            bins[k] = cmath.rect(self.levels[k], math.pi * self.random())


heard = audio_in()
# Turn "listen" down to keep what is frozen, and to play over it.
ring, listen = param("ring", 8, 0.5, 600, scale="log"), param("listen", 1, 0, 1)
frozen = Freeze(stack(heard, heard), ring, listen)  # each side draws its own phases

# Frames with random phases partly cancel each other, so the frozen sound is turned up.
wet = param("wet", 0.5, 0, 1)
patch = limiter((1 - wet) * heard + 3 * wet * frozen, 0.95)
