"""gnss/heading from the real node."""

import math
from operator import attrgetter

import numpy as np

from gnss_ekf_node import Config, Navigator, read
from gnss_ekf_node.formats.bags.odometry_messages import sample_messages
from gnss_ekf_node.formats.bags.timed_messages import TimedMessage
from gnss_ekf_node.formats.bags.writer import write_bag
from gnss_ekf_node.formats.odometry.messages import ODOMETRY, ODOMETRY_LAYOUTS, TWIST, write_wheels
from gnss_ekf_node.gnss.gps_time import SECOND_NS, from_unix, to_unix
from gnss_ekf_node.gnss.odometry import WheelSample
from gnss_ekf_node.simulation.route import Leg, Route
from gnss_ekf_node.simulation.wheels import Wheels

from .drives import assert_same_positions, byte_messages, nanoseconds, quiet_drive, solved

ROUTE = Route([Leg(2.0), Leg(1.0, 1.0), Leg(5.0), Leg(4.0, turn_radps=0.3), Leg(1.0, -1.0)], heading_rad=2.5)
OFFSET = (0.4, -0.3, 0.0)


def robot(wheels, duration_s=12):
    drive = quiet_drive(duration_s, systems="GE", route=ROUTE, antenna_offset=OFFSET[:2], wheels=wheels)
    odometry = map(TimedMessage._make, sample_messages(drive.odometry()))
    return drive, sorted([*odometry, *byte_messages(drive)], key=attrgetter("time_ns"))


def headings_from(node, messages):
    from sensor_msgs.msg import Imu

    headings = node.collect(Imu, "gnss/heading")
    node.wait_until(lambda: node.listener.count_publishers("gnss/heading"))
    node.play(messages)
    node.wait_until(lambda: headings and messages[-1].time_ns - stamp_of(headings[-1]) < SECOND_NS // 15)
    return headings


def stamp_of(message):
    return nanoseconds(message.header.stamp)


def azimuth_deg(message):
    return (90 - math.degrees(2 * math.atan2(message.orientation.z, message.orientation.w))) % 360


def test_the_heading_comes_with_each_sample_of_the_wheels_once_known_and_a_bag_gives_the_same(ros, tmp_path):
    drive, messages = robot(Wheels(rate_hz=10, gyro_rate_hz=20))
    node = ros.start(antenna_offset=list(OFFSET), use_sim_time=True, ephemeris_cache="none")
    assert node.status("heading", "off: /wheels has no publisher")[0].level == b"\0"
    early = sum(message.time_ns < to_unix(drive.start_ns) + 2.5 * SECOND_NS for message in messages)
    node.play(messages[:early])
    assert 0.5 < float(node.status("heading", "no heading: drive about")[1]["distance_to_drive_m"]) < 5
    headings = headings_from(node, messages[early:])

    stamps_ns = [stamp_of(each) for each in headings]
    assert stamps_ns[0] > to_unix(drive.start_ns) + 3 * SECOND_NS
    assert len(headings) > 50 and set(np.diff(stamps_ns)) == {SECOND_NS // 10}
    for each in headings:
        error_deg = math.remainder(azimuth_deg(each) - drive.heading_deg_at(from_unix(stamp_of(each))), 360)
        assert abs(error_deg) < 3 * math.degrees(math.sqrt(each.orientation_covariance[8])) < 10
    last = headings[-1]
    assert last.header.frame_id == "base_link" and last.orientation.x == last.orientation.y == 0
    assert last.angular_velocity_covariance[0] == last.linear_acceleration_covariance[0] == -1
    assert node.status("heading", "the heading is known")[1]["yaw_rate_source"] == "imu"
    assert_same_positions(node.positions, solved(drive.records()))

    write_bag(messages, tmp_path / "bag")
    navigator, offline_deg = Navigator(Config(antenna_offset=OFFSET)), []
    for record in read(tmp_path / "bag"):
        navigator.step(record)
        if isinstance(record, WheelSample) and (heading := navigator.heading.latest()):
            offline_deg.append(heading.azimuth_deg)
    np.testing.assert_allclose(list(map(azimuth_deg, headings)), offline_deg, rtol=0, atol=0.01)


def test_fast_wheels_as_a_twist_give_fifty_headings_a_second(ros):
    def as_twist(message):
        if message.type_name != ODOMETRY:
            return message
        fields = ODOMETRY_LAYOUTS.deserialize(ODOMETRY, message.cdr)
        twist = {"header": fields["header"] | {"frame_id": "robot1/base_link"}, "twist": fields["twist"]}
        return message._replace(type_name=TWIST, cdr=ODOMETRY_LAYOUTS.serialize(TWIST, twist))

    _, messages = robot(Wheels(rate_hz=80), duration_s=9)
    node = ros.start(antenna_offset=list(OFFSET), use_sim_time=True)
    headings = headings_from(node, list(map(as_twist, messages)))
    assert 49 < (len(headings) - 1) * SECOND_NS / (stamp_of(headings[-1]) - stamp_of(headings[0])) < 51
    assert headings[-1].header.frame_id == "robot1/base_link"


def test_wheels_that_cannot_be_used_are_named_and_cost_no_fix(ros):
    node = ros.start()
    wrong = node.publisher("wheels", "geometry_msgs/msg/TwistStamped")
    node.status("heading", "/wheels has the type geometry_msgs/msg/TwistStamped, and must have nav_msgs")
    node.listener.destroy_publisher(wrong)
    wheels = node.publisher("wheels", ODOMETRY, reliable=False)
    node.status("heading", "no message arrives on /wheels")
    node.play(byte_messages(quiet_drive(3)))
    node.status("heading", "not finite", lambda: wheels.publish(write_wheels(0, math.nan, 0.0)))
    assert len(node.positions) == 3 and node.stop() == 0 and "internal error" not in node.log
