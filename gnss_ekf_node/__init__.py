"""GNSS positioning from raw measurements.

    navigator = Navigator(Config())
    for solution in navigator.run(read("rover.ubx")):
        print(solution.latitude_deg, solution.longitude_deg)

The names exported here, and those that docs/python.md lists, are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .config.parameters import Config
    from .errors import InputError
    from .formats.files.reader import read
    from .positioning.navigator import Navigator
    from .positioning.solution import Solution

__version__ = "0.1.0"
__all__ = ["Config", "InputError", "Navigator", "Solution", "read"]

_HOMES = {
    "Config": ".config.parameters",
    "InputError": ".errors",
    "Navigator": ".positioning.navigator",
    "Solution": ".positioning.solution",
    "read": ".formats.files.reader",
}


def __getattr__(name: str) -> Any:
    # Lazy, so that the programs can pin BLAS to one thread before numpy loads.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
