"""PPP as the navigator sees it: when the filter runs, what it reports, and why it does not."""

import logging
from dataclasses import replace

import numpy as np

from ...arrays import count_distinct
from ...config.parameters import Config
from ...estimation.filter import Filter
from ...gnss.gps_time import SECOND_NS, describe
from ...gnss.precise.table import PreciseTable
from ...gnss.records import FromBase, Product, Station
from ..observations.navigation_data import Signals
from ..observations.slips import SlipDetector
from ..refiner import Context
from ..reporting import local_motion, sky_of, true_time_ns
from ..solution import Solution, Status
from .checks import ReceiverNoise
from .estimator import PppEstimator, PppStep
from .observables import Observer
from .pairs import pair_up

_log = logging.getLogger(__name__)
NO_PRODUCTS = "no precise products have been given: name the day's SP3 and clock files in product_files"
_NOT_STARTED = "there is no standalone position to start from yet"
_FEWEST_SATELLITES = 5
_POOREST_M = 10.0
_SURE_M = 1.5
_WORSE_FACTOR = 3.0  # both variances are rough, so the solutions do not take turns over a small difference
_LONGEST_PAUSE_NS = 900 * SECOND_NS
_LOST_AFTER_EPOCHS = 3
_HEIGHT_LIMITS_M = -2_000.0, 60_000.0
# Variances east, north and up of what no state holds: the ocean's and the air's load on the ground, the pole
# tide and the products' frame. And of an uncalibrated antenna's phase centre about its reference point.
_UNMODELLED_M2 = np.diag([0.008, 0.008, 0.02]) ** 2
_UNCALIBRATED_M2 = _UNMODELLED_M2 + np.diag([0.008, 0.008, 0.06]) ** 2


class PppSolver:
    def __init__(self, config: Config, context: Context) -> None:
        self._config, self._context = config, context
        self._antenna = config.antenna_type
        self._observer: Observer | None = None
        self._estimator: PppEstimator | None = None
        self._led: Solution | None = None
        self._detector = SlipDetector()
        self._noise = ReceiverNoise()
        self._solved_ns = self._updated_ns = self._disagreements = 0
        self._warn_when_uncovered = False
        context.health.ppp_reason = NO_PRODUCTS

    @property
    def filter(self) -> Filter | None:
        return self._estimator.filter if self._estimator else None

    def configure(self, config: Config) -> None:
        self._config = config
        if self._estimator:
            self._estimator.configure(config)

    def add(self, record: FromBase | Station | Product) -> None:
        if isinstance(record, Product) and (table := self._context.sky.precise):
            self._observer, self._estimator = Observer(table), None
            self._context.health.ppp_reason = _NOT_STARTED
        elif isinstance(record, Station) and record.antenna and not self._config.antenna_type:
            self._antenna = record.antenna
            if self._estimator and self._observer and self._observer.antennas.mount(self._antenna):
                self._estimator = None  # its ambiguities hold the other antenna's offsets

    def reset(self) -> None:
        self._estimator, self._noise = None, ReceiverNoise()
        if self._observer:
            self._context.health.ppp_reason = _NOT_STARTED

    @property
    def is_sure(self) -> bool:
        return (
            self._led is not None and self._led.status is Status.PPP and _variance_m2(self._led) < _SURE_M**2
        )

    def lead(self, signals: Signals) -> Solution | None:
        self._led = None
        if self._observer is None:
            return None
        has_paused = signals.epoch.time_ns - self._solved_ns > _LONGEST_PAUSE_NS
        if not self._is_covered(self._observer.table, signals) or (
            has_paused and self._config.motion_model != "static"
        ):
            self._estimator = None
        if self._estimator:
            self._led = self._solve(self._estimator, self._observer, signals)
        return self._led

    def step(self, signals: Signals, standalone: Solution) -> Solution | None:
        if (
            self._observer
            and not self._estimator
            and not self._observer.table.shortcoming(signals.epoch.time_ns)
        ):
            self._led = self._start(self._observer, signals, standalone)
        if self._led is None or self._led.status is not Status.PPP:
            return None
        if _variance_m2(self._led) > _WORSE_FACTOR * _variance_m2(standalone):
            self._context.health.ppp_reason = (
                "the satellites with two carriers give a poorer position than standalone does: "
                "PPP needs some minutes of open sky"
            )
            return None
        return self._led

    def _start(self, observer: Observer, signals: Signals, standalone: Solution) -> Solution | None:
        time_ns, lack = signals.epoch.time_ns, _lack_of_signals(observer.table, signals)
        if lack or standalone.status is Status.COASTING:
            self._context.health.ppp_reason = lack or _NOT_STARTED
            return None
        observer.antennas.mount(self._antenna)
        self._detector, self._solved_ns, self._disagreements = SlipDetector(), time_ns, 0
        filter = self._context.new_filter()
        self._estimator = PppEstimator(self._config, filter, observer, self._noise, standalone, time_ns)
        return self._solve(self._estimator, observer, signals)

    def _is_covered(self, table: PreciseTable, signals: Signals) -> bool:
        time_ns = signals.epoch.time_ns
        reason = table.shortcoming(time_ns)
        if reason:
            self._context.health.ppp_reason = reason
            if self._warn_when_uncovered:
                _log.warning("PPP steps down to standalone at %s: %s", describe(time_ns), reason)
        self._warn_when_uncovered = not reason and self._estimator is not None
        return not reason

    def _solve(self, estimator: PppEstimator, observer: Observer, signals: Signals) -> Solution | None:
        time_ns, health = signals.epoch.time_ns, self._context.health
        # The second band finds slips far better than Doppler does, whose own faults would end sound arcs.
        carriers = replace(signals.epoch, doppler_hz=np.full(len(signals), np.nan))
        step = estimator.step(signals, self._detector.check(carriers))
        solution = _solution(estimator, step, is_calibrated=observer.antennas.receiver is not None)
        self._disagreements = 0 if step.codes_agree else self._disagreements + 1
        on_earth = _HEIGHT_LIMITS_M[0] < solution.height_m < _HEIGHT_LIMITS_M[1]
        if self._disagreements >= _LOST_AFTER_EPOCHS or not (on_earth and step.carriers_agree):
            self._estimator = None
            health.ppp_reason = "the measurements disagree with the PPP solution, which starts afresh"
            return None
        if step.used.any():
            self._updated_ns = time_ns
        if solution.status is Status.PPP:
            self._solved_ns, health.ppp_reason = time_ns, ""
            return solution
        health.ppp_reason = _lack_of_signals(observer.table, signals) or (
            f"only {step.carriers} satellites above the mask have two sound carriers and a known attitude, "
            "too few for a precise position: move the antenna to a clearer view of the sky"
        )
        return solution if time_ns - self._updated_ns <= self._config.max_coasting_s * SECOND_NS else None


def _variance_m2(solution: Solution) -> float:
    return float(solution.position_covariance_enu_m2.trace())


def _solution(estimator: PppEstimator, step: PppStep, is_calibrated: bool) -> Solution:
    site, velocity_mps, position_m2, velocity_m2ps2 = local_motion(estimator.filter)
    status = Status.STANDALONE if step.used.any() else Status.COASTING
    if step.carriers >= _FEWEST_SATELLITES and position_m2.trace() < _POOREST_M**2:
        status = Status.PPP
    return Solution(
        true_time_ns(estimator.time_ns, estimator.clock_bias_m),
        status,
        site,
        velocity_mps,
        position_m2 + (_UNMODELLED_M2 if is_calibrated else _UNCALIBRATED_M2),
        velocity_m2ps2,
        estimator.clock_bias_m,
        estimator.clock_drift_mps,
        sky_of(step.observables.geometry, step.used),
        tuple(step.faults),
        step.test_ratio,
    )


def _lack_of_signals(table: PreciseTable, signals: Signals) -> str:
    epoch = signals.epoch
    covered = table.is_precise[epoch.satellite]
    if (count := count_distinct(epoch.satellite[covered])) < _FEWEST_SATELLITES:
        return (
            f"only {count} usable satellites have precise products, and PPP needs {_FEWEST_SATELLITES}: "
            "check the view of the sky, the parameter systems, and which systems the products cover"
        )
    if (count := len(pair_up(epoch, covered).carrier)) < _FEWEST_SATELLITES:
        return (
            f"only {count} satellites have carrier phase on two bands, and PPP needs {_FEWEST_SATELLITES}: "
            "it takes a dual-frequency receiver that logs both carriers"
        )
    return ""
