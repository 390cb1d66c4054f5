"""What the messages of GPS, QZSS, Galileo and BeiDou have in common."""

import math
from dataclasses import fields as dataclass_fields

from ...gnss.ephemeris import KeplerEphemeris, Klobuchar, LeapSeconds, NavMessage
from ...gnss.gps_time import DAY_NS, SECOND_NS, WEEK_NS, nearest
from .layout import SEMICIRCLE_RAD, Fields

ORBIT_SCALES = {
    "sqrt_a_sqrtm": 2**-19,
    "eccentricity": 2**-33,
    **dict.fromkeys(
        ("inclination_rad", "node_rad", "perigee_rad", "mean_anomaly_rad"), 2**-31 * SEMICIRCLE_RAD
    ),
    **dict.fromkeys(("inclination_rate_radps", "node_rate_radps", "delta_n_radps"), 2**-43 * SEMICIRCLE_RAD),
}
UNSIGNED = ("sqrt_a_sqrtm", "eccentricity", "toe_s", "toc_s")
KLOBUCHAR_ROW = "alpha0:8 alpha1:8 alpha2:8 alpha3:8 beta0:8 beta1:8 beta2:8 beta3:8"
KLOBUCHAR_SCALES = {
    "alpha0": 2**-30, "alpha1": 2**-27, "alpha2": 2**-24, "alpha3": 2**-24,
    "beta0": 2.0**11, "beta1": 2.0**14, "beta2": 2.0**16, "beta3": 2.0**16,
}  # fmt: skip
LEAP_SCALES = {"leap_s": 1, "next_leap_s": 1}

# The nominal range accuracy of each index, IS-GPS-200 20.3.3.3.1.3. BeiDou's is the same.
URA_M = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(2.0**power for power in range(4, 13)), math.nan)

_NAMES = tuple(field.name for field in dataclass_fields(KeplerEphemeris) if field.compare)
# Navigation satellites lie between 20 000 and 50 000 km from the Earth's centre.
_SQRT_A_RANGE_SQRTM = (4472.0, 7071.0)


def harmonic_scales(angle_rad: float, radius_m: float) -> dict[str, float]:
    angles = dict.fromkeys(("cuc_rad", "cus_rad", "cic_rad", "cis_rad"), angle_rad)
    return {**angles, "crc_m": radius_m, "crs_m": radius_m}


def accuracy_index(accuracy_m: float, table_m: tuple[float, ...], unknown: int) -> int:
    """The index of the first table entry that covers an accuracy."""
    return next((index for index, entry_m in enumerate(table_m) if entry_m >= accuracy_m - 1e-6), unknown)


def kepler_ephemeris(
    satellite: int, message: NavMessage, fields: Fields, sent_ns: int, behind_gps_ns: int = 0
) -> KeplerEphemeris | None:
    """Date the fields by the time they were sent. None if they hold no orbit, as those of a test do."""
    if not _SQRT_A_RANGE_SQRTM[0] < fields["sqrt_a_sqrtm"] < _SQRT_A_RANGE_SQRTM[1]:
        return None
    toe_ns, toc_ns = (
        nearest(fields[name] * SECOND_NS + behind_gps_ns, WEEK_NS, sent_ns) for name in ("toe_s", "toc_s")
    )
    known = {**fields, "satellite": satellite, "message": message, "toe_ns": toe_ns, "toc_ns": toc_ns}
    return KeplerEphemeris(*(known[name] for name in _NAMES))


def kepler_fields(ephemeris: KeplerEphemeris, behind_gps_ns: int = 0) -> Fields:
    """The inverse of `kepler_ephemeris`."""
    return {name: getattr(ephemeris, name) for name in _NAMES} | {
        "toe_s": (ephemeris.toe_ns - behind_gps_ns) % WEEK_NS // SECOND_NS,
        "toc_s": (ephemeris.toc_ns - behind_gps_ns) % WEEK_NS // SECOND_NS,
    }


def klobuchar(system: int, fields: Fields) -> Klobuchar | None:
    """None where the satellite sends zeros in place of a model."""
    alpha, beta = (tuple(fields[f"{name}{power}"] for power in range(4)) for name in ("alpha", "beta"))
    return Klobuchar(system, alpha, beta) if any(alpha) else None


def klobuchar_fields(model: Klobuchar | None) -> Fields:
    values = (0.0,) * 8 if model is None else (*model.alpha, *model.beta)
    return dict(zip(KLOBUCHAR_SCALES, values, strict=True))


def leap_seconds(fields: Fields, now_ns: int | None) -> LeapSeconds | None:
    """The count in force. A page goes on announcing a leap second for a while after it."""
    if fields["leap_s"] == fields["next_leap_s"]:
        return LeapSeconds(fields["leap_s"])
    if now_ns is None:
        return None
    midnight_ns = fields["leap_week"] * WEEK_NS + fields["leap_day"] * DAY_NS
    leap_ns = nearest(midnight_ns, 256 * WEEK_NS, now_ns) + fields["next_leap_s"] * SECOND_NS
    return LeapSeconds(fields["leap_s" if now_ns < leap_ns else "next_leap_s"])
