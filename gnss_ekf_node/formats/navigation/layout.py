"""Bit layouts of messages that come in several parts, declared once for reading and for writing."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

SEMICIRCLE_RAD = math.pi

Fields = dict[str, Any]


def join_bits(words: Iterable[int], width: int) -> int:
    """One number from the low `width` bits of each word, the first word highest."""
    joined, mask = 0, (1 << width) - 1
    for word in words:
        joined = joined << width | word & mask
    return joined


def split_bits(joined: int, width: int, count: int) -> list[int]:
    return [joined >> width * place & (1 << width) - 1 for place in reversed(range(count))]


def bit_field(bits: int, size: int, start: int, width: int) -> int:
    """`width` bits of a number of `size` bits, `start` bits from its top."""
    return bits >> size - start - width & (1 << width) - 1


class Layout:
    """Each part is a row of "name:bits" from its top bit on, where "_" names the bits to pass over.

    A name that comes again continues its field. Fields with a scale are signed unless listed as `unsigned`;
    the others are plain counts.
    """

    def __init__(
        self,
        size: int,
        parts: Mapping[int, str],
        scales: Mapping[str, float],
        unsigned: Iterable[str] = (),
        sign_magnitude: bool = False,
    ) -> None:
        self.parts = frozenset(parts)
        self._pieces: list[tuple[int, str, int, int]] = []  # part, name, shift, width
        self._widths: Counter[str] = Counter()
        for part, row in parts.items():
            shift = size
            for name, _, width in (piece.partition(":") for piece in row.split()):
                shift -= int(width)
                if name != "_":
                    self._pieces.append((part, name, shift, int(width)))
                    self._widths[name] += int(width)
        self.scales = {name: scale for name, scale in scales.items() if name in self._widths}
        self._signed = frozenset(self.scales).difference(unsigned)
        self._sign_magnitude = sign_magnitude

    def unpack(self, parts: Mapping[int, int]) -> Fields:
        fields: Fields = dict.fromkeys(self._widths, 0)
        for part, name, shift, width in self._pieces:
            fields[name] = fields[name] << width | parts[part] >> shift & (1 << width) - 1
        for name, scale in self.scales.items():
            count, sign = fields[name], 1 << self._widths[name] - 1
            if count & sign and name in self._signed:
                count = sign - count if self._sign_magnitude else count - 2 * sign
            fields[name] = count * scale
        return fields

    def pack(self, fields: Mapping[str, float]) -> dict[int, int]:
        """The inverse of `unpack`. Raises ValueError for a value that does not fit its field."""
        counts = {name: self._count(name, fields[name]) for name in self._widths}
        parts = dict.fromkeys(sorted(self.parts), 0)
        for part, name, shift, width in reversed(self._pieces):
            parts[part] |= (counts[name] & (1 << width) - 1) << shift
            counts[name] >>= width
        return parts

    def _count(self, name: str, value: float) -> int:
        count, span = round(value / self.scales.get(name, 1)), 1 << self._widths[name]
        if name not in self._signed:
            fits = 0 <= count < span
        elif self._sign_magnitude:
            fits = abs(count) < span // 2
            count = span // 2 - count if count < 0 else count
        else:
            is_angle = math.isclose(span * self.scales[name], math.tau)  # which may wrap around
            fits = is_angle or -span // 2 <= count < span // 2
        if not fits:
            raise ValueError(f"{name} = {value} does not fit {self._widths[name]} bits")
        return count
