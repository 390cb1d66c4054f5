"""Whether the RTK filter has gone astray, by the standalone solution beside it."""

import math

import numpy as np

from ...gnss.gps_time import SECOND_NS
from ..solution import Solution, Status

# The two differ by the error of the base's position, which may be metres but does not change.
_WIDEST_OFFSET_M = 60.0
_OFFSET_TIME_S = 100.0
_SETTLING_EPOCHS = 10
_LOST_SIGMAS = 4.5
_WORSE_FACTOR = 2.0  # both variances are rough, so the solutions do not take turns over a small difference


class Referee:
    """For one run of the filter."""

    def __init__(self) -> None:
        self._usual_m = np.zeros(3)
        self._time_ns = self._epochs = 0

    def is_lost(self, rtk: Solution, standalone: Solution) -> bool:
        """A few reflected carriers can lead a float solution away. Integers outrank the standalone one."""
        offset_m = standalone.site.offset_enu_m(rtk.position_ecef_m)
        covariance_m2 = rtk.position_covariance_enu_m2 + standalone.position_covariance_enu_m2
        if not np.linalg.norm(offset_m) < _WIDEST_OFFSET_M + _LOST_SIGMAS * math.sqrt(
            _variance_m2(standalone)
        ):
            return True
        change_m = offset_m - self._usual_m
        self._epochs += 1
        share = max(-math.expm1((self._time_ns - rtk.time_ns) / SECOND_NS / _OFFSET_TIME_S), 1 / self._epochs)
        self._usual_m, self._time_ns = self._usual_m + share * change_m, rtk.time_ns
        if rtk.status is Status.RTK_FIXED or self._epochs <= _SETTLING_EPOCHS:
            return False
        return bool(change_m @ np.linalg.solve(covariance_m2, change_m) > _LOST_SIGMAS**2)


def is_worse(rtk: Solution, standalone: Solution) -> bool:
    return rtk.status is not Status.RTK_FIXED and _variance_m2(rtk) > _WORSE_FACTOR * _variance_m2(standalone)


def _variance_m2(solution: Solution) -> float:
    return float(solution.position_covariance_enu_m2.trace())
