"""Builds RTCM, NovAtel and SBF frames from the counts in their fields."""

import binascii
import struct
import zlib

from gnss_ekf_node.formats.checksums import crc24q
from gnss_ekf_node.gnss.gps_time import DAY_NS, SECOND_NS, WEEK_NS, from_calendar, leap_seconds

NOW_NS = from_calendar(2024, 3, 6, 10, 20)


def pack(*fields):
    """Bytes from (width, value) pairs."""
    digits = "".join(f"{value & (1 << width) - 1:0{width}b}" for width, value in fields if width)
    digits += "0" * (-len(digits) % 8)
    return int(digits, 2).to_bytes(len(digits) // 8, "big")


def rtcm(payload):
    head = b"\xd3" + len(payload).to_bytes(2, "big") + payload
    return head + crc24q(head).to_bytes(3, "big")


def _moscow_ms(time_ns):
    return (time_ns + (3 * 3600 - leap_seconds(time_ns)) * SECOND_NS) % WEEK_NS // 1_000_000


def msm(number, time_ns, more=False, *, satellites=(3, 7), signals=(2,), station=5, tag=None, **given):
    """A message with every cell filled. `given` overrides a field's count, for all satellites or cells."""
    level, system = number % 10, number // 10
    if tag is None:
        day, of_day_ms = divmod(_moscow_ms(time_ns), 86_400_000)
        tow_ms = (time_ns - 14 * SECOND_NS * (system == 112)) % WEEK_NS // 1_000_000
        tag = day << 27 | of_day_ms if system == 108 else tow_ms
    fine, rates = level >= 6, level in (5, 7)
    per_satellite = {
        "whole_ms": (8, 70),
        "extra": (4 * rates, 9),
        "fraction": (10, 512),
        "rate": (14 * rates, -300),
    }
    per_cell = {
        "fine_range": (20, -3200) if fine else (15, -100),
        "fine_phase": (24, 4000) if fine else (22, 1000),
        "lock": (10, 704) if fine else (4, 15),
        "half_cycle": (1, 0),
        "cn0": (10, 720) if fine else (6, 45),
        "fine_rate": (15 * rates, 2500),
    }
    cells = len(satellites) * len(signals)
    fields = [(12, number), (12, station), (30, tag), (1, more), (18, 0)]
    fields += [
        (64, sum(1 << 64 - n for n in satellites)),
        (32, sum(1 << 32 - n for n in signals)),
        (cells, -1),
    ]
    for count, group in ((len(satellites), per_satellite), (cells, per_cell)):
        for name, (width, value) in group.items():
            fields += [(width, given.get(name, value))] * count
    return rtcm(pack(*fields))


def legacy(
    number, time_ns, more=False, *, satellites=(3,), phase=2000, lock=127, l2=(-150, -4000), station=5
):
    is_glonass = number >= 1009
    tag = (27, _moscow_ms(time_ns) % 86_400_000) if is_glonass else (30, time_ns % WEEK_NS // 1_000_000)
    fields = [(12, number), (12, station), tag, (1, more), (5, len(satellites)), (4, 0)]
    for satellite in satellites:
        fields += [(6, satellite), (1, 0), (5 * is_glonass, 3), (24 + is_glonass, 5_000_000), (20, phase)]
        fields += [(7, lock), (7, 35) if is_glonass else (8, 70), (8, 181)]
        if number in (1004, 1012):
            fields += [(2, 1), (14, l2[0]), (20, l2[1]), (7, lock), (8, 150)]
    return rtcm(pack(*fields))


def _overwritten(background, length, *fields):
    """A frame of `length` bytes from `background`, with (start, width, value) fields written over it."""
    bits = int.from_bytes(background[:length].ljust(length, b"\0"), "big")
    for start, width, value in fields:
        shift, mask = 8 * length - start - width, (1 << width) - 1
        bits = bits & ~(mask << shift) | (value & mask) << shift
    return rtcm(bits.to_bytes(length, "big"))


# Length; start and width of the satellite and of the week; starts of toc and toe, their width and unit;
# start of sqrt(A), which follows the eccentricity and Cus.
_KEPLER = {
    1019: (61, (12, 6), (18, 10), 56, 288, 16, 16, 256),
    1044: (61, (12, 4), (446, 10), 16, 246, 16, 16, 214),
    1045: (62, (12, 6), (18, 12), 62, 294, 14, 60, 262),
    1046: (63, (12, 6), (18, 12), 62, 294, 14, 60, 262),
    1042: (64, (12, 6), (18, 13), 54, 299, 17, 8, 267),
}


def kepler(number, satellite, toe_ns, week_offset=0, background=b""):
    length, satellite_at, week_at, toc_at, toe_at, width, unit_s, root_at = _KEPLER[number]
    origin_ns = {1045: 1024 * WEEK_NS, 1046: 1024 * WEEK_NS, 1042: 1356 * WEEK_NS + 14 * SECOND_NS}.get(
        number, 0
    )
    week, of_week_ns = divmod(toe_ns - origin_ns, WEEK_NS)
    count = of_week_ns // SECOND_NS // unit_s
    return _overwritten(
        background, length, (0, 12, number), (*satellite_at, satellite), (*week_at, week + week_offset),
        (toc_at, width, count), (toe_at, width, count), (root_at, 32, 5200 << 19),
    )  # fmt: skip


def glonass(satellite, toe_ns, channel=2, dated=False, background=b""):
    moscow_ns = toe_ns + (3 * 3600 - leap_seconds(toe_ns)) * SECOND_NS
    four_years, day = divmod((moscow_ns - from_calendar(1996, 1, 1)) // DAY_NS, 1461)
    minutes = moscow_ns % DAY_NS // (60 * SECOND_NS)
    return _overwritten(
        background, 45, (0, 12, 1020), (12, 6, satellite), (18, 5, channel + 7), (27, 5, minutes // 60),
        (32, 6, minutes % 60), (41, 7, minutes // 15),
        *((start + 1, 26, 14_700 << 11) for start in (72, 128, 184)),
        (268, 11, day + 1), (281, 1, dated), (325, 5, four_years + 1),
    )  # fmt: skip


def position(station, ecef_m, number=1005):
    x, y, z = (round(value * 10_000) for value in ecef_m)
    height = (16 * (number == 1006), 1234)
    return rtcm(pack((12, number), (12, station), (10, 0), (38, x), (2, 0), (38, y), (2, 0), (38, z), height))


def descriptors(station, antenna, receiver):
    texts = [bytes([len(text)]) + text.encode() for text in (antenna, "serial", receiver, "1.0", "42")]
    return rtcm(pack((12, 1033), (12, station)) + texts[0] + b"\0" + b"".join(texts[1:]))


def system_parameters(time_ns, leap_s):
    day, of_day_ns = divmod(time_ns - leap_s * SECOND_NS, DAY_NS)
    return rtcm(
        pack((12, 1013), (12, 5), (16, day + 44244), (17, of_day_ns // SECOND_NS), (5, 0), (8, leap_s))
    )


def novatel(number, body, time_ns=NOW_NS, *, short=False, status=180, kind=0):
    week, tow_ms = time_ns // WEEK_NS, time_ns % WEEK_NS // 1_000_000
    if short:
        head = struct.pack("<3sBHHI", b"\xaa\x44\x13", len(body), number, week, tow_ms)
    else:
        head = struct.pack(
            "<3sBHBxH3xBHI8x", b"\xaa\x44\x12", 28, number, kind, len(body), status, week, tow_ms
        )
    return head + body + struct.pack("<I", zlib.crc32(head + body, 0xFFFFFFFF) ^ 0xFFFFFFFF)


def sbf(number, body, time_ns=NOW_NS):
    body += bytes(-(14 + len(body)) % 4)
    week, tow_ms = (0xFFFF, 0xFFFFFFFF) if time_ns is None else divmod(time_ns // 1_000_000, 604_800_000)
    covered = struct.pack("<HHIH", number, 14 + len(body), tow_ms, week) + body
    return b"$@" + struct.pack("<H", binascii.crc_hqx(covered, 0)) + covered
