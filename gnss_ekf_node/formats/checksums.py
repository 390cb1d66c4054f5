"""Checksums that more than one format uses."""

_CRC24Q_POLYNOMIAL = 0x1864CFB


def _crc24q_of_byte(byte: int) -> int:
    crc = byte << 16
    for _ in range(8):
        crc = crc << 1 ^ (_CRC24Q_POLYNOMIAL if crc & 0x800000 else 0)
    return crc


_CRC24Q = tuple(_crc24q_of_byte(byte) for byte in range(256))


def crc24q(data: bytes) -> int:
    """The check of RTCM 3 frames and Galileo pages. It is zero over data that ends in its own check."""
    crc = 0
    for byte in data:
        crc = (crc & 0xFFFF) << 8 ^ _CRC24Q[crc >> 16 ^ byte]
    return crc
