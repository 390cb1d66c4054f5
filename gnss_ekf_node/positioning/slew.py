"""A slew limiter: a correction of the position reaches the user gradually."""

import math

import numpy as np

from ..gnss.frames import Site
from .solution import Solution, amended


class SlewLimiter:
    """Holds back the vector d of a solution: the position is x - d, and the covariance P + d d'."""

    def __init__(self) -> None:
        self._held_enu_m = np.zeros(3)
        self.held_m = 0.0  # the length of d

    def hold(self, correction_enu_m: np.ndarray) -> None:
        self._held_enu_m = self._held_enu_m + correction_enu_m
        self.held_m = math.hypot(*self._held_enu_m.tolist())

    def release(self, step_m: float, most_held_m: float = math.inf) -> None:
        """Pass this much on, and all beyond `most_held_m`."""
        if self.held_m:
            left_m = min(max(self.held_m - step_m, 0.0), most_held_m)
            self._held_enu_m, self.held_m = self._held_enu_m * (left_m / self.held_m), left_m

    def applied(self, solution: Solution) -> Solution:
        if not self.held_m:
            return solution
        held_m, site = self._held_enu_m, solution.site
        return amended(
            solution,
            site=Site.at(site.position_ecef_m - held_m.dot(site.rot_enu_from_ecef)),
            position_covariance_enu_m2=solution.position_covariance_enu_m2 + held_m[:, None] * held_m,
        )
