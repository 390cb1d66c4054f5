"""Keeps a slow robot's track as smooth as the carrier measures it."""

import math

import numpy as np

_SLOW_MPS = 2.0
_SETTLED_S = 30.0  # until then, finding the right place matters more
_EASE_MPS, _RELEASE_MPS = 0.011, 0.25
_MOST_M = 1.0


class Easing:
    """When a satellite rises, the pseudoranges can move the position by more than the robot drives in that
    second. Such horizontal corrections are passed on gradually, and the covariance holds what is outstanding.
    """

    def __init__(self) -> None:
        self.outstanding_enu_m = np.zeros(3)
        self._age_s = 0.0

    def take(self, correction_enu_m: np.ndarray, dt_s: float, speed_mps: float, carried: bool) -> None:
        """`carried` says that the carrier, or a stop, gave this epoch's motion."""
        self._age_s += dt_s
        east_m, north_m, _ = self.outstanding_enu_m.tolist()
        easing = carried and speed_mps < _SLOW_MPS and self._age_s > _SETTLED_S
        if easing:
            east_m, north_m = east_m + correction_enu_m.item(0), north_m + correction_enu_m.item(1)
        if length_m := math.hypot(east_m, north_m):
            left_m = length_m - (_EASE_MPS if easing else _RELEASE_MPS) * dt_s
            share = min(max(left_m, 0.0), _MOST_M) / length_m
            self.outstanding_enu_m = np.array([east_m * share, north_m * share, 0.0])
