"""The files of one run, given in any order, as one stream of records."""

import datetime
import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
from ..gnss import gps_time
from ..gnss.ephemeris import Ephemeris
from ..gnss.epoch import Epoch
from ..gnss.records import Broadcast, FromBase, Record
from . import merge
from .compression import Progress
from .coverage import Coverage, DateCheck
from .input_file import InputFile, Role, damage_report
from .protocol import SourceState

logger = logging.getLogger(__name__)

NO_WEEK = "nothing in it tells the week: give --date YYYY-MM-DD, or a navigation file of that day"
ANCILLARY = (Role.NAVIGATION, Role.PRODUCT)


def read(
    *paths: str | Path,
    base: str | Path | Iterable[str | Path] = (),
    date: datetime.date | None = None,
    preload: bool = False,
    progress: Progress | None = None,
) -> Iterator[Record]:
    """Navigation files and products first, then the rover's records with the base's among them by time.

    Formats are recognised by content. `date` settles the week of a stream that has none. `preload` first
    yields the broadcast data of whole logs. `progress` is called with the fraction read so far.
    Damage is skipped with a warning, and a file that cannot be used raises InputError.
    """
    rover_files = open_all(paths)
    base_files = open_all([base] if isinstance(base, str | os.PathLike) else base)
    ancillary = [file for file in rover_files + base_files if file.role in ANCILLARY]
    rover = _Receiver([_Recording(file) for file in rover_files if file.role not in ANCILLARY], progress)
    station = _Receiver([_Recording(file) for file in base_files if file.role not in ANCILLARY], is_base=True)
    return _run(ancillary, rover, station, noon_ns(date), preload)


def open_all(paths: Iterable[str | Path]) -> list[InputFile]:
    """Each file once, however often it is named."""
    return [InputFile.open(path) for path in {os.path.realpath(path): path for path in paths}.values()]


def noon_ns(date: datetime.date | None) -> int | None:
    return None if date is None else gps_time.from_calendar(date.year, date.month, date.day, 12)


def middle_ns(coverages: Iterable[Coverage]) -> int | None:
    """A time that the navigation files or products are for."""
    times_ns = sorted(time_ns for coverage in coverages for time_ns in coverage.times_ns())
    return (times_ns[len(times_ns) // 2] + times_ns[~(len(times_ns) // 2)]) // 2 if times_ns else None


@dataclass(eq=False)
class _Recording:
    """A file of measurements."""

    file: InputFile
    hint_ns: int | None = None
    source: SourceState = field(default_factory=SourceState)
    has_epochs: bool = False
    fraction: float = 0.0

    def start_ns(self, hint_ns: int | None) -> int | None:
        """The first epoch's time; None if it has none, or none with a date."""
        records = self.file.records(SourceState(self.hint_ns or hint_ns))
        return next((record.time_ns for record in records if isinstance(record, Epoch)), None)

    def broadcast(self, hint_ns: int | None) -> Iterator[Broadcast]:
        """One pass for the ephemerides alone. The first date that it meets then serves the file's opening."""
        given_ns = assumed_ns = self.hint_ns or hint_ns
        source = SourceState(given_ns)
        for record in self.file.records(source):
            self.hint_ns = self.hint_ns or source.data_time_ns
            if isinstance(record, Broadcast):
                yield record
            elif isinstance(record, Epoch) and given_ns and assumed_ns:
                # A step of weeks is the data overruling the hint.
                weeks = round((record.time_ns - assumed_ns) / gps_time.WEEK_NS)
                if weeks:
                    self.hint_ns = given_ns + weeks * gps_time.WEEK_NS
                assumed_ns = None if weeks else record.time_ns
        if source.undated and given_ns is None and self.hint_ns:
            yield from self.broadcast(None)


@dataclass
class _Receiver:
    """The rover's or the base's files."""

    recordings: list[_Recording]
    progress: Progress | None = None
    is_base: bool = False

    def start_ns(self) -> int | None:
        return next(filter(None, (recording.start_ns(None) for recording in self.recordings)), None)

    def records(self, hint_ns: int | None) -> Iterator[Record]:
        if len(self.recordings) == 1:
            return self._read(self.recordings[0], hint_ns)
        hint_ns = hint_ns or self.start_ns()
        parts = [
            merge.Part(
                str(recording.file.path), recording.start_ns(hint_ns) or 0, self._read(recording, hint_ns)
            )
            for recording in self.recordings
        ]
        return merge.in_sequence(sorted(parts, key=lambda part: (part.start_ns, part.name)))

    def _read(self, recording: _Recording, hint_ns: int | None) -> Iterator[Record]:
        def report(fraction: float) -> None:
            recording.fraction = fraction
            if self.progress:
                self.progress(sum(each.fraction for each in self.recordings) / len(self.recordings))

        recording.source = SourceState(recording.hint_ns or hint_ns)
        # A base's bag is of the receiver that made it, or else of the corrections that it recorded.
        unwrap = self.is_base and recording.file.role == Role.BAG and recording.start_ns(hint_ns) is None
        for record in recording.file.records(recording.source, report):
            if self.is_base and isinstance(record, FromBase):
                if not unwrap:
                    continue
                record = record.record
            recording.has_epochs |= isinstance(record, Epoch)
            yield record

    def report_problems(self) -> None:
        for recording in self.recordings:
            path, source = recording.file.path, recording.source
            _warn_of_damage(path, source)
            if source.undated and source.near_ns is None and not recording.has_epochs:
                raise InputError(f"{path}: {NO_WEEK}")
            if source.undated and source.hint_ns is None:
                logger.warning(
                    "%s: %d messages came before the week was known; --preload or --date keeps them",
                    path,
                    source.undated,
                )


def _run(
    ancillary: list[InputFile], rover: _Receiver, base: _Receiver, date_ns: int | None, preload: bool
) -> Iterator[Record]:
    coverages = {file: Coverage() for file in ancillary}
    for file, coverage in coverages.items():
        yield from _read_ancillary(file, coverage)
    logs = [each for each in rover.recordings + base.recordings if each.file.role != Role.OBSERVATIONS]
    hint_ns = date_ns or (middle_ns(coverages.values()) if logs else None)
    if hint_ns is None and any(recording in logs for recording in rover.recordings):
        hint_ns = base.start_ns()
    for recording in logs:
        recording.hint_ns = date_ns

    check = DateCheck(coverages, logs_may_have_orbits=bool(logs))
    for record in _measurements(rover, base, logs if preload else [], hint_ns):
        if isinstance(record, Epoch):
            check.see_epoch(record.time_ns)
        elif isinstance(record, Ephemeris):
            check.see_ephemeris(record)
        yield record
    rover.report_problems()
    base.report_problems()
    check.finish()


def _measurements(
    rover: _Receiver, base: _Receiver, preloaded: list[_Recording], hint_ns: int | None
) -> Iterator[Record]:
    for recording in preloaded:
        rover_ns = rover.start_ns() if hint_ns is None and recording in base.recordings else None
        yield from recording.broadcast(hint_ns or rover_ns)
    records = rover.records(hint_ns)
    yield from merge.with_base(records, base.records) if base.recordings else records


def _read_ancillary(file: InputFile, coverage: Coverage) -> Iterator[Record]:
    source = SourceState()
    for record in file.records(source):
        coverage.add(record)
        yield record
    _warn_of_damage(file.path, source)
    if file.role == Role.NAVIGATION and not coverage:
        logger.warning("%s: it holds no ephemeris of GPS, GLONASS, Galileo, BeiDou or QZSS", file.path)


def _warn_of_damage(path: Path, source: SourceState) -> None:
    if report := damage_report(source):
        logger.warning("%s: %s", path, report)
