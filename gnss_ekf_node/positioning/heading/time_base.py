"""From a message's stamp to GPS time: the reverse of how the node stamps a fix."""

from ...config.parameters import Config
from ...gnss.gps_time import SECOND_NS, from_unix
from ...gnss.odometry import OdometrySample

_NEAR_NS = 60 * SECOND_NS


def in_gps_time(sample: OdometrySample, config: Config, epoch_ns: int | None) -> OdometrySample:
    """A bag that is played without its clock has stamps that are near the data's UTC, and not the host's."""
    if sample.stamp_ns is None:
        return sample
    if config.stamp_source == "gnss_time":
        return sample.at(from_unix(sample.stamp_ns))
    if epoch_ns and abs(sample.time_ns - epoch_ns) > _NEAR_NS:
        by_utc_ns = from_unix(sample.stamp_ns)
        if abs(by_utc_ns - epoch_ns) < abs(sample.time_ns - epoch_ns) - _NEAR_NS:
            return sample.at(by_utc_ns)
    if config.latency_s:
        return sample.at(sample.time_ns + round(config.latency_s * SECOND_NS))
    return sample
