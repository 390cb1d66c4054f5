"""Keeps numbers that no satellite or receiver could have sent away from the arithmetic.

Formats with floats or text can hold anything. The limits lie far beyond what the broadcast messages can
carry: a record that is merely wrong is for the fault tests to find and name.
"""

import math

from ..gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, LeapSeconds
from ..gnss.gps_time import WEEK_NS
from ..gnss.records import Record
from ..gnss.signals import SATELLITE_COUNT, SATELLITES_PER_SYSTEM, System
from .protocol import SourceState

_Range = tuple[float, float]


def _within(size: float, *names: str) -> dict[str, _Range]:
    return dict.fromkeys(names, (-size, size))


_TIME_NS = EARLIEST_NS, LATEST_NS = 0, 12_000 * WEEK_NS
_ORBIT = {"satellite": (1, SATELLITE_COUNT - 1), "toe_ns": _TIME_NS, **_within(2**32, "health")}
_RANGES: dict[type, dict[str, _Range]] = {
    KeplerEphemeris: {
        **_ORBIT,
        "toc_ns": _TIME_NS,
        "sqrt_a_sqrtm": (2000, 10_000),
        "eccentricity": (0, 0.5),
        **_within(2**32, "issue"),
        **_within(100, "inclination_rad", "node_rad", "perigee_rad", "mean_anomaly_rad"),
        **_within(1e-3, "inclination_rate_radps", "node_rate_radps", "delta_n_radps", "af1_sps"),
        **_within(1, "cuc_rad", "cus_rad", "cic_rad", "cis_rad", "af0_s"),
        **_within(1e6, "crc_m", "crs_m"),
        **_within(1e-6, "af2_sps2"),
        **_within(1e4, "group_delays_s"),  # some converters leave an issue number in the second
    },
    GlonassEphemeris: {
        **_ORBIT,
        "channel": (-7, 24),
        **_within(1e8, "position_ecef_m"),
        **_within(1e5, "velocity_ecef_mps"),
        **_within(1, "acceleration_ecef_mps2", "tau_s", "delta_tau_s"),
        **_within(1e-3, "gamma_sps"),
    },
    Klobuchar: {"system": (0, len(System) - 1), **_within(1e-4, "alpha"), **_within(1e8, "beta")},
    LeapSeconds: _within(127, "gps_minus_utc_s"),
}
_LOWEST_ORBIT_M = 6.4e6
_WORST_ACCURACY_M = 1e12


def is_plausible(record: Record) -> bool:
    """Judges what satellites broadcast. Any other record passes."""
    ranges = _RANGES.get(type(record))
    if ranges is None:
        return True
    for name, (lowest, highest) in ranges.items():
        value = getattr(record, name)
        for each in value if isinstance(value, tuple) else (value,):
            if not lowest <= each <= highest:
                return False
    if isinstance(record, KeplerEphemeris | GlonassEphemeris):
        if not EARLIEST_NS <= (record.sent_ns or 0) <= LATEST_NS:
            return False
        system, number = divmod(record.satellite, SATELLITES_PER_SYSTEM)
        if isinstance(record, KeplerEphemeris):
            return number > 0 and system != System.GLONASS and not abs(record.accuracy_m) > _WORST_ACCURACY_M
        return (
            number > 0 and system == System.GLONASS and math.hypot(*record.position_ecef_m) > _LOWEST_ORBIT_M
        )
    return True


def plausible(records: list[Record], source: SourceState) -> list[Record]:
    """The others count as damage."""
    kept = list(filter(is_plausible, records))
    source.damaged += len(records) - len(kept)
    return kept
