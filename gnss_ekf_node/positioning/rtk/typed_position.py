"""Slips in a base's latitude and longitude that only the rover's own position can reveal."""

import math
from collections.abc import Sequence

from ...gnss.frames import ecef_from_geodetic
from ..reasons import Reason, Refusal


def typing_mistake(
    base_llh: Sequence[float], rover_ecef_m: Sequence[float], reach_m: float
) -> Refusal | None:
    """If the base is out of reach as typed, and within it once swapped or with another sign."""
    latitude_deg, longitude_deg, height_m = base_llh

    def is_in_reach(north_deg: float, east_deg: float) -> bool:
        base_ecef_m = ecef_from_geodetic(math.radians(north_deg), math.radians(east_deg), height_m)
        return math.dist(base_ecef_m.tolist(), rover_ecef_m) <= reach_m

    if is_in_reach(latitude_deg, longitude_deg):
        return None
    if is_in_reach(longitude_deg, latitude_deg):
        return Reason.BASE_LLH_SWAPPED()
    signs = (1, -1), (-1, 1), (-1, -1)
    if any(is_in_reach(north * latitude_deg, east * longitude_deg) for north, east in signs):
        return Reason.BASE_LLH_SIGN()
    return None
