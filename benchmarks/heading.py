"""The heading's errors on every recording that has odometry, and on seeded slow robots; and its load."""

import argparse
import os
import sys
import time
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import numpy as np

from gnss_ekf_node.cli.report.accuracy import heading_bound_deg
from gnss_ekf_node.cli.report.table import read_table
from gnss_ekf_node.formats.bags.odometry_messages import sample_messages
from gnss_ekf_node.formats.bags.timed_messages import TimedMessage
from gnss_ekf_node.formats.tables.trajectory import WEEK_S
from gnss_ekf_node.gnss.gps_time import SECOND_NS
from gnss_ekf_node.ros import topics
from gnss_ekf_node.ros.environment import NO_ROS, has_ros, private_network, start_node, stop_node
from gnss_ekf_node.simulation.drive import simulate
from gnss_ekf_node.simulation.wheels import Mishap, Wheels

from .harness import DATA, SOLVE, about, measure, print_table, skip
from .node import cpu_s
from .peer import solve_arguments

if TYPE_CHECKING:
    from gnss_ekf_node.ros.replay.player import Player

_SAME_TIME_S = 0.11  # the references have 5 Hz or less
_WARM_UP_S = 12
_LOADS = {
    "no odometry": None,
    "wheels at 50 Hz": Wheels(rate_hz=50),
    "wheels and IMU at 50 Hz": Wheels(rate_hz=50, gyro_rate_hz=50),
    "wheels at 50 Hz, IMU at 200 Hz": Wheels(rate_hz=50, gyro_rate_hz=200),
    "wheels and IMU at 100 Hz": Wheels(rate_hz=100, gyro_rate_hz=100),
}


def recording_figures(recording: str) -> dict[str, float]:
    """Over the epochs for which the recording has a true heading."""
    description, folder = about(recording), DATA / recording
    with TemporaryDirectory() as scratch:
        output = Path(scratch, "solution.csv")
        files = solve_arguments(folder, description, "standalone")
        measure([*SOLVE, *files, "--preload", "--odometry", folder / description["wheels"], "-o", output])
        table = read_table(output)
    truth = np.genfromtxt(folder / description["heading"], delimiter=",", names=True)
    truth_s = truth["gps_week"] * WEEK_S + truth["gps_tow"]
    rows = np.searchsorted(truth_s, table.time_s - _SAME_TIME_S).clip(max=len(truth_s) - 1)
    has_truth = abs(truth_s[rows] - table.time_s) <= _SAME_TIME_S
    error_deg = abs((table["heading_deg"] - truth["heading_deg"][rows] + 180) % 360 - 180)
    given = has_truth & np.isfinite(error_deg)
    return {
        "given %": 100 * given.sum() / has_truth.sum(),
        "95 %, deg": np.percentile(error_deg[given], 95),
        "worst, deg": error_deg[given].max(),
        "median σ, deg": np.median(table["heading_sigma_deg"][given]),
        "inside 95 % bound": 100 * np.mean((error_deg <= heading_bound_deg(table))[given]),
    }


def robot_figures(speed_mps: float, has_gyro: bool, seeds: int) -> dict[str, float]:
    """The worst of the seeds, but for the mean normalised estimation error squared (NEES)."""
    from test.positioning.heading import robots

    rows = []
    for seed in range(seeds):
        drive, wheels = robots.robot(seed, speed_mps), robots.unknown_wheels(seed, has_gyro)
        run = robots.steer(*drive, wheels)
        turned = robots.steer(*drive, replace(wheels, mishaps=(Mishap(*robots.TURN_ON_THE_SPOT_S),)))
        reversing = turned.between(robots.REVERSES_S)
        is_back = abs(reversing.error_deg) < 3
        rows.append(
            [
                (run.time_s[run.known][0] - robots.SETS_OFF_S) * speed_mps,
                abs(run.between(robots.SETS_OFF_S + 2 / speed_mps).error_deg[0]),
                np.nanmax(abs(run.error_deg)),
                (reversing.time_s[is_back][0] - robots.REVERSES_S) * speed_mps,
                run.nees.mean(),
            ]
        )
    names = "known after, m", "error at 2 m, deg", "worst, deg", "turned by hand: back after, m"
    return dict(zip(names, np.max(rows, axis=0), strict=False)) | {"NEES": np.mean(rows, axis=0)[-1]}


def node_figures(wheels: Wheels | None, seconds: int) -> dict[str, float]:
    """The real node on a 1 Hz receiver, in real time. Counted once the heading is known."""
    from sensor_msgs.msg import Imu

    from gnss_ekf_node.ros.endpoints import subscribe_to
    from gnss_ekf_node.ros.replay.player import open_player
    from test.ros.drives import byte_messages

    drive = simulate(0, _WARM_UP_S + seconds, faults=False, wheels=wheels)
    odometry = map(TimedMessage._make, sample_messages(drive.odometry()))
    messages = sorted([*odometry, *byte_messages(drive)], key=attrgetter("time_ns"))
    first = sum(each.time_ns < messages[0].time_ns + _WARM_UP_S * SECOND_NS for each in messages)
    heard: list[Imu] = []
    process = start_node(["-p", "ephemeris_cache:=none", "--log-level", "error"])
    try:
        with open_player({message.topic: message.type_name for message in messages}) as player:
            subscribe_to(player.node, Imu, topics.HEADING, heard.append, reliable=False)  # as ekf_node does
            player.wait_for_subscribers()
            _send(player, messages[:first])
            start_s, start_cpu_s, before = time.monotonic(), cpu_s(process.pid), len(heard)
            _send(player, messages[first:])
            elapsed_s = time.monotonic() - start_s
            load_pct = 100 * (cpu_s(process.pid) - start_cpu_s) / elapsed_s
    finally:
        stop_node(process)
    return {"% of a core": load_pct, "headings a second": (len(heard) - before) / elapsed_s}


def _send(player: "Player", messages: list[TimedMessage]) -> None:
    start_s = time.monotonic()
    for message in messages:
        player.pause(start_s + (message.time_ns - messages[0].time_ns) / SECOND_NS - time.monotonic())
        player.publishers[message.topic].publish(message.cdr)


def _print(title: str, rows: dict[str, dict[str, float]]) -> None:
    cells = [[label, *(f"{value:.2f}" for value in row.values())] for label, row in rows.items()]
    print_table([[title, *next(iter(rows.values()))], *cells])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.heading", description=__doc__)
    parser.add_argument("--seeds", type=int, default=30, help="for each robot (default: %(default)s)")
    parser.add_argument("--seconds", type=int, default=30, help="for each load (default: %(default)s)")
    arguments = parser.parse_args()
    seeds = arguments.seeds
    recordings = sorted(path.parent.name for path in DATA.glob("*/set.json"))
    if with_wheels := [name for name in recordings if {"wheels", "heading"} <= about(name).keys()]:
        _print("recording", {name: recording_figures(name) for name in with_wheels})
    robots = {
        f"{speed_mps} m/s, {'gyro' if has_gyro else 'wheels alone'}": robot_figures(
            speed_mps, has_gyro, seeds
        )
        for speed_mps in (0.2, 1.0)
        for has_gyro in (False, True)
    }
    _print("robot", robots)
    if not has_ros() or sys.platform != "linux":
        skip(f"the node's load: {'it needs Linux' if has_ros() else NO_ROS}")
    os.environ.update(private_network())
    _print("node", {label: node_figures(wheels, arguments.seconds) for label, wheels in _LOADS.items()})


if __name__ == "__main__":
    main()
