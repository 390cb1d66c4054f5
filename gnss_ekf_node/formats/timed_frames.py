"""Files as the frames that a receiver would have sent, each with the GPS time of the latest epoch.

A log gives its own frames. RINEX has none, so it is written as UBX.
"""

import logging
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..gnss.ephemeris import Ephemeris, Klobuchar, LeapSeconds
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.epoch import Epoch
from ..gnss.gps_time import SECOND_NS
from ..gnss.records import Record, Station
from . import compression
from .checksums import crc24q
from .input_file import InputFile, Role, damage_report
from .protocol import Protocol, SourceState
from .reader import read
from .stream import Framer
from .ubx_writer import UbxWriter

logger = logging.getLogger(__name__)

_NAVIGATION_STEP_NS = 120 * SECOND_NS


class TimedFrame(NamedTuple):
    time_ns: int
    frame: bytes


def first_time_ns(records: Iterable[Record]) -> int | None:
    return next((record.time_ns for record in records if isinstance(record, Epoch)), None)


def receiver_frames(files: list[InputFile], near_ns: int, is_base: bool = False) -> Iterator[TimedFrame]:
    """One receiver's files in order of time. `near_ns` settles the week."""
    starts_ns = {file: first_time_ns(file.records(SourceState(near_ns))) or near_ns for file in files}
    for file in sorted(files, key=starts_ns.__getitem__):
        source = SourceState(near_ns)
        if file.role == Role.LOG:
            yield from _log_frames(file, source, starts_ns[file])
        else:
            yield from _written_frames(file.records(source), starts_ns[file], is_base)
        if report := damage_report(source):
            logger.warning("%s: %s", file.path, report)


def _log_frames(file: InputFile, source: SourceState, time_ns: int) -> Iterator[TimedFrame]:
    def frames() -> Iterator[tuple[Protocol, bytes]]:
        framer = Framer(source)
        for chunk in compression.unpack(file.path, source)[1]:
            yield from framer.frames(chunk)
        yield from framer.frames(b"", final=True)

    for protocol, frame in frames():
        try:
            time_ns = first_time_ns(protocol.decode(frame)) or time_ns
        except (ValueError, LookupError, ArithmeticError, struct.error):
            source.damaged += 1
        else:
            yield TimedFrame(time_ns, frame)


def _written_frames(records: Iterable[Record], time_ns: int, is_base: bool) -> Iterator[TimedFrame]:
    writer = UbxWriter()
    for record in records:
        time_ns = record.time_ns if isinstance(record, Epoch) else time_ns
        if is_base and isinstance(record, Station) and record.position_ecef_m:
            yield TimedFrame(time_ns, _station_frame(record.position_ecef_m))
        yield from (TimedFrame(time_ns, frame) for frame in _encoded(writer, record))


def _encoded(writer: UbxWriter, record: Record) -> list[bytes]:
    try:
        return writer.frames(record)
    except ValueError as error:
        logger.warning("a record that no receiver could have sent is left out: %s", error)
        return []


def _station_frame(position_ecef_m: Iterable[float]) -> bytes:
    """RTCM 1005, since UBX has no message for a base's position."""
    bits = 1005 << 20  # then station, realisation and two system flags
    for value_m in position_ecef_m:
        bits = bits << 40 | round(value_m * 1e4) % (1 << 38)  # each follows two more flags
    start = b"\xd3\x00\x13" + bits.to_bytes(19, "big")
    return start + crc24q(start).to_bytes(3, "big")


def with_navigation(frames: Iterable[TimedFrame], files: list[InputFile]) -> Iterator[TimedFrame]:
    """Add the navigation files as UBX subframes: each ephemeris shortly before it becomes the best."""
    store, writer = EphemerisStore(), UbxWriter()
    waiting: list[Record] = []
    for record in read(*(file.path for file in files)):
        if isinstance(record, Ephemeris):
            store.add(record)
        elif isinstance(record, Klobuchar | LeapSeconds):
            waiting.append(record)
    waiting.sort(key=lambda record: isinstance(record, Klobuchar))  # whose page has the leap seconds too
    sent: set[Ephemeris] = set()
    sent_ns = 0
    for timed in frames:
        if not 0 <= timed.time_ns - sent_ns < _NAVIGATION_STEP_NS:
            sent_ns = timed.time_ns
            due = dict.fromkeys(store.current(sent_ns) + store.current(sent_ns + _NAVIGATION_STEP_NS))
            if waiting := waiting + [ephemeris for ephemeris in due if ephemeris not in sent]:
                yield TimedFrame(sent_ns, writer.time_frame(sent_ns))
            yield from (
                TimedFrame(sent_ns, frame) for record in waiting for frame in _encoded(writer, record)
            )
            sent, waiting = set(due), []
        yield timed
