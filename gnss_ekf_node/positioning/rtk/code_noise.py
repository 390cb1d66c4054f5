"""How far the pseudoranges can be trusted: their noise as learnt, and how much of each one is news."""

import math

import numpy as np

from ..slips import median
from .differences import Differences

# Multipath changes within seconds on the move, and slowly at rest.
_MOVING_TIME_S = 3.0
_RESTING_TIME_S = 20.0
_MOVING_MPS = 0.5
_FORGETTING_S = 60.0
_LEARNING_S = 10.0
_SCALE_LIMITS = 0.4, 30.0
_FEWEST_TO_LEARN = 6
_SIGMA_PER_MEDIAN = 1.4826


class CodeNoise:
    def __init__(self) -> None:
        # Factors on the modelled sigma. A signal too poor for its carrier to be tracked has a poor code too.
        self._scale = {True: 1.0, False: 2.0}
        self._epochs = 0
        self._key, self._best_weight = np.full(1, -1), np.zeros(1)

    def variance_m2(self, differences: Differences) -> np.ndarray:
        tracked, untracked = self._scale[True], max(self._scale.values())
        return differences.code_variance_m2 * np.where(differences.arc > 0, tracked, untracked) ** 2

    def learn(self, differences: Differences, residual_m: np.ndarray, dt_s: float) -> None:
        """From residuals that are scaled to the size of the errors."""
        size = abs(residual_m) / np.sqrt(differences.code_variance_m2)
        self._epochs += 1
        share = max(-math.expm1(-dt_s / _LEARNING_S), 1 / (1 + self._epochs))
        for tracked, scale in self._scale.items():
            sizes = size[((differences.arc > 0) == tracked) & np.isfinite(size)]
            if len(sizes) >= _FEWEST_TO_LEARN:
                seen = min(max(_SIGMA_PER_MEDIAN * median(sizes), _SCALE_LIMITS[0]), _SCALE_LIMITS[1])
                self._scale[tracked] = scale + min(share, 0.5) * (seen - scale)

    def news(self, differences: Differences, dt_s: float, speed_mps: float) -> np.ndarray:
        """The share of its weight that each pseudorange deserves, since its error was seen before.

        A run of errors with correlation time T counts as its first one and tanh(dt / 2T) for each after it.
        A signal that is new, or better than it has lately been, begins such a run.
        """
        time_s = _MOVING_TIME_S if speed_mps > _MOVING_MPS else _RESTING_TIME_S
        weight = 1 / self.variance_m2(differences)
        lately = self._best_weight * math.exp(-dt_s / _FORGETTING_S)
        place = self._key.searchsorted(differences.key).clip(max=len(self._key) - 1)
        known = self._key[place] == differences.key
        counted = np.minimum(np.where(known, self._best_weight[place], 0.0) / weight, 1.0)
        # Each key once, with the larger weight: those not seen now are remembered too.
        key, both = np.append(self._key, differences.key), np.append(lately, weight)
        order = np.lexsort((-both, key))
        self._key, first = np.unique(key[order], return_index=True)
        self._best_weight = both[order[first]]
        return 1 - counted * (1 - math.tanh(dt_s / (2 * time_s)))
