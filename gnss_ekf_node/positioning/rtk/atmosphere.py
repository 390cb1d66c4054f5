"""What the ionosphere and the troposphere leave in a single difference. It grows with the baseline."""

import math

import numpy as np

from ...estimation.filter import Filter, Transition
from ...estimation.processes import gauss_markov
from ...gnss.atmosphere import ionosphere_obliquity, troposphere_obliquity
from ...gnss.signals import SATELLITE_COUNT
from .differences import Differences

# Delays at the zenith; the ionosphere's are those of L1.
IONOSPHERE_SLOPE = "ionosphere_slope"  # the part that all satellites share
IONOSPHERE = "ionosphere"  # each satellite's own
TROPOSPHERE = "troposphere"
# How much more the two antennas' phase centres differ in height on L1 than on the lower bands.
# Left out, it passes for ionosphere and comes back threefold in the height.
PHASE_CENTRE = "phase_centre"
_PHASE_CENTRE_SIGMA_M = 0.02
_UPPER_BANDS_HZ = 1.4e9

# A delay gets states once its sigma is above this. Below, the carrier's own noise covers it.
_NOTICEABLE_M = 0.001
# Sigmas are in metres for each metre of baseline. The ionosphere's is learnt from its states.
_IONOSPHERE_GRADIENT = 1e-6
_GRADIENT_LIMITS = 0.7e-6, 20e-6
_LEARNING_S = 30.0
_SLOPE_FACTOR = 1.5
_IONOSPHERE_TIME_S = 900.0
_TROPOSPHERE_GRADIENT = 1e-6
_TROPOSPHERE_BY_HEIGHT = 3e-5
_TROPOSPHERE_TIME_S = 3600.0
_KEPT_UNSEEN_S = 30.0


class Atmosphere:
    def __init__(self, filter: Filter) -> None:
        self._filter = filter
        self._gradient = _IONOSPHERE_GRADIENT
        self._baseline_m = self._climb_m = 0.0
        self._unseen_s = np.zeros(SATELLITE_COUNT)

    def transitions(self, dt_s: float) -> list[Transition]:
        filter = self._filter
        self._unseen_s += dt_s
        steps = []
        if TROPOSPHERE in filter:
            steps.append(
                gauss_markov(filter, TROPOSPHERE, self._troposphere_sigma_m, dt_s / _TROPOSPHERE_TIME_S)
            )
        if IONOSPHERE in filter:
            steps += self._ionosphere_transitions(dt_s)
        return steps

    def follow(self, differences: Differences) -> None:
        """Give the filter the states that this baseline and these satellites need."""
        filter = self._filter
        self._baseline_m = differences.baseline_m
        self._climb_m = differences.sight.site.height_m - differences.base.height_m
        if self._troposphere_sigma_m > _NOTICEABLE_M and TROPOSPHERE not in filter:
            filter.add(TROPOSPHERE, np.zeros(1), self._troposphere_sigma_m)
        if self._ionosphere_sigma_m > _NOTICEABLE_M and IONOSPHERE_SLOPE not in filter:
            filter.add(IONOSPHERE_SLOPE, np.zeros(1), _SLOPE_FACTOR * self._ionosphere_sigma_m)
            filter.add(PHASE_CENTRE, np.zeros(1), _PHASE_CENTRE_SIGMA_M)
        if IONOSPHERE_SLOPE in filter:
            satellite, known = np.unique(differences.sight.signals.epoch.satellite), filter.keys(IONOSPHERE)
            self._unseen_s[satellite] = 0.0
            filter.remove(IONOSPHERE, known[self._unseen_s[known] > _KEPT_UNSEEN_S])
            new = satellite[~filter.has(IONOSPHERE, satellite)]
            filter.add(IONOSPHERE, np.zeros(len(new)), self._ionosphere_sigma_m, new)

    def partials(self, differences: Differences, sign: float) -> np.ndarray:
        """(m, n). The ionosphere's `sign` is 1 for the code, which it delays, and -1 for the carrier."""
        filter, sight = self._filter, differences.sight
        H = np.zeros((len(differences), len(filter)))
        if TROPOSPHERE in filter:
            H[:, filter.index(TROPOSPHERE)[0]] = troposphere_obliquity(sight.sin_elevation)
        if IONOSPHERE in filter:
            slant = sign * sight.dispersion * ionosphere_obliquity(sight.elevation_rad)
            H[np.arange(len(H)), filter.index(IONOSPHERE, sight.signals.epoch.satellite)] = slant
            H[:, filter.index(IONOSPHERE_SLOPE)[0]] = slant
            upper = sight.signals.epoch.frequency_hz > _UPPER_BANDS_HZ
            H[:, filter.index(PHASE_CENTRE)[0]] = np.where(upper, -0.5, 0.5) * sight.sin_elevation
        return H

    @property
    def _ionosphere_sigma_m(self) -> float:
        return max(self._gradient * self._baseline_m, _NOTICEABLE_M)

    @property
    def _troposphere_sigma_m(self) -> float:
        sigma_m = math.hypot(_TROPOSPHERE_GRADIENT * self._baseline_m, _TROPOSPHERE_BY_HEIGHT * self._climb_m)
        return max(sigma_m, _NOTICEABLE_M)

    def _ionosphere_transitions(self, dt_s: float) -> list[Transition]:
        """The states' mean square is the prior's until the carriers show otherwise, and then the truth's."""
        filter, before_m = self._filter, self._ionosphere_sigma_m
        mean_square_m2 = np.mean(filter[IONOSPHERE] ** 2 + filter.covariance_of(IONOSPHERE).diagonal())
        share = min(dt_s / _LEARNING_S, 0.5)
        low, high = _GRADIENT_LIMITS
        self._gradient = min(max(self._gradient * (mean_square_m2 / before_m**2) ** (share / 2), low), high)
        sigma_m, lifetimes = self._ionosphere_sigma_m, dt_s / _IONOSPHERE_TIME_S
        return [
            gauss_markov(filter, IONOSPHERE, sigma_m, lifetimes),
            gauss_markov(filter, IONOSPHERE_SLOPE, _SLOPE_FACTOR * sigma_m, lifetimes),
        ]
