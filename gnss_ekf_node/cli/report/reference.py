"""Where the antenna really was: a trajectory, or one fixed point."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...formats.tables.positions import read_positions
from ...formats.tables.trajectory import Trajectory

_MAX_GAP_S = 1.5  # over more than this, a straight line is no reference for a vehicle
_SAME_TIME_S = 0.02


@dataclass(frozen=True, eq=False)
class Reference:
    name: str
    position_ecef_m: np.ndarray  # (n, 3)
    trajectory: Trajectory | None = None  # None for a fixed point

    def at(self, time_s: np.ndarray) -> np.ndarray:
        """Positions (n, 3) at these times; NaN beyond the trajectory's ends and in its gaps."""
        if self.trajectory is None:
            return np.tile(self.position_ecef_m, (len(time_s), 1))
        known_s, rows = np.unique(self.trajectory.times_near(time_s), return_index=True)
        known_m = self.position_ecef_m[rows]
        after = np.minimum(np.searchsorted(known_s, time_s).clip(1), len(known_s) - 1)
        before = np.maximum(after - 1, 0)
        since_s, until_s = time_s - known_s[before], known_s[after] - time_s
        gap_s = known_s[after] - known_s[before]
        fraction = np.divide(since_s, gap_s, out=np.zeros_like(gap_s), where=gap_s > 0)
        position_m = known_m[before] + fraction[:, None] * (known_m[after] - known_m[before])
        between = (since_s >= 0) & (until_s >= 0) & (gap_s <= _MAX_GAP_S)
        on_a_sample = np.minimum(abs(since_s), abs(until_s)) < _SAME_TIME_S
        position_m[~(between | on_a_sample)] = np.nan
        return position_m


def read_reference(path: Path) -> Reference:
    found = read_positions(path)
    if isinstance(found, Trajectory):
        return Reference(path.name, found.position_ecef_m, found)
    return Reference(path.name, np.array([found]))
