"""De-weighting for time correlation: how much a measurement is worth whose error was seen before.

In a long run of first-order Gauss-Markov errors with correlation time T, sampled every dt, each tells as
much of a constant as tanh(dt / 2T) independent ones would. Dividing its variance by that share makes a
filter's covariance the same at any rate, and keeps a parked robot from growing sure of a reflection.
"""

import math

_WALKING_MPS = 0.5


def independent_share(dt_s: float, correlation_time_s: float) -> float:
    """The first of a run, which has no `dt_s`, counts in full."""
    return math.tanh(dt_s / (2 * correlation_time_s)) if dt_s else 1.0


def multipath_time_s(speed_mps: float, moving_s: float, resting_s: float) -> float:
    """Multipath changes as the satellite climbs, and far sooner once the antenna moves."""
    return moving_s + (resting_s - moving_s) / (1 + speed_mps / _WALKING_MPS)
