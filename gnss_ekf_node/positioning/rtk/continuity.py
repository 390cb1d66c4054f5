"""What the base's carriers did between its epochs: which slipped, and whether the antenna moved.

At rest at a known place, a carrier's residual changes by the receiver's clock and little else. That tests
each carrier by itself, across gaps too, and needs no Doppler, which most bases do not send.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import count_distinct, indices, median
from ...gnss.gps_time import SECOND_NS
from ...gnss.signals import CODE_COUNT, SATELLITE_COUNT
from ..observations.slips import geometry_free_test
from .base_checks import FEWEST_SATELLITES, Offset, fit_offset, one_for_each_satellite
from .corrections import Arcs, Residuals

_ARC_GAP_S = 30.0  # a carrier may be missing this long, or for one epoch
_LONGEST_STEP_S = 600.0
_SHORT_STEP_S = 2.5
# A limit in metres, and its growth each second. That of a slip allows for a restless ionosphere, and for a
# stated position that is 50 m off.
_SLIP_M, _SLIP_MPS, _SLIP_SPREADS = 0.05, 0.012, 8.0
_QUIET_M, _QUIET_MPS, _MOST_QUIET_M = 0.012, 0.003, 0.04
_CARRIER_SIGMA_M, _CARRIER_SIGMA_MPS = 0.0025, 0.0005
_CODE_SIGMA_M, _CODE_SIGMA_MPS, _MOST_CODE_SIGMA_M = 0.4, 0.002, 2.0
_SIGNIFICANT_SIGMAS = 12.0
_STILL_M = 0.2
_TIME, _CARRIER, _ARC, _HALF_CYCLE, _REVISION = range(5)


class BaseStep(NamedTuple):
    """From the epochs before to this one."""

    arcs: Arcs
    is_still: bool = False  # the carriers prove it
    is_broken: bool = False  # so many carriers began anew that this may be another antenna
    offset: Offset | None = None  # the displacement, unless the antenna is still or nothing tells

    @property
    def has_moved(self) -> bool:
        return self.offset is not None and self.offset.length_m > _SIGNIFICANT_SIGMAS * self.offset.sigma_m


class _Steady(NamedTuple):
    """What an epoch leaves for a next one that has the same signals."""

    tracking: bytes
    rows: np.ndarray  # those with a carrier
    key: np.ndarray
    carrier_m: np.ndarray  # as measured, with the clock in it
    arcs: Arcs


class Continuity:
    def __init__(self) -> None:
        # Each signal's last carrier, less the clock.
        self._last = np.zeros((SATELLITE_COUNT * CODE_COUNT, 5))
        self._clock_m = self._comparable_s = self._time_s = self._step_s = 0.0
        self._arc_count = 0
        self._steady: _Steady | None = None

    def follow_steady(self, now: Residuals) -> BaseStep | None:
        """`follow` for the usual epoch, whose carriers all go on quietly. Any other is left untouched."""
        steady, time_s = self._steady, now.geometry.signals.epoch.time_ns / SECOND_NS
        step_s = time_s - self._time_s
        if steady is None or not 0 < step_s <= _ARC_GAP_S or steady.tracking != _tracking(now):
            return None
        carrier_m = now.carrier_m[steady.rows]
        (change_m := carrier_m - steady.carrier_m).sort()
        nth_m, count = change_m.item, len(change_m)
        clock_m, sixth = (nth_m((count - 1) // 2) + nth_m(count // 2)) / 2, count // 6
        if max(nth_m(-1) - clock_m, clock_m - nth_m(0)) > _SLIP_M / 2:
            return None
        if max(nth_m(-1 - sixth) - clock_m, clock_m - nth_m(sixth)) >= _quiet_m(step_s):
            return None
        self._clock_m += clock_m
        self._time_s, self._step_s = time_s, step_s
        self._steady = _Steady(*steady[:3], carrier_m, steady.arcs)
        return BaseStep(steady.arcs, is_still=True)

    def follow(self, now: Residuals, before: Residuals | None) -> BaseStep:
        self._end_steady()
        signals = now.geometry.signals
        epoch, key, revision = signals.epoch, signals.key, signals.satellites.revision
        last, time_s = self._last.take(key, 0).T, epoch.time_ns / SECOND_NS
        carrier_m = now.carrier_m - self._clock_m
        tracked, gap_s = np.isfinite(carrier_m), time_s - last[_TIME]
        step_s = abs(time_s - self._time_s)
        known = tracked & (gap_s <= max(_ARC_GAP_S, 2.5 * min(self._step_s, _LONGEST_STEP_S / 2)))
        unbroken = known & ~epoch.lost_lock & (epoch.half_cycle == last[_HALF_CYCLE]) & (last[_ARC] > 0)
        comparable = tracked & (revision == last[_REVISION])
        comparable &= gap_s <= min(time_s - self._comparable_s, _LONGEST_STEP_S)
        tested = unbroken & comparable
        excess_m = carrier_m - last[_CARRIER]
        witnesses = tested if np.count_nonzero(tested) >= 3 else comparable
        excess_m -= (clock_m := median(excess_m[witnesses]))
        size_m, suspect = abs(excess_m), np.zeros(len(key), bool)

        slip_m = np.zeros(len(key))
        if np.count_nonzero(tested & (size_m > _SLIP_M / 2)):
            slip_m, suspect = _slips(now.satellite, excess_m, gap_s, indices(tested), step_s)
            unbroken &= slip_m == 0
        arc = last[_ARC].astype(np.int64) * unbroken
        if len(fresh := indices(tracked & ~unbroken)):
            arc[fresh] = self._arc_count + 1 + np.arange(len(fresh))
            self._arc_count += len(fresh)
        step = BaseStep(Arcs(arc, slip_m, suspect), is_still=True)

        quiet = comparable & (size_m < _quiet_m(step_s))
        if not _is_most(now.satellite, quiet, tracked):
            broken = tracked & ~unbroken & (last[_TIME] > 0)
            is_broken = np.count_nonzero(broken) == np.count_nonzero(tracked) > 0 or (
                3 * np.count_nonzero(broken) > np.count_nonzero(tracked)
                and count_distinct(now.satellite[broken]) >= FEWEST_SATELLITES
            )
            step = step._replace(is_still=False, is_broken=bool(is_broken))
            if before is not None:
                rows = tested if 3 * np.count_nonzero(tested) >= 2 * np.count_nonzero(tracked) else comparable
                step = _judged(step, now, before, np.where(rows, excess_m, np.nan), step_s)

        is_clock_lost = step_s > 0 and np.count_nonzero(tracked) and not np.count_nonzero(witnesses)
        if step.has_moved or is_clock_lost:
            self._comparable_s = time_s
        self._clock_m += clock_m
        self._time_s, self._step_s = time_s, step_s
        last[_TIME], last[_CARRIER], last[_ARC] = time_s, carrier_m - clock_m, arc
        last[_HALF_CYCLE], last[_REVISION] = epoch.half_cycle, revision
        self._last[key[tracked]] = last.T[tracked]
        self._last[key[epoch.lost_lock & ~tracked], _ARC] = 0
        if step.is_still and not np.count_nonzero(epoch.lost_lock & tracked):
            rows, arcs = indices(tracked), Arcs(arc, np.zeros(len(key)), np.zeros(len(key), bool))
            self._steady = _Steady(_tracking(now), rows, key[rows], now.carrier_m[rows], arcs)
        return step

    def remodel(self, old: Residuals, new: Residuals) -> None:
        """The same measurements have got other orbits."""
        self._end_steady()
        key, revision = new.geometry.signals.key, new.geometry.signals.satellites.revision
        old = old.select(old.geometry.signals.key.searchsorted(key))
        change_m = new.carrier_m - old.carrier_m
        rows = np.isfinite(change_m)
        self._last[key[rows], _CARRIER] += change_m[rows]
        self._last[key[rows], _REVISION] = revision[rows]

    def _end_steady(self) -> None:
        if steady := self._steady:
            self._last[steady.key, _TIME] = self._time_s
            self._last[steady.key, _CARRIER] = steady.carrier_m - self._clock_m
            self._steady = None


def _tracking(residuals: Residuals) -> bytes:
    signals, epoch = residuals.geometry.signals, residuals.geometry.signals.epoch
    flags = np.isnan(residuals.carrier_m), epoch.lost_lock, epoch.half_cycle
    return b"".join([column.tobytes() for column in (signals.key, signals.satellites.revision, *flags)])


def _quiet_m(step_s: float) -> float:
    return min(_QUIET_M + _QUIET_MPS * step_s, _MOST_QUIET_M)


def _code_change_m(now: Residuals, before: Residuals) -> np.ndarray:
    """NaN for a signal that is new."""
    old_key, key = before.geometry.signals.key, now.geometry.signals.key
    old = old_key.searchsorted(key).clip(max=len(old_key) - 1)
    return np.where(key == old_key[old], now.code_m - before.code_m[old], np.nan)


def _is_most(satellite: np.ndarray, some: np.ndarray, of: np.ndarray) -> bool:
    """Two thirds, and enough satellites for a position and a clock."""
    return (
        bool(3 * np.count_nonzero(some) >= 2 * np.count_nonzero(of)) and count_distinct(satellite[some]) >= 4
    )


def _slips(
    satellite: np.ndarray, excess_m: np.ndarray, gap_s: np.ndarray, rows: np.ndarray, step_s: float
) -> tuple[np.ndarray, np.ndarray]:
    slip_m, suspect, size_m = np.zeros(len(gap_s)), np.zeros(len(gap_s), bool), abs(excess_m[rows])
    spread_m = min(_SLIP_SPREADS * median(size_m), _STILL_M + _SLIP_MPS * step_s)
    slipped = size_m > _SLIP_M + np.maximum(_SLIP_MPS * gap_s[rows], spread_m)
    slip_m[rows[slipped]] = excess_m[rows[slipped]]
    if step_s > _SHORT_STEP_S:  # a cycle can hide under that limit, but not between two bands
        rows = rows[~slipped & (gap_s[rows] < 1.1 * step_s)]
        slip_m[rows], suspect[rows] = geometry_free_test(excess_m[rows], satellite[rows], step_s)
    return slip_m, suspect


def _judged(step: BaseStep, now: Residuals, before: Residuals, change_m: np.ndarray, dt_s: float) -> BaseStep:
    """With the displacement that the carriers show, or else the codes: a new base has new ambiguities."""
    by_carriers = _displacement(now, change_m, _CARRIER_SIGMA_M + _CARRIER_SIGMA_MPS * dt_s)
    if by_carriers is not None:
        if (moved := step._replace(offset=by_carriers)).has_moved:
            return moved
        if by_carriers.length_m + 2 * by_carriers.sigma_m < _STILL_M:
            return step._replace(is_still=True)
    sigma_m = min(_CODE_SIGMA_M + _CODE_SIGMA_MPS * dt_s, _MOST_CODE_SIGMA_M)
    offsets = by_carriers, _displacement(now, _code_change_m(now, before), sigma_m)
    return step._replace(offset=min(filter(None, offsets), key=lambda one: one.sigma_m, default=None))


def _displacement(now: Residuals, change_m: np.ndarray, least_sigma_m: float) -> Offset | None:
    """One satellite in five may have slipped, or be reflected."""
    rows = one_for_each_satellite(now.geometry, np.isfinite(change_m))
    if len(rows) < FEWEST_SATELLITES:
        return None
    fewest = max(FEWEST_SATELLITES + 2, math.ceil(0.8 * len(rows)))
    while True:
        offset, left_m = fit_offset(
            now.geometry.direction[rows], np.ones((len(rows), 1)), change_m[rows], least_sigma_m
        )
        if len(rows) <= fewest or abs(left_m).max() < 4 * least_sigma_m:
            return offset
        rows = np.delete(rows, abs(left_m).argmax())
