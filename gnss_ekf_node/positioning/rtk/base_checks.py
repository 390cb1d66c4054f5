"""Whether a base is what it claims to be: another receiver, at rest, at the stated position."""

import numpy as np

from ...arrays import median
from ...gnss.constants import SPEED_OF_LIGHT_MPS
from ...gnss.epoch import Epoch
from ...gnss.gps_time import SECOND_NS
from ...gnss.signals import SATELLITES_PER_SYSTEM
from .corrections import Corrections
from .pairing import pair

# RTCM rounds a pseudorange to 2 cm. Two receivers differ by more, even on one antenna.
_SAME_RECEIVER_M = 0.012
_MIN_SATELLITES = 6
_LOWEST_SINE = 0.25
# Over a longer step, the satellites' clocks and the atmosphere hide a move.
_LONGEST_STEP_S = 5.5
_SIGNIFICANT_SIGMAS = 12.0
_CARRIER_CHANGE_SIGMA_M = 0.003
_CODE_CHANGE_SIGMA_M = 0.4


def is_same_receiver(rover: Epoch, base: Epoch) -> bool:
    """Whether two epochs of one instant hold the same pseudoranges, but for a shift of the clock."""
    rows, base_rows = pair(rover, base)
    if len(rows) < _MIN_SATELLITES:
        return False
    difference_m = rover.pseudorange_m[rows] - base.pseudorange_m[base_rows]
    # A receiver moves its RTCM to the whole second, each range at its own rate.
    rate_mps = np.nan_to_num(rover.doppler_hz[rows] * SPEED_OF_LIGHT_MPS / rover.frequency_hz[rows])
    difference_m -= median(difference_m)
    rate_mps -= rate_mps.mean()
    difference_m -= rate_mps * (rate_mps @ difference_m) / max(rate_mps @ rate_mps, 1.0)
    return median(abs(difference_m - median(difference_m))) < _SAME_RECEIVER_M


def misplacement_m(corrections: Corrections) -> float:
    """How far from the stated position the base's own pseudoranges surely put it."""
    rows = _one_for_each_satellite(corrections, np.isfinite(corrections.code_m))
    system = corrections.geometry.signals.epoch.satellite[rows] // SATELLITES_PER_SYSTEM
    clocks = system[:, None] == np.unique(system)
    offset_m, sigma_m = _fit(corrections.geometry.direction[rows], clocks, corrections.code_m[rows], 1.0)
    return max(float(np.linalg.norm(offset_m)) - 3 * sigma_m, 0.0)


def move_m(before: Corrections, now: Corrections) -> np.ndarray:
    """The base antenna's displacement between two epochs; zero unless it is beyond doubt."""
    if not len(before.arc) or now.time_ns - before.time_ns > _LONGEST_STEP_S * SECOND_NS:
        return np.zeros(3)
    old_key, key = before.geometry.signals.key, now.geometry.signals.key
    old = old_key.searchsorted(key).clip(max=len(old_key) - 1)
    same = (key == old_key[old]) & (now.revision == before.revision[old])
    rows = _one_for_each_satellite(now, same & (now.arc > 0) & (now.arc == before.arc[old]))
    change_m, least_sigma_m = now.carrier_m - before.carrier_m[old], _CARRIER_CHANGE_SIGMA_M
    if len(rows) < _MIN_SATELLITES:  # a virtual base that is moved may begin all its carriers anew
        rows = _one_for_each_satellite(now, same)
        change_m, least_sigma_m = now.code_m - before.code_m[old], _CODE_CHANGE_SIGMA_M
    offset_m, sigma_m = _fit(now.geometry.direction[rows], np.ones(len(rows)), change_m[rows], least_sigma_m)
    return offset_m if np.linalg.norm(offset_m) > _SIGNIFICANT_SIGMAS * sigma_m else np.zeros(3)


def _one_for_each_satellite(corrections: Corrections, usable: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(usable & (corrections.geometry.sin_elevation > _LOWEST_SINE))
    return rows[np.unique(corrections.geometry.signals.epoch.satellite[rows], return_index=True)[1]]


def _fit(
    direction: np.ndarray, clocks: np.ndarray, residual_m: np.ndarray, least_sigma_m: float
) -> tuple[np.ndarray, float]:
    """The offset that explains range residuals, and its sigma in three dimensions by what is left."""
    H = np.column_stack([-direction, clocks])
    freedom = H.shape[0] - H.shape[1]
    if freedom < _MIN_SATELLITES - 4:
        return np.zeros(3), 0.0
    residual_m = residual_m - median(residual_m)
    cofactor = np.linalg.inv(H.T @ H + 1e-9 * np.eye(H.shape[1]))
    estimate = cofactor @ (H.T @ residual_m)
    left_m = residual_m - H @ estimate
    variance_m2 = max(left_m @ left_m / freedom, least_sigma_m**2)
    return estimate[:3], float(np.sqrt(variance_m2 * cofactor.diagonal()[:3].sum()))
