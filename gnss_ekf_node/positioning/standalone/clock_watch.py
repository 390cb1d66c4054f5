"""Keeps the clock states right for a receiver whose clock jumps, is steered, or steps in one system alone."""

import math

import numpy as np

from ...arrays import distinct, median
from ...estimation.clock import CLOCK
from ...estimation.distributions import normal_threshold
from ...estimation.filter import Filter, Transition
from ...estimation.robust import RobustFit
from .plain import GROUP_BIAS

_RELEASE_SIGMA_M = 100.0
FREE_CLOCK_M2 = _RELEASE_SIGMA_M**2
GROSS_M = 100.0  # few reflections are longer
_MEMORY_S = 60.0
# Steering moves the clock by tens of nanoseconds, again and again. A larger step is a rare event.
_LARGEST_STEER_M = 1000.0


def _release(filter: Filter, states: np.ndarray, direction: np.ndarray, size_m: float) -> None:
    """The states have jumped by about this much along a direction: move them, and forget how far."""
    moved = filter.mean[states] + size_m * direction
    filter.predict(Transition(states, moved, np.ones(len(states)), _RELEASE_SIGMA_M * direction[:, None]))


def follow_group_jumps(
    filter: Filter, group: np.ndarray, clock_group: int, centred_m: np.ndarray
) -> np.ndarray:
    """Where all signals of a group are grossly off alike, its delay in the receiver has changed.

    Returns how much of each innovation has been followed.
    """
    followed_m = np.zeros(len(group))
    for key in distinct(group[abs(centred_m) > GROSS_M]):
        members = group == key
        offset_m = median(centred_m[members])
        alike = np.count_nonzero(abs(centred_m[members] - offset_m) < GROSS_M / 2)
        if abs(offset_m) < GROSS_M or alike < max(2, 0.75 * members.sum()):
            continue
        states = filter.index(GROUP_BIAS, None if key == clock_group else np.array([key]))
        if key == clock_group:  # it has no bias: the clock moves, and the other groups' biases move back
            states = np.concatenate([filter.index(CLOCK)[:1], states])
        _release(filter, states, np.where(np.arange(len(states)), -1.0, 1.0), offset_m)
        followed_m[members] = offset_m
    return followed_m


class ClockWatch:
    """Tests the pseudoranges' common offset. A clock that fails gets that much more process noise."""

    def __init__(self, filter: Filter) -> None:
        self._filter = filter
        self.extra_psd_m2ps = 0.0

    def jump_m(self, fit: RobustFit, centre_m: float, dt_s: float, false_alarm_probability: float) -> float:
        """Follow the clock's jump, and return it; zero if the clock kept to its model.

        The fit is of the innovations less `centre_m`, with FREE_CLOCK_M2 added to their covariance.
        """
        weight = np.add.reduce(fit.weight)
        free_variance_m2 = 1 / float(np.add.reduce(weight))
        size_m = centre_m + float(weight @ fit.rows.innovation) * free_variance_m2
        self.extra_psd_m2ps *= math.exp(-dt_s / _MEMORY_S)
        if size_m**2 < normal_threshold(false_alarm_probability) ** 2 * (free_variance_m2 - FREE_CLOCK_M2):
            return 0.0
        _release(self._filter, self._filter.index(CLOCK)[:1], np.ones(1), size_m)
        if dt_s and abs(size_m) < _LARGEST_STEER_M:
            self.extra_psd_m2ps = max(self.extra_psd_m2ps, min(size_m**2, _RELEASE_SIGMA_M**2) / dt_s)
        return size_m
