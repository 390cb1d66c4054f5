"""Epochs and broadcast data as the RXM-RAWX and RXM-SFRBX frames that a u-blox receiver would send."""

import struct
from collections.abc import Sequence

import numpy as np

from ...gnss import gps_time
from ...gnss.ephemeris import Ephemeris, GlonassEphemeris, Klobuchar, LeapSeconds, NavMessage
from ...gnss.epoch import Epoch
from ...gnss.gps_time import SECOND_NS
from ...gnss.records import Record
from ...gnss.satellite_types import MAY_BE_BEIDOU_GEOSTATIONARY
from ...gnss.signals import (
    CODE_COUNT,
    CODES_PER_BAND,
    SATELLITE_COUNT,
    SATELLITES_PER_SYSTEM,
    System,
    carrier_frequency_hz,
    parse_code,
    satellite_id,
)
from ..lock import signal_keys
from ..navigation import beidou, glonass, inav, lnav
from ..navigation.layout import split_bits
from . import layout

MAX_RAWX_SIGNALS = 255
_FRAME_NS = 30 * SECOND_NS
_UNKNOWN_CHANNEL = 255
_GNSS_IDS = np.array([layout.GNSS_IDS[system] for system in System])
_D2_SIG_IDS = np.array([{0: 1, 2: 3, 4: 10}.get(sig_id, sig_id) for sig_id in range(16)])
# The index of the sigma that a good signal has: 0.32 m, 0.004 cycles and 0.128 Hz.
_SIGMA_INDICES = {"pr_stdev": 5, "cp_stdev": 1, "do_stdev": 6}


def _signal_tables() -> tuple[np.ndarray, np.ndarray]:
    """By system and code: the sig_id, or -1; and whether u-blox has that very code, not just its band."""
    sig_ids, is_exact = np.full((len(System), CODE_COUNT), -1), np.zeros((len(System), CODE_COUNT), bool)
    for system, names in layout.SIGNAL_CODES.items():
        codes = [(parse_code(name), sig_id) for sig_id, name in reversed(names.items())]
        for code, sig_id in codes:
            sig_ids[system].reshape(-1, CODES_PER_BAND)[code // CODES_PER_BAND] = sig_id
        for code, sig_id in codes:
            sig_ids[system, code], is_exact[system, code] = sig_id, True
    return sig_ids, is_exact


_SIG_IDS, _IS_EXACT = _signal_tables()


def frame(kind: bytes, payload: bytes) -> bytes:
    """`kind` is the message's class and id."""
    body = kind + len(payload).to_bytes(2, "little") + payload
    return layout.SYNC + body + layout.checksum(body)


def sfrbx_frame(satellite: int, words: Sequence[int], sig_id: int = 0, channel: int | None = None) -> bytes:
    system, number = divmod(satellite, SATELLITES_PER_SYSTEM)
    freq_id = 0 if channel is None else channel + layout.CHANNEL_OFFSET
    header = layout.SFRBX_HEADER.pack(_GNSS_IDS[system], number, sig_id, freq_id, len(words), 2)
    return frame(layout.RXM_SFRBX, header + struct.pack(f"<{len(words)}I", *words))


def inav_frame(satellite: int, word: int) -> bytes:
    even, odd = inav.page_of_word(word)
    return sfrbx_frame(
        satellite, split_bits((even << 128 | odd) << 128 - inav.HALF_PAGE_BITS, 32, 8), sig_id=1
    )


def ephemeris_frames(orbit: Ephemeris, time_ns: int, beidou_model: Klobuchar | None = None) -> list[bytes]:
    """The RXM-SFRBX frames of an ephemeris that is sent at about `time_ns`; none for F/NAV.

    Raises ValueError for a value that the satellite's message could not hold.
    """
    satellite, frame_ns = orbit.satellite, time_ns - time_ns % _FRAME_NS
    if isinstance(orbit, GlonassEphemeris):
        strings = (string << 128 - glonass.STRING_BITS for string in glonass.encode(orbit, frame_ns))
        return [sfrbx_frame(satellite, split_bits(string, 32, 4), 0, orbit.channel) for string in strings]
    if orbit.message == NavMessage.LNAV:
        return [sfrbx_frame(satellite, lnav.add_parity(part)) for part in lnav.encode(orbit, frame_ns)]
    if orbit.message == NavMessage.INAV:
        return [inav_frame(satellite, word) for word in inav.encode(orbit, frame_ns)]
    if orbit.message == NavMessage.D1D2:
        sig_id = int(MAY_BE_BEIDOU_GEOSTATIONARY[satellite])
        parts = beidou.encode(orbit, frame_ns, beidou_model)
        return [sfrbx_frame(satellite, beidou.add_parity(part), sig_id) for part in parts]
    return []


class UbxWriter:
    """Turns one receiver's records into frames, in order. It keeps the lock times that `lost_lock` implies.

    A code that u-blox has no id for goes as another of its band, unless the epoch has that one too.
    """

    def __init__(self) -> None:
        self._locked_ms = np.zeros(SATELLITE_COUNT * CODE_COUNT, np.int64)  # since when; 0 if never
        self._leap_s: int | None = None
        self._beidou_model: Klobuchar | None = None
        self._channels = np.full(SATELLITE_COUNT, _UNKNOWN_CHANNEL)
        self._time_ns = 0

    def frames(self, record: Record) -> list[bytes]:
        """Leap seconds travel in later epochs, and BeiDou's ionosphere in its later ephemerides."""
        if isinstance(record, Epoch):
            return [self.rawx_frame(record)]
        if isinstance(record, Ephemeris):
            if isinstance(record, GlonassEphemeris):
                self._channels[record.satellite] = record.channel + layout.CHANNEL_OFFSET
            return ephemeris_frames(record, record.toe_ns, self._beidou_model)
        if isinstance(record, LeapSeconds):
            self._leap_s = record.gps_minus_utc_s
        elif isinstance(record, Klobuchar) and record.system == System.BEIDOU:
            self._beidou_model = record
        elif isinstance(record, Klobuchar):
            satellite = satellite_id(record.system, 1)
            # With no count known, -128 s is one that no decoder takes for true.
            leap_s = -128 if self._leap_s is None else self._leap_s
            page = lnav.encode_ionosphere(
                record, leap_s, satellite, self._time_ns - self._time_ns % _FRAME_NS
            )
            return [sfrbx_frame(satellite, lnav.add_parity(page))]
        return []

    def time_frame(self, time_ns: int) -> bytes:
        """An epoch without signals, by which a decoder can date the GPS and GLONASS messages after it."""
        return self._rawx_frame(time_ns, np.zeros(0, layout.RAWX_SIGNAL), layout.TIME_ONLY_VERSION)

    def rawx_frame(self, epoch: Epoch) -> bytes:
        epoch = epoch.select(_writable_rows(epoch))
        system, number = np.divmod(epoch.satellite, SATELLITES_PER_SYSTEM)
        has_code, has_phase = np.isfinite(epoch.pseudorange_m), np.isfinite(epoch.phase_cycles)
        is_d2 = layout.PHASE_SHIFT_CYCLES[epoch.satellite] > 0
        sig_id = _SIG_IDS[system, epoch.code]

        signals = np.zeros(len(epoch), layout.RAWX_SIGNAL)
        signals["pr_mes"] = np.where(has_code, epoch.pseudorange_m, 0.0)
        signals["do_mes"] = epoch.doppler_hz
        signals["gnss_id"], signals["sv_id"] = _GNSS_IDS[system], number
        signals["sig_id"] = np.where(is_d2, _D2_SIG_IDS[sig_id], sig_id)
        shift_cycles = layout.phase_shift_cycles(epoch.satellite, signals, has_signal_ids=True)
        signals["cp_mes"] = np.where(has_phase, epoch.phase_cycles - shift_cycles, 0.0)
        signals["freq_id"] = self._freq_ids(epoch)
        signals["locktime"] = self._lock_times_ms(epoch, has_phase)
        signals["cno"] = np.rint(np.nan_to_num(epoch.cn0_dbhz)).clip(0, 255)
        for name, index in _SIGMA_INDICES.items():
            signals[name] = index
        signals["trk_stat"] = layout.CODE_VALID * has_code + has_phase * (
            layout.PHASE_VALID + layout.HALF_CYCLE_RESOLVED * ~epoch.half_cycle
        )
        return self._rawx_frame(epoch.time_ns, signals)

    def _rawx_frame(self, time_ns: int, signals: np.ndarray, version: int = 1) -> bytes:
        self._time_ns = time_ns
        week, tow_s = gps_time.week_tow(time_ns)
        status = 0 if self._leap_s is None else layout.LEAP_KNOWN
        leap_s = gps_time.leap_seconds(time_ns) if self._leap_s is None else self._leap_s
        header = layout.RAWX_HEADER.pack(tow_s, week, leap_s, len(signals), status, version)
        return frame(layout.RXM_RAWX, header + signals.tobytes())

    def _freq_ids(self, epoch: Epoch) -> np.ndarray:
        centre_hz, next_hz = (
            carrier_frequency_hz(epoch.satellite, epoch.code, channel) for channel in (0, 1)
        )
        has_channel = next_hz > centre_hz
        channel = np.rint(
            (epoch.frequency_hz - centre_hz) / np.where(has_channel, next_hz - centre_hz, np.nan)
        )
        freq_id = np.where(
            np.isfinite(channel), channel + layout.CHANNEL_OFFSET, self._channels[epoch.satellite]
        )
        return freq_id * has_channel

    def _lock_times_ms(self, epoch: Epoch, has_phase: np.ndarray) -> np.ndarray:
        keys, now_ms = signal_keys(epoch.satellite, epoch.code), -(-epoch.time_ns // 1_000_000)
        self._locked_ms[keys[epoch.lost_lock | (self._locked_ms[keys] > now_ms)]] = now_ms
        return np.minimum(now_ms - self._locked_ms[keys], layout.MAX_LOCK_MS) * has_phase


def _writable_rows(epoch: Epoch) -> np.ndarray:
    """One row for each signal that u-blox can name, in the epoch's order."""
    index = epoch.satellite // SATELLITES_PER_SYSTEM, epoch.code
    sig_id = _SIG_IDS[index]
    best_first = np.argsort(~_IS_EXACT[index], kind="stable")
    best_first = best_first[sig_id[best_first] >= 0]
    _, firsts = np.unique((epoch.satellite * 256 + sig_id)[best_first], return_index=True)
    return np.sort(best_first[firsts])[:MAX_RAWX_SIGNALS]
