"""Units that no patch holds until it is optimised."""

from plectra.graph.unit import Unit, function_unit


class Earlier(Unit, role="filter"):
    last: float = 0.0

    def tick(self, x: float) -> float:
        y, self.last = self.last, x
        return y


def _carry(x: float, reader: float, place: float) -> float:
    """Its output goes into the buffer of `place`, which `reader` has finished with."""
    return x


def _multiply_add(a: float, b: float, c: float) -> float:
    return a * b + c


def _multiply_subtract(a: float, b: float, c: float) -> float:
    return a * b - c


def _subtract_product(a: float, b: float, c: float) -> float:
    return c - a * b


carry, multiply_add, multiply_subtract, subtract_product = (
    function_unit(each, each.__name__[1:], role="filter")
    for each in (_carry, _multiply_add, _multiply_subtract, _subtract_product)
)
