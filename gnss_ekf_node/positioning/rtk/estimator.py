"""One run of the RTK filter: codes, Dopplers, carriers and integers, and what may be claimed."""

import math
from dataclasses import replace

import numpy as np

from ...config.parameters import Config
from ...estimation.filter import Filter
from ...estimation.processes import white_noise
from ...gnss.gps_time import SECOND_NS
from ..dynamics import Motion
from ..measurements.clock import CLOCKS, DRIFT, ReportedClock
from ..measurements.doppler import RobustDoppler
from ..reporting import FaultTests, Step, local_motion, solution_of
from ..solution import Solution, Status
from ..stochastic.covariance_floor import published_covariance
from ..stochastic.weighting import Weighting
from .atmosphere import Atmosphere
from .carriers import CarrierNoise, Carriers
from .codes import Codes
from .differences import Differences
from .fixing import Fixer
from .pairing import Redundancy
from .tuning import RtkTuning


class RtkEstimator:
    """An EKF on single differences. It lives from a start until the ambiguities no longer hold."""

    def __init__(
        self,
        filter: Filter,
        config: Config,
        tuning: RtkTuning,
        noise: CarrierNoise,
        start: Solution,
        time_ns: int,
    ) -> None:
        self.filter, self._tuning, self.time_ns = filter, tuning, time_ns
        self._motion = Motion(filter, config, tuning, start)
        self.configure(config)
        self._clock_sigmas = np.array(tuning.clock_sigmas)
        filter.add(CLOCKS, np.zeros(3), self._clock_sigmas)
        self._clock = ReportedClock(start)
        self._atmosphere = Atmosphere(filter, tuning, noise.ionosphere)
        self._codes = Codes(filter, tuning, self._atmosphere)
        self._doppler = RobustDoppler(filter, tuning, drift_is_white=True)
        self._carriers = Carriers(filter, tuning, self._atmosphere, noise)
        self._fixer = Fixer(filter, tuning, self._carriers)

    def configure(self, config: Config) -> None:
        self._config = config
        self._motion.configure(config)
        self._tests = FaultTests(config, self._tuning)

    def step(self, differences: Differences) -> tuple[Solution, int]:
        """The solution, and the number of integers behind it."""
        filter, config, tuning, geometry = self.filter, self._config, self._tuning, differences.geometry
        time_ns = geometry.signals.epoch.time_ns
        dt_s, self.time_ns = (time_ns - self.time_ns) / SECOND_NS, time_ns
        step = Step(geometry, dt_s, self._tests, np.ones(len(differences), bool), list(differences.wild))
        self._motion.axes = geometry.site.rot_enu_from_ecef
        if dt_s:
            filter.predict(
                self._motion.transition(dt_s),
                white_noise(filter.index(CLOCKS), self._clock_sigmas),
                *self._codes.transitions(dt_s),
                *self._carriers.transitions(dt_s),
                *self._atmosphere.transitions(dt_s),
            )
        self._atmosphere.follow(differences)
        rover, base = Weighting(geometry, config.weighting), Weighting(differences.base, config.weighting)

        def factor(decade_db: float) -> np.ndarray:
            return np.hypot(rover.factor(decade_db), base.factor(decade_db)[differences.base_rows])

        carrier_factor = factor(tuning.carrier_decade_db)
        is_held = self._fixer.held.is_ample and self._carriers.keep_integers(differences)
        if not (is_held and self._codes.may_rest(differences)):
            self._codes.update(
                step, differences, factor(tuning.code_decade_db), self._motion.speed_mps, config
            )
        drift_mps = None
        if dopplers := self._doppler.fit_velocity(step, rover, config, self._motion):
            filter.update(dopplers.rows)
            drift_mps = dopplers.drift_mps + filter[CLOCKS].item(DRIFT)
        self._carriers.update(step, differences, carrier_factor, self._motion)
        if config.fix_ambiguities:
            self._fixer.fix(differences, carrier_factor, config.ambiguity_ratio)
        self._clock.follow(step, differences.clock_bias_m, drift_mps, differences.clock_jump_m)
        return self._solution(step, differences, self._fixer.held), self._fixer.held.integers

    def _solution(self, step: Step, differences: Differences, held: Redundancy) -> Solution:
        tuning, motion, age_s = self._tuning, local_motion(self.filter), float(differences.age_s.min())
        carriers = Redundancy.of(differences.key[self._carriers.tracked])
        baseline_m = math.dist(
            motion.site.position_ecef_m.tolist(), differences.base.site.position_ecef_m.tolist()
        )
        floor_m = np.array(tuning.floor_enu_m)
        averaging = math.sqrt(tuning.floor_integers / max(held.integers, 1))
        floor_m[:2] *= max(1.0, averaging, self._carriers.noise.multipath.scale)
        floor_m += np.array(tuning.floor_gradient_enu) * baseline_m
        inflation = None
        if (
            held.gives_position
            and carriers.is_testable
            and age_s <= tuning.oldest_fixed_s
            and motion.position_m2.trace() < tuning.widest_fixed_m**2
        ):
            status = Status.RTK_FIXED
        else:
            status = Status.RTK_FLOAT if carriers.gives_position else Status.DGNSS
            floor_m = np.hypot(
                floor_m, tuning.float_floor_enu_m if carriers.is_ample else tuning.sparse_floor_enu_m
            )
            inflation = np.full(3, tuning.float_gain)
        motion = motion._replace(position_m2=published_covariance(motion.position_m2, floor_m, inflation))
        solution = solution_of(step, status, motion, self._clock.bias_m, self._clock.drift_mps)
        return replace(solution, correction_age_s=age_s, baseline_m=baseline_m, ratio=self._fixer.ratio)
