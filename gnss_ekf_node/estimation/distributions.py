"""Test thresholds. scipy has them, but importing it takes longer than solving a short log."""

import math
from functools import lru_cache
from statistics import NormalDist


@lru_cache(maxsize=64)
def normal_threshold(probability: float) -> float:
    """The size that a standard normal value exceeds, on either side, with this probability."""
    return -NormalDist().inv_cdf(probability / 2)


@lru_cache(maxsize=4096)
def chi_square_threshold(probability: float, freedom: int) -> float:
    """The value that a chi-square variable exceeds with this probability, which is below one half."""
    # Wilson and Hilferty's approximation, then Newton's method on the tail's logarithm.
    spread = 2 / (9 * freedom)
    half = freedom * (1 - spread - NormalDist().inv_cdf(probability) * math.sqrt(spread)) ** 3 / 2
    for _ in range(4):
        tail = _gamma_tail(freedom / 2, half)
        half += math.log(tail / probability) * tail / _gamma_density(freedom / 2, half)
    return 2 * half


def _gamma_density(shape: float, x: float) -> float:
    return math.exp((shape - 1) * math.log(x) - x - math.lgamma(shape))


def _gamma_tail(shape: float, x: float) -> float:
    """For a whole or half-whole shape, where the tail is a finite sum."""
    tail = math.erfc(math.sqrt(x)) if shape % 1 else 0.0
    return tail + sum(_gamma_density(shape - step, x) for step in range(int(shape)))
