"""swri-robotics/novatel_gps_driver: the RANGE log, field by field."""

import struct

from ...gnss.records import Record
from ..novatel import Novatel
from ..protocol import SourceState
from .driver import Driver, MessageDecoder
from .wire import Message

RANGE = "novatel_gps_msgs/msg/Range"

_LAYOUTS = {
    RANGE: "Header header; NovatelMessageHeader novatel_msg_header; i32 numb_of_observ; "
    "RangeInformation[] info",
    "novatel_gps_msgs/msg/RangeInformation": """
        u16 prn_number, glofreq; f64 psr; f32 psr_std; f64 adr;
        f32 adr_std, dopp, noise_density_ratio, locktime; u32 tracking_status""",
    "novatel_gps_msgs/msg/NovatelMessageHeader": """
        string message_name, port; u32 sequence_num; f32 percent_idle_time; string gps_time_status;
        u32 gps_week_num; f64 gps_seconds; NovatelReceiverStatus receiver_status;
        u32 receiver_software_version""",
    "novatel_gps_msgs/msg/NovatelReceiverStatus": """
        u32 original_status_code;
        bool error_flag, temperature_flag, voltage_supply_flag, antenna_powered, antenna_is_open,
        antenna_is_shorted, cpu_overload_flag, com1_buffer_overrun, com2_buffer_overrun, com3_buffer_overrun,
        usb_buffer_overrun, rf1_agc_flag, rf2_agc_flag, almanac_flag, position_solution_flag,
        position_fixed_flag, clock_steering_status_enabled, clock_model_flag, oemv_external_oscillator_flag,
        software_resource_flag, aux1_status_event_flag, aux2_status_event_flag, aux3_status_event_flag""",
}

# Sync, header length, log id, body length, time status, week and milliseconds; then the body's count.
_LOG_START = struct.Struct("<3sBH2xH3xBHI8xI")
_HEADER_BYTES = 28
_RANGE_ID = 43
_TIME_UNKNOWN, _TIME_FINE = 20, 160
_UNUSED_CRC = bytes(4)


class _NovatelGpsMessages(MessageDecoder):
    def __init__(self, source: SourceState) -> None:
        super().__init__(source)
        self._novatel = Novatel(source)

    def decode(self, type_name: str, message: Message) -> list[Record]:
        # Packed, the signals are the log's own bytes, so the log's decoder serves.
        header, signals = message["novatel_msg_header"], message["info"]
        status = _TIME_UNKNOWN if header["gps_time_status"] == "UNKNOWN" else _TIME_FINE
        start = _LOG_START.pack(
            Novatel.SYNC, _HEADER_BYTES, _RANGE_ID, 4 + signals.nbytes, status,
            header["gps_week_num"], round(header["gps_seconds"] * 1000), len(signals),
        )  # fmt: skip
        return self._novatel.decode(start + signals.tobytes() + _UNUSED_CRC) + self._novatel.flush()


DRIVER = Driver(
    name="novatel_gps",
    topics={RANGE: "range"},
    layouts=_LAYOUTS,
    decoder=_NovatelGpsMessages,
    switch_on="set publish_range_messages to true",
    sends_ephemerides=False,
)
