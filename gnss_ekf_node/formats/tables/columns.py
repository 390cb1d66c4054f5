"""The numbers in a table's named columns."""

import logging
import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...errors import InputError
from .spreadsheet import Row, is_units, parse_number

logger = logging.getLogger(__name__)

Columns = dict[str, np.ndarray]
CellReader = Callable[[str], float]  # raises ValueError
LINE = "line"  # the column that gives each row's line in the file
_OTHER_UNIT = re.compile(
    r"\W*(km/?h|kph|mph|kn|knots?|kts?|ft|feet|[mck]m|rad|dps|rpm|(deg|°|[mc]m|ft)/s(ec)?)\W*"
)


def numbers_in(
    path: Path,
    names: list[str],
    rows: Iterable[Row],
    places: Mapping[str, int],
    readers: Mapping[str, CellReader] | None = None,
) -> Columns:
    """The columns at these places. `readers` take the cells that are no plain number, such as a date."""
    values = array("d")
    others = [(readers or {}).get(key) for key in places]
    for line, cells, decimal_mark in _with_decimal_mark(path, _picked(path, names, rows, places)):
        values.append(line)
        for place, cell, other in zip(places.values(), cells, others, strict=True):
            try:
                values.append(_number(cell, decimal_mark, other))
            except ValueError as error:
                raise InputError(f"{path}, line {line}: {names[place]}: {error}") from None
    return dict(zip([LINE, *places], np.array(values).reshape(-1, len(places) + 1).T, strict=True))


def complete_rows(path: Path, columns: Columns, required: Iterable[str]) -> Columns:
    known = {name: np.isfinite(columns[name]) for name in required}
    is_complete = np.all(list(known.values()), axis=0)
    if not is_complete.any():
        empty = [name for name, is_known in known.items() if not is_known.any()]
        raise InputError(f"{path} has no row with {', '.join(empty or known)}")
    if not is_complete.all():
        lacking = " or ".join(name for name, is_known in known.items() if not is_known.all())
        message = "%s: rows with no %s are left out: %d, from line %d"
        logger.warning(message, path, lacking, (~is_complete).sum(), columns[LINE][~is_complete][0])
    return {name: column[is_complete] for name, column in columns.items()}


def check_limits(path: Path, columns: Columns, limits: Mapping[str, tuple[float, float]]) -> None:
    for name in [name for name in limits if name in columns]:
        lowest, highest = limits[name]
        for row in np.flatnonzero((columns[name] < lowest) | (columns[name] > highest))[:1]:
            raise InputError(
                f"{path}, line {columns[LINE][row]:.0f}: {name} is {columns[name][row]:g}, "
                f"and must be from {lowest:g} to {highest:g}"
            )


def _picked(path: Path, names: list[str], rows: Iterable[Row], places: Mapping[str, int]) -> Iterator[Row]:
    width, has_begun = len(names), False
    for line, cells in rows:
        if not has_begun and is_units(cells):
            _check_units(path, names, (line, cells), places.values())
            continue
        has_begun = True
        if "".join(cells[width:]).strip():
            raise InputError(
                f"{path}, line {line}: it has {len(cells)} cells and the header {width}: is a comma unquoted?"
            )
        yield line, [cells[place] if place < len(cells) else "" for place in places.values()]


def _check_units(path: Path, names: list[str], row: Row, places: Iterable[int]) -> None:
    line, cells = row
    for place in places:
        if place < len(cells) and _OTHER_UNIT.fullmatch(cells[place].lower()):
            raise InputError(
                f"{path}, line {line}: {names[place]} is in {cells[place].strip()}: "
                "convert it, since lengths are read in m, angles in degrees, and rates in m/s and rad/s"
            )


def _with_decimal_mark(path: Path, rows: Iterator[Row]) -> Iterator[tuple[int, list[str], str]]:
    """1,234 may be either of two numbers, so rows wait for a cell that can be read in one way alone."""
    waiting: list[Row] = []
    decimal_mark = "."
    for line, cells in rows:
        waiting.append((line, cells))
        if telling := [marks for marks in map(_possible_marks, cells) if len(marks) == 1]:
            decimal_mark = telling[0]
            break
    else:
        for line, cells in waiting:
            for cell in filter(lambda cell: "," in cell and _possible_marks(cell), cells):
                raise InputError(f"{path}, line {line}: the comma in {cell!r} is ambiguous: write a point")
    for part in waiting, rows:
        yield from ((line, cells, decimal_mark) for line, cells in part)


def _possible_marks(cell: str) -> str:
    marks = ""
    for mark in ".,":
        with suppress(ValueError):
            parse_number(cell, mark)
            marks += mark
    return marks


def _number(cell: str, decimal_mark: str, other: CellReader | None) -> float:
    if decimal_mark == "." and "_" not in cell:
        try:
            return float(cell) if cell else math.nan
        except ValueError:
            pass
    try:
        return parse_number(cell, decimal_mark)
    except ValueError:
        if other is None:
            raise
    return other(cell)
