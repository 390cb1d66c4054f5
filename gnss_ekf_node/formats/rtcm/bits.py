"""Reads the bit fields of an RTCM message, most significant bit first."""

from functools import cache

import numpy as np


class FieldGrid:
    """Many fields by their first bits and their widths, which are as in `BitReader` and at most 56."""

    def __init__(self, starts: np.ndarray, widths: np.ndarray, end: int) -> None:
        self.end, self.byte, self.left = end, starts >> 3, starts & 7
        every = np.zeros_like(starts)  # arrays of one shape combine fastest
        self.right = every + np.minimum(64 - abs(widths), 63)
        self.mask = every + np.where(widths < 0, -1, np.left_shift(1, abs(widths)) - 1)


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

    def grid(self, fields: FieldGrid) -> np.ndarray:
        """All those fields, as integers. They end the message."""
        self.skip(fields.end - self.position)
        # The eight bytes from each byte on.
        words = np.ndarray((len(self._payload) + 1,), ">i8", self._payload + bytes(8), 0, (1,))
        return (words.astype(np.int64).take(fields.byte) << fields.left >> fields.right) & fields.mask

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
