"""First-order Gauss-Markov states for the pseudorange errors that last for minutes, and do not average away.

    error = ionosphere + m_T T + s S_i + b B_ij

T is the troposphere. S_i holds one satellite's orbit, clock and multipath, and its own ray's ionosphere.
B_ij holds what a signal on a lower band has beyond that: its code bias above all. Each state has unit
variance. Its size in metres stands in the measurement's row, where it can follow elevation and strength.
"""

import numpy as np

from ...arrays import indices
from ...estimation.filter import Filter, Transition
from ...estimation.processes import gauss_markov
from ...gnss.signals import CODE_COUNT, SATELLITES_PER_SYSTEM
from ..observations.geometry import Geometry
from ..schedule import Schedule
from ..stochastic.gauss_markov import GaussMarkovStates
from .ionosphere import IONOSPHERE, Ionosphere
from .tuning import StandaloneTuning

TROPOSPHERE = "troposphere"
SIGNAL_ERROR = "signal_error"  # S_i under the satellite's key with code 0, and B_ij under the signal's
_LOWER_BAND_DISPERSION = 1.2
_MULTIPATH_SHARE = 2  # the column of the states' table that has this share of each one's variance


class RangeErrors:
    def __init__(self, filter: Filter, tuning: StandaloneTuning) -> None:
        self._filter, self._tuning = filter, tuning
        self.ionosphere, self._ionosphere_schedule = Ionosphere(filter, tuning), Schedule()
        self._errors = GaussMarkovStates(filter, SIGNAL_ERROR, tuning.forget_s, columns=1)
        self._unknown_delay_m = np.array(tuning.unknown_delay_m)
        filter.add(TROPOSPHERE, np.zeros(1), 1.0)

    def transitions(self, dt_s: float, speed_mps: float) -> list[Transition]:
        tuning, share = self._tuning, self._errors.table[:, _MULTIPATH_SHARE]
        # Multipath lasts until the satellite or the vehicle has moved on.
        multipath_ps = 1 / tuning.multipath_time_s + speed_mps / tuning.multipath_length_m
        rate_ps = 1 / tuning.orbit_time_s + share * (multipath_ps - 1 / tuning.orbit_time_s)
        return [
            self.ionosphere.transition(dt_s),
            gauss_markov(self._filter, TROPOSPHERE, 1.0, dt_s / tuning.atmosphere_time_s),
            self._errors.transition(dt_s, rate_ps),
        ]

    def partials(self, geometry: Geometry, group: np.ndarray, noise_m: np.ndarray) -> np.ndarray:
        """The pseudoranges' partials by these states, (m, n). Signals that are new get their states here."""
        filter, tuning, signals = self._filter, self._tuning, geometry.signals
        satellite, is_lower = signals.epoch.satellite, geometry.dispersion > _LOWER_BAND_DISPERSION
        lower, lead = indices(is_lower), satellite.searchsorted(satellite)
        self._errors.follow(np.concatenate([satellite * CODE_COUNT, signals.key[lower]]), 1.0)
        bias_m = np.where(
            np.isnan(signals.satellites.group_delay_m),
            self._unknown_delay_m[satellite // SATELLITES_PER_SYSTEM],
            tuning.known_delay_m * is_lower,
        )
        multipath_m2 = (tuning.multipath_share * noise_m[lead]) ** 2
        orbit_m2 = (tuning.orbit_margin * signals.satellites.range_sigma_m) ** 2
        common_m2 = multipath_m2 + orbit_m2 + tuning.antenna_m**2
        if self._ionosphere_schedule.is_due():
            self.ionosphere.measure(geometry, group, np.sqrt(common_m2), noise_m, bias_m)

        # s and b are the Cholesky factor of the covariance of a satellite's two lasting errors.
        ray_m = np.hypot(self.ionosphere.ray_m, bias_m * ~is_lower)  # a group delay is as dispersive
        shared_m2 = common_m2 + ray_m * ray_m[lead]
        shared_m = shared_m2 / np.sqrt(shared_m2[lead])
        own_m = np.sqrt((common_m2 + ray_m**2 - shared_m**2 + bias_m**2)[lower])
        self._errors.table[self._errors.places[: len(lead)], _MULTIPATH_SHARE] = (
            multipath_m2 / shared_m2[lead]
        )

        H = np.zeros((len(geometry), len(filter)))
        H[:, filter.index(TROPOSPHERE).item()] = tuning.troposphere_m / np.maximum(
            geometry.sin_elevation, 0.1
        )
        H[np.concatenate([np.arange(len(H)), lower]), self._errors.states] = np.concatenate([shared_m, own_m])
        if tuning.error_state_gain != 1:
            H *= tuning.error_state_gain
        H[:, filter.index(IONOSPHERE)] = self.ionosphere.shape * self.ionosphere.sizes_m
        return H
