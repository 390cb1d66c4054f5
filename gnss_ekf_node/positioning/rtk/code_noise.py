"""How far the pseudoranges can be trusted: their noise as learnt, and how much of each one is news."""

import math

import numpy as np

from ...arrays import median
from .differences import Differences

# Multipath changes within seconds on the move, and slowly at rest.
_MOVING_TIME_S = 3.0
_RESTING_TIME_S = 20.0
_MOVING_MPS = 0.5
_BEST_FORGOTTEN_S = 60.0
# The delays of antennas and receivers differ with direction and satellite, and do not average out.
_LASTING_SIGMA_M = 0.35
_LASTING_TIME_S = 1800.0
_LEARNING_S = 10.0
_SCALE_LIMITS = 0.4, 30.0
_FEWEST_TO_LEARN = 6
_SIGMA_PER_MEDIAN = (
    2.2  # a Gaussian has 1.48, but with multipath's tails that fails most tests under open sky
)


class CodeNoise:
    def __init__(self) -> None:
        # Factors on the modelled sigma, by whether the carrier is tracked. If not, the code is poor too.
        self._scale = {True: 1.0, False: 2.0}
        self._epochs = 0
        # For each pair ever seen: its best weight of late, and the sum of its weights along its arc.
        self._key, self._arc = np.zeros(0, int), np.zeros(0, int)
        self._best, self._summed = np.zeros(0), np.zeros(0)

    def variance_m2(self, differences: Differences) -> np.ndarray:
        tracked, untracked = self._scale[True], max(self._scale.values())
        return differences.code_variance_m2 * np.where(differences.arc > 0, tracked, untracked) ** 2

    def learn(self, differences: Differences, error_m: np.ndarray, dt_s: float) -> None:
        size = abs(error_m) / np.sqrt(differences.code_variance_m2)
        self._epochs += 1
        share = min(max(dt_s / _LEARNING_S, 1 / self._epochs), 0.5)
        for tracked, scale in self._scale.items():
            sizes = size[((differences.arc > 0) == tracked) & np.isfinite(size)]
            if len(sizes) >= _FEWEST_TO_LEARN:
                seen = min(max(_SIGMA_PER_MEDIAN * median(sizes), _SCALE_LIMITS[0]), _SCALE_LIMITS[1])
                self._scale[tracked] = scale + share * (seen - scale)

    def news(self, differences: Differences, dt_s: float, speed_mps: float, carried: bool) -> np.ndarray:
        """The share of its weight that each pseudorange deserves, since its error was seen before.

        A run of errors with correlation time T counts as its first one and tanh(dt / 2T) for each after it.
        A signal that is new, or better than it has lately been, begins such a run. While the position is
        `carried` from epoch to epoch by the carriers, the weights along an arc add up to no more than that
        of the lasting error.
        """
        place = self._places(differences.key)
        weight = 1 / self.variance_m2(differences)
        time_s = _MOVING_TIME_S if speed_mps > _MOVING_MPS else _RESTING_TIME_S
        news = 1 - np.minimum(self._best[place] / weight, 1.0) * (1 - math.tanh(dt_s / (2 * time_s)))
        self._best *= math.exp(-dt_s / _BEST_FORGOTTEN_S)
        self._best[place] = np.maximum(self._best[place], weight)

        unbroken = (differences.arc == self._arc[place]) & (differences.arc > 0) & carried
        before = self._summed[place] * math.exp(-dt_s / _LASTING_TIME_S) * unbroken
        self._summed[place], self._arc[place] = before + news * weight, differences.arc
        # The step that W / (1 + W s^2) takes. An epoch by itself is not held back.
        return news / (1 + before * _LASTING_SIGMA_M**2) ** 2

    def _places(self, key: np.ndarray) -> np.ndarray:
        place = self._key.searchsorted(key)
        new = self._key.take(place, mode="clip") != key if len(self._key) else np.ones(len(key), bool)
        if new.any():
            self._key = np.insert(self._key, place[new], key[new])
            self._arc, self._best, self._summed = (
                np.insert(column, place[new], 0) for column in (self._arc, self._best, self._summed)
            )
        return self._key.searchsorted(key)
