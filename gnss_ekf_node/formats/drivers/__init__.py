"""The messages of receivers' ROS drivers, decoded from their serialised bytes with no ROS."""

from .byte_stream import BYTE_TYPES
from .decoder import CorrectionDecoder, DriverDecoder
from .driver import Driver
from .table import DRIVERS, LAYOUTS, driver_of

__all__ = ["BYTE_TYPES", "DRIVERS", "LAYOUTS", "CorrectionDecoder", "Driver", "DriverDecoder", "driver_of"]
