"""A recording through the real node gives what `gnss-ekf solve` gives."""

import csv
import subprocess
import sys

import numpy as np
import pytest

from gnss_ekf_node import read
from gnss_ekf_node.cli.main import main
from gnss_ekf_node.formats.bags.timed_messages import timed_messages
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS, from_unix
from gnss_ekf_node.ros.node.local_frame import site_at
from gnss_ekf_node.simulation.drive import simulate

from .drives import (
    assert_same_positions,
    byte_messages,
    epoch_messages,
    epochs_of,
    nanoseconds,
    quiet_drive,
    solved,
    xyz,
)


@pytest.fixture(params=["simulated", "ubx-hk-polyu"])
def log(request, tmp_path):
    if request.param != "simulated":
        return request.getfixturevalue("data") / request.param / "rover.ubx"
    (tmp_path / "drive.ubx").write_bytes(simulate(duration_s=60).ubx_bytes())
    return tmp_path / "drive.ubx"


def solve(path, output):
    assert main(["solve", str(path), "-o", str(output)]) == 0
    with output.open() as file:
        return [
            site_at(*(float(row[k]) for k in ("lat_deg", "lon_deg", "h_ell_m")))
            for row in csv.DictReader(file)
        ]


def test_a_bag_of_driver_messages_gives_the_positions_of_solve(ros, log, tmp_path):
    node = ros.start(use_sim_time=True)
    assert main(["bag", str(log), "-o", str(tmp_path / "bag")]) == 0
    messages = list(timed_messages([tmp_path / "bag"]))
    assert {message.type_name.partition("/")[0] for message in messages} == {"ublox_ubx_msgs"}
    node.play(messages)

    times_ns = [record.time_ns for record in read(log) if isinstance(record, Epoch)]
    first = node.fixes.index(node.positions[0])
    assert len(node.fixes) == len(times_ns)
    assert len(node.positions) == len(node.odometry) == len(times_ns) - first
    assert times_ns[first] - times_ns[0] <= 40 * SECOND_NS  # from a cold start
    for path in (log, tmp_path / "bag"):
        sites = solve(path, tmp_path / "solution.csv")
        assert_same_positions(node.positions, sites)
        offsets_m = sites[0].offset_enu_m(np.array([site.position_ecef_m for site in sites]))
        np.testing.assert_allclose(
            [xyz(each.pose.pose.position) for each in node.odometry], offsets_m, atol=1e-3
        )
    # In simulated time, stamps are the recording's UTC: never GPS time, which is 18 s ahead.
    stamps_ns = [from_unix(nanoseconds(fix.header.stamp)) for fix in node.fixes]
    assert np.median(abs(np.subtract(stamps_ns, times_ns))) < 0.1 * SECOND_NS
    assert max(np.subtract(stamps_ns, times_ns)) < 1.5 * SECOND_NS


def test_a_looping_bag_restarts_the_filter_and_repeats_are_dropped(ros):
    drive = quiet_drive()
    messages, node = byte_messages(drive), ros.start(use_sim_time=True)
    node.play([*messages, messages[-1], messages[-2]])
    node.play(messages)
    assert_same_positions(node.positions, 2 * solved(drive.records()))
    stamps_ns = [nanoseconds(fix.header.stamp) for fix in node.fixes]
    assert stamps_ns[12] < stamps_ns[9]  # they follow the clock back
    _, values = node.status("input")
    assert (values["epochs"], values["dropped_epochs"], values["restarts"]) == ("20", "2", "1")


def test_after_a_restart_the_first_fix_comes_within_three_epochs(ros):
    drive = quiet_drive()
    cold = ros.start(namespace="/first")
    cold.play(epoch_messages(epochs_of(drive))[:4])
    assert (len(cold.fixes), len(cold.positions)) == (4, 0)
    cold.play(byte_messages(drive)[:1])
    cold.play(byte_messages(drive)[4:6])
    assert cold.stop() == 0

    warm = ros.start(namespace="/second")
    warm.play(epoch_messages(epochs_of(drive))[6:9])
    assert warm.positions
    assert "cache" not in warm.log


def test_the_play_command_at_ten_times_the_rate_gives_the_same_positions(ros, tmp_path):
    drive = quiet_drive()
    (tmp_path / "drive.ubx").write_bytes(drive.ubx_bytes())
    node = ros.start(namespace="/robot")
    node.status("input")
    words = ["play", tmp_path / "drive.ubx", "--rate", "10", "--namespace", "robot", "--driver", "raw"]
    with subprocess.Popen([sys.executable, "-m", "gnss_ekf_node", *words]) as player:
        node.wait_until(lambda: len(node.fixes) == 10)
    assert player.returncode == 0
    assert_same_positions(node.positions, solved(drive.records()))
    assert (np.diff([nanoseconds(fix.header.stamp) for fix in node.fixes]) > 0).all()
