"""Galileo I/NAV on E1-B and E5b: the Open Service ICD, section 4.3. A word is 128 bits."""

import math
from collections.abc import Mapping

from ...gnss.ephemeris import KeplerEphemeris, NavMessage
from ...gnss.gps_time import GALILEO_FIRST_WEEK, SECOND_NS, WEEK_NS
from ...gnss.signals import SATELLITES_PER_SYSTEM
from ..checksums import crc24q
from . import common
from .layout import Fields, Layout, bit_field

HALF_PAGE_BITS = 114  # without the six tail bits
UTC_WORD = 6
_SIZE = 128
# The signal-in-space accuracy of each index; those above 125 are spare or say that there is no prediction.
SISA_M = (
    *(centimetres / 100 for centimetres in (*range(50), *range(50, 100, 2), *range(100, 200, 4))),
    *(centimetres / 100 for centimetres in range(200, 601, 16)),
    *(math.nan,) * 130,
)

EPHEMERIS = Layout(
    _SIZE,
    {
        1: "_:6 issue:10 toe_s:14 mean_anomaly_rad:32 eccentricity:32 sqrt_a_sqrtm:32",
        2: "_:6 issue2:10 node_rad:32 inclination_rad:32 perigee_rad:32 inclination_rate_radps:14",
        3: "_:6 issue3:10 node_rate_radps:24 delta_n_radps:16 cuc_rad:16 cus_rad:16 crc_m:16 crs_m:16 sisa:8",
        4: "_:6 issue4:10 number:6 cic_rad:16 cis_rad:16 toc_s:14 af0_s:31 af1_sps:21 af2_sps2:6",
        5: "_:47 e5a_delay_s:10 e5b_delay_s:10 e5b_health:2 e1_health:2 e5b_invalid:1 e1_invalid:1",
    },
    common.ORBIT_SCALES
    | common.harmonic_scales(2**-29, 2**-5)
    | {"toe_s": 60, "toc_s": 60, "af0_s": 2**-34, "af1_sps": 2**-46, "af2_sps2": 2**-59}
    | {"e5a_delay_s": 2**-32, "e5b_delay_s": 2**-32},
    common.UNSIGNED,
)
_UTC = Layout(
    _SIZE, {UTC_WORD: "_:62 leap_s:8 _:16 leap_week:8 leap_day:3 next_leap_s:8"}, common.LEAP_SCALES
)


def _page_crc(even: int, odd: int) -> int:
    return crc24q((even << 82 | odd >> 32).to_bytes(25, "big"))


def word_of_page(even: int, odd: int) -> int | None:
    """The word in a page's two halves; None for an alert page. Raises ValueError if the CRC fails."""
    if even >> 113 != 0 or odd >> 113 != 1:
        raise ValueError("the halves of an I/NAV page are out of order")
    if (even | odd) >> 112 & 1:
        return None
    if _page_crc(even, odd) != odd >> 8 & 0xFFFFFF:
        raise ValueError("an I/NAV page fails its CRC")
    return even << 16 | odd >> 96 & 0xFFFF


def page_of_word(word: int) -> tuple[int, int]:
    even, odd = word >> 16, 1 << 113 | (word & 0xFFFF) << 96
    return even, odd | _page_crc(even, odd) << 8


def word_type(word: int) -> int:
    return word >> _SIZE - 6


def sent_ns(fifth_word: int) -> int:
    week, tow_s = bit_field(fifth_word, _SIZE, 73, 12), bit_field(fifth_word, _SIZE, 85, 20)
    return (GALILEO_FIRST_WEEK + week) * WEEK_NS + tow_s * SECOND_NS


def ephemeris(satellite: int, words: Mapping[int, int]) -> KeplerEphemeris | None:
    """From word types 1 to 5; None if they are of different issues, or of another satellite."""
    fields = EPHEMERIS.unpack(words)
    if not fields["issue"] == fields["issue2"] == fields["issue3"] == fields["issue4"]:
        return None
    if fields["number"] != satellite % SATELLITES_PER_SYSTEM:
        return None
    fields["health"] = (
        fields["e5b_health"] << 7
        | fields["e5b_invalid"] << 6
        | fields["e1_health"] << 1
        | fields["e1_invalid"]
    )
    fields["accuracy_m"] = SISA_M[fields["sisa"]]
    fields["group_delays_s"] = (fields["e5a_delay_s"], fields["e5b_delay_s"])
    return common.kepler_ephemeris(satellite, NavMessage.INAV, fields, sent_ns(words[5]))


def utc(word: int) -> Fields:
    return _UTC.unpack({UTC_WORD: word})


def encode(orbit: KeplerEphemeris, frame_ns: int) -> list[int]:
    """Word types 1 to 5."""
    fields = common.kepler_fields(orbit) | {
        **dict.fromkeys(("issue2", "issue3", "issue4"), orbit.issue),
        "number": orbit.satellite % SATELLITES_PER_SYSTEM,
        "sisa": common.accuracy_index(orbit.accuracy_m, SISA_M, unknown=255),
        "e5a_delay_s": orbit.group_delays_s[0],
        "e5b_delay_s": orbit.group_delays_s[1],
        "e5b_health": orbit.health >> 7 & 3,
        "e5b_invalid": orbit.health >> 6 & 1,
        "e1_health": orbit.health >> 1 & 3,
        "e1_invalid": orbit.health & 1,
    }
    words = EPHEMERIS.pack(fields)
    week, tow_ns = divmod(frame_ns, WEEK_NS)
    words[5] |= ((week - GALILEO_FIRST_WEEK) % 4096 << 20 | tow_ns // SECOND_NS) << _SIZE - 105
    return [number << _SIZE - 6 | word for number, word in words.items()]


def encode_utc(leap_s: int) -> int:
    """Word type 6, with no leap second announced."""
    fields = {"leap_s": leap_s, "next_leap_s": leap_s, "leap_week": 0, "leap_day": 7}
    return UTC_WORD << _SIZE - 6 | _UTC.pack(fields)[UTC_WORD]
