"""Words for the usual ways of taking a signal for something that it is not."""

import re
import reprlib

AS_A_CONDITION = (
    "a signal has no single truth value, so `if`, `and`, `or`, `min` and `max` cannot test it: "
    "choose sample by sample with where(condition, a, b)"
)
AS_A_NUMBER = (
    "a signal is not one number: to use math functions on its samples, put them in a function "
    "marked @unit"
)
AS_A_KEY = (
    "a signal is not one number, so it cannot be looked up in a dict or a set: choose with "
    "where(note.pitch == 36, a, b)"
)
AS_CHANNELS = "An array is a value for each channel; if it is a sound, pass sample(array)"
MOST_LIKELY_CHANNELS = 256
"""An array of more than this, where a sound is wanted, is more likely to be its frames."""
_IN_PLACE_OF_NUMPY = {
    "where": "where(condition, a, b)",
    **dict.fromkeys(["sum", "mean", "add"], "mix(x)"),
    **dict.fromkeys(["clip", "minimum", "maximum"], "clip(x, low, high)"),
    **dict.fromkeys(["stack", "concatenate", "hstack", "vstack"], "stack(a, b)"),
    **dict.fromkeys(["dot", "inner"], "matrix @ signal"),
    "tanh": "soft_clip(x)",
}
_IN_PLACE_OF_ATTRIBUTES = {
    "play": "play(signal) plays it",
    **dict.fromkeys(
        ["render", "save", "samples", "seconds", "rate", "shape"],
        "render(signal) gives a Sound, which has samples and can be saved",
    ),
}


def given_to_numpy(function: str, is_in_place: bool = False) -> str:
    if is_in_place:
        return "a signal cannot be stored in an array: write a = a + signal, and not a += signal"
    advice = _IN_PLACE_OF_NUMPY.get(function, "math functions in a function marked @unit")
    return f"np.{function} cannot take a signal, which has no samples until it runs: use {advice}"


def no_attribute(name: str) -> str:
    advice = _IN_PLACE_OF_ATTRIBUTES.get(name)
    return f"a signal has no attribute {name!r}" + f": {advice}" * bool(advice)


def shown(value: object) -> str:
    """A value that should have been numbers."""
    first = value[0] if isinstance(value, list | tuple) and value else value
    if isinstance(first, str) and re.fullmatch(r"[A-Ga-g]\W?b?-?\d", first):
        return f"{reprlib.repr(value)}; midi_to_hz gives the frequency of a note's name"
    if hasattr(first, "_node"):
        return "a signal"
    if hasattr(value, "taps") or hasattr(value, "sections"):
        return "a design; pass its .taps to fir, or its .sections to sos"
    return reprlib.repr(value)
