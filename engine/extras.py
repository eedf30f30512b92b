"""Packages that only some features need."""

import importlib
from typing import Any

PACKAGES = {"midi": "--pre supriya-midi", "osc": "python-osc", "plot": "matplotlib"}


def require(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs an extra: pip install {PACKAGES[extra]}, or in Plectra's folder, "
            f'pip install ".[{extra}]" ({error})'
        ) from None
