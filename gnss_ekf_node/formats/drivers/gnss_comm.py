"""HKUST-Aerial-Robotics/gnss_comm: measurements and ephemerides, already decoded to SI units.

The field names are ROS 1's in lower case, as ROS 2 demands. Names are not sent, so both decode alike.
"""

import math
from collections.abc import Iterable

import numpy as np

from ...gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, NavMessage
from ...gnss.epoch import MAX_SIGNALS, Epoch
from ...gnss.gps_time import from_week_tow
from ...gnss.records import Record
from ...gnss.signals import (
    CODES_PER_BAND,
    SATELLITES_PER_SYSTEM,
    System,
    carrier_frequency_hz,
    parse_code,
    satellite_id,
    system_of,
)
from ..ubx.layout import PHASE_SHIFT_CYCLES
from .driver import Driver, MessageDecoder
from .wire import Message

MEASUREMENTS = "gnss_comm/msg/GnssMeasMsg"
EPHEMERIS = "gnss_comm/msg/GnssEphemMsg"
GLONASS_EPHEMERIS = "gnss_comm/msg/GnssGloEphemMsg"
IONOSPHERE = "gnss_comm/msg/StampedFloat64Array"

_LAYOUTS = {
    "gnss_comm/msg/GnssTimeMsg": "u32 week; f64 tow",
    MEASUREMENTS: "GnssObsMsg[] meas",
    "gnss_comm/msg/GnssObsMsg": """
        GnssTimeMsg time; u32 sat; f64[] freqs, cn0; u8[] lli, code;
        f64[] psr, psr_std, cp, cp_std, dopp, dopp_std; u8[] status""",
    EPHEMERIS: """
        u32 sat; GnssTimeMsg ttr, toe, toc; f64 toe_tow; u32 week, iode, iodc, health, code;
        f64 ura, a, e, i0, omg, omg0, m0, delta_n, omg_dot, i_dot, cuc, cus, crc, crs, cic, cis,
        af0, af1, af2, tgd0, tgd1, a_dot, n_dot""",
    GLONASS_EPHEMERIS: """
        u32 sat; GnssTimeMsg ttr, toe; i32 freqo; u32 iode, health, age;
        f64 ura, pos_x, pos_y, pos_z, vel_x, vel_y, vel_z, acc_x, acc_y, acc_z, tau_n, gamma, delta_tau_n""",
    IONOSPHERE: "Header header; f64[] data",
}

# `sat` counts through the systems from 1.
_SYSTEM_SIZES = {System.GPS: 32, System.GLONASS: 27, System.GALILEO: 38, System.BEIDOU: 63}
_SATELLITES = dict(
    enumerate((satellite_id(s, n + 1) for s, size in _SYSTEM_SIZES.items() for n in range(size)), 1)
)
# `code` counts through these from 1. The last two are B1I and B1Q, under RINEX 3.02's names 1I and 1Q.
_CODE_NAMES = """
    1C 1P 1W 1Y 1M 1N 1S 1L 1E 1A 1B 1X 1Z 2C 2D 2S 2L 2X 2P 2W 2Y 2M 2N 5I
    5Q 5X 7I 7Q 7X 6A 6B 6C 6X 6Z 6S 6L 8I 8Q 8X 2I 2Q 6I 6Q 3I 3Q 3X 2I 2Q"""
_CODES = np.full(256, -1)
_CODES[1:49] = [parse_code(name) for name in _CODE_NAMES.split()]
# What a signal with a frequency but no code is taken to be, by system.
_USUAL_NAMES = ("1C 2L 5Q 5Q", "1C 2C 3Q 3Q", "1C 7Q 5Q 6C", "2I 7I 6I 5P")
_USUAL_CODES = np.array([[parse_code(name) for name in names.split()] for names in _USUAL_NAMES])
_BAND_HALF_WIDTH_HZ = 5e6
_SLIP, _HALF_CYCLE = 1, 2
_FNAV_SOURCE = 0x102  # RINEX's data source bits: the message is F/NAV, or its clock is for E5a
_LAST_WEEK = 9999


class _GnssCommMessages(MessageDecoder):
    def decode(self, type_name: str, message: Message) -> list[Record]:
        records: list[Record] = []
        if type_name == MEASUREMENTS:
            records += self._epochs(message["meas"])
        elif type_name == IONOSPHERE:
            records.append(_ionosphere(message["data"]))
        elif message["sat"] not in _SATELLITES:
            self.source.unsupported["gnss_comm ephemeris of another system"] += 1
            return []
        else:
            _check_finite(value for value in message.values() if isinstance(value, float))
            records.append(_kepler(message) if type_name == EPHEMERIS else _glonass(message))
        self.source.decoded[type_name.replace("/msg/", " ")] += 1
        return records

    def _epochs(self, observations: list[Message]) -> list[Epoch]:
        known = [observation for observation in observations if observation["sat"] in _SATELLITES]
        if not known or known[0]["time"]["week"] == 0:
            return []
        epoch = _epoch(known)
        self.source.data_time_ns = epoch.time_ns
        return [epoch] if len(epoch) else []


def _epoch(observations: list[Message]) -> Epoch:
    counts = [len(observation["freqs"]) for observation in observations]
    if sum(counts) > MAX_SIGNALS:
        raise ValueError("too many signals")

    def column(name: str) -> np.ndarray:
        values: list[float] = []
        for observation, count in zip(observations, counts, strict=True):
            if len(observation[name]) not in (0, count):
                raise ValueError(f"{name} does not have one value for each signal")
            values += observation[name] or [0] * count
        return np.array(values)

    def measured(name: str) -> np.ndarray:
        values = column(name)
        return np.where(np.isfinite(values) & (values != 0), values, np.nan)

    satellite = np.repeat([_SATELLITES[observation["sat"]] for observation in observations], counts)
    code, frequency_hz = _signals(satellite, column("code").astype(int), measured("freqs"))
    lli = column("lli").astype(int)
    phase_cycles = measured("cp") + PHASE_SHIFT_CYCLES[satellite]  # the driver passes on u-blox's own
    epoch = Epoch(
        _time_ns(observations[0]["time"]), satellite, code, frequency_hz,
        measured("psr"), phase_cycles, measured("dopp"), measured("cn0"),
        lost_lock=lli & _SLIP != 0, half_cycle=lli & _HALF_CYCLE != 0,
    )  # fmt: skip
    return epoch.select(np.isfinite(frequency_hz))


def _signals(satellite: np.ndarray, number: np.ndarray, sent_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each signal's code and carrier. The carrier is NaN where the frequency sent is in no known band."""
    candidates = np.column_stack([_CODES[number], _USUAL_CODES[satellite // SATELLITES_PER_SYSTEM]])
    centre_hz = carrier_frequency_hz(satellite[:, None], np.maximum(candidates, 0), 0.0)
    fits = np.abs(centre_hz - sent_hz[:, None]) < _BAND_HALF_WIDTH_HZ
    pick = np.arange(len(satellite)), fits.argmax(axis=1)
    code = candidates[pick]
    has_channels = (satellite // SATELLITES_PER_SYSTEM == System.GLONASS) & (code // CODES_PER_BAND <= 2)
    return code, np.where(fits[pick], np.where(has_channels, sent_hz, centre_hz[pick]), np.nan)


def _kepler(message: Message) -> KeplerEphemeris:
    satellite = _SATELLITES[message["sat"]]
    galileo = NavMessage.FNAV if message["code"] & _FNAV_SOURCE else NavMessage.INAV
    kinds = {System.GPS: NavMessage.LNAV, System.GALILEO: galileo, System.BEIDOU: NavMessage.D1D2}
    if system_of(satellite) not in kinds or message["a"] <= 0 or not 0 <= message["e"] < 1:
        raise ValueError("not a Keplerian orbit")
    return KeplerEphemeris(
        satellite=satellite,
        message=kinds[system_of(satellite)],
        toe_ns=_time_ns(message["toe"]),
        toc_ns=_time_ns(message["toc"]),
        issue=message["iode"],
        health=message["health"],
        accuracy_m=message["ura"] if message["ura"] >= 0 else math.nan,
        sqrt_a_sqrtm=math.sqrt(message["a"]),
        eccentricity=message["e"],
        inclination_rad=message["i0"],
        inclination_rate_radps=message["i_dot"],
        node_rad=message["omg0"],
        node_rate_radps=message["omg_dot"],
        perigee_rad=message["omg"],
        mean_anomaly_rad=message["m0"],
        delta_n_radps=message["delta_n"],
        cuc_rad=message["cuc"],
        cus_rad=message["cus"],
        crc_m=message["crc"],
        crs_m=message["crs"],
        cic_rad=message["cic"],
        cis_rad=message["cis"],
        af0_s=message["af0"],
        af1_sps=message["af1"],
        af2_sps2=message["af2"],
        group_delays_s=(message["tgd0"], 0.0 if system_of(satellite) == System.GPS else message["tgd1"]),
    )


def _glonass(message: Message) -> GlonassEphemeris:
    satellite = _SATELLITES[message["sat"]]
    if system_of(satellite) != System.GLONASS or not -7 <= message["freqo"] <= 6:
        raise ValueError("not a GLONASS satellite or channel")
    return GlonassEphemeris(
        satellite=satellite,
        toe_ns=_time_ns(message["toe"]),
        channel=message["freqo"],
        health=int(message["health"] != 0),
        position_ecef_m=(message["pos_x"], message["pos_y"], message["pos_z"]),
        velocity_ecef_mps=(message["vel_x"], message["vel_y"], message["vel_z"]),
        acceleration_ecef_mps2=(message["acc_x"], message["acc_y"], message["acc_z"]),
        tau_s=message["tau_n"],
        gamma_sps=message["gamma"],
        delta_tau_s=message["delta_tau_n"],
    )


def _ionosphere(values: tuple[float, ...]) -> Klobuchar:
    if len(values) != 8:
        raise ValueError("the ionosphere has eight coefficients")
    _check_finite(values)
    # ublox_driver takes them from BeiDou's D1 message, although gnss_comm applies them as GPS's.
    return Klobuchar(System.BEIDOU, values[:4], values[4:])


def _time_ns(time: Message) -> int:
    if not (time["week"] <= _LAST_WEEK and 0 <= time["tow"] <= 604_800):
        raise ValueError("not a GPS week and time of week")
    return from_week_tow(time["week"], time["tow"])


def _check_finite(values: Iterable[float]) -> None:
    if not all(map(math.isfinite, values)):
        raise ValueError("a value is not finite")


DRIVER = Driver(
    name="gnss_comm",
    topics={
        MEASUREMENTS: "/ublox_driver/range_meas",
        EPHEMERIS: "/ublox_driver/ephem",
        GLONASS_EPHEMERIS: "/ublox_driver/glo_ephem",
        IONOSPHERE: "/ublox_driver/iono_params",
    },
    layouts=_LAYOUTS,
    decoder=_GnssCommMessages,
    switch_on="enable UBX-RXM-RAWX and UBX-RXM-SFRBX on the receiver, and set ublox_driver's to_ros to 1",
    sends_ephemerides=True,
)
