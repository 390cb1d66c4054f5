"""RTK as the navigator sees it: when the filter starts and stops, and when its solution is given."""

import math

from ...config.parameters import Config
from ...estimation.filter import Filter
from ...gnss.gps_time import SECOND_NS
from ...gnss.records import FromBase, Product, Station
from ..health import RtkHealth
from ..observations.navigation_data import Signals
from ..observations.slips import SlipDetector
from ..refiner import Context
from ..solution import Solution, Status
from .base import Base
from .claims import reason_for_dgnss, solution_of
from .differences import Differences
from .estimator import RtkEstimator
from .referee import Referee, is_worse
from .strength import Strength

_LONGEST_PAUSE_NS = 100 * SECOND_NS
_LONGEST_BASELINE_M = 300e3


class Rover:
    def __init__(self, config: Config, context: Context) -> None:
        self._config, self._context = config, context
        self._base = Base(context.sky)
        self._station = Station()
        self._detector = SlipDetector()
        self._estimator: RtkEstimator | None = None
        self._referee = Referee()
        self._base_changes = self._corrections_ns = 0

    @property
    def filter(self) -> Filter | None:
        return self._estimator.filter if self._estimator else None

    def configure(self, config: Config) -> None:
        if self._config.fix_ambiguities and not config.fix_ambiguities:
            self._estimator = None  # its states hold the integers
        self._config = config
        if self._estimator:
            self._estimator.configure(config)

    def add(self, record: FromBase | Station | Product) -> None:
        if isinstance(record, FromBase):
            self._base.add(record.record)
            if self._context.health.reason:
                self._context.health.rtk = RtkHealth("corrections arrive, but the rover has no position yet")
        elif isinstance(record, Station):
            self._station = record

    def reset(self) -> None:
        self._base.reset()
        self._detector, self._estimator = SlipDetector(), None
        self._context.health.rtk = RtkHealth("the filter has been reset")

    def step(self, signals: Signals, standalone: Solution) -> Solution | None:
        slips = self._detector.check(signals.epoch)
        corrections = self._base.update(signals, self._config)
        health = self._context.health.rtk = RtkHealth(self._base.reason, self._base.age_s)
        if corrections is None:
            self._estimator = None
            return None
        is_new, self._corrections_ns = corrections.time_ns != self._corrections_ns, corrections.time_ns
        alike = _is_one_model(self._station, self._base.station)
        differences = Differences.of(
            signals, slips, standalone.site, corrections, self._config, alike, is_new
        )
        health.baseline_m = differences.baseline_m
        health.reason = _shortcoming(differences)
        return None if health.reason else self._refine(differences, standalone, health)

    def _refine(self, differences: Differences, standalone: Solution, health: RtkHealth) -> Solution | None:
        estimator = self._running(standalone)
        step = estimator.step(differences, standalone.time_ns)
        solution = solution_of(estimator.filter, step, standalone)
        if self._referee.is_lost(solution, standalone):
            self._estimator = None
            health.reason = (
                "the RTK solution left the standalone one, and starts afresh: check the base's data"
            )
            return None
        if is_worse(solution, standalone):
            health.reason = "the signals shared with the base give a poorer position than standalone does"
            return None
        health.baseline_m = math.dist(solution.position_ecef_m, differences.base.position_ecef_m)
        health.ratio, health.fixed_ambiguities = estimator.carriers.fixer.ratio, step.held.integers
        health.reason = reason_for_dgnss(step) if solution.status is Status.DGNSS else ""
        return solution

    def _running(self, standalone: Solution) -> RtkEstimator:
        if (
            self._estimator is None
            or self._base_changes != self._base.changes
            or not 0 < standalone.time_ns - self._estimator.time_ns < _LONGEST_PAUSE_NS
        ):
            self._estimator = RtkEstimator(self._config, self._context.new_filter(), standalone)
            self._referee, self._base_changes = Referee(), self._base.changes
        return self._estimator


def _is_one_model(rover: Station, base: Station) -> bool:
    """A name needs a maker and a model: converters write "Unknown", or the maker alone."""
    name = rover.receiver.upper().split()
    return len(name) > 1 and name == base.receiver.upper().split()


def _shortcoming(differences: Differences) -> str:
    if differences.baseline_m > _LONGEST_BASELINE_M:
        return f"the base is over {_LONGEST_BASELINE_M / 1000:.0f} km away: choose a nearer one"
    if not Strength.of(differences.key).gives_position:
        return "rover and base have too few signals in common: check their systems, bands and view of the sky"
    return ""
