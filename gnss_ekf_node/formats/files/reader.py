"""The files of one run, given in any order, as one stream of records."""

import datetime
import logging
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...gnss import gps_time
from ...gnss.ephemeris import Ephemeris
from ...gnss.epoch import Epoch
from ...gnss.records import Record
from ..protocol import SourceState
from . import merge
from .compression import Progress
from .coverage import Coverage, DateCheck
from .input_file import InputFile, Role, warn_of_damage
from .receiver_files import ReceiverFiles, Recording

logger = logging.getLogger(__name__)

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
    rover = ReceiverFiles([Recording(file) for file in rover_files if file.role not in ANCILLARY], progress)
    station = ReceiverFiles(
        [Recording(file) for file in base_files if file.role not in ANCILLARY], is_base=True
    )
    return _run(ancillary, rover, station, noon_ns(date), preload)


def open_all(paths: Iterable[str | Path]) -> list[InputFile]:
    """Each file once, however often it is named."""
    files = [InputFile.open(path) for path in {os.path.realpath(path): path for path in paths}.values()]
    # `bag/*` names a bag by its metadata.yaml, and again by each of its files.
    bags = {file: _parts_of_bag(file) for file in files if file.role == Role.BAG}
    seen: set[Path] = set()
    for bag, parts in sorted(bags.items(), key=lambda item: -len(item[1])):
        if parts and parts <= seen:
            files.remove(bag)
        seen |= parts
    return files


def _parts_of_bag(file: InputFile) -> set[Path]:
    from ..bags.storage import storage_files

    return {part.resolve() for part in storage_files(file.path)}


def noon_ns(date: datetime.date | None) -> int | None:
    return None if date is None else gps_time.from_calendar(date.year, date.month, date.day, 12)


def middle_ns(coverages: Iterable[Coverage]) -> int | None:
    """A time that the navigation files or products are for."""
    times_ns = sorted(time_ns for coverage in coverages for time_ns in coverage.times_ns())
    return (times_ns[len(times_ns) // 2] + times_ns[~(len(times_ns) // 2)]) // 2 if times_ns else None


def _run(
    ancillary: list[InputFile], rover: ReceiverFiles, base: ReceiverFiles, date_ns: int | None, preload: bool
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
    rover: ReceiverFiles, base: ReceiverFiles, preloaded: list[Recording], hint_ns: int | None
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
    warn_of_damage(file.path, source)
    if file.role == Role.NAVIGATION and not coverage:
        logger.warning("%s: it holds no ephemeris of GPS, GLONASS, Galileo, BeiDou or QZSS", file.path)
