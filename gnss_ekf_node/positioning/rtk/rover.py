"""RTK as the navigator sees it: when the filter starts and stops, and what its solution may claim."""

from dataclasses import replace

import numpy as np

from ...estimation.filter import Filter
from ...gnss.gps_time import SECOND_NS
from ...gnss.records import FromBase, Product, Station
from ..config import Config
from ..health import RtkHealth
from ..refiner import Context
from ..reporting import local_motion, sky_of
from ..sky_model import Signals
from ..slips import SlipDetector
from ..solution import FaultKind, Solution, Status
from .base import Base
from .differences import Differences
from .estimator import RtkEstimator, Step
from .fixing import Strength

_LONGEST_PAUSE_NS = 100 * SECOND_NS
_LONGEST_BASELINE_M = 300e3
_FEWEST_DIRECTIONS = 3
_OLDEST_FIXED_S = 12.0
_WIDEST_FIXED_SIGMA_M = 0.06
# What no state stands for, east, north and up: the antennas' phase centres, and the troposphere's slope.
_ANTENNA_SIGMA_M = np.array([0.002, 0.002, 0.01])
_PER_BASELINE = np.array([0.3e-6, 0.3e-6, 0.6e-6])


class Rover:
    def __init__(self, config: Config, context: Context) -> None:
        self._config, self._context = config, context
        self._base = Base(context.sky)
        self._station = Station()
        self._detector = SlipDetector()
        self._estimator: RtkEstimator | None = None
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
        if health.reason:
            return None

        estimator = self._running(standalone)
        step = estimator.step(differences, standalone.time_ns)
        solution = _solution(estimator.filter, step, standalone)
        health.baseline_m = float(np.linalg.norm(solution.position_ecef_m - differences.base.position_ecef_m))
        health.ratio, health.fixed_ambiguities = estimator.fixer.ratio, step.held.integers
        return solution

    def _running(self, standalone: Solution) -> RtkEstimator:
        if (
            self._estimator is None
            or self._base_changes != self._base.changes
            or not 0 < standalone.time_ns - self._estimator.time_ns < _LONGEST_PAUSE_NS
        ):
            self._estimator = RtkEstimator(self._config, self._context.new_filter(), standalone)
            self._base_changes = self._base.changes
        return self._estimator


def _is_one_model(rover: Station, base: Station) -> bool:
    name = rover.receiver.upper().split()
    return len(name) > 1 and name == base.receiver.upper().split()


def _shortcoming(differences: Differences) -> str:
    if differences.baseline_m > _LONGEST_BASELINE_M:
        return f"the base is over {_LONGEST_BASELINE_M / 1000:.0f} km away: choose a nearer one"
    if Strength.of(differences.key).directions < _FEWEST_DIRECTIONS:
        return "rover and base have too few signals in common: check their systems, bands and view of the sky"
    return ""


def _solution(filter: Filter, step: Step, standalone: Solution) -> Solution:
    differences = step.differences
    site, velocity_mps, position_m2, velocity_m2ps2 = local_motion(filter)
    if (
        step.held.is_enough
        and differences.age_s <= _OLDEST_FIXED_S
        and np.trace(position_m2) < _WIDEST_FIXED_SIGMA_M**2
    ):
        status = Status.RTK_FIXED
    else:
        status = Status.RTK_FLOAT if step.carriers.directions >= _FEWEST_DIRECTIONS else Status.DGNSS
    unmodelled_m2 = _ANTENNA_SIGMA_M**2 + (_PER_BASELINE * differences.baseline_m) ** 2
    clock_faults = [
        fault for fault in standalone.faults if fault.kind in (FaultKind.CLOCK_JUMP, FaultKind.DRIFT_JUMP)
    ]
    return replace(
        standalone,
        status=status,
        site=site,
        velocity_enu_mps=velocity_mps,
        position_covariance_enu_m2=position_m2 + np.diag(unmodelled_m2),
        velocity_covariance_enu_m2ps2=velocity_m2ps2,
        sky=sky_of(differences.sight, step.used),
        faults=(*clock_faults, *step.faults),
        test_ratio=step.test_ratio,
    )
