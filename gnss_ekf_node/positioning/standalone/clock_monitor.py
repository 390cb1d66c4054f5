"""Keeps the clock states right for a receiver whose clock jumps, is steered, or steps in one system alone."""

import math

import numpy as np

from ...arrays import distinct, median, ones
from ...estimation.clock import CLOCK
from ...estimation.distributions import normal_threshold
from ...estimation.filter import Filter, Transition
from ...estimation.robust import RobustFit
from ..measurements.pseudorange import SYSTEM_BIAS
from .tuning import StandaloneTuning


class ClockMonitor:
    """Tests the pseudoranges' common offset. A clock that fails gets that much more process noise."""

    def __init__(self, filter: Filter, tuning: StandaloneTuning) -> None:
        self._filter, self._tuning = filter, tuning
        self.steering_psd_m2ps = 0.0

    def jump_m(self, fit: RobustFit, centre_m: float, dt_s: float, false_alarm_probability: float) -> float:
        """Follow the clock's jump, and return it; zero if the clock kept to its model.

        The fit is of the innovations less `centre_m`, with the free clock's variance in their covariance.
        """
        tuning, free_m2 = self._tuning, self._tuning.free_clock_m**2
        common = ones(len(fit.weight))
        weight = common.dot(fit.weight)
        variance_m2 = 1 / float(weight.dot(common))
        size_m = centre_m + float(weight.dot(fit.rows.innovation)) * variance_m2
        self.steering_psd_m2ps *= math.exp(-dt_s / tuning.steering_memory_s)
        if size_m**2 < normal_threshold(false_alarm_probability) ** 2 * (variance_m2 - free_m2):
            return 0.0
        self._follow(self._filter.index(CLOCK)[:1], np.ones(1), size_m)
        if dt_s and abs(size_m) < tuning.largest_steer_m:
            self.steering_psd_m2ps = max(self.steering_psd_m2ps, min(size_m**2, free_m2) / dt_s)
        return size_m

    def follow_bias_jumps(self, group: np.ndarray, clock_group: int, innovation_m: np.ndarray) -> np.ndarray:
        """Where all signals of a group are grossly off alike, its inter-system bias has jumped.

        Returns how much of each innovation has been followed.
        """
        filter, gross_m, followed_m = self._filter, self._tuning.gross_m, np.zeros(len(group))
        for key in distinct(group[abs(innovation_m) > gross_m]):
            members = group == key
            offset_m = median(innovation_m[members])
            alike = np.count_nonzero(abs(innovation_m[members] - offset_m) < gross_m / 2)
            if abs(offset_m) < gross_m or alike < max(2, self._tuning.alike_share * members.sum()):
                continue
            states = filter.index(SYSTEM_BIAS, None if key == clock_group else np.array([key]))
            if key == clock_group:  # it has no bias: the clock moves, and the other groups' biases move back
                states = np.concatenate([filter.index(CLOCK)[:1], states])
            self._follow(states, np.where(np.arange(len(states)), -1.0, 1.0), offset_m)
            followed_m[members] = offset_m
        return followed_m

    def _follow(self, states: np.ndarray, direction: np.ndarray, size_m: float) -> None:
        """The states have jumped by about this much along a direction: move them, and forget how far."""
        moved, noise_root = self._filter.mean[states] + size_m * direction, direction[:, None]
        self._filter.predict(
            Transition(states, moved, np.ones(len(states)), self._tuning.free_clock_m * noise_root)
        )
