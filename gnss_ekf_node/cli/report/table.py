"""A solution CSV as columns."""

import logging
import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...formats.tables.spreadsheet import lines_of, parse_number, rows_under_header
from ...formats.tables.trajectory import describe_times
from ...gnss.frames import ecef_from_geodetic
from ...gnss.gps_time import SECOND_NS, WEEK_NS
from ...positioning.solution import FaultKind, Status
from ..writers import CSV_COLUMNS, FORMAT_VERSION

logger = logging.getLogger(__name__)

WEEK_S = WEEK_NS // SECOND_NS
STATUSES = tuple(status.value for status in Status)
FAULT_KINDS = tuple(kind.value for kind in FaultKind)
RECEIVER = "receiver"
_LIMITS = {
    "gps_week": (0, 9999),
    "gps_tow": (0, WEEK_S + 1),
    "lat_deg": (-90, 90),
    "lon_deg": (-180, 360),
    "h_ell_m": (-1e7, 1e8),
}
REQUIRED = tuple(_LIMITS)
_NUMERIC = tuple(name for name in CSV_COLUMNS if name not in ("status", "faults", "sky"))
_LARGEST = 1e100  # squares of it still fit a float
_SKY_POINT = re.compile(r"([GRECJ]\d\d):(\d{1,3}):(-?\d\d?)")
_FAULT = re.compile(rf"({'|'.join(FAULT_KINDS)}):[^:]+(?::([GRECJ]\d\d)(?::\w*)?)?")


@dataclass(frozen=True, eq=False)
class Table:
    """Rows in order of time. A column that the file lacks is all NaN."""

    time_s: np.ndarray  # GPS time
    columns: dict[str, np.ndarray]
    status: np.ndarray  # index into STATUSES; -1 where there is none
    sky: dict[str, list[tuple[int, int]]]  # each satellite's azimuths and elevations, in degrees
    faults: Counter[tuple[str, str]]  # by satellite, or RECEIVER, and kind

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns.get(name, np.full(len(self), np.nan))

    def has(self, name: str) -> bool:
        return bool(np.isfinite(self[name]).any())

    @cached_property
    def position_ecef_m(self) -> np.ndarray:
        places = zip(np.radians(self["lat_deg"]), np.radians(self["lon_deg"]), self["h_ell_m"], strict=True)
        return np.array([ecef_from_geodetic(*place) for place in places])

    @property
    def span(self) -> str:
        return describe_times(self.time_s)


def read_table(path: Path) -> Table:
    names, rows = rows_under_header(path, lines_of(path), REQUIRED)
    if twice := [name for name in CSV_COLUMNS if names.count(name) > 1]:
        raise InputError(f"{path} has two columns named {twice[0]}: keep one")
    builder = TableBuilder(names)
    unplaced = []
    for line, cells in rows:
        try:
            if not builder.add(cells):
                unplaced.append(line)
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    if unplaced:
        message = "%s: rows with no time or position are left out: %d, from line %d"
        logger.warning(message, path, len(unplaced), unplaced[0])
    if builder.unknown_words:
        logger.warning("%s: %r is no status or fault, and is left out", path, builder.unknown_words[0])
    table = builder.table()
    if not len(table):
        raise InputError(f"{path} has no row with a position")
    return table


class TableBuilder:
    """Takes rows of text, and keeps them compactly."""

    def __init__(self, names: Sequence[str]) -> None:
        self._width = len(names)
        self._index = {name: index for index, name in enumerate(names)}
        self._numeric = [(name, self._index[name]) for name in _NUMERIC if name in self._index]
        self._numbers = array("d")
        self._status = array("b")
        self._sky: dict[str, None] = {}  # a set that keeps its order
        self._faults: Counter[tuple[str, str]] = Counter()
        self._decimal_mark = "."
        self.unknown_words: list[str] = []

    def add(self, cells: list[str]) -> bool:
        """False for a row with no time or position. Raises ValueError for a cell that makes no sense."""
        if "".join(cells[self._width :]).strip():
            raise ValueError(f"it has {len(cells)} cells and the header {self._width}: is a comma unquoted?")
        cells = cells + [""] * (self._width - len(cells))
        if not all(self._cell(cells, name) for name in REQUIRED):
            return False
        numbers = self._parse_numbers(cells)
        if any(math.isnan(numbers[name]) for name in REQUIRED):
            return False
        _check(numbers)
        self._numbers.extend(numbers.values())
        status = self._cell(cells, "status").lower()
        self._status.append(STATUSES.index(status) if status in STATUSES else -1)
        if status and status not in STATUSES:
            self.unknown_words.append(status)
        self._sky.update(dict.fromkeys(self._cell(cells, "sky").upper().split()))
        for word in self._cell(cells, "faults").split():
            if fault := _FAULT.fullmatch(word):
                self._faults[fault[2] or RECEIVER, fault[1]] += 1
            else:
                self.unknown_words.append(word)
        return True

    def table(self) -> Table:
        numbers = np.array(self._numbers).reshape(-1, len(self._numeric))
        numbers[np.abs(numbers) > _LARGEST] = np.nan
        time_s = numbers[:, 0] * WEEK_S + numbers[:, 1]
        order = np.argsort(time_s, kind="stable")
        columns = {name: numbers[order, index] for index, (name, _) in enumerate(self._numeric)}
        sky = defaultdict(list)
        for point in filter(None, map(_SKY_POINT.fullmatch, self._sky)):
            sky[point[1]].append((int(point[2]), int(point[3])))
        return Table(time_s[order], columns, np.array(self._status)[order], dict(sky), self._faults)

    def _cell(self, cells: list[str], name: str) -> str:
        return cells[self._index[name]].strip() if name in self._index else ""

    def _parse_numbers(self, cells: list[str]) -> dict[str, float]:
        # An angle has no thousands to group, so the mark in it is the decimal one.
        angles = self._cell(cells, "lat_deg") + self._cell(cells, "lon_deg")
        self._decimal_mark = "," if "," in angles else "." if "." in angles else self._decimal_mark
        if self._decimal_mark == ".":
            try:
                return {name: float(cells[index] or "nan") for name, index in self._numeric}
            except ValueError:
                pass
        numbers = {}
        for name, index in self._numeric:
            try:
                numbers[name] = parse_number(cells[index], self._decimal_mark)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
        return numbers


def _check(numbers: dict[str, float]) -> None:
    if numbers.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise ValueError(f"its format_version is newer than {FORMAT_VERSION}, which this release reads")
    for name, (lowest, highest) in _LIMITS.items():
        if not lowest <= numbers[name] <= highest:
            raise ValueError(f"{name} is {numbers[name]:g}, and must be from {lowest:g} to {highest:g}")
