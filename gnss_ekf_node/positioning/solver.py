"""The one interface of the standalone, RTK and PPP solvers."""

from typing import NamedTuple, Protocol

from ..config.parameters import Config
from ..estimation.filter import Filter
from ..gnss.records import FromBase, Product, Provider, Station
from .observations.geometry import Observations
from .reasons import Refusal
from .solution import Solution


class Outcome(NamedTuple):
    """What a solver made of an epoch."""

    solution: Solution | None = None
    refusal: Refusal | None = None  # why there is no solution, or only a lesser one
    is_converged: bool = False  # so good that the standalone solver cannot better it
    has_restarted: bool = False
    # What is known of the link to a base or to streamed corrections, with or without a solution.
    correction_age_s: float | None = None
    baseline_m: float | None = None
    fixed_ambiguities: int = 0
    warning: Refusal | None = None  # what is wrong with corrections that serve all the same
    provider: Provider | None = None


class Solver(Protocol):
    @property
    def filter(self) -> Filter | None:
        """The filter behind the latest solution."""

    def configure(self, config: Config) -> None:
        """Tunable parameters have changed."""

    def add(self, record: FromBase | Station | Product) -> None:
        """Take a record that is neither the rover's epoch nor a broadcast. A plain Station is the rover's."""

    def step(self, observations: Observations, guide: Solution | None) -> Outcome:
        """Solve an epoch. `guide` is another solver's solution of it, from which a filter may start."""

    def reset(self) -> None:
        """Time has jumped, or the user asked: forget the filter, but keep products and stations."""
