import pytest

from gnss_ekf_node import Config
from gnss_ekf_node.gnss.gps_time import SECOND_NS, from_calendar, to_unix
from gnss_ekf_node.gnss.odometry import WheelSample
from gnss_ekf_node.positioning.heading.time_base import in_gps_time

NOW_NS = from_calendar(2025, 6, 3)


@pytest.mark.parametrize(
    ("parameters", "mapped_off_s"),
    [({"latency_s": 0.25}, -0.25), ({"stamp_source": "gnss_time"}, -0.25), ({}, 0), ({}, -86400)],
    ids=["latency", "synchronised host", "no latency", "a bag played without its clock"],
)
def test_a_stamp_is_put_at_its_time_of_measurement(parameters, mapped_off_s):
    sample = WheelSample(NOW_NS + round(mapped_off_s * SECOND_NS), 1.0, 0.0, to_unix(NOW_NS))
    assert in_gps_time(sample, Config(**parameters), NOW_NS).time_ns == NOW_NS


def test_a_table_is_in_gps_time_whatever_the_latency():
    assert in_gps_time(WheelSample(NOW_NS, 1.0, 0.0), Config(latency_s=0.25), NOW_NS).time_ns == NOW_NS
