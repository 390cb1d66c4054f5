"""How noisy a signal is, against one at the zenith with 45 dB-Hz."""

import math

import numpy as np

from .sight import Sight

REFERENCE_DBHZ = 45.0
_MOST_GAIN_DB = 3.0  # further above the reference, noise is no longer what limits a signal
_LOWEST_SINE = 0.05
# The fall in C/N0 that makes the error ten times larger. Thermal noise alone would give 20 dB.
PSEUDORANGE_DECADE_DB = 24.0
RANGE_RATE_DECADE_DB = 16.0


def noise_factor(
    sight: Sight,
    weighting: str,
    decade_db: float = PSEUDORANGE_DECADE_DB,
    reference_dbhz: float = REFERENCE_DBHZ,
) -> np.ndarray:
    """Factors on the standard deviation. A signal with no C/N0 is weighted by its elevation."""
    sine = np.maximum(sight.sin_elevation, _LOWEST_SINE)
    if weighting == "elevation":
        return 1 / sine
    loss_db = np.maximum(reference_dbhz - sight.signals.epoch.cn0_dbhz, -_MOST_GAIN_DB)
    factor = np.exp(loss_db * (math.log(10) / decade_db))
    if weighting == "both":  # the root, because C/N0 already falls towards the horizon
        factor /= np.sqrt(sine)
    unknown = np.isnan(factor)
    return np.where(unknown, 1 / sine, factor) if np.count_nonzero(unknown) else factor
