"""Wheels, IMUs and their mounting, as rosbags serialises their messages."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from gnss_ekf_node.formats.bags.odometry_topics import odometry_topics
from gnss_ekf_node.formats.odometry.decoder import OdometryDecoder
from gnss_ekf_node.formats.odometry.messages import (
    IMU,
    ODOMETRY,
    ODOMETRY_LAYOUTS,
    TRANSFORMS,
    TWIST,
    write_heading,
    write_wheels,
)
from gnss_ekf_node.gnss.odometry import WheelSample

STORE = get_typestore(Stores.ROS2_JAZZY)
STAMP_NS = 1_700_000_000_250_000_000


def xyz(values):
    return dict(zip("xyzw", map(float, values), strict=False))


def yaw_rate_rps(mounted, links=(), with_gravity=True):
    """Of a vehicle that turns left at 0.5 rad/s while it rolls."""
    decoder = OdometryDecoder()
    for parent, child, rotation in links:
        link = {"header": {"frame_id": parent}, "child_frame_id": child}
        link["transform"] = {"rotation": xyz(rotation.as_quat())}
        decoder.feed(TRANSFORMS, ODOMETRY_LAYOUTS.serialize(TRANSFORMS, {"transforms": [link]}))
    message = {
        "header": {"frame_id": "imu"},
        "angular_velocity": xyz(mounted.inv().apply([0.1, 0, 0.5])),
        "linear_acceleration": xyz(mounted.inv().apply([0, 0, 9.8 * with_gravity])),
    }
    decoder.feed(IMU, ODOMETRY_LAYOUTS.serialize(IMU, message))
    return decoder.release(0)[0].yaw_rate_rps


@given(st.integers(0, 1000))
def test_the_transforms_give_the_yaw_rate_of_an_imu_in_any_mounting(seed):
    mast, imu = Rotation.random(2, seed)
    links = ("mast", "imu", imu), ("base_footprint", "base_link", imu), ("base_link", "mast", mast)
    assert yaw_rate_rps(mast * imu, links, with_gravity=False) == pytest.approx(0.5)


@pytest.mark.parametrize("angles_deg", [(0, 0, 90), (180, 0, 0), (90, 0, 0), (0, -90, 30)])
def test_without_transforms_gravity_gives_the_mounting(angles_deg):
    assert yaw_rate_rps(Rotation.from_euler("xyz", angles_deg, degrees=True)) == pytest.approx(0.5)


@given(st.text("ab/_", max_size=9), st.text("ab/_", max_size=9), st.booleans())
def test_the_wheels_twist_is_found_behind_frames_of_any_length(frame, child_frame, is_odometry):
    message = STORE.deserialize_cdr(write_wheels(STAMP_NS, -0.75, 0.125), ODOMETRY)
    message.header.frame_id, message.child_frame_id = frame, child_frame
    if not is_odometry:
        message = STORE.types[TWIST](message.header, message.twist)
    decoder = OdometryDecoder()
    decoder.feed(message.__msgtype__, bytes(STORE.serialize_cdr(message, message.__msgtype__)))
    assert decoder.release(None) == []
    assert decoder.release(1000) == [WheelSample(STAMP_NS - 1000, -0.75, 0.125, STAMP_NS)]


@pytest.mark.parametrize("frame", ["base_link", "robot1/base_link"])
def test_the_heading_is_an_orientation_alone(frame):
    message = STORE.deserialize_cdr(write_heading(STAMP_NS, frame, 2.0, (1.0, 2.0, 3.0)), IMU)
    turn = message.orientation
    assert (message.header.frame_id, message.header.stamp.nanosec) == (frame, 250_000_000)
    assert [turn.x, turn.y, turn.z, turn.w] == [0, 0, math.sin(1), math.cos(1)]
    np.testing.assert_array_equal(message.orientation_covariance.reshape(3, 3), np.diag([1, 2, 3]))
    assert message.angular_velocity_covariance[0] == message.linear_acceleration_covariance[0] == -1


@pytest.mark.parametrize(
    ("wheels", "imus", "taken"),
    [
        (
            ["/odom", "/robot/wheel/odometry"],
            ["/camera/imu", "/imu/data"],
            ["/robot/wheel/odometry", "/imu/data"],
        ),
        (
            ["/diff_drive_controller/odom", "/odometry/filtered"],
            ["/gnss/heading"],
            ["/diff_drive_controller/odom"],
        ),
        (["/gnss/odometry", "/odometry/gps", "/odometry/global"], ["/imu"], []),
    ],
)
def test_of_a_bags_topics_only_the_sensors_are_taken(wheels, imus, taken):
    offered = [(topic, ODOMETRY) for topic in wheels] + [(topic, IMU) for topic in imus]
    assert list(odometry_topics(offered, pytest.fail)) == taken
