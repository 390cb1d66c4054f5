"""Frames with the long or the short header, and the way of each log to its decoder."""

import struct
import zlib
from collections.abc import Callable
from functools import partial

from ...gnss.epoch import Epoch
from ...gnss.gps_time import SECOND_NS, WEEK_NS
from ...gnss.records import Record
from ...gnss.signals import System
from ..empty_epochs import EmptyEpochs
from ..lock import LockTracker
from ..navigation.decoder import NavigationDecoder
from ..packed import Packed
from ..protocol import Protocol, SourceState
from ..rtcm import Rtcm
from . import broadcast, ranges

_LONG, _SHORT = 0x12, 0x13
_LONG_HEADER = struct.Struct("<4xHB6xBHI8x")  # id, type, time status, week, milliseconds
_SHORT_HEADER = struct.Struct("<4xHHI")  # id, week, milliseconds
_CRC_BYTES = 4
_MAX_LOG_BYTES = 32_768
_TIME_UNKNOWN, _TIME_OF_SATELLITE = 20, 200
_NOT_A_BINARY_LOG = 0xE0  # a response to a command, or text behind a binary header
_SOURCE_BITS, _SECOND_ANTENNA = 0x1F, 1
_LAST_WEEK = 8191

_RANGE, _RANGECMP, _WRAPPED_RTCM = 43, 140, -1
_FALLBACK_AFTER_NS = 2 * SECOND_NS
# Logs that are known to hold measurements, so that a user can be told which ones to ask for instead.
_UNSUPPORTED_NAMES = {
    631: "RANGEGPSL1",
    1273: "RANGECMP2",
    1734: "RANGECMP3",
    2050: "RANGECMP4",
    2537: "RANGECMP5",
}

_GPS_SUBFRAME = Packed("_:4x prn:I _:4x bits:30s")
_QZSS_SUBFRAME = Packed("prn:I _:4x bits:30s")
_GALILEO_WORD = Packed("_:4x prn:I _:4x bits:16s")
_BEIDOU_SUBFRAME = Packed("_:4x prn:I _:8x bits:28s")

_Handler = Callable[[bytes, int], list[Record]]


class Novatel(Protocol):
    NAME = "NovAtel"
    SYNC = b"\xaa\x44"
    HEADER_BYTES = 10

    def __init__(self, source: SourceState) -> None:
        super().__init__(source)
        self._rtcm = Rtcm(source)
        self._locks = {_RANGE: LockTracker(), _RANGECMP: LockTracker()}
        self._empty_epochs = EmptyEpochs()
        self._offered_ns: dict[int, int] = {}  # the latest epoch of each kind of log
        self._taken: tuple[int, int] | None = None  # kind and time
        navigation = NavigationDecoder(source)
        self._logs: dict[int, tuple[str, _Handler]] = {
            _RANGE: ("RANGE", partial(self._ranges, _RANGE)),
            _RANGECMP: ("RANGECMP", partial(self._ranges, _RANGECMP)),
            7: ("GPSEPHEM", partial(broadcast.decoded_lnav, System.GPS)),
            41: ("RAWEPHEM", partial(broadcast.raw_lnav, System.GPS)),
            723: ("GLOEPHEMERIS", broadcast.glonass),
            1122: ("GALEPHEMERIS", broadcast.galileo_both),
            1309: ("GALINAVEPHEMERIS", broadcast.galileo_inav),
            1310: ("GALFNAVEPHEMERIS", broadcast.galileo_fnav),
            1696: ("BDSEPHEMERIS", broadcast.beidou),
            1336: ("QZSSEPHEMERIS", partial(broadcast.decoded_lnav, System.QZSS)),
            1331: ("QZSSRAWEPHEM", partial(broadcast.raw_lnav, System.QZSS)),
            8: ("IONUTC", partial(broadcast.ionosphere_and_utc, System.GPS)),
            1347: ("QZSSIONUTC", partial(broadcast.ionosphere_and_utc, System.QZSS)),
            1590: ("BDSIONO", broadcast.beidou_ionosphere),
            25: ("RAWGPSSUBFRAME", _raw_bits(_GPS_SUBFRAME, System.GPS, navigation.lnav)),
            1330: ("QZSSRAWSUBFRAME", _raw_bits(_QZSS_SUBFRAME, System.QZSS, navigation.lnav)),
            1414: ("GALINAVRAWWORD", _raw_bits(_GALILEO_WORD, System.GALILEO, navigation.inav)),
            1695: ("BDSRAWNAVSUBFRAME", _raw_bits(_BEIDOU_SUBFRAME, System.BEIDOU, navigation.beidou)),
        }

    def frame_length(self, header: bytes) -> int | None:
        if header[2] == _SHORT:
            return _SHORT_HEADER.size + header[3] + _CRC_BYTES
        length = header[3] + int.from_bytes(header[8:10], "little") + _CRC_BYTES
        is_long = header[2] == _LONG and header[3] >= _LONG_HEADER.size
        return length if is_long and length <= _MAX_LOG_BYTES else None

    def is_intact(self, frame: bytes) -> bool:
        # zlib's CRC-32, without the inversions at its start and end.
        return zlib.crc32(frame, 0xFFFFFFFF) == 0xFFFFFFFF

    def decode(self, frame: bytes) -> list[Record]:
        if frame[2] == _SHORT:
            (number, week, tow_ms), kind, status = _SHORT_HEADER.unpack_from(frame), 0, 0
            body = frame[_SHORT_HEADER.size : -_CRC_BYTES]
        else:
            number, kind, status, week, tow_ms = _LONG_HEADER.unpack_from(frame)
            body = frame[frame[3] : -_CRC_BYTES]
        time_ns = self._follow_time(status, week, tow_ms)

        if number not in self._logs and (rtcm_frame := self._rtcm_frame(body)):
            return self._preferred(_WRAPPED_RTCM, self._rtcm.decode(rtcm_frame))
        if number not in self._logs or kind & _NOT_A_BINARY_LOG or kind & _SOURCE_BITS == _SECOND_ANTENNA:
            self.source.unsupported[f"NovAtel {_UNSUPPORTED_NAMES.get(number, number)}"] += 1
            return []
        name, handler = self._logs[number]
        if time_ns is None and number not in self._locks:
            time_ns = self.source.data_time_ns
        if time_ns is None:
            self.source.undated += 1
            return []
        records = handler(body, time_ns)
        self.source.decoded[f"NovAtel {name}"] += 1
        return records

    def flush(self) -> list[Record]:
        return self._preferred(_WRAPPED_RTCM, self._rtcm.flush())

    def _follow_time(self, status: int, week: int, tow_ms: int) -> int | None:
        time_ns = week * WEEK_NS + tow_ms * 1_000_000
        if status == _TIME_UNKNOWN or not 0 < week <= _LAST_WEEK or time_ns > (week + 1) * WEEK_NS:
            return None
        # A navigation log bears the time of its reception, which may be hours ago.
        if status != _TIME_OF_SATELLITE or time_ns > (self.source.data_time_ns or 0):
            self.source.data_time_ns = time_ns
        return time_ns

    def _rtcm_frame(self, body: bytes) -> bytes | None:
        """Receivers put each RTCM message in a log of its own when its port is not set to RTCM."""
        length = self._rtcm.frame_length(body) if body.startswith(Rtcm.SYNC) and len(body) > 3 else None
        return (
            body[:length] if length and length <= len(body) and self._rtcm.is_intact(body[:length]) else None
        )

    def _ranges(self, number: int, body: bytes, time_ns: int) -> list[Record]:
        rows = ranges.unpack_range(body) if number == _RANGE else ranges.unpack_rangecmp(body)
        epoch = ranges.to_epoch(time_ns, rows, self._locks[number], is_compressed=number == _RANGECMP)
        return self._preferred(number, [epoch] if self._empty_epochs.admits(epoch) else [])

    def _preferred(self, kind: int, records: list[Record]) -> list[Record]:
        return [r for r in records if not isinstance(r, Epoch) or self._takes_epoch(kind, r.time_ns)]

    def _takes_epoch(self, kind: int, time_ns: int) -> bool:
        """Of one instant's logs take the first, as RANGE and RANGECMP agree; RTCM only in their absence."""
        self._offered_ns[kind] = time_ns
        if kind == _WRAPPED_RTCM and any(
            abs(time_ns - self._offered_ns.get(other, 0)) < _FALLBACK_AFTER_NS for other in self._locks
        ):
            return False
        if self._taken and self._taken[0] != kind and self._taken[1] == time_ns:
            return False
        self._taken = kind, time_ns
        return True


def _raw_bits(layout: Packed, system: System, take: Callable[[int, int], list[Record]]) -> _Handler:
    """The handler of a log with one part of a navigation message, less its parity."""

    def handle(body: bytes, time_ns: int) -> list[Record]:
        fields = layout.unpack(body)
        return take(broadcast.satellite_of(system, fields["prn"]), int.from_bytes(fields["bits"], "big"))

    return handle
