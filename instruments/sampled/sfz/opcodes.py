"""The opcodes that are played: their names, their other spellings and their values."""

import functools
import re
from collections.abc import Mapping
from typing import NamedTuple

from plectra.files.loops import ALTERNATING, BACKWARDS, FORWARDS
from plectra.graph.zones import Trigger
from plectra.instruments.sampled import values

MOST_FRAMES = 1 << 32
MOST_POINTS, MOST_LAPS = 32, 128
"""The first is of a flexible envelope. The second is of a sample or a loop that is counted."""
EQ_BANDS = 1, 2, 3
SUSTAIN_PEDAL = 64


class Amount(NamedTuple):
    """A number, which is held in this range."""

    default: float
    low: float
    high: float


class SfzDestination(NamedTuple):
    """Something that an LFO, a flexible envelope or a variable can move."""

    opcode: str
    value: str
    """What the voice calls it."""
    scale: float = 1
    """From the opcode's unit to the value's."""


TEXT, KEY = "text", "key"
Form = Amount | Mapping[str, object] | str
"""What an opcode's value is: a number, one of some words, any text, or a key's number or name."""

_SECONDS, _CENTS, _DB = Amount(0, 0, 100), Amount(0, -24000, 24000), Amount(0, -144, 48)
_PERCENT, _FRAMES = Amount(0, -100, 100), Amount(0, 0, MOST_FRAMES)
_GAIN, _RATE = Amount(100, 0, 10000), Amount(0, 0, 1000)
_ANY = Amount(0, -MOST_FRAMES, MOST_FRAMES)
_SHAPE, _FALL = Amount(0, -100, 100), Amount(-9, -100, 100)
"""The second is by default the shape that a decay or a release has in sfizz."""
ENVELOPES = {
    "ampeg": ("amp_env", None),
    "pitcheg": ("mod_env", "pitch"),
    "fileg": ("filter_env", "cutoff"),
}
"""The voice's name for each, and its destination."""
STAGES = "delay", "start", "attack", "hold", "decay", "sustain", "release"
LFOS = {"amplfo": "volume", "pitchlfo": "pitch", "fillfo": "cutoff"}
SCOPES = "global", "master", "group"
DESTINATIONS = {
    "pitch": SfzDestination("tune", "pitch"),
    "volume": SfzDestination("volume", "level"),
    "amplitude": SfzDestination("amplitude", "gain", 0.01),
    "pan": SfzDestination("pan", "balance", 0.01),
    "width": SfzDestination("width", "pan", 0.01),
    **{x: SfzDestination(x, x) for x in ("cutoff", "cutoff2", "resonance", "resonance2")},
    **{
        f"eq{band}{name}": SfzDestination(f"eq{band}_{name}", f"eq{band}_{value}")
        for band in EQ_BANDS
        for name, value in {"freq": "freq", "bw": "octaves", "gain": "db"}.items()
    },
}
"""By the ends of their opcodes, as in `lfo1_pitch`."""
_DEPTHS = {
    re.sub(r"eq\d", "eqN", name): Amount(0, -48, 48) if name == "volume" else _CENTS
    for name in DESTINATIONS
}

MODULATED: dict[str, Amount] = {
    "delay": _SECONDS,
    "offset": _FRAMES,
    "tune": _CENTS,
    "volume": _DB,
    "amplitude": _GAIN,
    "amp_veltrack": Amount(100, -100, 100),
    "pan": _PERCENT,
    "width": Amount(100, -100, 100),
    "position": _PERCENT,
    **dict.fromkeys(("cutoff", "cutoff2"), Amount(0, 1, 100000)),
    **dict.fromkeys(("resonance", "resonance2"), Amount(0, -40, 40)),
    "eqN_freq": Amount(0, 0, 30000),
    "eqN_bw": Amount(1, 0, 8),
    "eqN_gain": Amount(0, -96, 48),
    **{f"{each}_{stage}": _SECONDS for each in ENVELOPES for stage in STAGES},
    **{f"{each}_sustain": Amount(100, 0, 100) for each in ENVELOPES},
    "ampeg_release": Amount(0.001, 0, 100),
    "pitcheg_depth": _CENTS,
    "fileg_depth": _CENTS,
    **{f"{each}_{x}": _SECONDS for each in (*LFOS, "lfoN") for x in ("delay", "fade")},
    **{f"{each}_freq": _RATE for each in (*LFOS, "lfoN")},
    **dict.fromkeys(("pitchlfo_depth", "fillfo_depth"), _CENTS),
    "amplfo_depth": _DEPTHS["volume"],
    "lfoN_phase": Amount(0, -1, 1),
    "egN_timeN": _SECONDS,
    "egN_levelN": Amount(0, -1, 1),
    **{f"{source}_{name}": x for source in ("lfoN", "egN") for name, x in _DEPTHS.items()},
    **dict.fromkeys(("lfoN_freq_lfoN", "egN_freq_lfoN"), Amount(0, -1000, 1000)),
}
"""Each also has the forms of `MODULATIONS`."""
MODULATIONS = "onccN", "curveccN", "stepccN", "smoothccN", "random", "veltrack"

_CURVES = {"gain": 1, "power": 0.5}
_SWITCH = {"on": True, "off": False}
_FILTERS = {
    "lpf_1p": (values.LOWPASS_1, 1),
    "hpf_1p": (values.HIGHPASS_1, 1),
    **{f"lpf_{2 * n}p": (values.LOWPASS, n) for n in (1, 2, 3)},
    **{f"hpf_{2 * n}p": (values.HIGHPASS, n) for n in (1, 2, 3)},
    "bpf_2p": (values.BANDPASS, 1),
    "brf_2p": (values.NOTCH, 1),
}
"""Each one's kind, and how many of that are in series."""
_FILTERS |= {f"{name}_sv": value for name, value in _FILTERS.items() if name.endswith("2p")}
_RANGES = "vel", "ccN", "hdccN", "bend", "chanaft", "polyaft", "rand"
_ENDS = "lo", "hi"
FAST, NORMAL, TIMED = range(3)

PLAIN: dict[str, Form] = {
    **dict.fromkeys(("sample", "default_path", "label_ccN", "sw_label"), TEXT),
    **dict.fromkeys(("note_offset", "octave_offset", "transpose"), Amount(0, -127, 127)),
    "set_ccN": Amount(0, 0, 127),
    "set_hdccN": Amount(0, 0, 1),
    "curve_index": Amount(0, 0, 255),
    "vN": Amount(0, -100, 100),
    **dict.fromkeys(("key", "lokey", "hikey"), KEY),
    **{f"sw_{x}": KEY for x in ("lokey", "hikey", "last", "lolast", "hilast", "default")},
    **dict.fromkeys(("sw_previous", "sw_down", "sw_up"), KEY),
    **{f"on_{end}{each}": _ANY for end in _ENDS for each in ("ccN", "hdccN")},
    **dict.fromkeys(("polyphony", "note_polyphony"), Amount(0, 1, 65536)),
    "note_selfmask": _SWITCH,
    **{f"{end}{each}": _ANY for end in _ENDS for each in _RANGES},
    **dict.fromkeys(("seq_length", "seq_position"), Amount(1, 1, 10000)),
    "trigger": {
        "attack": Trigger.ATTACK,
        "first": Trigger.FIRST,
        "legato": Trigger.LEGATO,
        "release": Trigger.RELEASE,
        "release_key": Trigger.KEY_RELEASE,
    },
    "rt_decay": Amount(0, 0, 200),
    **dict.fromkeys(("group", "off_by", "end"), _ANY),
    "off_mode": {"fast": FAST, "normal": NORMAL, "time": TIMED},
    "off_time": Amount(0.006, 0, 100),
    "off_shape": _FALL,
    "sustain_sw": _SWITCH,
    "sustain_cc": Amount(SUSTAIN_PEDAL, 0, 127),
    "loop_mode": {
        "no_loop": values.NO_LOOP,
        "one_shot": values.ONE_SHOT,
        "loop_continuous": values.LOOPS,
        "loop_sustain": values.LOOPS_WHILE_HELD,
    },
    **dict.fromkeys(("loop_start", "loop_end"), _FRAMES),
    **dict.fromkeys(("count", "loop_count"), Amount(0, 0, MOST_LAPS)),
    "loop_crossfade": _SECONDS,
    "loop_type": {"forward": FORWARDS, "alternate": ALTERNATING, "backward": BACKWARDS},
    "direction": {"forward": 1, "reverse": -1},
    "phase": {"normal": 1, "invert": -1},
    **{f"{each}_keycenter": KEY for each in ("pitch", "amp", "pan", "fil", "fil2")},
    "pitch_keytrack": Amount(100, -1200, 1200),
    "amp_keytrack": Amount(0, -96, 12),
    "pan_keytrack": _PERCENT,
    **dict.fromkeys(("fil_keytrack", "fil2_keytrack"), Amount(0, -1200, 1200)),
    "bend_up": Amount(200, -9600, 9600),
    "bend_down": Amount(-200, -9600, 9600),
    "amp_velcurve_N": Amount(0, 0, 1),
    **{f"{scope}_{x}": MODULATED[x] for scope in SCOPES for x in ("volume", "amplitude", "tune")},
    **{f"xf{way}_{end}key": KEY for way in ("in", "out") for end in _ENDS},
    **{f"xf{way}_{end}{x}": _ANY for way in ("in", "out") for end in _ENDS for x in _RANGES[:2]},
    **{f"xf_{each}curve": _CURVES for each in ("key", "vel", "cc")},
    **dict.fromkeys(("fil_type", "fil2_type"), _FILTERS),
    **{f"{each}_attack_shape": _SHAPE for each in ENVELOPES},
    **{f"{each}_{stage}_shape": _FALL for each in ENVELOPES for stage in ("decay", "release")},
    "ampeg_dynamic": Amount(0, 0, 1),
    "lfoN_wave": {
        **{str(wave): wave for wave in range(values.RANDOM)},  # the voice numbers them as SFZ does
        **dict.fromkeys(("-1", "12"), values.RANDOM),
    },
    "egN_shapeN": _SHAPE,
    "egN_sustain": Amount(0, 0, MOST_POINTS),
    "egN_ampeg": _ANY,
    **{f"varN_{name}": depth for name, depth in _DEPTHS.items()},
    **dict.fromkeys(("varN_onccN", "varN_curveccN"), _ANY),
    "varN_mod": {"add": "add", "mult": "mult"},
}
FORMS: dict[str, Form] = {
    **{f"{name}_{each}": _ANY for name in MODULATED for each in MODULATIONS},
    **MODULATED,
    **PLAIN,
}
"""By name, with N for each number in it."""

STAND_INS = {"bpf_1p": "bpf_2p", "brf_1p": "brf_2p"}
"""The nearest filter to some that are not played."""
NEUTRAL = {
    **{"lochan": 1, "hichan": 16, "loprog": 0, "hiprog": 127, "lobpm": 0, "hibpm": 500},
    **{"output": 0, "effectN": 0, "bend_step": 1, "bend_smooth": 0, "eqN_type": "peak"},
    **{"rt_dead": "on", "sostenuto_sw": "on", "sw_vel": "current"},
}
"""Opcodes that are not played, and the values with which they would do nothing."""
REMARKS = re.compile(r"(label|hint)_.*|.*_label|mdN|image|egN_points|(pitcheg|fileg|egN)_dynamic")
"""They make no sound, or only say what is so in any case."""

_SPELLINGS = [
    (r"^(loop|off|bend|fil|rt)(mode|start|end|by|up|down|step|type|decay)$", r"\1_\2"),
    (r"^polyphony_group$", "group"),
    (r"^set_realcc", "set_hdcc"),
    (r"^(lo|hi)realcc", r"\1hdcc"),
    (r"^(cutoff|resonance|fil)1(?=_|$)", r"\1"),
    (r"_vel2([a-z]+)$", r"_\1_veltrack"),
    (r"^(?!lo|hi)(\w+?)_?chanaft$", r"\1_oncc129"),
    (r"^(?!lo|hi)(\w+?)_?polyaft$", r"\1_oncc130"),
    (
        r"^(?!set_|label_)(\w+?)(?<!lo|hi|hd)(?<!_on)(?<!curve)(?<!step)(?<!smooth)_?cc(\d)",
        r"\1_oncc\2",
    ),
    (r"^pitch(?=$|_(\w+cc\d+|random|veltrack)$)", "tune"),
    (r"^gain(?=$|_)|^amp(?=_random$)", "volume"),
    (r"^fil(2?)(?=_(random|veltrack)$)", r"cutoff\1"),
    (r"^start_(?=lo|hi)", "on_"),
]
_NUMBER = re.compile(r"(?!(?<=cutoff)2|(?<=resonance)2|(?<=fil)2)[0-9]+")
_DECIMAL = re.compile(r"[-+]?(\d++\.?\d*+|\.\d++)(e[-+]?\d++)?", re.ASCII | re.IGNORECASE)
_NOTE = re.compile(r"([a-g])([#♯b♭]?)(-?\d)", re.ASCII)
_ACCIDENTALS = {"": 0, "#": 1, "♯": 1, "b": -1, "♭": -1}


class OpcodeName(NamedTuple):
    name: str
    """In its usual spelling, with no zeros before its numbers."""
    pattern: str
    """With N for each number."""
    numbers: tuple[int, ...]


@functools.lru_cache(1 << 12)
def named(name: str) -> OpcodeName:
    for spelling, usual in _SPELLINGS:
        name = re.sub(spelling, usual, name)
    numbers = tuple(map(int, _NUMBER.findall(name)))
    return OpcodeName(_NUMBER.sub(lambda x: str(int(x[0])), name), _NUMBER.sub("N", name), numbers)


def number_in(text: str, may_be_note: bool = False) -> tuple[float | None, str]:
    """The number with which the text begins, and the rest. Middle C is c4."""
    if found := _DECIMAL.match(text):
        return float(found[0]), text[found.end() :]
    if may_be_note and (found := _NOTE.match(text.lower())):
        letter, accidental, octave = found.groups()
        key = 12 * int(octave) + 12 + "c d ef g a b".index(letter) + _ACCIDENTALS[accidental]
        return key, text[found.end() :]
    return None, text
