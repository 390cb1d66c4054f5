"""septentrio-gnss/septentrio_gnss_driver: the MeasEpoch block, with its values still packed."""

import struct
from operator import itemgetter

from ...gnss.records import Record
from ..protocol import SourceState
from ..sbf import Sbf
from .driver import Driver, MessageDecoder
from .wire import Message

MEAS_EPOCH = "septentrio_gnss_driver/msg/MeasEpoch"

_LAYOUTS = {
    MEAS_EPOCH: """
        Header header; BlockHeader block_header; u8 n, sb1_length, sb2_length, common_flags, cum_clk_jumps;
        MeasEpochChannelType1[] type1""",
    "septentrio_gnss_driver/msg/BlockHeader": """
        u8 sync_1, sync_2; u16 crc, id; u8 revision; u16 length; u32 tow; u16 wnc""",
    "septentrio_gnss_driver/msg/MeasEpochChannelType1": """
        u8 rx_channel, type, sv_id, misc; u32 code_lsb; i32 doppler; u16 carrier_lsb; i8 carrier_msb; u8 cn0;
        u16 lock_time; u8 obs_info, n2; MeasEpochChannelType2[] type2""",
    "septentrio_gnss_driver/msg/MeasEpochChannelType2": """
        u8 type, lock_time, cn0, offsets_msb; i8 carrier_msb; u8 obs_info;
        u16 code_offset_lsb, carrier_lsb, doppler_offset_lsb""",
}

_BLOCK_START = struct.Struct("<2s2xHHIH5Bx")
_MEAS_EPOCH_ID = 4027
_TYPE1 = struct.Struct("<4BIiHbBHBB")
_TYPE2_BYTES = 12
_type1_values = itemgetter(
    "rx_channel", "type", "sv_id", "misc", "code_lsb", "doppler", "carrier_lsb", "carrier_msb", "cn0",
    "lock_time", "obs_info",
)  # fmt: skip


class _SeptentrioMessages(MessageDecoder):
    def __init__(self, source: SourceState) -> None:
        super().__init__(source)
        self._sbf = Sbf(source)

    def decode(self, type_name: str, message: Message) -> list[Record]:
        # The block is put together again, so that its scaling is written in one place.
        header, channels = message["block_header"], message["type1"]
        body = b"".join(
            _TYPE1.pack(*_type1_values(channel), len(channel["type2"])) + channel["type2"].tobytes()
            for channel in channels
        )
        start = _BLOCK_START.pack(
            Sbf.SYNC, _MEAS_EPOCH_ID, _BLOCK_START.size + len(body), header["tow"], header["wnc"],
            len(channels), _TYPE1.size, _TYPE2_BYTES, message["common_flags"], message["cum_clk_jumps"],
        )  # fmt: skip
        return self._sbf.decode(start + body) + self._sbf.flush()


DRIVER = Driver(
    name="septentrio",
    topics={MEAS_EPOCH: "measepoch"},
    layouts=_LAYOUTS,
    decoder=_SeptentrioMessages,
    switch_on="set publish.measepoch to true",
    sends_ephemerides=False,
)
