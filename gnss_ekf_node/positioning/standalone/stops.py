"""Holds a vehicle still while it stands."""

import math

import numpy as np

from ...estimation.filter import Filter, Rows
from ...estimation.motion import POSITION, VELOCITY
from ...estimation.robust import FullPrediction
from .carrier import PREVIOUS_POSITION

_SLOW_MPS = 0.25
_STILL_MPS, _STILL_M_PER_ROOT_S = 0.01, 0.005  # how a standing antenna sways and settles
# A stop must be seen, not merely be possible: the velocity or the step has to be known this well.
_KNOWN_VELOCITY_MPS, _KNOWN_STEP_MPS = 0.4, 0.1
_STILL_LIMIT, _CREEP_LIMIT = 10.0, 16.0  # chi-square, of six values
_CREEP_MEMORY_S = 20.0


class Stops:
    """Needs the block PREVIOUS_POSITION, which the filter must fill at each step."""

    def __init__(self, filter: Filter) -> None:
        self._filter = filter
        self._creep = np.zeros(6)
        self._creep_weight = 0.0

    def hold(self, dt_s: float) -> bool:
        """Tell the filter that the antenna has not moved, if that is what the measurements show."""
        filter = self._filter
        motion = np.concatenate([filter[VELOCITY], filter[POSITION] - filter[PREVIOUS_POSITION]])
        if max(math.hypot(*motion[:3].tolist()), math.hypot(*motion[3:].tolist()) / dt_s) > _SLOW_MPS:
            self._creep, self._creep_weight = np.zeros(6), 0.0
            return False
        H = np.zeros((6, len(filter)))
        H[(0, 1, 2), filter.index(VELOCITY)] = 1.0
        H[(3, 4, 5), filter.index(POSITION)] = 1.0
        H[(3, 4, 5), filter.index(PREVIOUS_POSITION)] = -1.0
        rows = Rows(H, -motion, np.array([_STILL_MPS**2] * 3 + [_STILL_M_PER_ROOT_S**2 * dt_s] * 3))
        predicted = filter.predicted_covariance(rows)
        spread = predicted.diagonal().tolist()
        if sum(spread[:3]) > _KNOWN_VELOCITY_MPS**2 and sum(spread[3:]) > (_KNOWN_STEP_MPS * dt_s) ** 2:
            return False
        weight = FullPrediction(predicted).weight(rows.variance)
        still = motion @ weight @ motion < _STILL_LIMIT
        # Too slow to see in one epoch, a creeping robot shows in the sum of many.
        if still or self._creep_weight:
            decay = math.exp(-dt_s / _CREEP_MEMORY_S)
            self._creep = decay * self._creep + motion
            self._creep_weight = decay**2 * self._creep_weight + 1
        if not still or self._creep @ weight @ self._creep > _CREEP_LIMIT * self._creep_weight:
            return False
        filter.update(rows)
        return True
