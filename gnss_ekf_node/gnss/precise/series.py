"""One system's samples from several files, joined in time, and their interpolation."""

import bisect
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..constants import EARTH_ROTATION_RADPS, SPEED_OF_LIGHT_MPS
from ..gps_time import SECOND_NS
from ..signals import SATELLITES_PER_SYSTEM

ORBIT_NODES = 10
# A time tag may lie this far outside the samples: a receiver's clock is off by milliseconds.
_SLACK_NS = SECOND_NS // 20
_LONGEST_STEP_NS = 1800 * SECOND_NS
_SIGMA_PER_MEDIAN = 1.4826
_UNKNOWN_CLOCK_PSD_M2PS = 1e-4

Samples = tuple[np.ndarray, np.ndarray]  # times (k,), and values (k, SATELLITES_PER_SYSTEM, ...)


def of_system(system: int, times_ns: np.ndarray, satellite: np.ndarray, values: np.ndarray) -> Samples | None:
    """One system's part of a file, with a column for every number and no empty row."""
    ours = satellite // SATELLITES_PER_SYSTEM == system
    filled = np.isfinite(values[:, ours]).reshape(len(times_ns), -1).any(axis=1)
    if not filled.any():
        return None
    table = np.full((filled.sum(), SATELLITES_PER_SYSTEM, *values.shape[2:]), np.nan)
    table[:, satellite[ours] % SATELLITES_PER_SYSTEM] = values[filled][:, ours]
    return times_ns[filled], table


class Series:
    """Where files overlap, the one that starts later holds alone: two solutions are never interleaved."""

    def __init__(self, parts: Sequence[Samples]) -> None:
        times_ns, usual_ns, values = np.zeros(0, np.int64), np.zeros(0), parts[0][1][:0]
        for new_ns, new_values in sorted(parts, key=lambda part: (part[0][0], part[0][-1], len(part[0]))):
            step_ns = min(np.median(np.diff(new_ns)), _LONGEST_STEP_NS) if len(new_ns) > 1 else 0
            before, after = times_ns < new_ns[0], times_ns > new_ns[-1]
            times_ns, usual_ns, values = (
                np.concatenate([old[before], new, old[after]])
                for old, new in (
                    (times_ns, new_ns), (usual_ns, np.full(len(new_ns), step_ns)), (values, new_values)
                )
            )  # fmt: skip
        self.times_ns, self.values = times_ns, values
        known = np.isfinite(values.reshape(len(values), SATELLITES_PER_SYSTEM, -1).sum(axis=2))
        no_gap = np.diff(times_ns) < 1.5 * np.maximum(usual_ns[1:], usual_ns[:-1])
        # For each step from a sample to the next, the satellites that can be interpolated within it.
        self.covered = known[1:] & known[:-1] & no_gap[:, None]

    @cached_property
    def bounds_ns(self) -> list[int]:
        return self.times_ns.tolist()

    @cached_property
    def _covers_any(self) -> list[bool]:
        return (self.covered.sum(axis=1) > 0).tolist()

    @cached_property
    def coverage_ids(self) -> list[int]:
        """For each step, a number that stays the same while the same satellites are covered."""
        return [0, *(self.covered[1:] != self.covered[:-1]).any(axis=1).cumsum().tolist()]

    def step_at(self, time_ns: int) -> int | None:
        """The step that holds this time, if any satellite is covered in it."""
        for near_ns in (time_ns, time_ns - _SLACK_NS, time_ns + _SLACK_NS):
            step = bisect.bisect_right(self.bounds_ns, near_ns) - 1
            if 0 <= step < len(self.covered) and self._covers_any[step]:
                return step
        return None


class ClockSeries(Series):
    """Clocks in metres. They wander like random walks, for which a straight line is the best guess."""

    def __init__(self, parts: Sequence[Samples]) -> None:
        super().__init__(parts)
        self.values = self.values * SPEED_OF_LIGHT_MPS
        step_s = np.diff(self.times_ns)[:, None] / SECOND_NS
        rate_mps = np.where(self.covered, np.diff(self.values, axis=0) / step_s, np.nan)
        # A random walk's rate changes from step to step with a variance of twice its density over the step.
        roughness = abs(np.diff(rate_mps, axis=0)) * np.sqrt(step_s[1:] / 2)
        self.psd_m2ps = np.full(SATELLITES_PER_SYSTEM, _UNKNOWN_CLOCK_PSD_M2PS)
        for number in np.flatnonzero(np.isfinite(roughness).any(axis=0)).tolist():
            self.psd_m2ps[number] = (_SIGMA_PER_MEDIAN * np.nanmedian(roughness[:, number])) ** 2


class Orbits(NamedTuple):
    """For s satellites at k times, in the frame that is Earth-fixed at a reference time and does not turn."""

    position_m: np.ndarray  # (s, k, 3)
    velocity_mps: np.ndarray  # (s, k, 3)
    error_m: np.ndarray  # (s,), an estimate of the interpolation's largest


class OrbitSeries(Series):
    """A satellite is covered only within an unbroken run of ORBIT_NODES samples or more."""

    def __init__(self, parts: Sequence[Samples]) -> None:
        super().__init__(parts)
        step = np.arange(len(self.covered), dtype=np.int32)[:, None]
        self.run_first = np.maximum.accumulate(np.where(self.covered, 0, step + 1), axis=0)
        self._run_last = np.minimum.accumulate(np.where(self.covered, len(step), step)[::-1], axis=0)[::-1]
        self.covered &= self._run_last - self.run_first + 1 >= ORBIT_NODES

    def interpolate(self, numbers: np.ndarray, step: int, time_ns: int, after_s: np.ndarray) -> Orbits:
        """Around a time, from the nodes most nearly centred on it in each satellite's run through a step."""
        centred = int(self.times_ns.searchsorted(time_ns)) - ORBIT_NODES // 2
        latest = self._run_last[step, numbers] + 1 - ORBIT_NODES
        first = np.minimum(np.maximum(centred, self.run_first[step, numbers]), latest)
        shape = len(numbers), len(after_s), 3
        orbits = Orbits(np.empty(shape), np.empty(shape), np.empty(len(numbers)))
        for node in set(first.tolist()):
            rows, nodes = first == node, slice(node, node + ORBIT_NODES)
            node_s = (self.times_ns[nodes] - time_ns) / SECOND_NS
            parts = _through(
                node_s, turned(self.values[nodes, numbers[rows]].swapaxes(0, 1), node_s), after_s
            )
            for whole, part in zip(orbits, parts, strict=True):
                whole[rows] = part
        return orbits


def _through(node_s: np.ndarray, position_m: np.ndarray, after_s: np.ndarray) -> Orbits:
    """By a polynomial. In a frame that does not turn, an orbit is far smoother than in the Earth's."""
    middle_s, half_s = (node_s[-1] + node_s[0]) / 2, (node_s[-1] - node_s[0]) / 2
    node_x, x = (node_s - middle_s) / half_s, (after_s - middle_s) / half_s
    coefficients = np.linalg.inv(np.vander(node_x, increasing=True)) @ position_m
    powers = np.vander(x, ORBIT_NODES, increasing=True)
    velocity_mps = (powers[:, :-1] * np.arange(1, ORBIT_NODES) / half_s) @ coefficients[:, 1:]
    # The first term left out is taken to continue the fall of the last two.
    before, last = np.sqrt((coefficients[:, -2:] ** 2).sum(axis=2)).T
    reach = abs((x.clip(-1, 1)[:, None] - node_x).prod(axis=1)).max()
    error_m = reach * last * np.minimum(last / np.maximum(before, 1e-9), 1.0)
    return Orbits(powers @ coefficients, velocity_mps, error_m)


def turned(position_m: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """Positions (s, k, 3), turned eastwards as far as the Earth turns in these times (k,)."""
    sin, cos = np.sin(EARTH_ROTATION_RADPS * time_s), np.cos(EARTH_ROTATION_RADPS * time_s)
    x_m, y_m, z_m = position_m[..., 0], position_m[..., 1], position_m[..., 2]
    return np.stack([cos * x_m - sin * y_m, sin * x_m + cos * y_m, z_m], axis=2)
