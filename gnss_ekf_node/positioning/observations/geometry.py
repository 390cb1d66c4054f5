"""Observation geometry: where each satellite stands, and what its signals should read at a site.

    P = range + troposphere + ionosphere + group delay - satellite clock
    lambda phase = range + troposphere - ionosphere - satellite clock

Both lack the receiver's clock, and the carrier its ambiguity.
"""

from __future__ import annotations

import math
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
_LINEAR_M = 20.0  # this far from its site, a range is still linear to 0.01 mm


def line_of_sight(satellite_ecef_m: np.ndarray, receiver_ecef_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ranges (n,), with the Earth's rotation, and unit vectors (n, 3) from the receiver to the satellites."""
    offset_m = satellite_ecef_m - receiver_ecef_m
    distance_m = np.sqrt((offset_m**2).dot(_SUM_XYZ))
    return distance_m + satellite_ecef_m.dot(_SAGNAC.dot(receiver_ecef_m)), offset_m / distance_m[:, None]


@dataclass(eq=False, repr=False, slots=True)
class Geometry:
    """Signals as seen from a site, one row each. Every range's partial by position is -direction.

    Solvers share it, and none changes it. It is not frozen only because an epoch makes several.
    """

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
    def of(signals: Signals, site: Site, elevation_mask_rad: float | None = None) -> Geometry:
        """With the broadcast atmosphere. With a mask, of the signals at or above it."""
        geometry = Geometry.in_vacuum(signals, site).with_atmosphere()
        if elevation_mask_rad is None:
            return geometry
        return geometry.select(indices(geometry.elevation_rad >= elevation_mask_rad))

    @staticmethod
    def in_vacuum(signals: Signals, site: Site) -> Geometry:
        range_m, direction = line_of_sight(signals.satellites.position_ecef_m, site.position_ecef_m)
        enu = direction.dot(site.rot_enu_from_ecef.T)
        angles_rad = np.arctan2(enu[:, 0], enu[:, 1]), np.arcsin(np.minimum(enu[:, 2], 1.0))
        none, dispersion = np.zeros(len(range_m)), (L1_HZ / signals.epoch.frequency_hz) ** 2
        return Geometry(signals, site, range_m, direction, enu, *angles_rad, none, none, dispersion)

    def with_atmosphere(self, troposphere_m: np.ndarray | None = None) -> Geometry:
        """The broadcast ionosphere and the standard troposphere; or this troposphere alone."""
        signals, site, ionosphere_m = self.signals, self.site, self.ionosphere_m
        if troposphere_m is None:
            troposphere_m = sum(saastamoinen_zenith_m(site)) * troposphere_obliquity(self.sin_elevation)
            ionosphere_m = self.dispersion * klobuchar_delay_m(
                signals.klobuchar, signals.epoch.time_ns, site, self.azimuth_rad, abs(self.elevation_rad)
            )
        return Geometry(
            signals, site, self.range_m, self.direction, self.direction_enu, self.azimuth_rad,
            self.elevation_rad, troposphere_m, ionosphere_m, self.dispersion,
        )  # fmt: skip

    def select(self, rows: np.ndarray, in_order: bool = True) -> Geometry:
        """`rows` are indices, each once. If they are all and `in_order`, nothing is copied."""
        if in_order and len(rows) == len(self):
            return self
        return Geometry(
            self.signals.select(rows), self.site, self.range_m[rows], self.direction.take(rows, 0),
            self.direction_enu.take(rows, 0), self.azimuth_rad[rows], self.elevation_rad[rows],
            self.troposphere_m[rows], self.ionosphere_m[rows], self.dispersion[rows],
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.range_m)

    @property
    def sin_elevation(self) -> np.ndarray:
        return self.direction_enu[:, 2]

    @property
    def pseudorange_m(self) -> np.ndarray:
        """A group delay that is not known counts as zero."""
        satellites = self.signals.satellites
        known_m = satellites.group_delay_m.copy()
        known_m[np.isnan(known_m)] = 0.0
        return self.range_m + self.troposphere_m - satellites.clock_m + self.ionosphere_m + known_m

    @property
    def carrier_m(self) -> np.ndarray:
        return self.range_m + self.troposphere_m - self.signals.satellites.clock_m - self.ionosphere_m

    def range_rate(self, velocity_ecef_mps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Range rates (n,) without the receiver's drift, and their partials (n, 3) by position.

        The partial by velocity is -direction.
        """
        satellites = self.signals.satellites
        relative_mps = satellites.velocity_ecef_mps - velocity_ecef_mps
        radial_mps = (relative_mps * self.direction).dot(_SUM_XYZ)
        turn_ps = (relative_mps - radial_mps[:, None] * self.direction) / self.range_m[:, None]
        rotation_mps = satellites.velocity_ecef_mps.dot(_SAGNAC.dot(self.site.position_ecef_m))
        rotation_mps += satellites.position_ecef_m.dot(_SAGNAC.dot(velocity_ecef_mps))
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
        return by_sine_m * sine * turn_ps.dot(self.site.rot_enu_from_ecef[2])


class Observations:
    """One epoch's signals. The first solver to ask computes their geometry, and the others share it."""

    def __init__(self, signals: Signals) -> None:
        self.signals, self.time_ns = signals, signals.epoch.time_ns
        self._in_vacuum: Geometry | None = None
        self._with_atmosphere: Geometry | None = None

    def geometry(self, position_ecef_m: np.ndarray, site: Site | None = None) -> Geometry:
        """Of all signals, in a vacuum, at a site near enough to this position to linearise about.

        `site` is such a one, if the caller has it.
        """
        held = self._in_vacuum
        if (
            held is None
            or not math.dist(held.site.position_ecef_m.tolist(), position_ecef_m.tolist()) < _LINEAR_M
        ):
            held = self._in_vacuum = Geometry.in_vacuum(self.signals, site or Site.at(position_ecef_m))
            self._with_atmosphere = None
        return held

    def with_atmosphere(self, position_ecef_m: np.ndarray) -> Geometry:
        """The same with the broadcast atmosphere."""
        geometry = self.geometry(position_ecef_m)
        if self._with_atmosphere is None:
            self._with_atmosphere = geometry.with_atmosphere()
        return self._with_atmosphere
