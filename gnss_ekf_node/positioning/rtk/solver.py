"""The RTK solver: an EKF on single differences to a base, with LAMBDA, partial fixing and fix-and-hold.

This file says when the filter starts and stops. One epoch goes from `base.py` (which corrections serve)
through `differences.py` (rover less base) to `estimator.py` (the updates, and what may be claimed).
"""

import math
from collections.abc import Callable

import numpy as np

from ...config.parameters import Config
from ...estimation.filter import Filter
from ...gnss.gps_time import SECOND_NS
from ...gnss.records import FromBase, Product, Station
from ..observations.geometry import Observations
from ..observations.navigation_data import NavigationData
from ..observations.slips import SlipDetector
from ..reasons import Reason, Refusal
from ..solution import Solution, Status
from ..solver import Outcome
from ..stochastic.variance_factor import RunningShare
from .base import Base
from .carriers import CarrierNoise
from .differences import Differencer, Differences
from .estimator import RtkEstimator
from .pairing import Redundancy
from .tuning import RtkTuning
from .typed_position import typing_mistake

_SETTLING_EPOCHS = 10  # of the divergence monitor's mean


class RtkSolver:
    """Runs an `RtkEstimator` while a base's corrections serve, and says why when they do not."""

    def __init__(
        self,
        config: Config,
        navigation: NavigationData,
        new_filter: Callable[[], Filter],
        tuning: RtkTuning | None = None,
    ) -> None:
        self._config, self._new_filter, self._tuning = config, new_filter, tuning or RtkTuning()
        self._base = Base(navigation, config)
        self._differencer = Differencer(navigation, config, self._tuning)
        self._detector = SlipDetector()
        self._estimator: RtkEstimator | None = None
        self._monitor = DivergenceMonitor(self._tuning)
        self._latest: Solution | None = None  # a start for when there is no guide
        self._base_changes, self._noise = 0, CarrierNoise(self._tuning)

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
            self._differencer.rover = record

    def reset(self) -> None:
        self._base.reset()
        self._detector, self._estimator, self._latest = SlipDetector(), None, None
        self._noise = CarrierNoise(self._tuning)

    def step(self, observations: Observations, guide: Solution | None) -> Outcome:
        start, self._latest = guide or self._latest, None
        if start is None:
            return Outcome(refusal=Reason.NO_ROVER_POSITION())
        config, tuning, time_ns = self._config, self._tuning, observations.time_ns
        if config.base_llh and (
            mistake := typing_mistake(
                config.base_llh, start.position_ecef_m.tolist(), tuning.longest_baseline_m
            )
        ):
            return Outcome(refusal=mistake)
        slips = self._detector.check(observations.signals.epoch)
        corrections = self._base.update(observations.signals, config)
        link = Outcome(correction_age_s=self._base.age_s, warning=self._base.warning)
        if isinstance(corrections, Refusal):
            return link._replace(refusal=corrections)
        if self._differencer.follow(self._base.station):
            self._estimator = None
        if self._base_changes != self._base.changes or (
            self._estimator and time_ns - self._estimator.time_ns >= tuning.longest_pause_s * SECOND_NS
        ):
            self._estimator, self._base_changes = None, self._base.changes

        mask_rad = math.radians(max(config.elevation_mask_deg, tuning.lowest_mask_deg))
        expected_ecef_m = _expected_ecef_m(start, time_ns)
        geometry = observations.with_atmosphere(expected_ecef_m)
        # After a long outage the rover may be so far from the expected place that sound signals seem wild.
        is_near = (time_ns - start.time_ns) / SECOND_NS * tuning.start_sigma_mps < tuning.wild_m
        screen = config.fault_detection and is_near
        differences = self._differencer.of(geometry, slips, corrections, mask_rad, screen)
        link = link._replace(baseline_m=differences.baseline_m)
        if differences.baseline_m > tuning.longest_baseline_m:
            return link._replace(refusal=Reason.BASE_FAR(tuning.longest_baseline_m / 1000))
        if not Redundancy.of(differences.key).gives_position:
            return link._replace(refusal=Reason.FEW_COMMON_SIGNALS())
        if self._estimator is None:
            self._estimator = RtkEstimator(self._new_filter(), config, tuning, self._noise, start, time_ns)
            self._monitor = DivergenceMonitor(tuning)

        solution, integers = self._estimator.step(differences)
        if guide and self._monitor.has_diverged(solution, guide):
            self._estimator = None
            return link._replace(refusal=Reason.RTK_DIVERGED())
        self._latest = solution
        return link._replace(
            solution=solution,
            refusal=self._lack_of_carriers(differences) if solution.status is Status.DGNSS else None,
            is_converged=solution.status is Status.RTK_FIXED
            and math.dist(solution.position_ecef_m.tolist(), expected_ecef_m.tolist())
            < tuning.linear_within_m,
            baseline_m=solution.baseline_m,
            fixed_ambiguities=integers,
        )

    def _lack_of_carriers(self, differences: Differences) -> Refusal:
        oldest_s = self._tuning.oldest_carrier_s
        return (
            Reason.BASE_CARRIERS_STALE(oldest_s)
            if differences.age_s.min() > oldest_s
            else Reason.FEW_COMMON_CARRIERS()
        )


def _expected_ecef_m(start: Solution, time_ns: int) -> np.ndarray:
    travel_enu_m = start.velocity_enu_mps * ((time_ns - start.time_ns) / SECOND_NS)
    return start.position_ecef_m + travel_enu_m @ start.site.rot_enu_from_ecef


class DivergenceMonitor:
    """Whether one run of the filter has gone astray, by the standalone solution beside it.

    The two differ by the error of the base's position, which may be metres but does not change.
    """

    def __init__(self, tuning: RtkTuning) -> None:
        self._tuning, self._share = tuning, RunningShare(tuning.offset_memory_s)
        self._usual_m = np.zeros(3)
        self._time_ns = self._epochs = 0

    def has_diverged(self, rtk: Solution, standalone: Solution) -> bool:
        """A few reflected carriers can lead a float solution away. Integers outrank the standalone one."""
        sigmas, offset_m = self._tuning.divergence_sigmas, standalone.site.offset_enu_m(rtk.position_ecef_m)
        if not np.linalg.norm(offset_m) < self._tuning.widest_offset_m + sigmas * standalone.variance_m2**0.5:
            return True
        change_m = offset_m - self._usual_m
        self._usual_m = self._usual_m + self._share.next((rtk.time_ns - self._time_ns) / SECOND_NS) * change_m
        self._time_ns, self._epochs = rtk.time_ns, self._epochs + 1
        if rtk.status is Status.RTK_FIXED or self._epochs <= _SETTLING_EPOCHS:
            return False
        covariance_m2 = rtk.position_covariance_enu_m2 + standalone.position_covariance_enu_m2
        return bool(change_m @ np.linalg.solve(covariance_m2, change_m) > sigmas**2)
