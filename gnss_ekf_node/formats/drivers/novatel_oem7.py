"""novatel/novatel_oem7_driver: each message is one of the receiver's logs, undecoded."""

from .byte_stream import ByteStream
from .driver import Driver

RAW = "novatel_oem7_msgs/msg/Oem7RawMsg"

DRIVER = Driver(
    name="novatel_oem7",
    topics={RAW: "/novatel/oem7/oem7raw"},
    layouts={RAW: "Header header; u8[] message_data"},
    decoder=ByteStream,
    switch_on="log RANGEB and the ephemerides, and list their ids in oem7_raw_msgs",
    sends_ephemerides=True,
)
