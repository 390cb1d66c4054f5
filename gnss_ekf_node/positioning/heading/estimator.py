"""Takes odometry and solutions as they come, and gives the heading once it is known."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...config.parameters import Config
from ...gnss.gps_time import SECOND_NS
from ...gnss.odometry import GyroSample, OdometrySample, WheelSample
from ..displacement import Displacement
from ..solution import Solution
from .antenna_motion import displacement_between
from .dead_reckoning import HISTORY_NS, STRAY_NS, DeadReckoning, Pose
from .model import BIAS, DELAY, WHEEL_SCALE, YAW, Stride
from .monitor import OdometryMonitor
from .reasons import Complaint, HeadingReason
from .tracker import Upset, YawTracker
from .tuning import TUNING, HeadingTuning

_SILENT_NS = 2 * SECOND_NS
_AHEAD_NS = 3 * SECOND_NS  # more than any receiver's latency
_NO_POSITION_NS = 10 * SECOND_NS
_WAIT_FOR_SOLUTIONS_NS = 45 * SECOND_NS  # longer than any lag that the audit can name
_LARGEST_VALUE = 1e6  # of a speed or yaw rate in any unit
_DROPPED_IN_A_ROW = 5


class Heading(NamedTuple):
    yaw_rad: float  # of the forward axis, from east to north
    sigma_rad: float

    @property
    def azimuth_deg(self) -> float:
        """Clockwise from true north."""
        return (90 - math.degrees(self.yaw_rad)) % 360


@dataclass(frozen=True)
class HeadingHealth:
    heading: Heading | None
    reason: Complaint | None  # why there is none
    warning: Complaint | None  # what seems wrong with the odometry, although there may be a heading
    upsets: dict[Upset, int]
    from_imu: bool
    yaw_rate_bias_rps: float
    wheel_scale: float  # the true speed over the odometry's
    delay_s: float
    dropped_samples: int  # not finite, or out of order

    @property
    def distance_to_drive_m(self) -> float | None:
        if self.reason is None:
            return 0.0
        return self.reason.size if self.reason.reason is HeadingReason.DRIVE_ON else None


class HeadingEstimator:
    """The filter steps about once a second, at a solution. From there the odometry carries the heading on."""

    def __init__(self, config: Config, tuning: HeadingTuning = TUNING) -> None:
        self._config, self._tuning = config, tuning
        self._dropped = self._dropped_in_a_row = 0
        self.reset()

    @property
    def is_current(self) -> bool:
        """Whether the wheels' latest sample was taken."""
        return not self._dropped_in_a_row

    def reset(self) -> None:
        self._track = DeadReckoning(self._tuning)
        self._monitor = OdometryMonitor(self._tuning, complex(*self._config.antenna_offset[:2]))
        self._stray: WheelSample | None = None
        self._solution: Solution | None = None
        self._has_new_samples = False
        self._apart: Complaint | None = None  # while the odometry's latest sample is far from the solutions
        self._pose: Pose | None = None  # where the filter stands
        self._since: Displacement | None = None  # from there to the latest solution, if unbroken
        self._restart_filter()

    def add(self, sample: OdometrySample) -> None:
        if isinstance(sample, GyroSample):
            if abs(sample.yaw_rate_rps) < _LARGEST_VALUE:
                self._track.add_gyro(sample)
            else:
                self._dropped += 1
        elif self._is_in_sequence(sample):
            self._track.add_wheels(sample)
            self._has_new_samples, self._dropped_in_a_row = True, 0
            if self._pose is None:
                self._pose = self._track.poses[0]
            elif sample.time_ns - self._pose.time_ns > _WAIT_FOR_SOLUTIONS_NS + SECOND_NS:
                self._coast_to(sample.time_ns - _WAIT_FOR_SOLUTIONS_NS)
        else:
            self._dropped += 1
            self._dropped_in_a_row += 1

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
        heading = self.latest() if self._dropped_in_a_row < _DROPPED_IN_A_ROW else None
        return HeadingHealth(
            heading=heading,
            reason=None if heading else self._reason(),
            warning=self._monitor.fault or self._monitor.suspicion,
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
        """A stamp far from the one before is believed only if the next agrees."""
        if not (abs(sample.speed_mps) < _LARGEST_VALUE and abs(sample.yaw_rate_rps) < _LARGEST_VALUE):
            return False
        stray, self._stray = self._stray, None
        if not self._track.poses:
            return True
        ahead_ns = sample.time_ns - self._track.poses[-1].time_ns
        if abs(ahead_ns) < STRAY_NS:
            return ahead_ns > 0
        if stray is None or not 0 < sample.time_ns - stray.time_ns < STRAY_NS:
            self._stray = sample
            return False
        if ahead_ns < 0 or (ahead_ns > HISTORY_NS and not self._tracker.is_aligned):
            self.reset()
        return True

    def _pose_at(self, time_ns: int) -> Pose | None:
        """None if the odometry does not reach that time. Notes why, and whether it is far ahead."""
        is_arriving, self._has_new_samples, self._apart = self._has_new_samples, False, None
        if self._pose is None:
            return None
        ahead_ns = self._track.poses[-1].time_ns - time_ns
        if ahead_ns < -_SILENT_NS and not is_arriving:
            self._apart = Complaint(HeadingReason.WHEELS_SILENT, -ahead_ns / SECOND_NS)
        elif not -_SILENT_NS <= ahead_ns <= _AHEAD_NS:
            self._apart = Complaint(HeadingReason.TIME_BASE, ahead_ns / SECOND_NS)
        return None if ahead_ns < -_SILENT_NS or time_ns < self._pose.time_ns else self._track.at(time_ns)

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
        stride = Stride(self._pose, pose)
        self._pose, self._since = pose, None
        self._tracker.step(stride, measured)
        if self._monitor.watch(self._tracker, stride, measured, self._track.poses):
            self._restart_filter()
        self._is_known = self._is_good_enough()

    def _is_good_enough(self) -> bool:
        """It takes more to become known than to stay so: navsat_transform keeps the first heading."""
        tracker, tuning = self._tracker, self._tuning
        if not tracker.is_aligned or not tracker.confirmations or self._monitor.fault:
            return False
        patience = min(tracker.confirmations / tuning.patience_steps, 1.0)
        sigma_rad = tuning.known_sigma_rad + patience * (tuning.patient_sigma_rad - tuning.known_sigma_rad)
        return self._is_known or tracker.model.variance(YAW) + tracker.doubt_rad2 <= sigma_rad**2

    def _heading_at(self, pose: Pose, delayed: bool) -> Heading | None:
        if not self._is_known or self._apart or self._pose is None:
            return None
        tracker, stride = self._tracker, Stride(self._pose, pose)
        yaw_rad, variance_rad2 = tracker.model.yaw_after(stride, tracker.still_rests(stride), delayed)
        sigma_rad = math.sqrt(variance_rad2 + tracker.doubt_rad2 + self._tuning.floor_rad**2)
        if sigma_rad > self._tuning.lost_sigma_rad:
            return None
        return Heading(math.remainder(yaw_rad, math.tau), sigma_rad)

    def _reason(self) -> Complaint:
        if self._dropped_in_a_row >= _DROPPED_IN_A_ROW:
            return Complaint(HeadingReason.UNUSABLE_SAMPLES)
        if self._pose is None:
            return Complaint(HeadingReason.NO_WHEELS)
        if reason := self._apart or self._monitor.fault:
            return reason
        if self._solution is None or self._track.poses[-1].time_ns - self._solution.time_ns > _NO_POSITION_NS:
            return Complaint(HeadingReason.NO_POSITION)
        return Complaint(HeadingReason.DRIVE_ON, self._tracker.distance_to_drive_m())
