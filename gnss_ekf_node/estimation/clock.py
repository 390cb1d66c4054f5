"""The two-state clock of Brown and Hwang: bias in metres and drift in metres per second."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .filter import Filter, Transition

CLOCK = "clock"
_LIGHT_MPS = 299_792_458.0
# Allan coefficients h0 and h-2, as commonly quoted from Brown and Hwang, 4th edition, section 9.3.
OSCILLATORS = {
    "tcxo_low": (2e-19, 2e-20),
    "tcxo_high": (2e-21, 2e-20),
    "ocxo": (2e-25, 6e-25),
    "rubidium": (2e-22, 1e-30),
    "caesium": (2e-22, 1.5e-33),
}


@dataclass(frozen=True)
class ClockModel:
    bias_psd_m2ps: float  # S_f
    drift_psd_m2ps3: float  # S_g

    @staticmethod
    def from_allan(h0: float, h_minus2: float) -> ClockModel:
        return ClockModel(_LIGHT_MPS**2 * h0 / 2, 2 * math.pi**2 * _LIGHT_MPS**2 * h_minus2)

    def transition(self, filter: Filter, dt_s: float, integrate: bool = True) -> Transition:
        """Without `integrate`, both states are random walks, and the drift's effect counts as noise."""
        states = filter.index(CLOCK)
        clock = filter.mean[states]
        bias_m, drift_mps = math.sqrt(self.bias_psd_m2ps * dt_s), math.sqrt(self.drift_psd_m2ps3 * dt_s)
        # Its square is [[S_f dt + S_g dt^3/3, S_g dt^2/2], [S_g dt^2/2, S_g dt]].
        own_m = math.hypot(bias_m, drift_mps * dt_s / math.sqrt(12))
        noise_root = np.array([[drift_mps * dt_s / 2, own_m], [drift_mps, 0.0]])
        if integrate:
            F = np.array([[1.0, dt_s], [0.0, 1.0]])
            return Transition(states, F.dot(clock), F, noise_root)
        variance = (noise_root**2).sum(axis=1)
        variance[0] += (clock[1] ** 2 + filter.covariance_of(CLOCK)[1, 1]) * dt_s**2
        return Transition(states, clock, np.ones(2), np.sqrt(variance))
