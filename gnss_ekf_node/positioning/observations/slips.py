"""Cycle slips and clock jumps that one receiver's measurements show by themselves, with no filter."""

from typing import NamedTuple

import numpy as np

from ...arrays import indices, median
from ...gnss.constants import MILLISECOND_M, SPEED_OF_LIGHT_MPS
from ...gnss.epoch import Epoch
from ...gnss.gps_time import SECOND_NS
from ...gnss.signals import CODE_COUNT, SATELLITE_COUNT

# A carrier may be missing this long, or for one epoch, before its arc ends.
_GAP_S = 10.0
_LONGEST_INTERVAL_S = 300.0
# The geometry-free combination may change by its noise, and as fast as a restless ionosphere does.
_GEOMETRY_FREE_M = 0.04
_IONOSPHERE_MPS = 0.003
# Doppler predicts the carrier only over a short step: its noise adds up, and the vehicle's jerk is unknown.
_DOPPLER_STEP_S = 2.5
_DOPPLER_FLOOR_M = 0.08
_DOPPLER_ERROR_MPS = 0.5
_DOPPLER_SPREADS = 8.0
# Over a longer step, the ranges' own change could pass for a millisecond.
_JUMP_STEP_S = 70.0


class Slips(NamedTuple):
    """One row for each signal of an epoch."""

    arc: np.ndarray  # a number that stays the same while the carrier is unbroken; 0 where there is none
    size_m: np.ndarray  # of a slip that the receiver did not flag, which also ended the arc; else 0
    suspect: np.ndarray  # one of this satellite's carriers slipped, but which is not known: the arcs go on
    code_jump_m: float  # whole milliseconds by which all pseudoranges jumped
    phase_jump_m: float  # the same for all carriers


class SlipDetector:
    """Follows one receiver. Slips too small or too even for these checks are left to the slippage test."""

    def __init__(self, use_doppler: bool = True) -> None:
        self._use_doppler = use_doppler
        size = SATELLITE_COUNT * CODE_COUNT
        self._seen_ns = np.zeros(size, np.int64)
        self._arc = np.zeros(size, np.int64)
        self._half_cycle = np.zeros(size, bool)
        self._measured = np.zeros((size, 3))  # carrier, pseudorange and range rate
        self._arc_count = 0
        self._time_ns = 0
        self._interval_s = _LONGEST_INTERVAL_S

    def check(self, epoch: Epoch) -> Slips:
        """Take the next epoch, with its signals in order of satellite and each once, as in `Signals`."""
        key = epoch.satellite * CODE_COUNT + epoch.code
        wavelength_m = SPEED_OF_LIGHT_MPS / epoch.frequency_hz
        measured = np.array(
            [epoch.phase_cycles * wavelength_m, epoch.pseudorange_m, -epoch.doppler_hz * wavelength_m]
        ).T
        tracked = np.isfinite(measured[:, 0])
        seen_ns = self._seen_ns[key]
        gap_ns, longest_ns = epoch.time_ns - seen_ns, round(max(_GAP_S, 2.5 * self._interval_s) * SECOND_NS)
        unbroken = tracked & ~epoch.lost_lock & (epoch.half_cycle == self._half_cycle[key])
        unbroken &= (gap_ns > 0) & (gap_ns <= longest_ns) & (self._arc[key] > 0)

        dt_s = (epoch.time_ns - self._time_ns) / SECOND_NS
        rows = indices(unbroken & (seen_ns == self._time_ns))
        size_m, suspect = np.zeros(len(key)), np.zeros(len(key), bool)
        before, now = self._measured.take(key[rows], 0), measured.take(rows, 0)
        change_m = now[:, :2] - before[:, :2]
        phase_jump_m, code_jump_m = _jumps_m(change_m, dt_s)
        change_m = change_m[:, 0]
        if self._use_doppler and dt_s <= _DOPPLER_STEP_S:
            # The time tag jumps with the code, so the step was that much shorter than the tags say.
            true_dt_s = dt_s - code_jump_m / SPEED_OF_LIGHT_MPS
            size_m[rows] = _against_doppler(change_m, (now[:, 2] + before[:, 2]) / 2, true_dt_s)
            sound = size_m[rows] == 0
            rows, change_m = rows[sound], change_m[sound]
        size_m[rows], suspect[rows] = geometry_free_test(change_m, epoch.satellite[rows], dt_s)

        if len(fresh := key[tracked & ~(unbroken & (size_m == 0))]):
            self._arc[fresh] = self._arc_count + 1 + np.arange(len(fresh))
            self._arc_count += len(fresh)
        self._arc[key[epoch.lost_lock & ~tracked]] = 0
        kept = key[tracked]
        self._seen_ns[kept], self._measured[kept] = epoch.time_ns, measured[tracked]
        self._half_cycle[kept] = epoch.half_cycle[tracked]
        self._time_ns, self._interval_s = epoch.time_ns, min(dt_s, _LONGEST_INTERVAL_S)
        return Slips(self._arc[key] * tracked, size_m, suspect, code_jump_m, phase_jump_m)


def _jumps_m(change_m: np.ndarray, dt_s: float) -> list[float]:
    """The whole milliseconds in the carriers' and in the codes' change, which are its two columns."""
    if dt_s > _JUMP_STEP_S or not np.count_nonzero(abs(change_m) > MILLISECOND_M / 2):
        return [0.0, 0.0]
    return [round(median(column) / MILLISECOND_M) * MILLISECOND_M for column in change_m.T]


def _against_doppler(change_m: np.ndarray, rate_mps: np.ndarray, dt_s: float) -> np.ndarray:
    """Sizes of the slips. What all carriers share is the clock's, and takes three to tell."""
    excess_m = change_m - rate_mps * dt_s
    if np.isfinite(excess_m).sum() < 3:
        return np.zeros(len(change_m))
    excess_m -= median(excess_m)
    limit_m = _DOPPLER_FLOOR_M + max(_DOPPLER_ERROR_MPS * dt_s, _DOPPLER_SPREADS * median(abs(excess_m)))
    return np.where(abs(excess_m) > limit_m, excess_m, 0.0)


def geometry_free_test(
    change_m: np.ndarray, satellite: np.ndarray, dt_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """The sizes of slips where a satellite's other carriers outvote one, and the undecided."""
    limit_m = _GEOMETRY_FREE_M + _IONOSPHERE_MPS * dt_s
    size_m, suspect = np.zeros(len(change_m)), np.zeros(len(change_m), bool)
    parted = (abs(change_m[1:] - change_m[:-1]) > limit_m) & (satellite[1:] == satellite[:-1])
    for one in set(satellite[1:][parted].tolist()):
        rows = np.flatnonzero(satellite == one)
        excess_m = change_m[rows, None] - change_m[rows]
        votes = (abs(excess_m) <= limit_m).sum(axis=0)
        if 2 * votes.max() > len(rows):
            excess_m = excess_m[:, votes.argmax()]
            size_m[rows] = np.where(abs(excess_m) > limit_m, excess_m, 0.0)
        else:
            suspect[rows] = True
    return size_m, suspect
