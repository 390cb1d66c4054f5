"""First-order Gauss-Markov states for the pseudorange errors that last for minutes, and do not average away.

    error = ionosphere + s S_i + b B_ij

S_i holds one satellite's orbit, clock and multipath, and its own ray's ionosphere. B_ij holds what a signal
on a lower band has beyond that, where it matters: above all a code bias that is not broadcast. Each state has
unit variance. Its size in metres stands in the measurement's row, where it can follow elevation and strength.
"""

import numpy as np

from ...arrays import indices
from ...estimation.filter import Filter, Transition
from ...gnss.signals import CODE_COUNT, SATELLITES_PER_SYSTEM
from ..observations.geometry import Geometry
from ..schedule import Schedule
from ..stochastic.gauss_markov import GaussMarkovStates
from .ionosphere import IONOSPHERE, Ionosphere
from .tuning import StandaloneTuning

SIGNAL_ERROR = "signal_error"  # S_i under the satellite's key with code 0, and B_ij under the signal's
LOWER_BAND_DISPERSION = 1.2
_MULTIPATH_SHARE = 2  # the column of the states' table that has this share of each one's variance


class RangeErrors:
    def __init__(self, filter: Filter, tuning: StandaloneTuning) -> None:
        self._filter, self._tuning = filter, tuning
        self.ionosphere, self._ionosphere_schedule = Ionosphere(filter, tuning), Schedule()
        self._errors = GaussMarkovStates(filter, SIGNAL_ERROR, tuning.forget_s, columns=1)
        self._unknown_delay_m = np.repeat(tuning.unknown_delay_m, SATELLITES_PER_SYSTEM)

    def transitions(self, dt_s: float) -> list[Transition]:
        tuning, share = self._tuning, self._errors.table[:, _MULTIPATH_SHARE]
        rate_ps = 1 / tuning.orbit_time_s + share * (1 / tuning.multipath_time_s - 1 / tuning.orbit_time_s)
        return [self.ionosphere.transition(dt_s), self._errors.transition(dt_s, rate_ps)]

    def partials(self, geometry: Geometry, group: np.ndarray, noise_m: np.ndarray) -> np.ndarray:
        """The pseudoranges' partials by these states, (m, n). Signals that are new get their states here."""
        filter, tuning, signals, errors = self._filter, self._tuning, geometry.signals, self._errors
        satellite, is_lower = signals.epoch.satellite, geometry.dispersion > LOWER_BAND_DISPERSION
        lead = satellite.searchsorted(satellite)  # each satellite's first row
        bias_m = self._unknown_delay_m[satellite] * np.isnan(signals.satellites.group_delay_m)
        multipath_m2 = (tuning.multipath_share * noise_m[lead]) ** 2
        orbit_m2 = (tuning.orbit_margin * signals.satellites.range_sigma_m) ** 2
        common_m2 = multipath_m2 + orbit_m2 + tuning.antenna_m**2
        if self._ionosphere_schedule.is_due():
            self.ionosphere.measure(geometry, group, np.sqrt(common_m2), noise_m, bias_m)

        # s and b are the Cholesky factor of the covariance of a satellite's two lasting errors.
        ray_m = np.hypot(self.ionosphere.ray_m, bias_m * ~is_lower)  # a group delay is as dispersive
        shared_m2 = common_m2 + ray_m * ray_m[lead]
        lead_m2 = shared_m2[lead]
        shared_m = shared_m2 / np.sqrt(lead_m2)
        own_m2 = common_m2 + ray_m**2 - shared_m**2 + bias_m**2
        own = indices(is_lower & (own_m2 > tuning.least_own_m**2))
        errors.follow(np.concatenate([satellite * CODE_COUNT, signals.key[own]]), 1.0)
        errors.table[errors.places[: len(lead)], _MULTIPATH_SHARE] = multipath_m2 / lead_m2

        H = np.zeros((len(lead), len(filter)))
        H[np.concatenate([np.arange(len(H)), own]), errors.states] = np.concatenate(
            [shared_m, np.sqrt(own_m2[own])]
        )
        H[:, filter.index(IONOSPHERE)] = self.ionosphere.shape * self.ionosphere.sizes_m
        return H
