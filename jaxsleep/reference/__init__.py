"""The methods again in plain float64 NumPy and SciPy, written to be read and to check the engine against."""

import importlib
import pkgutil
from types import ModuleType


def __dir__() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(__path__)]


def __getattr__(name: str) -> ModuleType:
    # Lazy, since SciPy is slow to load and an analysis needs one module at most.
    if name in __dir__():
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
