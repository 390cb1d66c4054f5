"""The node at 20 Hz with 100 signals, beside a node that only echoes.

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

from gnss_ekf_node.formats.bags.timed_messages import TimedMessage, timed_messages
from gnss_ekf_node.formats.drivers.ublox_dgnss import RAWX
from gnss_ekf_node.ros import topics
from gnss_ekf_node.ros.environment import NO_ROS, has_ros, private_network, stop_node
from gnss_ekf_node.simulation.drive import simulate

from .harness import ROOT, print_table, skip

if TYPE_CHECKING:
    from gnss_ekf_node.ros.replay.player import Player

RATE_HZ = 20
SIGNALS = 100
WARM_UP_EPOCHS = 2 * RATE_HZ
PATIENCE_S = 30


class Result(NamedTuple):
    latencies_ms: np.ndarray
    lost: int
    without_position: int
    load_pct: float
    peak_mb: float


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.node", description=__doc__)
    parser.add_argument("--seconds", type=int, default=40, help="for each row (default: %(default)s)")
    seconds = parser.parse_args().seconds
    if not has_ros() or sys.platform != "linux":
        skip("it needs Linux" if has_ros() else NO_ROS)
    from test.ros import stand_ins

    try:
        stand_ins.provide(RAWX)
    except stand_ins.CannotBuildError as error:
        skip(str(error))
    os.environ.update(private_network() | stand_ins.environment())
    opening, epochs = _driver_messages(seconds)
    node = ["gnss_ekf_node.ros", "--ros-args", "-p", "ephemeris_cache:=none", "--log-level", "error"]
    rows = [["", "median, ms", "99 %, ms", "worst, ms", "epochs lost", "% of a core", "peak MB"]]
    for label, words, first in [
        ("echo", ["benchmarks.echo_node", epochs[0].topic, RAWX], []),
        ("gnss_ekf_node", node, opening),
    ]:
        result = _measure(words, first, epochs)
        if label != "echo" and result.without_position:
            sys.exit(f"{result.without_position} epochs gave no position")
        times = [f"{each:.2f}" for each in np.percentile(result.latencies_ms, [50, 99, 100])]
        rows.append([label, *times, str(result.lost), f"{result.load_pct:.1f}", f"{result.peak_mb:.0f}"])
    print(f"{len(epochs) - WARM_UP_EPOCHS} epochs of {SIGNALS} signals at {RATE_HZ} Hz, from ublox_dgnss")
    print_table(rows)


def _driver_messages(seconds: int) -> tuple[list[TimedMessage], list[TimedMessage]]:
    """The opening, which is the time and every ephemeris, and then the epochs."""
    duration_s = seconds + WARM_UP_EPOCHS / RATE_HZ
    drive = simulate(0, duration_s, RATE_HZ, systems="GRECJ", bands=3, signals=SIGNALS, faults=False)
    with TemporaryDirectory() as folder:
        Path(folder, "drive.ubx").write_bytes(drive.ubx_bytes())
        messages = list(timed_messages([Path(folder, "drive.ubx")]))
    first = [index for index, message in enumerate(messages) if message.type_name == RAWX][1]
    return messages[:first], [message for message in messages[first:] if message.type_name == RAWX]


def _measure(words: list[str], opening: list[TimedMessage], epochs: list[TimedMessage]) -> Result:
    from sensor_msgs.msg import NavSatFix

    from gnss_ekf_node.ros.endpoints import subscribe_to
    from gnss_ekf_node.ros.replay.player import open_player

    heard: list[tuple[float, int]] = []
    process = subprocess.Popen([sys.executable, "-m", *words], cwd=ROOT)
    try:
        with open_player({message.topic: message.type_name for message in opening + epochs}) as player:
            subscribe_to(
                player.node,
                NavSatFix,
                topics.FIX,
                lambda fix: heard.append((time.monotonic(), fix.status.status)),
            )
            player.wait_for_subscribers()
            player.play(opening, rate=0.01)
            player.pause(1)
            _send(player, opening[1:], epochs[:WARM_UP_EPOCHS])
            player.wait_until(lambda: len(heard) >= WARM_UP_EPOCHS, PATIENCE_S)
            heard.clear()
            start_s, start_cpu_s = time.monotonic(), cpu_s(process.pid)
            sent_s = _send(player, opening[1:], epochs[WARM_UP_EPOCHS:])
            load_pct = 100 * (cpu_s(process.pid) - start_cpu_s) / (time.monotonic() - start_s)
            player.wait_until(lambda: len(heard) >= len(sent_s), PATIENCE_S)
            if not heard:
                sys.exit(f"{words[0]} gave no answer")
            heard_s, statuses = np.array(heard).T
            latencies_ms = 1e3 * (heard_s - sent_s[: len(heard)])
            return Result(
                latencies_ms, len(sent_s) - len(heard), sum(statuses < 0), load_pct, _peak_mb(process.pid)
            )
    finally:
        stop_node(process)


def _send(player: "Player", subframes: list[TimedMessage], epochs: list[TimedMessage]) -> list[float]:
    """Returns when each epoch was sent. Half way to the next comes a subframe."""
    start_s, sent_s = time.monotonic(), []
    for index, epoch in enumerate(epochs):
        sent_s.append(time.monotonic())
        player.publishers[epoch.topic].publish(epoch.cdr)
        player.pause(start_s + (index + 0.5) / RATE_HZ - time.monotonic())
        if subframes:
            subframe = subframes[index % len(subframes)]
            player.publishers[subframe.topic].publish(subframe.cdr)
        player.pause(start_s + (index + 1) / RATE_HZ - time.monotonic())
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
