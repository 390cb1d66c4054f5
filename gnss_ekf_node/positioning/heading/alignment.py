"""Coarse alignment: the rotation that takes the odometry's last few steps on to the antenna's.

With d the measured and c the expected displacements, z = sum(w d c*) / sum(w |c|^2) is the least-squares
solution of d = z c. It is linear, so unlike the filter it needs no first guess of the yaw.
"""

import cmath
import math
from collections import deque
from typing import NamedTuple

from ...estimation.distributions import chi_square_threshold
from .tuning import HeadingTuning


class Rotation(NamedTuple):
    angle_rad: float
    variance_rad2: float
    scale: float  # the antenna's distance over the odometry's
    steps: int


class _Pair(NamedTuple):
    measured_m: complex
    expected_m: complex
    weight: float


class Alignment:
    def __init__(self, tuning: HeadingTuning, false_alarm_probability: float) -> None:
        self._tuning, self._probability = tuning, false_alarm_probability
        self._pairs: deque[_Pair] = deque(maxlen=tuning.alignment_steps[1])
        self._corrected_rad = 0.0

    def add(self, measured_m: complex, expected_m: complex, variance_m2: float) -> None:
        self._pairs.append(
            _Pair(measured_m, expected_m * cmath.rect(1, -self._corrected_rad), 1 / variance_m2)
        )

    def follow(self, correction_rad: float) -> None:
        """The filter has corrected its yaw, and so would have expected the earlier steps otherwise."""
        self._corrected_rad += correction_rad

    def clear(self) -> None:
        self._pairs.clear()

    def fit(self, fewest_steps: int) -> Rotation | None:
        """By the fewest of the latest steps that give the angle well enough, if they agree on it."""
        tuning, product, information, power = self._tuning, 0j, 0.0, 0.0
        for steps, (measured_m, expected_m, weight) in enumerate(reversed(self._pairs), 1):
            product += weight * measured_m * expected_m.conjugate()
            information += weight * abs(expected_m) ** 2
            power += weight * abs(measured_m) ** 2
            if steps >= fewest_steps and information * tuning.alignment_sigma_rad**2 >= 1:
                misfit = power - abs(product) ** 2 / information
                if steps > 1 and misfit > chi_square_threshold(self._probability, 2 * steps - 2):
                    return None
                angle_rad = math.remainder(cmath.phase(product) - self._corrected_rad, math.tau)
                return Rotation(angle_rad, 1 / information, abs(product) / information, steps)
        return None
