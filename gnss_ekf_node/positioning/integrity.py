"""Protection levels: bounds on the error that fail only with the configured risk."""

import math

from .solution import Solution, Status, amended

# Errors are taken as Student's t with the published covariance: when the noise level is itself
# estimated, and reflections slip through, the tails are heavier than a Gaussian's.
# The fewer satellites there are to check one another, the heavier.
_FREEDOM_BY_SPARE_SATELLITES = (5, 7, 9, 11, 12)
_MIN_SATELLITES = 4


def protected(solution: Solution, risk: float) -> Solution:
    """The solution with its protection levels, if enough satellites checked it."""
    spare = len(solution.sky.satellite) - _MIN_SATELLITES
    if solution.status is Status.COASTING or spare < 0:
        return solution
    (ee, en, _), (_, nn, _), (_, _, uu) = solution.position_covariance_enu_m2.tolist()
    major_m2 = (ee + nn) / 2 + math.hypot((ee - nn) / 2, en)
    # The exact radius for a circular two-dimensional t, which bounds the ellipse and the height too.
    freedom = _FREEDOM_BY_SPARE_SATELLITES[: spare + 1][-1]
    factor = math.sqrt((freedom - 2) * (risk ** (-2 / freedom) - 1))
    return amended(solution, hpl_m=factor * math.sqrt(major_m2), vpl_m=factor * math.sqrt(uu))
