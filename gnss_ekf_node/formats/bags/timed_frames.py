"""Files as the frames that a receiver would have sent, each with the GPS time of the latest epoch.

A log gives its own frames. RINEX has none, so it is written as UBX.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ...gnss.ephemeris import Ephemeris, Klobuchar, LeapSeconds
from ...gnss.ephemeris_store import NEVER_NS, EphemerisStore
from ...gnss.epoch import Epoch
from ...gnss.gps_time import SECOND_NS
from ...gnss.records import Record, Station, Streamed
from ..checksums import crc24q
from ..files.coverage import Coverage
from ..files.input_file import InputFile, Role, warn_of_damage
from ..files.reader import middle_ns, read
from ..protocol import MALFORMED, Protocol, SourceState
from ..stream import Framer
from ..ubx.writer import UbxWriter

logger = logging.getLogger(__name__)

_FIRST_REPEAT_S, _REPEAT_S = 2, 30  # the satellites' own cycle is 30 s


class _Repeats:
    """When to send again what a file says only once.

    A player does not wait for its subscribers, so they miss a bag's first second or two. The gaps therefore
    begin short, and double. They count epochs too, so that a sparse file is not mostly repeats.
    """

    def __init__(self) -> None:
        self._gap, self._epochs = _FIRST_REPEAT_S, 0
        self._sent_ns: int | None = None
        self._time_ns = 0

    def is_due(self, time_ns: int) -> bool:
        self._epochs += time_ns != self._time_ns
        self._time_ns = time_ns
        if self._sent_ns is None:
            self._sent_ns, self._epochs = time_ns, 0
        if self._epochs < self._gap or abs(time_ns - self._sent_ns) < self._gap * SECOND_NS:
            return False
        self._gap, self._sent_ns, self._epochs = min(2 * self._gap, _REPEAT_S), time_ns, 0
        return True


class TimedFrame(NamedTuple):
    time_ns: int
    frame: bytes


def first_time_ns(records: Iterable[Record]) -> int | None:
    return next((record.time_ns for record in records if isinstance(record, Epoch)), None)


def receiver_frames(files: list[InputFile], near_ns: int, is_base: bool = False) -> Iterator[TimedFrame]:
    """One receiver's files in order of time. `near_ns` settles the week."""
    starts_ns = {file: first_time_ns(file.records(SourceState(near_ns))) or near_ns for file in files}
    in_order = sorted(files, key=starts_ns.__getitem__)
    last_log = next((file for file in reversed(in_order) if file.role == Role.LOG), None)
    framer = Framer(log_source := SourceState(near_ns))  # one for all logs, which may be split at any byte
    for file in in_order:
        if file.role == Role.LOG:
            source = log_source
            yield from _log_frames(file, framer, source, starts_ns[file], file is last_log)
        else:
            source = SourceState(near_ns)
            yield from _written_frames(file.records(source), starts_ns[file], is_base)
        warn_of_damage(file.path, source)
        source.forget_problems()


def correction_frames(file: InputFile, near_ns: int) -> Iterator[TimedFrame]:
    """A log of streamed corrections alone, each frame at the arrival of the latest of them."""
    source = SourceState(near_ns)
    yield from _log_frames(file, Framer(source), source, near_ns, True, _arrival_ns)
    warn_of_damage(file.path, source)


def _arrival_ns(records: Iterable[Record]) -> int | None:
    return next((record.arrival_ns for record in records if isinstance(record, Streamed)), None)


def _log_frames(
    file: InputFile,
    framer: Framer,
    source: SourceState,
    time_ns: int,
    is_last: bool,
    time_of: Callable[[Iterable[Record]], int | None] = first_time_ns,
) -> Iterator[TimedFrame]:
    def frames() -> Iterator[tuple[Protocol, bytes]]:
        for chunk in file.chunks(source):
            yield from framer.frames(chunk)
        yield from framer.frames(b"", final=is_last)

    for protocol, frame in frames():
        try:
            time_ns = time_of(protocol.decode(frame)) or time_ns
        except MALFORMED:
            source.damaged += 1
        else:
            yield TimedFrame(time_ns, frame)


def _written_frames(records: Iterable[Record], time_ns: int, is_base: bool) -> Iterator[TimedFrame]:
    writer, repeats, station = UbxWriter(), _Repeats(), b""
    for record in records:
        time_ns = record.time_ns if isinstance(record, Epoch) else time_ns
        if is_base and isinstance(record, Station) and record.position_ecef_m:
            yield TimedFrame(time_ns, station := _station_frame(record.position_ecef_m))
        elif station and repeats.is_due(time_ns):
            yield TimedFrame(time_ns, station)
        yield from (TimedFrame(time_ns, frame) for frame in _encoded(writer, record))


def _encoded(writer: UbxWriter, record: Record) -> list[bytes]:
    try:
        return writer.frames(record)
    except MALFORMED as error:
        logger.warning("a record that no receiver could have sent is left out: %s", error)
        return []


def _station_frame(position_ecef_m: Iterable[float]) -> bytes:
    """RTCM 1005, since UBX has no message for a base's position."""
    bits = 1005 << 20  # then station, realisation and two system flags
    for value_m in position_ecef_m:
        bits = bits << 40 | round(value_m * 1e4) % (1 << 38)  # each follows two more flags
    start = b"\xd3\x00\x13" + bits.to_bytes(19, "big")
    return start + crc24q(start).to_bytes(3, "big")


class NavigationFeed:
    """Navigation files as UBX subframes: each ephemeris before the first epoch that it serves, and again."""

    def __init__(self, files: list[InputFile]) -> None:
        self._store, self._writer = EphemerisStore(), UbxWriter()
        self._models: list[Record] = []
        coverage = Coverage()
        for record in read(*(file.path for file in files)):
            coverage.add(record)
            if isinstance(record, Ephemeris):
                self._store.add(record)
            elif isinstance(record, Klobuchar | LeapSeconds):
                self._models.append(record)
        # The ionosphere's page has the leap seconds too.
        self._models.sort(key=lambda record: isinstance(record, Klobuchar))
        self.middle_ns = middle_ns([coverage])
        self._sent: dict[Record, list[bytes]] = {}  # what serves now
        self._repeats = _Repeats()
        self._sent_ns = self._next_ns = 0
        self._satellites = list(coverage.ephemerides)

    def due(self, time_ns: int) -> list[bytes]:
        """The frames to send before an epoch of this time."""
        known = {} if self._repeats.is_due(time_ns) else self._sent
        if not self._sent_ns <= time_ns < self._next_ns:
            serving = [*self._models, *self._store.current(time_ns)]
            self._sent = {each: self._frames(each) for each in serving}
            changes_ns = (self._store.next_change_ns(satellite, time_ns) for satellite in self._satellites)
            self._sent_ns, self._next_ns = time_ns, min(changes_ns, default=NEVER_NS)
        if known is self._sent or not (news := [each for each in self._sent if each not in known]):
            return []
        return [self._writer.time_frame(time_ns), *(frame for each in news for frame in self._sent[each])]

    def _frames(self, record: Record) -> list[bytes]:
        return self._sent[record] if record in self._sent else _encoded(self._writer, record)

    def among(self, frames: Iterable[TimedFrame]) -> Iterator[TimedFrame]:
        for timed in frames:
            yield from (TimedFrame(timed.time_ns, frame) for frame in self.due(timed.time_ns))
            yield timed
