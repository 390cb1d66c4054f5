"""What the ionosphere and the troposphere leave in a single difference. It grows with the baseline."""

import math

import numpy as np

from ...estimation.filter import Filter, Transition
from ...estimation.processes import gauss_markov
from ...gnss.atmosphere import ionosphere_obliquity, troposphere_obliquity
from ...gnss.signals import SATELLITE_COUNT
from .differences import Differences

IONOSPHERE = "ionosphere"  # for each satellite, its delay on L1 brought to the zenith
TROPOSPHERE = "troposphere"  # at the zenith
# A delay gets states once its sigma is above this. Below, the carrier's own noise covers it.
_NOTICEABLE_M = 0.001
_IONOSPHERE_GRADIENT = 1.5e-6
_IONOSPHERE_TIME_S = 600.0
_TROPOSPHERE_GRADIENT = 0.7e-6
_TROPOSPHERE_BY_HEIGHT = 3e-5
_TROPOSPHERE_TIME_S = 3600.0
_KEPT_UNSEEN_S = 30.0


class Atmosphere:
    def __init__(self, filter: Filter) -> None:
        self._filter = filter
        self._ionosphere_sigma_m = self._troposphere_sigma_m = 0.0
        self._unseen_s = np.zeros(SATELLITE_COUNT)
        self._gradient = _IONOSPHERE_GRADIENT

    def transitions(self, dt_s: float) -> list[Transition]:
        self._unseen_s += dt_s
        return [
            gauss_markov(self._filter, IONOSPHERE, self._ionosphere_sigma_m, dt_s / _IONOSPHERE_TIME_S),
            gauss_markov(self._filter, TROPOSPHERE, self._troposphere_sigma_m, dt_s / _TROPOSPHERE_TIME_S),
        ]

    def follow(self, differences: Differences) -> None:
        """Give the filter the states that this baseline and these satellites need."""
        filter, baseline_m = self._filter, differences.baseline_m
        climb_m = differences.sight.site.height_m - differences.base.height_m
        self._ionosphere_sigma_m = max(self._gradient * baseline_m, _NOTICEABLE_M)
        troposphere_m = math.hypot(_TROPOSPHERE_GRADIENT * baseline_m, _TROPOSPHERE_BY_HEIGHT * climb_m)
        self._troposphere_sigma_m = max(troposphere_m, _NOTICEABLE_M)
        if self._troposphere_sigma_m > _NOTICEABLE_M and TROPOSPHERE not in filter:
            filter.add(TROPOSPHERE, np.zeros(1), self._troposphere_sigma_m)
        if self._ionosphere_sigma_m > _NOTICEABLE_M or IONOSPHERE in filter:
            satellite, held = np.unique(differences.sight.signals.epoch.satellite), filter.keys(IONOSPHERE)
            self._unseen_s[satellite] = 0.0
            filter.remove(IONOSPHERE, held[self._unseen_s[held] > _KEPT_UNSEEN_S])
            new = satellite[~filter.has(IONOSPHERE, satellite)]
            filter.add(IONOSPHERE, np.zeros(len(new)), self._ionosphere_sigma_m, new)

    def partials(self, differences: Differences, sign: float) -> np.ndarray:
        """(m, n). The ionosphere's `sign` is 1 for the code, which it delays, and -1 for the carrier."""
        filter, sight = self._filter, differences.sight
        H = np.zeros((len(differences), len(filter)))
        if TROPOSPHERE in filter:
            H[:, filter.index(TROPOSPHERE)[0]] = troposphere_obliquity(sight.sin_elevation)
        if IONOSPHERE in filter:
            states = filter.index(IONOSPHERE, sight.signals.epoch.satellite)
            H[np.arange(len(H)), states] = sign * sight.dispersion * ionosphere_obliquity(sight.elevation_rad)
        return H
