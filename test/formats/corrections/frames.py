"""Builds SSR messages and HAS pages from the counts in their fields."""

import struct

import numpy as np
import pytest

from gnss_ekf_node.formats.checksums import crc24q
from gnss_ekf_node.formats.has import reed_solomon
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.stream import StreamDecoder
from gnss_ekf_node.gnss.gps_time import DAY_NS, SECOND_NS, WEEK_NS, leap_seconds

from ..receivers.frames import NOW_NS, pack, rtcm, sbf

ORBIT, CLOCK, BIAS, COMBINED, ACCURACY, HIGH_RATE = range(6)
FIRST_NUMBER = (1057, 1063, 1240)  # by system
_IGS_SUBTYPE = (1, 2, 5, 3, 7, 4)
_ORBIT_WIDTHS, _CLOCK_WIDTHS = (22, 20, 20, 21, 19, 19), (22, 21, 27)
_OPERATIONAL = 1


def has_material(data):
    folder = data.parent / "has"
    if not folder.is_dir():
        pytest.skip(f"no HAS material in {folder}")
    return folder


def decoded(frames, hint_ns=NOW_NS):
    decoder = StreamDecoder(SourceState(hint_ns))
    return decoder.feed(b"".join(frames)) + decoder.flush(), decoder.source


def ssr_widths(content, system, igs=False):
    """Of a satellite's fields, from its number on; but for the biases' pairs of signal and count."""
    orbit = (10 if system == 2 and not igs else 8, *_ORBIT_WIDTHS)
    rest = (orbit, _CLOCK_WIDTHS, (), orbit + _CLOCK_WIDTHS, (6,), (22,))[content]
    return (5 if system == 1 and not igs else 6, *rest)


def ssr(content, system, time_ns, rows, *, igs=False, interval=3, iod=1, provider=7):
    """Each row is a satellite's counts; for biases, its number and then pairs of signal and count."""
    fields = [(12, FIRST_NUMBER[system] + content)]
    if igs:
        fields = [(12, 4076), (3, 1), (8, 20 * (system + 1) + _IGS_SUBTYPE[content])]
    if system == 1 and not igs:
        fields.append((17, (time_ns + (10800 - leap_seconds(time_ns)) * SECOND_NS) % DAY_NS // SECOND_NS))
    else:
        fields.append((20, time_ns % WEEK_NS // SECOND_NS))
    datum = content in (ORBIT, COMBINED)
    fields += [(4, interval), (1, 0), (int(datum and not igs), 0), (4, iod), (16, provider), (4, 2)]
    fields += [(int(datum and igs), 0), (6, len(rows))]
    widths = ssr_widths(content, system, igs)
    for row in rows:
        if content == BIAS:
            fields += [(widths[0], row[0]), (5, len(row) - 1)]
            fields += [field for signal, count in row[1:] for field in ((5, signal), (14, count))]
        else:
            fields += zip(widths, row, strict=True)
    return rtcm(pack(*fields))


def has_mask(*systems):
    """Each system is its GNSS id, satellites' numbers and signals' indices, and maybe a message index."""
    fields = [(4, len(systems))]
    for gnss_id, numbers, signals, *message in systems:
        fields += [(4, gnss_id), (40, sum(1 << 40 - n for n in numbers))]
        fields += [(16, sum(1 << 15 - n for n in signals)), (1, 0), (3, sum(message))]
    return [*fields, (6, 0)]


def has_message(time_ns, mask=(), orbits=(), clocks=(), subset=(), biases=(), mask_id=3, issue_set=5):
    """Each block is a list of widths and values."""
    blocks = mask, orbits, clocks, subset, biases, ()
    fields = [(12, time_ns // SECOND_NS % 3600), *((1, bool(block)) for block in blocks)]
    message = pack(*fields, (4, 0), (5, mask_id), (5, issue_set), *(field for b in blocks for field in b))
    return message + b"\xaa" * (-len(message) % 53)


def has_pages(message, page_ids=None, message_id=9, status=_OPERATIONAL, message_type=1):
    """Each as 16 words. By default just enough of them, and none that is the message in plain."""
    rows = np.frombuffer(message, np.uint8).reshape(-1, 53)
    pages = []
    for page_id in page_ids or range(60, 60 + len(rows)):
        header = pack(
            (2, status), (2, 0), (2, message_type), (5, message_id), (5, len(rows) - 1), (8, page_id)
        )
        covered = b"\x3f\xff" + header + reed_solomon.encode(rows, page_id)
        bits = int.from_bytes(covered, "big") << 24 | crc24q(covered)
        pages.append(struct.unpack(">16I", (bits << 26).to_bytes(64, "big")))
    return pages


def cnav_blocks(pages, time_ns=NOW_NS, passed=1):
    return [sbf(4024, struct.pack("<6B16I", 81, passed, 0, 19, 0, 1, *words), time_ns) for words in pages]
