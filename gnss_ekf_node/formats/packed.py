"""What the decoders of SBF and NovAtel share: little-endian structures with named fields."""

import math
import struct
from collections.abc import Iterable

from ..gnss.records import Record
from .navigation.layout import Fields


class Packed:
    """A row of "name:format" in the letters of `struct`, where "_" names bytes to pass over."""

    def __init__(self, row: str) -> None:
        pieces = [piece.split(":") for piece in row.split()]
        self._names = [name for name, _ in pieces if name != "_"]
        self._struct = struct.Struct("<" + "".join(letters for _, letters in pieces))

    def unpack(self, body: bytes) -> Fields:
        """Raises ValueError if a number is not finite or the body is short. It may be longer."""
        if len(body) < self._struct.size:
            raise ValueError("the message ends before its last field")
        values = self._struct.unpack_from(body)
        if not all(math.isfinite(value) for value in values if isinstance(value, float)):
            raise ValueError("a number is not finite")
        return dict(zip(self._names, values, strict=True))


def doubles(names: str) -> str:
    """The row for fields that are all 64-bit floats."""
    return " ".join(f"{name}:d" for name in names.split())


def vector(fields: Fields, prefix: str, scale: float = 1.0) -> tuple[float, float, float]:
    return fields[prefix + "x"] * scale, fields[prefix + "y"] * scale, fields[prefix + "z"] * scale


def present(records: Iterable[Record | None]) -> list[Record]:
    return [record for record in records if record is not None]
