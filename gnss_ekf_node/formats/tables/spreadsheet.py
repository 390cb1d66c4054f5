"""CSV as people and spreadsheets save it: any Unicode form, separator and decimal mark."""

import codecs
import csv
import io
import logging
import math
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import dropwhile, islice
from pathlib import Path

from ...errors import InputError
from ..files import compression
from ..files.input_file import warn_of_damage
from ..files.text import encoding_of
from ..protocol import SourceState
from .coordinates import FROM_FULL_WIDTH

logger = logging.getLogger(__name__)

MAX_LINE_CHARACTERS = 100_000
MAX_TITLE_LINES = 100
_SEPARATORS = ",;\t| "
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "#div/0!", "#value!", "#num!", "#ref!")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d*|\d{{1,3}}([{grouping} '\u2019])\d{{3}}(\2\d{{3}})*)([{mark}]\d*)?(e[+-]?\d+)?", re.ASCII
    )
    for mark, grouping in (".,", ",.")
}

Row = tuple[int, list[str]]  # the line's number, and its cells


def lines_of(path: Path) -> Iterator[str]:
    """The lines of a text file, plain or compressed. One that a power cut has zeroed comes as a blank."""
    source = SourceState()
    try:
        yield from _lines(_decoded(compression.unpack(path, source)[1]), source)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    warn_of_damage(path, source)


def _decoded(chunks: compression.Chunks) -> Iterator[str]:
    head, chunks = compression.peek(chunks, 4)
    # U+FFFD for a legacy code page harms nothing: only titles and remarks are not ASCII.
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding_of(head))("replace"), True)
    for chunk in chunks:
        yield decoder.decode(chunk).replace("\ufeff", "").replace("\x1a", "")
    yield decoder.decode(b"", final=True)


def _lines(pieces: Iterable[str], source: SourceState) -> Iterator[str]:
    rest, is_first = "", True
    for piece in pieces:
        *lines, rest = re.sub("\0+", "\0", rest + piece).split("\n")
        if len(rest) >= MAX_LINE_CHARACTERS or (is_first and "\0" in (lines[0] if lines else rest)):
            raise InputError("it is not a text table: save it as CSV")
        is_first &= not lines
        for line in lines:
            source.damaged += "\0" in line
            yield "\n" if "\0" in line else line + "\n"
    source.truncated |= "\0" in rest
    if rest and not source.truncated:
        yield rest


def rows_under_header(
    path: Path, lines: Iterable[str], required: tuple[str, ...]
) -> tuple[list[str], Iterator[Row]]:
    """The column names in lower case, and each row that holds something."""
    best: list[str] = []

    def has_all(names: list[str]) -> bool:
        present = [name for name in required if name in names]
        best[:] = present if len(present) > len(best) else best
        return len(best) == len(required)

    if found := find_header(path, lines, has_all):
        return found[0], dropwhile(lambda row: is_units(row[1]), found[1])
    missing = ", ".join(name for name in required if name not in best)
    raise InputError(f"{path} has no column {missing}: it needs a header with {', '.join(required)}")


def find_header(
    path: Path, lines: Iterable[str], accepts: Callable[[list[str]], bool]
) -> tuple[list[str], Iterator[Row]] | None:
    """As `rows_under_header`, for the first line whose names are accepted, and with any row of units."""
    lines = iter(lines)
    for number, line in enumerate(islice(lines, MAX_TITLE_LINES), 1):
        # Between blanks, the unit in "height (m)" is no column.
        header = re.sub(r" +(?=[(\[])", "", line.lstrip("#% ").rstrip())
        for separator in _SEPARATORS:
            names = _names(next(csv.reader([header], delimiter=separator, skipinitialspace=True), []))
            if accepts(names):
                return names, _whole_rows(path, _rows(path, lines, separator, names, number))
    return None


def is_units(cells: list[str]) -> bool:
    """Of a row under the header."""
    return not re.search(r"\d\d", "".join(cells))


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", re.sub(r" +(?=[(\[])", "", cell.strip().lower())) for cell in cells]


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


def _whole_rows(path: Path, rows: Iterator[Row]) -> Iterator[Row]:
    """All but a last row that was cut off."""
    held, fewest_cells = next(rows, None), math.inf
    if held is None:
        return
    for row in rows:
        yield held
        held, fewest_cells = row, min(fewest_cells, len(held[1]))
    if len(held[1]) < fewest_cells < math.inf:
        logger.warning("%s: line %d, the last, is cut short and is left out", path, held[0])
    else:
        yield held


def parse_number(text: str, decimal_mark: str) -> float:
    """A number that may have its thousands grouped; NaN for an empty cell. Raises ValueError."""
    tidy = (
        re.sub(r"\s", " ", text.translate(FROM_FULL_WIDTH)).strip().lower().replace("\u2212", "-").lstrip("'")
    )
    if tidy in _MISSING:
        return math.nan
    if not (_NUMBER[decimal_mark].fullmatch(tidy) and re.match(r"[^e]*\d", tidy)):
        raise ValueError(f"{text!r} is not a number with {decimal_mark!r} as its decimal mark")
    return float(re.sub(rf"[^\de+{decimal_mark}-]", "", tidy).replace(",", "."))
