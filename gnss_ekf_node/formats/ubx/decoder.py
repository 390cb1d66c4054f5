"""u-blox UBX: measurements from RXM-RAWX, and navigation messages and HAS pages from RXM-SFRBX."""

import struct
from collections.abc import Sequence

import numpy as np

from ...gnss import gps_time
from ...gnss.epoch import Epoch
from ...gnss.records import Record
from ...gnss.signals import (
    SATELLITES_PER_SYSTEM,
    SYSTEM_NAMES,
    System,
    carrier_frequency_hz,
    parse_code,
    satellite_id,
)
from ..empty_epochs import EmptyEpochs
from ..has import PAGE_WORDS, HasInput
from ..lock import LockTracker, signal_keys
from ..navigation import beidou, fnav, glonass, inav, lnav
from ..navigation.decoder import NavigationDecoder
from ..navigation.layout import join_bits
from ..protocol import Protocol, SourceState
from . import layout

# An RXM-RAWX of 255 signals has 8176 bytes. The limit is how long a false header can hold up a live stream.
MAX_PAYLOAD_BYTES = 8192
# In steps of 0.004 cycles. A carrier that is tracked worse than this slips without notice.
MAX_PHASE_SIGMA = 8
_WEEK_S = gps_time.WEEK_NS // gps_time.SECOND_NS
_MAX_WEEK = 8191
_DATE_AND_TIME_VALID = 3
_PVT_TIME = struct.Struct("<4xHBBBBBB")

_SYSTEMS = {gnss_id: system for system, gnss_id in layout.GNSS_IDS.items()}
# By gnss_id, and then by sv_id or sig_id; -1 for what is not used.
_SATELLITES = np.full((256, 256), -1, np.int16)
_CODES = np.full((256, 256), -1, np.int16)
for _gnss_id, _system in _SYSTEMS.items():
    _SATELLITES[_gnss_id, 1:SATELLITES_PER_SYSTEM] = satellite_id(_system, 1) + np.arange(63)
    for _sig_id, _name in layout.SIGNAL_CODES[_system].items():
        _CODES[_gnss_id, _sig_id] = parse_code(_name)
_CHANNELS = np.full(256, np.nan)  # by freq_id
_CHANNELS[:14] = np.arange(14) - layout.CHANNEL_OFFSET

# The signals that carry LNAV, I/NAV or F/NAV, D1 or D2, and strings. Older firmware calls every signal 0.
_NAVIGATION_SIGNALS = {
    System.GPS: (0,),
    System.QZSS: (0, 12),
    System.GALILEO: (0, 1, 3, 5),
    System.BEIDOU: (0, 1, 2, 3, 4, 10),
    System.GLONASS: (0, 2),
}
_WORD_COUNTS = {System.GALILEO: (8, 9), System.GLONASS: (4,)}
_CNAV_PREAMBLE = 0x8B
_FNAV_SIGNAL, _E6B_SIGNAL = 3, 8


class Ubx(Protocol):
    """`decode_rawx` and `decode_sfrbx` also serve the drivers that publish these messages field by field."""

    NAME = "UBX"
    SYNC = layout.SYNC
    HEADER_BYTES = 6

    def __init__(self, source: SourceState) -> None:
        super().__init__(source)
        self._navigation = NavigationDecoder(source)
        self._has = HasInput(source)
        self._locks = LockTracker()
        self._empty_epochs = EmptyEpochs()

    def frame_length(self, header: bytes) -> int | None:
        payload_bytes = header[4] | header[5] << 8
        return payload_bytes + 8 if header[2] and payload_bytes <= MAX_PAYLOAD_BYTES else None

    def is_intact(self, frame: bytes) -> bool:
        return layout.checksum(frame[2:-2]) == frame[-2:]

    def decode(self, frame: bytes) -> list[Record]:
        kind, payload = frame[2:4], frame[6:-2]
        if payload and kind == layout.RXM_RAWX:  # without a payload it is a poll
            return self.decode_rawx(payload)
        if payload and kind == layout.RXM_SFRBX:
            return self.decode_sfrbx(payload)
        if kind == layout.NAV_PVT and len(payload) >= _PVT_TIME.size:
            self._take_date(payload)
        self.source.unsupported[f"UBX {kind.hex('-').upper()}"] += 1
        return []

    def decode_rawx(self, payload: bytes) -> list[Record]:
        count, rest = divmod(len(payload) - layout.RAWX_HEADER.size, layout.RAWX_SIGNAL.itemsize)
        if count < 0 or rest or count != payload[11]:
            raise ValueError("the length of an RXM-RAWX does not match its count of signals")
        tow_s, week, leap_s, _, status, version = layout.RAWX_HEADER.unpack_from(payload)
        if not -1 < tow_s < _WEEK_S + 1 or week > _MAX_WEEK:
            raise ValueError("an RXM-RAWX has an impossible time")
        self.source.decoded["UBX RXM-RAWX"] += 1
        if week == 0:  # a cold start
            return []
        self.source.data_time_ns = time_ns = gps_time.from_week_tow(week, tow_s)
        records = self._navigation.leap_seconds(leap_s) if status & layout.LEAP_KNOWN else []
        signals = np.frombuffer(payload, layout.RAWX_SIGNAL, offset=layout.RAWX_HEADER.size)
        epoch = self._epoch(time_ns, signals, has_signal_ids=version > 0)
        tells_time_only = version == layout.TIME_ONLY_VERSION and not len(epoch)
        return [*records, epoch] if not tells_time_only and self._empty_epochs.admits(epoch) else records

    def _epoch(self, time_ns: int, signals: np.ndarray, has_signal_ids: bool) -> Epoch:
        """A clock reset needs no care: it moves time tag, code and phase alike, as any clock bias does."""
        satellite = _SATELLITES[signals["gnss_id"], signals["sv_id"]]
        code = _CODES[signals["gnss_id"], signals["sig_id"] if has_signal_ids else 0]
        measured = signals["trk_stat"] & (layout.CODE_VALID | layout.PHASE_VALID) != 0
        rows = np.flatnonzero((satellite >= 0) & (code >= 0) & measured)
        signals, satellite, code = signals.take(rows), satellite[rows].astype(int), code[rows].astype(int)

        status, range_m, phase_cycles = signals["trk_stat"], signals["pr_mes"], signals["cp_mes"]
        has_code = (status & layout.CODE_VALID != 0) & np.isfinite(range_m) & (range_m != 0)
        has_phase = (status & layout.PHASE_VALID != 0) & (signals["cp_stdev"] & 15 <= MAX_PHASE_SIGMA)
        # Some firmware marks a phase of nothing, or of nothing less the half cycle, as valid.
        has_phase &= np.isfinite(phase_cycles) & (phase_cycles != 0) & (phase_cycles != -0.5)
        lock_s = np.where(has_phase, signals["locktime"] / 1e3, np.nan)
        subtracted = status & layout.HALF_CYCLE_SUBTRACTED
        channel = _CHANNELS[signals["freq_id"]]
        shift_cycles = layout.phase_shift_cycles(satellite, signals, has_signal_ids)
        return Epoch(
            time_ns=time_ns,
            satellite=satellite,
            code=code,
            frequency_hz=carrier_frequency_hz(satellite, code, channel),
            pseudorange_m=np.where(has_code, range_m, np.nan),
            phase_cycles=np.where(has_phase, phase_cycles, np.nan) + shift_cycles,
            doppler_hz=np.where(np.isfinite(signals["do_mes"]), signals["do_mes"], np.nan).astype(float),
            cn0_dbhz=np.where(signals["cno"] > 0, signals["cno"].astype(float), np.nan),
            lost_lock=self._locks.lost_lock(time_ns, signal_keys(satellite, code), lock_s, subtracted),
            half_cycle=has_phase & (status & layout.HALF_CYCLE_RESOLVED == 0),
        )

    def decode_sfrbx(self, payload: bytes) -> list[Record]:
        if (
            len(payload) < layout.SFRBX_HEADER.size
            or len(payload) != layout.SFRBX_HEADER.size + 4 * payload[4]
        ):
            raise ValueError("the length of an RXM-SFRBX does not match its count of words")
        gnss_id, sv_id, sig_id, freq_id, count, _ = layout.SFRBX_HEADER.unpack_from(payload)
        words = struct.unpack_from(f"<{count}I", payload, layout.SFRBX_HEADER.size)
        system = _SYSTEMS.get(gnss_id)
        if system is None or not 0 < sv_id < SATELLITES_PER_SYSTEM or not _is_known(system, sig_id, words):
            name = "other systems" if system is None else f"{SYSTEM_NAMES[system]} signal {sig_id}"
            self.source.unsupported[f"UBX RXM-SFRBX of {name}"] += 1
            return []
        try:
            records = self._navigation_part(system, satellite_id(system, sv_id), sig_id, freq_id, words)
        except ValueError:  # normal on the way from a weak satellite, and no damage to the stream
            self.source.unsupported["UBX RXM-SFRBX with bit errors"] += 1
            return []
        self.source.decoded["UBX RXM-SFRBX"] += 1
        return records

    def _navigation_part(
        self, system: System, satellite: int, sig_id: int, freq_id: int, words: Sequence[int]
    ) -> list[Record]:
        if system == System.GALILEO and sig_id == _E6B_SIGNAL:
            return self._has.decoder.page(words, self.source.data_time_ns)
        if system == System.GALILEO and sig_id == _FNAV_SIGNAL:
            page = join_bits(words[:8], 32) >> 256 - fnav.PAGE_BITS
            return self._navigation.fnav(satellite, fnav.strip_crc(page))
        if system == System.GALILEO:
            even, odd = (join_bits(half, 32) >> 128 - inav.HALF_PAGE_BITS for half in (words[:4], words[4:8]))
            word = inav.word_of_page(even, odd)
            return [] if word is None else self._navigation.inav(satellite, word)
        if system == System.GLONASS:
            string = join_bits(words[:3], 32) >> 96 - glonass.STRING_BITS
            superframe = words[3] >> 16  # 0 until the receiver knows it
            frame = superframe << 8 | words[3] & 0xFF if superframe else None
            return self._navigation.glonass(satellite, freq_id - layout.CHANNEL_OFFSET, string, frame)
        if system == System.BEIDOU:
            return self._navigation.beidou(satellite, beidou.strip_parity(words))
        return self._navigation.lnav(satellite, lnav.strip_parity(words))

    def _take_date(self, payload: bytes) -> None:
        """NAV-PVT tells the week to a stream whose measurements come as RTCM."""
        *date, valid = _PVT_TIME.unpack_from(payload)
        if self.source.data_time_ns is None and valid & _DATE_AND_TIME_VALID == _DATE_AND_TIME_VALID:
            self.source.data_time_ns = gps_time.from_utc(gps_time.from_calendar(*date))


def _is_known(system: System, sig_id: int, words: Sequence[int]) -> bool:
    if system == System.GALILEO and sig_id == _E6B_SIGNAL:
        return len(words) == PAGE_WORDS
    if sig_id not in _NAVIGATION_SIGNALS[system] or len(words) not in _WORD_COUNTS.get(system, (10,)):
        return False
    # Where the firmware names no signal, CNAV shows by its preamble, which fills the word from the top.
    return system not in (System.GPS, System.QZSS) or words[0] >> 24 != _CNAV_PREAMBLE
