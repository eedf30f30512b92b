"""`math` on lanes, with no calls and no branches, to within a few units in the last place.

Each function but `tanh` reduces its argument to a short interval and sums a Taylor series there.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from plectra.compiler.codegen.vector import DOUBLE, TWO_TO_52, WORD, Vec

# Constants are split into parts. The first is so short that its product with an integer is exact.
PI_HEAD = math.ldexp(round(math.ldexp(math.pi, 24)), -24)
PI_PARTS = (PI_HEAD, math.pi - PI_HEAD, math.sin(math.pi))
LN2 = math.log(2)
LN2_HEAD = math.ldexp(round(math.ldexp(LN2, 32)), -32)
LN2_PARTS = (LN2_HEAD, LN2 - LN2_HEAD + 2.3190468138462996e-17)  # the last is ln 2 - LN2
MANTISSA_BITS, BIAS = 52, 1023
SMALLEST = 2.0**-1022
# tanh(x) / x as a ratio of polynomials in x², fitted by Lawson's method for the least peak
# relative error, 4e-17, as far as TANH_REACH. Beyond that it rounds to 1.
TANH_REACH = 18.5
TANH_ABOVE = (
    *(1.0, 0.15187457921220152, 0.005985068382467344, 9.399382579458872e-05),
    *(6.886782621459892e-07, 2.4759727215344637e-09, 4.270126041678318e-12),
    *(3.1763838923584175e-15, 7.817050210978803e-19, 2.694696401270216e-23),
)
TANH_BELOW = (
    *(1.0, 0.4852079125455345, 0.034387705897646344, 0.0008304280871919324),
    *(8.805903148984064e-06, 4.512616887451063e-08, 1.1319611591142678e-10),
    *(1.3082128161407476e-13, 5.884912199333956e-17, 6.628684221373789e-21),
)


def series(x: Vec, coefficients: Iterable[float]) -> Vec:
    """c0 + c1 x + c2 x² ..., as even and odd halves to shorten the chain of products."""
    terms, square = list(coefficients), x * x
    halves = []
    for half in terms[::2], terms[1::2]:
        result = x.like(half[-1])
        for coefficient in reversed(half[:-1]):
            result = result * square + coefficient
        halves.append(result)
    return halves[1] * x + halves[0]


def balanced(x: Vec, terms: Sequence["Vec | float"]) -> Vec:
    """The polynomial of `series` by Estrin's scheme: terms in pairs, then pairs in x², etc."""
    if len(terms) == 1:
        return x.like(terms[0])
    pairs = [x * b + a for a, b in zip(terms[::2], terms[1::2], strict=False)]
    return balanced(x * x, [*pairs, *terms[2 * len(pairs) :]])


def is_odd(whole: Vec) -> Vec:
    return (whole * 0.5).floor().differs(whole * 0.5)


def _sine_from(x: Vec, half_turns: Vec, negate: Vec) -> Vec:
    for part in PI_PARTS:
        x = x - half_turns * part
    x = x.max(-2.0).min(2.0)  # stays bounded where x is too large to have a phase
    square = x * x
    tail = series(square, ((-1) ** k / math.factorial(2 * k + 1) for k in range(1, 11)))
    y = (x + x * square * tail).max(-1.0).min(1.0)
    return negate.choose(-y, y)


def sin(x: Vec) -> Vec:
    k = (x * (1 / math.pi)).round()
    return _sine_from(x, k, is_odd(k))


def cos(x: Vec) -> Vec:
    k = (x * (1 / math.pi)).floor()
    return x.equals(0.0).choose(1.0, _sine_from(x, k + 0.5, ~is_odd(k)))


def _two_to(whole: Vec) -> Vec:
    return ((whole + float(BIAS)).words() << MANTISSA_BITS).viewed(DOUBLE)


def _scaled(x: Vec, whole: Vec) -> Vec:
    """x 2**whole, in two steps so that it overflows and underflows as it should."""
    half = (whole * 0.5).floor()
    return x * _two_to(half) * _two_to(whole - half)


def _small_expm1(x: Vec) -> Vec:
    return x + x * x * series(x, (1 / math.factorial(k) for k in range(2, 14)))


def _split_exp(x: Vec) -> tuple[Vec, Vec]:
    """k and f such that e**x = 2**k (1 + f)."""
    k = (x * (1 / LN2)).round()
    return k, _small_expm1(x - k * LN2_PARTS[0] - k * LN2_PARTS[1])


def exp(x: Vec) -> Vec:
    k, fraction = _split_exp(x.max(-800.0).min(800.0))
    return _scaled(fraction + 1.0, k)


def exp2(x: Vec) -> Vec:
    x = x.max(-1100.0).min(1100.0)
    k = x.round()
    return _scaled(_small_expm1((x - k) * LN2) + 1.0, k)


def expm1(x: Vec) -> Vec:
    k, fraction = _split_exp(x.max(-50.0).min(710.0))
    scale = _two_to(k)
    return (x > 709.0).choose(exp(x), scale * fraction + (scale - 1.0))


def _split_log(x: Vec) -> tuple[Vec, Vec]:
    """k and f such that ln x = k ln 2 + f."""
    bits = x.viewed(WORD)
    exponent = ((bits >> MANTISSA_BITS) | TWO_TO_52).viewed(DOUBLE) - (2.0**52 + BIAS)
    mantissa = ((bits & (2**MANTISSA_BITS - 1)) | BIAS << MANTISSA_BITS).viewed(DOUBLE)
    high = mantissa > math.sqrt(2)
    mantissa = high.choose(mantissa * 0.5, mantissa)
    exponent = high.choose(exponent + 1.0, exponent)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    rest = s * series(s * s, (2 / (2 * k + 1) for k in range(11)))
    special = (x < SMALLEST).choose((x < 0.0).choose(math.nan, -math.inf), x)
    return exponent, ((x >= SMALLEST) & (x < math.inf)).choose(rest, special)


def log(x: Vec, base: Vec | None = None) -> Vec:
    k, rest = _split_log(x)
    natural = k * LN2_PARTS[0] + (k * LN2_PARTS[1] + rest)
    return natural if base is None else natural / log(base)


def log2(x: Vec) -> Vec:
    k, rest = _split_log(x)
    return k + rest * (1 / LN2)


def log1p(x: Vec) -> Vec:
    rounded = x + 1.0
    lost = ((rounded > 0.0) & (rounded < math.inf)).choose((x - (rounded - 1.0)) / rounded, 0.0)
    return log(rounded) + lost


def power(x: Vec, y: Vec) -> Vec:
    size = exp2(y * log2(abs(x)))
    signed = y.floor().equals(y).choose(is_odd(y).choose(-size, size), math.nan)
    return (y.equals(0.0) | x.equals(1.0)).choose(1.0, (x < 0.0).choose(signed, size))


def tanh(x: Vec) -> Vec:
    """A ratio of polynomials, as tanh is often in a feedback loop, where latency counts most."""
    square = (x * x).min(TANH_REACH**2)
    fourth = (square * square) * (square * square)

    def ratio_side(terms: Sequence[float], factor: Vec) -> Vec:
        """The factor goes into each half, which is ready sooner than their sum."""
        return (factor * fourth) * balanced(square, terms[4:]) + factor * balanced(
            square, terms[:4]
        )

    return (ratio_side(TANH_ABOVE, x) / ratio_side(TANH_BELOW, x.like(1.0))).max(-1.0).min(1.0)


def sinh(x: Vec) -> Vec:
    return 0.5 * (expm1(x) - expm1(-x))


def cosh(x: Vec) -> Vec:
    grown = exp(abs(x))
    return 0.5 * (grown + 1.0 / grown)


def atan2(y: Vec, x: Vec) -> Vec:
    steep = abs(y) > abs(x)
    near, far = steep.choose(abs(x), abs(y)), steep.choose(abs(y), abs(x))
    turned = near > far * math.tan(math.pi / 8)
    t = turned.choose(near - far, near) / turned.choose(near + far, far.max(SMALLEST))
    angle = t * series(t * t, ((-1) ** k / (2 * k + 1) for k in range(21)))
    angle = turned.choose(angle + math.pi / 4, angle)
    angle = steep.choose(math.pi / 2 - angle, angle)
    return (x.viewed(WORD) < 0).choose(math.pi - angle, angle).intrinsic("copysign", y)


def _cosine_for(sine: Vec) -> Vec:
    return ((1.0 - sine) * (1.0 + sine)).intrinsic("sqrt")


def modulo(x: Vec, y: Vec) -> Vec:
    """Python's `%`, which takes the sign of y."""
    rest = x - y * (x / y).floor()
    return (rest * y < 0.0).choose(rest + y, rest)


def _extreme(pick: Callable[[Vec, Vec], Vec]) -> Callable[..., Vec]:
    def over(first: Vec, second: Vec, *rest: Vec) -> Vec:
        return over(pick(first, second), *rest) if rest else pick(first, second)

    return over


FUNCTIONS: dict[Any, Callable[..., Vec]] = {
    abs: lambda x: abs(x),
    float: lambda x: x,
    int: lambda x: x.intrinsic("trunc"),
    max: _extreme(Vec.max),
    min: _extreme(Vec.min),
    pow: power,
    round: Vec.round,
    math.acos: lambda x: atan2(_cosine_for(x), x),
    math.asin: lambda x: atan2(x, _cosine_for(x)),
    math.atan: lambda x: atan2(x, x.like(1.0)),
    math.atan2: atan2,
    math.ceil: lambda x: x.intrinsic("ceil"),
    math.copysign: lambda x, y: x.intrinsic("copysign", y),
    math.cos: cos,
    math.cosh: cosh,
    math.degrees: lambda x: x * (180 / math.pi),
    math.exp: exp,
    math.exp2: exp2,
    math.expm1: expm1,
    math.fabs: lambda x: abs(x),
    math.floor: Vec.floor,
    math.fmod: lambda x, y: modulo(abs(x), abs(y)).intrinsic("copysign", x),
    math.hypot: lambda x, y: (x * x + y * y).intrinsic("sqrt"),
    math.log: log,
    math.log10: lambda x: log(x) / math.log(10),
    math.log1p: log1p,
    math.log2: log2,
    math.pow: power,
    math.radians: lambda x: x * (math.pi / 180),
    math.sin: sin,
    math.sinh: sinh,
    math.sqrt: lambda x: x.intrinsic("sqrt"),
    math.tan: lambda x: sin(x) / cos(x),
    math.tanh: tanh,
    math.trunc: lambda x: x.intrinsic("trunc"),
}

TESTS: dict[Any, Callable[..., Vec]] = {
    math.isfinite: lambda x: abs(x) < math.inf,
    math.isinf: lambda x: abs(x).equals(math.inf),
    math.isnan: lambda x: x.differs(x),
}
