"""First-order Gauss-Markov states for the pseudorange errors that last for minutes, and do not average away.

    error = m_I (I + slope_e I_e + slope_n I_n) + m_T T + s_i S_i

I is what the broadcast ionosphere misses overhead, I_e and I_n its gradients, T the troposphere, and S_i one
satellite's orbit, clock and multipath. Each state has unit variance. Its size in metres stands in the
measurement's row, where it can follow the elevation and the signal's strength.
"""

import numpy as np

from ...arrays import distinct, first_of_each
from ...estimation.filter import Filter, Transition
from ...estimation.processes import gauss_markov
from ...gnss.atmosphere import ionosphere_obliquity, pierce_angle_rad
from ...gnss.gps_time import SECOND_NS
from ...gnss.signals import SATELLITE_COUNT
from ..observations.geometry import Geometry
from .tuning import StandaloneTuning

ATMOSPHERE = "atmosphere"  # I, I_e, I_n and T
SATELLITE_ERROR = "satellite_error"  # S_i, shared by a satellite's bands


class RangeErrors:
    def __init__(self, filter: Filter, tuning: StandaloneTuning) -> None:
        self._filter, self._tuning = filter, tuning
        self._seen_ns = np.zeros(SATELLITE_COUNT, np.int64)
        self._multipath_share = np.zeros(SATELLITE_COUNT)  # of each state's variance
        filter.add(ATMOSPHERE, np.zeros(4), 1.0)

    def transitions(self, dt_s: float, speed_mps: float) -> list[Transition]:
        tuning, share = self._tuning, self._multipath_share[self._filter.keys(SATELLITE_ERROR)]
        # Multipath lasts until the satellite or the vehicle has moved on.
        multipath_ps = 1 / tuning.multipath_time_s + speed_mps / tuning.multipath_length_m
        rate_ps = 1 / tuning.orbit_time_s + share * (multipath_ps - 1 / tuning.orbit_time_s)
        return [
            gauss_markov(self._filter, ATMOSPHERE, 1.0, dt_s / tuning.atmosphere_time_s),
            gauss_markov(self._filter, SATELLITE_ERROR, 1.0, dt_s * rate_ps),
        ]

    def follow(self, geometry: Geometry) -> None:
        """Give each satellite in sight a state, and drop those of the long gone."""
        filter, epoch = self._filter, geometry.signals.epoch
        self._seen_ns[epoch.satellite] = epoch.time_ns
        held = filter.keys(SATELLITE_ERROR)
        gone = self._seen_ns[held] < epoch.time_ns - round(self._tuning.forget_s * SECOND_NS)
        if np.count_nonzero(gone):
            filter.remove(SATELLITE_ERROR, held[gone])
        new = ~filter.has(SATELLITE_ERROR, epoch.satellite)
        if np.count_nonzero(new):
            keys = distinct(epoch.satellite[new])
            filter.add(SATELLITE_ERROR, np.zeros(len(keys)), 1.0, keys)

    def partials(self, geometry: Geometry, noise_m: np.ndarray) -> np.ndarray:
        """The pseudoranges' partials by these states, (m, n). Two bands measure the ionosphere through it."""
        filter, tuning, satellite = self._filter, self._tuning, geometry.signals.epoch.satellite
        slant = geometry.dispersion * ionosphere_obliquity(geometry.elevation_rad)
        vertical_m = float(geometry.ionosphere_m @ (1 / slant)) / len(geometry)
        ionosphere_m = slant * (tuning.ionosphere_floor_m + tuning.ionosphere_share * vertical_m)
        slope_m = tuning.ionosphere_slope_per_rad * pierce_angle_rad(geometry.elevation_rad) * ionosphere_m
        H = np.zeros((len(geometry), len(filter)))
        overhead, east, north, troposphere = filter.index(ATMOSPHERE).tolist()
        H[:, overhead] = ionosphere_m
        H[:, east] = slope_m * np.sin(geometry.azimuth_rad)
        H[:, north] = slope_m * np.cos(geometry.azimuth_rad)
        H[:, troposphere] = tuning.troposphere_m / np.maximum(geometry.sin_elevation, 0.1)

        first = first_of_each(satellite)
        multipath_m2 = (tuning.multipath_share * noise_m[first]) ** 2
        orbit_m2 = (tuning.orbit_margin * geometry.signals.satellites.range_sigma_m[first]) ** 2
        rough_m2 = (tuning.ionosphere_roughness * ionosphere_m[first]) ** 2
        total_m2 = multipath_m2 + orbit_m2 + tuning.antenna_m**2 + rough_m2
        self._multipath_share[satellite[first]] = multipath_m2 / total_m2
        own = filter.index(SATELLITE_ERROR, satellite)
        H[np.arange(len(geometry)), own] = np.sqrt(total_m2)[first.cumsum() - 1]
        return H if tuning.error_state_gain == 1 else tuning.error_state_gain * H
