"""GPS and QZSS LNAV: IS-GPS-200, section 20.3. A subframe is its 240 data bits, without the parity."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...gnss.ephemeris import KeplerEphemeris, Klobuchar, NavMessage
from ...gnss.gps_time import SECOND_NS, WEEK_NS, nearest
from ...gnss.signals import System, system_of
from . import common
from .layout import Fields, Layout, bit_field, join_bits, split_bits

SUBFRAME_NS = 6 * SECOND_NS
_SIZE = 240
_PREAMBLE = 0x8B
_ALERT_BIT = 1 << _SIZE - 42  # in the hand-over word of every subframe
_IONOSPHERE_PAGE = 56
_NO_DELAY_S = -128 * 2**-31  # how QZSS says that it has none to give
# Table 20-XIV, over the last two bits of the word before and the 24 data bits.
_PARITY_MASKS = (0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27)

EPHEMERIS = Layout(
    _SIZE,
    {
        1: "_:48 week:10 _:2 ura:4 health:6 _:90 tgd_s:8 clock_issue:8 toc_s:16 af2_sps2:8"
        " af1_sps:16 af0_s:22",
        2: "_:48 issue:8 crs_m:16 delta_n_radps:16 mean_anomaly_rad:32 cuc_rad:16 eccentricity:32 cus_rad:16"
        " sqrt_a_sqrtm:32 toe_s:16",
        3: "_:48 cic_rad:16 node_rad:32 cis_rad:16 inclination_rad:32 crc_m:16 perigee_rad:32"
        " node_rate_radps:24 third_issue:8 inclination_rate_radps:14",
    },
    common.ORBIT_SCALES
    | common.harmonic_scales(2**-29, 2**-5)
    | {"toe_s": 16, "toc_s": 16, "tgd_s": 2**-31, "af0_s": 2**-31, "af1_sps": 2**-43, "af2_sps2": 2**-55},
    common.UNSIGNED,
)
_IONOSPHERE_AND_UTC = Layout(
    _SIZE,
    {4: f"_:48 data_id:2 page:6 {common.KLOBUCHAR_ROW} _:72 leap_s:8 leap_week:8 leap_day:8 next_leap_s:8"},
    common.KLOBUCHAR_SCALES | common.LEAP_SCALES,
)


def _parity(data: int, parity_before: int) -> int:
    covered = (parity_before & 3) << 24 | data
    return join_bits(((covered & mask).bit_count() for mask in _PARITY_MASKS), 1)


def strip_parity(words: Sequence[int]) -> int:
    """The subframe in ten 30-bit words whose data bits are upright. Raises ValueError if parity fails.

    A satellite inverts the data after a word that ends in a one. Receivers undo that, and some of them
    invert the parity bits along with the data, so those pass either way up in such a word.
    """
    parity = 0
    for word in words:
        allowed = (0, 0x3F) if parity & 1 else (0,)
        parity = _parity(word >> 6 & 0xFFFFFF, parity)
        if (word ^ parity) & 0x3F not in allowed:
            raise ValueError("an LNAV word fails its parity")
    return join_bits((word >> 6 for word in words), 24)


def add_parity(subframe: int) -> list[int]:
    """Ten 30-bit words with upright data."""
    words, parity = [], 0
    for index, data in enumerate(split_bits(subframe, 24, 10)):
        if index in (1, 9):  # their two spare bits bring the last two parity bits to zero
            data = next(data & ~3 | t for t in range(4) if not _parity(data & ~3 | t, parity) & 3)
        parity = _parity(data, parity)
        words.append(data << 6 | parity)
    return words


def subframe_number(subframe: int) -> int:
    number = bit_field(subframe, _SIZE, 43, 3)
    if subframe >> _SIZE - 8 != _PREAMBLE or not 1 <= number <= 5:
        raise ValueError("not an LNAV subframe")
    return number


def has_alert(subframe: int) -> bool:
    return bool(subframe & _ALERT_BIT)


def sent_ns(first_subframe: int, near_ns: int) -> int:
    """When subframe 1 ended. Its week number repeats every 1024 weeks."""
    week, count = bit_field(first_subframe, _SIZE, 48, 10), bit_field(first_subframe, _SIZE, 24, 17)
    return nearest(week * WEEK_NS + count * SUBFRAME_NS, 1024 * WEEK_NS, near_ns)


def group_delays_s(tgd_s: float) -> tuple[float, float]:
    return 0.0 if tgd_s == _NO_DELAY_S else tgd_s, 0.0


def ephemeris(satellite: int, subframes: Mapping[int, int], near_ns: int) -> KeplerEphemeris | None:
    """From subframes 1 to 3; None if they are of different issues."""
    fields = EPHEMERIS.unpack(subframes)
    if not fields["issue"] == fields["clock_issue"] == fields["third_issue"]:
        return None
    fields["accuracy_m"] = common.URA_M[fields["ura"]]
    fields["group_delays_s"] = group_delays_s(fields["tgd_s"])
    orbit = common.kepler_ephemeris(satellite, NavMessage.LNAV, fields, sent_ns(subframes[1], near_ns))
    return orbit and replace(orbit, alert=any(map(has_alert, subframes.values())))


def ionosphere_and_utc(subframe: int) -> Fields | None:
    """The fields of subframe 4 or 5, if it is that page."""
    is_page = bit_field(subframe, _SIZE, 50, 6) == _IONOSPHERE_PAGE
    return _IONOSPHERE_AND_UTC.unpack({4: subframe}) if is_page else None


def encode(orbit: KeplerEphemeris, frame_ns: int) -> list[int]:
    """Subframes 1 to 3 of the frame that starts at `frame_ns`."""
    fields = common.kepler_fields(orbit) | {
        "week": frame_ns // WEEK_NS % 1024,
        "ura": common.accuracy_index(orbit.accuracy_m, common.URA_M, unknown=15),
        "tgd_s": orbit.group_delays_s[0],
        "clock_issue": orbit.issue,
        "third_issue": orbit.issue,
    }
    alert = _ALERT_BIT if orbit.alert else 0
    return [body | alert | _header(number, frame_ns) for number, body in EPHEMERIS.pack(fields).items()]


def encode_ionosphere(model: Klobuchar, leap_s: int, satellite: int, frame_ns: int) -> int:
    data_id = 3 if system_of(satellite) == System.QZSS else 1
    page = {"data_id": data_id, "page": _IONOSPHERE_PAGE}
    leap = {"leap_s": leap_s, "next_leap_s": leap_s, "leap_week": 0, "leap_day": 7}
    return _IONOSPHERE_AND_UTC.pack(common.klobuchar_fields(model) | page | leap)[4] | _header(4, frame_ns)


def _header(number: int, frame_ns: int) -> int:
    count = (frame_ns + number * SUBFRAME_NS) % WEEK_NS // SUBFRAME_NS
    return (_PREAMBLE << 40 | count << 7 | number << 2) << _SIZE - 48
