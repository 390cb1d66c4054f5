"""Where the antenna really was: a trajectory, or one Earth-fixed point."""

import math
import re
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from .spreadsheet import MAX_TITLE_LINES, lines_of, parse_number
from .table import REQUIRED, Table, read_table

_MAX_GAP_S = 1.5  # over more than this, a straight line is no reference for a vehicle
_SAME_TIME_S = 0.02


@dataclass(frozen=True, eq=False)
class Reference:
    name: str
    position_ecef_m: np.ndarray  # (n, 3)
    trajectory: Table | None = None  # None for a fixed point

    def at(self, time_s: np.ndarray) -> np.ndarray:
        """Positions (n, 3) at these times; NaN beyond the trajectory's ends and in its gaps."""
        if self.trajectory is None:
            return np.tile(self.position_ecef_m, (len(time_s), 1))
        known_s, rows = np.unique(self.trajectory.time_s, return_index=True)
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
    lines = lines_of(path)
    head = list(islice(lines, MAX_TITLE_LINES))
    if any(re.search(r"gps.(week|tow)|lat.deg", line, re.IGNORECASE) for line in head):
        trajectory = read_table(path, chain(head, lines))
        return Reference(path.name, trajectory.position_ecef_m, trajectory)
    return Reference(path.name, np.array([_point(path, head)]))


def _point(path: Path, lines: list[str]) -> list[float]:
    unremarked = (line.partition("#")[0] for line in lines)
    text = " ".join(line for line in unremarked if not re.match(r"\W*[^\W\d]", line))
    for decimal_mark, separators in ((".", ",;"), (",", ";")):
        words = re.sub(rf'[{separators}|"\[\]()]', " ", text).split()
        try:
            point_m = [parse_number(word, decimal_mark) for word in words]
        except ValueError:
            continue
        if len(point_m) == 3 and 6.3e6 < math.hypot(*point_m) < 6.4e6:
            return point_m
    raise InputError(
        f"{path} is not a reference: give a CSV whose header has {', '.join(REQUIRED)}, "
        "or one Earth-fixed position as X Y Z in metres"
    )
