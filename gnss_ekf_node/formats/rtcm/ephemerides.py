"""The ephemeris messages. They hold the broadcast's own fields, in another order."""

from ...gnss import gps_time
from ...gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris, NavMessage
from ...gnss.gps_time import DAY_NS, MOSCOW_AHEAD_OF_UTC_NS, SECOND_NS, WEEK_NS
from ...gnss.signals import System, satellite_id
from ..navigation import beidou, common, glonass, inav, lnav
from ..navigation.layout import Fields, Layout
from .dating import Calendar

_SIZE = 512  # no ephemeris message is longer
_GLONASS = 1020
_ORBIT_ROW = (
    "crs_m:{h} delta_n_radps:16 mean_anomaly_rad:32 cuc_rad:{h} eccentricity:32 cus_rad:{h} sqrt_a_sqrtm:32"
    " toe_s:{toe} cic_rad:{h} node_rad:32 cis_rad:{h} inclination_rad:32 crc_m:{h} perigee_rad:32"
    " node_rate_radps:24"
)
_LNAV_CLOCK_ROW = "toc_s:16 af2_sps2:8 af1_sps:16 af0_s:22"
_LNAV_ORBIT_ROW = _ORBIT_ROW.format(h=16, toe=16)
_GALILEO_ROW = (
    "number:6 week:12 issue:10 sisa:8 inclination_rate_radps:14 toc_s:14 af2_sps2:6 af1_sps:21 af0_s:31"
    f" {_ORBIT_ROW.format(h=16, toe=14)} e5a_delay_s:10"
)
# For each message: its system, the broadcast whose scales it shares, its length in bytes, and its fields.
_MESSAGES = {
    1019: (
        System.GPS, lnav.EPHEMERIS, 61,
        f"number:6 week:10 ura:4 _:2 inclination_rate_radps:14 issue:8 {_LNAV_CLOCK_ROW} _:10"
        f" {_LNAV_ORBIT_ROW} tgd_s:8 health:6",
    ),
    1044: (
        System.QZSS, lnav.EPHEMERIS, 61,
        f"number:4 {_LNAV_CLOCK_ROW} issue:8 {_LNAV_ORBIT_ROW} inclination_rate_radps:14 _:2 week:10 ura:4"
        " health:6 tgd_s:8",
    ),
    1045: (System.GALILEO, inav.EPHEMERIS, 62, f"{_GALILEO_ROW} e5a_status:3"),
    1046: (System.GALILEO, inav.EPHEMERIS, 63, f"{_GALILEO_ROW} e5b_delay_s:10 e5b_status:3 e1_status:3"),
    1042: (
        System.BEIDOU, beidou.D1, 64,
        "number:6 week:13 ura:4 inclination_rate_radps:14 issue:5 toc_s:17 af2_sps2:11 af1_sps:22 af0_s:24"
        f" _:5 {_ORBIT_ROW.format(h=18, toe=17)} tgd1_s:10 tgd2_s:10 health:1",
    ),
    _GLONASS: (
        System.GLONASS, glonass.EPHEMERIS, 45,
        "number:6 channel:5 _:4 hour:5 minute:6 half_minute:1 unhealthy:1 _:1 interval:7 vx:24 x:27 ax:5"
        " vy:24 y:27 ay:5 vz:24 z:27 az:5 _:1 gamma_sps:11 _:2 malfunction:1 tau_s:22"
        " delta_tau_s:5 _:10 day:11 _:2 has_date:1 _:43 four_years:5",
    ),
}  # fmt: skip
EPHEMERIS_MESSAGES = frozenset(_MESSAGES)
_LAYOUTS = {
    number: Layout(_SIZE, {0: f"_:12 {row}"}, broadcast.scales, common.UNSIGNED, number == _GLONASS)
    for number, (_, broadcast, _, row) in _MESSAGES.items()
}

_WEEK_ORIGINS_NS = {
    System.GALILEO: gps_time.GALILEO_FIRST_WEEK * WEEK_NS,
    System.BEIDOU: gps_time.BEIDOU_FIRST_WEEK * WEEK_NS + gps_time.BEIDOU_BEHIND_GPS_NS,
}
_WEEK_END_NS = 4 * 3600 * SECOND_NS
# GPS and QZSS broadcast an ephemeris up to two hours before its reference time.
_LNAV_LEAD_NS = 2 * 3600 * SECOND_NS


class EphemerisMessage:
    """One message, whose date may have to be settled again when the stream tells more."""

    def __init__(self, number: int, payload: bytes) -> None:
        self._system, _, length, _ = _MESSAGES[number]
        if len(payload) < length:
            raise ValueError(f"message {number} has {length} bytes")
        self._fields = _LAYOUTS[number].unpack({0: int.from_bytes(payload[:length].ljust(64, b"\0"), "big")})
        self.satellite = satellite_id(self._system, self._fields["number"])
        self.key = number, self.satellite
        self.channel = self._fields["channel"] - 7 if number == _GLONASS else None
        if self.channel is not None and self.channel > 6:
            raise ValueError(f"GLONASS has no channel {self.channel}")
        if self._fields.get("toe_s", 0) * SECOND_NS >= WEEK_NS or self._fields.get("interval", 0) > 96:
            raise ValueError("the reference time is out of range")

    def vote(self, calendar: Calendar) -> None:
        """Tell the calendar what this message knows of the date."""
        if self._system != System.GLONASS:
            knows_era = self._system in _WEEK_ORIGINS_NS
            calendar.vote(self._system.name, self._toe_ns(calendar), self.satellite, knows_era)
        elif (moscow_ns := self._moscow_ns()) is not None:
            calendar.vote(self._system.name, moscow_ns - MOSCOW_AHEAD_OF_UTC_NS, self.satellite)

    @property
    def needs_day(self) -> bool:
        return self._system == System.GLONASS and self._moscow_ns() is None

    def ephemeris(self, calendar: Calendar) -> Ephemeris | None:
        """None if it holds no orbit, or nothing tells its day yet."""
        return self._glonass(calendar) if self._system == System.GLONASS else self._kepler(calendar)

    def _toe_ns(self, calendar: Calendar) -> int:
        """Senders differ in whether the week is that of the reference time, of reception or of today."""
        of_week_ns = self._fields["toe_s"] * SECOND_NS
        toe_ns = _WEEK_ORIGINS_NS.get(self._system, 0) + self._fields["week"] * WEEK_NS + of_week_ns
        is_lnav = self._system not in _WEEK_ORIGINS_NS
        if is_lnav:
            toe_ns = calendar.in_likely_era(toe_ns)
        if calendar.now_ns is not None and not _WEEK_END_NS < of_week_ns < WEEK_NS - _WEEK_END_NS:
            for shifted_ns in (toe_ns, toe_ns + WEEK_NS, toe_ns - WEEK_NS):
                if abs(shifted_ns - calendar.now_ns) < DAY_NS:
                    return shifted_ns
        return toe_ns + WEEK_NS if is_lnav and of_week_ns < _LNAV_LEAD_NS else toe_ns

    def _kepler(self, calendar: Calendar) -> KeplerEphemeris | None:
        fields, toe_ns = self._fields, self._toe_ns(calendar)
        if self._system == System.GALILEO:
            message = NavMessage.INAV if "e1_status" in fields else NavMessage.FNAV
            return common.kepler_ephemeris(self.satellite, message, fields | _galileo_extras(fields), toe_ns)
        fields = fields | {"accuracy_m": common.URA_M[fields["ura"]]}
        if self._system == System.BEIDOU:
            fields["group_delays_s"] = (fields["tgd1_s"], fields["tgd2_s"])
            behind_ns = gps_time.BEIDOU_BEHIND_GPS_NS
            return common.kepler_ephemeris(self.satellite, NavMessage.D1D2, fields, toe_ns, behind_ns)
        fields["group_delays_s"] = lnav.group_delays_s(fields["tgd_s"])
        return common.kepler_ephemeris(self.satellite, NavMessage.LNAV, fields, toe_ns)

    def _moscow_ns(self) -> int | None:
        """When a GLONASS frame was sent, if the message has the optional date."""
        fields = self._fields
        if not (fields["has_date"] and fields["four_years"] and fields["day"]):
            return None
        first_day_ns = gps_time.from_calendar(1992 + 4 * fields["four_years"], 1, 1)
        return (
            first_day_ns
            + (fields["day"] - 1) * DAY_NS
            + (60 * fields["hour"] + fields["minute"]) * 60 * SECOND_NS
        )

    def _glonass(self, calendar: Calendar) -> GlonassEphemeris | None:
        moscow_ns = self._moscow_ns()
        near_ns = calendar.now_ns if moscow_ns is None else moscow_ns - MOSCOW_AHEAD_OF_UTC_NS
        if near_ns is None or self.channel is None:
            return None
        strings = glonass.EPHEMERIS.pack(self._fields | {"slot": 0, "day": 0})
        return glonass.ephemeris(
            self.satellite, self.channel, strings, near_ns, calendar.leap_seconds(near_ns)
        )


def _galileo_extras(fields: Fields) -> Fields:
    return {
        "health": fields.get("e5b_status", 0) << 6
        | fields.get("e5a_status", 0) << 3
        | fields.get("e1_status", 0),
        "accuracy_m": inav.SISA_M[fields["sisa"]],
        "group_delays_s": (fields["e5a_delay_s"], fields.get("e5b_delay_s", 0.0)),
    }
