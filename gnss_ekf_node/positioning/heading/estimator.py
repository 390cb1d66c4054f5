"""Takes odometry and solutions as they come, and gives the heading once it is known."""

import logging
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from ...config.parameters import Config
from ...gnss.gps_time import SECOND_NS
from ...gnss.odometry import GyroSample, OdometrySample, WheelSample
from ..displacement import Displacement
from ..solution import Solution
from .antenna_motion import displacement_between
from .audit import Audit
from .dead_reckoning import DeadReckoning, Pose
from .model import BIAS, DELAY, WHEEL_SCALE, YAW, Stride
from .reasons import Complaint, HeadingReason
from .tracker import Upset, YawTracker
from .tuning import TUNING, HeadingTuning

logger = logging.getLogger(__name__)

_SILENT_NS = 2 * SECOND_NS
_STRAY_NS = 3 * SECOND_NS  # a stamp this far from the one before is believed only if the next agrees
_WAIT_FOR_SOLUTIONS_NS = 45 * SECOND_NS  # longer than any lag that the audit can name
_JUMPS_REMEMBERED_NS = 300 * SECOND_NS
_LARGEST_VALUE = 1e6  # of a speed or yaw rate in any unit
_AUDIT_EVERY_STEPS, _AUDIT_IN_TROUBLE_EVERY_STEPS = 20, 2


class Heading(NamedTuple):
    yaw_rad: float  # of the forward axis, from east to north
    sigma_rad: float

    @property
    def azimuth_deg(self) -> float:
        """Clockwise from true north."""
        return (90 - math.degrees(self.yaw_rad)) % 360


@dataclass(frozen=True)
class HeadingHealth:
    reason: Complaint | None  # why there is no heading
    warning: Complaint | None  # what seems wrong with the odometry, whether or not there is a heading
    upset: Upset | None  # in the latest step
    upsets: dict[Upset, int]
    from_imu: bool
    yaw_rate_bias_rps: float
    wheel_scale: float  # the true speed over the odometry's
    delay_s: float
    dropped_samples: int  # not finite, or out of order


class HeadingEstimator:
    """The filter steps about once a second, at a solution. From there the odometry carries the heading on."""

    def __init__(self, config: Config, tuning: HeadingTuning = TUNING) -> None:
        self._config, self._tuning = config, tuning
        self._dropped = 0
        self._named: set[HeadingReason] = set()
        self.reset()

    def reset(self) -> None:
        self._track = DeadReckoning(self._tuning)
        self._audit = Audit(self._tuning, complex(*self._config.antenna_offset[:2]))
        self._stray: WheelSample | None = None
        self._gyro_ns = 0
        self._solution: Solution | None = None
        self._has_new_samples = False
        self._apart: Complaint | None = None  # while the odometry has no sample near the solutions' time
        self._pose: Pose | None = None  # where the filter stands
        self._since: Displacement | None = None  # from there to the latest solution, if unbroken
        self._jumps: deque[tuple[int, float]] = deque(maxlen=8)
        self._fastest_reverse_mps = 0.0
        self._unaudited_steps = 0
        self._restart_filter()

    def add(self, sample: OdometrySample) -> None:
        if isinstance(sample, GyroSample):
            if abs(sample.yaw_rate_rps) < _LARGEST_VALUE:
                self._track.add_gyro(sample)
            else:
                self._dropped += 1
        elif self._is_in_sequence(sample):
            self._track.add_wheels(sample)
            self._has_new_samples = True
            if self._pose is None:
                self._pose = self._track.poses[0]
            elif sample.time_ns - self._pose.time_ns > _WAIT_FOR_SOLUTIONS_NS + SECOND_NS:
                self._coast_to(sample.time_ns - _WAIT_FOR_SOLUTIONS_NS)
        else:
            self._dropped += 1

    def step(self, solution: Solution, filtered: Displacement | None = None) -> Heading | None:
        """The heading at a solution. `filtered` is the solver's own displacement since the one before."""
        before, self._solution = self._solution, solution
        pose = self._pose_at(solution.time_ns)
        if pose is None or self._pose is None:
            self._since = None
            return None
        moved = before and displacement_between(before, solution, filtered, self._tuning)
        if moved and before and before.time_ns == self._pose.time_ns:
            self._since = moved
        elif moved and self._since:
            self._since = self._since.then(moved)
        else:
            self._coast_to(solution.time_ns)
        if pose.time_ns - self._pose.time_ns >= self._tuning.step_s * SECOND_NS:
            self._advance(pose, self._since)
        return self._heading_at(pose, delayed=True)

    def latest(self) -> Heading | None:
        """The heading at the wheels' latest sample."""
        return self._heading_at(self._track.poses[-1], delayed=False) if self._track.poses else None

    def health(self) -> HeadingHealth:
        tracker, model, poses = self._tracker, self._tracker.model, self._track.poses
        return HeadingHealth(
            reason=self._reason(),
            warning=self._fault() or self._suspicion(),
            upset=tracker.upset,
            upsets={upset: tracker.upsets[upset] for upset in Upset},
            from_imu=bool(poses) and poses[-1].from_imu,
            yaw_rate_bias_rps=model[BIAS],
            wheel_scale=model[WHEEL_SCALE],
            delay_s=model[DELAY],
            dropped_samples=self._dropped,
        )

    def _restart_filter(self) -> None:
        self._tracker = YawTracker(self._config, self._tuning)
        self._is_known = False

    def _is_in_sequence(self, sample: WheelSample) -> bool:
        if not (abs(sample.speed_mps) < _LARGEST_VALUE and abs(sample.yaw_rate_rps) < _LARGEST_VALUE):
            return False
        stray, self._stray = self._stray, None
        if not self._track.poses:
            return True
        ahead_ns = sample.time_ns - self._track.poses[-1].time_ns
        if abs(ahead_ns) < _STRAY_NS:
            return ahead_ns > 0
        if stray is None or not 0 < sample.time_ns - stray.time_ns < _STRAY_NS:
            self._stray = sample
            return False
        if ahead_ns < 0:
            self.reset()
        return True

    def _pose_at(self, time_ns: int) -> Pose | None:
        """None, with the reason noted, if the odometry does not reach that time."""
        is_arriving, self._has_new_samples, self._apart = self._has_new_samples, False, None
        if self._pose is None:
            return None
        ahead_ns = self._track.poses[-1].time_ns - time_ns
        if ahead_ns < -_SILENT_NS and not is_arriving:
            self._apart = Complaint(HeadingReason.WHEELS_SILENT, -ahead_ns / SECOND_NS)
        elif ahead_ns < -_SILENT_NS or (time_ns < self._pose.time_ns and ahead_ns > _WAIT_FOR_SOLUTIONS_NS):
            self._apart = Complaint(HeadingReason.TIME_BASE, ahead_ns / SECOND_NS)
        return None if self._apart or time_ns < self._pose.time_ns else self._track.at(time_ns)

    def _coast_to(self, time_ns: int) -> None:
        """On the odometry alone, in steps short enough to tell rest from motion."""
        assert self._pose
        if time_ns - self._pose.time_ns > 2 * _WAIT_FOR_SOLUTIONS_NS:  # the odometry was silent too
            self._advance(self._track.at(time_ns) or self._track.poses[0], None)
        while self._pose.time_ns < time_ns:
            pose = self._track.at(min(self._pose.time_ns + SECOND_NS, time_ns))
            self._advance(pose or self._track.poses[0], None)
        self._since = None

    def _advance(self, pose: Pose, measured: Displacement | None) -> None:
        assert self._pose
        stride, tracker = Stride(self._pose, pose), self._tracker
        self._pose, self._since = pose, None
        tracker.step(stride, measured)
        self._fastest_reverse_mps = max(self._fastest_reverse_mps, -stride.distance_m / stride.dt_s)
        if tracker.upset is Upset.TURN:
            self._note_jump(pose.time_ns, tracker.jump_rad)
        if measured and not tracker.at_rest:
            self._submit_to_audit(stride, measured)
        self._is_known = self._is_good_enough()
        if (warning := self._fault() or self._suspicion()) and warning.reason not in self._named:
            self._named.add(warning.reason)
            logger.warning("heading: %s", warning)

    def _note_jump(self, time_ns: int, angle_rad: float) -> None:
        if self._jumps and time_ns - self._jumps[-1][0] < self._tuning.patience_steps * SECOND_NS:
            self._tracker.model.forget_yaw_rate_errors()  # so soon again: they must have been learnt wrongly
        self._jumps.append((time_ns, angle_rad))

    def _submit_to_audit(self, stride: Stride, measured: Displacement) -> None:
        audit, tracker = self._audit, self._tracker
        variance_m2 = measured.variance_m2 * min(tracker.variance_factor, 4.0) + self._tuning.sway_m**2
        variance_m2 += (self._tuning.lever_sigma_m * min(stride.swing_rad, 0.5)) ** 2
        is_driving = stride.path_m > stride.swing_rad * abs(complex(*self._config.antenna_offset[:2]))
        expected_m = abs(stride.distance_m) if is_driving else 0.0
        audit.add(stride.start.time_ns, stride.end.time_ns, measured.vector_m, expected_m, variance_m2)
        self._unaudited_steps += 1
        in_trouble = not self._is_known or tracker.upset or tracker.doubt_rad2
        if self._unaudited_steps >= (_AUDIT_IN_TROUBLE_EVERY_STEPS if in_trouble else _AUDIT_EVERY_STEPS):
            self._unaudited_steps, was_faulty = 0, audit.diagnosis is not None
            audit.review(self._track.poses, is_proven=tracker.agreeing_steps > self._tuning.lasting_steps)
            if was_faulty and audit.diagnosis is None:
                self._jumps.clear()
                self._restart_filter()

    def _is_good_enough(self) -> bool:
        """It takes more to become known than to stay so: navsat_transform keeps the first heading."""
        tracker, tuning = self._tracker, self._tuning
        if not tracker.is_aligned or not tracker.confirmations or self._fault():
            return False
        patience = min(tracker.confirmations / tuning.patience_steps, 1.0)
        sigma_rad = tuning.known_sigma_rad + patience * (tuning.patient_sigma_rad - tuning.known_sigma_rad)
        return self._is_known or tracker.model.variance(YAW) + tracker.doubt_rad2 <= sigma_rad**2

    def _heading_at(self, pose: Pose, delayed: bool) -> Heading | None:
        if not self._is_known or self._apart or self._pose is None:
            return None
        tracker, stride = self._tracker, Stride(self._pose, pose)
        at_rest = tracker.still_rests(stride)
        yaw_rad, variance_rad2 = tracker.model.yaw_after(stride, at_rest, delayed)
        sigma_rad = math.sqrt(variance_rad2 + tracker.doubt_rad2 + self._tuning.floor_rad**2)
        if sigma_rad > self._tuning.lost_sigma_rad:
            return None
        return Heading(math.remainder(yaw_rad, math.tau), sigma_rad)

    def _recent_jumps_rad(self) -> list[float]:
        now_ns = self._pose.time_ns if self._pose else 0
        return [angle_rad for time_ns, angle_rad in self._jumps if now_ns - time_ns < _JUMPS_REMEMBERED_NS]

    def _reversed_m(self) -> float:
        """How far the vehicle has reversed, if that is nearly all that it has done."""
        pose = self._pose
        return -pose.distance_m if pose and -pose.distance_m > 0.8 * pose.path_m else 0.0

    def _fault(self) -> Complaint | None:
        """What is so wrong with the odometry that no heading is given."""
        if self._audit.diagnosis:
            return self._audit.diagnosis
        if self._reversed_m() and self._fastest_reverse_mps > self._tuning.fastest_reverse_mps:
            return Complaint(HeadingReason.SPEED_SIGN)
        jumps_rad, tracker = self._recent_jumps_rad(), self._tracker
        if len(jumps_rad) >= 2 and min(map(abs, jumps_rad[-2:])) > math.pi - self._tuning.lost_sigma_rad:
            return Complaint(HeadingReason.SPEED_UNSIGNED)
        if (
            self._pose
            and not self._pose.swing_rad
            and tracker.disputing_steps > 2 * self._tuning.overrule_steps
        ):
            return Complaint(HeadingReason.NO_YAW_RATE)
        delay_s = tracker.model[DELAY]
        if abs(delay_s) - 2 * math.sqrt(tracker.model.variance(DELAY)) > self._tuning.longest_delay_s:
            return Complaint(HeadingReason.TIME_BASE, delay_s)
        return None

    def _suspicion(self) -> Complaint | None:
        if len(self._recent_jumps_rad()) >= 4:
            return Complaint(HeadingReason.UNEXPLAINED)
        if (reversed_m := self._reversed_m()) > self._tuning.longest_reverse_m:
            return Complaint(HeadingReason.ALWAYS_REVERSING, reversed_m)
        return None

    def _reason(self) -> Complaint | None:
        if self._pose is None:
            return Complaint(HeadingReason.NO_WHEELS)
        if self.latest():
            return None
        if reason := self._apart or self._fault():
            return reason
        if self._solution is None or self._track.poses[-1].time_ns - self._solution.time_ns > 10 * SECOND_NS:
            return Complaint(HeadingReason.NO_POSITION)
        return Complaint(HeadingReason.DRIVE_ON, self._tracker.distance_to_drive_m())
