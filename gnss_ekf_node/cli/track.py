"""`gnss-ekf track`: each satellite's range and ionosphere, as CSV and as a plot."""

import argparse
import logging
import math
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..config.parameters import Config
from ..formats.files.reader import read
from ..gnss.gps_time import week_tow
from ..positioning.tracking import Tracker, Tracks
from . import options
from .output_file import STANDARD_OUTPUT, check_outputs, whole_file
from .progress import progress_bar
from .track_plot import TrackPlot

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
NOTHING_TRACKED = 1
# A column is never moved, renamed or redefined; new ones go at the end.
CSV_COLUMNS = (
    "gps_week", "gps_tow", "satellite", "signal_1", "signal_2", "range_m", "range_rate_mps", "ionosphere_m",
    "ionosphere_rate_mps", "range_sigma_m", "ionosphere_sigma_m", "carrier_ionosphere_m", "outlier_1_m",
    "outlier_2_m", "slip_m", "lost_lock", "started", "format_version",
)  # fmt: skip
_PARAMETERS = (
    "systems", "cn0_mask_dbhz", "pseudorange_sigma_m", "use_carrier", "fault_detection",
    "false_alarm_probability",
)  # fmt: skip
_DECIMALS = (4, 4, 4, 6, 4, 4, 4, 3, 3, 4, 0, 0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # fmt: off
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE",
        help="a bag, log or RINEX with two frequencies; it needs no navigation data")
    parser.add_argument(
        "-o", "--output", type=Path, default=STANDARD_OUTPUT, metavar="OUT.csv",
        help="default: standard output")
    parser.add_argument(
        "--plot", type=Path, metavar="IMAGE", help="also draw the tracks as a .png, .svg or .pdf file")
    # fmt: on
    options.add_date(parser)
    options.add_parameters(parser)


def run(arguments: argparse.Namespace) -> int:
    from_files, assigned = options.parameters(arguments)
    config = Config().updated(from_files | assigned)
    if idle := [name for name in assigned if name not in _PARAMETERS]:
        logger.warning("track does not use %s: it takes %s", ", ".join(idle), ", ".join(_PARAMETERS))
    check_outputs([arguments.output, arguments.plot], [*arguments.files, *arguments.params_file])
    plot = TrackPlot(arguments.plot) if arguments.plot else None
    tally = _TrackTally()
    rows_on_screen = arguments.output == STANDARD_OUTPUT and sys.stdout.isatty()
    with progress_bar("tracking", wanted=not rows_on_screen) as progress:
        records = read(*arguments.files, date=arguments.date, progress=progress)
        epochs = tally.watch(map(Tracker(config).step, records))
        lines = csv_lines(plot.watch(epochs) if plot else epochs)
        # Only a first row opens the output, so that no empty file takes the place of a good one.
        if first := next(lines, None):
            with whole_file(arguments.output) as file:
                file.write(",".join(CSV_COLUMNS) + "\n" + first)
                file.writelines(lines)
    if not tally.satellites:
        print(f"gnss-ekf: nothing to track: {tally.reason(config)}", file=sys.stderr)
        return NOTHING_TRACKED
    if plot:
        plot.write(", ".join(path.name for path in arguments.files))
    print(tally.summary(), file=sys.stderr)
    return 0


def csv_lines(epochs: Iterable[Tracks]) -> Iterator[str]:
    for tracks in epochs:
        week, tow_s = week_tow(tracks.time_ns)
        sigma = np.sqrt(tracks.covariance.diagonal(axis1=1, axis2=2))
        numbers = np.column_stack(
            [
                tracks.range_m, tracks.range_rate_mps, tracks.ionosphere_m, tracks.ionosphere_rate_mps,
                sigma[:, 0], sigma[:, 3], tracks.carrier_ionosphere_m, tracks.outlier_m, tracks.slip_m,
                tracks.lost_lock, tracks.started,
            ]
        )  # fmt: skip
        for satellite, signals, row in zip(tracks.satellites, tracks.signals, numbers.tolist(), strict=True):
            cells = ",".join(map(_cell, row, _DECIMALS))
            yield f"{week},{tow_s:.7f},{satellite},{','.join(signals)},{cells},{FORMAT_VERSION}\n"


def _cell(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"{value:.{decimals}f}"


class _TrackTally:
    def __init__(self) -> None:
        self.satellites: set[int] = set()
        self._counts: Counter[str] = Counter()

    def watch(self, results: Iterable[Tracks | None]) -> Iterator[Tracks]:
        for tracks in results:
            if tracks is None:
                continue
            self.satellites.update(tracks.satellite.tolist())
            self._counts["epochs"] += 1
            self._counts["code outliers"] += int(np.isfinite(tracks.outlier_m).sum())
            self._counts["cycle slips found"] += int(np.isfinite(tracks.slip_m).sum())
            self._counts["losses of lock"] += int(tracks.lost_lock.sum())
            yield tracks

    def summary(self) -> str:
        counts = ", ".join(f"{count} {name}" for name, count in self._counts.items())
        return f"{len(self.satellites)} satellites, {counts}"

    def reason(self, config: Config) -> str:
        if not self._counts["epochs"]:
            return "the input holds no measurements"
        return (
            f"no satellite of the systems {config.systems} has pseudoranges on two frequencies "
            f"above {config.cn0_mask_dbhz:g} dB-Hz; 'gnss-ekf info' lists the signals"
        )
