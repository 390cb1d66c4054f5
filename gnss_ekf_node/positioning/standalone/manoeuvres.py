"""Tells a sudden manoeuvre from bad range rates, before reweighting blames the satellites for it."""

from collections.abc import Callable

import numpy as np

from ...estimation.filter import Filter, Transition
from ...estimation.robust import Inflation, RobustFit, reweight

_OFF_SIGMAS = 3.0
_FREE_MPS = 5.0
_MOST_LEFT_OFF = 0.05
# Satellites needed, and the share of their rates that must be off. In a street a few reflections can agree.
_IN_THE_OPEN, _IN_A_STREET = (6, 0.1), (8, 0.5)


def follow_manoeuvre(
    filter: Filter,
    fit: RobustFit,
    inflation: Inflation,
    jumps: Callable[[], np.ndarray],
    satellites: int,
    in_the_open: bool,
) -> tuple[RobustFit, np.ndarray] | None:
    """If setting the jumps free explains nearly all that the fit could not, give the filter that much noise.

    Returns the fit with them free, and their sizes.
    """
    fewest_satellites, least_share = _IN_THE_OPEN if in_the_open else _IN_A_STREET
    rows, off = fit.rows, _count_off(fit)
    if satellites < fewest_satellites or off < max(2, least_share * len(rows.variance)):
        return None
    directions = jumps()
    effects = _FREE_MPS * rows.jacobian @ directions
    free = reweight(rows, filter.predicted_covariance(rows) + effects @ effects.T, inflation)
    if _count_off(free) > min(_MOST_LEFT_OFF * len(rows.variance), off / 3):
        return None
    sizes_mps = _FREE_MPS * effects.T @ free.weight @ rows.innovation
    filter.predict(
        Transition(np.arange(len(filter)), filter.mean, np.ones(len(filter)), directions * sizes_mps)
    )
    return free, sizes_mps


def _count_off(fit: RobustFit) -> int:
    return int(np.count_nonzero(fit.residual**2 > _OFF_SIGMAS**2 * fit.rows.variance))
