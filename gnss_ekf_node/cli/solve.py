"""`gnss-ekf solve`: files in, positions out."""

import argparse
import logging
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from ..config.idle import warn_of_idle_settings
from ..config.parameters import Config
from ..errors import InputError
from ..formats.files.correction_logs import holds_corrections
from ..formats.files.reader import open_all, read
from ..gnss.epoch import Epoch
from ..gnss.records import FromBase, Product, Provider, Record, Streamed
from ..positioning.health import Health
from ..positioning.navigator import Navigator
from ..positioning.solution import Solution, Status
from . import options
from .output_file import STANDARD_OUTPUT, check_outputs, is_stream, whole_file
from .progress import progress_bar
from .writers import writer_for

logger = logging.getLogger(__name__)

NO_FIX = 1
_BATCH_SOLUTIONS = 128
_NO_MEASUREMENTS = "no raw measurements of the rover were read; 'gnss-ekf info' says what each input holds"
_NO_PRODUCTS = (
    "PPP needs precise products: add the day's SP3 orbit and RINEX clock files to the inputs, "
    "or a log with Galileo HAS pages or RTCM SSR"
)
_HOW_TO_GIVE_A_BASE = "give --base FILE, or a bag with an rtcm topic"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # fmt: off
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE",
        help="the rover's bag, log or RINEX, and any navigation, product and correction files")
    parser.add_argument(
        "-o", "--output", type=Path, default=STANDARD_OUTPUT, metavar="OUT",
        help="a .csv, .tum or .geojson file (default: CSV on standard output)")
    parser.add_argument(
        "--mode", type=str.lower, choices=("standalone", "rtk", "ppp"),
        help="default: RTK where there is a base, else standalone")
    parser.add_argument(
        "--base", type=Path, action="append", default=[], metavar="FILE",
        help="the base station's data; implies RTK; repeat it for several files")
    options.add_base_position(parser)
    options.add_odometry(parser)
    options.add_date(parser)
    options.add_parameters(parser)
    parser.add_argument(
        "--preload", action="store_true",
        help="collect the ephemerides from the whole log first, so that its opening seconds get fixes")
    parser.add_argument(
        "--smooth", action="store_true", help="let later measurements improve earlier positions")
    parser.add_argument("--report", type=Path, metavar="HTML", help="also draw the solution as one page")
    parser.add_argument(
        "--truth", type=Path, metavar="FILE", help="for the report: CSV, .pos, NMEA or one position")
    # fmt: on


def run(arguments: argparse.Namespace) -> int:
    start_s = time.perf_counter()
    config = _config(arguments)
    named = [options.named_path(name) for name in (*config.navigation_files, *config.product_files)]
    files = [*arguments.files, *named]
    _check_call(arguments, config, files)

    navigator, tally = Navigator(config), _Tally()
    rows_on_screen = arguments.output == STANDARD_OUTPUT and sys.stdout.isatty()
    try:
        with progress_bar("solving", wanted=not rows_on_screen) as progress:
            records = read(
                *files, base=arguments.base, date=arguments.date, preload=arguments.preload, progress=progress
            )
            if arguments.odometry:
                from ..formats.tables.odometry import OdometryTable

                records = OdometryTable(arguments.odometry).among(records)
            solutions = _solve(
                navigator, tally.watch_records(records, config, [*files, *arguments.base]), arguments.smooth
            )
            _write(tally.watch_solutions(solutions), arguments, config)
    except _NoFixError:
        reason = navigator.health.reason if tally.has_epochs else _NO_MEASUREMENTS
        print(f"gnss-ekf: no fix: {reason}", file=sys.stderr)
        return NO_FIX
    warn_of_idle_settings(config, tally.has_base)
    tally.warn_of_missed_mode(config, navigator.health)
    if navigator.heading and not tally.headings:
        logger.warning("the heading was never known: %s", navigator.heading.health().reason)
    print(f"{tally.summary(navigator.health)}, in {time.perf_counter() - start_s:.1f} s", file=sys.stderr)
    return 0


def _config(arguments: argparse.Namespace) -> Config:
    """Flags win over -p, and -p over parameter files."""
    from_files, assigned = options.parameters(arguments)
    values = from_files | ({"mode": "rtk"} if arguments.base else {}) | assigned
    if arguments.mode:
        values["mode"] = arguments.mode
    return Config().updated(values | options.base_position(arguments))


def _check_call(arguments: argparse.Namespace, config: Config, files: list[Path]) -> None:
    inputs = [*files, *arguments.base, *arguments.params_file, arguments.truth, arguments.odometry]
    check_outputs([arguments.output, arguments.report], inputs)
    if arguments.truth and not arguments.report:
        raise InputError("--truth is the report's reference: add --report REPORT.html")
    is_idle = config.mode == "standalone" or (config.mode == "ppp" and not _hold_corrections(arguments.base))
    if arguments.base and is_idle:
        logger.warning("--base is not used in %s mode", config.mode)
    if config.mode == "rtk" and not arguments.base:
        from ..formats.bags.reader import is_bag

        if all(path.exists() and not is_bag(path) for path in arguments.files):
            raise InputError(f"RTK needs a base station's observations: {_HOW_TO_GIVE_A_BASE}")


def _hold_corrections(paths: list[Path]) -> bool:
    return any(map(holds_corrections, open_all(paths)))


def _solve(navigator: Navigator, records: Iterable[Record], smoothed: bool) -> Iterator[Solution]:
    if not smoothed:
        return navigator.run(records)
    from ..positioning.smoothing import smooth

    return smooth(navigator, records)


def _write(solutions: Iterator[Solution], arguments: argparse.Namespace, config: Config) -> None:
    writer = writer_for(arguments.output, config.datum)
    if not is_stream(arguments.output):
        solutions = _in_batches(solutions)
    if not arguments.report:
        with whole_file(arguments.output) as file:
            file.writelines(writer(solutions))
        return
    from .report import Recorder

    # The reference is read and both files are opened first, so that a mistake shows before the long part.
    recorder = Recorder(arguments.truth)
    with whole_file(arguments.report) as page:
        with whole_file(arguments.output) as file:
            file.writelines(writer(recorder.watch(solutions)))
        names = [path.name for path in arguments.files]
        page.write(recorder.page(", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")))


def _in_batches(solutions: Iterator[Solution]) -> Iterator[Solution]:
    """An epoch drives the writer out of the processor's caches. Row after row, it takes half the time."""
    while batch := list(islice(solutions, _BATCH_SOLUTIONS)):
        yield from batch


class _NoFixError(Exception):
    """Unwinds the writers, so that no empty file takes the place of a good one."""


@dataclass
class _Tally:
    """What passed through the navigator."""

    statuses: Counter[Status] = field(default_factory=Counter)
    faults: int = 0
    headings: int = 0
    has_epochs: bool = False
    has_base: bool = False
    has_products: bool = False
    provider: Provider | None = None  # of streamed corrections

    def watch_records(self, records: Iterable[Record], config: Config, paths: list[Path]) -> Iterator[Record]:
        for record in records:
            self.has_epochs |= isinstance(record, Epoch)
            self.has_base |= isinstance(record, FromBase)
            self.has_products |= isinstance(record, Product)
            if isinstance(record, Streamed):
                self.provider = record.provider
            if config.mode == "ppp" and self.has_epochs and not self.has_products:
                if not _hold_corrections(paths):  # they may begin after the first epoch
                    raise InputError(_NO_PRODUCTS)
                self.has_products = True
            yield record

    def watch_solutions(self, solutions: Iterable[Solution]) -> Iterator[Solution]:
        for solution in solutions:
            self.statuses[solution.status] += 1
            self.faults += len(solution.faults)
            self.headings += solution.heading_deg is not None
            yield solution
        if not self.statuses:
            raise _NoFixError

    def warn_of_missed_mode(self, config: Config, health: Health) -> None:
        rtk_wanted = config.mode == "rtk" or (config.mode == "auto" and self.has_base)
        if config.mode in ("auto", "rtk") and self.provider and not self.has_base:
            logger.warning("the corrections of %s were not used: add --mode ppp", self.provider)
        elif rtk_wanted and not self.has_base:
            logger.warning("RTK was never reached: no input holds a base's data; %s", _HOW_TO_GIVE_A_BASE)
        elif rtk_wanted and not self.statuses[Status.RTK_FIXED] + self.statuses[Status.RTK_FLOAT]:
            logger.warning("RTK was never reached: %s", health.rtk.reason)
        elif config.mode == "ppp" and not self.statuses[Status.PPP]:
            logger.warning("PPP was never reached: %s", health.ppp_reason)

    def summary(self, health: Health) -> str:
        modes = ", ".join(f"{count} {status.value}" for status, count in self.statuses.most_common())
        dropped = (
            f", {health.dropped_epochs} duplicate or late epochs dropped" if health.dropped_epochs else ""
        )
        positions = f"{self.statuses.total()} positions from {health.epochs} epochs"
        headings = f", {self.headings} with a heading" if self.headings else ""
        return f"{positions} ({modes}){headings}, {self.faults} faults corrected{dropped}"
