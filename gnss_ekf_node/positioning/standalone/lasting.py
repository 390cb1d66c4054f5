"""States for the pseudorange errors that last for minutes, and so do not average away.

Each state has unit variance. Its size in metres stands in the measurement's row, where it can follow the
elevation and the signal's strength.
"""

import numpy as np

from ...arrays import distinct, first_of_each
from ...estimation.filter import Filter, Transition
from ...estimation.processes import gauss_markov
from ...gnss.atmosphere import ionosphere_obliquity, pierce_angle_rad
from ...gnss.gps_time import SECOND_NS
from ...gnss.signals import SATELLITE_COUNT
from ..observations.geometry import Geometry

ATMOSPHERE = "atmosphere"  # the ionosphere overhead, its slopes east and north, and the troposphere
SATELLITE_ERROR = "satellite_error"  # orbit, clock and reflections, shared by a satellite's bands

_ATMOSPHERE_S = 7200.0
_IONOSPHERE_FLOOR_M, _IONOSPHERE_SHARE = 0.35, 0.22  # what the broadcast model misses of its vertical delay
_IONOSPHERE_SLOPE_PER_RAD = 5.7  # as much again 1100 km away
_IONOSPHERE_ROUGHNESS = 0.1  # and along one ray
_TROPOSPHERE_M = 0.15
_ORBIT_S, _ORBIT_MARGIN, _ANTENNA_M = 3600.0, 1.8, 0.3
# A reflection lasts until the satellite or the vehicle has moved on.
_REFLECTION_SHARE, _REFLECTION_S, _REFLECTION_M = 0.5, 200.0, 500.0
_FORGET_NS = 60 * SECOND_NS


class LastingErrors:
    def __init__(self, filter: Filter) -> None:
        self._filter = filter
        self._seen_ns = np.zeros(SATELLITE_COUNT, np.int64)
        self._reflected = np.zeros(SATELLITE_COUNT)  # the reflections' share of each state's variance
        filter.add(ATMOSPHERE, np.zeros(4), 1.0)

    def transitions(self, dt_s: float, speed_mps: float) -> list[Transition]:
        share = self._reflected[self._filter.keys(SATELLITE_ERROR)]
        rate_ps = (1 - share) / _ORBIT_S + share * (1 / _REFLECTION_S + speed_mps / _REFLECTION_M)
        return [
            gauss_markov(self._filter, ATMOSPHERE, 1.0, dt_s / _ATMOSPHERE_S),
            gauss_markov(self._filter, SATELLITE_ERROR, 1.0, dt_s * rate_ps),
        ]

    def follow(self, geometry: Geometry) -> None:
        """Give each satellite in sight a state, and drop those of the long gone."""
        filter, epoch = self._filter, geometry.signals.epoch
        self._seen_ns[epoch.satellite] = epoch.time_ns
        held = filter.keys(SATELLITE_ERROR)
        gone = self._seen_ns[held] < epoch.time_ns - _FORGET_NS
        if np.count_nonzero(gone):
            filter.remove(SATELLITE_ERROR, held[gone])
        new = ~filter.has(SATELLITE_ERROR, epoch.satellite)
        if np.count_nonzero(new):
            keys = distinct(epoch.satellite[new])
            filter.add(SATELLITE_ERROR, np.zeros(len(keys)), 1.0, keys)

    def jacobian(self, geometry: Geometry, noise_m: np.ndarray) -> np.ndarray:
        """The pseudoranges' partials by these states, (m, n). Two bands measure the ionosphere through it."""
        filter, satellite = self._filter, geometry.signals.epoch.satellite
        slant = geometry.dispersion * ionosphere_obliquity(geometry.elevation_rad)
        vertical_m = float(geometry.ionosphere_m @ (1 / slant)) / len(geometry)
        ionosphere_m = slant * (_IONOSPHERE_FLOOR_M + _IONOSPHERE_SHARE * vertical_m)
        slope_m = _IONOSPHERE_SLOPE_PER_RAD * pierce_angle_rad(geometry.elevation_rad) * ionosphere_m
        H = np.zeros((len(geometry), len(filter)))
        overhead, east, north, troposphere = filter.index(ATMOSPHERE).tolist()
        H[:, overhead] = ionosphere_m
        H[:, east] = slope_m * np.sin(geometry.azimuth_rad)
        H[:, north] = slope_m * np.cos(geometry.azimuth_rad)
        H[:, troposphere] = _TROPOSPHERE_M / np.maximum(geometry.sin_elevation, 0.1)

        first = first_of_each(satellite)
        reflection_m2 = (_REFLECTION_SHARE * noise_m[first]) ** 2
        orbit_m2 = (_ORBIT_MARGIN * geometry.signals.satellites.range_sigma_m[first]) ** 2
        total_m2 = (
            reflection_m2 + orbit_m2 + _ANTENNA_M**2 + (_IONOSPHERE_ROUGHNESS * ionosphere_m[first]) ** 2
        )
        self._reflected[satellite[first]] = reflection_m2 / total_m2
        H[np.arange(len(geometry)), filter.index(SATELLITE_ERROR, satellite)] = np.sqrt(total_m2)[
            first.cumsum() - 1
        ]
        return H
