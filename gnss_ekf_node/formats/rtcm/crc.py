"""Checks a frame's CRC-24Q in two dozen operations on long integers, in place of several for each byte."""

from functools import cache

from ..checksums import crc24q

_MAX_FRAME_BITS = 8 * 1029
_CRC_BITS = 24


@cache
def _parity_checks() -> tuple[int, ...]:
    """A CRC's parity checks are the shifts of one sequence: the top bit of x^n mod g(x)."""
    generator = 1 << _CRC_BITS | crc24q(b"\x01")
    remainder, digits = 1, []
    for _ in range(_MAX_FRAME_BITS + _CRC_BITS):
        top = remainder >> _CRC_BITS - 1
        digits.append("01"[top])
        remainder = remainder << 1 ^ generator * top
    sequence = int("".join(reversed(digits)), 2)
    return tuple(sequence >> shift for shift in range(_CRC_BITS))


def passes_crc(frame: bytes) -> bool:
    bits = int.from_bytes(frame, "big")
    return not any((bits & check).bit_count() & 1 for check in _parity_checks())
