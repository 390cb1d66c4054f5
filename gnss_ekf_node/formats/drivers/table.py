"""The drivers that are understood. A new one is a file beside this and a line in the table."""

from . import gnss_comm, novatel_gps, novatel_oem7, septentrio, ublox, ublox_dgnss
from .byte_stream import BYTE_LAYOUTS
from .driver import Driver
from .layout import STANDARD_LAYOUTS
from .wire import Layouts

_TABLE = (
    ublox_dgnss.DRIVER,
    ublox.DRIVER,
    septentrio.DRIVER,
    novatel_oem7.DRIVER,
    novatel_gps.DRIVER,
    gnss_comm.DRIVER,
)

DRIVERS = {driver.name: driver for driver in _TABLE}
LAYOUTS = Layouts(
    STANDARD_LAYOUTS | BYTE_LAYOUTS | {name: text for d in _TABLE for name, text in d.layouts.items()}
)
_BY_TYPE = {type_name: driver for driver in _TABLE for type_name in driver.topics}


def driver_of(type_name: str) -> Driver | None:
    return _BY_TYPE.get(type_name)
