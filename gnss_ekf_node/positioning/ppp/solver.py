"""The PPP solver: precise point positioning on the ionosphere-free combination, with float ambiguities.

This file says when the filter runs, what it reports, and why it does not.
"""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import distinct
from ...config.parameters import Config
from ...estimation.filter import Filter
from ...gnss.epoch import Epoch
from ...gnss.gps_time import SECOND_NS, describe
from ...gnss.precise.source import PreciseSource
from ...gnss.records import FromBase, Product, Station, Streamed
from ..observations.geometry import Observations
from ..observations.navigation_data import NavigationData
from ..observations.slips import SlipDetector
from ..reasons import Reason, Refusal, sentence
from ..reporting import local_motion, solution_of
from ..solution import Solution, Status
from ..solver import Outcome
from ..stochastic.covariance_floor import published_covariance
from .estimator import PppEstimator, ReceiverNoise
from .observables import Observer
from .signal_set import pair_up
from .sources import FEWEST_SATELLITES, SourceChoice, Supply
from .tuning import PppTuning

_log = logging.getLogger(__name__)


class PppSolver:
    def __init__(self, config: Config, navigation: NavigationData, new_filter: Callable[[], Filter]) -> None:
        self._config, self._sources, self._new_filter = config, SourceChoice(navigation), new_filter
        self._tuning = tuning = PppTuning()
        self._floor_m = np.array(tuning.floor_enu_m)
        self._uncalibrated_floor_m = np.hypot(self._floor_m, tuning.uncalibrated_enu_m)
        self._antenna = config.antenna_type
        self._observer: Observer | None = None
        self._estimator: PppEstimator | None = None
        # The second band finds slips far better than Doppler does, whose own faults would end sound arcs.
        self._detector = SlipDetector(use_doppler=False)
        self._solved_ns = self._contradictions = 0
        self._is_supplied = False
        self.reset()

    @property
    def filter(self) -> Filter | None:
        return self._estimator.filter if self._estimator else None

    def configure(self, config: Config) -> None:
        self._config = config
        if self._estimator:
            self._estimator.configure(config)

    def add(self, record: FromBase | Station | Product) -> None:
        if isinstance(record, Streamed):
            self._sources.add(record)
        elif isinstance(record, Product):
            self._observer = self._estimator = None
        elif isinstance(record, Station) and record.antenna and not self._config.antenna_type:
            self._antenna = record.antenna
            if self._estimator and self._observer and self._observer.antennas.mount(self._antenna):
                self._estimator = None  # its ambiguities hold the other antenna's offsets

    def reset(self) -> None:
        self._estimator = None
        self._noise = ReceiverNoise(self._tuning)

    def step(self, observations: Observations, guide: Solution | None) -> Outcome:
        supply = self._sources.supply(observations)
        if supply.source is None:
            outcome = self._pause(supply)
        elif self._observer and self._observer.source is not supply.source and self._estimator:
            # The ambiguities hold the other source's clocks. Refusing makes the navigator carry the position.
            self._estimator, outcome = None, Outcome(refusal=Reason.OTHER_SOURCE())
        else:
            if self._observer is None or self._observer.source is not supply.source:
                self._observer = Observer(supply.source, self._tuning)
            outcome = self._run(self._observer, supply, guide)
        self._is_supplied = supply.source is not None
        if supply.provider is None:
            return outcome
        return outcome._replace(correction_age_s=supply.age_s, provider=supply.provider)

    def _pause(self, supply: Supply) -> Outcome:
        """The source may come back, so the filter waits, and the carriers are watched meanwhile."""
        epoch = supply.observations.signals.epoch
        is_skys_fault = (
            supply.refusal is not None and supply.refusal.reason is Reason.STREAM_OF_OTHER_SATELLITES
        )
        if self._estimator and self._is_supplied and not is_skys_fault:
            _log.warning(
                "PPP steps down to standalone at %s: %s", describe(epoch.time_ns), sentence(supply.refusal)
            )
        if self._estimator:
            self._estimator.skip(epoch.satellite, self._detector.check(epoch))
        return Outcome(refusal=supply.refusal)

    def _run(self, observer: Observer, supply: Supply, guide: Solution | None) -> Outcome:
        observations, time_ns = supply.observations, supply.observations.time_ns
        has_paused = time_ns - self._solved_ns > self._tuning.longest_pause_s * SECOND_NS
        if self._estimator is None or (has_paused and self._config.motion_model != "static"):
            self._estimator, lack = None, self._lack_of_signals(observer.source, observations.signals.epoch)
            if lack or guide is None or guide.status is Status.COASTING:
                return Outcome(refusal=lack or Reason.PPP_NOT_STARTED())
            observer.antennas.mount(self._antenna)
            self._detector, self._solved_ns, self._contradictions = (
                SlipDetector(use_doppler=False),
                time_ns,
                0,
            )
            self._estimator = PppEstimator(
                self._new_filter(), self._config, self._tuning, observer, self._noise, guide, time_ns
            )
        return self._solve(self._estimator, observer, supply)

    def _solve(self, estimator: PppEstimator, observer: Observer, supply: Supply) -> Outcome:
        tuning, epoch = self._tuning, supply.observations.signals.epoch
        step, verdict = estimator.step(supply.observations, self._detector.check(epoch))
        motion = local_motion(estimator.filter)
        self._contradictions = 0 if verdict.codes_agree else self._contradictions + 1
        on_earth = tuning.height_limits_m[0] < motion.site.height_m < tuning.height_limits_m[1]
        if self._contradictions >= tuning.contradictions or not (on_earth and verdict.carriers_agree):
            self._estimator = None
            return Outcome(refusal=Reason.PPP_DIVERGED())
        if verdict.sound_carriers < FEWEST_SATELLITES or motion.position_m2.trace() >= tuning.poorest_m**2:
            lack = self._lack_of_signals(observer.source, epoch)
            return Outcome(refusal=lack or Reason.FEW_SOUND_CARRIERS(verdict.sound_carriers))
        self._solved_ns = epoch.time_ns
        floor_m = self._floor_m if observer.antennas.receiver else self._uncalibrated_floor_m
        motion = motion._replace(position_m2=published_covariance(motion.position_m2, floor_m))
        solution = solution_of(step, Status.PPP, motion, estimator.clock.bias_m, estimator.clock.drift_mps)
        if supply.age_s is not None:
            solution = replace(solution, correction_age_s=supply.age_s)
        return Outcome(solution, is_converged=solution.variance_m2 < tuning.converged_m**2)

    def _lack_of_signals(self, source: PreciseSource, epoch: Epoch) -> Refusal | None:
        """The receiver is blamed only if it lacks the carriers, whatever the source covers."""
        satellite = distinct(epoch.satellite)
        if np.count_nonzero(source.is_precise[satellite]) >= FEWEST_SATELLITES:
            satellite = epoch.satellite[pair_up(epoch, True).carrier[:, 0]]
            if len(satellite) < FEWEST_SATELLITES:
                return Reason.FEW_DUAL_BAND_SATELLITES(len(satellite), FEWEST_SATELLITES)
        return self._sources.lack_of_cover(source, satellite)
