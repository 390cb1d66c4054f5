"""Frames, and the way of each message to its decoder."""

from functools import cached_property
from typing import TYPE_CHECKING

from ...gnss.ephemeris import Ephemeris, LeapSeconds
from ...gnss.gps_time import BEIDOU_BEHIND_GPS_NS, DAY_NS, MOSCOW_AHEAD_OF_UTC_NS, SECOND_NS, WEEK_NS
from ...gnss.records import Record
from ...gnss.signals import System
from ..protocol import Protocol, SourceState
from .assembler import LEGACY_LEVEL
from .bits import BitReader
from .crc import passes_crc
from .dating import STATION, Calendar
from .ephemerides import EPHEMERIS_MESSAGES, EphemerisMessage
from .glonass_tags import GlonassTags
from .observations import GlonassChannels, SignalRows, decode_legacy, decode_msm
from .senders import ObservationMessage, Senders
from .station import STATION_MESSAGES, updated_station

if TYPE_CHECKING:
    from .ssr import SsrDecoder

_MILLISECOND_NS = 1_000_000
# SBAS and NavIC count time as GPS does. Their messages are only of use for ending an instant.
_MSM_SYSTEMS = {
    1070: System.GPS, 1080: System.GLONASS, 1090: System.GALILEO, 1100: None, 1110: System.QZSS,
    1120: System.BEIDOU, 1130: None,
}  # fmt: skip
_OBSERVATIONS: dict[int, tuple[System | None, int]] = {
    **{base + level: (system, level) for base, system in _MSM_SYSTEMS.items() for level in range(1, 8)},
    **dict.fromkeys(range(1001, 1005), (System.GPS, LEGACY_LEVEL)),
    **dict.fromkeys(range(1009, 1013), (System.GLONASS, LEGACY_LEVEL)),
}
# The other legacy messages, like MSM1 to MSM3, leave out the whole milliseconds of the range.
_LEGACY_HAS_L2 = {1002: False, 1004: True, 1010: False, 1012: True}
_FIRST_FULL_LEVEL = 4
_UNKNOWN_DAY = 7
_SYSTEM_PARAMETERS = 1013
_SSR_MESSAGES = {*range(1057, 1069), *range(1240, 1246), 4076}
_GPS_ORIGIN_MJD = 44244


class Rtcm(Protocol):
    NAME = "RTCM 3"
    SYNC = b"\xd3"
    HEADER_BYTES = 3

    def __init__(self, source: SourceState) -> None:
        super().__init__(source)
        self._calendar = Calendar(source)
        self._channels = GlonassChannels()
        self._ephemerides: dict[tuple[int, int], tuple[EphemerisMessage, Ephemeris | None]] = {}
        self._senders = Senders(source, self._channels)
        self._glonass_tags = GlonassTags()

    def frame_length(self, header: bytes) -> int | None:
        length = header[1] << 8 | header[2]
        return length + 6 if length < 1024 else None

    def is_intact(self, frame: bytes) -> bool:
        return passes_crc(frame)

    def decode(self, frame: bytes) -> list[Record]:
        payload = frame[3:-3]
        if not payload:  # keeps a link alive
            return []
        reader, calendar = BitReader(payload), self._calendar
        number, revision, jumps = reader.read(12), calendar.revision, calendar.jumps
        calendar.listen()
        records = self._dispatch(number, payload, reader)
        if calendar.jumps != jumps:
            self._ephemerides.clear()
        return self._redated() + records if calendar.revision != revision else records

    def flush(self) -> list[Record]:
        waiting = [
            key for key, (message, sent) in self._ephemerides.items() if message.needs_day and not sent
        ]
        self.source.undated += len(waiting) * (self._calendar.now_ns is None)
        self._ephemerides.clear()
        return self._senders.flush()

    @cached_property
    def _ssr(self) -> "SsrDecoder":
        from .ssr import SsrDecoder  # only now, so that a stream without them pays nothing

        return SsrDecoder(self.source, self._calendar)

    def _dispatch(self, number: int, payload: bytes, reader: BitReader) -> list[Record]:
        is_used = True
        if number in _OBSERVATIONS:
            system, level = _OBSERVATIONS[number]
            is_used = system is not None and (level >= _FIRST_FULL_LEVEL or number in _LEGACY_HAS_L2)
            records = self._observations(number, reader, is_used)
        elif number in EPHEMERIS_MESSAGES:
            records = self._ephemeris(EphemerisMessage(number, payload))
        elif number in STATION_MESSAGES:
            records = self._describe_station(number, reader)
        elif number == _SYSTEM_PARAMETERS:
            records = self._system_parameters(reader)
        elif number in _SSR_MESSAGES and (corrections := self._ssr.decode(number, reader)) is not None:
            records = [*corrections]
        else:
            records, is_used = [], False
        (self.source.decoded if is_used else self.source.unsupported)[f"RTCM {number}"] += 1
        return records

    def _observations(self, number: int, reader: BitReader, is_used: bool) -> list[Record]:
        system, level = _OBSERVATIONS[number]
        station_id, tag = reader.read(12), _time_tag(reader, system, level)
        more_follow = bool(reader.read(1))
        assembler, tags = self._senders.current, self._glonass_tags
        if system == System.BEIDOU and assembler and assembler.lacks(number, tag[0] - BEIDOU_BEHIND_GPS_NS):
            tag = tag[0] - BEIDOU_BEHIND_GPS_NS, WEEK_NS  # some senders write it in GPS time
        parts: list[SignalRows] = []
        if system is not None and is_used:
            if level == LEGACY_LEVEL:
                parts = decode_legacy(reader, system, _LEGACY_HAS_L2[number], self._channels)
            else:
                parts = [decode_msm(reader, system, level, self._channels)]

        if system == System.GLONASS:
            time_ns = self._calendar.date_utc(*tag, bool(assembler and assembler.expects_more))
        else:
            time_ns = self._calendar.date(*tag)
        if time_ns is None:
            self.source.undated += is_used
            return []
        late_ns = tags.late_ns
        if system == System.GLONASS:
            tags.see_glonass(time_ns, more_follow)
            time_ns -= tags.late_ns
        else:
            tags.see_other(time_ns, more_follow)
        if tags.late_ns != late_ns:
            self._senders.retime(System.GLONASS)
        message = ObservationMessage(number, station_id, time_ns, more_follow, system, level, parts)
        return self._senders.observe(message)

    def _ephemeris(self, message: EphemerisMessage) -> list[Record]:
        if message.channel is not None:
            self._channels.by_satellite[message.satellite] = message.channel
        ephemeris = message.ephemeris(self._calendar)
        if ephemeris is not None:  # a message of zeros, for a satellite not yet heard, tells no date
            message.vote(self._calendar)
            ephemeris = message.ephemeris(self._calendar)
        _, before = self._ephemerides.get(message.key, (None, None))
        self._ephemerides[message.key] = message, ephemeris
        # A caster's repetitions must not displace what the rover has heard since.
        return [] if ephemeris is None or repr(ephemeris) == repr(before) else [ephemeris]

    def _redated(self) -> list[Record]:
        """The ephemerides whose date has changed with the calendar's: they may not come again soon."""
        records: list[Record] = []
        for key, (message, sent) in self._ephemerides.items():
            ephemeris = message.ephemeris(self._calendar)
            if ephemeris is not None and (sent is None or sent.toe_ns != ephemeris.toe_ns):
                self._ephemerides[key] = message, ephemeris
                records.append(ephemeris)
        return records

    def _system_parameters(self, reader: BitReader) -> list[Record]:
        _, day, second, _, leap_s = (reader.read(width) for width in (12, 16, 17, 5, 8))
        if not day:
            return []
        # The modified Julian day overflows its field in 2038.
        utc_ns = (day - _GPS_ORIGIN_MJD) % (1 << 16) * DAY_NS + second * SECOND_NS
        self._calendar.vote(STATION, utc_ns)
        return [LeapSeconds(leap_s)] if self._calendar.learn_leap_seconds(leap_s, utc_ns) else []

    def _describe_station(self, number: int, reader: BitReader) -> list[Record]:
        station_id = reader.read(12)
        station = updated_station(self._senders.station(number, station_id), number, station_id, reader)
        return self._senders.describe(number, station_id, station)


def _time_tag(reader: BitReader, system: System | None, level: int) -> tuple[int, int]:
    """The time into a week or a day, and that period. For GLONASS it is UTC, else GPS time."""
    if system != System.GLONASS:
        # In the 14 s between the ends of GPS's week and BeiDou's, some senders let the tag go negative.
        ahead_ms = BEIDOU_BEHIND_GPS_NS // _MILLISECOND_NS if system == System.BEIDOU else 0
        tow_ms = (reader.read(30) + ahead_ms) % (1 << 30)
        if (tow_ms - ahead_ms) * _MILLISECOND_NS >= WEEK_NS:
            raise ValueError("the time of week is out of range")
        return tow_ms * _MILLISECOND_NS, WEEK_NS
    day = _UNKNOWN_DAY if level == LEGACY_LEVEL else reader.read(3)
    offset_ns = reader.read(27) * _MILLISECOND_NS
    if offset_ns >= DAY_NS + SECOND_NS:
        raise ValueError("the time of day is out of range")
    offset_ns -= MOSCOW_AHEAD_OF_UTC_NS
    return (offset_ns, DAY_NS) if day == _UNKNOWN_DAY else (day * DAY_NS + offset_ns, WEEK_NS)
