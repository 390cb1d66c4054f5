"""One step of the heading filter: rest, motion, slips and pushes, and finding the yaw again."""

import cmath
import math
from collections import Counter
from enum import Enum

import numpy as np

from ...config.parameters import Config
from ...estimation.distributions import normal_threshold
from ...estimation.filter import Rows
from ...estimation.quality import FaultTest
from ..displacement import Displacement
from .alignment import Alignment, Rotation
from .model import BIAS, CURVATURE, WHEEL_SCALE, YAW, Expectation, Stride, YawModel
from .tuning import HeadingTuning

_ACROSS = 1  # the second row of a displacement


class Upset(str, Enum):
    SLIP = "wheel_slip"
    PUSH = "pushed"  # or carried, or creeping: the antenna moves while the wheels read zero
    TURN = "turned"  # with no yaw rate to show it


class YawTracker:
    def __init__(self, config: Config, tuning: HeadingTuning) -> None:
        self._tuning = tuning
        self.model = YawModel(tuning, complex(*config.antenna_offset[:2]), config.filter_form)
        self._test = FaultTest(config.false_alarm_probability)
        self._limit = normal_threshold(config.false_alarm_probability) ** 2
        self._alignment = Alignment(tuning, config.false_alarm_probability)
        self.is_aligned = False
        self.confirmations = 0  # steps that agreed with the yaw since it was last set
        self.agreeing_steps = self.disputing_steps = 0  # since the start
        self.doubt_rad2 = 0.0  # while the latest steps disagree with the yaw, but do not yet overrule it
        self.at_rest = self.wheels_stand = False
        self.upset: Upset | None = None  # in the latest step
        self.upsets: Counter[Upset] = Counter()  # each counts once, however long it lasts
        self.jump_rad = 0.0  # by how much the yaw was last overruled
        self.variance_factor = 1.0  # of the displacements
        self._has_gyro = False
        self._off_scale_steps = self._off_bias_steps = self._clean_steps = self._learnt_steps = 0
        self._creep_m, self._creep_variance_m2 = 0j, 0.0
        self._step_m, self._step_variance_m2 = tuning.typical_step_m, tuning.carrier_step_sigma_m**2

    def step(self, stride: Stride, measured: Displacement | None) -> None:
        model, before, self.upset = self.model, self.upset, None
        model.follow_source(stride.end.from_imu)
        self.wheels_stand = wheels_stand = self._wheels_stand(stride)
        if not wheels_stand:
            self._creep_m, self._creep_variance_m2, self._off_bias_steps = 0j, 0.0, 0
        pushed_m = self._pushed_m(measured) if wheels_stand and measured else 0.0
        self.at_rest = wheels_stand and not pushed_m and self._take_zero_rate(stride)
        model.predict(stride, self.at_rest)
        if pushed_m:
            self.upset, self._off_bias_steps = Upset.PUSH, 0
            self._allow_for_unseen_turn(stride, pushed_m)
        elif measured and not wheels_stand:
            self._take_motion(stride, measured)
        if self.is_aligned and model.variance(YAW) > self._tuning.lost_sigma_rad**2:
            self.is_aligned, self.doubt_rad2 = False, 0.0
            self._alignment.clear()
        if self.upset and self.upset is not before:
            self.upsets[self.upset] += 1

    def still_rests(self, stride: Stride) -> bool:
        """Whether the odometry since the latest step shows no more than the gyro's bias and noise."""
        if not (self.at_rest and self._wheels_stand(stride)):
            return False
        return not stride.swing_rad or self._fits(self.model.zero_rate_rows(stride))

    def distance_to_drive_m(self) -> float:
        """Until the yaw is known, if the next steps are like the last."""
        tuning = self._tuning
        each_per_rad2 = self._step_m**2 / (self._step_variance_m2 * tuning.correlation_inflation)
        held_per_rad2 = 1 / self.model.variance(YAW) if self.is_aligned else 0.0
        steps = (1 / tuning.known_sigma_rad**2 - held_per_rad2) / each_per_rad2
        return self._step_m * min(max(steps, 1 if self.is_aligned else 3), tuning.patience_steps)

    def _wheels_stand(self, stride: Stride) -> bool:
        tuning = self._tuning
        return (
            stride.path_m <= tuning.rest_mps * stride.dt_s
            and not stride.wheel_swing_rad > tuning.wheel_rest_rps * stride.dt_s
            and abs(stride.turn_rad) <= tuning.largest_bias_rps * stride.dt_s
        )

    def _pushed_m(self, measured: Displacement) -> float:
        """How far the antenna has moved while the wheels stood. Creeping shows only in a sum of steps."""
        tuning, decay = self._tuning, 1 - 1 / self._tuning.creep_memory_steps
        variance_m2 = measured.variance_m2 * max(self.variance_factor, 1.0) + tuning.sway_m**2
        self._creep_m = decay * self._creep_m + measured.vector_m
        self._creep_variance_m2 = decay**2 * self._creep_variance_m2 + variance_m2
        limit = self._limit * tuning.correlation_inflation
        if abs(measured.vector_m) ** 2 > limit * variance_m2:
            pushed_m = abs(measured.vector_m)
        elif abs(self._creep_m) ** 2 > limit * self._creep_variance_m2:
            pushed_m = abs(self._creep_m)
        else:
            return 0.0
        self._creep_m, self._creep_variance_m2 = 0j, 0.0
        return pushed_m

    def _take_zero_rate(self, stride: Stride) -> bool:
        """Learn the bias, unless the yaw rate shows a slow turn."""
        tuning, model, rows = self._tuning, self.model, self.model.zero_rate_rows(stride)
        if not stride.swing_rad:
            self._take_exact_zero(
                rows._replace(variance=np.array([(tuning.held_bias_rps * stride.dt_s) ** 2]))
            )
            return True
        if not self._fits(rows):
            self._off_bias_steps += 1
            if not self._is_another_bias(stride):
                return False
            off_rad = abs(rows.innovation.item())
            model.inflate(BIAS, off_rad / stride.dt_s)
            model.inflate(YAW, off_rad * (self._off_bias_steps - 1))
        self._off_bias_steps = 0
        # Wheels that stand read exactly zero, and a gyro never does.
        self._has_gyro |= not stride.path_m and stride.start.yaw_rate_rps * stride.end.yaw_rate_rps != 0
        settling_rad = 0.0 if self.at_rest else tuning.settling_rad
        self._update(rows._replace(variance=rows.variance + settling_rad**2))
        return True

    def _take_exact_zero(self, rows: Rows) -> None:
        """It says little of the bias, and once: some gyros are held at zero while the wheels stand."""
        if not self._fits(rows):
            self.model.restart(BIAS, 0.0, self._tuning.bias_sigma_rps)
        if self.model.variance(BIAS) > 2 * self._tuning.held_bias_rps**2:
            self._update(rows)

    def _is_another_bias(self, stride: Stride) -> bool:
        """Whether a yaw rate that does not fit the bias is still no turn."""
        tuning, steps = self._tuning, self._off_bias_steps
        if stride.end.from_imu:  # the wheels say that there is none, and a hand does not turn for long
            return not self.confirmations or steps >= tuning.lasting_steps
        is_nearer_zero = abs(stride.turn_rad) < abs(self.model[BIAS]) * stride.dt_s / 2
        return steps >= tuning.lasting_steps and (is_nearer_zero or not self.confirmations)

    def _fits(self, rows: Rows) -> bool:
        spread = self.model.filter.predicted_covariance(rows).item() + rows.variance.item()
        return rows.innovation.item() ** 2 <= self._limit * spread

    def _take_motion(self, stride: Stride, measured: Displacement) -> None:
        """Lengths first, which need no yaw: a step whose length is far off says nothing of its direction."""
        tuning, expected = self._tuning, self.model.expectation(stride)
        variance_m2 = measured.variance_m2 * self.variance_factor + max(expected.along_m2, expected.across_m2)
        is_clean = measured.variance_m2 * max(self.variance_factor, 1.0) < tuning.clean_step_m**2
        self._clean_steps = self._clean_steps + 1 if is_clean else 0
        shorter_m, longer_m = sorted((abs(measured.vector_m), abs(expected.vector_m)))
        slip_m = longer_m - shorter_m
        length_misfit = slip_m**2 / (variance_m2 + expected.calibration_m2)
        if length_misfit > self._limit and slip_m > tuning.gross_slip * longer_m:
            self.upset = Upset.SLIP
            if length_misfit > self._limit * tuning.gross_error**2:
                self._allow_for_unseen_turn(stride, slip_m)
            else:
                self._learn(length_misfit)
            return
        is_driving = stride.path_m > tuning.lever_sigma_m * stride.swing_rad + tuning.rest_mps * stride.dt_s
        if is_driving and shorter_m:
            self._step_m, self._step_variance_m2 = abs(expected.vector_m), variance_m2
        unsure_m2 = expected.calibration_m2 - self.model.variance(WHEEL_SCALE) * abs(stride.chord_m) ** 2
        self._alignment.add(measured.vector_m, expected.vector_m, variance_m2 + max(unsure_m2, 0.0))
        if not self.is_aligned:
            if rotation := self._rotation(1 if is_clean else tuning.alignment_steps[0]):
                self._turn_by(rotation, stride)
        elif shorter_m:
            self._correct(measured, expected, length_misfit)
            if is_clean and self.doubt_rad2 and length_misfit > self._limit:  # as when one wheel spins
                self.upset = Upset.SLIP
                self._allow_for_unseen_turn(stride, slip_m)
            self.disputing_steps += self.doubt_rad2 > 0
            self._reconsider(stride)

    def _allow_for_unseen_turn(self, stride: Stride, slip_m: float) -> None:
        """A gyro follows a turn whatever the wheels do. Without one, the vehicle may have turned unseen."""
        tuning = self._tuning
        if not self._follows_gyro(stride):
            self.model.inflate(YAW, min(tuning.unseen_turn_rad_per_m * slip_m, math.pi))
            self._alignment.clear()

    def _follows_gyro(self, stride: Stride) -> bool:
        return self._has_gyro or stride.end.from_imu

    def _correct(self, measured: Displacement, expected: Expectation, length_misfit: float) -> None:
        """Update with the displacement along the expected track and across it."""
        tuning, model = self._tuning, self.model
        along = expected.vector_m / abs(expected.vector_m)
        jacobian, innovation_m = expected.jacobian / along, (measured.vector_m - expected.vector_m) / along
        gnss_m2 = np.array([measured.variance_along_m2(along), measured.variance_along_m2(1j * along)])
        rows = Rows(
            np.array([jacobian.real, jacobian.imag]),
            np.array([innovation_m.real, innovation_m.imag]),
            gnss_m2 * self.variance_factor + (expected.along_m2, expected.across_m2),
        )
        spread_m2 = model.filter.predicted_covariance(rows).diagonal() + rows.variance
        outliers = self._test.identify(rows.innovation, np.diag(1 / spread_m2)).outliers
        if _ACROSS in outliers or (outliers and length_misfit < self._limit / 2):
            self.doubt_rad2 = (tuning.doubt * cmath.phase(measured.vector_m / expected.vector_m)) ** 2
            self._learn(length_misfit)
            return
        misfit = rows.innovation**2 / spread_m2
        self._learn(float(misfit.mean()))
        inflation = tuning.correlation_inflation * (1 + misfit.sum() / tuning.irls_scale**2)
        rows = rows._replace(variance=rows.variance * inflation)
        self._off_scale_steps = self._off_scale_steps + 1 if outliers else 0
        if outliers:
            self.upset, rows = Upset.SLIP, rows.select(np.array([_ACROSS]))
            if self._off_scale_steps >= tuning.lasting_steps:  # another load, or other ground
                model.inflate(WHEEL_SCALE, tuning.wheel_scale_sigma)
        self._update(rows)
        if abs(expected.vector_m) ** 2 > spread_m2[_ACROSS] * 2**2:  # long enough to show a direction
            self.doubt_rad2, self.confirmations = 0.0, self.confirmations + 1
            self.agreeing_steps += 1

    def _learn(self, misfit: float) -> None:
        tuning = self._tuning
        self._learnt_steps += 1
        # A clean carrier shows its noise at once; multipath comes and goes.
        memory = tuning.variance_memory_steps
        memory = min(memory, 1 + self._learnt_steps / 2) if self._clean_steps else memory
        change = (min(misfit, tuning.largest_misfit) - 1) / memory
        self.variance_factor = max(
            self.variance_factor * (1 + change), tuning.least_variance_factors[not self._clean_steps]
        )

    def _update(self, rows: Rows) -> None:
        before_rad = self.model[YAW]
        self.model.filter.update(rows)
        self._alignment.follow(self.model[YAW] - before_rad)

    def _reconsider(self, stride: Stride) -> None:
        """Steps that agree with each other, and not with the filter, overrule it.

        Multipath bends several steps alike, so only a clean carrier's errors are taken to average out.
        A gyro that has long been right misses no turn, so it takes longer to overrule.
        """
        tuning = self._tuning
        is_proven = self._follows_gyro(stride) and self.confirmations >= tuning.lasting_steps
        for steps, excess in ((tuning.overrule_steps, tuning.gross_error), (tuning.lasting_steps, 1.0)):
            rotation = self._rotation(steps)
            if rotation is None:
                continue
            angle_rad2, yaw_rad2 = rotation.angle_rad**2, self.model.variance(YAW)
            if angle_rad2 < self._limit * (rotation.variance_rad2 + yaw_rad2):
                continue
            is_clean = self._clean_steps >= rotation.steps and angle_rad2 > (2 * tuning.known_sigma_rad) ** 2
            is_gross = angle_rad2 > self._limit * (rotation.variance_rad2 * steps * excess**2 + yaw_rad2)
            if is_proven and steps < tuning.lasting_steps and angle_rad2 < (math.pi / 2) ** 2:
                is_gross = False
            if is_clean or is_gross:
                self.upset, self.jump_rad = Upset.TURN, rotation.angle_rad
                self._turn_by(rotation, stride)
                return
            self.doubt_rad2 = max(self.doubt_rad2, tuning.doubt**2 * angle_rad2)

    def _rotation(self, fewest_steps: int) -> Rotation | None:
        rotation = self._alignment.fit(fewest_steps)
        if rotation and abs(rotation.scale - 1) < self._tuning.gross_slip + math.sqrt(rotation.variance_rad2):
            return rotation
        return None

    def _turn_by(self, rotation: Rotation, stride: Stride) -> None:
        """The rotation is that of the middle of its steps, since when the yaw may have drifted."""
        model, half = self.model, rotation.steps / 2
        drift_rad2 = model.variance(BIAS) * stride.dt_s**2 + model.variance(CURVATURE) * stride.distance_m**2
        variance_rad2 = rotation.variance_rad2 * self._tuning.correlation_inflation + drift_rad2 * half**2
        variance_rad2 += model.yaw_noise_rad2(stride, at_rest=False) * half
        sigma_rad = min(math.sqrt(variance_rad2), self._tuning.alignment_sigma_rad)
        model.restart(YAW, model[YAW] + rotation.angle_rad, sigma_rad)
        self._alignment.clear()
        self.is_aligned, self.confirmations, self.doubt_rad2 = True, 0, 0.0
