"""Each pseudorange's noise and NLOS bias, learnt from the receiver's own signal strengths and residuals.

    sigma = s sigma_0 w sqrt(1 + h M_D),    bias = b min(1, f / f_0) max(sigma - 2 s sigma_0, 0)

s is the variance factor's scale, w the weighting, and M_D the satellite's Doppler misfit: a reflection comes
from another direction, so on the move its Doppler is off too. f is the fraction of codes that arrive late.
Where that shows non-line-of-sight (NLOS) reception, the weak signals are expected to be late on average.
"""

import math

import numpy as np

from ...arrays import median
from ...gnss.signals import SATELLITE_COUNT
from ..measurements.doppler import DopplerFit
from ..reporting import Step
from ..stochastic.variance_factor import FEWEST_RESIDUALS, RunningShare, VarianceFactor, mean_misfit
from ..stochastic.weighting import REFERENCE_DBHZ, Weighting
from .tuning import StandaloneTuning


class CodeNoise:
    def __init__(self, tuning: StandaloneTuning) -> None:
        self._tuning = tuning
        self.misfit = 0.0  # the codes' mean squared residual in sigmas, of late
        self._factor = VarianceFactor(tuning.code_scales[0], tuning.code_scales, tuning.noise_memory_s)
        self._nlos_fraction = 0.0
        self._doppler_misfit = np.zeros(SATELLITE_COUNT)
        self._level_dbhz = math.nan
        self._code_share = RunningShare(tuning.noise_memory_s)
        self._level_share = RunningShare(tuning.level_times_s[0])

    @property
    def has_cn0(self) -> bool:
        return not math.isnan(self._level_dbhz)

    def weighting(self, step: Step, weighting: str) -> Weighting:
        """Against the usual strength of a clear signal, unless this receiver's level rules that out."""
        self._follow_level(step)
        reference_dbhz, level_dbhz = REFERENCE_DBHZ, self._level_dbhz
        if self.has_cn0 and self._tuning.clear_span_db:
            reference_dbhz = min(max(reference_dbhz, level_dbhz - self._tuning.clear_span_db), level_dbhz)
        return Weighting(step.geometry, weighting, reference_dbhz)

    def bias_and_sigma_m(
        self, factor: np.ndarray, satellite: np.ndarray, zenith_sigma_m: float
    ) -> tuple[np.ndarray, np.ndarray]:
        tuning, clear_m = self._tuning, zenith_sigma_m * self._factor.scale
        hint = np.sqrt(1 + tuning.doppler_hint * self._doppler_misfit[satellite])
        sigma_m = clear_m * hint * factor
        share = tuning.nlos_bias * min(1.0, self._nlos_fraction / tuning.nlos_fraction)
        return share * np.maximum(sigma_m - 2 * clear_m, 0.0), sigma_m

    def learn_from_dopplers(self, fit: DopplerFit, dt_s: float, speed_mps: float) -> None:
        if speed_mps > self._tuning.doppler_hint_above_mps:
            gain = -math.expm1(-dt_s / self._tuning.doppler_hint_s) if dt_s else 1.0
            before = self._doppler_misfit[fit.satellite]
            misfit = np.minimum(fit.residual_sigmas**2, self._tuning.doppler_hint_sigmas**2)
            after = before + gain * (misfit - before)
            # Reversed, so that each satellite's first signal is the one that is stored.
            self._doppler_misfit[fit.satellite[::-1]] = after[::-1]

    def learn_from_codes(self, residual_sigmas: np.ndarray, dt_s: float) -> None:
        gain = self._code_share.next(dt_s)
        late = np.count_nonzero(residual_sigmas > self._tuning.nlos_sigmas) / len(residual_sigmas)
        self._nlos_fraction += gain * (late - self._nlos_fraction)
        self.misfit += gain * (mean_misfit(residual_sigmas) - self.misfit)
        if len(residual_sigmas) > FEWEST_RESIDUALS:
            self._factor.learn((median(abs(residual_sigmas)) / self._tuning.code_median_sigmas) ** 2, dt_s)

    def _follow_level(self, step: Step) -> None:
        """The strength of this receiver's clear signals: antennas and cables differ by 10 dB."""
        cn0_dbhz, rise = step.geometry.signals.epoch.cn0_dbhz, self._level_share.next(step.dt_s)
        strongest = sorted(cn0_dbhz[cn0_dbhz > 0].tolist())[-3:]
        if len(strongest) < 3:
            return
        level_dbhz = sum(strongest) / 3 + self._tuning.zenith_gain_db
        if not self.has_cn0:
            self._level_dbhz = level_dbhz
        fall = -math.expm1(-step.dt_s / self._tuning.level_times_s[1])
        self._level_dbhz += (rise if level_dbhz > self._level_dbhz else fall) * (
            level_dbhz - self._level_dbhz
        )
