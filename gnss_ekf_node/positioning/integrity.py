"""Protection levels: bounds on the error that fail only with the configured risk."""

import math
from dataclasses import replace

from .solution import Solution, Status

# Errors are taken as Student's t with the published covariance: when the noise level is itself
# estimated, and reflections slip through, the tails are heavier than a Gaussian's.
_FREEDOM = 12.0
_MIN_SATELLITES = 4


def protected(solution: Solution, risk: float) -> Solution:
    """The solution with its protection levels, if enough satellites checked it."""
    if solution.status is Status.COASTING or len(solution.sky.satellite) < _MIN_SATELLITES:
        return solution
    (ee, en, _), (_, nn, _), (_, _, uu) = solution.position_covariance_enu_m2.tolist()
    major_m2 = (ee + nn) / 2 + math.hypot((ee - nn) / 2, en)
    # The exact radius for a circular two-dimensional t, which bounds the ellipse and the height too.
    factor = math.sqrt((_FREEDOM - 2) * (risk ** (-2 / _FREEDOM) - 1))
    return replace(solution, hpl_m=factor * math.sqrt(major_m2), vpl_m=factor * math.sqrt(uu))
