"""Filtering and quality control, with no knowledge of satellites.

The names exported here are public. examples/satellite_2d.py builds a model of its own on them.
"""

from typing import TYPE_CHECKING, Any

from .filter import Filter, Rows, Transition
from .quality import FaultTest, Findings

if TYPE_CHECKING:
    from .smoother import Smoother

__all__ = ["FaultTest", "Filter", "Findings", "Rows", "Smoother", "Transition"]


def __getattr__(name: str) -> Any:
    # Lazy, since the smoother's temporary files need modules that are slow to import.
    if name != "Smoother":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .smoother import Smoother

    return Smoother
