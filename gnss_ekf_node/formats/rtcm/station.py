"""Messages 1005 to 1008 and 1033, which each tell a part of what there is to know of a station."""

from dataclasses import replace

from ...gnss.records import Station
from .bits import BitReader

POSITION_MESSAGES = (1005, 1006)
STATION_MESSAGES = (*POSITION_MESSAGES, 1007, 1008, 1033)
_RADOME_COLUMN = 16


def updated_station(station: Station, number: int, station_id: int, reader: BitReader) -> Station:
    """`station` with what one message adds, read from the field after the station's id."""
    if number in POSITION_MESSAGES:
        # The position is the antenna reference point's already: 1006's height leads down to the marker.
        _, x, _, y, _, z = (reader.read(width) for width in (10, -38, 2, -38, 2, -38))
        position_m = (x / 10_000, y / 10_000, z / 10_000) if x or y or z else None
        return replace(station, position_ecef_m=position_m, station_id=station_id)
    station = replace(station, antenna=_antex_name(reader.text()) or station.antenna)
    if number == 1033:
        reader.skip(8)
        _serial_number, receiver = reader.text(), reader.text()
        station = replace(station, receiver=receiver)
    return station


def _antex_name(descriptor: str) -> str:
    """Senders often shorten the blanks between the antenna and its radome, or leave the radome out."""
    if not descriptor or len(descriptor) >= _RADOME_COLUMN + 4:
        return descriptor
    model, _, radome = descriptor.rpartition(" ")
    if not model or len(radome) != 4:
        model, radome = descriptor, "NONE"
    return model.rstrip().ljust(_RADOME_COLUMN) + radome
