"""How the antenna moved from one solution to the next, by the best means that the solver offers."""

import numpy as np

from ...gnss.gps_time import SECOND_NS
from ..displacement import Displacement
from ..solution import Solution, Status
from .tuning import HeadingTuning

_BY_CARRIER = (Status.RTK_FIXED, Status.RTK_FLOAT, Status.PPP)
_SAME_SPAN_S = 0.008  # a receiver's clock jumps by milliseconds


def displacement_between(
    before: Solution, now: Solution, filtered: Displacement | None, tuning: HeadingTuning
) -> Displacement | None:
    """None across an outage.

    `filtered` is the standalone filter's, by time-differenced carrier phase (TDCP) and Doppler. Unlike the
    difference of two standalone positions, it is free of the pseudoranges' corrections.
    """
    dt_s = (now.time_ns - before.time_ns) / SECOND_NS
    if Status.COASTING in (before.status, now.status) or not 0 < dt_s < tuning.longest_step_s:
        return None
    is_fixed = before.status is now.status is Status.RTK_FIXED
    if filtered is not None and abs(filtered.dt_s - dt_s) < _SAME_SPAN_S and not is_fixed:
        return filtered
    if before.status is now.status and now.status in _BY_CARRIER:
        # These positions' errors last, so nearly all of their covariance cancels in the difference.
        variance_m2 = tuning.carrier_step_sigma_m**2 * dt_s
        return Displacement.of(before.site.offset_enu_m(now.position_ecef_m), variance_m2 * np.eye(2), dt_s)
    mean_mps = (before.velocity_enu_mps + now.velocity_enu_mps) / 2
    covariance_m2ps2 = (before.velocity_covariance_enu_m2ps2 + now.velocity_covariance_enu_m2ps2) / 2
    return Displacement.of(mean_mps * dt_s, covariance_m2ps2 * dt_s**2, dt_s)
