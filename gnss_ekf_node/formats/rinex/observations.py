"""Observation files: cut into epochs and events, whose satellites are then decoded in batches."""

import re
from collections.abc import Iterator
from itertools import takewhile

from ...gnss.epoch import Epoch
from ...gnss.records import Record
from ..files.compression import Chunks
from ..files.text import HOLE
from ..protocol import SourceState
from .header import VERSION_LABEL, join_header, labelled, parse_time_ns, split_header, version_of
from .observation_fields import FIELD_BYTES, NAME_BYTES, NUMBER_BYTES, Batch, decode
from .observation_header import ObservationHeader

MAX_EPOCH_BYTES = 1 << 20
_BATCH_RECORDS = 2048
_POWER_FAILURE, _SLIP_LIST = 1, 6  # the epoch flags between these are events
_FIELDS_PER_LINE_2, _NAMES_PER_LINE_2 = 5, 12
_EPOCH_START_3 = re.compile(rb"\n(?=>)")
_EPOCH_START_2 = re.compile(
    rb"\n(?= (?:[ \d]\d ){5}[ \d]\d\.[ \d]{7}  [ 0-6][ \d]{2}\d| {28}[2-5][ \d]{2}\d)"
)
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x1f]")
_DATE_2 = re.compile(rb"(?: +\d\d?(?= )){3}|\.\d{7}")  # what is left of an epoch line, and no data line has


def recognise(opening: str) -> bool:
    version = version_of(opening)
    return version is not None and version.kind == "O"


def read(blocks: Chunks, source: SourceState) -> Iterator[Record]:
    """The station, then the epochs; the station again after an event that changes it."""
    return _without_stray_times(_read(blocks, source), source)


def _without_stray_times(records: Iterator[Record], source: SourceState) -> Iterator[Record]:
    """RINEX has no checksum: an epoch that does not lie between its neighbours has a damaged date."""
    before_ns = 0
    held: list[Record] = []  # an epoch, and the latest station after it
    for record in records:
        if isinstance(record, Epoch):
            if held and isinstance(epoch := held[0], Epoch):
                if before_ns < record.time_ns and not before_ns <= epoch.time_ns <= record.time_ns:
                    source.damaged += 1
                    del held[0]
                else:
                    before_ns = epoch.time_ns
            yield from held
            held = []
        held = [*held[:1], record]
    yield from held


def _read(blocks: Chunks, source: SourceState) -> Iterator[Record]:
    version, header_lines, blocks = split_header(blocks)
    header = ObservationHeader(version, header_lines)
    station = header.station()
    yield station
    modern = version.number >= 3
    batch = Batch()
    for section, is_last in _sections(blocks, _EPOCH_START_3 if modern else _EPOCH_START_2):
        section, later_header = _without_header(section)
        try:
            event = _take_section(section, is_last, header, batch, source)
        except ValueError:
            source.truncated |= is_last
            source.damaged += not is_last
            event = []
        if event or later_header or len(batch.records) >= _BATCH_RECORDS:
            yield from decode(batch, header, source)
            batch = Batch()
        if event:
            header.update([labelled(line) for line in event])
        if later_header:
            header = ObservationHeader(*join_header(version, later_header))
        if (event or later_header) and header.station() != station:
            station = header.station()
            yield station
    yield from decode(batch, header, source)


def _sections(blocks: Chunks, start: re.Pattern[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Each epoch line with all up to the next, and whether it is the file's last.

    Cutting at the epoch lines, rather than by their counts, keeps damage within its epoch.
    """
    rest = b""
    for block in blocks:
        *whole, rest = start.split(rest + block)
        yield from ((section, False) for section in whole if section and not section.isspace())
        if len(rest) > MAX_EPOCH_BYTES:
            yield rest[: rest.rfind(b"\n", 0, MAX_EPOCH_BYTES) + 1] + HOLE, False
            rest = HOLE + b"\n"
    if rest.strip():
        yield rest, True


def _without_header(section: bytes) -> tuple[bytes, bytes]:
    """The section, and the header that follows it where files were joined end to end."""
    label = section.find(VERSION_LABEL.encode())
    if label < 0 or b"END OF HEADER" not in section:
        return section, b""
    start = section.rfind(b"\n", 0, label) + 1
    return section[: max(start - 1, 0)], section[start:]


def _take_section(
    section: bytes, is_last: bool, header: ObservationHeader, batch: Batch, source: SourceState
) -> list[bytes]:
    """Add an epoch to the batch, or return an event's header lines. Raises ValueError if it is malformed."""
    modern = header.version.number >= 3
    line, *body = section.split(b"\n")
    if line == HOLE:
        return []
    if HOLE in section and HOLE in body:
        body, is_last = body[: body.index(HOLE)], False
    elif is_last and _CONTROL.search(section):  # rubbish after the last epoch is no cut in it
        source.damaged += 1
        body, is_last = list(takewhile(lambda text: not _CONTROL.search(text), body)), False
    flag_column = 31 if modern else 28
    flag = int(line[flag_column - 1 : flag_column + 1].strip() or 0)
    count = int(line[flag_column + 1 : flag_column + 4])
    if not (0 <= flag <= _SLIP_LIST and count >= 0):
        raise ValueError("not an epoch line")
    if flag > _POWER_FAILURE:
        source.decoded["RINEX event"] += 1
        return [] if flag == _SLIP_LIST else [line for line in body if line.strip()][:count]
    time_ns = header.to_gps_ns(parse_time_ns(line[1 : flag_column - 2]))
    if is_last and body:
        _check_ending(body.pop() if not body[-1] else body[-1], header, source)
    if modern:
        records = _records_3(body, count, is_last, source)
    else:
        records = _records_2(line, body, count, header.layout.field_count, is_last, source)
    if records:
        batch.add(time_ns, flag == _POWER_FAILURE, records)
    source.decoded["RINEX epoch"] += 1
    source.data_time_ns = time_ns
    return []


def _check_ending(line: bytes, header: ObservationHeader, source: SourceState) -> None:
    """A last line with no line feed is whole only if it stops where a field does."""
    if not line:
        return
    if header.version.number >= 3:
        length, field_count = len(line) - NAME_BYTES, len(header.types.get(chr(line[0]), ()))
    else:
        length, field_count = len(line), _FIELDS_PER_LINE_2
    full = length >= FIELD_BYTES * field_count > 0
    if not full and (source.truncated or length <= 0 or 0 < length % FIELD_BYTES < NUMBER_BYTES):
        raise ValueError("cut inside a line")


def _records_3(body: list[bytes], count: int, is_last: bool, source: SourceState) -> list[bytes]:
    records = list(filter(bytes.strip, body))
    if len(records) == count:
        return records
    if is_last and len(records) < count:
        raise ValueError("satellites are missing")
    source.damaged += 1
    # What follows a stretch of binary rubbish may be of a later epoch.
    records = list(takewhile(lambda record: not _CONTROL.search(record), records))
    # A satellite named twice shows that the next epoch lost its epoch line.
    distinct = len({record[:NAME_BYTES] for record in records}) == len(records)
    return records if distinct else records[:count]


def _records_2(
    line: bytes, body: list[bytes], count: int, field_count: int, is_last: bool, source: SourceState
) -> list[bytes]:
    """RINEX 2 lists the names first and wraps each record; lay them out as RINEX 3 does."""
    name_columns = slice(32, 32 + NAME_BYTES * _NAMES_PER_LINE_2)
    lines_each = -(-field_count // _FIELDS_PER_LINE_2)
    continued = max(count - 1, 0) // _NAMES_PER_LINE_2
    if len(body) > continued + count * lines_each and _CONTROL.search(body[continued + count * lines_each]):
        source.damaged += 1
        body = body[: continued + count * lines_each]
    extra = body[continued + count * lines_each :]
    if len(extra) > 1 and _DATE_2.search(extra[0] + b" " + extra[1]):
        source.damaged += 1  # the next epoch, whose own line is too damaged to be found
        body = body[: -len(extra)]
    body = _with_final_blanks(body, continued, count, lines_each) if is_last else body
    body = _without_stray_blanks(body, continued, count, lines_each)
    names = b"".join(text[name_columns] for text in [line, *body[:continued]])
    if len(names.rstrip()) < NAME_BYTES * count:
        raise ValueError("satellites are missing")
    width = FIELD_BYTES * _FIELDS_PER_LINE_2
    parts = [text[:width].ljust(width) for text in body[continued:]]
    return [
        (names[3 * index : 3 * index + 1].strip() or b"G")
        + names[3 * index + 1 : 3 * index + 3]
        + b"".join(parts[index * lines_each : (index + 1) * lines_each])
        for index in range(count)
    ]


def _with_final_blanks(body: list[bytes], continued: int, count: int, lines_each: int) -> list[bytes]:
    """Editors drop a file's last blank lines. Those come back that are blank for other satellites too."""
    missing = continued + count * lines_each - len(body)
    if not 0 < missing < lines_each:
        return body
    ends = range(continued + lines_each, len(body) + 1, lines_each)
    is_usual = any(not b"".join(body[end - missing : end]).strip() for end in ends)
    return body + [b""] * missing if is_usual else body


def _without_stray_blanks(body: list[bytes], continued: int, count: int, lines_each: int) -> list[bytes]:
    """In RINEX 2 a blank line can be five absent values, so only those beyond the count may go."""
    expected = continued + count * lines_each
    if len(body) == expected:
        return body
    written = list(filter(bytes.strip, body))
    if len(written) == expected:
        return written
    if len(body) >= 2 * expected and not b"".join(body[::2] + body[2 * expected :]).strip():
        return body[1 : 2 * expected : 2]  # double spacing
    in_step = all(map(bytes.strip, body[continued:expected:lines_each]))
    if len(body) > expected and in_step and not b"".join(body[expected:]).strip():
        return body[:expected]
    raise ValueError("the lines do not match the satellites")
