"""What the ionosphere and the troposphere leave in a single difference. It grows with the baseline.

    delay = m_T (T + T_i) +- (f_L1 / f)^2 m_I (I + I_i)

T and I are zenith delays that all satellites share, and T_i and I_i each satellite's own; m_T and m_I map
them to the slant. The ionosphere delays the code and advances the carrier. All are Gauss-Markov states. The
ionosphere's roughness, the size of I_i, is learnt from them.
"""

import math

import numpy as np

from ...estimation.filter import Filter, Transition
from ...gnss.atmosphere import ionosphere_obliquity, troposphere_obliquity
from ...gnss.constants import BETWEEN_BANDS_HZ
from ..stochastic.gauss_markov import GaussMarkovStates, ObservedStates
from ..stochastic.variance_factor import VarianceFactor
from .differences import Differences
from .tuning import RtkTuning

# How much more the two antennas' phase centres differ in height on L1 than on the lower bands. Left out, it
# passes for ionosphere and comes back twofold in the height. The two look so alike that they can only be
# told apart on a short baseline, where the ionosphere is known to be small.
PHASE_CENTRE = "phase_centre"


class Atmosphere:
    def __init__(self, filter: Filter, tuning: RtkTuning, roughness: VarianceFactor) -> None:
        self._filter, self._tuning, self.roughness = filter, tuning, roughness
        self.ionosphere = ObservedStates(filter, "ionosphere", tuning.forget_s, tuning.ionosphere_window_s)
        others = "shared_ionosphere", "shared_troposphere", "troposphere"
        self._layers = [
            self.ionosphere,
            *(GaussMarkovStates(filter, name, tuning.forget_s) for name in others),
        ]
        self._in_use = [False] * len(self._layers)
        self._partials: list[np.ndarray] = []

    def transitions(self, dt_s: float) -> list[Transition]:
        layers = zip(self._layers, self._tuning.atmosphere_times_s, self._in_use, strict=True)
        return [layer.transition(dt_s, 1 / time_s) for layer, time_s, in_use in layers if in_use]

    def follow(self, differences: Differences) -> None:
        """Give the filter the states that this baseline and these satellites need."""
        filter, tuning, geometry = self._filter, self._tuning, differences.geometry
        baseline_m, satellite = differences.baseline_m, geometry.signals.epoch.satellite
        climb_m, rough = geometry.site.height_m - differences.base.site.height_m, self.roughness.scale
        sigmas_m = (
            tuning.ionosphere_gradient * rough * baseline_m,
            tuning.shared_ionosphere_gradient * rough * baseline_m,
            math.hypot(
                tuning.shared_troposphere_gradient * baseline_m, tuning.troposphere_by_height * climb_m
            ),
            tuning.troposphere_gradient * baseline_m,
        )
        shared = np.zeros(1, int)
        for place, keys in enumerate((satellite, shared, shared, satellite)):
            self._in_use[place] |= sigmas_m[place] > tuning.noticeable_m
            if self._in_use[place]:
                self._layers[place].follow(keys, max(sigmas_m[place], tuning.noticeable_m / 2))
        if not any(self._in_use):
            return
        ionosphere = geometry.dispersion * ionosphere_obliquity(geometry.elevation_rad)
        troposphere = troposphere_obliquity(geometry.sin_elevation)
        self._partials = [ionosphere, ionosphere, troposphere, troposphere]
        if self._in_use[1] and PHASE_CENTRE not in filter and baseline_m < tuning.phase_centre_baseline_m:
            filter.add(PHASE_CENTRE, np.zeros(1), tuning.phase_centre_m)

    def partials(self, differences: Differences, sign: float) -> np.ndarray:
        """(m, n). The ionosphere's `sign` is 1 for the code and -1 for the carrier."""
        filter, geometry = self._filter, differences.geometry
        H, rows = np.zeros((len(differences), len(filter))), np.arange(len(differences))
        for place, layer in enumerate(self._layers):
            if self._in_use[place]:
                H[rows, layer.states] = sign * self._partials[place] if place < 2 else self._partials[place]
        if PHASE_CENTRE in filter:
            upper = geometry.signals.epoch.frequency_hz > BETWEEN_BANDS_HZ
            H[:, filter.index(PHASE_CENTRE).item(0)] = (0.5 - upper) * geometry.sin_elevation
        return H

    def ionosphere_root(self) -> np.ndarray:
        """A root (n, k) of the ionosphere's steady covariance."""
        layers = [layer for layer, in_use in zip(self._layers[:2], self._in_use, strict=False) if in_use]
        states = np.concatenate([np.zeros(0, int), *(self._filter.index(layer.name) for layer in layers)])
        root = np.zeros((len(self._filter), len(states)))
        root[states, np.arange(len(states))] = np.concatenate([[], *(layer.sigmas for layer in layers)])
        return root
