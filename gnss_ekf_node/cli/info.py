"""`gnss-ekf info`: what files hold, and what stands between them and a fix."""

import argparse
import datetime
import logging
import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..config.parameters import Config
from ..errors import InputError
from ..formats.files import reader
from ..formats.files.correction_logs import ANY_DATE_NS, holds_corrections, holds_only_corrections
from ..formats.files.coverage import describe_span, gives_orbits
from ..formats.files.input_file import InputFile, Role, damage_report
from ..formats.files.receiver_files import NO_WEEK
from ..formats.files.survey import QUANTITIES, MeasurementSummary, Survey, survey
from ..formats.unread import unread_report
from ..gnss import gps_time
from ..gnss.frames import geodetic_from_ecef
from ..gnss.records import Station
from ..gnss.signals import SYSTEM_NAMES, System, satellite_name, system_of
from ..positioning.navigator import Navigator
from ..positioning.solution import Status
from . import options
from .progress import progress_bar

Row = tuple[str, str]

_LABEL_COLUMNS = 16
_LINE_COLUMNS = 110
_KINDS_NAMED = 8
_RAW_MESSAGES = "UBX RXM-RAWX, RTCM MSM, SBF MeasEpoch or NovAtel RANGE"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE",
        help="a bag, a log or RINEX, and any navigation, orbit, clock and antenna files",
    )  # fmt: skip
    options.add_date(parser)


def run(arguments: argparse.Namespace) -> int:
    surveys = _survey_all(reader.open_all(arguments.files), arguments.date)
    for found in surveys:
        _print(str(found.file.path), _file_rows(found))
    rows = [*_coverage_rows(surveys), ("result", _verdict(surveys, arguments.date))]
    _print("For a fix", [*rows, *_ppp_rows(surveys, arguments.date)])
    return 0


def _survey_all(files: list[InputFile], date: datetime.date | None) -> list[Survey]:
    """Navigation files and products are read first, since they date a stream."""
    surveys: dict[InputFile, Survey] = {}
    for file in sorted(files, key=lambda file: file.role not in reader.ANCILLARY):
        hint_ns = reader.noon_ns(date) or reader.middle_ns(found.coverage for found in surveys.values())
        with progress_bar(file.path.name) as progress:
            surveys[file] = survey(file, hint_ns, progress)
    start_ns = next((found.rover.first_ns for found in surveys.values() if found.rover.epochs), None)
    for file, found in surveys.items():
        if not found.source.undated or found.source.near_ns:
            continue
        if start_ns:  # the rover dates a caster's corrections
            surveys[file] = survey(file, start_ns)
        elif holds_corrections(file):
            found.corrections = survey(file, ANY_DATE_NS).corrections
    return [surveys[file] for file in files]


def _print(title: str, rows: Iterable[Row]) -> None:
    print(title)
    for label, text in rows:
        # A file's own words must not reach the terminal as control characters.
        printable = "".join(character if character.isprintable() else "?" for character in text)
        wrapped = textwrap.fill(
            printable, _LINE_COLUMNS, initial_indent=f"  {label}".ljust(_LABEL_COLUMNS),
            subsequent_indent=" " * _LABEL_COLUMNS, break_long_words=False, break_on_hyphens=False,
        )  # fmt: skip
        print(wrapped)
    print()


def _file_rows(found: Survey) -> Iterator[Row]:
    file, source = found.file, found.source
    yield "format", ", ".join([file.format_name, *file.compression])
    if found.rover.epochs:
        yield from _measurement_rows(found.rover)
    elif file.role not in reader.ANCILLARY:
        yield "epochs", "none with a date" if source.undated else "none"
    if found.base.epochs:
        yield "base", f"{_epochs(found.base)}, {describe_span(found.base.first_ns, found.base.last_ns)}"
    for label, station in ("station", found.rover.station), ("base station", found.base.station):
        if station and (text := _station(station)):
            yield label, text
    yield from _orbit_rows(found)
    yield from _correction_rows(found)
    if found.ionosphere:
        yield "ionosphere", ", ".join(SYSTEM_NAMES[system] for system in sorted(found.ionosphere))
    if found.odometry:
        yield "odometry", _tally(found.odometry, len(found.odometry))
    if source.decoded:
        yield "read", _tally(source.decoded, len(source.decoded))
    if source.unsupported:
        yield "passed over", _tally(source.unsupported, _KINDS_NAMED)
    foreign = f"{source.skipped_bytes} bytes lie outside any frame" if source.skipped_bytes else ""
    yield "damage", "; ".join(filter(None, [damage_report(source), foreign])) or "none"


def _orbit_rows(found: Survey) -> Iterator[Row]:
    if found.coverage.ephemerides:
        yield "ephemerides", f"{_by_system(found.coverage.ephemerides)} satellites"
        yield "", f"for {found.coverage.describe()}"
    elif found.coverage:
        yield "span", f"{found.coverage.describe()} GPS time"
        if found.coverage.product_satellites:
            yield "satellites", _by_system(found.coverage.product_satellites)
    elif found.file.role != Role.PRODUCT:
        yield "ephemerides", "none"


def _correction_rows(found: Survey) -> Iterator[Row]:
    for provider, each in found.corrections.items():
        yield "corrections", f"{provider}: {_tally(each.contents, len(each.contents)) or 'none'}"
        if each.satellites:
            span = f", {describe_span(each.first_ns, each.last_ns)} GPS time" if found.source.near_ns else ""
            yield "", f"for {_by_system(each.satellites)} satellites{span}"
        if each.notices:
            yield "", f"for some time its status is: {', '.join(sorted(each.notices))}"


def _measurement_rows(measurements: MeasurementSummary) -> Iterator[Row]:
    first_ns, last_ns = measurements.first_ns, measurements.last_ns
    duration = datetime.timedelta(seconds=round((last_ns - first_ns) / gps_time.SECOND_NS))
    yield "span", f"{describe_span(first_ns, last_ns)} GPS time ({duration})"
    yield "epochs", _epochs(measurements)
    for system, count in sorted(Counter(map(system_of, measurements.satellites)).items()):
        yield (
            SYSTEM_NAMES[system],
            f"{_count(count, 'satellite')}, signals {' '.join(measurements.codes(system))}",
        )
    present = [name for name in QUANTITIES if name in measurements.quantities]
    yield "measured", ", ".join([*present, *(f"no {name}" for name in QUANTITIES if name not in present)])


def _epochs(measurements: MeasurementSummary) -> str:
    text = str(measurements.epochs)
    if interval_s := measurements.interval_s:
        text += f" at {1 / interval_s:.3g} Hz" if interval_s < 1.01 else f", one every {interval_s:g} s"
    if gaps_s := measurements.gaps_s:
        text += f", {_count(gaps_s.total(), 'gap')} of up to {max(gaps_s):g} s"
    if measurements.out_of_order:
        text += f", {measurements.out_of_order} repeated or out of order"
    return text


def _station(station: Station) -> str:
    parts = [station.receiver, " ".join(station.antenna.split())]
    if station.position_ecef_m:
        latitude_rad, longitude_rad, height_m = geodetic_from_ecef(np.array(station.position_ecef_m))
        parts.append(
            f"at {math.degrees(latitude_rad):.6f} {math.degrees(longitude_rad):.6f} {height_m:.1f} m"
        )
    return ", ".join(filter(None, parts))


def _by_system(satellites: Iterable[int]) -> str:
    counts: Counter[System] = Counter(map(system_of, satellites))
    return ", ".join(f"{count} {SYSTEM_NAMES[system]}" for system, count in sorted(counts.items()))


def _tally(counts: Counter[str], most: int) -> str:
    named = ", ".join(f"{name} ({count})" for name, count in sorted(counts.most_common(most)))
    return named if len(counts) <= most else f"{named} and {_count(len(counts) - most, 'rarer kind')}"


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _coverage_rows(surveys: list[Survey]) -> Iterator[Row]:
    runs = [found.rover for found in surveys if found.rover.epochs]
    if not runs:
        return
    span_ns = min(run.first_ns for run in runs), max(run.last_ns for run in runs)
    tracked = set().union(*(run.satellites for run in runs))
    lacking = tracked.difference(*(found.coverage.satellites_during(*span_ns) for found in surveys))
    yield "ephemerides", f"for {len(tracked - lacking)} of the {_count(len(tracked), 'satellite')} tracked"
    if orbits := [
        found.coverage for found in surveys if gives_orbits(found.file) and found.coverage.product_spans_ns
    ]:
        precise = tracked & set().union(
            *(each.product_satellites for each in orbits if each.overlaps(*span_ns))
        )
        yield "products", f"for {len(precise)} of the {_count(len(tracked), 'satellite')} tracked"
        lacking -= precise
    if lacking and lacking != tracked:
        yield "without", " ".join(map(satellite_name, sorted(lacking)))
    if not any(found.ionosphere for found in surveys):
        yield "ionosphere", "no coefficients; a navigation file that has them improves a single-band fix"


def _verdict(surveys: list[Survey], date: datetime.date | None) -> str:
    starts_ns = [found.rover.first_ns for found in surveys if found.rover.epochs]
    if not starts_ns:
        if all(
            found.file.role in reader.ANCILLARY or holds_only_corrections(found.file) for found in surveys
        ):
            return "no fix: there are no measurements; add the rover's bag, log or RINEX observation file"
        if undated := [found for found in surveys if found.source.undated and not found.source.near_ns]:
            return f"no fix: {undated[0].file.path}: {NO_WEEK}"
        if unread := [found for found in surveys if unread_report(found.source)]:
            return f"no fix: {unread[0].file.path}: {unread_report(unread[0].source)}"
        return f"no fix: there are no measurements; have the receiver send {_RAW_MESSAGES}"
    logging.disable(logging.WARNING)  # the rows above have said it all
    try:
        return _try_to_fix([found.file for found in surveys], date, min(starts_ns))
    except InputError as error:
        return f"no fix: {error}"
    finally:
        logging.disable(logging.NOTSET)


def _try_to_fix(files: list[InputFile], date: datetime.date | None, start_ns: int) -> str:
    """Run the real navigator up to its first position, so that this cannot disagree with `solve`."""
    outcomes = []
    for preload in (False, True) if any(file.role in (Role.LOG, Role.BAG) for file in files) else (False,):
        navigator = Navigator(Config())
        records = reader.read(*(file.path for file in files), date=date, preload=preload)
        solution = next(navigator.run(records), None)
        if solution is None:
            outcomes.append(f"no fix: {navigator.health.reason}")
            continue
        wait_s = round((solution.time_ns - start_ns) / gps_time.SECOND_NS)
        outcomes.append(f"the first fix comes after {wait_s} s" if wait_s else "a fix from the start")
        if not wait_s:
            break
    return "; with --preload, ".join(dict.fromkeys(outcomes))


def _ppp_rows(surveys: list[Survey], date: datetime.date | None) -> Iterator[Row]:
    """With measurements, and products or corrections: whether PPP starts, and what it warns of."""
    if not (
        any(found.file.role == Role.PRODUCT or found.corrections for found in surveys)
        and any(found.rover.epochs for found in surveys)
    ):
        return
    navigator = Navigator(Config(mode="ppp"))
    reading = logging.getLogger(reader.__package__)
    level = reading.level
    reading.setLevel(logging.ERROR)  # the rows above have said all that the readers would
    try:
        solutions = navigator.run(reader.read(*(found.file.path for found in surveys), date=date))
        first = next((solution for solution in solutions if solution.status is Status.PPP), None)
    except InputError:
        return  # the result names it
    finally:
        reading.setLevel(level)
    if first is None:
        yield "PPP", f"none: {navigator.health.ppp_reason}"
        return
    satellites = _by_system(first.sky.satellite.tolist())
    yield "PPP", f"from {gps_time.describe(first.time_ns)} on, with {satellites} satellites"
