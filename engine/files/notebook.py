"""A sound as a notebook shows it: an audio player with a WAV file inside."""

import math

import numpy as np

from plectra.graph.nodes import Floats

PREVIEW_SECONDS = 120
HIGHEST_RATE = 768000
"""That a browser plays."""


def player(samples: Floats, rate: int, caption: str) -> str:
    """HTML that plays at the sound's own level. The caption says whatever had to be changed."""
    import base64
    import html
    import io
    import wave

    if rate > HIGHEST_RATE:
        return f"{html.escape(caption)} (its rate is too high to play here)"
    heard, changes = samples[: PREVIEW_SECONDS * rate], []
    if len(heard) < len(samples):
        changes.append(f"the first {PREVIEW_SECONDS} s")
    if not np.isfinite(heard).all():
        heard = np.nan_to_num(heard, posinf=0, neginf=0)
        changes.append("samples that are not finite are silent here")
    if heard.shape[1] > 2:
        changes.append(f"its {heard.shape[1]} channels are mixed down to one here")
        heard = (heard / heard.shape[1]).sum(axis=1, keepdims=True)
    if (peak := np.abs(heard).max(initial=0)) > 1:
        heard = heard / peak
        changes.append(f"turned down by {20 * math.log10(peak):.1f} dB here, as it would clip")
    data = io.BytesIO()
    with wave.open(data, "wb") as file:
        file.setparams((heard.shape[1], 2, rate, 0, "NONE", ""))
        file.writeframes(np.rint(32767 * heard).astype(np.int16).tobytes())
    source = base64.b64encode(data.getvalue()).decode()
    audio = f'<audio controls src="data:audio/wav;base64,{source}"></audio>'
    return f"{audio}<br>{html.escape(caption)}" + f" ({'; '.join(changes)})" * bool(changes)
