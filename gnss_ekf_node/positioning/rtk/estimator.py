"""One run of the RTK filter: a pseudorange, a Doppler and a carrier update at each epoch."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...estimation.filter import Filter, Rows, Transition
from ...estimation.motion import POSITION, VELOCITY
from ...estimation.processes import random_walk, redraw
from ...estimation.quality import FaultTest
from ...gnss.gps_time import SECOND_NS
from ..config import Config
from ..dynamics import motion_model
from ..reporting import signal_fault
from ..slips import median
from ..solution import Fault, FaultKind, Solution
from ..weighting import RANGE_RATE_DECADE_DB, noise_factor
from .ambiguities import Ambiguities
from .atmosphere import Atmosphere
from .code_noise import CodeNoise
from .differences import Differences
from .fixing import Fixer
from .pairing import group_of
from .strength import Strength
from .updates import LATE, find_jumps, robust_update

# The code's clock, the drift and the carrier's clock. Each is new at every epoch, and holds only what the
# median of its measurements leaves, so no jump or steering of either receiver can reach the position.
CLOCKS = "clocks"
_CODE, _DRIFT, _CARRIER = range(3)
_CLOCK_SIGMAS = np.array([300.0, 100.0, 100.0])
GROUP_BIAS = "group_bias"  # of the code, for each system and pair of codes
_GROUP_BIAS_SIGMA_M = 100.0
_GROUP_BIAS_PSD_M2PS = 1e-4
_START_SIGMA_M = 100.0
_START_SPEED_SIGMA_MPS = 30.0
# Bumps and sway, which no motion model foresees and the carrier sees in full.
_SWAY_PSD_M2PS = 0.05**2
OLDEST_CARRIER_S = 20.0


@dataclass
class Step:
    """What one epoch's updates found."""

    differences: Differences
    dt_s: float
    used: np.ndarray
    carriers: Strength = field(default_factory=Strength)
    held: Strength = field(default_factory=Strength)
    faults: list[Fault] = field(default_factory=list)
    test_ratio: float = 0.0

    def blame(self, kind: FaultKind, rows: np.ndarray, sizes: np.ndarray) -> None:
        for row, size in zip(rows.tolist(), sizes.tolist(), strict=True):
            self.faults.append(signal_fault(kind, size, self.differences.sight, row))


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
        self._ambiguities = Ambiguities(filter)
        self.fixer = Fixer(filter, self._ambiguities, self._atmosphere)
        self._code_noise = CodeNoise()
        self._code_clock_m = 0.0
        self._carried = False

    def configure(self, config: Config) -> None:
        self._config = config
        is_default = config.motion_model == "constant_velocity"
        self._motion = motion_model(
            replace(config, motion_model="constant_acceleration") if is_default else config
        )
        self._test = FaultTest(config.false_alarm_probability) if config.fault_detection else None

    def step(self, differences: Differences, time_ns: int) -> Step:
        step = Step(differences, (time_ns - self.time_ns) / SECOND_NS, np.ones(len(differences), bool))
        self.time_ns = time_ns
        if step.dt_s:
            self._predict(step)
        self._atmosphere.follow(differences)
        self._update_code(step)
        if self._config.use_doppler:
            self._update_doppler(step)
        self._update_carrier(step)
        self._carried = step.carriers.checks_itself
        return step

    def _predict(self, step: Step) -> None:
        filter, dt_s = self.filter, step.dt_s
        motion = self._motion.transition(filter, dt_s, step.differences.sight.site.rot_enu_from_ecef)
        if self._motion.MOVES:
            sway = math.sqrt(_SWAY_PSD_M2PS * dt_s) * (motion.states[:, None] == filter.index(POSITION))
            motion = motion._replace(noise_root=np.hstack([motion.noise_root, sway]))
        filter.predict(
            motion,
            redraw(filter.index(CLOCKS), 0.0, _CLOCK_SIGMAS),
            random_walk(filter, GROUP_BIAS, _GROUP_BIAS_PSD_M2PS * dt_s),
            self._ambiguities.transition(dt_s),
            *self._atmosphere.transitions(dt_s),
        )

    def _range_model(self, differences: Differences, H: np.ndarray, clock: int) -> np.ndarray:
        """What the states predict, given the partials of all but position and clock, which are filled in."""
        filter = self.filter
        offset_m = filter[POSITION] - differences.sight.site.position_ecef_m
        predicted_m = H @ filter.mean + differences.by_position @ offset_m
        H[:, filter.index(POSITION)] = differences.by_position
        H[:, filter.index(CLOCKS)[clock]] = 1.0
        return predicted_m

    def _update_code(self, step: Step) -> None:
        filter, differences = self.filter, step.differences
        group = group_of(differences.key)
        new = np.unique(group[~filter.has(GROUP_BIAS, group)])
        filter.add(GROUP_BIAS, np.zeros(len(new)), _GROUP_BIAS_SIGMA_M, new)
        H = self._atmosphere.partials(differences, 1.0)
        H[np.arange(len(H)), filter.index(GROUP_BIAS, group)] = 1.0
        self._code_clock_m = median(differences.code_m)
        innovation_m = differences.code_m - self._code_clock_m - self._range_model(differences, H, _CODE)
        rows = Rows(H, innovation_m, self._code_noise.variance_m2(differences))
        speed_mps = float(np.linalg.norm(filter[VELOCITY]))
        outcome = robust_update(
            filter,
            rows,
            self._test,
            LATE,
            self._code_noise.news(differences, step.dt_s, speed_mps, self._carried),
        )
        step.test_ratio = outcome.test_ratio
        step.used[outcome.outliers] = False
        step.blame(FaultKind.PSEUDORANGE, outcome.outliers, outcome.residual[outcome.outliers])
        self._code_noise.learn(differences, outcome.error, step.dt_s)

    def _update_doppler(self, step: Step) -> None:
        """The rover's own range rates, one for each satellite: few bases send any."""
        filter, sight = self.filter, step.differences.sight
        measured_mps = -sight.signals.wavelength_m * sight.signals.epoch.doppler_hz
        factor = noise_factor(sight, self._config.weighting, RANGE_RATE_DECADE_DB)
        order = np.flatnonzero(np.isfinite(measured_mps))
        order = order[factor[order].argsort()]
        best = order[np.unique(sight.signals.epoch.satellite[order], return_index=True)[1]]
        if len(best) < 2:
            return
        innovation_mps = (measured_mps - sight.range_rate(filter[VELOCITY])[0])[best]
        H = np.zeros((len(best), len(filter)))
        H[:, filter.index(VELOCITY)] = -sight.direction[best]
        H[:, filter.index(CLOCKS)[_DRIFT]] = 1.0
        variance = (self._config.range_rate_sigma_mps * factor[best]) ** 2
        outcome = robust_update(
            filter, Rows(H, innovation_mps - median(innovation_mps), variance), self._test
        )
        step.test_ratio = max(step.test_ratio, outcome.test_ratio)
        step.blame(FaultKind.DOPPLER, best[outcome.outliers], outcome.residual[outcome.outliers])

    def _update_carrier(self, step: Step) -> None:
        differences, ambiguities = step.differences, self._ambiguities
        tracked = np.flatnonzero(differences.arc)
        key = differences.key[tracked]
        ambiguities.drop_ended(key, differences.arc[tracked], self.time_ns)
        slipped = np.flatnonzero(differences.slip_m)
        step.blame(FaultKind.CYCLE_SLIP, slipped, differences.slip_m[slipped])
        if differences.age_s > OLDEST_CARRIER_S or not len(tracked):
            return
        self._test_carriers(step, tracked[ambiguities.known(key)])
        self._start_ambiguities(differences, tracked)
        robust_update(self.filter, self._carrier_rows(differences, tracked)[0], None)
        step.used[tracked] = True
        step.carriers = Strength.of(key)
        if self._config.fix_ambiguities:
            whole = tracked[differences.whole[tracked]]
            self.fixer.fix(differences, whole, self._config.ambiguity_ratio, self.time_ns)
        step.held = Strength.of(key[ambiguities.held(key)])

    def _carrier_rows(self, differences: Differences, rows: np.ndarray) -> tuple[Rows, float]:
        """The rows of carriers that have an ambiguity, and the clock that was taken out of them."""
        H = self._atmosphere.partials(differences, -1.0)
        wavelength_m = differences.sight.signals.wavelength_m[rows, None]
        H[rows] += wavelength_m * self._ambiguities.single_differences(differences.key[rows])
        innovation_m = (differences.carrier_m - self._range_model(differences, H, _CARRIER))[rows]
        clock_m = median(innovation_m) if len(rows) else self._code_clock_m
        return Rows(H[rows], innovation_m - clock_m, differences.carrier_variance_m2[rows]), clock_m

    def _start_ambiguities(self, differences: Differences, tracked: np.ndarray) -> None:
        known = self._ambiguities.known(differences.key[tracked])
        if known.all():
            return
        new = tracked[~known]
        _, clock_m = self._carrier_rows(differences, tracked[known])
        model_m = self._range_model(differences, self._atmosphere.partials(differences, -1.0), _CARRIER)
        cycles = (differences.carrier_m - model_m - clock_m) / differences.sight.signals.wavelength_m
        variance_m2 = differences.carrier_variance_m2[new]
        self._ambiguities.add(
            differences.key[new], differences.arc[new], cycles[new], variance_m2, self.time_ns
        )

    def _test_carriers(self, step: Step, known: np.ndarray) -> None:
        """Drop the ambiguities that have slipped, and free the motion if it has jumped."""
        filter, differences = self.filter, step.differences
        slipped = np.zeros(0, int)
        if self._test and len(known):
            rows, _ = self._carrier_rows(differences, known)
            motion = self._motion.jumps(filter, step.dt_s, differences.sight.site.rot_enu_from_ecef)
            effects = np.hstack([np.eye(len(known)), rows.jacobian @ motion])
            test = replace(self._test, blame_measurements=False)
            sizes, ratio = find_jumps(filter, rows, effects, test)
            step.test_ratio = max(step.test_ratio, ratio)
            found, size = np.array(list(sizes), int), np.array(list(sizes.values()))
            is_slip = found < len(known)
            slipped = known[found[is_slip]]
            step.blame(FaultKind.CYCLE_SLIP, slipped, size[is_slip])
            if not is_slip.all():
                step.faults += [Fault(FaultKind.DYNAMICS, one) for one in size[~is_slip].tolist()]
                states = np.arange(len(filter))
                noise_root = motion * 3 * np.linalg.norm(size[~is_slip])
                filter.predict(Transition(states, filter.mean, np.ones(len(states)), noise_root))
        satellite = differences.sight.signals.epoch.satellite
        unexplained = known[differences.suspect[known] & ~np.isin(satellite[known], satellite[slipped])]
        self._ambiguities.drop(differences.key[np.append(slipped, unexplained)])
