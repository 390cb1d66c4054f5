"""Watches the filter's steps for what is wrong with the odometry itself, and not with one step."""

import logging
import math
from bisect import bisect_left
from collections import deque
from operator import attrgetter

from ...gnss.gps_time import SECOND_NS
from ..displacement import Displacement
from .audit import Audit, Observed
from .dead_reckoning import Pose
from .model import DELAY, YAW_SCALE, Stride
from .reasons import Complaint, HeadingReason
from .tracker import Upset, YawTracker
from .tuning import HeadingTuning

logger = logging.getLogger(__name__)


class OdometryMonitor:
    def __init__(self, tuning: HeadingTuning, antenna_m: complex) -> None:
        self._tuning, self._antenna_m = tuning, antenna_m
        self.fault: Complaint | None = None  # so wrong that no heading is given
        self.suspicion: Complaint | None = None
        self._audit = Audit(tuning, antenna_m)
        self._jumps: deque[tuple[int, float]] = deque(maxlen=tuning.too_many_jumps)
        self._fastest_reverse_mps = 0.0
        self._unaudited_steps = 0
        self._logged: set[HeadingReason] = set()

    def watch(
        self, tracker: YawTracker, stride: Stride, measured: Displacement | None, poses: list[Pose]
    ) -> bool:
        """After the tracker's step. True if a fault has ended, so that what it taught must be forgotten."""
        now_ns, was_faulty = stride.end.time_ns, self._audit.complaint is not None
        self._fastest_reverse_mps = max(self._fastest_reverse_mps, -stride.distance_m / stride.dt_s)
        while self._jumps and now_ns - self._jumps[0][0] > self._tuning.jump_memory_s * SECOND_NS:
            self._jumps.popleft()
        if tracker.upset is Upset.TURN:
            self._learn_from_jump(tracker, now_ns, poses)
        if measured and not tracker.at_rest:
            self._submit_to_audit(tracker, stride, measured, poses)
        if was_faulty and self._audit.complaint is None:
            self._jumps.clear()
            self.fault = self.suspicion = None
            return True
        self.fault, self.suspicion = self._fault(tracker, stride.end), self._suspicion(tracker, stride.end)
        if (complaint := self.fault or self.suspicion) and complaint.reason not in self._logged:
            self._logged.add(complaint.reason)
            logger.warning("heading: %s", complaint)
        return False

    def _learn_from_jump(self, tracker: YawTracker, now_ns: int, poses: list[Pose]) -> None:
        """One that follows a turn may be of a scale far outside its prior, as a skid-steered robot has."""
        tuning, jump_rad = self._tuning, tracker.jump_rad
        start = bisect_left(poses, now_ns - tuning.lasting_steps * SECOND_NS, key=attrgetter("time_ns"))
        follows_turn = abs(poses[-1].yaw_rad - poses[start - 1 if start else 0].yaw_rad) > abs(jump_rad) / 2
        is_soon_again = self._jumps and now_ns - self._jumps[-1][0] < tuning.patience_steps * SECOND_NS
        if follows_turn or is_soon_again:
            tracker.model.forget_yaw_rate_errors()
        if follows_turn:
            tracker.model.inflate(YAW_SCALE, tuning.doubted_yaw_scale_sigma)
        self._jumps.append((now_ns, jump_rad))

    def _submit_to_audit(
        self, tracker: YawTracker, stride: Stride, measured: Displacement, poses: list[Pose]
    ) -> None:
        tuning = self._tuning
        variance_m2 = measured.variance_m2 * min(tracker.variance_factor, 4.0) + tuning.sway_m**2
        variance_m2 += (tuning.lever_sigma_m * min(stride.swing_rad, 0.5)) ** 2
        is_driving = stride.path_m > stride.swing_rad * abs(self._antenna_m)
        expected_m = abs(stride.distance_m) if is_driving else 0.0
        span_ns = stride.start.time_ns, stride.end.time_ns
        self._audit.add(Observed(*span_ns, measured.vector_m, expected_m, variance_m2, tracker.wheels_stand))
        self._unaudited_steps += 1
        is_proven = tracker.agreeing_steps > tuning.lasting_steps
        in_trouble = (
            self.fault or not is_proven or not tracker.is_aligned or tracker.upset or tracker.doubt_rad2
        )
        usual_steps, steps_in_trouble = tuning.audit_every_steps
        if self._unaudited_steps >= (steps_in_trouble if in_trouble else usual_steps):
            self._unaudited_steps = 0
            self._audit.review(poses, is_proven)

    def _fault(self, tracker: YawTracker, pose: Pose) -> Complaint | None:
        tuning, jumps_rad = self._tuning, [abs(angle_rad) for _, angle_rad in self._jumps]
        if self._audit.complaint:
            return self._audit.complaint
        if _reversed_m(pose, tuning) and self._fastest_reverse_mps > tuning.fastest_reverse_mps:
            return Complaint(HeadingReason.SPEED_SIGN)
        if len(jumps_rad) >= 2 and min(jumps_rad[-2:]) > math.pi - tuning.lost_sigma_rad:
            return Complaint(HeadingReason.SPEED_UNSIGNED)
        if not pose.swing_rad and tracker.disputing_steps > 2 * tuning.overrule_steps:
            return Complaint(HeadingReason.NO_YAW_RATE)
        delay_s = tracker.model[DELAY]
        if abs(delay_s) - 2 * math.sqrt(tracker.model.variance(DELAY)) > tuning.longest_delay_s:
            return Complaint(HeadingReason.TIME_BASE, delay_s)
        return None

    def _suspicion(self, tracker: YawTracker, pose: Pose) -> Complaint | None:
        scale, margin = tracker.model[YAW_SCALE], 2 * math.sqrt(tracker.model.variance(YAW_SCALE))
        tolerated = self._tuning.tolerated_scale
        if scale > margin and not 1 / tolerated - margin < scale < tolerated + margin:
            return Complaint(HeadingReason.YAW_RATE_SCALE, 1 / scale)
        if len(self._jumps) == self._tuning.too_many_jumps:
            return Complaint(HeadingReason.UNEXPLAINED)
        if (reversed_m := _reversed_m(pose, self._tuning)) > self._tuning.longest_reverse_m:
            return Complaint(HeadingReason.ALWAYS_REVERSING, reversed_m)
        return None


def _reversed_m(pose: Pose, tuning: HeadingTuning) -> float:
    """How far the vehicle has reversed, if that is nearly all that it has done."""
    return -pose.distance_m if -pose.distance_m > tuning.reversing_share * pose.path_m else 0.0
