"""The node with 100 signals, standalone at 20 Hz and in RTK at 10 Hz with a 1 Hz base, beside an echo.

Latency is measured in this process, from publishing an epoch to receiving its fix, so it holds two trips
through DDS. Load and memory are read from /proc.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gnss_ekf_node.formats.bags.timed_messages import CORRECTION_TOPIC, TimedMessage, timed_messages
from gnss_ekf_node.formats.drivers.ublox_dgnss import RAWX
from gnss_ekf_node.ros import topics
from gnss_ekf_node.ros.environment import NO_ROS, has_ros, private_network, stop_node
from gnss_ekf_node.simulation.drive import Drive, simulate

from .harness import ROOT, print_table, skip

if TYPE_CHECKING:
    from gnss_ekf_node.ros.replay.player import Player

RATES_HZ = {"standalone": 20, "RTK": 10}
WARM_UP_S = 2
PATIENCE_S = 30
FIX, GBAS_FIX = 0, 2


class Feed(NamedTuple):
    rate_hz: int
    opening: list[TimedMessage]  # the time and every ephemeris
    epochs: list[TimedMessage]
    corrections: list[TimedMessage]  # one a second


class Result(NamedTuple):
    latencies_ms: np.ndarray
    lost: int
    worst_status: int
    load_pct: float
    peak_mb: float


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.node", description=__doc__)
    parser.add_argument("--seconds", type=int, default=40, help="for each row (default: %(default)s)")
    parser.add_argument("--signals", type=int, default=100, help="in an epoch (default: %(default)s)")
    arguments = parser.parse_args()
    seconds, signals = arguments.seconds, arguments.signals
    if not has_ros() or sys.platform != "linux":
        skip("it needs Linux" if has_ros() else NO_ROS)
    from test.ros import stand_ins

    try:
        stand_ins.provide(RAWX)
    except stand_ins.CannotBuildError as error:
        skip(str(error))
    os.environ.update(private_network() | stand_ins.environment())
    rows = [["", "median, ms", "99 %, ms", "worst, ms", "epochs lost", "% of a core", "x echo", "peak MB"]]
    for mode, rate_hz in RATES_HZ.items():
        drive = simulate(
            0, seconds + WARM_UP_S, rate_hz, systems="GRECJ", bands=3, signals=signals, faults=False
        )
        feed = Feed(rate_hz, *_driver_messages(drive), _corrections(drive) if mode == "RTK" else [])
        echo = _measure(
            ["benchmarks.echo_node", feed.epochs[0].topic, RAWX], feed._replace(opening=[], corrections=[])
        )
        base_ecef = f"base_ecef:={list(drive.base().station.position_ecef_m or ())}"
        parameters = ["-p", "ephemeris_cache:=none", "-p", base_ecef, "--log-level", "error"]
        ours = _measure(["gnss_ekf_node.ros", "--ros-args", *parameters], feed)
        if ours.worst_status < (GBAS_FIX if feed.corrections else FIX):
            sys.exit(f"some epochs gave no {mode} position")
        for label, result in (("echo", echo), (mode, ours)):
            times = [f"{each:.2f}" for each in np.percentile(result.latencies_ms, [50, 99, 100])]
            load = [f"{result.load_pct:.1f}", f"{result.load_pct / echo.load_pct:.1f}"]
            rows.append([f"{label}, {rate_hz} Hz", *times, str(result.lost), *load, f"{result.peak_mb:.0f}"])
    print(f"{seconds} s of {signals} signals, from ublox_dgnss")
    print_table(rows)


def _driver_messages(drive: Drive) -> tuple[list[TimedMessage], list[TimedMessage]]:
    with TemporaryDirectory() as folder:
        Path(folder, "drive.ubx").write_bytes(drive.ubx_bytes())
        messages = list(timed_messages([Path(folder, "drive.ubx")]))
    first = [index for index, message in enumerate(messages) if message.type_name == RAWX][1]
    return messages[:first], [message for message in messages[first:] if message.type_name == RAWX]


def _corrections(drive: Drive) -> list[TimedMessage]:
    from test.ros.drives import byte_messages

    return list(byte_messages(drive.base(), CORRECTION_TOPIC))


def _measure(words: list[str], feed: Feed) -> Result:
    from sensor_msgs.msg import NavSatFix

    from gnss_ekf_node.ros.endpoints import subscribe_to
    from gnss_ekf_node.ros.replay.player import open_player

    heard: list[tuple[float, int]] = []
    warm_up = WARM_UP_S * feed.rate_hz
    types = {message.topic: message.type_name for message in feed.opening + feed.epochs + feed.corrections}
    process = subprocess.Popen([sys.executable, "-m", *words], cwd=ROOT)
    try:
        with open_player(types) as player:
            subscribe_to(
                player.node,
                NavSatFix,
                topics.FIX,
                lambda fix: heard.append((time.monotonic(), fix.status.status)),
            )
            player.wait_for_subscribers()
            player.play(feed.opening, rate=0.01)
            player.pause(1)
            _send(player, feed, range(warm_up))
            player.wait_until(lambda: len(heard) >= warm_up, PATIENCE_S)
            heard.clear()
            start_s, start_cpu_s = time.monotonic(), cpu_s(process.pid)
            sent_s = _send(player, feed, range(warm_up, len(feed.epochs)))
            load_pct = 100 * (cpu_s(process.pid) - start_cpu_s) / (time.monotonic() - start_s)
            player.wait_until(lambda: len(heard) >= len(sent_s), PATIENCE_S)
            if not heard:
                sys.exit(f"{words[0]} gave no answer")
            heard_s, statuses = np.array(heard).T
            latencies_ms = 1e3 * (heard_s - sent_s[: len(heard)])
            return Result(
                latencies_ms, len(sent_s) - len(heard), statuses.min(), load_pct, _peak_mb(process.pid)
            )
    finally:
        stop_node(process)


def _send(player: "Player", feed: Feed, indices: range) -> list[float]:
    """Returns when each epoch was sent. Half way to the next come a subframe and any corrections."""
    start_s, sent_s, subframes = time.monotonic(), [], feed.opening[1:]
    for count, index in enumerate(indices):
        sent_s.append(time.monotonic())
        player.publishers[feed.epochs[index].topic].publish(feed.epochs[index].cdr)
        player.pause(start_s + (count + 0.5) / feed.rate_hz - time.monotonic())
        second, tick = divmod(index, feed.rate_hz)
        between = [subframes[index % len(subframes)]] if subframes else []
        for message in between + (feed.corrections[second : second + 1] if not tick else []):
            player.publishers[message.topic].publish(message.cdr)
        player.pause(start_s + (count + 1) / feed.rate_hz - time.monotonic())
    return sent_s


def cpu_s(pid: int) -> float:
    """Of all its threads."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _peak_mb(pid: int) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


if __name__ == "__main__":
    main()
