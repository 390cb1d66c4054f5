"""`gnss-ekf demo`: the real node on a simulated drive with faults, or on a log of the user's."""

import argparse
import math
import sys
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ..config.parameters import Config
from ..formats.bags.timed_messages import OpenOdometry, message_topics, timed_messages
from ..formats.files.merge import with_odometry
from ..formats.files.reader import read
from ..gnss import gps_time
from ..gnss.frames import Site
from ..gnss.signals import satellite_name
from ..positioning.navigator import Navigator
from ..positioning.solution import Solution
from ..ros.environment import has_ros
from ..ros.node.local_frame import site_at
from ..ros.replay.heard_fix import HeardFix
from ..simulation.drive import Drive, simulate
from ..simulation.faults import InjectedFault, InjectedKind
from ..simulation.route import delivery_route
from ..simulation.wheels import Wheels
from .options import add_date
from .output_file import check_outputs, whole_file
from .report import Recorder
from .solve import NO_FIX

_SIMULATED_RATE = 15.0
_LINE_PERIOD_S = 0.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # fmt: off
    parser.add_argument(
        "files", type=Path, nargs="*", metavar="FILE",
        help="a bag; or a log or RINEX, with any navigation files (default: a simulated drive)")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("gnss-ekf-demo.html"), metavar="REPORT.html",
        help="default: %(default)s")
    add_date(parser)
    # fmt: on


def run(arguments: argparse.Namespace) -> int:
    check_outputs([arguments.output], arguments.files)
    if arguments.files:
        return _demonstrate(arguments, arguments.files)
    route = delivery_route(np.random.default_rng(0))
    drive = simulate(route=route, antenna_offset=(0.4, 0.3), wheels=Wheels(rate_hz=10))
    print(
        f"A simulated drive of {drive.duration_s:.0f} s with {len(drive.faults)} faults, a turn on the spot "
        "and reversing, as u-blox bytes and wheel odometry."
    )
    with TemporaryDirectory() as folder:
        log, truth = Path(folder, "simulated drive.ubx"), Path(folder, "true path.csv")
        log.write_bytes(drive.ubx_bytes())
        truth.write_text(_truth_csv(drive))
        return _demonstrate(arguments, [log], drive, truth)


def _demonstrate(
    arguments: argparse.Namespace, files: list[Path], drive: Drive | None = None, truth: Path | None = None
) -> int:
    config, records = Config(), read(*files, date=arguments.date)
    odometry: OpenOdometry | None = None
    if drive:
        config, odometry = Config(antenna_offset=(*drive.antenna_offset, 0.0)), lambda _: drive.odometry()
        records = with_odometry(records, odometry)
    screen, navigator, recorder = _Screen(drive), Navigator(config), Recorder(truth)
    # The report needs more than the node's messages hold, so the same files are solved here as well.
    solutions = recorder.watch(navigator.run(records))
    node_faults = None
    if has_ros():
        from ..ros.replay.live_run import run_live

        topics = message_topics(files, driver="raw", odometry=odometry)
        messages = timed_messages(files, date=arguments.date, driver="raw", odometry=odometry)
        print("The node runs in a second process, and gets the data over DDS.", flush=True)
        rate = _SIMULATED_RATE if drive else None
        node_faults = run_live(topics, messages, rate, screen.show, config.antenna_offset)
    else:
        print("There is no ROS 2 here, so the node's filter runs in this process.")
        solutions = map(screen.show_solution, solutions)
    faulty = [solution for solution in solutions if solution.faults]
    if not screen.count:
        print(f"gnss-ekf: no fix: {navigator.health.reason}", file=sys.stderr)
        return NO_FIX

    print(f"\n{screen.summary()}")
    print(_fault_summary(_counts(faulty) if node_faults is None else node_faults))
    for fault in drive.faults if drive else ():
        assert drive
        print(f"  injected {fault}: {_outcome(fault, drive, faulty, screen.times_ns)}")
    with whole_file(arguments.output) as page:
        page.write(recorder.page(", ".join(path.name for path in files)))
    print(f"Report: {arguments.output}")
    return 0


class _Screen:
    """Shows fixes as they come, no faster than they can be read."""

    def __init__(self, drive: Drive | None) -> None:
        self._drive = drive
        self._errors_enu_m: list[np.ndarray] = []
        self._heading_errors_deg: list[float] = []
        self._shown_s = -math.inf
        self.times_ns: list[int] = []  # of a simulated drive only
        self.count = 0

    def show(self, fix: HeardFix) -> None:
        line = (
            f"{gps_time.describe(fix.time_ns)}  {fix.latitude_deg:12.7f} {fix.longitude_deg:13.7f} "
            f"{fix.height_m:8.2f} m {math.sqrt(fix.horizontal_variance_m2):6.2f} m"
        )
        if self._drive:
            true_m, _ = self._drive.state_at(fix.time_ns)
            site = site_at(fix.latitude_deg, fix.longitude_deg, fix.height_m)
            self._errors_enu_m.append(-site.offset_enu_m(true_m))
            self.times_ns.append(fix.time_ns)
            line += f" {math.hypot(*self._errors_enu_m[-1][:2]):6.2f} m"
        if fix.heading:
            heading_ns, heading_deg = fix.heading
            line += f" {heading_deg:7.1f}°"
            if self._drive:
                error_deg = abs(math.remainder(heading_deg - self._drive.heading_deg_at(heading_ns), 360))
                self._heading_errors_deg.append(error_deg)
                line += f" {error_deg:5.1f}°"
        if not self.count:
            titles = f"{'GPS time':21}{'latitude':>12}{'longitude':>14}{'height':>11}{'sigma':>9}"
            print(titles + (f"{'error':>9}{'heading':>9}{'error':>7}" if self._drive else ""))
        self.count += 1
        if time.monotonic() - self._shown_s >= _LINE_PERIOD_S:
            self._shown_s = time.monotonic()
            print(line, flush=True)

    def show_solution(self, solution: Solution) -> Solution:
        place = solution.latitude_deg, solution.longitude_deg, solution.height_m
        variance_m2 = solution.position_covariance_enu_m2[:2, :2].trace()
        heading = None if solution.heading_deg is None else (solution.time_ns, solution.heading_deg)
        self.show(HeardFix(solution.time_ns, *place, variance_m2, heading))
        return solution

    def summary(self) -> str:
        if not self._errors_enu_m:
            return f"{self.count} fixes."
        east_m, north_m, up_m = np.array(self._errors_enu_m).T
        median_m, high_m, largest_m = np.percentile(np.hypot(east_m, north_m), [50, 95, 100])
        return (
            f"{self.count} fixes. Error against the true path: horizontal {median_m:.2f} m at the median, "
            f"{high_m:.2f} m at 95 %, {largest_m:.2f} m at most; vertical "
            f"{np.percentile(abs(up_m), 95):.2f} m at 95 %.{self._heading_summary()}"
        )

    def _heading_summary(self) -> str:
        if not self._heading_errors_deg:
            return ""
        median_deg, high_deg = np.percentile(self._heading_errors_deg, [50, 95])
        return (
            f"\n{len(self._heading_errors_deg)} with a heading, from the wheels and no compass. Error: "
            f"{median_deg:.1f}° at the median, {high_deg:.1f}° at 95 %."
        )


def _counts(solutions: Iterable[Solution]) -> Counter[str]:
    return Counter(fault.satellite or fault.kind.value for each in solutions for fault in each.faults)


def _fault_summary(counts: Mapping[str, int]) -> str:
    ranked = Counter(counts).most_common()
    listing = ", ".join(f"{name} ({count})" for name, count in ranked[:8]) + (", ..." if ranked[8:] else "")
    return f"{sum(counts.values())} faults caught and corrected" + (f": {listing}" if ranked else "")


def _outcome(fault: InjectedFault, drive: Drive, faulty: list[Solution], times_ns: list[int]) -> str:
    def elapsed_s(time_ns: int) -> int:
        return round((time_ns - drive.start_ns) / gps_time.SECOND_NS)

    if fault.kind == InjectedKind.OUTAGE:
        back_s = next((each for each in map(elapsed_s, times_ns) if each >= fault.start_s), None)
        return "no fix after it" if back_s is None else f"the fix is back at {back_s} s"
    satellite = "" if fault.satellite is None else satellite_name(fault.satellite)
    for solution in faulty:
        if fault.start_s <= elapsed_s(solution.time_ns) < fault.start_s + max(fault.duration_s, 1):
            for found in solution.faults:
                if found.satellite == satellite:
                    return f"caught as {found}"
    return "not reported"


def _truth_csv(drive: Drive) -> str:
    lines = ["gps_week,gps_tow,lat_deg,lon_deg,h_ell_m"]
    for _, truth in drive.epochs():
        site, (week, tow_s) = Site.at(truth.position_ecef_m), gps_time.week_tow(truth.time_ns)
        latitude_deg, longitude_deg = math.degrees(site.latitude_rad), math.degrees(site.longitude_rad)
        lines.append(f"{week},{tow_s:.6f},{latitude_deg:.10f},{longitude_deg:.10f},{site.height_m:.4f}")
    return "\n".join(lines) + "\n"
