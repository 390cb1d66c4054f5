"""The eight states (position, velocity, clock bias and drift), and a bias for each further signal."""

import numpy as np

from ...arrays import median
from ...config.parameters import Config
from ...estimation.clock import CLOCK, ClockModel
from ...estimation.filter import Filter, Rows, Transition
from ...estimation.motion import POSITION
from ...estimation.quality import FaultTest, Findings
from ...gnss.frames import Site
from ...gnss.gps_time import SECOND_NS
from ..dynamics import Motion, clock_model
from ..measurements.pseudorange import SystemBiases, range_rows
from ..observations.geometry import Geometry, Observations
from ..observations.selection import bias_group, standalone_rows
from ..observations.wild_signals import wild_signals
from ..reporting import FaultTests, LocalMotion, Step, local_motion, solution_of
from ..solution import Fault, FaultKind, Solution, Status
from .tuning import StandaloneTuning


class ReceiverStates:
    """What the plain and the robust estimator are both built on, for one run of a filter."""

    def __init__(
        self,
        filter: Filter,
        config: Config,
        tuning: StandaloneTuning,
        start: Site | Solution,
        observations: Observations,
    ) -> None:
        """Wide priors around the start, so that its epoch can be used again without counting twice."""
        self.filter, self.tuning, self.time_ns = filter, tuning, observations.time_ns
        self.motion = Motion(filter, config, tuning, start)
        self.configure(config)
        geometry, _ = self._geometry(observations)
        group = bias_group(geometry.signals)
        clock_group = int(group.min())
        bias_m = median((geometry.signals.epoch.pseudorange_m - geometry.pseudorange_m)[group == clock_group])
        filter.add(
            CLOCK, np.array([bias_m, 0.0]), np.array([tuning.start_sigma_m, tuning.oscillator_sigma_mps])
        )
        self.biases = SystemBiases(
            filter, tuning.system_bias_sigma_m, tuning.system_bias_psd_m2ps, clock_group
        )

    def configure(self, config: Config) -> None:
        self.config = config
        self.motion.configure(config)
        self._clock = clock_model(config)
        self._tests = FaultTests(config, self.tuning)

    def elapsed_s(self, observations: Observations) -> float:
        return (observations.time_ns - self.time_ns) / SECOND_NS

    def advance(
        self, observations: Observations, *transitions: Transition, steering_psd_m2ps: float = 0.0
    ) -> Step:
        """Predict to an epoch, which may be the starting one, together with an estimator's own states."""
        filter, dt_s, clock = self.filter, self.elapsed_s(observations), self._clock
        self.time_ns = observations.time_ns
        if steering_psd_m2ps:
            clock = ClockModel(clock.bias_psd_m2ps + steering_psd_m2ps, clock.drift_psd_m2ps3)
        if dt_s:
            filter.predict(
                self.motion.transition(dt_s),
                clock.transition(filter, dt_s, self.motion.model.INTEGRATES),
                self.biases.transition(dt_s),
                *transitions,
            )
        geometry, faults = self._geometry(observations)
        self.motion.axes = geometry.site.rot_enu_from_ecef
        self.group = bias_group(geometry.signals)
        self.biases.follow(self.group)
        return Step(geometry, dt_s, self._tests, np.zeros(len(geometry), bool), faults)

    def pseudorange_rows(self, geometry: Geometry, variance_m2: np.ndarray, H: np.ndarray) -> Rows:
        """H has the partials by the estimator's own states."""
        H[:, self.filter.index(CLOCK)[0]] = 1.0
        self.biases.fill(H, self.group)
        residual_m = geometry.signals.epoch.pseudorange_m - geometry.pseudorange_m
        return range_rows(self.filter, residual_m, variance_m2, geometry.site, -geometry.direction, H)

    def update(
        self, step: Step, rows: Rows, test: FaultTest | None, clock_kind: FaultKind | None, manoeuvres: bool
    ) -> Findings:
        """Update, with the given jumps among the hypotheses, and note those that are found."""
        findings = self.filter.update(rows, test, lambda: self.jumps(step, clock_kind, manoeuvres))
        if findings.jumps:
            for jump, size in findings.jump_sizes.items():
                step.faults.append(Fault(clock_kind if clock_kind and not jump else FaultKind.DYNAMICS, size))
        return findings

    def jumps(self, step: Step, clock_kind: FaultKind | None, manoeuvres: bool) -> np.ndarray:
        """The directions in which the state may have jumped since the last epoch, the clock's first."""
        directions = np.zeros((len(self.filter), 1 if clock_kind else 0))
        if clock_kind:
            is_bias = clock_kind is FaultKind.CLOCK_JUMP
            directions[self.filter.index(CLOCK), 0] = (1, 0) if is_bias else (step.dt_s / 2, 1)
        return (
            np.concatenate([directions, self.motion.jumps(step.dt_s)], axis=1) if manoeuvres else directions
        )

    def solution(self, step: Step, motion: LocalMotion | None = None) -> Solution:
        """`motion` is the filter's, with the covariances that are to be published."""
        status = Status.STANDALONE if np.count_nonzero(step.used) else Status.COASTING
        return solution_of(step, status, motion or local_motion(self.filter), *self.filter[CLOCK].tolist())

    def _geometry(self, observations: Observations) -> tuple[Geometry, list[Fault]]:
        geometry = observations.with_atmosphere(self.filter[POSITION])
        wild: dict[int, Fault] = {}
        if self.config.fault_detection:  # before the mask: a wrong orbit can put its satellite below it
            signals = geometry.signals
            residual_m = signals.epoch.pseudorange_m - geometry.range_m + signals.satellites.clock_m
            if wild := wild_signals(signals, residual_m, self.tuning):
                geometry = geometry.select(np.delete(np.arange(len(geometry)), list(wild)))
        return geometry.select(standalone_rows(geometry, self.config)), list(wild.values())


def agreement(findings: Findings, variance_m2: np.ndarray) -> float:
    """The share of the pseudoranges' weight that passed the tests."""
    if not findings.outliers:
        return 1.0
    weights = (1 / variance_m2).tolist()
    return 1 - sum([weights[row] for row in findings.outliers]) / sum(weights)
