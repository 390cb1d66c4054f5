"""The satellites' clocks in RINEX clock files, versions 2 and 3."""

import re
from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...gnss.precise.products import PreciseClocks
from ..compression import Chunks
from ..protocol import SourceState
from ..rinex.header import VERSION_LABEL, parse_time_ns, to_gps_ns
from .samples import NO_SATELLITE, OTHER_SYSTEM, check_size, gridded, satellite_or_other

# Version 3.04 widened the header's lines and the clocks' names, so nothing here counts columns.
_FIRST_LINE = re.compile(rf" *[2-4](\.\d+)? +C.*{VERSION_LABEL}")
_TIME_SYSTEM = re.compile(rb"^ +([A-Z]{3}) +TIME SYSTEM ID", re.MULTILINE)
_RECORD = re.compile(rb"\nAS (...) +(\d[ \d]+\.\d+) +\d +([-+]?\d*\.\d+[EeDd][-+]\d\d)(?!\S)")
_MAX_CLOCK_S = 0.1
_NO_TIME = -1


def recognise(opening: str) -> bool:
    return bool(_FIRST_LINE.match(opening))


def read(blocks: Chunks, source: SourceState) -> Iterator[PreciseClocks]:
    parts: list[tuple[np.ndarray, ...]] = []
    time_system, count, is_whole = "GPS", 0, True
    for block in filter(None, blocks):
        if not parts and (found := _TIME_SYSTEM.search(block)):
            time_system = found[1].decode()
        block = b"\n" + block
        records = _RECORD.findall(block)
        source.damaged += block.count(b"\nAS ") - len(records)
        is_whole = block.endswith(b"\n") or bool(_RECORD.match(block, block.rfind(b"\n")))
        if records:
            parts.append(_columns(records, time_system, source))
            check_size(count := count + len(records))
    source.truncated |= not is_whole
    if not any(len(part[0]) for part in parts):
        raise InputError(f"it is a RINEX clock file with no satellite's clock {NO_SATELLITE}")
    times_ns, satellite, clock_s = map(np.concatenate, zip(*parts, strict=True))
    source.decoded["satellite clocks"] += len(clock_s)
    yield PreciseClocks(*gridded(times_ns, satellite, clock_s))


def _columns(
    records: list[tuple[bytes, bytes, bytes]], time_system: str, source: SourceState
) -> tuple[np.ndarray, ...]:
    """The times, satellites and clocks of the sound records."""
    names, dates, numbers = zip(*records, strict=True)
    time_of = {date: _time_ns(date, time_system) for date in set(dates)}
    times_ns = np.fromiter(map(time_of.__getitem__, dates), np.int64)
    satellite = np.fromiter(map(satellite_or_other, names), np.int64)
    clock_s = np.fromiter(map(float, b" ".join(numbers).upper().replace(b"D", b"E").split()), float)
    sound = (times_ns != _NO_TIME) & (abs(clock_s) < _MAX_CLOCK_S)
    source.damaged += int((~sound).sum())
    kept = sound & (satellite != OTHER_SYSTEM)
    return times_ns[kept], satellite[kept], clock_s[kept]


def _time_ns(date: bytes, time_system: str) -> int:
    try:
        time_ns = parse_time_ns(date)
    except ValueError:
        return _NO_TIME
    return to_gps_ns(time_ns, time_system)
