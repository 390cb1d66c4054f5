"""Each driver through the real node, against the same measurements read from the receiver's log."""

import math
from pathlib import Path

import numpy as np
import pytest

from gnss_ekf_node import Config, Navigator, read
from gnss_ekf_node.formats.bags.timed_messages import TimedMessage
from gnss_ekf_node.formats.drivers import DRIVERS
from gnss_ekf_node.gnss.frames import ecef_from_geodetic

from ..formats.drivers import published
from ..formats.drivers.oracle import serialised
from ..formats.drivers.published import EPOCHS, case

PARAMETER_FILES = Path(__file__).parents[2] / "config" / "drivers"


def as_rclpy_sends(messages):
    """Through the compiled type support, so that the bytes are the middleware's own."""
    from rclpy.serialization import deserialize_message, serialize_message

    from gnss_ekf_node.ros.endpoints import message_class

    from .harness import provide

    timed = []
    for count, (topic, type_name, fields) in enumerate(messages):
        provide(type_name)
        message = deserialize_message(serialised(type_name, fields), message_class(type_name, topic))
        timed.append(TimedMessage(count, topic, type_name, serialize_message(message)))
    return timed


def assert_same_positions(node, records, at_least):
    expected_m = [solution.position_ecef_m for solution in Navigator(Config()).run(records)]
    found_m = [
        ecef_from_geodetic(math.radians(fix.latitude), math.radians(fix.longitude), fix.altitude)
        for fix in node.positions
    ]
    assert len(found_m) == len(expected_m) >= at_least
    np.testing.assert_allclose(found_m, expected_m, rtol=0, atol=1e-3)


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_driver_that_starts_later_in_a_namespace_is_found(ros, tmp_path, driver):
    (log := tmp_path / "rover.log").write_bytes(case(driver).log)
    # gnss_comm's names are absolute, and the corrections are the node's own topic.
    messages = [
        (topic if topic.startswith(("/", "rtcm")) else f"receiver/{topic}", type_name, fields)
        for topic, type_name, fields in case(driver).messages
    ]
    timed = as_rclpy_sends(messages)
    node = ros.start(namespace="/robot")
    node.play(timed)
    assert len(node.fixes) == EPOCHS
    assert_same_positions(node, read(log), at_least=EPOCHS - 2)


@pytest.mark.parametrize("type_name", ["rtcm_msgs/msg/Message", "mavros_msgs/msg/RTCM"])
def test_rtcm_types_on_the_byte_topic_are_the_rover(ros, type_name):
    chunks = [fields["data"] for _, _, fields in case("raw").messages]
    timed = as_rclpy_sends([("gnss/raw", type_name, {"data": chunk, "message": chunk}) for chunk in chunks])
    node = ros.start("--params-file", str(PARAMETER_FILES / "raw.yaml"), namespace="/a/b")
    node.play(timed)
    assert_same_positions(node, published.decoded(case("raw").log), at_least=EPOCHS - 2)


def test_real_novatel_logs(ros, data):
    log = data / "novatel-hiroshima/rover.gps"
    timed = as_rclpy_sends(map(published.oem7_message, published.frames_of(log.read_bytes())))
    node = ros.start("--params-file", str(PARAMETER_FILES / "novatel_oem7.yaml"))
    node.play(timed)
    assert_same_positions(node, published.decoded(log.read_bytes()), at_least=10)
    assert {fix.header.frame_id for fix in node.fixes} == {"gps"}


def test_a_restart_fixes_within_three_epochs(ros):
    timed = as_rclpy_sends(case("ublox_dgnss").messages)
    first = ros.start()
    first.play(timed[:-3])
    assert first.stop() == 0
    cold, warm = ros.start(namespace="/cold", ephemeris_cache="none"), ros.start(namespace="/warm")
    for node in (cold, warm):
        node.play(timed[-3:])
        assert len(node.fixes) == 3
    assert not cold.positions
    assert warm.positions
