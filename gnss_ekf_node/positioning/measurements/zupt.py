"""The zero-velocity update (ZUPT), which holds a vehicle still while it stands.

    0 = v + noise,    0 = x_k - x_(k-1) + noise

It is taken when both are known well, and neither they nor their sums over time differ from zero.
"""

import math

import numpy as np

from ...estimation.filter import Filter, Rows, identity
from ...estimation.motion import POSITION, VELOCITY
from ...estimation.robust import FullPrediction
from ..tuning import Tuning
from .tdcp import PREVIOUS_POSITION


class Zupt:
    """Needs the block PREVIOUS_POSITION, into which the filter must clone its position at each step."""

    def __init__(self, filter: Filter, tuning: Tuning) -> None:
        self._filter, self._tuning = filter, tuning
        self._creep = np.zeros(6)
        self._creep_weight = 0.0

    def update(self, dt_s: float) -> bool:
        """Tell the filter that the antenna has not moved, if that is what the measurements show."""
        filter, tuning = self._filter, self._tuning
        rate_mps, step_m = filter[VELOCITY], filter[POSITION] - filter[PREVIOUS_POSITION]
        if max(math.hypot(*rate_mps.tolist()), math.hypot(*step_m.tolist()) / dt_s) >= tuning.zupt_below_mps:
            self._creep, self._creep_weight = np.zeros(6), 0.0
            return False
        motion = np.concatenate([rate_mps, step_m])
        unit = identity(len(filter))
        H = unit.take(np.concatenate([filter.index(VELOCITY), filter.index(POSITION)]), 0)
        H[3:] -= unit.take(filter.index(PREVIOUS_POSITION), 0)
        rows = Rows(H, -motion, np.array([tuning.zupt_sigma_mps**2] * 3 + [tuning.zupt_psd_m2ps * dt_s] * 3))
        predicted = filter.predicted_covariance(rows)
        spread, (velocity_mps, step_mps) = predicted.diagonal().tolist(), tuning.zupt_known_mps
        if sum(spread[:3]) > velocity_mps**2 and sum(spread[3:]) > (step_mps * dt_s) ** 2:
            return False
        weight = FullPrediction(predicted).weight(rows.variance)
        still_limit, creep_limit = tuning.zupt_chi_squares
        still = motion.dot(weight).dot(motion) < still_limit
        # Too slow to see in one epoch, a creeping robot shows in the sum of many.
        if still or self._creep_weight:
            decay = math.exp(-dt_s / tuning.zupt_memory_s)
            self._creep = decay * self._creep + motion
            self._creep_weight = decay**2 * self._creep_weight + 1
        if not still or self._creep.dot(weight).dot(self._creep) > creep_limit * self._creep_weight:
            return False
        filter.update(rows)
        return True
