"""What one epoch shows of a base: whether it is another receiver, is on time, and where it stands."""

from typing import NamedTuple

import numpy as np

from ...arrays import count_distinct, distinct, first_of_each, indices, inverse, median
from ...gnss.atmosphere import ionosphere_obliquity
from ...gnss.signals import SATELLITES_PER_SYSTEM
from ..observations.geometry import Geometry
from ..observations.navigation_data import Signals
from ..observations.selection import bias_group
from .corrections import Residuals
from .pairing import pair

FEWEST_SATELLITES = 6
# RTCM rounds a pseudorange to 2 cm. Two receivers differ by more, even on one antenna.
_SAME_RECEIVER_M = 0.012
_LOWEST_SINE = 0.25
_WIDEST_SPREAD_M = 150.0  # of sound pseudoranges, with the biases between systems
_MISTIMED_LEFT_M = 30.0
_CODE_SIGMA_M = 1.5
_IONOSPHERE_SIGMA_M = 5.0  # what the broadcast model may miss at the zenith


class Offset(NamedTuple):
    ecef_m: np.ndarray
    sigma_m: float  # in three dimensions

    @property
    def length_m(self) -> float:
        return float(self.ecef_m @ self.ecef_m) ** 0.5


def is_same_receiver(rover: Signals, base: Signals) -> bool | None:
    """Whether two epochs of one instant hold the same pseudoranges but for the clock; None if too few."""
    rows, base_rows, _ = pair(rover, base)
    if len(rows) < FEWEST_SATELLITES:
        return None
    difference_m = rover.epoch.pseudorange_m[rows] - base.epoch.pseudorange_m[base_rows]
    difference_m -= median(difference_m)
    # A receiver moves its RTCM to the whole second, each range at its own rate.
    rate_mps = (rover.epoch.doppler_hz * rover.wavelength_m)[rows]
    rate_mps[np.isnan(rate_mps)] = 0.0
    rate_mps -= rate_mps.sum() / len(rows)
    difference_m -= rate_mps * (rate_mps @ difference_m / max(rate_mps @ rate_mps, 1.0))
    return median(abs(difference_m - median(difference_m))) < _SAME_RECEIVER_M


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
    satellite, group = residuals.satellite[rows], bias_group(geometry.signals)[rows]
    satellites, groups = count_distinct(satellite), distinct(group)
    if satellites - count_distinct(satellite // SATELLITES_PER_SYSTEM) < FEWEST_SATELLITES - 1:
        return None
    ionosphere = (geometry.dispersion * ionosphere_obliquity(geometry.elevation_rad))[rows]
    # A satellite's signals share most of their errors.
    least_sigma_m = _CODE_SIGMA_M * (len(rows) / satellites) ** 0.5
    others = np.column_stack([group[:, None] == groups, ionosphere])
    weight = (least_sigma_m / _IONOSPHERE_SIGMA_M) ** 2
    code_m = (residuals.code_m - geometry.ionosphere_m)[rows]
    return fit_offset(geometry.direction[rows], others, code_m, least_sigma_m, weight)[0]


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
