"""Starts the standalone filter, and starts it again when it is lost or has locked on to a wrong place."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...config.parameters import Config
from ...estimation.filter import Filter
from ...gnss.gps_time import SECOND_NS
from ..health import Health
from ..observations.navigation_data import Signals
from ..observations.selection import choose
from ..solution import Solution
from .plain import PlainEstimator
from .robust import RobustEstimator
from .snapshot import Snapshot, snapshot

_ESTIMATORS = {"plain": PlainEstimator, "robust": RobustEstimator}
# After this long with no update, the prediction is too far off to linearise about.
_LOST_AFTER_NS = 120 * SECOND_NS
# A snapshot is asked, once a second, while less than this share of the signals' weight fits the filter.
_DOUBTFUL_AGREEMENT = 0.5
_CHECK_EVERY_NS = SECOND_NS * 9 // 10
_APART_CHI_SQUARE = 25.0
_CHECKS_TO_RESTART = 3


class Standalone:
    def __init__(self, config: Config, health: Health, new_filter: Callable[[], Filter]) -> None:
        self._config = config
        self._health = health
        self._new_filter = new_filter
        self._estimator: PlainEstimator | None = None
        self._checked_ns = 0
        self._apart_enu_m = np.zeros(3)
        self._failed_checks = 0

    @property
    def filter(self) -> Filter | None:
        return self._estimator.filter if self._estimator else None

    def configure(self, config: Config) -> None:
        self._config = config
        if self._estimator:
            self._estimator.configure(config)

    def step(self, signals: Signals) -> Solution | None:
        """None until a snapshot has passed its check, and after coasting for too long."""
        signals = choose(signals, self._config.bands == "all")
        time_ns = signals.epoch.time_ns
        if self._estimator is None or time_ns - self._estimator.updated_ns > _LOST_AFTER_NS:
            return self._start(snapshot(signals, self._config), signals)
        solution = self._estimator.step(signals)
        if self._estimator.agreement >= _DOUBTFUL_AGREEMENT:
            self._failed_checks = 0
        elif better := self._overruling_snapshot(solution, signals):
            self._health.restarts += 1
            return self._start(better, signals)
        elif self._failed_checks:
            solution = _doubted(solution, self._apart_enu_m)
        coasted_s = (time_ns - self._estimator.updated_ns) / SECOND_NS
        if coasted_s <= self._config.max_coasting_s:
            return solution
        return self._start(snapshot(signals, self._config), signals)

    def _start(self, start: Snapshot | None, signals: Signals) -> Solution | None:
        self._estimator, self._failed_checks = None, 0
        if start is None:
            return None
        self._estimator = _ESTIMATORS[self._config.estimator](
            self._config, self._new_filter(), start, signals
        )
        return self._estimator.step(signals)

    def _overruling_snapshot(self, solution: Solution, signals: Signals) -> Snapshot | None:
        """The epoch's own fix, if it and those just before it lie where the filter cannot be."""
        if signals.epoch.time_ns - self._checked_ns < _CHECK_EVERY_NS:
            return None
        self._checked_ns = signals.epoch.time_ns
        other = snapshot(signals, self._config)
        if other is None or not other.clean:  # reflections mislead a snapshot sooner than the filter
            return None
        rotation = solution.site.rot_enu_from_ecef
        covariance_m2 = solution.position_covariance_enu_m2 + rotation @ other.covariance_ecef_m2 @ rotation.T
        self._apart_enu_m = solution.site.offset_enu_m(other.site.position_ecef_m)
        apart = self._apart_enu_m @ np.linalg.solve(covariance_m2, self._apart_enu_m) > _APART_CHI_SQUARE
        self._failed_checks = self._failed_checks + 1 if apart else 0
        return other if self._failed_checks >= _CHECKS_TO_RESTART else None


def _doubted(solution: Solution, apart_enu_m: np.ndarray) -> Solution:
    """Until it is settled which of the two is right, the covariance covers both."""
    covariance_m2 = solution.position_covariance_enu_m2 + np.outer(apart_enu_m, apart_enu_m)
    return replace(solution, position_covariance_enu_m2=covariance_m2)
