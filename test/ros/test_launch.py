"""The launch files under the real `ros2 launch`, on an installed package."""

import shutil
import subprocess
from functools import partial

import pytest

from .drives import assert_same_positions, byte_messages, quiet_drive, solved


@pytest.fixture
def launch(ros):
    if not shutil.which("ros2"):
        pytest.skip("the ros2 tool is not installed")
    if subprocess.run(["ros2", "pkg", "prefix", "gnss_ekf_node"], capture_output=True).returncode:
        pytest.skip("gnss_ekf_node is not in a sourced workspace: run colcon test")

    def start(*words, namespace=""):
        return ros.watch(partial(subprocess.Popen, ["ros2", "launch", "gnss_ekf_node", *words]), namespace)

    return start


def test_the_launch_file_passes_on_its_arguments(launch, tmp_path):
    (tmp_path / "my robot.yaml").write_text(
        "/**:\n  ros__parameters:\n    frame_id: mast\n    driver: ublox\n"
    )
    words = (
        f"params_file:={tmp_path / 'my robot.yaml'}",
        "namespace:=front",
        "driver:=raw",
        "use_sim_time:=true",
    )
    node, drive = launch("gnss_ekf.launch.py", *words, namespace="/front"), quiet_drive(5)
    assert "ublox" not in node.status("input", "no publisher")[0].message
    messages = byte_messages(drive)
    node.play(messages)
    assert_same_positions(node.positions, solved(drive.records()))
    assert node.fixes[-1].header.frame_id == "mast"
    assert abs(node.fixes[-1].header.stamp.sec - messages[-1].time_ns / 1e9) < 2
    assert node.stop() == 0
    assert "process has finished cleanly" in node.log and "Traceback" not in node.log


def test_the_replay_launch_file_plays_a_log_and_ends_with_it(launch, tmp_path):
    (tmp_path / "drive.ubx").write_bytes(quiet_drive(10).ubx_bytes())
    node = launch("replay.launch.py", f"bag:={tmp_path / 'drive.ubx'}", "rate:=10")
    assert node.process.wait(120) == 0
    assert "standalone fix" in node.log and "messages played" in node.log and "ERROR" not in node.log
