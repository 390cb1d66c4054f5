"""What the ionosphere and the troposphere leave in a single difference. It grows with the baseline."""

import math

import numpy as np

from ...estimation.filter import Filter, Transition
from ...estimation.processes import gauss_markov
from ...gnss.atmosphere import ionosphere_obliquity, troposphere_obliquity
from ...gnss.signals import SATELLITE_COUNT
from .differences import Differences

# All are delays at the zenith, the ionosphere's on L1. Each layer has a part that all satellites share,
# and a part for each satellite.
SHARED_IONOSPHERE, IONOSPHERE = "shared_ionosphere", "ionosphere"
SHARED_TROPOSPHERE, TROPOSPHERE = "shared_troposphere", "troposphere"
_EACH_SATELLITE = IONOSPHERE, TROPOSPHERE
# How much more the two antennas' phase centres differ in height on L1 than on the lower bands.
# Left out, it passes for ionosphere and comes back twofold in the height. The two look so alike
# that they can only be told apart on a short baseline, where the ionosphere is known to be small.
PHASE_CENTRE = "phase_centre"
_PHASE_CENTRE_SIGMA_M = 0.02
_PHASE_CENTRE_BASELINE_M = 10e3
_UPPER_BANDS_HZ = 1.4e9

# A delay gets states once its sigma is above this. Below, the carrier's own noise covers it.
_NOTICEABLE_M = 0.0015
_TIME_S = {SHARED_IONOSPHERE: 7200.0, IONOSPHERE: 400.0, SHARED_TROPOSPHERE: 3600.0, TROPOSPHERE: 900.0}
# Gradients are sigmas for each metre of baseline. The ionosphere's is learnt from its states.
_IONOSPHERE_GRADIENT = 0.7e-6
_GRADIENT_LIMITS = 0.5e-6, 20e-6
_LEARNING_S = 30.0
_SHARED_IONOSPHERE_GRADIENT = 2e-6
_SHARED_TROPOSPHERE_GRADIENT = 1e-6
_TROPOSPHERE_GRADIENT = 0.12e-6
_TROPOSPHERE_BY_HEIGHT = 3e-5
_KEPT_UNSEEN_S = 30.0


class Atmosphere:
    def __init__(self, filter: Filter) -> None:
        self._filter = filter
        self._gradient = _IONOSPHERE_GRADIENT
        self._sigma_m: dict[str, float] = {}  # of the blocks in use
        self._unseen_s = np.zeros(SATELLITE_COUNT)

    def transitions(self, dt_s: float) -> list[Transition]:
        self._unseen_s += dt_s
        if IONOSPHERE in self._filter:
            self._learn(dt_s)
        return [
            gauss_markov(self._filter, name, sigma_m, dt_s / _TIME_S[name])
            for name, sigma_m in self._sigma_m.items()
        ]

    def follow(self, differences: Differences) -> None:
        """Give the filter the states that this baseline and these satellites need."""
        filter, baseline_m = self._filter, differences.baseline_m
        climb_m = differences.geometry.site.height_m - differences.base.height_m
        sigmas_m = {
            SHARED_IONOSPHERE: max(_SHARED_IONOSPHERE_GRADIENT, 2 * self._gradient) * baseline_m,
            IONOSPHERE: self._gradient * baseline_m,
            SHARED_TROPOSPHERE: math.hypot(
                _SHARED_TROPOSPHERE_GRADIENT * baseline_m, _TROPOSPHERE_BY_HEIGHT * climb_m
            ),
            TROPOSPHERE: _TROPOSPHERE_GRADIENT * baseline_m,
        }
        self._sigma_m = {
            name: max(sigma_m, _NOTICEABLE_M / 2)
            for name, sigma_m in sigmas_m.items()
            if sigma_m > _NOTICEABLE_M or name in self._sigma_m
        }
        self._unseen_s[differences.geometry.signals.epoch.satellite] = 0.0
        for name, sigma_m in self._sigma_m.items():
            if name in _EACH_SATELLITE:
                seen, known = (
                    np.flatnonzero(np.bincount(differences.geometry.signals.epoch.satellite)),
                    filter.keys(name),
                )
                filter.remove(name, known[self._unseen_s[known] > _KEPT_UNSEEN_S])
                new = seen[~filter.has(name, seen)]
                filter.add(name, np.zeros(len(new)), sigma_m, new)
            elif name not in filter:
                filter.add(name, np.zeros(1), sigma_m)
        if (
            SHARED_IONOSPHERE in filter
            and PHASE_CENTRE not in filter
            and baseline_m < _PHASE_CENTRE_BASELINE_M
        ):
            filter.add(PHASE_CENTRE, np.zeros(1), _PHASE_CENTRE_SIGMA_M)

    def partials(self, differences: Differences, sign: float) -> np.ndarray:
        """(m, n). The ionosphere's `sign` is 1 for the code, which it delays, and -1 for the carrier."""
        filter, geometry = self._filter, differences.geometry
        H, rows = np.zeros((len(differences), len(filter))), np.arange(len(differences))
        for name in self._sigma_m:
            states = filter.index(name, geometry.signals.epoch.satellite if name in _EACH_SATELLITE else None)
            if name in (SHARED_IONOSPHERE, IONOSPHERE):
                H[rows, states] = sign * geometry.dispersion * ionosphere_obliquity(geometry.elevation_rad)
            else:
                H[rows, states] = troposphere_obliquity(geometry.sin_elevation)
        if PHASE_CENTRE in filter:
            upper = geometry.signals.epoch.frequency_hz > _UPPER_BANDS_HZ
            H[rows, filter.index(PHASE_CENTRE)] = np.where(upper, -0.5, 0.5) * geometry.sin_elevation
        return H

    def roughening(self, differences: Differences, factor: float) -> tuple[np.ndarray, np.ndarray]:
        """A root (n, k) of the variance that an ionosphere so much rougher would add to the states, and how
        far each of its columns advances the carriers, (m, k)."""
        states = np.append(self._filter.index(IONOSPHERE), self._filter.index(SHARED_IONOSPHERE))
        sigma_m = self._gradient * differences.baseline_m * math.sqrt(factor**2 - 1)
        root = np.eye(len(self._filter))[:, states] * sigma_m
        return root, self.partials(differences, 1.0) @ root

    def _learn(self, dt_s: float) -> None:
        """The states' mean square is the prior's until the carriers show otherwise, and then the truth's."""
        filter = self._filter
        mean_square_m2 = np.mean(filter[IONOSPHERE] ** 2 + filter.covariance_of(IONOSPHERE).diagonal())
        change = (mean_square_m2 / self._sigma_m[IONOSPHERE] ** 2) ** (min(dt_s / _LEARNING_S, 0.5) / 2)
        low, high = _GRADIENT_LIMITS
        self._gradient = min(max(self._gradient * change, low), high)
