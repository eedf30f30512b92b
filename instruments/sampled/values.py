"""What a reader of sample libraries tells the voice: its samples, and the values of a zone."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from numpy.typing import NDArray


class Clip(NamedTuple):
    """One channel of a sample. It is read only if a zone plays it."""

    name: str
    """The file, and the sample or the channel in it, for messages.

    Clips of one name are read in turn, and others may be read at the same time, on threads."""
    frames: int
    bits: int
    """16 or 24."""
    read: Callable[[], NDArray[Any]]
    """Gives int16, or for 24 bits int32 whose full scale is 2³¹."""
    source: Hashable = None
    """What tells these frames from all others, such as the file's path, size and time of change,
    and the place in it. With that, a library that is loaded twice is read and kept only once."""


NO_LOOP, LOOPS, LOOPS_WHILE_HELD, ONE_SHOT = range(4)
"""The values of "loop_mode". A one-shot plays to its end, and ignores the release."""
NO_FILTER, LOWPASS, HIGHPASS, BANDPASS, NOTCH, LOWPASS_1, HIGHPASS_1 = range(7)
"""The values of "filter". The last two have one pole, and the others two."""
TRIANGLE, SINE, PULSE_75, SQUARE, PULSE_25, PULSE_12, RISING_SAW, FALLING_SAW, RANDOM = range(9)
"""The values of an LFO's "shape". A pulse is 1 for that percentage of a cycle, and else 0."""
SOUNDFONT, SFZ = range(2)
"""The values of "dialect", which says whose curves the envelopes have, and whose law of panning."""

ENVELOPES = "amp_env", "mod_env", "filter_env"
LFOS = "vibrato", "mod_lfo"
TARGETS = "pitch", "cutoff", "level"
"""The voice itself spreads the modulation of these over a period."""
LEVEL_FLEX = "flex0"
"""In a zone that has this flexible envelope, it decides when the lane ends."""

DEFAULTS: dict[str, float] = {
    "dialect": SOUNDFONT,
    # The sample. Places are frames of the clip, and an end is the frame after the last. They are
    # read as the lane starts, and are held inside the clip.
    "clip": 0,
    "sample_rate": 44100,
    "start": 0,
    "end": 0,
    "loop_mode": NO_LOOP,
    "loop_start": 0,
    "loop_end": 0,
    "delay": 0,  # seconds before the sample and its envelopes begin
    # The pitch is "keytrack" * (the key under its tuning - "root") + "tune" cents, and "bend" times
    # the part's bend and slides.
    "root": 60,
    "keytrack": 100,
    "tune": 0,
    "bend": 1,
    "level": 0,  # dB, which is held at or below "loudest"
    "loudest": 144,
    "gain": 1,
    "pan": 0,  # from -1 to 1
    # For one channel of a stereo sample in SFZ. The first is how far the sample is panned towards
    # this channel's own side. The second turns one side of the output up and the other down.
    "balance": 0,
    "position": 0,
    "reverb": 0,
    "chorus": 0,
    "filter": NO_FILTER,
    "cutoff": 13500,  # cents above 8.176 Hz
    "resonance": 0,  # dB
    "filter_stages": 1,  # so many of it in series, up to 3
    "filter2": NO_FILTER,
    "cutoff2": 13500,
    "resonance2": 0,
    "filter2_stages": 1,
    **{
        f"eq{band}_{name}": value
        for band, freq in enumerate((50, 500, 5000), 1)
        for name, value in {"freq": freq, "octaves": 1, "db": 0}.items()
    },
    # A stage lasts its seconds times 2 ** ("STAGE_cents" / 1200), as SFZ modulates the one and
    # SoundFont the other. "start" and "sustain" are shares of the peak; for SoundFont's "amp_env"
    # the sustain is a share of its range in dB. The "amp_env" scales the lane and ends it.
    **{
        f"{envelope}_{stage}{form}": 0
        for envelope in ENVELOPES
        for stage in ("delay", "attack", "hold", "decay", "release")
        for form in ("", "_cents")
    },
    **{f"{envelope}_start": 0 for envelope in ENVELOPES},
    **{f"{envelope}_sustain": 1 for envelope in ENVELOPES},
    # An LFO's frequency in Hz and its delay in seconds are scaled by their cents in the same way.
    **{
        f"{lfo}_{name}": 0
        for lfo in LFOS
        for name in ("freq", "freq_cents", "delay", "delay_cents", "fade", "shape")
    },
    # How far each moves the pitch and the cutoff in cents, and the level in dB.
    **{f"{source}_to_{target}": 0 for source in (*ENVELOPES[1:], *LFOS) for target in TARGETS},
}
"""The usual values of a zone. A stereo sample is two zones. These others are 0 by default:

    lfoN_freq and so on     any number of further LFOs, with a `_phase` in turns and a `_seed` too
    flexN_points            the size of a flexible envelope, which is 0 before and after its points
    flexN_sustain           the point at which it waits for the release
    flexN_timeI, flexN_levelI, flexN_shapeI, flexN_is_exponential      as in `FlexSegment`
    lagN, lagN_seconds      a source that follows the first, and spreads each step over the second
    SOURCE_to_VALUE         how far one of those sources, or of the usual ones, moves any value
    SOURCE_scales_gain      1 if the gain is multiplied by the source times its `_to_gain`
    has_own_pedal, pedal    with the first, the second holds the note in place of the part's pedals
"""
