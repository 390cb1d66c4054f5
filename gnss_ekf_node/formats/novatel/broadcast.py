"""The logs that hold a whole ephemeris or ionosphere model. Each function takes a log's body and its time."""

import math

from ...gnss.ephemeris import GlonassEphemeris, NavMessage
from ...gnss.gps_time import BEIDOU_BEHIND_GPS_NS, SECOND_NS, WEEK_NS
from ...gnss.records import Record
from ...gnss.signals import System, satellite_id
from ..navigation import common, inav, lnav
from ..navigation.layout import Fields
from ..packed import Packed, doubles, present, vector
from .ranges import CHANNEL_OFFSET, PRN_OFFSETS

_HARMONICS = "cuc_rad cus_rad crc_m crs_m cic_rad cis_rad"
_CLOCK = "af0_s af1_sps af2_sps2"
_PLANE = "inclination_rad inclination_rate_radps node_rad node_rate_radps"
_LNAV_ORBIT = doubles(f"delta_n_radps mean_anomaly_rad eccentricity perigee_rad {_HARMONICS} {_PLANE}")
_GALILEO_ORBIT = "toe_s:I toc_s:I " + doubles(
    "mean_anomaly_rad delta_n_radps eccentricity sqrt_a_sqrtm inclination_rad inclination_rate_radps node_rad"
    f" perigee_rad node_rate_radps {_HARMONICS} {_CLOCK} e5a_delay_s"
)
_KLOBUCHAR = doubles(" ".join(common.KLOBUCHAR_SCALES))

_RAWEPHEM = Packed("prn:I week:I _:4x first:30s second:30s third:30s")
_GPSEPHEM = Packed(
    f"prn:I _:8x health:I issue:I third_issue:I week:I _:4x toe_s:d a_m:d {_LNAV_ORBIT} _:4x toc_s:d tgd_s:d"
    f" {doubles(_CLOCK)} _:12x variance_m2:d"
)
_GLOEPHEMERIS = Packed(
    "prn:H channel:H _:2x week:H toe_ms:I _:12x health:I "
    + doubles("x y z vx vy vz ax ay az tau_s delta_tau_s gamma_sps")
)
_BDSEPHEMERIS = Packed(
    f"prn:I week:I accuracy_m:d health:I tgd1_s:d tgd2_s:d _:4x toc_s:I {doubles(_CLOCK)} issue:I toe_s:I "
    + doubles(
        "sqrt_a_sqrtm eccentricity perigee_rad delta_n_radps mean_anomaly_rad node_rad node_rate_radps"
        f" inclination_rad inclination_rate_radps {_HARMONICS}"
    )
)
_GALINAVEPHEMERIS = Packed(
    "prn:I e5b_health:B e5b_invalid:B _:2x e1_health:B e1_invalid:B _:2x issue:H sisa:B _:x"
    f" {_GALILEO_ORBIT} e5b_delay_s:d"
)
_GALFNAVEPHEMERIS = Packed(f"prn:I e5a_health:B e5a_invalid:B _:2x issue:H sisa:B _:x {_GALILEO_ORBIT}")
_GALEPHEMERIS = Packed(
    "prn:I has_fnav:I has_inav:I e1_health:B e5a_health:B e5b_health:B e1_invalid:B e5a_invalid:B"
    f" e5b_invalid:B sisa:B _:x issue:I toe_s:I sqrt_a_sqrtm:d {_LNAV_ORBIT} fnav_clock:28s inav_clock:28s"
    " e5a_delay_s:d e5b_delay_s:d"
)
_GALILEO_CLOCK = Packed(f"toc_s:I {doubles(_CLOCK)}")
_IONUTC = Packed(f"{_KLOBUCHAR} _:24x leap_week:I leap_day:I leap_s:i next_leap_s:i")
_BDSIONO = Packed(f"_:4x {_KLOBUCHAR}")

# Where RINEX puts the status of each signal that a message speaks for.
_HEALTH_SHIFTS = {NavMessage.INAV: {"e1": 0, "e5b": 6}, NavMessage.FNAV: {"e5a": 3}}
_FIRST_BAD_GLONASS_HEALTH = 4
_MAX_LEAP_S = 64


def satellite_of(system: System, prn: int) -> int:
    return satellite_id(system, prn - PRN_OFFSETS.get(system, 0))


def raw_lnav(system: System, body: bytes, time_ns: int) -> list[Record]:
    fields = _RAWEPHEM.unpack(body)
    subframes = [int.from_bytes(fields[name], "big") for name in ("first", "second", "third")]
    numbered = {lnav.subframe_number(subframe): subframe for subframe in subframes}
    if list(numbered) != [1, 2, 3]:
        raise ValueError("not subframes 1 to 3")
    return present([lnav.ephemeris(satellite_of(system, fields["prn"]), numbered, time_ns)])


def decoded_lnav(system: System, body: bytes, time_ns: int) -> list[Record]:
    fields = _GPSEPHEM.unpack(body)
    if fields["issue"] != fields["third_issue"]:
        return []
    fields |= {
        "sqrt_a_sqrtm": math.sqrt(fields["a_m"]),
        "accuracy_m": math.sqrt(fields["variance_m2"]),
        "group_delays_s": lnav.group_delays_s(fields["tgd_s"]),
        "toe_s": round(fields["toe_s"]),
        "toc_s": round(fields["toc_s"]),
    }
    satellite = satellite_of(system, fields["prn"])
    return present([common.kepler_ephemeris(satellite, NavMessage.LNAV, fields, time_ns)])


def glonass(body: bytes, time_ns: int) -> list[Record]:
    fields = _GLOEPHEMERIS.unpack(body)
    channel = fields["channel"] - CHANNEL_OFFSET
    if channel > 6:
        raise ValueError(f"GLONASS has no channel {channel}")
    ephemeris = GlonassEphemeris(
        satellite=satellite_of(System.GLONASS, fields["prn"]),
        toe_ns=fields["week"] * WEEK_NS + round(fields["toe_ms"] / 1000) * SECOND_NS,
        channel=channel,
        health=int(fields["health"] >= _FIRST_BAD_GLONASS_HEALTH),
        position_ecef_m=vector(fields, ""),
        velocity_ecef_mps=vector(fields, "v"),
        acceleration_ecef_mps2=vector(fields, "a"),
        tau_s=fields["tau_s"],
        gamma_sps=fields["gamma_sps"],
        delta_tau_s=fields["delta_tau_s"],
    )
    return [ephemeris]


def beidou(body: bytes, time_ns: int) -> list[Record]:
    fields = _BDSEPHEMERIS.unpack(body)
    fields["group_delays_s"] = (fields["tgd1_s"], fields["tgd2_s"])
    satellite = satellite_of(System.BEIDOU, fields["prn"])
    return present(
        [common.kepler_ephemeris(satellite, NavMessage.D1D2, fields, time_ns, BEIDOU_BEHIND_GPS_NS)]
    )


def _galileo(message: NavMessage, fields: Fields, time_ns: int) -> Record | None:
    health = sum(
        ((fields[f"{signal}_health"] & 3) << 1 | fields[f"{signal}_invalid"] & 1) << shift
        for signal, shift in _HEALTH_SHIFTS[message].items()
    )
    delays_s = fields["e5a_delay_s"], fields["e5b_delay_s"] if message == NavMessage.INAV else 0.0
    fields = fields | {
        "health": health,
        "accuracy_m": inav.SISA_M[fields["sisa"]],
        "group_delays_s": delays_s,
    }
    return common.kepler_ephemeris(satellite_of(System.GALILEO, fields["prn"]), message, fields, time_ns)


def galileo_inav(body: bytes, time_ns: int) -> list[Record]:
    return present([_galileo(NavMessage.INAV, _GALINAVEPHEMERIS.unpack(body), time_ns)])


def galileo_fnav(body: bytes, time_ns: int) -> list[Record]:
    return present([_galileo(NavMessage.FNAV, _GALFNAVEPHEMERIS.unpack(body), time_ns)])


def galileo_both(body: bytes, time_ns: int) -> list[Record]:
    fields = _GALEPHEMERIS.unpack(body)
    return present(
        _galileo(message, fields | _GALILEO_CLOCK.unpack(fields[f"{name}_clock"]), time_ns)
        for message, name in ((NavMessage.INAV, "inav"), (NavMessage.FNAV, "fnav"))
        if fields[f"has_{name}"]
    )


def ionosphere_and_utc(system: System, body: bytes, time_ns: int) -> list[Record]:
    fields = _IONUTC.unpack(body)
    leap = common.leap_seconds(fields, time_ns)
    is_known = leap is not None and 0 < leap.gps_minus_utc_s < _MAX_LEAP_S
    return present([common.klobuchar(system, fields), leap if is_known else None])


def beidou_ionosphere(body: bytes, time_ns: int) -> list[Record]:
    return present([common.klobuchar(System.BEIDOU, _BDSIONO.unpack(body))])
