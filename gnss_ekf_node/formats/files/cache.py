"""The warm-start file: ephemerides, ionosphere and leap seconds that outlive the node.

Every entry is dated in the data's own time, never the host's, so that old bags and today's sky share the
file without meeting. docs/drivers.md describes the format.
"""

import json
import logging
import math
import os
import tempfile
import time
import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import Field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, cast, get_args, get_origin

from ...gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris, Klobuchar, LeapSeconds, NavMessage
from ...gnss.ephemeris_store import is_valid_at
from ...gnss.gps_time import DAY_NS, SECOND_NS, describe, from_unix
from ...gnss.records import Broadcast
from ..plausibility import EARLIEST_NS, LATEST_NS, is_plausible

logger = logging.getLogger(__name__)

FORMAT = "gnss-ekf cache"
VERSION = 2
_OLDEST_VERSION = 1  # which lacks `sent_ns` and `alert`
MAX_BYTES = 4_000_000

_KLOBUCHAR_TERMS = 4
_HOUR_NS = 3600 * SECOND_NS
# How long before its time an entry may be loaded, and how long after it.
_EARLY_NS = 3 * _HOUR_NS
_LIFE_NS = {KeplerEphemeris: 4 * _HOUR_NS, GlonassEphemeris: _HOUR_NS, Klobuchar: DAY_NS, LeapSeconds: DAY_NS}
_KINDS: dict[str, Any] = {
    "kepler": KeplerEphemeris, "glonass": GlonassEphemeris, "klobuchar": Klobuchar, "leap": LeapSeconds,
}  # fmt: skip
_KIND_NAMES = {kind: name for name, kind in _KINDS.items()}


class _Entry(NamedTuple):
    time_ns: int  # an ephemeris's reference time; for the others, the hour in which they were heard
    record: Broadcast

    @property
    def heard_ns(self) -> int:
        """If that is not known, the earliest that it can have been."""
        if not isinstance(self.record, Ephemeris):
            return self.time_ns
        return self.time_ns - _EARLY_NS if self.record.sent_ns is None else self.record.sent_ns


class _NewerVersionError(ValueError):
    pass


def cache_path(setting: str) -> Path | None:
    """The file that the parameter `ephemeris_cache` names."""
    if setting.lower() in ("none", ""):
        return None
    if setting.lower() == "auto":
        setting = f"{os.environ.get('ROS_HOME') or '~/.ros'}/gnss_ekf/ephemerides.jsonl"
    return Path(os.path.expanduser(setting))  # noqa: PTH111 (Path's raises where there is no home folder)


class Cache:
    """Whatever goes wrong is one warning and a cold start. Several nodes may share the file."""

    def __init__(self, path: Path) -> None:
        self.path = Path(os.path.realpath(path))
        self._warned: set[str] = set()
        self._now_ns: int | None = None
        self._has_jumped = False
        self._not_heard: set[Broadcast] = set()  # undated values that came from the file or from another day
        self._saved: tuple[object, list[_Entry]] | None = None

    def load(self, now_ns: int) -> list[Broadcast]:
        """What is of use at `now_ns`, the GPS time of the data."""
        self._advance(now_ns)
        try:
            entries = self._read()
        except (OSError, ValueError) as error:
            self._warn("read", f"cannot be used ({_cause(error)}): starting cold")
            return []
        fresh = [e for e in entries if -_EARLY_NS <= now_ns - e.time_ns <= _LIFE_NS[type(e.record)]]
        records = [_heard_before(_serving(group, now_ns), now_ns) for group in _by_subject(fresh)]
        if entries and not any(isinstance(record, Ephemeris) for record in records):
            dates = (
                f"the data is of {describe(now_ns)}, the cache of {describe(_nearest(entries, now_ns)[0])}"
            )
            self._warn("stale", f"is stale ({dates}): starting cold")
        self._not_heard |= {record for record in records if not isinstance(record, Ephemeris)}
        return records

    def save(self, records: Iterable[Broadcast], now_ns: int) -> None:
        """Merge the records into the file. It is written only if that changes it."""
        entries = self._dated(list(records), now_ns)
        try:
            if not entries or self._saved == (self._signature(), entries):
                return
            stored = self._read_or_set_aside()
            merged = _kept(entries + stored, now_ns)
            if (content := _encode(merged)) != _encode(stored):
                self._write(content)
            self._saved = self._signature(), entries
        except (OSError, ValueError) as error:
            self._warn("write", f"cannot be written ({_cause(error)}): the next start will be cold")

    def _advance(self, now_ns: int) -> None:
        self._has_jumped |= self._now_ns is not None and abs(now_ns - self._now_ns) > _EARLY_NS
        self._now_ns = now_ns

    def _dated(self, records: list[Broadcast], now_ns: int) -> list[_Entry]:
        self._advance(now_ns)
        undated: set[Broadcast] = {record for record in records if not isinstance(record, Ephemeris)}
        # Ionosphere and leap seconds carry no date, so what was held across a jump may be another day's.
        self._not_heard = undated if self._has_jumped else self._not_heard & undated
        self._has_jumped = False
        return [
            _Entry(record.toe_ns if isinstance(record, Ephemeris) else now_ns - now_ns % _HOUR_NS, record)
            for record in records
            if record not in self._not_heard
        ]

    def _signature(self) -> object:
        if not self.path.exists():
            return None
        status = self.path.stat()
        return status.st_ino, status.st_mtime_ns, status.st_size

    def _read(self) -> list[_Entry]:
        if not self.path.exists():
            return []
        if not self.path.is_file():
            raise OSError("it is not a plain file")
        with self.path.open("rb") as file:
            return _decode(file.read(MAX_BYTES))

    def _read_or_set_aside(self) -> list[_Entry]:
        try:
            return self._read()
        except _NewerVersionError:
            raise
        except ValueError:
            # Kept, since the parameter may name some other file by mistake.
            aside = self.path.replace(f"{self.path}.damaged")
            self._warn("aside", f"was unreadable, and is now {aside.name}")
            return []

    def _write(self, content: bytes) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=f".{self.path.name}.", dir=self.path.parent) as folder:
            draft = Path(folder, self.path.name)
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.path)

    def _warn(self, kind: str, text: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            logger.warning("the ephemeris cache %s %s", self.path, text)


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def _subject(record: Broadcast) -> tuple[str, ...]:
    about = (str(getattr(record, name, "")) for name in ("satellite", "message"))
    return type(record).__name__, *about, str(int(getattr(record, "system", 0)))


def _by_subject(entries: list[_Entry]) -> list[list[_Entry]]:
    groups = defaultdict(list)
    for entry in entries:
        groups[_subject(entry.record)].append(entry)
    return [groups[subject] for subject in sorted(groups)]


def _nearest(entries: list[_Entry], time_ns: int) -> _Entry:
    return min(entries, key=lambda entry: abs(entry.time_ns - time_ns))


def _serving(entries: list[_Entry], time_ns: int) -> _Entry:
    """Of one subject's entries, the ephemeris last heard by this time; else the nearest."""
    valid = [e for e in entries if isinstance(e.record, Ephemeris) and is_valid_at(e.record, time_ns)]
    heard = [entry for entry in valid if entry.heard_ns <= time_ns]
    return max(heard, key=lambda entry: entry.heard_ns) if heard else _nearest(valid or entries, time_ns)


def _heard_before(entry: _Entry, now_ns: int) -> Broadcast:
    """So that whatever the receiver hears from now on replaces it."""
    record = entry.record
    return (
        replace(record, sent_ns=min(entry.heard_ns, now_ns - 1)) if isinstance(record, Ephemeris) else record
    )


def _kept(entries: list[_Entry], now_ns: int) -> list[_Entry]:
    """Three at most of each subject: for this run, for the host's date and, should that be unset, the latest.

    Of two with the same time, the first wins.
    """
    today_ns, kept = from_unix(time.time_ns()), []
    for group in _by_subject(entries):
        latest = max(group, key=lambda entry: entry.heard_ns)
        chosen = {
            entry.time_ns: entry for entry in (latest, _serving(group, today_ns), _serving(group, now_ns))
        }
        kept += [chosen[time_ns] for time_ns in sorted(chosen)]
    return kept


def _encode(entries: list[_Entry]) -> bytes:
    body = "".join(_line(entry) for entry in entries).encode()
    return (
        json.dumps({"format": FORMAT, "version": VERSION, "crc32": zlib.crc32(body)}).encode() + b"\n" + body
    )


def _line(entry: _Entry) -> str:
    values = {"kind": _KIND_NAMES[type(entry.record)], "time_ns": entry.time_ns}
    for field in fields(entry.record):
        value = getattr(entry.record, field.name)
        if value is not None:
            values[field.name] = None if isinstance(value, float) and math.isnan(value) else value
    return json.dumps(values, separators=(",", ":"), default=lambda number: number.item()) + "\n"


def _decode(content: bytes) -> list[_Entry]:
    first, _, body = content.partition(b"\n")
    try:
        header = json.loads(first[:200])
        version = header["version"] if header["format"] == FORMAT else 0
        if _OLDEST_VERSION <= version <= VERSION and header["crc32"] == zlib.crc32(body):
            return [_entry(json.loads(line)) for line in body.splitlines()]
        is_newer = version > VERSION
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        is_newer = False
    if is_newer:
        raise _NewerVersionError(f"it has version {version}, and this release reads version {VERSION}")
    raise ValueError("it is damaged")


def _entry(values: dict[str, Any]) -> _Entry:
    kind, time_ns = _KINDS[values.pop("kind")], int(values.pop("time_ns"))
    for name, value in values.items():
        values[name] = math.nan if value is None else tuple(value) if isinstance(value, list) else value
    if kind is KeplerEphemeris:
        values["message"] = NavMessage(values["message"])
    record = kind(**values)
    is_sound = all(_has_its_type(record, field) for field in fields(record)) and is_plausible(record)
    if not (is_sound and EARLIEST_NS <= time_ns <= LATEST_NS):
        raise ValueError("no satellite sent this")
    return _Entry(time_ns, record)


def _has_its_type(record: Broadcast, field: Field[Any]) -> bool:
    """The checksum does not vouch for a file that another program wrote."""
    value = getattr(record, field.name)
    if get_origin(field.type) is tuple:
        count = _KLOBUCHAR_TERMS if ... in get_args(field.type) else len(get_args(field.type))
        return isinstance(value, tuple) and len(value) == count
    return isinstance(value, int | float if field.type is float else cast(type, field.type))
