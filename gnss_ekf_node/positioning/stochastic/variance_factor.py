"""Learning a noise level from residuals: the a posteriori variance factor, averaged over time."""

import math

import numpy as np

FEWEST_RESIDUALS = 6  # four go into position and clock
_GAUSSIAN_MEDIAN = 0.675  # of the size of a standard normal value
_CLIP_SIGMAS = 5.0
_LARGEST_MISFIT = math.e**2  # one epoch's, and its inverse: a fault must not pass for noise


class RunningShare:
    """The gain of a running mean, which at first is the plain mean of all that has been seen."""

    def __init__(self, memory_s: float) -> None:
        self._memory_s, self._count = memory_s, 0

    def next(self, dt_s: float) -> float:
        self._count += 1
        return max(-math.expm1(-dt_s / self._memory_s), 1 / self._count)


class VarianceFactor:
    """A factor s on a modelled sigma. With the gain g and an epoch's misfit m, s^2 becomes s^2 m^g.

    The misfit is the residuals' variance over the one that the model, with s in it, expects of them.
    """

    def __init__(
        self, scale: float, limits: tuple[float, float], memory_s: float, largest_gain: float = 0.5
    ) -> None:
        self.scale = scale
        self._limits, self._largest_gain = limits, largest_gain
        self._share = RunningShare(memory_s)

    def learn(self, misfit: float, dt_s: float, freedom: float = math.inf) -> None:
        """With few degrees of `freedom`, the logarithm of a mean square is too low by their inverse."""
        misfit *= math.exp(1 / freedom)
        gain = min(self._share.next(dt_s), self._largest_gain)
        step = min(max(misfit, 1 / _LARGEST_MISFIT), _LARGEST_MISFIT) ** (gain / 2)
        self.scale = min(max(self.scale * step, self._limits[0]), self._limits[1])

    def raise_by(self, gain: float) -> None:
        """Other evidence has shown the sigma to be this much larger."""
        self.scale = min(self.scale * gain, self._limits[1])


def rescaled(scales: np.ndarray, misfits: np.ndarray, gain: float, limits: tuple[float, float]) -> np.ndarray:
    """The same step for many factors at once."""
    step = np.minimum(np.maximum(misfits, 1 / _LARGEST_MISFIT), _LARGEST_MISFIT) ** (gain / 2)
    return np.minimum(np.maximum(scales * step, limits[0]), limits[1])


def median_misfit(residual_sigmas: np.ndarray, fitted: int = 0) -> float:
    """By the median. The smallest `fitted` residuals are small only because states were fitted to them."""
    sizes = sorted(abs(residual_sigmas).tolist())[fitted:]
    return ((sizes[(len(sizes) - 1) // 2] + sizes[len(sizes) // 2]) / (2 * _GAUSSIAN_MEDIAN)) ** 2


def mean_misfit(residual_sigmas: np.ndarray) -> float:
    """By the mean square, clipped so that one wild value does not decide it."""
    clipped = np.minimum(abs(residual_sigmas), _CLIP_SIGMAS)
    return float(clipped.dot(clipped)) / len(clipped)
