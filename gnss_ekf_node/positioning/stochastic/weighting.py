"""How noisy a signal is, against one at the zenith with 45 dB-Hz.

    sigma / sigma_0 = 10^((45 - C/N0) / D) / sqrt(sin(elevation))

D is the fall in C/N0 that makes the error ten times larger; thermal noise alone would give 20 dB. The root
is there because C/N0 already falls towards the horizon. Elevation alone gives 1 / sin(elevation).
"""

import math

import numpy as np

from ..observations.geometry import Geometry

REFERENCE_DBHZ = 45.0
PSEUDORANGE_DECADE_DB = 24.0  # fit: city drives, for solvers that have no model of NLOS
_MOST_GAIN_DB = 3.0  # further above the reference, noise is no longer what limits a signal
_LOWEST_SINE = 0.05


class Weighting:
    """Factors on the standard deviation. A signal with no C/N0 is weighted by its elevation."""

    def __init__(self, geometry: Geometry, weighting: str, reference_dbhz: float = REFERENCE_DBHZ) -> None:
        sine = np.maximum(geometry.sin_elevation, _LOWEST_SINE)
        self._loss_db = np.maximum(reference_dbhz - geometry.signals.epoch.cn0_dbhz, -_MOST_GAIN_DB)
        self._by_elevation = 1 / np.sqrt(sine) if weighting == "both" else 1.0
        unused = np.ones(len(sine), bool) if weighting == "elevation" else np.isnan(self._loss_db)
        if np.count_nonzero(unused):
            self._loss_db[unused] = 0.0
            self._by_elevation = np.where(unused, 1 / sine, self._by_elevation)

    def factor(self, decade_db: float = PSEUDORANGE_DECADE_DB) -> np.ndarray:
        return self._by_elevation * np.exp(self._loss_db * (math.log(10) / decade_db))
