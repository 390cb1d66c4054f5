"""Frames, the blocks of raw navigation bits, and the way of each block to its decoder."""

import binascii
import struct
from collections.abc import Callable
from functools import partial

from ...gnss.gps_time import WEEK_NS
from ...gnss.records import Record
from ...gnss.signals import System
from ..empty_epochs import EmptyEpochs
from ..has import PAGE_WORDS, HasInput
from ..lock import LockTracker
from ..navigation import beidou, fnav, glonass, inav
from ..navigation.decoder import NavigationDecoder
from ..navigation.layout import join_bits, split_bits
from ..packed import Packed
from ..protocol import Protocol, SourceState
from . import broadcast
from .measurements import CHANNEL_OFFSET, decode_measurements, is_scrambled

_HEADER = struct.Struct("<4xH2xIH")  # id, milliseconds, week
_NUMBER_BITS = 0x1FFF  # the rest of the id is a revision, which only ever appends fields
_LAST_WEEK = 8191
_MAX_BLOCK_BYTES = 16_384  # a MeasEpoch of a thousand signals
_MEAS_EPOCH = 4027
# Blocks that are known to hold measurements, so that a user can be told which one to ask for instead.
_UNSUPPORTED_NAMES = {4109: "Meas3Ranges", 5944: "GenMeasEpoch"}

_RAW_HEADER = Packed("svid:B passed:B _:2x channel:B _:x")
_RAW_HEADER_BYTES = 6
_RAW_WORDS = {System.GPS: 10, System.QZSS: 10, System.GLONASS: 3, System.GALILEO: 8, System.BEIDOU: 10}

_Handler = Callable[[bytes, int], list[Record]]


class Sbf(Protocol):
    NAME = "SBF"
    SYNC = b"$@"
    HEADER_BYTES = 8

    def __init__(self, source: SourceState) -> None:
        super().__init__(source)
        self._locks = LockTracker()
        self._empty_epochs = EmptyEpochs()
        self._navigation = NavigationDecoder(source)
        self._has = HasInput(source)
        self._blocks: dict[int, tuple[str, _Handler]] = {
            _MEAS_EPOCH: ("MeasEpoch", self._measurements),
            5891: ("GPSNav", partial(broadcast.lnav, System.GPS)),
            4004: ("GLONav", broadcast.glonass),
            4002: ("GALNav", broadcast.galileo),
            4081: ("BDSNav", broadcast.beidou),
            4095: ("QZSNav", partial(broadcast.lnav, System.QZSS)),
            5893: ("GPSIon", partial(broadcast.ionosphere, System.GPS)),
            4120: ("BDSIon", partial(broadcast.ionosphere, System.BEIDOU)),
            5894: ("GPSUtc", broadcast.utc),
            4031: ("GALUtc", broadcast.utc),
            4017: ("GPSRawCA", partial(self._raw_bits, System.GPS)),
            4026: ("GLORawCA", partial(self._raw_bits, System.GLONASS)),
            4023: ("GALRawINAV", partial(self._raw_bits, System.GALILEO)),
            4022: ("GALRawFNAV", partial(self._raw_bits, System.GALILEO, is_fnav=True)),
            4024: ("GALRawCNAV", self._has_page),
            4047: ("BDSRaw", partial(self._raw_bits, System.BEIDOU)),
            4066: ("QZSRawL1CA", partial(self._raw_bits, System.QZSS)),
        }

    def frame_length(self, header: bytes) -> int | None:
        length = int.from_bytes(header[6:8], "little")
        return length if _HEADER.size <= length <= _MAX_BLOCK_BYTES and length % 4 == 0 else None

    def is_intact(self, frame: bytes) -> bool:
        return binascii.crc_hqx(frame[4:], 0) == int.from_bytes(frame[2:4], "little")

    def decode(self, frame: bytes) -> list[Record]:
        identifier, tow_ms, week = _HEADER.unpack_from(frame)
        number, body, tow_ns = identifier & _NUMBER_BITS, frame[_HEADER.size :], tow_ms * 1_000_000
        if number not in self._blocks:
            self.source.unsupported[f"SBF {_UNSUPPORTED_NAMES.get(number, number)}"] += 1
            return []
        if number == _MEAS_EPOCH and is_scrambled(body):
            self.source.unsupported["SBF MeasEpoch, scrambled"] += 1
            return []
        if not 0 < week <= _LAST_WEEK or tow_ns >= WEEK_NS:  # all ones, until the receiver knows the time
            self.source.undated += 1
            return []
        time_ns = week * WEEK_NS + tow_ns
        # A navigation block bears the time of its reception, which may be hours ago.
        if number == _MEAS_EPOCH or time_ns > (self.source.data_time_ns or 0):
            self.source.data_time_ns = time_ns
        name, handler = self._blocks[number]
        records = handler(body, time_ns)
        self.source.decoded[f"SBF {name}"] += 1
        return records

    def _measurements(self, body: bytes, time_ns: int) -> list[Record]:
        epoch = decode_measurements(body, time_ns, self._locks)
        return [epoch] if self._empty_epochs.admits(epoch) else []

    def _has_page(self, body: bytes, time_ns: int) -> list[Record]:
        words = struct.unpack_from(f"<{PAGE_WORDS}I", body, _RAW_HEADER_BYTES)
        try:
            return self._has.decoder.page(words, time_ns) if _RAW_HEADER.unpack(body)["passed"] else []
        except ValueError:  # a weak signal, and no damage to the stream
            self.source.unsupported["SBF GALRawCNAV with bit errors"] += 1
            return []

    def _raw_bits(self, system: System, body: bytes, time_ns: int, is_fnav: bool = False) -> list[Record]:
        count = _RAW_WORDS[system]
        if len(body) < _RAW_HEADER_BYTES + 4 * count:
            raise ValueError("the block ends before its last word")
        fields, words = _RAW_HEADER.unpack(body), struct.unpack_from(f"<{count}I", body, _RAW_HEADER_BYTES)
        satellite = broadcast.satellite_of(fields["svid"], system)
        if satellite is None or not fields["passed"]:  # a weak signal, and no damage to the stream
            return []
        if system in (System.GPS, System.QZSS):
            return self._navigation.lnav(satellite, join_bits((word >> 6 for word in words), 24))

        # The other systems' bits run on from word to word.
        bits, size = join_bits(words, 32), 32 * count
        if system == System.GLONASS:
            string = bits >> size - glonass.STRING_BITS
            return self._navigation.glonass(satellite, fields["channel"] - CHANNEL_OFFSET, string)
        if system == System.BEIDOU:
            return self._navigation.beidou(
                satellite, beidou.strip_parity(split_bits(bits >> size - 300, 30, 10))
            )
        if is_fnav:
            return self._navigation.fnav(satellite, fnav.strip_crc(bits >> size - fnav.PAGE_BITS))
        word = inav.word_of_page(*split_bits(bits >> size - 2 * inav.HALF_PAGE_BITS, inav.HALF_PAGE_BITS, 2))
        return [] if word is None else self._navigation.inav(satellite, word)
