"""aussierobots/ublox_dgnss: RXM-RAWX and RXM-SFRBX, with their flag bits spelt out."""

import struct

import numpy as np

from ...gnss.records import Record
from ..protocol import SourceState
from ..ubx import layout as ubx
from ..ubx.decoder import Ubx
from .driver import Driver, MessageDecoder
from .wire import Message

RAWX = "ublox_ubx_msgs/msg/UBXRxmRawx"
SFRBX = "ublox_ubx_msgs/msg/UBXRxmSfrbx"
RAWX_DATA = "ublox_ubx_msgs/msg/RawxData"

_LAYOUTS = {
    RAWX: """
        Header header; f64 rcv_tow; u16 week; i8 leap_s; u8 num_meas; RecStat rec_stat; u8 version;
        RawxData[] rawx_data""",
    "ublox_ubx_msgs/msg/RecStat": "bool leap_sec, clk_reset",
    RAWX_DATA: """
        f64 pr_mes, cp_mes; f32 do_mes; u8 gnss_id, sv_id, sig_id, freq_id; u16 locktime;
        u8 c_no, pr_stdev, cp_stdev, do_stdev; TrkStat trk_stat""",
    "ublox_ubx_msgs/msg/TrkStat": "bool pr_valid, cp_valid, half_cyc, sub_half_cyc",
    SFRBX: "Header header; u8 gnss_id, sv_id, sig_id, freq_id, num_words, chn, version; u32[] dwrd",
}

# A packed RawxData is the receiver's own bytes up to trk_stat, which takes a byte for each of four bits.
_FLAGS_AT, _FLAG_COUNT = 30, 4
_SFRBX_FIELDS = ("gnss_id", "sv_id", "sig_id", "freq_id", "num_words", "chn", "version")


class _UbloxDgnssMessages(MessageDecoder):
    def __init__(self, source: SourceState) -> None:
        super().__init__(source)
        self._ubx = Ubx(source)

    def decode(self, type_name: str, message: Message) -> list[Record]:
        if type_name == RAWX:
            return self._ubx.decode_rawx(_rawx_payload(message))
        return self._ubx.decode_sfrbx(sfrbx_payload(message, message["sig_id"]))


def _rawx_payload(message: Message) -> bytes:
    spelt = message["rawx_data"].view(np.uint8).reshape(-1, _FLAGS_AT + _FLAG_COUNT)
    signals = spelt[:, : ubx.RAWX_SIGNAL.itemsize].copy()
    signals[:, _FLAGS_AT:] = 0
    signals[:, _FLAGS_AT] = np.packbits(spelt[:, _FLAGS_AT:], axis=1, bitorder="little")[:, 0]
    flags = message["rec_stat"]
    status = flags["leap_sec"] * ubx.LEAP_KNOWN | flags["clk_reset"] * ubx.CLOCK_RESET
    return rawx_header(message, status, len(signals)) + signals.tobytes()


def rawx_header(message: Message, status: int, count: int) -> bytes:
    return ubx.RAWX_HEADER.pack(
        message["rcv_tow"], message["week"], message["leap_s"], count, status, message["version"]
    )


def sfrbx_payload(message: Message, sig_id: int) -> bytes:
    words = message["dwrd"]
    header = ubx.SFRBX_HEADER.pack(
        message["gnss_id"], message["sv_id"], sig_id, message["freq_id"], len(words), message["version"]
    )
    return header + struct.pack(f"<{len(words)}I", *words)


def rawx_message(payload: bytes, signal_dtype: np.dtype) -> Message:
    """The fields that the driver would publish for a sound RXM-RAWX, but for the header."""
    tow_s, week, leap_s, count, status, version = ubx.RAWX_HEADER.unpack_from(payload)
    signals = np.frombuffer(payload, np.uint8, offset=ubx.RAWX_HEADER.size)
    signals = signals.reshape(count, ubx.RAWX_SIGNAL.itemsize)
    flags = np.unpackbits(signals[:, _FLAGS_AT, None], axis=1, count=_FLAG_COUNT, bitorder="little")
    return {
        "rcv_tow": tow_s, "week": week, "leap_s": leap_s, "num_meas": count, "version": version,
        "rec_stat": {"leap_sec": status & ubx.LEAP_KNOWN, "clk_reset": status & ubx.CLOCK_RESET},
        "rawx_data": np.hstack([signals[:, :_FLAGS_AT], flags]).ravel().view(signal_dtype),
    }  # fmt: skip


def sfrbx_message(payload: bytes) -> Message:
    """The fields that the driver would publish for a sound RXM-SFRBX, but for the header."""
    words = struct.unpack_from(f"<{payload[4]}I", payload, ubx.SFRBX_HEADER.size)
    return dict(zip(_SFRBX_FIELDS, payload, strict=False), dwrd=words)


DRIVER = Driver(
    name="ublox_dgnss",
    topics={RAWX: "ubx_rxm_rawx", SFRBX: "ubx_rxm_sfrbx"},
    layouts=_LAYOUTS,
    decoder=_UbloxDgnssMessages,
    switch_on="set CFG_MSGOUT_UBX_RXM_RAWX_USB and CFG_MSGOUT_UBX_RXM_SFRBX_USB to 1 (SFRBX needs 0.7.3)",
    sends_ephemerides=True,
)
