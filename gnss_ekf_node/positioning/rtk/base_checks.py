"""What one epoch shows of a base: whether it is on time, and where it stands."""

from typing import NamedTuple

import numpy as np

from ...arrays import count_distinct, distinct, first_of_each, indices, inverse, median
from ...gnss.atmosphere import ionosphere_obliquity
from ...gnss.signals import SATELLITES_PER_SYSTEM
from ..observations.geometry import Geometry
from ..observations.selection import bias_group
from .corrections import Residuals

FEWEST_SATELLITES = 6
_LOWEST_SINE = 0.25
_WIDEST_SPREAD_M = 150.0  # of sound pseudoranges, with the biases between systems
_MISTIMED_LEFT_M = 30.0
_CODE_SIGMA_M = 1.5
_FAULTY_M, _MOST_FAULTY = 20.0, 3  # satellites whose residuals are so large are left out of a survey
_IONOSPHERE_SIGMA_M = 5.0  # what the broadcast model may miss at the zenith


class Offset(NamedTuple):
    ecef_m: np.ndarray
    sigma_m: float  # in three dimensions

    @property
    def length_m(self) -> float:
        return float(self.ecef_m @ self.ecef_m) ** 0.5


def mistimed_systems(residuals: Residuals) -> dict[int, int]:
    """By system, the whole seconds by which its time tags are late: its ranges are off by their rates."""
    code_m = residuals.code_m
    if code_m.max() - code_m.min() < _WIDEST_SPREAD_M:
        return {}
    geometry, found = residuals.geometry, {}
    rate_mps = (geometry.signals.satellites.velocity_ecef_mps * geometry.direction).sum(axis=1)
    system, first = residuals.satellite // SATELLITES_PER_SYSTEM, first_of_each(residuals.satellite)
    for one in distinct(system).tolist():
        if len(rows := indices(first & (system == one))) < 3:
            continue
        spread_m, spread_mps = (column[rows] - column[rows].mean() for column in (code_m, rate_mps))
        late_s = round(-(spread_m @ spread_mps) / max(spread_mps @ spread_mps, 1.0))
        left_m = (spread_m + late_s * spread_mps).std()
        if late_s and left_m < min(_MISTIMED_LEFT_M * abs(late_s), spread_m.std() / 10):
            found[one] = late_s
    return found


def surveyed_offset(residuals: Residuals) -> Offset | None:
    """From the site to where the base's own pseudoranges put it.

    The ionosphere's error is estimated too, since it would pass for height. One band can hardly tell
    the two apart, and the sigma then says so.
    """
    geometry = residuals.geometry.with_atmosphere()
    rows = indices(geometry.sin_elevation > _LOWEST_SINE)
    code_m, group = residuals.code_m - geometry.ionosphere_m, bias_group(geometry.signals)
    ionosphere = geometry.dispersion * ionosphere_obliquity(geometry.elevation_rad)
    for _ in range(1 + _MOST_FAULTY):
        satellite = residuals.satellite[rows]
        satellites = count_distinct(satellite)
        if satellites - count_distinct(satellite // SATELLITES_PER_SYSTEM) < FEWEST_SATELLITES - 1:
            break
        # A satellite's signals share most of their errors.
        least_sigma_m = _CODE_SIGMA_M * (len(rows) / satellites) ** 0.5
        others = np.column_stack([group[rows, None] == distinct(group[rows]), ionosphere[rows]])
        weight = (least_sigma_m / _IONOSPHERE_SIGMA_M) ** 2
        offset, left_m = fit_offset(geometry.direction[rows], others, code_m[rows], least_sigma_m, weight)
        if abs(left_m).max() < _FAULTY_M:
            return offset
        rows = rows[satellite != satellite[abs(left_m).argmax()]]
    return None


def one_for_each_satellite(geometry: Geometry, usable: np.ndarray) -> np.ndarray:
    rows = indices(usable & (geometry.sin_elevation > _LOWEST_SINE))
    return rows[first_of_each(geometry.signals.epoch.satellite[rows])]


def fit_offset(
    direction: np.ndarray,
    others: np.ndarray,
    residual_m: np.ndarray,
    least_sigma_m: float,
    last_weight: float = 0.0,
) -> tuple[Offset, np.ndarray]:
    """The offset that explains range residuals, with a sigma by what is left, and what is left.

    `others` are the partials of the other unknowns, and `last_weight` holds the last of them near zero.
    """
    H = np.column_stack([-direction, others])
    normal = H.T @ H + 1e-9 * np.eye(H.shape[1])
    normal[-1, -1] += last_weight
    cofactor, residual_m = inverse(normal), residual_m - median(residual_m)
    estimate = cofactor @ (H.T @ residual_m)
    left_m = residual_m - H @ estimate
    variance_m2 = max(left_m @ left_m / max(H.shape[0] - H.shape[1], 1), least_sigma_m**2)
    return Offset(estimate[:3], abs(variance_m2 * cofactor.diagonal()[:3].sum()) ** 0.5), left_m
