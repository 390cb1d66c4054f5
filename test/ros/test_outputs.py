"""The real node's messages, held to what robot_localization does with them."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest
from transforms3d.quaternions import quat2mat

from gnss_ekf_node.gnss.gps_time import to_unix
from gnss_ekf_node.positioning.solution import Status
from gnss_ekf_node.ros.node.local_frame import site_at
from gnss_ekf_node.simulation.route import PARKED, Leg, Route

from .drives import byte_messages, epoch_messages, epochs_of, nanoseconds, quiet_drive, site_of, solved, xyz

NORTH = Route([Leg(100.0)], speed_mps=1.0, heading_rad=math.pi / 2)
GPS, GLONASS, BEIDOU, GALILEO = 1, 2, 4, 8


def rotation_of(odometry):
    turned = odometry.pose.pose.orientation
    assert math.hypot(turned.w, turned.x, turned.y, turned.z) == pytest.approx(1)
    return quat2mat([turned.w, turned.x, turned.y, turned.z])


def assert_usable(covariance):
    matrix = np.reshape(covariance, (6, 6))
    np.testing.assert_array_equal(matrix, matrix.T)
    assert 1e-9 < min(np.linalg.eigvalsh(matrix)) <= max(np.linalg.eigvalsh(matrix)) < 1e3


def test_each_message_obeys_its_consumers(ros):
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import NavSatFix

    drive = quiet_drive(route=NORTH)
    node = ros.start(frame_id="antenna")
    best_effort = node.collect(NavSatFix, "gnss/fix", qos_profile_sensor_data)
    earlier = quiet_drive(3, route=NORTH, start_ns=drive.start_ns - 100 * 10**9)
    start_ns = time.time_ns()
    node.play(epoch_messages(epochs_of(earlier)) + byte_messages(drive))
    solutions = solved(drive.records())

    # navsat_transform anchors its map on the first message whose status is not exactly -1.
    assert [fix.status.status for fix in node.fixes] == 3 * [-1] + 10 * [0]
    assert all(math.isnan(fix.latitude) and fix.position_covariance[0] > 1e4 for fix in node.fixes[:3])
    node.wait_until(lambda: best_effort)
    stamps_ns = [nanoseconds(fix.header.stamp) for fix in node.fixes]
    assert (
        start_ns - 10**7 <= stamps_ns[0] and stamps_ns[-1] <= time.time_ns() and min(np.diff(stamps_ns)) > 0
    )
    assert not {"/tf", "/tf_static"} & {name for name, _ in node.listener.get_topic_names_and_types()}

    datum = site_of(node.wait_until(lambda: node.datums)[0])
    assert np.linalg.norm(datum.offset_enu_m(solutions[0].position_ecef_m)) < 1e-6
    outputs = zip(
        solutions, node.positions, node.odometry, node.velocities, node.time_references, strict=True
    )
    for solution, fix, odometry, velocity, reference in outputs:
        assert fix.header.stamp == odometry.header.stamp == velocity.header.stamp == reference.header.stamp
        assert (fix.header.frame_id, fix.status.service) == ("antenna", GPS | GALILEO | BEIDOU)
        assert fix.position_covariance_type == NavSatFix.COVARIANCE_TYPE_KNOWN
        np.testing.assert_allclose(fix.position_covariance, solution.position_covariance_enu_m2.ravel(), 1e-6)
        assert fix.altitude == pytest.approx(80, abs=3)  # the geoid lies 38 m higher here
        assert odometry.pose.pose.position.z + datum.height_m == pytest.approx(fix.altitude, abs=1e-4)
        assert odometry.header.frame_id == velocity.header.frame_id == "gnss_enu"
        # The antenna's yaw is unknown, so the twist must not claim to be in its frame.
        assert odometry.child_frame_id == "antenna_enu_axes"
        np.testing.assert_allclose(
            rotation_of(odometry) @ xyz(odometry.twist.twist.linear), [0, 1, 0], atol=0.15
        )
        np.testing.assert_allclose(xyz(velocity.twist.twist.linear), solution.velocity_enu_mps, atol=1e-4)
        for covariance in (odometry.pose.covariance, odometry.twist.covariance, velocity.twist.covariance):
            assert_usable(covariance)
        assert odometry.pose.covariance[35] > 3
        assert abs(nanoseconds(reference.time_ref) - to_unix(solution.time_ns, 18)) < 10

    assert node.set_parameter("systems", "gc").successful
    node.play(byte_messages(quiet_drive(12, route=NORTH))[10:])
    assert node.fixes[-1].status.service == GPS | BEIDOU


def test_the_course_is_the_orientation_only_while_the_speed_supports_it(ros):
    node = ros.start(course_as_orientation=True)
    node.play(byte_messages(quiet_drive(route=NORTH)))
    moving = node.odometry[-1]
    assert moving.child_frame_id == "gnss"
    np.testing.assert_allclose(rotation_of(moving)[:, 0], [0, 1, 0], atol=0.1)
    np.testing.assert_allclose(xyz(moving.twist.twist.linear), [1, 0, 0], atol=0.1)
    np.testing.assert_allclose(rotation_of(moving) @ xyz(moving.twist.twist.linear), [0, 1, 0], atol=0.1)
    assert moving.pose.covariance[35] < 0.2**2 < 3 < moving.pose.covariance[28]
    assert_usable(moving.pose.covariance)
    assert_usable(moving.twist.covariance)

    node.play(byte_messages(quiet_drive(route=PARKED)))
    parked = node.odometry[-1]
    assert (parked.child_frame_id, parked.pose.pose.orientation.w) == ("gnss_enu_axes", 1)
    assert parked.pose.covariance[35] > 3


def test_the_datum_is_latched_and_follows_its_services(ros):
    from sensor_msgs.msg import NavSatFix

    from .harness import LATCHED

    messages, node = byte_messages(quiet_drive(route=NORTH)), ros.start(datum="[35, 137.001, 70]")

    def play_one():
        node.play([messages.pop(0)])
        return xyz(node.odometry[-1].pose.pose.position), site_of(node.fixes[-1])

    refusal = node.call("gnss/set_datum")
    assert not refusal.success and "no fix" in refusal.message
    position_m, site = play_one()
    np.testing.assert_allclose(
        position_m, site_at(35, 137.001, 70).offset_enu_m(site.position_ecef_m), atol=1e-6
    )
    np.testing.assert_allclose(position_m, [-91.3, 0, 10], atol=3)

    # The service refuses an old fix, which is all there is if this computer has stalled.
    while not node.call("gnss/set_datum").success:
        _, site = play_one()
    position_m, moved = play_one()
    np.testing.assert_allclose(position_m, site.offset_enu_m(moved.position_ecef_m), atol=1e-6)
    latecomer = node.collect(NavSatFix, "gnss/datum", LATCHED)
    assert node.wait_until(lambda: latecomer)[0].latitude == pytest.approx(
        math.degrees(site.latitude_rad), 1e-12
    )

    assert node.call("gnss/reset_datum").success
    assert play_one()[0][0] == pytest.approx(-91.3, abs=3)
    assert node.set_parameter("datum", [35, 137, 0]).successful
    assert play_one()[0][2] == pytest.approx(80, abs=3)
    assert node.set_parameter("datum", "").successful
    node.wait_until(lambda: node.datums[-1].status.status == -1)
    np.testing.assert_allclose(play_one()[0], 0, atol=1e-6)


def test_each_status_and_system_has_its_standard_value(network):
    from gnss_ekf_node.ros.node import messages

    solution, stamp = solved(quiet_drive(1, systems="GRJ").records())[0], messages.time_message(0)
    fixes = {
        each.value: messages.EpochMessages().fix(replace(solution, status=each), stamp, "") for each in Status
    }
    assert {name: fix.status.status for name, fix in fixes.items()} == {
        "standalone": 0, "coasting": 0, "ppp": 1, "dgnss": 2, "rtk_float": 2, "rtk_fixed": 2,
    }  # fmt: skip
    assert fixes["standalone"].status.service == GPS | GLONASS
