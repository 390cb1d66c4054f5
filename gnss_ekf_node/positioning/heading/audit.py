"""Names a wrong sign, unit or time base, which the filter would take for slips and jumps.

Each hypothesis corrects the odometry in one way. The corrected track is laid on the antenna's in pieces of
a few steps, each with a rotation of its own, and the hypothesis that leaves the least is the diagnosis.
"""

import math
from collections import deque
from itertools import product
from typing import NamedTuple

import numpy as np

from ...gnss.gps_time import SECOND_NS
from .dead_reckoning import HISTORY_NS, Pose
from .reasons import Complaint, HeadingReason
from .tuning import HeadingTuning

_DEGREES = math.degrees(1)
# What the odometry's yaw rate may be, over the true one.
_SIGNS_AND_UNITS = (-1.0, _DEGREES, -_DEGREES, 1 / _DEGREES)
_SEPARATIONS = [1.09 ** (sign * count) for count in range(4, 23) for sign in (1, -1)]  # 1.4 to 6.7 either way
_LONGEST_LAG_S = 40.0  # TAI is 37 s from UTC
_LAGS_S = [half / 2 for half in range(-80, 81) if half]
_PIECE_STEPS = 5
_TELLING_GAIN = 3.0


class _Hypothesis(NamedTuple):
    speed_factor: float = 1.0
    yaw_factor: float = 1.0
    lag_s: float = 0.0


class Observed(NamedTuple):
    """A step in which the antenna or the wheels moved."""

    start_ns: int
    end_ns: int
    measured_m: complex
    expected_m: float
    variance_m2: float
    wheels_stand: bool


class Audit:
    def __init__(self, tuning: HeadingTuning, antenna_m: complex) -> None:
        self._tuning, self._antenna_m = tuning, antenna_m
        self.complaint: Complaint | None = None
        self._accused = _Hypothesis()
        self._steps: deque[Observed] = deque(maxlen=tuning.audit_steps)

    def add(self, step: Observed) -> None:
        self._steps.append(step)
        while self._steps[0].start_ns < step.end_ns - HISTORY_NS + _LONGEST_LAG_S * SECOND_NS:
            self._steps.popleft()

    def review(self, poses: list[Pose], is_proven: bool) -> None:
        """A complaint stands until the data speak against it: on a straight, any yaw rate's sign fits.

        `is_proven` says that the odometry has long agreed with the antenna.
        """
        tuning, speed_factor = self._tuning, self._speed_factor()
        if len(self._steps) < _PIECE_STEPS:
            return
        tolerated = min(max(speed_factor, 1 / tuning.tolerated_scale), tuning.tolerated_scale)
        sound, faulty = self._sound(tolerated), self._faulty(speed_factor, tolerated)
        costs, covered = self._costs(np.array([*sound, self._accused, *faulty]), poses)
        innocent = costs[costs[: len(sound)].sum(axis=1).argmin()]
        # A step for which a hypothesis has no odometry yet speaks neither for it nor against it.
        costs, covered = costs[len(sound) :], covered[len(sound) :]
        # Nor does one in which the wheels stand say anything of their signs and units.
        is_lag = np.array([bool(each.lag_s) for each in (self._accused, *faulty)])
        covered &= is_lag[:, None] | np.array([not step.wheels_stand for step in self._steps])
        gains = (innocent - costs) * covered
        evidence, left = gains.sum(axis=1), (costs * covered).sum(axis=1)
        fits = (left < tuning.audit_fit * covered.sum(axis=1)) & (evidence > tuning.audit_evidence)
        against = -np.minimum(gains, 0.0).sum(axis=1)
        fits &= evidence > np.maximum(left / 2, against * 2)
        # Some lag or other explains any one slip or push, and so does some scale of the yaw rate.
        is_easy = (is_lag[1:] & is_proven) | np.array([abs(each.yaw_factor) != 1 for each in faulty])
        is_lasting = (gains[1:] > _TELLING_GAIN).sum(axis=1) > tuning.lasting_steps
        fits[1:] &= ~is_easy | is_lasting | (_separate_events(gains[1:]) > 1)
        best = int((evidence * fits).argmax())
        if fits.any():
            if best and (not fits[0] or evidence[best] > evidence[0] + tuning.audit_evidence / 2):
                self._accused, self.complaint = faulty[best - 1], _complaint(faulty[best - 1], tolerated)
        elif np.median(innocent) > 2 * tuning.audit_fit:
            if not (is_proven or self.complaint) and len(self._steps) > tuning.audit_steps / 3:
                self.complaint = Complaint(HeadingReason.UNEXPLAINED)
        elif innocent.mean() < tuning.audit_fit and (
            self._accused == _Hypothesis() or against[0] > max(tuning.audit_evidence, evidence[0])
        ):
            self._accused, self.complaint = _Hypothesis(), None

    def _sound(self, speed_factor: float) -> list[_Hypothesis]:
        """Errors that the filter estimates."""
        scale, delay_s = self._tuning.tolerated_scale, self._tuning.tolerated_delay_s
        choices = (1.0, speed_factor), (1.0, 1 / scale, scale), (0.0, -delay_s, delay_s)
        return [_Hypothesis(*choice) for choice in product(*choices)]

    def _faulty(self, speed_factor: float, tolerated: float) -> list[_Hypothesis]:
        faulty = [_Hypothesis(tolerated, factor) for factor in (*_SIGNS_AND_UNITS, *_SEPARATIONS)]
        faulty += [_Hypothesis(lag_s=lag_s) for lag_s in _LAGS_S]
        if self._antenna_m:  # at the turning centre, a wrong sign looks just like facing the other way
            faulty.append(_Hypothesis(-tolerated))
        if speed_factor != tolerated:
            faulty += [_Hypothesis(speed_factor, factor) for factor in (1.0, *_SIGNS_AND_UNITS[:3])]
        return faulty

    def _speed_factor(self) -> float:
        """Only where both move: the others are slips and pushes."""
        ratios = [
            step.expected_m / abs(step.measured_m)
            for step in self._steps
            if step.expected_m and abs(step.measured_m) ** 2 > 3**2 * step.variance_m2
        ]
        return sorted(ratios)[len(ratios) // 2] if ratios else 1.0

    def _costs(self, hypotheses: np.ndarray, poses: list[Pose]) -> tuple[np.ndarray, np.ndarray]:
        """By hypothesis and step: twice the negative log likelihood, and whether there is odometry for it."""
        tuning, now_ns = self._tuning, self._steps[-1].end_ns
        start_ns, end_ns, measured_m, _, variance_m2, _ = map(np.array, zip(*self._steps, strict=True))
        spaced = poses[:: max(1, len(poses) * SECOND_NS // (10 * (poses[-1].time_ns - poses[0].time_ns + 1)))]
        track = np.array(
            [
                ((pose.time_ns - now_ns) / SECOND_NS, pose.distance_m, pose.yaw_rad)
                for pose in spaced + poses[-1:]
            ]
        )
        speed_factor, yaw_factor, lag_s = hypotheses.T[:, :, None]
        times_s = (np.array([start_ns, end_ns])[:, None, :] - now_ns) / SECOND_NS + lag_s  # (2, h, k)
        distance_m = np.interp(times_s, track[:, 0], track[:, 1]) / speed_factor
        yaw_rad = np.interp(times_s, track[:, 0], track[:, 2]) / yaw_factor
        facing = np.exp(1j * yaw_rad)
        expected_m = (distance_m[1] - distance_m[0]) * (facing[0] + facing[1]) / 2
        expected_m += self._antenna_m * (facing[1] - facing[0])

        first = np.ones(len(start_ns), bool)
        first[1:] = start_ns[1:] != end_ns[:-1]
        first[::_PIECE_STEPS] = True
        overlap = np.add.reduceat(measured_m * expected_m.conj() / variance_m2, first.nonzero()[0], axis=1)
        left_m = measured_m - expected_m * np.exp(1j * np.angle(overlap))[:, first.cumsum() - 1]
        course = np.exp(1j * np.angle(measured_m))
        left_m, length_m = left_m / course, abs(measured_m)
        misfit = left_m.real**2 / (variance_m2 + (tuning.audit_along * length_m) ** 2)
        misfit += left_m.imag**2 / (variance_m2 + (tuning.audit_across_rad * length_m) ** 2)
        covered = (times_s[0] >= track[0, 0]) & (times_s[1] <= track[-1, 0] + tuning.tolerated_delay_s)
        return 4 * np.log1p(misfit / 4), covered


def _separate_events(gains: np.ndarray) -> np.ndarray:
    """In each row, the runs of telling steps that lie more than a piece apart."""
    telling = gains > _TELLING_GAIN
    count = np.pad(telling.cumsum(axis=1), ((0, 0), (_PIECE_STEPS + 1, 0)))
    just_before = count[:, _PIECE_STEPS:-1] - count[:, : -_PIECE_STEPS - 1]
    return (telling & (just_before == 0)).sum(axis=1)


def _complaint(hypothesis: _Hypothesis, tolerated_factor: float) -> Complaint:
    if hypothesis.lag_s:
        return Complaint(HeadingReason.TIME_BASE, hypothesis.lag_s)
    if hypothesis.speed_factor < 0:
        return Complaint(HeadingReason.SPEED_SIGN)
    if hypothesis.speed_factor != tolerated_factor:
        return Complaint(HeadingReason.SPEED_SCALE, hypothesis.speed_factor)
    return Complaint(HeadingReason.YAW_RATE_SCALE, hypothesis.yaw_factor)
