"""The launch files under the real `ros2 launch`, on an installed package."""

import shutil
import subprocess
from functools import partial

import numpy as np
import pytest

from gnss_ekf_node.formats.drivers.byte_stream import BYTE_ARRAY

from .drives import assert_same_positions, byte_messages, quiet_drive, site_of, solved, xyz


def is_installed(package):
    return subprocess.run(["ros2", "pkg", "prefix", package], capture_output=True).returncode == 0


@pytest.fixture
def launch(ros):
    if not shutil.which("ros2"):
        pytest.skip("the ros2 tool is not installed")
    if not is_installed("gnss_ekf_node"):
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


def test_a_port_gives_a_fix_and_the_corrections_topic_and_the_antenna_can_be_named(launch, tmp_path):
    from tf2_msgs.msg import TFMessage

    from ..listen.mock_receiver import MockReceiver, Terminal
    from .harness import LATCHED

    chunks = [data for _, data in quiet_drive(300).ubx_chunks()]
    mock = MockReceiver(Terminal(tmp_path / "gnss"), port="UART1", epochs=chunks, period_s=0.1)
    try:
        words = f"port:={mock.wire.name}", "rate_hz:=5", f"record:={tmp_path / 'my drive.ubx'}"
        words += "namespace:=front", "rtcm:=/caster/rtcm", "antenna_offset:=0.3, 0 1"
        node = launch("gnss_ekf.launch.py", *words, namespace="/front")
        heard = node.collect(TFMessage, "/tf_static", LATCHED)
        caster = node.publisher("/caster/rtcm", BYTE_ARRAY)
        node.wait_until(lambda: node.positions and heard and caster.get_subscription_count())
        assert node.stop() == 0
    finally:
        mock.stop()
    assert xyz(heard[0].transforms[0].transform.translation).tolist() == [0.3, 0, 1]
    assert mock.ram["CFG_RATE_MEAS"] == 200 and chunks[1] in (tmp_path / "my drive.ubx").read_bytes()
    assert node.log.count("process has finished cleanly") == 2


def test_ntrip_clients_port_opens_no_receiver(launch):
    node = launch("gnss_ekf.launch.py", "port:=2101")
    node.status("input", "no publisher")
    assert "opens no receiver" in node.log


def test_the_fusion_launch_file_follows_the_fix_with_no_transform_from_the_robot_and_a_late_imu(launch):
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import Imu, NavSatFix

    if not is_installed("robot_localization"):
        pytest.skip("robot_localization is not installed")
    node, messages = launch("robot_localization.launch.py"), byte_messages(quiet_drive(200))
    fused, raw = node.collect(NavSatFix, "gps/filtered"), node.publisher("gnss/raw", BYTE_ARRAY)
    wheels, imu = Odometry(child_frame_id="base_link"), Imu()
    in_map = node.collect(Odometry, "odometry/gps")
    imu.header.frame_id, imu.orientation.z, imu.orientation.w = "base_link", 0.8, 0.6
    wheels.twist.covariance[[0, 7]] = 1e4  # wheels that say nothing, so that only the fix can move the pose
    sensors = [(node.listener.create_publisher(Odometry, "wheel/odometry", 10), wheels)]
    sensors += [(node.listener.create_publisher(Imu, "imu/data", 10), imu)]

    def sense():
        for publisher, message in sensors[: 1 if len(node.positions) < 20 else 2]:
            message.header.stamp = node.listener.get_clock().now().to_msg()
            publisher.publish(message)
        if raw.get_subscription_count() and messages:
            raw.publish(messages.pop(0).cdr)

    def apart_m(one, other):
        return np.linalg.norm(site_of(one).offset_enu_m(site_of(other).position_ecef_m)[:2])

    node.wait_until(lambda: fused, sense)
    first = fused[0]
    node.wait_until(
        lambda: apart_m(first, fused[-1]) > 50 and apart_m(fused[-1], node.positions[-1]) < 10, sense
    )
    # The map's x is east, whatever the IMU's yaw was when it started.
    fixes = {str(fix.header.stamp): site_of(fix) for fix in node.positions}
    start, *_, end = (each for each in in_map if str(each.header.stamp) in fixes)
    moved_enu_m = fixes[str(start.header.stamp)].offset_enu_m(fixes[str(end.header.stamp)].position_ecef_m)
    moved_m = xyz(end.pose.pose.position) - xyz(start.pose.pose.position)
    assert np.linalg.norm(moved_m) > 30 and moved_m[:2] == pytest.approx(moved_enu_m[:2], abs=0.5)


@pytest.mark.parametrize(
    ("heading", "message", "takers"),
    [("imu", "off: /wheels has no publisher", 0), ("gnss", "no message arrives on /base/odom", 1)],
)
def test_only_with_no_absolute_yaw_does_the_node_get_the_wheels_and_ekf_map_its_heading(
    launch, heading, message, takers
):
    from nav_msgs.msg import Odometry

    if not is_installed("robot_localization"):
        pytest.skip("robot_localization is not installed")
    node = launch("robot_localization.launch.py", f"heading:={heading}", "wheels:=base/odom")
    wheels = node.listener.create_publisher(Odometry, "base/odom", 10)
    node.wait_until(lambda: wheels.get_subscription_count() == 2 + takers)
    node.status("heading", message)
    node.wait_until(lambda: node.listener.count_subscribers("gnss/heading") == takers)
