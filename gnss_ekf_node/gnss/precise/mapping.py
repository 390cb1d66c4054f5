"""Slant over zenith delay in the troposphere: Niell (1996), and Chen and Herring's (1997) gradients."""

import math

import numpy as np

from ..gps_time import DAY_NS, from_calendar

# One column for each of the latitudes 15, 30, 45, 60 and 75 degrees. The rows are a, b and c of the
# hydrostatic mean, of its yearly swing, and of the wet function.
_COEFFICIENTS = 1e-3 * np.array(
    [
        [1.2769934, 1.2683230, 1.2465397, 1.2196049, 1.2045996],
        [2.9153695, 2.9152299, 2.9288445, 2.9022565, 2.9024912],
        [62.610505, 62.837393, 63.721774, 63.824265, 64.258455],
        [0.0, 0.012709626, 0.026523662, 0.034000452, 0.041202191],
        [0.0, 0.021414979, 0.030160779, 0.072562722, 0.11723375],
        [0.0, 0.090128400, 0.043497037, 0.84795348, 1.7037206],
        [0.58021897, 0.56794847, 0.58118019, 0.59727542, 0.61641693],
        [1.4275268, 1.5138625, 1.4572752, 1.5007428, 1.7599082],
        [43.472961, 46.729510, 43.908931, 44.626982, 54.736038],
    ]
)
_PER_KILOMETRE = np.array([2.53e-5, 5.49e-3, 1.14e-3])
_MIDWINTER_NS = from_calendar(2020, 1, 28)
_YEAR_NS = 365.25 * DAY_NS


class Niell:
    """The mapping functions of one latitude and season."""

    def __init__(self, time_ns: int, latitude_rad: float) -> None:
        place = min(max(abs(math.degrees(latitude_rad)) / 15 - 1, 0.0), 3.999999)
        column, share = int(place), place % 1
        mean, swing, wet = (_COEFFICIENTS[:, column : column + 2] @ (1 - share, share)).reshape(3, 3)
        winter = math.cos(2 * math.pi * (time_ns - _MIDWINTER_NS) / _YEAR_NS) * math.copysign(1, latitude_rad)
        a, b, c = self._abc = tuple(np.array([mean - swing * winter, wet, _PER_KILOMETRE]).T[:, :, None])
        self._at_zenith = 1 + a / (1 + b / (1 + c))

    def at(self, sin_elevation: np.ndarray, height_m: float) -> tuple[np.ndarray, np.ndarray]:
        """The hydrostatic and the wet one."""
        (a, b, c), sin = self._abc, sin_elevation
        hydrostatic, wet, thin = self._at_zenith / (sin + a / (sin + b / (sin + c)))
        return hydrostatic + (1 / sin - thin) * (height_m / 1000), wet


def gradient_mapping(direction_enu: np.ndarray) -> np.ndarray:
    """The slant delay (n, 2) for a unit gradient to the east and to the north."""
    cos = np.hypot(direction_enu[:, 0], direction_enu[:, 1])
    return direction_enu[:, :2] / (direction_enu[:, 2] ** 2 + 0.0032 * cos)[:, None]
