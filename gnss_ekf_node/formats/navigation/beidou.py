"""BeiDou D1 and D2 on B1I, B2I and B3I: the B1I ICD, chapter 5. A subframe is its 224 data bits."""

from collections.abc import Mapping, Sequence

from ...gnss.ephemeris import KeplerEphemeris, Klobuchar, NavMessage
from ...gnss.gps_time import BEIDOU_BEHIND_GPS_NS, BEIDOU_FIRST_WEEK, SECOND_NS, WEEK_NS
from ...gnss.satellite_types import MAY_BE_BEIDOU_GEOSTATIONARY
from ...gnss.signals import System
from . import common
from .layout import Layout, bit_field, join_bits, split_bits

_SIZE = 224
_PREAMBLE = 0b11100010010
_FRAME_S = 30  # in which D1's subframes, and the pages of D2's first subframe, all come once
_MAX_FRAMES_APART = 10
_SCALES = (
    common.ORBIT_SCALES
    | common.harmonic_scales(2**-31, 2**-6)
    | common.KLOBUCHAR_SCALES
    | {"toe_s": 8, "toc_s": 8, "af0_s": 2**-33, "af1_sps": 2**-50, "af2_sps2": 2**-66}
    | {"tgd1_s": 1e-10, "tgd2_s": 1e-10}
)
_STATUS_ROW = "health:1 _:5 ura:4 week:13 toc_s:17 tgd1_s:10 tgd2_s:10"

D1 = Layout(
    _SIZE,
    {
        1: f"_:38 {_STATUS_ROW} _:64 af2_sps2:11 af0_s:24 af1_sps:22 issue:5",
        2: "_:38 delta_n_radps:16 cuc_rad:18 mean_anomaly_rad:32 eccentricity:32 cus_rad:18 crc_m:18 crs_m:18"
        " sqrt_a_sqrtm:32 toe_s:2",
        3: "_:38 toe_s:15 inclination_rad:32 cic_rad:18 node_rate_radps:24 cis_rad:18"
        " inclination_rate_radps:14 node_rad:32 perigee_rad:32",
    },
    _SCALES,
    common.UNSIGNED,
)
D2 = Layout(
    _SIZE,
    {
        1: f"_:42 {_STATUS_ROW}",
        3: "_:80 af0_s:24 af1_sps:4",
        4: "_:42 af1_sps:18 af2_sps2:11 issue:5 delta_n_radps:16 cuc_rad:14",
        5: "_:42 cuc_rad:4 mean_anomaly_rad:32 cus_rad:18 eccentricity:10",
        6: "_:42 eccentricity:22 sqrt_a_sqrtm:32 cic_rad:10",
        7: "_:42 cic_rad:8 cis_rad:18 toe_s:17 inclination_rad:21",
        8: "_:42 inclination_rad:11 crc_m:18 crs_m:18 node_rate_radps:19",
        9: "_:42 node_rate_radps:5 node_rad:32 perigee_rad:27",
        10: "_:42 perigee_rad:5 inclination_rate_radps:14",
    },
    _SCALES,
    common.UNSIGNED,
)
_IONOSPHERE = {
    D1: Layout(_SIZE, {1: f"_:98 {common.KLOBUCHAR_ROW}"}, _SCALES),
    D2: Layout(_SIZE, {2: f"_:42 {common.KLOBUCHAR_ROW}"}, _SCALES),
}
_TOE_PART = {D1: 3, D2: 7}


def _check_bits(data: int) -> int:
    """BCH(15,11): the remainder by x^4 + x + 1."""
    remainder = data << 4
    for place in reversed(range(11)):
        if remainder >> place + 4 & 1:
            remainder ^= 0b10011 << place
    return remainder


_BCH = tuple(_check_bits(data) for data in range(2048))


def add_parity(subframe: int) -> list[int]:
    """Ten 30-bit words, not interleaved: in each the data bits come first."""
    first = subframe >> 198
    rest = (data << 8 | _BCH[data >> 11] << 4 | _BCH[data & 0x7FF] for data in split_bits(subframe, 22, 9))
    return [first << 4 | _BCH[first & 0x7FF], *rest]


def strip_parity(words: Sequence[int]) -> int:
    """The inverse of `add_parity`. Raises ValueError if parity fails."""
    words = [word & 0x3FFFFFFF for word in words]
    subframe = words[0] >> 4 << 198 | join_bits((word >> 8 for word in words[1:]), 22)
    if add_parity(subframe) != words:
        raise ValueError("a BeiDou word fails its parity")
    return subframe


def usual_layout(satellite: int) -> Layout:
    return D2 if MAY_BE_BEIDOU_GEOSTATIONARY[satellite] else D1


def evident_layout(subframe: int) -> Layout | None:
    """D1 or D2, if the subframe can be only one: D1's are 6 s apart, and D2's first has a page number."""
    number, into_frame_s = bit_field(subframe, _SIZE, 15, 3), _second_of_week(subframe) % _FRAME_S
    page = bit_field(subframe, _SIZE, 38, 4)
    fits_d1 = into_frame_s == 6 * (number - 1)
    fits_d2 = into_frame_s % 3 == 0 and (number > 1 or page == into_frame_s // 3 + 1)
    return None if fits_d1 == fits_d2 else D1 if fits_d1 else D2


def part_number(layout: Layout, subframe: int) -> int | None:
    """D1's subframe number, or the page number of D2's first subframe; None for D2's other subframes."""
    number = bit_field(subframe, _SIZE, 15, 3)
    if subframe >> _SIZE - 11 != _PREAMBLE or not 1 <= number <= 5:
        raise ValueError("not a BeiDou D1 or D2 subframe")
    if layout is D1:
        return number
    return bit_field(subframe, _SIZE, 38, 4) if number == 1 else None


def _second_of_week(subframe: int) -> int:
    return bit_field(subframe, _SIZE, 18, 20)


def ephemeris(
    satellite: int, parts: Mapping[int, int], layout: Layout | None = None
) -> KeplerEphemeris | None:
    """None unless the parts are sure to be of one issue.

    They carry no issue number. But a new issue starts with a frame and has a new toe, so where toc equals
    toe, the frames of those two fields and all frames between them are of one issue.
    """
    layout = layout or usual_layout(satellite)
    frames = {number: _second_of_week(parts[number]) // _FRAME_S for number in layout.parts}
    first, last = sorted((frames[1], frames[_TOE_PART[layout]]))
    if last - first > _MAX_FRAMES_APART or not all(first <= frame <= last for frame in frames.values()):
        return None
    fields = layout.unpack(parts)
    if fields["toc_s"] != fields["toe_s"]:
        return None
    fields["accuracy_m"] = common.URA_M[fields["ura"]]
    fields["group_delays_s"] = (fields["tgd1_s"], fields["tgd2_s"])
    sent_ns = (BEIDOU_FIRST_WEEK + fields["week"]) * WEEK_NS + _second_of_week(parts[1]) * SECOND_NS
    return common.kepler_ephemeris(satellite, NavMessage.D1D2, fields, sent_ns, BEIDOU_BEHIND_GPS_NS)


def ionosphere(layout: Layout, number: int, subframe: int) -> Klobuchar | None:
    """The model, if this part holds it."""
    if number not in _IONOSPHERE[layout].parts:
        return None
    return common.klobuchar(System.BEIDOU, _IONOSPHERE[layout].unpack({number: subframe}))


def encode(orbit: KeplerEphemeris, frame_ns: int, model: Klobuchar | None = None) -> list[int]:
    """D1's subframes 1 to 3, or the ten pages of D2's first subframe, of the frame that holds `frame_ns`."""
    layout = usual_layout(orbit.satellite)
    week, into_week_ns = divmod(frame_ns - BEIDOU_BEHIND_GPS_NS, WEEK_NS)
    start_s = into_week_ns // SECOND_NS // _FRAME_S * _FRAME_S
    fields = common.kepler_fields(orbit, BEIDOU_BEHIND_GPS_NS) | {
        "week": week - BEIDOU_FIRST_WEEK,
        "ura": common.accuracy_index(orbit.accuracy_m, common.URA_M, unknown=15),
        "tgd1_s": orbit.group_delays_s[0],
        "tgd2_s": orbit.group_delays_s[1],
    }
    bodies, extra = layout.pack(fields), _IONOSPHERE[layout].pack(common.klobuchar_fields(model))
    subframes = []
    for number in range(1, max(layout.parts) + 1):
        subframe_id, page, step_s = (number, 0, 6) if layout is D1 else (1, number, 3)
        header = _PREAMBLE << 31 | subframe_id << 24 | start_s + step_s * (number - 1) << 4 | page
        subframes.append(header << _SIZE - 42 | bodies.get(number, 0) | extra.get(number, 0))
    return subframes
