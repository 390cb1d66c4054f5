"""The 8-state filter: position, velocity, clock bias and drift, and a bias for each further signal."""

import numpy as np

from ...arrays import indices, median
from ...config.parameters import Config
from ...estimation.clock import CLOCK
from ...estimation.filter import Filter, Rows, Transition
from ...estimation.motion import POSITION, VELOCITY
from ...estimation.processes import random_walk
from ...estimation.quality import FaultTest, Findings
from ...gnss.frames import Site
from ...gnss.gps_time import SECOND_NS
from ..dynamics import clock_model, motion_model
from ..observations.geometry import Geometry
from ..observations.navigation_data import Signals
from ..observations.selection import delay_group
from ..reporting import LocalMotion, local_motion, sky_of, true_time_ns
from ..solution import Fault, FaultKind, Solution, Status
from ..stochastic.weighting import RANGE_RATE_DECADE_DB, Weighting
from .snapshot import Snapshot
from .step import Step

GROUP_BIAS = "group_bias"
_GROUP_BIAS_SIGMA_M = 30.0
_GROUP_BIAS_PSD_M2PS = 1e-4
_START_SIGMA_M = 300.0
_START_SPEED_SIGMA_MPS = 30.0
_OSCILLATOR_SIGMA_MPS = 1000.0  # 3 parts per million
_ADRIFT_M = 500.0
_MODEL_SIGMA_M = 1.0  # what the broadcast orbit, clock and ionosphere leave, at the least


class PlainEstimator:
    """One run of the filter, from a snapshot on."""

    def __init__(self, config: Config, filter: Filter, start: Snapshot, signals: Signals) -> None:
        self.filter = filter
        self.configure(config)
        self.time_ns = self.updated_ns = signals.epoch.time_ns
        self.agreement = 1.0  # of the latest epoch's pseudoranges with the filter
        self._site = start.site
        self._start(Geometry.of(signals, start.site, self._mask_rad))

    def configure(self, config: Config) -> None:
        self.config = config
        self._motion = motion_model(config)
        self._clock = clock_model(config)
        self._mask_rad = float(np.radians(config.elevation_mask_deg))
        self._test = FaultTest(config.false_alarm_probability) if config.fault_detection else None

    def step(self, signals: Signals) -> Solution:
        """Advance to an epoch, which may be the starting one, and take in its signals, which may be none."""
        dt_s = (signals.epoch.time_ns - self.time_ns) / SECOND_NS
        self.time_ns = signals.epoch.time_ns
        if dt_s:
            self.filter.predict(*self._transitions(dt_s))
        geometry = Geometry.of(signals, Site.at(self.filter[POSITION]), self._mask_rad)
        step = Step(geometry, dt_s, np.zeros(len(geometry), bool))
        if len(geometry):
            self._update(step)
        else:
            self._coast()
        self.agreement = step.agreement
        solution = self._solution(step)
        self._site = solution.site
        # One or two satellites update the filter, and yet do not keep it from drifting away.
        if (
            solution.status is Status.STANDALONE
            and solution.position_covariance_enu_m2.trace() < _ADRIFT_M**2
        ):
            self.updated_ns = self.time_ns
        return solution

    def _start(self, geometry: Geometry) -> None:
        """Wide priors around the snapshot, so that its epoch can be used again without counting twice."""
        epoch, position_m = geometry.signals.epoch, geometry.site.position_ecef_m
        group = delay_group(geometry.signals)
        self._clock_group = int(group.min())
        residual_m = epoch.pseudorange_m - geometry.pseudorange_m(position_m)
        bias_m = median(residual_m[group == self._clock_group])
        self.filter.add(POSITION, position_m, _START_SIGMA_M)
        self.filter.add(VELOCITY, np.zeros(3), _START_SPEED_SIGMA_MPS)
        self.filter.add(CLOCK, np.array([bias_m, 0.0]), np.array([_START_SIGMA_M, _OSCILLATOR_SIGMA_MPS]))
        self._motion.add_states(self.filter)

    def _transitions(self, dt_s: float) -> list[Transition]:
        return [
            self._motion.transition(self.filter, dt_s, self._site.rot_enu_from_ecef),
            self._clock_transition(dt_s),
            random_walk(self.filter, GROUP_BIAS, _GROUP_BIAS_PSD_M2PS * dt_s),
        ]

    def _clock_transition(self, dt_s: float) -> Transition:
        return self._clock.transition(self.filter, dt_s, self._motion.INTEGRATES)

    def _coast(self) -> None:
        """An epoch has no signal above the mask."""

    def _update(self, step: Step) -> None:
        geometry, config = step.geometry, self.config
        self._add_group_biases(geometry)
        weighting = Weighting(geometry, config.weighting)
        factor = weighting.factor(RANGE_RATE_DECADE_DB)
        measured, rows = self._range_rate_rows(geometry, config.range_rate_sigma_mps * factor)
        if len(measured):
            findings = self._take(step, rows, self._test, FaultKind.DRIFT_JUMP, dynamics=True)
            step.note(findings, FaultKind.DOPPLER, measured)

        noise_m = config.pseudorange_sigma_m * weighting.factor()
        rows = self._pseudorange_rows(geometry, np.hypot(noise_m, _MODEL_SIGMA_M))
        findings = self._take(step, rows, self._test, FaultKind.CLOCK_JUMP, dynamics=not len(measured))
        step.note_pseudoranges(findings, rows.variance)
        step.used[:] = True
        step.used[findings.outliers] = False

    def _add_group_biases(self, geometry: Geometry) -> None:
        group = delay_group(geometry.signals)
        if new := set(group.tolist()).difference(self.filter.keys(GROUP_BIAS).tolist(), [self._clock_group]):
            self.filter.add(GROUP_BIAS, np.zeros(len(new)), _GROUP_BIAS_SIGMA_M, np.array(sorted(new)))

    def _pseudorange_rows(self, geometry: Geometry, sigma_m: np.ndarray) -> Rows:
        filter = self.filter
        group = delay_group(geometry.signals)
        biased = indices(group != self._clock_group)
        H = np.zeros((len(geometry), len(filter)))
        H[:, filter.index(CLOCK)[0]] = 1.0
        H[biased, filter.index(GROUP_BIAS, group[biased])] = 1.0
        predicted_m = geometry.pseudorange_m(filter[POSITION]) + H @ filter.mean
        H[:, filter.index(POSITION)] = -geometry.direction
        return Rows(H, geometry.signals.epoch.pseudorange_m - predicted_m, sigma_m**2)

    def _range_rate_rows(self, geometry: Geometry, sigma_mps: np.ndarray) -> tuple[np.ndarray, Rows]:
        """Which signals have a range rate, and their rows."""
        filter = self.filter
        measured_mps = -geometry.signals.wavelength_m * geometry.signals.epoch.doppler_hz
        rate_mps, by_position = geometry.range_rate(filter[VELOCITY])
        H = np.zeros((len(geometry), len(filter)))
        H[:, filter.index(POSITION)] = by_position
        H[:, filter.index(VELOCITY)] = -geometry.direction
        H[:, filter.index(CLOCK)[1]] = 1.0
        rows = Rows(H, measured_mps - rate_mps - filter[CLOCK][1], sigma_mps**2)
        measured = indices(np.isfinite(measured_mps) & self.config.use_doppler)
        return measured, rows if len(measured) == len(geometry) else rows.select(measured)

    def _take(
        self, step: Step, rows: Rows, test: FaultTest | None, clock_kind: FaultKind | None, dynamics: bool
    ) -> Findings:
        """Update, with the given jumps among the hypotheses, and note those that are found."""
        findings = self.filter.update(rows, test, lambda: self._jumps(step, clock_kind, dynamics))
        if findings.jumps:
            for jump, size in findings.jump_sizes.items():
                step.faults.append(Fault(clock_kind if clock_kind and not jump else FaultKind.DYNAMICS, size))
        return findings

    def _jumps(self, step: Step, clock_kind: FaultKind | None, dynamics: bool) -> np.ndarray:
        """The directions in which the state may have jumped since the last epoch, the clock's first."""
        directions = np.zeros((len(self.filter), 1 if clock_kind else 0))
        if clock_kind:
            is_bias = clock_kind is FaultKind.CLOCK_JUMP
            directions[self.filter.index(CLOCK), 0] = (1, 0) if is_bias else (step.dt_s / 2, 1)
        if not dynamics:
            return directions
        motion = self._motion.jumps(self.filter, step.dt_s, step.geometry.site.rot_enu_from_ecef)
        return np.concatenate([directions, motion], axis=1)

    def _motion_estimate(self, satellites: int) -> LocalMotion:
        return local_motion(self.filter)

    def _solution(self, step: Step) -> Solution:
        bias_m, drift_mps = self.filter[CLOCK].tolist()
        sky = sky_of(step.geometry, step.used)
        return Solution(
            true_time_ns(self.time_ns, bias_m),
            Status.STANDALONE if np.count_nonzero(step.used) else Status.COASTING,
            *self._motion_estimate(len(sky.satellite)),
            clock_bias_m=bias_m,
            clock_drift_mps=drift_mps,
            sky=sky,
            faults=tuple(step.faults),
            test_ratio=step.test_ratio,
        )
