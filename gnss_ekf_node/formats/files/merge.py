"""Streams of records put in order of time: one receiver's files, and a base or odometry beside a rover."""

import heapq
import logging
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from operator import itemgetter

from ...gnss.epoch import Epoch
from ...gnss.gps_time import SECOND_NS, WEEK_NS, describe
from ...gnss.odometry import OdometrySample
from ...gnss.records import FromBase, Record, Station, Streamed

logger = logging.getLogger(__name__)

SAME_INSTANT_NS = SECOND_NS // 50  # receivers let their time tags drift by milliseconds
_NEAR_NS = 300 * SECOND_NS


@dataclass(eq=False)
class Part:
    """One of a receiver's files."""

    name: str
    start_ns: int
    records: Iterator[Record]
    station: Station | None = None
    overlapped: int = 0


def in_sequence(parts: list[Part]) -> Iterator[Record]:
    """Epochs from one file at a time, the earliest first; other records from all, each at its own time."""
    current: Part | None = None
    latest_ns = 0
    for _, part, record in heapq.merge(*map(_timed, parts), key=itemgetter(0)):
        if isinstance(record, Epoch):
            if current is None and record.time_ns > latest_ns + SAME_INSTANT_NS // 2:
                current = part
                yield from filter(None, [part.station])
            if part is current:
                latest_ns = record.time_ns
                yield record
            else:
                part.overlapped += 1
        elif record is None:
            current = None if part is current else current
        elif isinstance(record, Station) and part is not current:
            part.station = record
        elif not isinstance(record, FromBase) or current in (None, part):
            yield record
    for part in parts:
        if part.overlapped > 1:  # daily files often share midnight
            logger.warning(
                "%s: %d epochs overlap another file's and were left out; a base's file goes after --base",
                part.name,
                part.overlapped,
            )


def _timed(part: Part) -> Iterator[tuple[int, Part, Record | None]]:
    """None stands at both ends: the first keeps the file closed until its time has come."""
    time_ns = part.start_ns
    yield time_ns, part, None
    for record in part.records:
        if isinstance(record, Epoch):
            time_ns = record.time_ns
        elif isinstance(record, Streamed):
            time_ns = max(time_ns, record.arrival_ns)
        yield time_ns, part, record
    yield time_ns, part, None


def with_base(rover: Iterator[Record], open_base: Callable[[int], Iterator[Record]]) -> Iterator[Record]:
    """Put before each rover epoch the base's records up to that instant.

    `open_base` is given the rover's first time, which dates a stream that has no week.
    """
    base: _Base | None = None
    for record in rover:
        if isinstance(record, Epoch):
            base = base or _Base(open_base(record.time_ns))
            yield from base.until(record.time_ns)
        if not isinstance(record, FromBase):  # a named base takes the place of a bag's own
            yield record
    if base:
        base.warn_if_apart()


def with_odometry(
    rover: Iterable[Record], open_odometry: Callable[[int], Iterator[OdometrySample]]
) -> Generator[Record, None, tuple[int, int] | None]:
    """Put before each rover epoch the samples up to that instant. Returns the times of the first and last."""
    first_ns = last_ns = 0
    samples: Iterator[OdometrySample] = iter(())
    waiting: OdometrySample | None = None
    for record in rover:
        if isinstance(record, Epoch) and record.time_ns >= WEEK_NS:
            last_ns = record.time_ns
            if not first_ns:
                first_ns, samples = last_ns, open_odometry(last_ns)
                waiting = next(samples, None)
            while waiting and waiting.time_ns <= last_ns + SAME_INSTANT_NS:
                yield waiting
                waiting = next(samples, None)
        yield record
    return (first_ns, last_ns) if first_ns else None


class _Base:
    def __init__(self, records: Iterator[Record]) -> None:
        self._records = records
        self._ahead: list[Epoch | Streamed] = []  # the one record read too early
        self._has_corrections = False
        self._base_ns: int | None = None
        self._rover_ns = 0
        self._has_met_rover = False

    def until(self, rover_ns: int) -> Iterator[Record]:
        self._rover_ns = rover_ns
        held, self._ahead = self._ahead, []
        for record in chain(held, self._records):
            if isinstance(record, Epoch):
                if self._is_later(record.time_ns, rover_ns):
                    self._ahead = [record]
                    break
                self._base_ns = record.time_ns
            elif isinstance(record, Streamed) and self._base_ns is None:  # no epochs set the pace
                self._has_corrections = True
                if record.arrival_ns > rover_ns:
                    self._ahead = [record]
                    break
            yield FromBase(record) if isinstance(record, Epoch | Station) else record
        self._has_met_rover |= self._base_ns is not None and abs(rover_ns - self._base_ns) < _NEAR_NS

    def _is_later(self, base_ns: int, rover_ns: int) -> bool:
        """A tag just ahead of the rover's is the same instant, unless the previous one is nearer."""
        lead_ns = base_ns - rover_ns
        has_nearer = self._base_ns is not None and rover_ns - self._base_ns <= lead_ns
        return lead_ns > SAME_INSTANT_NS or (lead_ns > 0 and has_nearer)

    def warn_if_apart(self) -> None:
        base_ns = next((each.time_ns for each in self._ahead if isinstance(each, Epoch)), self._base_ns)
        if base_ns is None:
            if not self._has_corrections:
                logger.warning("the base's files hold no observations")
        elif not self._has_met_rover:
            logger.warning(
                "the base's observations are from %s, but the rover's from %s",
                describe(base_ns),
                describe(self._rover_ns),
            )
