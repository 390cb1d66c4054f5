"""What all RINEX headers share: labelled lines, the version line and calendar dates."""

import re
from dataclasses import dataclass
from itertools import chain

from ...errors import InputError
from ...gnss import gps_time
from ..files.compression import Chunks

MAX_HEADER_BYTES = 1 << 20
_LABEL_COLUMN = 60
VERSION_LABEL = "RINEX VERSION / TYPE"
_END = re.compile(rb"END OF HEADER[ \t]*(\n|\Z)")
_BEHIND_GPS_NS = {
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN"), 0),  # equal to within nanoseconds
    **dict.fromkeys(("BDT", "BDS"), gps_time.BEIDOU_BEHIND_GPS_NS),
    "TAI": -19 * gps_time.SECOND_NS,
}


@dataclass(frozen=True)
class Version:
    number: float
    kind: str  # "O" for observations, "N" for navigation, ...
    system: str  # a system's letter, "M" for mixed, or blank


def version_of(opening: str) -> Version | None:
    """What the first line declares; None if it is not RINEX."""
    line = opening[:200].partition("\n")[0]
    if VERSION_LABEL not in line:
        return None
    # Counted from the label, so that a first line which lost its leading blanks still reads.
    line = line[: line.index(VERSION_LABEL)].rjust(_LABEL_COLUMN)
    try:
        return Version(float(line[:20]), line[20].upper(), line[40].upper())
    except ValueError:
        return None


def labelled(line: bytes) -> tuple[str, str]:
    """A header line's label and its 60 columns of content."""
    text = line.decode("latin-1")
    if not line.isascii():
        # Writers pad UTF-8 by bytes, editors by characters: the label must start at its column.
        as_characters = line.decode("utf-8", "replace")
        if as_characters[_LABEL_COLUMN:].rstrip() in ("REC # / TYPE / VERS", "ANT # / TYPE", "COMMENT"):
            text = as_characters
    return text[_LABEL_COLUMN:].strip(), text[:_LABEL_COLUMN]


def split_header(blocks: Chunks) -> tuple[Version, list[tuple[str, str]], Chunks]:
    """The version, the header's labelled lines, and the blocks after it."""
    text = b""
    for block in blocks:
        text += block
        if end := _END.search(text):
            break
        if len(text) > MAX_HEADER_BYTES:
            raise InputError(f"its RINEX header has no END OF HEADER within {MAX_HEADER_BYTES} bytes")
    else:
        raise InputError("it ends inside its RINEX header")
    lines = [line for line in text[: end.start()].split(b"\n") if line.strip()]
    version = version_of(lines[0].decode("latin-1"))
    if version is None or not 2 <= version.number < 5:
        found = "unreadable" if version is None else f"{version.number:g}"
        raise InputError(f"its RINEX version is {found}; versions 2, 3 and 4 are accepted")
    return version, [labelled(line) for line in lines], chain([text[end.end() :]], blocks)


def join_header(first: Version, text: bytes) -> tuple[Version, list[tuple[str, str]]]:
    """A later header, in files that were joined end to end."""
    version, lines, _ = split_header(iter([text]))
    if (int(version.number), version.kind) != (int(first.number), first.kind):
        raise InputError("it joins RINEX files of different kinds or versions: give them as separate files")
    return version, lines


def parse_time_ns(text: str | bytes) -> int:
    """Year, month, day, hour, minute and second, counted in their own time scale."""
    *whole, second_text = text.split()
    year, month, day, hour, minute = map(int, whole)
    second = float(second_text)
    if year < 100:
        year += 2000 if year < 80 else 1900
    is_date = 1980 <= year < 2200 and 1 <= month <= 12 and 1 <= day <= 31
    if not (is_date and 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second < 61):
        raise ValueError(f"{text!r} is not a time")
    return gps_time.from_calendar(year, month, day, hour, minute, second)


def to_gps_ns(time_ns: int, time_system: str) -> int:
    """GPS time of a date in a time system as RINEX and SP3 name it."""
    if time_system in ("GLO", "UTC"):
        return gps_time.from_utc(time_ns)
    if time_system not in _BEHIND_GPS_NS:
        raise InputError(f"its time system {time_system!r} is not GPS, GLO, GAL, BDT, QZS or IRN")
    return time_ns + _BEHIND_GPS_NS[time_system]
