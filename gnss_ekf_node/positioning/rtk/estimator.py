"""One run of the RTK filter: a pseudorange, a Doppler and a carrier update at each epoch."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import distinct, indices, median
from ...config.parameters import Config
from ...estimation.filter import Filter, Rows
from ...estimation.motion import POSITION, VELOCITY
from ...estimation.processes import random_walk, redraw
from ...estimation.quality import FaultTest
from ...gnss.gps_time import SECOND_NS
from ..dynamics import motion_model
from ..solution import FaultKind, Solution
from ..stochastic.weighting import RANGE_RATE_DECADE_DB, noise_factor
from .atmosphere import Atmosphere
from .carriers import Carriers
from .code_noise import CodeNoise
from .differences import Differences
from .pairing import group_of
from .step import CLOCKS, CODE_CLOCK, DRIFT, RtkStep
from .updates import LATE, robust_update

GROUP_BIAS = "group_bias"  # the code's clock for each system and pair of codes, against the common one
_GROUP_BIAS_SIGMA_M = 100.0
_GROUP_BIAS_PSD_M2PS = 1e-4
_CLOCK_SIGMAS = np.array([300.0, 100.0, 100.0])
_START_SIGMA_M = 100.0
_START_SPEED_SIGMA_MPS = 30.0
# Bumps and sway, which no motion model foresees and the carrier sees in full.
_SWAY_PSD_M2PS = 0.05**2


class RtkEstimator:
    def __init__(self, config: Config, filter: Filter, start: Solution) -> None:
        self.filter = filter
        self.time_ns = start.time_ns
        self.configure(config)
        filter.add(POSITION, start.position_ecef_m, _START_SIGMA_M)
        filter.add(VELOCITY, start.velocity_enu_mps @ start.site.rot_enu_from_ecef, _START_SPEED_SIGMA_MPS)
        self._motion.add_states(filter)
        filter.add(CLOCKS, np.zeros(3), _CLOCK_SIGMAS)
        self._atmosphere = Atmosphere(filter)
        self.carriers = Carriers(filter, self._atmosphere)
        self._code_noise = CodeNoise()
        self._carried = False

    def configure(self, config: Config) -> None:
        self._config = config
        if config.motion_model == "constant_velocity":  # the default: the carrier is precise enough for more
            config = replace(config, motion_model="constant_acceleration")
        self._motion = motion_model(config)
        self._test = FaultTest(config.false_alarm_probability) if config.fault_detection else None

    def step(self, differences: Differences, time_ns: int) -> RtkStep:
        step = RtkStep(
            differences, time_ns, (time_ns - self.time_ns) / SECOND_NS, np.ones(len(differences), bool)
        )
        self.time_ns = time_ns
        if step.dt_s:
            self._predict(step)
        self._atmosphere.follow(differences)
        self._update_code(step)
        if self._config.use_doppler:
            self._update_doppler(step)
        self.carriers.update(step, self._motion, self._test, self._config)
        # What the code has taught is kept in the ambiguities, and is lost with them.
        self._carried = (step.unbroken if self._carried else step.carriers).checks_itself
        return step

    def _predict(self, step: RtkStep) -> None:
        filter, dt_s = self.filter, step.dt_s
        motion = self._motion.transition(filter, dt_s, step.differences.geometry.site.rot_enu_from_ecef)
        if self._motion.MOVES:
            sway = math.sqrt(_SWAY_PSD_M2PS * dt_s) * (motion.states[:, None] == filter.index(POSITION))
            motion = motion._replace(noise_root=np.hstack([motion.noise_root, sway]))
        filter.predict(
            motion,
            redraw(filter.index(CLOCKS), 0.0, _CLOCK_SIGMAS),
            random_walk(filter, GROUP_BIAS, _GROUP_BIAS_PSD_M2PS * dt_s),
            self.carriers.ambiguities.transition(dt_s),
            *self._atmosphere.transitions(dt_s),
        )

    def _update_code(self, step: RtkStep) -> None:
        filter, differences, noise = self.filter, step.differences, self._code_noise
        group = group_of(differences.key)
        new = distinct(group[~filter.has(GROUP_BIAS, group)])
        filter.add(GROUP_BIAS, np.zeros(len(new)), _GROUP_BIAS_SIGMA_M, new)
        H = self._atmosphere.partials(differences, 1.0)
        H[np.arange(len(H)), filter.index(GROUP_BIAS, group)] = 1.0
        innovation_m = differences.code_m - median(differences.code_m) - step.complete(filter, H, CODE_CLOCK)
        rows = Rows(H, innovation_m, noise.variance_m2(differences))
        news = noise.news(differences, step.dt_s, float(np.linalg.norm(filter[VELOCITY])), self._carried)
        outcome = robust_update(filter, rows, self._test, LATE, news)
        step.test_ratio = outcome.findings.ratio
        step.used[outcome.outliers] = False
        step.blame(FaultKind.PSEUDORANGE, outcome.outliers, outcome.findings.sizes)
        noise.learn(differences, outcome.error, step.dt_s)

    def _update_doppler(self, step: RtkStep) -> None:
        """The rover's own range rates, one for each satellite: few bases send any."""
        filter, geometry = self.filter, step.differences.geometry
        measured_mps = -geometry.signals.wavelength_m * geometry.signals.epoch.doppler_hz
        factor = noise_factor(geometry, self._config.weighting, RANGE_RATE_DECADE_DB)
        order = indices(np.isfinite(measured_mps))
        order = order[factor[order].argsort(kind="stable")]
        best = order[np.unique(geometry.signals.epoch.satellite[order], return_index=True)[1]]
        if len(best) < 2:
            return
        innovation_mps = (measured_mps - geometry.range_rate(filter[VELOCITY])[0])[best]
        H = np.zeros((len(best), len(filter)))
        H[:, filter.index(VELOCITY)] = -geometry.direction[best]
        H[:, filter.index(CLOCKS)[DRIFT]] = 1.0
        variance = (self._config.range_rate_sigma_mps * factor[best]) ** 2
        outcome = robust_update(
            filter, Rows(H, innovation_mps - median(innovation_mps), variance), self._test
        )
        step.test_ratio = max(step.test_ratio, outcome.findings.ratio)
        step.blame(FaultKind.DOPPLER, best[outcome.outliers], outcome.findings.sizes)
