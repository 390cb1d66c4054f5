"""RTK's pseudorange update.

    code = -e dx + clock + bias_g + k channel_bias_g + atmosphere + s_i E_i + sigma B + noise

bias_g is a group's inter-system bias, and k GLONASS's channel. E_i is a Gauss-Markov state of unit variance
for the multipath and the delays that stay with a satellite for minutes, and s_i its size. B is one that all
share: NLOS only ever delays a code, and the more the weaker it is, so it does not average out. The noise is
learnt, and de-weighted for its own correlation in time.
"""

import math

import numpy as np

from ...arrays import count_distinct, distinct, indices, median
from ...config.parameters import Config
from ...estimation.filter import Filter, Rows, Transition
from ...estimation.motion import POSITION
from ...estimation.processes import explained_root, gauss_markov
from ...estimation.robust import cauchy
from ..measurements.clock import CLOCKS, CODE_CLOCK
from ..measurements.pseudorange import SystemBiases, range_rows, screened
from ..reporting import Step
from ..stochastic.gauss_markov import GaussMarkovStates
from ..stochastic.time_correlation import independent_share, multipath_time_s
from ..stochastic.variance_factor import FEWEST_RESIDUALS, VarianceFactor, median_misfit
from .atmosphere import Atmosphere
from .differences import Differences
from .pairing import group_of
from .tuning import RtkTuning

_CHANNEL_BIAS, _NLOS = "code_channel_bias", "nlos_bias"


class Codes:
    def __init__(self, filter: Filter, tuning: RtkTuning, atmosphere: Atmosphere) -> None:
        self._filter, self._tuning, self._atmosphere = filter, tuning, atmosphere
        self._biases = SystemBiases(filter, tuning.system_bias_sigma_m, tuning.system_bias_psd_m2ps)
        self._errors = GaussMarkovStates(filter, "code_error", tuning.forget_s)
        filter.add(_NLOS, np.zeros(1), 1.0)
        self._inflation = cauchy(*tuning.code_irls_scales)
        # By whether the carrier is tracked. If not, the code is poor too.
        self.factors = [
            VarianceFactor(scale, tuning.code_scales, tuning.code_memory_s, 1.0) for scale in (2.0, 1.0)
        ]
        self._covered = 1.0  # the largest factor that the covariance has been brought to
        self._idle_s = self._age_s = 0.0
        self._updated = np.zeros(0, int), np.zeros(0)  # the last update's keys, and codes less carriers

    def transitions(self, dt_s: float) -> list[Transition]:
        self._idle_s += dt_s
        self._age_s += dt_s
        return [
            self._biases.transition(dt_s),
            gauss_markov(self._filter, _NLOS, 1.0, dt_s / self._tuning.code_error_time_s),
            self._errors.transition(dt_s, 1 / self._tuning.code_error_time_s),
        ]

    def may_rest(self, differences: Differences) -> bool:
        """While integers hold the position, one update in a correlation time tells all that the codes know.

        A code that steps against its carrier ends the rest, so that the fault is still named.
        """
        key, before_m = self._updated
        if self._idle_s >= self._tuning.code_rest_s:
            return False
        place = np.minimum(key.searchsorted(differences.key), len(key) - 1)
        step_m = (differences.code_m - differences.carrier_m - before_m[place])[key[place] == differences.key]
        return not np.count_nonzero(abs(step_m - median(step_m)) > self._tuning.code_step_m)

    def update(
        self, step: Step, differences: Differences, factor: np.ndarray, speed_mps: float, config: Config
    ) -> None:
        """`factor` is each difference's noise against that of one clear signal."""
        filter, tuning, tracked = self._filter, self._tuning, differences.arc > 0
        if (
            not self._age_s
            and count_distinct(differences.geometry.signals.epoch.satellite) <= FEWEST_RESIDUALS
        ):
            self.factors[1].raise_by(tuning.unchecked_code_scale)
        untracked_scale, scale = (each.scale for each in self.factors)
        sigma_m = config.pseudorange_sigma_m * tuning.code_share * factor
        sigma_m *= np.where(tracked, scale, max(scale, untracked_scale))
        self._updated = differences.key, differences.code_m - differences.carrier_m
        rows = self._rows(differences, sigma_m)
        fit = screened(filter, step, rows, self._inflation)
        dt_s, self._idle_s = self._idle_s, 0.0
        self._learn(fit.residual / sigma_m, fit.weighed_variance * fit.weight.diagonal(), tracked, dt_s)
        share = independent_share(dt_s, multipath_time_s(speed_mps, *tuning.code_times_s))
        # A fall of the learnt noise waits for the next epoch, and a rise does not.
        growth = max(self.factors[1].scale / scale, 1.0)
        variance_m2 = (fit.variance + rows.variance * (growth**2 - 1)) / share
        filter.update(Rows(rows.jacobian, rows.innovation, variance_m2).select(step.used))
        if self._age_s:
            self._cover(self.factors[1].scale)
        else:  # the white noise has had the growth, and the errors that last have not
            self._covered = scale * math.sqrt(growth)

    def _cover(self, scale: float) -> None:
        """Errors that last hide in the first fits, so the position begins with too small a sigma for them."""
        growth = scale / self._covered
        if growth > self._tuning.worth_covering and self._age_s < self._tuning.code_settling_s:
            self._filter.doubt(explained_root(self._filter, POSITION) * math.sqrt(growth**2 - 1))
            self._covered = scale

    def _rows(self, differences: Differences, sigma_m: np.ndarray) -> Rows:
        filter, tuning, group = self._filter, self._tuning, group_of(differences.key)
        glonass = indices((differences.channel != 0) & (not differences.is_one_model))
        self._biases.follow(group)
        self._errors.follow(differences.geometry.signals.epoch.satellite, 1.0)
        if len(glonass):
            new = distinct(group[glonass][~filter.has(_CHANNEL_BIAS, group[glonass])])
            filter.add(_CHANNEL_BIAS, np.zeros(len(new)), tuning.code_channel_bias_m, new)
        H = self._atmosphere.partials(differences, 1.0)
        H[:, filter.index(CLOCKS).item(CODE_CLOCK)] = 1.0
        self._biases.fill(H, group)
        H[:, filter.index(_NLOS).item(0)] = tuning.nlos_share * sigma_m
        lasting_m = np.hypot(tuning.code_error_share * sigma_m, tuning.code_error_floor_m)
        if len(glonass):
            H[glonass, filter.index(_CHANNEL_BIAS, group[glonass])] = differences.channel[glonass]
            lasting_m[glonass] = np.hypot(lasting_m[glonass], tuning.code_channel_bias_m)
        H[np.arange(len(H)), self._errors.states] = lasting_m
        code_m, site = differences.code_m, differences.geometry.site
        return range_rows(filter, code_m - median(code_m), sigma_m**2, site, differences.by_position, H)

    def _learn(
        self, residual_sigmas: np.ndarray, redundancy: np.ndarray, tracked: np.ndarray, dt_s: float
    ) -> None:
        checked = redundancy > self._tuning.least_redundancy
        for factor, kind in zip(self.factors, (~tracked, tracked), strict=True):
            if len(rows := indices(kind & checked)) >= FEWEST_RESIDUALS:
                misfit = median_misfit(residual_sigmas[rows] / np.sqrt(redundancy[rows]))
                factor.learn(self._tuning.code_tail_gain * misfit, dt_s)
