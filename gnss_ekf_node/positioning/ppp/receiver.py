"""PPP as the navigator sees it: when the filter runs, what it reports, and why it does not."""

import logging
import math
from functools import partial

import numpy as np

from ...estimation.clock import CLOCK
from ...estimation.filter import Filter
from ...gnss.gps_time import SECOND_NS
from ...gnss.records import FromBase, Product, Station
from ..config import Config
from ..refiner import Context
from ..reporting import local_motion, sky_of, true_time_ns
from ..sky_model import Signals
from ..slips import SlipDetector
from ..solution import Solution, Status
from .estimator import PppEstimator, Step
from .observables import Observer
from .pairs import pair_up

_log = logging.getLogger(__name__)
FEWEST_SATELLITES = 5
_LOWEST_MASK_DEG = 3.0
_LONGEST_PAUSE_NS = 900 * SECOND_NS
_UNMODELLED_M = np.array([0.008, 0.008, 0.02])
_UNKNOWN_ANTENNA_M = np.array([0.008, 0.008, 0.06])


class Receiver:
    def __init__(self, config: Config, context: Context) -> None:
        self._config, self._context = config, context
        self._station = Station()
        self._observer: Observer | None = None
        self._estimator: PppEstimator | None = None
        self._detector = SlipDetector()
        self._updated_ns = 0

    @property
    def filter(self) -> Filter | None:
        return self._estimator.filter if self._estimator else None

    def configure(self, config: Config) -> None:
        self._config = config
        if self._estimator:
            self._estimator.configure(config)

    def add(self, record: FromBase | Station | Product) -> None:
        if isinstance(record, Station):
            self._station = record
        elif isinstance(record, Product) and (table := self._context.sky.precise):
            self._observer, self._estimator = Observer(table), None

    def reset(self) -> None:
        self._estimator, self._detector = None, SlipDetector()

    def lead(self, signals: Signals) -> Solution | None:
        if self._estimator is None:
            return None
        if signals.epoch.time_ns - self._updated_ns > _LONGEST_PAUSE_NS:
            self._estimator = None
            return None
        return self._solve(signals)

    def step(self, signals: Signals, standalone: Solution) -> Solution | None:
        if self._estimator or not self._observer:
            return None
        self._observer.corrections.mount(self._config.antenna_type or self._station.antenna)
        time_ns = self._updated_ns = signals.epoch.time_ns
        self._estimator = PppEstimator(
            self._config, self._context.new_filter(), self._observer, standalone, time_ns
        )
        solution = self._solve(signals)
        return solution if solution and solution.status is Status.PPP else None

    def _solve(self, signals: Signals) -> Solution | None:
        assert self._estimator and self._observer
        epoch = signals.epoch
        pairs = pair_up(epoch, self._observer.table.is_precise[epoch.satellite])
        slips = self._detector.check(epoch)
        mask_rad = math.radians(max(self._config.elevation_mask_deg, _LOWEST_MASK_DEG))
        step = self._estimator.step(
            epoch.time_ns, partial(self._observer.observe, signals, pairs, slips, mask_rad=mask_rad)
        )
        if step.carriers < FEWEST_SATELLITES:
            return None
        self._updated_ns = epoch.time_ns
        return self._solution(step)

    def _solution(self, step: Step) -> Solution:
        assert self._estimator and self._observer
        filter = self._estimator.filter
        site, velocity_mps, position_m2, velocity_m2ps2 = local_motion(filter)
        floor_m2 = _UNMODELLED_M**2 + _UNKNOWN_ANTENNA_M**2 * (not self._observer.corrections.knows_receiver)
        bias_m, drift_mps = filter[CLOCK].tolist()
        return Solution(
            true_time_ns(self._estimator.time_ns, bias_m), Status.PPP, site, velocity_mps,
            position_m2 + np.diag(floor_m2), velocity_m2ps2, bias_m, drift_mps,
            sky_of(step.observables.sight, step.used), tuple(step.faults), step.test_ratio,
        )  # fmt: skip
