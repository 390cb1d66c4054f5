"""Reads the bit fields of an RTCM message, most significant bit first."""

from functools import cache

import numpy as np


class BitReader:
    """Single fields in turn. A negative width marks a field in two's complement."""

    def __init__(self, payload: bytes, position: int = 0) -> None:
        self._payload = payload
        self._value = int.from_bytes(payload, "big")
        self._length = 8 * len(payload)
        self.position = position

    def skip(self, width: int) -> None:
        self.position += width
        if self.position > self._length:
            raise ValueError("the message ends before its last field")

    def read(self, width: int) -> int:
        size = abs(width)
        self.skip(size)
        value = self._value >> (self._length - self.position) & (1 << size) - 1
        return value - (value >> (size - 1) << size) if width < 0 else value

    def sign_magnitude(self, width: int) -> int:
        return -self.read(width - 1) if self.read(1) else self.read(width - 1)

    def text(self) -> str:
        """Characters that follow their count."""
        count = self.read(8)
        return self.read(8 * count).to_bytes(count, "big").decode("latin-1").partition("\0")[0].strip()

    def flags(self, count: int) -> np.ndarray:
        """The next `count` bits, as zeros and ones."""
        start = self.position
        self.skip(count)
        return np.unpackbits(np.frombuffer(self._payload, np.uint8))[start : self.position]

    def columns(self, count: int, widths: tuple[int, ...]) -> list[np.ndarray]:
        """Fields sent one after the other, each `count` times over. Floats hold them exactly."""
        bits = self.flags(count * sum(map(abs, widths))).astype(float)
        found, start = [], 0
        for width in widths:
            end = start + count * abs(width)
            found.append(bits[start:end].reshape(count, abs(width)).dot(_place_values(width)))
            start = end
        return found

    def rows(self, count: int, widths: tuple[int, ...]) -> np.ndarray:
        """`count` records of the same fields, as an array (fields, count)."""
        weights = _record_weights(widths)
        return weights @ self.flags(count * weights.shape[1]).reshape(count, weights.shape[1]).T


@cache
def _place_values(width: int) -> np.ndarray:
    values = 2.0 ** np.arange(abs(width) - 1, -1, -1)
    values[0] *= np.sign(width)
    return values


@cache
def _record_weights(widths: tuple[int, ...]) -> np.ndarray:
    field_of_bit = np.repeat(np.arange(len(widths)), np.abs(widths))
    place_values = np.concatenate([_place_values(width) for width in widths])
    return np.where(field_of_bit == np.arange(len(widths))[:, None], place_values, 0.0)


def unless_invalid(values: np.ndarray, width: int) -> np.ndarray:
    """NaN where a signed field holds its most negative value, which stands for no measurement."""
    return np.where(values == -(1 << abs(width) - 1), np.nan, values)
