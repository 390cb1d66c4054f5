"""What each driver would publish for a receiver's bytes, and a simulated drive as each receiver's log."""

import binascii
import math
import struct
import zlib
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from pyubx2 import UBXReader

from gnss_ekf_node.formats.drivers import DRIVERS, LAYOUTS
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.stream import Framer, StreamDecoder
from gnss_ekf_node.formats.ubx.layout import PHASE_SHIFT_CYCLES
from gnss_ekf_node.formats.ubx.writer import UbxWriter
from gnss_ekf_node.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import week_tow
from gnss_ekf_node.gnss.signals import System, code_name, satellite_name
from gnss_ekf_node.simulation.drive import simulate

BYTES = "std_msgs/msg/UInt8MultiArray"
RTCM = "rtcm_msgs/msg/Message"
LIGHT_MPS = 299_792_458.0
HEADER = {"stamp": {"sec": 1_700_000_000, "nanosec": 5}, "frame_id": "antenna"}


class Case(NamedTuple):
    log: bytes
    messages: list  # of (topic, type, fields)


def frames_of(log):
    return [frame for _, frame in Framer(SourceState()).frames(log, final=True)]


def decoded(log, hint_ns=None):
    decoder = StreamDecoder(SourceState(hint_ns))
    return decoder.feed(log) + decoder.flush()


def on_topic(driver, index, message):
    type_name, topic = list(DRIVERS[driver].topics.items())[index]
    return topic, type_name, message


def named(type_name, values):
    return dict(zip((field.name for field in LAYOUTS.fields[type_name]), values, strict=False))


# u-blox, from pyubx2's reading of the frames


def ublox_messages(driver, log):
    for frame in frames_of(log):
        if frame[:4] == b"\xb5\x62\x02\x15":
            yield on_topic(driver, 0, _rawx(UBXReader.parse(frame, parsebitfield=False), driver, frame[19]))
        elif frame[:4] == b"\xb5\x62\x02\x13":
            names = ("gnss_id", "sv_id", "sig_id" if driver == "ublox_dgnss" else "reserved0", "freq_id",
                     "num_words", "chn", "version")  # fmt: skip
            words = struct.unpack_from(f"<{frame[10]}I", frame, 14)
            yield on_topic(driver, 1, dict(zip(names, frame[6:13], strict=True), dwrd=words, header=HEADER))


def _rawx(parsed, driver, version):
    signals = []
    for index in range(1, parsed.numMeas + 1):
        names = "prMes cpMes doMes gnssId svId sigId freqId locktime cno prStdev cpStdev doStdev trkStat"
        values = [getattr(parsed, f"{name}_{index:02d}") for name in names.split()]
        *values, status = (value[0] if isinstance(value, bytes) else value for value in values)
        if driver == "ublox":
            signals.append(named("ublox_msgs/msg/RxmRAWXMeas", [*values, status]))
        else:
            flags = named("ublox_ubx_msgs/msg/TrkStat", [bool(status >> bit & 1) for bit in range(4)])
            signals.append(named("ublox_ubx_msgs/msg/RawxData", [*values, flags]))
    status = parsed.recStat[0]
    if driver == "ublox_dgnss":
        status = {"leap_sec": bool(status & 1), "clk_reset": bool(status & 2)}
    return {
        "header": HEADER, "rcv_tow": parsed.rcvTow, "week": parsed.week, "leap_s": parsed.leapS,
        "num_meas": parsed.numMeas, "rec_stat": status, "version": version,
        "rawx_data": signals, "meas": signals,
    }  # fmt: skip


# Septentrio


def meas_epoch_message(block):
    header = named("septentrio_gnss_driver/msg/BlockHeader", struct.unpack_from("<BBHH", block))
    header |= dict(zip(("length", "tow", "wnc"), struct.unpack_from("<HIH", block, 6), strict=True))
    message = named("septentrio_gnss_driver/msg/MeasEpoch", [HEADER, header, *block[14:19], []])
    at = 20
    for _ in range(message["n"]):
        values = struct.unpack_from("<4BIiHbBHBB", block, at)
        channel = named("septentrio_gnss_driver/msg/MeasEpochChannelType1", [*values, []])
        at += message["sb1_length"]
        for _ in range(channel["n2"]):
            values = struct.unpack_from("<4BbB3H", block, at)
            channel["type2"].append(named("septentrio_gnss_driver/msg/MeasEpochChannelType2", values))
            at += message["sb2_length"]
        message["type1"].append(channel)
    return on_topic("septentrio", 0, message)


class _Signal(NamedTuple):
    system: str
    number: int
    band: str
    channel: int
    frequency_hz: float
    range_m: float
    phase_cycles: float
    doppler_hz: float
    cn0_dbhz: float
    code: str


def _by_satellite(epoch):
    satellites = {}
    for row in range(len(epoch)):
        name, code, hz = (
            satellite_name(epoch.satellite[row]),
            code_name(epoch.code[row]),
            epoch.frequency_hz[row],
        )
        channel = round((hz - 1602e6) / 562_500 if code[0] == "1" else (hz - 1246e6) / 437_500)
        values = (epoch.pseudorange_m, epoch.phase_cycles, epoch.doppler_hz, epoch.cn0_dbhz)
        signal = _Signal(
            name[0], int(name[1:]), name[0] + code[0], channel, hz, *(v[row] for v in values), code
        )
        satellites.setdefault(name, []).append(signal)
    return list(satellites.values())


def _sbf_block(epoch, lock_s):
    numbers = {"G1": 0, "G2": 3, "G5": 4, "R1": 8, "R2": 11, "E1": 17, "E5": 20, "E7": 21, "C2": 28, "C7": 29,
               "C6": 30, "C5": 14}  # fmt: skip

    def common(signal, range_mm):
        carrier = round((signal.phase_cycles - range_mm / 1000 * signal.frequency_hz / LIGHT_MPS) * 1000)
        carrier = (carrier + 4_000_000) % 8_000_000 - 4_000_000  # whole cycles, as a receiver aligns them
        info = signal.channel + 8 << 3 if signal.system == "R" else 0
        return numbers[signal.band], carrier & 0xFFFF, carrier >> 16, round((signal.cn0_dbhz - 10) * 4), info

    body, satellites = b"", _by_satellite(epoch)
    for first, *others in satellites:
        svid = (
            first.number + {"G": 0, "R": 37, "E": 70, "C": 140 if first.number <= 40 else 182}[first.system]
        )
        range_mm, doppler = round(first.range_m * 1000), round(first.doppler_hz * 1e4)
        kind, low, high, cn0, info = common(first, range_mm)
        body += struct.pack(
            "<4BIiHbBHBB", 0, kind, svid, range_mm >> 32, range_mm & 0xFFFFFFFF, doppler,
            low, high, cn0, lock_s,
            info, len(others),
        )  # fmt: skip
        for other in others:
            code = round(other.range_m * 1000) - range_mm
            shift = round(other.doppler_hz * 1e4 - doppler * other.frequency_hz / first.frequency_hz)
            kind, low, high, cn0, info = common(other, range_mm + code)
            offsets = (code >> 16 & 7) | (shift >> 16 & 31) << 3
            body += struct.pack(
                "<4BbB3H", kind, lock_s, cn0, offsets, high, info, code & 0xFFFF, low, shift & 0xFFFF
            )
    week, tow_s = week_tow(epoch.time_ns)
    rest = struct.pack(
        "<HHIH6B", 4027, 20 + len(body), round(tow_s * 1000), week, len(satellites), 20, 12, 0, 0, 0
    )
    return b"$@" + struct.pack("<H", binascii.crc_hqx(rest + body, 0)) + rest + body


# NovAtel


def _range_log(epoch, lock_s):
    types = {"G1": 0, "G2": 17, "G5": 14, "R1": 0, "R2": 1, "E1": 2, "E5": 12, "E7": 17,
             "C2": 0, "C7": 1, "C6": 2,
             "C5": 9}  # fmt: skip
    body = struct.pack("<I", len(epoch))
    for signal in (signal for signals in _by_satellite(epoch) for signal in signals):
        is_glonass = signal.system == "R"
        status = 7 << 10 | "GR_EC".index(signal.system) << 16 | types[signal.band] << 21
        body += struct.pack(
            "<HHdfd4fI", signal.number + 37 * is_glonass,
            (signal.channel + 7) * is_glonass, signal.range_m, 0.1,
            -signal.phase_cycles, 0.01, signal.doppler_hz, signal.cn0_dbhz, lock_s, status,
        )  # fmt: skip
    week, tow_s = week_tow(epoch.time_ns)
    log = (
        struct.pack("<3sBH2xH3xBHI8x", b"\xaa\x44\x12", 28, 43, len(body), 180, week, round(tow_s * 1000))
        + body
    )
    return log + struct.pack("<I", zlib.crc32(log, 0xFFFFFFFF) ^ 0xFFFFFFFF)


def range_message(log):
    week, tow_ms = struct.unpack_from("<HI", log, 14)
    header = {"message_name": "RANGE", "port": "USB1", "gps_time_status": "FINESTEERING",
              "gps_week_num": week,
              "gps_seconds": tow_ms / 1000}  # fmt: skip
    rows = struct.iter_unpack("<HHdfd4fI", log[32:-4])
    info = [named("novatel_gps_msgs/msg/RangeInformation", row) for row in rows]
    message = {"header": HEADER, "novatel_msg_header": header, "numb_of_observ": len(info), "info": info}
    return on_topic("novatel_gps", 0, message)


def oem7_message(log):
    return on_topic("novatel_oem7", 0, {"header": HEADER, "message_data": log})


# gnss_comm


def gnss_comm_messages(records):
    for record in records:
        if isinstance(record, Epoch):
            yield on_topic("gnss_comm", 0, {"meas": list(_observations(record))})
        elif isinstance(record, KeplerEphemeris):
            yield on_topic("gnss_comm", 1, _kepler(record))
        elif isinstance(record, GlonassEphemeris):
            yield on_topic("gnss_comm", 2, _glonass(record))
        elif isinstance(record, Klobuchar):
            yield on_topic("gnss_comm", 3, {"header": HEADER, "data": record.alpha + record.beta})


def _sat(satellite):
    name = satellite_name(satellite)
    return int(name[1:]) + {"G": 0, "R": 32, "E": 59, "C": 97}[name[0]]


def _time(time_ns):
    return dict(zip(("week", "tow"), week_tow(time_ns), strict=True))


def _observations(epoch):
    numbers = {
        "1C": 1,
        "1P": 2,
        "2C": 14,
        "2S": 16,
        "2L": 17,
        "5Q": 25,
        "7I": 27,
        "7Q": 28,
        "2I": 40,
        "6I": 42,
    }
    for satellite in dict.fromkeys(epoch.satellite.tolist()):
        part = epoch.select(epoch.satellite == satellite)
        columns = {"freqs": part.frequency_hz, "cn0": part.cn0_dbhz, "psr": part.pseudorange_m,
                   "cp": part.phase_cycles - PHASE_SHIFT_CYCLES[satellite],
                   "dopp": part.doppler_hz, "lli": part.lost_lock + 2 * part.half_cycle}  # fmt: skip
        yield {name: np.nan_to_num(values).tolist() for name, values in columns.items()} | {
            "time": _time(epoch.time_ns),
            "sat": _sat(satellite),
            "code": [numbers.get(code_name(code), 0) for code in part.code],
        }


def _kepler(orbit):
    return {
        "sat": _sat(orbit.satellite), "toe": _time(orbit.toe_ns),
        "toc": _time(orbit.toc_ns), "iode": orbit.issue,
        "health": orbit.health, "code": {"INAV": 513, "FNAV": 258}.get(orbit.message.value, 0),
        "ura": -1.0 if math.isnan(orbit.accuracy_m) else orbit.accuracy_m, "a": orbit.sqrt_a_sqrtm**2,
        "e": orbit.eccentricity, "i0": orbit.inclination_rad, "omg": orbit.perigee_rad,
        "omg0": orbit.node_rad,
        "m0": orbit.mean_anomaly_rad, "delta_n": orbit.delta_n_radps, "omg_dot": orbit.node_rate_radps,
        "i_dot": orbit.inclination_rate_radps, "cuc": orbit.cuc_rad, "cus": orbit.cus_rad, "crc": orbit.crc_m,
        "crs": orbit.crs_m, "cic": orbit.cic_rad, "cis": orbit.cis_rad,
        "af0": orbit.af0_s, "af1": orbit.af1_sps,
        "af2": orbit.af2_sps2, "tgd0": orbit.group_delays_s[0], "tgd1": orbit.group_delays_s[1],
    }  # fmt: skip


def _glonass(orbit):
    state = (*orbit.position_ecef_m, *orbit.velocity_ecef_mps, *orbit.acceleration_ecef_mps2)
    start = (_sat(orbit.satellite), {}, _time(orbit.toe_ns), orbit.channel, 0, orbit.health, 0, 2.0)
    return named(
        "gnss_comm/msg/GnssGloEphemMsg", (*start, *state, orbit.tau_s, orbit.gamma_sps, orbit.delta_tau_s)
    )


def without_qzss(records):
    """What gnss_comm can carry: signals by satellite, no QZSS or leap seconds, and BeiDou's ionosphere."""
    for record in records:
        if isinstance(record, Epoch):
            rows = np.argsort(record.satellite, kind="stable")
            yield record.select(rows[record.satellite[rows] // 64 != System.QZSS])
        elif isinstance(record, Klobuchar):
            yield replace(record, system=System.BEIDOU)
        elif getattr(record, "satellite", 64 * System.QZSS) // 64 != System.QZSS:
            yield record


# One drive through each driver

EPOCHS = 8


@cache
def drive():
    return simulate(seed=3, duration_s=EPOCHS, systems="GREC", bands=2, signals=44, faults=False)


@cache
def drive_records():
    return list(without_qzss(drive().records()))


@cache
def navigation_log():
    writer = UbxWriter()
    frames = (f for record in drive_records() if not isinstance(record, Epoch) for f in writer.frames(record))
    return writer.time_frame(drive().start_ns) + b"".join(frames)


@cache
def case(driver):
    """Where the receiver's measurements are not UBX, the ephemerides come on `rtcm`."""
    epochs = [record for record in drive_records() if isinstance(record, Epoch)]
    writer = UbxWriter()
    ubx_log = navigation_log() + b"".join(writer.rawx_frame(epoch) for epoch in epochs)
    if driver in ("ublox", "ublox_dgnss"):
        return Case(ubx_log, list(ublox_messages(driver, ubx_log)))
    if driver == "gnss_comm":
        return Case(ubx_log, list(gnss_comm_messages(decoded(ubx_log))))
    if driver == "raw":
        chunks = (ubx_log[start : start + 777] for start in range(0, len(ubx_log), 777))
        return Case(ubx_log, [("gnss/raw", BYTES, {"data": chunk}) for chunk in chunks])
    encode = _sbf_block if driver == "septentrio" else _range_log
    publish = {"septentrio": meas_epoch_message, "novatel_gps": range_message, "novatel_oem7": oem7_message}
    frames = [encode(epoch, 100 + count) for count, epoch in enumerate(epochs)]
    navigation = ("rtcm", RTCM, {"header": HEADER, "message": navigation_log()})
    return Case(navigation_log() + b"".join(frames), [navigation, *map(publish[driver], frames)])
