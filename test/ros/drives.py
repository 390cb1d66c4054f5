"""Simulated drives as messages, and comparisons of what comes back. Needs no ROS."""

import numpy as np

from gnss_ekf_node import Config, Navigator
from gnss_ekf_node.formats.bags.timed_messages import TimedMessage
from gnss_ekf_node.formats.drivers import LAYOUTS
from gnss_ekf_node.formats.drivers.byte_stream import BYTE_ARRAY
from gnss_ekf_node.formats.ubx.writer import UbxWriter
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS, to_unix
from gnss_ekf_node.ros.node.local_frame import site_at
from gnss_ekf_node.simulation.drive import simulate


def quiet_drive(duration_s=10, **options):
    return simulate(duration_s=duration_s, faults=False, **options)


def byte_message(time_ns, data, topic="gnss/raw", type_name=BYTE_ARRAY):
    """`time_ns` is GPS time."""
    field = "message" if type_name == "rtcm_msgs/msg/Message" else "data"
    return TimedMessage(to_unix(time_ns), topic, type_name, LAYOUTS.serialize(type_name, {field: data}))


def byte_messages(drive, topic="gnss/raw"):
    """One for each epoch. The first holds the ephemerides too."""
    return [byte_message(time_ns, data, topic) for time_ns, data in drive.ubx_chunks()]


def epoch_messages(epochs):
    """Measurements with no ephemerides."""
    writer = UbxWriter()
    return [byte_message(epoch.time_ns, writer.rawx_frame(epoch)) for epoch in epochs]


def epochs_of(drive):
    return [record for record in drive.records() if isinstance(record, Epoch)]


def solved(records, **parameters):
    return list(Navigator(Config(**parameters)).run(records))


def nanoseconds(stamp):
    return stamp.sec * SECOND_NS + stamp.nanosec


def site_of(fix):
    return site_at(fix.latitude, fix.longitude, fix.altitude)


def xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


def assert_same_positions(fixes, solutions, atol_m=1e-3):
    assert len(fixes) == len(solutions) > 0
    pairs = zip(fixes, solutions, strict=True)
    apart_m = [np.linalg.norm(site_of(fix).offset_enu_m(each.position_ecef_m)) for fix, each in pairs]
    assert max(apart_m) <= atol_m
