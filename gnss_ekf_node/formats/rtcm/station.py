"""Messages 1005 to 1008, 1033 and 1230, which each tell a part of what there is to know of a station."""

from dataclasses import replace

from ...gnss.records import Station
from .bits import BitReader

POSITION_MESSAGES = (1005, 1006)
STATION_MESSAGES = (*POSITION_MESSAGES, 1007, 1008, 1033, 1230)
_RADOME_COLUMN = 16
_BIAS_UNIT_M, _NO_BIAS = 0.02, -(1 << 15)


def updated_station(station: Station, number: int, station_id: int, reader: BitReader) -> Station:
    """`station` with what one message adds, read from the field after the station's id."""
    if number in POSITION_MESSAGES:
        # The position is the antenna reference point's already: 1006's height leads down to the marker.
        _, x, _, y, _, z = (reader.read(width) for width in (10, -38, 2, -38, 2, -38))
        position_m = (x / 10_000, y / 10_000, z / 10_000) if x or y or z else None
        return replace(station, position_ecef_m=position_m, station_id=station_id, is_position_fresh=True)
    station = replace(station, is_position_fresh=False)
    if number == 1230:
        return replace(station, glonass_biases_m=_glonass_biases_m(reader))
    station = replace(station, antenna=_antex_name(reader.text()) or station.antenna)
    if number == 1033:
        reader.skip(8)
        _serial_number, receiver = reader.text(), reader.text()
        station = replace(station, receiver=receiver)
    return station


def _glonass_biases_m(reader: BitReader) -> tuple[float | None, ...]:
    """A sender that has aligned its phases says by how much, and nothing is left to add."""
    is_aligned, _, *is_given = (reader.read(width) for width in (1, 3, 1, 1, 1, 1))
    counts = [reader.read(-16) if given else _NO_BIAS for given in is_given]
    return tuple(
        0.0 if is_aligned else None if count == _NO_BIAS else count * _BIAS_UNIT_M for count in counts
    )


def _antex_name(descriptor: str) -> str:
    """Senders often shorten the blanks between the antenna and its radome, or leave the radome out."""
    if not descriptor or len(descriptor) >= _RADOME_COLUMN + 4:
        return descriptor
    model, _, radome = descriptor.rpartition(" ")
    if not model or len(radome) != 4:
        model, radome = descriptor, "NONE"
    return model.rstrip().ljust(_RADOME_COLUMN) + radome
