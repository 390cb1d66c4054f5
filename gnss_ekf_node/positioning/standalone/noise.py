"""The noise of each signal, learnt from the receiver's own signal strengths and residuals."""

import math

import numpy as np

from ...arrays import median
from ...config.parameters import Config
from ...gnss.signals import SATELLITE_COUNT
from ..observations.geometry import Geometry
from ..stochastic.weighting import RANGE_RATE_DECADE_DB, REFERENCE_DBHZ, Weighting

_MEMORY_S = 30.0
_CODE_DECADE_DB = 20.0
_CARRIER_DECADE_DB = 20.0
_CARRIER_SIGMA_M = 0.005
# A signal at the zenith is about this much stronger than the mean of the three strongest.
_ZENITH_GAIN_DB = 3.0
_CLEAR_SPAN_DB = 8.0  # an antenna's gain falls by about this much from the zenith to a low satellite
_LEVEL_RISE_S, _LEVEL_FALL_S = 10.0, 300.0
# Limits of the learnt scales. The code's upper one is low, for a wrong position must not pass for noise.
_CODE_SCALES = 0.4, 1.0
_RATE_SCALES = 0.4, 1.3
_CODE_MEDIAN = 1.0
_GAUSSIAN_MEDIAN = 0.675
_FEWEST_TO_LEARN = 7
# A reflection comes from another direction, so on the move its Doppler is off too.
_DOPPLER_HINT, _DOPPLER_HINT_S, _DOPPLER_HINT_MPS = 0.1, 3.0, 1.0
# Where this share of signals is late, the weak ones are late on average, by this many of their sigmas.
_STREET_SHARE, _LATENESS = 0.05, 0.6
_CLIP_SIGMAS = 5.0


def misfit(residual_sigmas: np.ndarray) -> float:
    """Mean square of residuals, clipped so that one wild value does not decide it."""
    clipped = np.minimum(abs(residual_sigmas), _CLIP_SIGMAS)
    return float(clipped @ clipped) / len(clipped)


class LearntNoise:
    def __init__(self) -> None:
        self.code_scale = 0.4
        self.rate_scale = 1.0
        self.code_misfit = 0.0
        self._level_dbhz = math.nan
        self._late_share = 0.0
        self._doppler_misfit = np.zeros(SATELLITE_COUNT)
        self._epochs = 0
        self._dt_s = 0.0

    @property
    def has_cn0(self) -> bool:
        return not math.isnan(self._level_dbhz)

    def advance(self, geometry: Geometry, dt_s: float, config: Config) -> None:
        """Begin an epoch. The sigmas that follow are for its signals."""
        self._epochs += 1
        self._dt_s, self._config, self._satellite = dt_s, config, geometry.signals.epoch.satellite
        self._follow_level(geometry)
        self._weighting = Weighting(geometry, config.weighting, self._reference_dbhz())

    def _reference_dbhz(self) -> float:
        """The strength that counts as clear: the usual one, unless this receiver's level rules it out."""
        if not self.has_cn0:
            return REFERENCE_DBHZ
        return min(max(REFERENCE_DBHZ, self._level_dbhz - _CLEAR_SPAN_DB), self._level_dbhz)

    def _follow_level(self, geometry: Geometry) -> None:
        """The strength of this receiver's clear signals: antennas and cables differ by 10 dB."""
        cn0_dbhz = geometry.signals.epoch.cn0_dbhz
        strongest = sorted(cn0_dbhz[cn0_dbhz > 0].tolist())[-3:]
        if len(strongest) < 3:
            return
        level_dbhz = sum(strongest) / 3 + _ZENITH_GAIN_DB
        if not self.has_cn0:
            self._level_dbhz = level_dbhz
        rising = level_dbhz > self._level_dbhz
        gain = self._gain(_LEVEL_RISE_S) if rising else 1 - math.exp(-self._dt_s / _LEVEL_FALL_S)
        self._level_dbhz += gain * (level_dbhz - self._level_dbhz)

    def range_rate_sigma_mps(self) -> np.ndarray:
        return (
            self._config.range_rate_sigma_mps * self.rate_scale * self._weighting.factor(RANGE_RATE_DECADE_DB)
        )

    def carrier_sigma_m(self) -> np.ndarray:
        return _CARRIER_SIGMA_M * self._weighting.factor(_CARRIER_DECADE_DB)

    def pseudorange_error_m(self) -> tuple[np.ndarray, np.ndarray]:
        """Each pseudorange's expected delay and its sigma."""
        clear_m = self._config.pseudorange_sigma_m * self.code_scale
        hint = np.sqrt(1 + _DOPPLER_HINT * self._doppler_misfit[self._satellite])
        sigma_m = clear_m * hint * self._weighting.factor(_CODE_DECADE_DB)
        lateness = _LATENESS * min(1.0, self._late_share / _STREET_SHARE)
        return lateness * np.maximum(sigma_m - 2 * clear_m, 0.0), sigma_m

    def learn_range_rates(self, residual_sigmas: np.ndarray, satellite: np.ndarray, speed_mps: float) -> None:
        if len(satellite) >= _FEWEST_TO_LEARN:
            # The three smallest are small only because the velocity was fitted to them.
            spread = sorted(abs(residual_sigmas).tolist())[(len(satellite) + 2) // 2] / _GAUSSIAN_MEDIAN
            self.rate_scale = self._rescaled(self.rate_scale, spread, _RATE_SCALES)
        if speed_mps > _DOPPLER_HINT_MPS:
            before = self._doppler_misfit[satellite]
            now = np.minimum(residual_sigmas**2, (2 * _CLIP_SIGMAS) ** 2)
            # Reversed, so that each satellite's first signal is the one that is stored.
            self._doppler_misfit[satellite[::-1]] = (before + self._gain(_DOPPLER_HINT_S) * (now - before))[
                ::-1
            ]

    def learn_pseudoranges(self, residual_sigmas: np.ndarray) -> None:
        gain = self._gain(_MEMORY_S)
        late_share = np.count_nonzero(residual_sigmas > 3) / len(residual_sigmas)
        self._late_share += gain * (late_share - self._late_share)
        self.code_misfit += gain * (misfit(residual_sigmas) - self.code_misfit)
        if len(residual_sigmas) >= _FEWEST_TO_LEARN:
            spread = median(abs(residual_sigmas)) / _CODE_MEDIAN
            self.code_scale = self._rescaled(self.code_scale, spread, _CODE_SCALES)

    def _gain(self, memory_s: float) -> float:
        """Of a running mean, which at first is the plain mean of all that has been seen."""
        return max(1 - math.exp(-self._dt_s / memory_s), 1 / self._epochs)

    def _rescaled(self, scale: float, spread: float, limits: tuple[float, float]) -> float:
        step = min(max(spread, 1 / math.e), math.e) ** min(self._gain(_MEMORY_S), 0.5)
        return min(max(scale * step, limits[0]), limits[1])
