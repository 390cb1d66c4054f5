"""The measurement models: what each signal should read at a site, and the partial derivatives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import indices
from ...gnss.atmosphere import (
    TROPOSPHERE_CURVATURE,
    klobuchar_delay_m,
    saastamoinen_zenith_m,
    troposphere_obliquity,
)
from ...gnss.constants import EARTH_ROTATION_RADPS, L1_HZ, SPEED_OF_LIGHT_MPS
from ...gnss.frames import Site
from .navigation_data import Signals

# For a satellite s and a receiver r, the Earth's rotation during the flight adds s @ _SAGNAC @ r metres.
_SAGNAC = EARTH_ROTATION_RADPS / SPEED_OF_LIGHT_MPS * np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])
_SUM_XYZ = np.ones(3)
_IONOSPHERE_CURVATURE = 0.113  # twice the layer's height over the Earth's radius


def line_of_sight(satellite_ecef_m: np.ndarray, receiver_ecef_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ranges (n,), with the Earth's rotation, and unit vectors (n, 3) from the receiver to the satellites."""
    offset_m = satellite_ecef_m - receiver_ecef_m
    distance_m = np.sqrt(offset_m**2 @ _SUM_XYZ)
    return distance_m + satellite_ecef_m @ (_SAGNAC @ receiver_ecef_m), offset_m / distance_m[:, None]


@dataclass(frozen=True, eq=False)
class Geometry:
    """Signals as seen from a site, one row each. Every range's partial by position is -direction."""

    signals: Signals
    site: Site
    range_m: np.ndarray
    direction: np.ndarray  # (n, 3), ECEF, towards the satellite
    direction_enu: np.ndarray
    azimuth_rad: np.ndarray
    elevation_rad: np.ndarray
    troposphere_m: np.ndarray
    ionosphere_m: np.ndarray  # the broadcast model's delay of this signal's code
    dispersion: np.ndarray  # this signal's ionospheric delay over that of L1

    @staticmethod
    def of(signals: Signals, site: Site, elevation_mask_rad: float = 0.0) -> Geometry:
        """The signals at or above the mask."""
        range_m, direction = line_of_sight(signals.satellites.position_ecef_m, site.position_ecef_m)
        enu = direction @ site.rot_enu_from_ecef.T
        elevation_rad = np.arcsin(np.minimum(enu[:, 2], 1.0))
        rows = indices(elevation_rad >= elevation_mask_rad)
        if len(rows) < len(signals):
            signals, range_m, direction = signals.select(rows), range_m[rows], direction[rows]
            enu, elevation_rad = enu[rows], elevation_rad[rows]
        azimuth_rad = np.arctan2(enu[:, 0], enu[:, 1])
        dispersion = (L1_HZ / signals.epoch.frequency_hz) ** 2
        l1_m = klobuchar_delay_m(signals.klobuchar, signals.epoch.time_ns, site, azimuth_rad, elevation_rad)
        troposphere_m = sum(saastamoinen_zenith_m(site)) * troposphere_obliquity(enu[:, 2])
        return Geometry(
            signals, site, range_m, direction, enu, azimuth_rad, elevation_rad, troposphere_m,
            dispersion * l1_m, dispersion,
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.range_m)

    @property
    def sin_elevation(self) -> np.ndarray:
        return self.direction_enu[:, 2]

    def path_m(self, position_ecef_m: np.ndarray) -> np.ndarray:
        """What code and carrier share, at a position near the site: range, troposphere, satellite clock."""
        closer_m = self.direction @ (position_ecef_m - self.site.position_ecef_m)
        return self.range_m - closer_m + self.troposphere_m - self.signals.satellites.clock_m

    def pseudorange_m(self, position_ecef_m: np.ndarray) -> np.ndarray:
        """Without the receiver's clock. A group delay that is not known counts as zero."""
        group_delay_m = self.signals.satellites.group_delay_m
        known_m = np.where(np.isnan(group_delay_m), 0.0, group_delay_m)
        return self.path_m(position_ecef_m) + self.ionosphere_m + known_m

    def carrier_m(self, position_ecef_m: np.ndarray) -> np.ndarray:
        """Without the receiver's clock and the ambiguity."""
        return self.path_m(position_ecef_m) - self.ionosphere_m

    def range_rate(self, velocity_ecef_mps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Range rates (n,) without the receiver's drift, and their partials (n, 3) by position.

        The partial by velocity is -direction.
        """
        satellites = self.signals.satellites
        relative_mps = satellites.velocity_ecef_mps - velocity_ecef_mps
        radial_mps = (relative_mps * self.direction) @ _SUM_XYZ
        turn_ps = (relative_mps - radial_mps[:, None] * self.direction) / self.range_m[:, None]
        rotation_mps = satellites.velocity_ecef_mps @ (_SAGNAC @ self.site.position_ecef_m)
        rotation_mps += satellites.position_ecef_m @ (_SAGNAC @ velocity_ecef_mps)
        # A receding satellite's signal left it ever earlier, which slows the rate by a few mm/s.
        radial_mps *= 1 - radial_mps / SPEED_OF_LIGHT_MPS
        rate_mps = radial_mps + rotation_mps - satellites.clock_rate_mps + self._atmosphere_rate_mps(turn_ps)
        return rate_mps, -turn_ps

    def _atmosphere_rate_mps(self, turn_ps: np.ndarray) -> np.ndarray:
        """How the carrier's delays change as the satellite climbs: a centimetre a second near the mask."""
        sine = self.sin_elevation
        # Each delay goes as the secant of the ray's angle to a thin shell, 1 / sqrt(sine^2 + curvature).
        by_sine_m = self.ionosphere_m / (sine**2 + _IONOSPHERE_CURVATURE)
        by_sine_m -= self.troposphere_m / (sine**2 + TROPOSPHERE_CURVATURE)
        return by_sine_m * sine * (turn_ps @ self.site.rot_enu_from_ecef[2])
