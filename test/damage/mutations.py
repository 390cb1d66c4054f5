"""Ways to spoil bytes, and to make their checksums good again so that the damage gets through."""

import binascii
import json
import re
import struct
import zlib

from gnss_ekf_node.formats.checksums import crc24q
from gnss_ekf_node.formats.ubx.writer import frame

_EXTREMES = [
    *(
        struct.pack(kind, value)
        for kind in ("<d", "<f")
        for value in map(float, ("nan", "inf", "-3e38", "1e-38"))
    ),
    struct.pack("<d", 1e300),
    *(pattern * size for pattern in (b"\0", b"\xff", b"\x80", b"\x7f") for size in (1, 2, 4, 8)),
]
_NUMBER = re.compile(rb"-?\d*\.?\d+(?:[DEde][-+]\d+)?")
_WILD_NUMBERS = b'0 -1 64 99 9999 1E+308 -1E+99 1E-308 NaN inf 99999999999999999999 *** null [] ""'.split()


def spoil_binary(part, random):
    at = random.randrange(len(part))
    way = random.randrange(8)
    if way < 3:
        return part[:at] + bytes([part[at] ^ 1 << random.randrange(8)]) + part[at + 1 :]
    if way < 7:
        patch = random.choice(_EXTREMES) if way < 6 else random.randbytes(random.randint(1, 8))
        at -= at % random.choice([1, 2, 4])
        return (part[:at] + patch + part[at + len(patch) :])[: len(part)]
    return part[:at] + random.choice([b"", part[at + 1 :], b"\0" + part[at:], part])


def spoil_text(part, random):
    """Mostly a number, in its own columns: one that has moved is refused, and reaches nothing."""
    numbers = list(_NUMBER.finditer(part))
    way = random.randrange(10)
    if way < 7 and numbers:
        number = random.choice(numbers)
        if way < 4:
            new = random.choice(_WILD_NUMBERS).rjust(len(number[0]))
        elif way < 6:
            at = random.choice([digit.start() for digit in re.finditer(rb"\d", number[0])])
            new = number[0][:at] + b"%d" % random.randrange(10) + number[0][at + 1 :]
        else:
            new = re.sub(rb"\d", random.choice([b"9", b"0"]), number[0].replace(b"E-", b"E+"))
        return part[: number.start()] + new + part[number.end() :]
    if way == 7:
        lines = part.splitlines(keepends=True)
        lines[random.randrange(len(lines))] = random.choice([b"", bytes(512), *lines[:3]])
        return b"".join(lines)
    return spoil_binary(part, random)


def seal_frame(part):
    """The frame with the length and the checksum that its content now needs."""
    if part.startswith(b"\xb5\x62") and len(part) >= 8:
        return frame(part[2:4], part[6:-2])
    if part.startswith(b"\xd3") and 6 <= len(part) < 1030:
        start = b"\xd3" + (len(part) - 6).to_bytes(2, "big") + part[3:-3]
        return start + crc24q(start).to_bytes(3, "big")
    if part.startswith(b"$@") and len(part) >= 8:
        part += bytes(-len(part) % 4)
        covered = part[4:6] + len(part).to_bytes(2, "little") + part[8:]
        return b"$@" + binascii.crc_hqx(covered, 0).to_bytes(2, "little") + covered
    if part.startswith(b"\xaa\x44") and len(part) >= 14:
        start = part[:-4]
        if part[2] == 0x12 and len(start) >= part[3]:
            start = start[:8] + (len(start) - part[3]).to_bytes(2, "little") + start[10:]
        return start + (zlib.crc32(start, 0xFFFFFFFF) ^ 0xFFFFFFFF).to_bytes(4, "little")
    return part


def seal_cache(header, body):
    return json.dumps(json.loads(header) | {"crc32": zlib.crc32(body)}).encode() + b"\n" + body


def seal_sentence(part):
    """NMEA."""
    body, checksum = part[1:].partition(b"*")[0], 0
    for byte in body:
        checksum ^= byte
    return b"$%s*%02X\r\n" % (body, checksum)
