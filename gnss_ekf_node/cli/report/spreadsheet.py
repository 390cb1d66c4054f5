"""CSV as people and spreadsheets save it: any Unicode form, separator and decimal mark."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from ...errors import InputError
from ...formats.files.text import encoding_of

MAX_LINE_CHARACTERS = 100_000
MAX_TITLE_LINES = 100
_SEPARATORS = ",;\t| "
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d*|\d{{1,3}}([{grouping} '\u2019]\d{{3}})+)([{mark}]\d*)?(e[+-]?\d+)?", re.ASCII
    )
    for mark, grouping in (".,", ",.")
}

Row = tuple[int, list[str]]  # the line's number, and its cells


def lines_of(path: Path) -> Iterator[str]:
    try:
        # U+FFFD for a legacy code page harms nothing: only titles and remarks are not ASCII.
        with path.open("rb") as raw, io.TextIOWrapper(raw, encoding_of(raw.peek(4)), "replace") as text:
            while line := text.readline(MAX_LINE_CHARACTERS):
                if len(line) == MAX_LINE_CHARACTERS or "\0" in line:
                    raise InputError(f"{path} is not a text table: save it as CSV, uncompressed")
                yield line.replace("\ufeff", "").replace("\x1a", "")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def rows_under_header(
    path: Path, lines: Iterable[str], required: tuple[str, ...]
) -> tuple[list[str], Iterator[Row]]:
    """The column names in lower case, and each row that holds something."""
    lines = iter(lines)
    best: list[str] = []
    for number, line in enumerate(islice(lines, MAX_TITLE_LINES), 1):
        for separator in _SEPARATORS:
            header = csv.reader([line.lstrip("#% ").rstrip()], delimiter=separator, skipinitialspace=True)
            names = _names(next(header, []))
            found = [name for name in required if name in names]
            if len(found) == len(required):
                return names, _rows(path, lines, separator, names, number)
            best = max(best, found, key=len)
    missing = ", ".join(name for name in required if name not in best)
    raise InputError(f"{path} has no column {missing}: it needs a header with {', '.join(required)}")


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in cells]


def _rows(
    path: Path, lines: Iterator[str], separator: str, names: list[str], header_line: int
) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            is_empty = not "".join(cells).strip()
            if not (is_empty or cells[0].startswith(("#", "%")) or _names(cells[:2]) == names[:2]):
                yield header_line + reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {header_line + reader.line_num}: {error}") from None


def parse_number(text: str, decimal_mark: str) -> float:
    """A number that may have its thousands grouped; NaN for an empty cell. Raises ValueError."""
    tidy = re.sub(r"\s", " ", text).strip().lower().replace("\u2212", "-").lstrip("'")
    if tidy in _MISSING:
        return math.nan
    if not (_NUMBER[decimal_mark].fullmatch(tidy) and re.match(r"[^e]*\d", tidy)):
        raise ValueError(f"{text!r} is not a number with {decimal_mark!r} as its decimal mark")
    return float(re.sub(rf"[^\de+{decimal_mark}-]", "", tidy).replace(",", "."))
