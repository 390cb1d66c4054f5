"""Messages that carry a receiver's or a caster's bytes, cut anywhere."""

from ...gnss.records import Record
from ..protocol import SourceState
from ..stream import StreamDecoder
from .driver import MessageDecoder
from .wire import Message

BYTE_ARRAY = "std_msgs/msg/UInt8MultiArray"
RTCM_MESSAGE = "rtcm_msgs/msg/Message"
MAVROS_RTCM = "mavros_msgs/msg/RTCM"
BYTE_TYPES = (BYTE_ARRAY, RTCM_MESSAGE, MAVROS_RTCM)
RAW_TOPIC = "gnss/raw"
CORRECTION_TOPIC = "rtcm"

BYTE_LAYOUTS = {
    "std_msgs/msg/MultiArrayDimension": "string label; u32 size, stride",
    "std_msgs/msg/MultiArrayLayout": "MultiArrayDimension[] dim; u32 data_offset",
    BYTE_ARRAY: "MultiArrayLayout layout; u8[] data",
    RTCM_MESSAGE: "Header header; u8[] message",
    MAVROS_RTCM: "Header header; u8[] data",
}


class ByteStream(MessageDecoder):
    """Decodes any type whose last field is the bytes."""

    def __init__(self, source: SourceState) -> None:
        super().__init__(source)
        self._stream = StreamDecoder(source)

    def decode(self, type_name: str, message: Message) -> list[Record]:
        padding = message["layout"]["data_offset"] if type_name == BYTE_ARRAY else 0
        return self._stream.feed(next(reversed(message.values()))[padding:])

    def flush(self) -> list[Record]:
        return self._stream.flush()
