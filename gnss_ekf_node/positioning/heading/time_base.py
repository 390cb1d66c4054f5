"""From a message's stamp to GPS time: the reverse of how the node stamps a fix."""

from dataclasses import replace

from ...config.parameters import Config
from ...gnss.gps_time import SECOND_NS, from_unix
from ...gnss.odometry import OdometrySample


def in_gps_time(sample: OdometrySample, config: Config) -> OdometrySample:
    if sample.stamp_ns is None:
        return sample
    if config.stamp_source == "gnss_time":
        return replace(sample, time_ns=from_unix(sample.stamp_ns))
    if config.latency_s:
        return replace(sample, time_ns=sample.time_ns + round(config.latency_s * SECOND_NS))
    return sample
