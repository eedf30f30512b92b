"""Public names whose modules are imported when they are first used, so that programs start soon."""

import importlib
import sys
from collections.abc import Callable, Mapping


def on_demand(
    owner: str, homes: Mapping[str, str]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The `__getattr__` and the `__dir__` for a module, given the module that each name is from.

    A name whose home is the owner is one of its submodules. The owner should also import each name
    under `if TYPE_CHECKING`, for type checkers and for the test of the layers.
    """
    names = vars(sys.modules[owner])

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {owner!r} has no attribute {name!r}")
        if homes[name] == owner:
            return importlib.import_module(f"{owner}.{name}")
        return names.setdefault(name, getattr(importlib.import_module(homes[name]), name))

    return find, lambda: sorted({*names, *names["__all__"]})
