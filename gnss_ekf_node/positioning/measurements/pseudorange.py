"""The pseudorange, and what a carrier shares with it.

    P - P(x_0) = -e (x - x_0) + h s + noise

P(x_0) is the range modelled at the site x_0, e the unit vector to the satellite and x the position. h s is
whatever else a solver has states for: clocks, inter-system biases, atmosphere, ambiguities. RTK passes single
differences for P, and PPP the ionosphere-free combination.
"""

import numpy as np

from ...arrays import indices
from ...estimation.filter import Filter, Rows, Transition
from ...estimation.motion import POSITION
from ...estimation.processes import random_walk
from ...estimation.robust import Inflation, RobustFit, reweight
from ...gnss.frames import Site
from ..reporting import Step
from ..solution import FaultKind

SYSTEM_BIAS = "inter_system_bias"


def range_rows(
    filter: Filter,
    residual_m: np.ndarray,
    variance_m2: np.ndarray,
    site: Site,
    by_position: np.ndarray,
    H: np.ndarray,
) -> Rows:
    """`residual_m` is P - P(x_0). H has the partials h, and gets those by position filled in."""
    position = filter.index(POSITION)
    innovation_m = (
        residual_m - H.dot(filter.mean) - by_position.dot(filter.mean[position] - site.position_ecef_m)
    )
    H[:, position] = by_position
    return Rows(H, innovation_m, variance_m2)


def screened(filter: Filter, step: Step, rows: Rows, inflation: Inflation) -> RobustFit:
    """The IRLS fit of one row for each of the step's signals. Outliers are reported, and marked unused."""
    fit = reweight(rows, filter.predicted_covariance(rows), inflation)
    if step.tests.outliers:
        findings = fit.outliers(step.tests.outliers)
        step.note(findings, FaultKind.PSEUDORANGE)
        step.used[findings.outliers] = False
    return fit


class SystemBiases:
    """Inter-system and inter-frequency biases: what a receiver adds to the clock in each group of signals."""

    def __init__(self, filter: Filter, sigma_m: float, psd_m2ps: float, clock_group: int = -1) -> None:
        self._filter, self._sigma_m, self._psd_m2ps = filter, sigma_m, psd_m2ps
        self.clock_group = clock_group  # it defines the clock, and so has no bias
        self._known = {clock_group}

    def transition(self, dt_s: float) -> Transition:
        return random_walk(self._filter, SYSTEM_BIAS, self._psd_m2ps * dt_s)

    def follow(self, group: np.ndarray) -> None:
        """Give each new group a state."""
        if new := set(group.tolist()) - self._known:
            self._filter.add(SYSTEM_BIAS, np.zeros(len(new)), self._sigma_m, np.array(sorted(new)))
            self._known |= new

    def fill(self, H: np.ndarray, group: np.ndarray) -> None:
        biased = indices(group != self.clock_group)
        H[biased, self._filter.index(SYSTEM_BIAS, group[biased])] = 1.0
