"""The standalone solver: single-receiver positioning from broadcast data, by an EKF that a snapshot starts.

It restarts the filter when that is lost, or when snapshots show that it has locked on to a wrong place.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...config.parameters import Config
from ...estimation.filter import Filter
from ...gnss.frames import Site
from ...gnss.gps_time import SECOND_NS
from ...gnss.records import FromBase, Product, Station
from ..displacement import Displacement
from ..observations.geometry import Observations
from ..observations.selection import choose, standalone_rows
from ..reasons import Refusal
from ..solution import Solution, Status
from ..solver import Outcome
from .plain import PlainEstimator
from .receiver_states import ReceiverStates
from .robust import RobustEstimator
from .snapshot import Snapshot, snapshot
from .tuning import StandaloneTuning


class StandaloneSolver:
    """Starts, checks and restarts an estimator, `robust.py` or `plain.py`, which makes the updates."""

    def __init__(self, config: Config, tuning: StandaloneTuning, new_filter: Callable[[], Filter]) -> None:
        self._config, self._tuning, self._new_filter = config, tuning, new_filter
        self.reset()

    @property
    def filter(self) -> Filter | None:
        return self._estimator.states.filter if self._estimator else None

    def configure(self, config: Config) -> None:
        self._config = config
        if self._estimator:
            self._estimator.states.configure(config)

    def add(self, record: FromBase | Station | Product) -> None:
        """It needs none of these."""

    def reset(self) -> None:
        self._estimator: PlainEstimator | RobustEstimator | None = None
        self._updated_ns = self._checked_ns = self._contradictions = 0
        self._apart_enu_m = np.zeros(3)

    def step(self, observations: Observations, guide: Solution | None = None) -> Outcome:
        """No solution until a snapshot has passed its check or there is a guide, nor after long coasting."""
        if self._estimator is None or self._coasted_s(observations) > self._tuning.lost_after_s:
            return self._start(observations, guide)
        solution, agreement = self._estimate(self._estimator, observations)
        if agreement >= self._tuning.doubtful_agreement:
            self._contradictions = 0
        elif better := self._overruling_snapshot(solution, observations):
            return self._start(observations, better.site)._replace(has_restarted=True)
        elif self._contradictions:  # until it is settled which is right, the covariance covers both
            both_m2 = solution.position_covariance_enu_m2 + np.outer(self._apart_enu_m, self._apart_enu_m)
            solution = replace(solution, position_covariance_enu_m2=both_m2)
        if self._coasted_s(observations) <= self._config.max_coasting_s:
            return Outcome(solution)
        return self._start(observations, guide)

    def displacement(self, time_ns: int) -> Displacement | None:
        """Over the step to the epoch of this time, if that was the latest."""
        estimator = self._estimator
        if isinstance(estimator, RobustEstimator) and estimator.states.time_ns == time_ns:
            return estimator.displacement()
        return None

    def _start(self, observations: Observations, start: Site | Solution | None) -> Outcome:
        self.reset()
        config = self._config
        if start is None or not len(standalone_rows(observations.geometry(start.position_ecef_m), config)):
            found = self._snapshot(observations)
            if not isinstance(found, Snapshot):
                return Outcome(refusal=found)
            start = found.site
        states = ReceiverStates(self._new_filter(), config, self._tuning, start, observations)
        self._estimator = PlainEstimator(states) if config.estimator == "plain" else RobustEstimator(states)
        self._updated_ns = observations.time_ns
        return Outcome(self._estimate(self._estimator, observations)[0])

    def _estimate(
        self, estimator: PlainEstimator | RobustEstimator, observations: Observations
    ) -> tuple[Solution, float]:
        solution, agreement = estimator.step(observations)
        # One or two satellites update the filter, and yet do not keep it from drifting away.
        if solution.status is Status.STANDALONE and solution.variance_m2 < self._tuning.adrift_m**2:
            self._updated_ns = observations.time_ns
        return solution, agreement

    def _coasted_s(self, observations: Observations) -> float:
        return (observations.time_ns - self._updated_ns) / SECOND_NS

    def _snapshot(self, observations: Observations) -> Snapshot | Refusal:
        return snapshot(choose(observations.signals, self._config), self._config, self._tuning)

    def _overruling_snapshot(self, solution: Solution, observations: Observations) -> Snapshot | None:
        """The divergence monitor: the epoch's own fix, if it and those before lie where the filter cannot."""
        if observations.time_ns - self._checked_ns < self._tuning.check_every_s * SECOND_NS:
            return None
        self._checked_ns = observations.time_ns
        other = self._snapshot(observations)
        # Reflections mislead a snapshot sooner than the filter.
        if not isinstance(other, Snapshot) or not other.clean:
            return None
        rotation = solution.site.rot_enu_from_ecef
        covariance_m2 = solution.position_covariance_enu_m2 + rotation @ other.covariance_ecef_m2 @ rotation.T
        self._apart_enu_m = solution.site.offset_enu_m(other.site.position_ecef_m)
        chi_square = self._apart_enu_m @ np.linalg.solve(covariance_m2, self._apart_enu_m)
        self._contradictions = (
            self._contradictions + 1 if chi_square > self._tuning.divergence_chi_square else 0
        )
        return other if self._contradictions >= self._tuning.contradictions else None
