"""The satellites' clocks in RINEX clock files, versions 2 and 3."""

import re
from collections.abc import Iterator

import numpy as np

from ...arrays import first_of_each
from ...errors import InputError
from ...gnss.precise.products import PreciseClocks
from ..files.compression import Chunks
from ..protocol import SourceState
from ..rinex.header import VERSION_LABEL, parse_time_ns, to_gps_ns
from .samples import NO_SATELLITE, OTHER_SYSTEM, check_size, gridded, satellite_or_other

# Version 3.04 widened the header's lines and the clocks' names, so the columns are found, not fixed.
_FIRST_LINE = re.compile(rf" *[2-4](\.\d+)? +C.*{VERSION_LABEL}")
_TIME_SYSTEM = re.compile(rb"^ +([A-Z]{3}) +TIME SYSTEM ID", re.MULTILINE)
_RECORD = re.compile(rb"AS (...)( +\d[ \d]+\.\d+) +\d( +[-+]?\d*\.\d+[EeDd][-+]\d\d)(?!\S)")
_MAX_LAYOUT_COLUMNS = 100
_MAX_CLOCK_S = 0.1
_NO_TIME = -1


def recognise(opening: str) -> bool:
    return bool(_FIRST_LINE.match(opening))


def read(blocks: Chunks, source: SourceState) -> Iterator[PreciseClocks]:
    parts: list[tuple[np.ndarray, ...]] = []
    time_system, count, last_line = "GPS", 0, b""
    for block in filter(None, blocks):
        if not parts and (found := _TIME_SYSTEM.search(block)):
            time_system = found[1].decode()
        for names, dates, numbers in _fields(block, source):
            parts.append(_values(names, dates, numbers, time_system, source))
            check_size(count := count + len(names))
        last_line = block[block.rfind(b"\n") + 1 :]
    source.truncated |= bool(last_line) and not _RECORD.match(last_line)
    if not any(len(part[0]) for part in parts):
        raise InputError(f"it is a RINEX clock file with no satellite's clock {NO_SATELLITE}")
    times_ns, satellite, clock_s = map(np.concatenate, zip(*parts, strict=True))
    source.decoded["satellite clocks"] += len(clock_s)
    yield PreciseClocks(*gridded(times_ns, satellite, clock_s))


def _fields(block: bytes, source: SourceState) -> Iterator[list[np.ndarray]]:
    """The satellites' records as columns of text: all at once that are laid out like the first one left."""
    text = np.frombuffer(b"\n" + block + b"\n" * _MAX_LAYOUT_COLUMNS, np.uint8)
    starts = np.flatnonzero(text[: len(block)] == ord("\n"))
    lines = np.lib.stride_tricks.sliding_window_view(text[1:], _MAX_LAYOUT_COLUMNS)[starts]
    lines = lines[_column(lines, 0, 3) == b"AS "]
    while len(lines):
        layout = _RECORD.match(lines[0, :-1].tobytes())
        if not layout:
            source.damaged += 1
            lines = lines[1:]
            continue
        exponent, end = layout.end() - 4, layout.end()
        alike = (lines[:, exponent] == lines[0, exponent]) & (lines[:, end - 1] > ord(" "))
        alike &= (lines[:, end] <= ord(" ")) & (lines[:, layout.start(3)] == ord(" "))
        chosen, lines = lines[alike], lines[~alike]
        chosen[:, exponent] = ord("E")
        yield [_column(chosen, *layout.span(group)) for group in (1, 2, 3)]


def _column(lines: np.ndarray, start: int, end: int) -> np.ndarray:
    return np.ascontiguousarray(lines[:, start:end]).view(f"S{end - start}")[:, 0]


def _values(
    names: np.ndarray, dates: np.ndarray, numbers: np.ndarray, time_system: str, source: SourceState
) -> tuple[np.ndarray, ...]:
    """The times, satellites and clocks of the sound records."""
    is_new = first_of_each(dates)
    times_ns = np.array([_time_ns(date, time_system) for date in dates[is_new].tolist()])[is_new.cumsum() - 1]
    satellite = np.fromiter(map(satellite_or_other, names.tolist()), np.int64)
    try:
        clock_s = np.fromiter(map(float, numbers.tolist()), float)
    except ValueError:
        clock_s = np.fromiter(map(_number, numbers.tolist()), float)
    sound = (times_ns != _NO_TIME) & (abs(clock_s) < _MAX_CLOCK_S)
    source.damaged += int((~sound).sum())
    kept = sound & (satellite != OTHER_SYSTEM)
    return times_ns[kept], satellite[kept], clock_s[kept]


def _number(text: bytes) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _time_ns(date: bytes, time_system: str) -> int:
    try:
        time_ns = parse_time_ns(date)
    except ValueError:
        return _NO_TIME
    return to_gps_ns(time_ns, time_system)
