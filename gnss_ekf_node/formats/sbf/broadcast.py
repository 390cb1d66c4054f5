"""The blocks that the receiver has decoded. Each function takes a block's body and its time."""

import math

from ...gnss import gps_time
from ...gnss.ephemeris import GlonassEphemeris, NavMessage
from ...gnss.gps_time import SECOND_NS, WEEK_NS, nearest
from ...gnss.records import Record
from ...gnss.signals import System, system_of
from ..navigation import common, inav
from ..navigation.layout import Fields
from ..packed import Packed, present, vector
from .measurements import CHANNEL_OFFSET, SATELLITE_OF_SVID

_CLOCK_AND_ORBIT = (
    "toc_s:I af2_sps2:f af1_sps:f af0_s:f crs_m:f delta_n_radps:f mean_anomaly_rad:d cuc_rad:f eccentricity:d"
    " cus_rad:f sqrt_a_sqrtm:d toe_s:I cic_rad:f node_rad:d cis_rad:f inclination_rad:d crc_m:f perigee_rad:d"
    " node_rate_radps:f inclination_rate_radps:f _:2x week:H"
)
_LNAV = Packed(f"svid:B _:4x ura:B health:B _:3x issue:B third_issue:B _:2x tgd_s:f {_CLOCK_AND_ORBIT}")
_BEIDOU = Packed(f"svid:B _:3x ura:B health:B _:x issue:B _:2x tgd1_s:f tgd2_s:f {_CLOCK_AND_ORBIT}")
_GALILEO = Packed(
    "svid:B source:B sqrt_a_sqrtm:d mean_anomaly_rad:d eccentricity:d inclination_rad:d perigee_rad:d"
    " node_rad:d node_rate_radps:f inclination_rate_radps:f delta_n_radps:f cuc_rad:f cus_rad:f crc_m:f"
    " crs_m:f cic_rad:f cis_rad:f toe_s:I toc_s:I af2_sps2:f af1_sps:f af0_s:d week:H _:2x issue:H status:H"
    " _:x e5a_sisa:B e5b_sisa:B _:x e5a_delay_s:f e5b_delay_s:f"
)
_GLONASS = Packed(
    "svid:B channel:B x:d y:d z:d vx:f vy:f vz:f ax:f ay:f az:f gamma_sps:f tau_s:f delta_tau_s:f toe_s:I"
    " week:H _:3x flags:B _:4x malfunction:B"
)
_IONOSPHERE = Packed("_:2x " + " ".join(f"{name}:f" for name in common.KLOBUCHAR_SCALES))
_UTC = Packed("_:19x leap_s:b leap_week:B leap_day:B next_leap_s:b")

_IN_SEMICIRCLES = tuple(name for name in common.ORBIT_SCALES if "_rad" in name)
_DO_NOT_USE = -2e10
_GALILEO_SOURCES = {2: NavMessage.INAV, 16: NavMessage.FNAV}
# For E1, E5b and E5a: where the block has its four status bits, and where RINEX has the upper three.
_GALILEO_STATUS_SHIFTS = ((0, 0), (4, 6), (8, 3))


def satellite_of(svid: int, system: System) -> int | None:
    """None for a satellite that the receiver has not identified."""
    satellite = int(SATELLITE_OF_SVID[svid])
    return satellite if satellite >= 0 and system_of(satellite) == system else None


def _toe_ns(fields: Fields, first_week: int, time_ns: int) -> int:
    """The week numbers are cut to ten bits or more. They tell an old ephemeris from this week's."""
    return nearest(
        (first_week + fields["week"]) * WEEK_NS + fields["toe_s"] * SECOND_NS, 1024 * WEEK_NS, time_ns
    )


def _kepler(
    system: System, message: NavMessage, fields: Fields, delays_s: tuple[float, float], time_ns: int
) -> list[Record]:
    satellite = satellite_of(fields["svid"], system)
    if satellite is None:
        return []
    fields |= {name: fields[name] * math.pi for name in _IN_SEMICIRCLES}
    fields["group_delays_s"] = tuple(0.0 if delay_s == _DO_NOT_USE else delay_s for delay_s in delays_s)
    first_week, behind_ns = 0, 0
    if system == System.BEIDOU:
        first_week, behind_ns = gps_time.BEIDOU_FIRST_WEEK, gps_time.BEIDOU_BEHIND_GPS_NS
    toe_ns = _toe_ns(fields, first_week, time_ns)
    return present([common.kepler_ephemeris(satellite, message, fields, toe_ns, behind_ns)])


def lnav(system: System, body: bytes, time_ns: int) -> list[Record]:
    fields = _LNAV.unpack(body)
    if fields["issue"] != fields["third_issue"]:
        return []
    fields["accuracy_m"] = common.URA_M[fields["ura"] & 15]
    return _kepler(system, NavMessage.LNAV, fields, (fields["tgd_s"], 0.0), time_ns)


def beidou(body: bytes, time_ns: int) -> list[Record]:
    fields = _BEIDOU.unpack(body)
    fields["accuracy_m"] = common.URA_M[fields["ura"] & 15]
    return _kepler(System.BEIDOU, NavMessage.D1D2, fields, (fields["tgd1_s"], fields["tgd2_s"]), time_ns)


def galileo(body: bytes, time_ns: int) -> list[Record]:
    fields = _GALILEO.unpack(body)
    message, status = _GALILEO_SOURCES.get(fields["source"]), fields["status"]
    if message is None:
        return []
    fields["health"] = sum(
        (status >> start + 1 & 7) << shift for start, shift in _GALILEO_STATUS_SHIFTS if status >> start & 1
    )
    fields["accuracy_m"] = inav.SISA_M[fields["e5b_sisa" if message == NavMessage.INAV else "e5a_sisa"]]
    return _kepler(System.GALILEO, message, fields, (fields["e5a_delay_s"], fields["e5b_delay_s"]), time_ns)


def glonass(body: bytes, time_ns: int) -> list[Record]:
    fields = _GLONASS.unpack(body)
    satellite, channel = satellite_of(fields["svid"], System.GLONASS), fields["channel"] - CHANNEL_OFFSET
    if satellite is None or not -7 <= channel <= 6:
        return []
    ephemeris = GlonassEphemeris(
        satellite=satellite,
        toe_ns=_toe_ns(fields, 0, time_ns),
        channel=channel,
        health=fields["flags"] >> 2 & 1 | (fields["malfunction"] == 1),
        position_ecef_m=vector(fields, "", 1e3),
        velocity_ecef_mps=vector(fields, "v", 1e3),
        acceleration_ecef_mps2=vector(fields, "a", 1e3),
        tau_s=fields["tau_s"],
        gamma_sps=fields["gamma_sps"],
        delta_tau_s=fields["delta_tau_s"],
    )
    return [ephemeris]


def ionosphere(system: System, body: bytes, time_ns: int) -> list[Record]:
    return present([common.klobuchar(system, _IONOSPHERE.unpack(body))])


def utc(body: bytes, time_ns: int) -> list[Record]:
    leap = common.leap_seconds(_UTC.unpack(body), time_ns)
    return [leap] if leap is not None and leap.gps_minus_utc_s > 0 else []
