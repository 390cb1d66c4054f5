"""What RTK and PPP offer to the navigator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from ..config.parameters import Config
from ..estimation.filter import Filter
from ..gnss.records import FromBase, Product, Station
from .health import Health
from .observations.navigation_data import NavigationData, Signals
from .solution import Solution


@dataclass(frozen=True)
class Context:
    """What a refiner shares with its navigator."""

    sky: NavigationData
    health: Health
    new_filter: Callable[[], Filter]


class Refiner(Protocol):
    """Improves on the standalone solution, which takes over whenever this gives none."""

    @property
    def filter(self) -> Filter | None: ...

    def configure(self, config: Config) -> None:
        """Tunable parameters have changed."""

    def add(self, record: FromBase | Station | Product) -> None:
        """Take a record that is neither the rover's epoch nor a broadcast. A plain Station is the rover's."""

    def step(self, signals: Signals, standalone: Solution) -> Solution | None:
        """A better solution for the same epoch, or None with the reason in the health."""

    def reset(self) -> None:
        """Time has jumped, or the user asked: forget the filter, but keep products and stations."""


@runtime_checkable
class Leader(Refiner, Protocol):
    """A refiner that can run without the standalone solution, so that the standalone filter can rest."""

    @property
    def is_sure(self) -> bool:
        """Whether the solution just led is so good that the standalone filter cannot better it."""

    def lead(self, signals: Signals) -> Solution | None:
        """Called first at every epoch. Unless it is sure, `step` follows any standalone solution."""
