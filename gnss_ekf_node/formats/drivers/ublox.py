"""KumarRobotics/ublox: RXM-RAWX and RXM-SFRBX as the receiver sends them, with no header."""

from ...gnss.records import Record
from ..protocol import SourceState
from ..ubx.decoder import Ubx
from .driver import Driver, MessageDecoder
from .ublox_dgnss import rawx_header, sfrbx_payload
from .wire import Message

RAWX = "ublox_msgs/msg/RxmRAWX"
SFRBX = "ublox_msgs/msg/RxmSFRBX"

# The driver is older than the signal id, which it therefore calls reserved0.
_LAYOUTS = {
    RAWX: """
        f64 rcv_tow; u16 week; i8 leap_s; u8 num_meas, rec_stat, version; u8[2] reserved1;
        RxmRAWXMeas[] meas""",
    "ublox_msgs/msg/RxmRAWXMeas": """
        f64 pr_mes, cp_mes; f32 do_mes; u8 gnss_id, sv_id, reserved0, freq_id; u16 locktime; i8 cno;
        u8 pr_stdev, cp_stdev, do_stdev, trk_stat, reserved1""",
    SFRBX: "u8 gnss_id, sv_id, reserved0, freq_id, num_words, chn, version, reserved1; u32[] dwrd",
}


class _UbloxMessages(MessageDecoder):
    def __init__(self, source: SourceState) -> None:
        super().__init__(source)
        self._ubx = Ubx(source)

    def decode(self, type_name: str, message: Message) -> list[Record]:
        if type_name == SFRBX:
            return self._ubx.decode_sfrbx(sfrbx_payload(message, message["reserved0"]))
        signals = message["meas"]
        return self._ubx.decode_rawx(
            rawx_header(message, message["rec_stat"], len(signals)) + signals.tobytes()
        )


DRIVER = Driver(
    name="ublox",
    topics={RAWX: "rxmraw", SFRBX: "rxmsfrb"},
    layouts=_LAYOUTS,
    decoder=_UbloxMessages,
    switch_on="set publish.rxm.raw and publish.rxm.sfrb to true (only timing firmware, such as the M8T's, "
    "gets them)",
    sends_ephemerides=True,
)
