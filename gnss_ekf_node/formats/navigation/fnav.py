"""Galileo F/NAV on E5a: the Open Service ICD, section 4.2. Only it tells that signal's health."""

from collections.abc import Mapping

from ...gnss.ephemeris import KeplerEphemeris, NavMessage
from ...gnss.gps_time import GALILEO_FIRST_WEEK, SECOND_NS, WEEK_NS
from ...gnss.signals import SATELLITES_PER_SYSTEM
from ..checksums import crc24q
from . import common, inav
from .layout import Layout

PAGE_BITS = 238  # with the CRC, and without the six tail bits
_SIZE = PAGE_BITS - 24

EPHEMERIS = Layout(
    _SIZE,
    {
        1: "_:6 number:6 issue:10 toc_s:14 af0_s:31 af1_sps:21 af2_sps2:6 sisa:8 _:41 e5a_delay_s:10"
        " e5a_health:2 week:12 tow_s:20 e5a_invalid:1",
        2: "_:6 issue2:10 mean_anomaly_rad:32 node_rate_radps:24 eccentricity:32 sqrt_a_sqrtm:32 node_rad:32"
        " inclination_rate_radps:14",
        3: "_:6 issue3:10 inclination_rad:32 perigee_rad:32 delta_n_radps:16 cuc_rad:16 cus_rad:16 crc_m:16"
        " crs_m:16 toe_s:14",
        4: "_:6 issue4:10 cic_rad:16 cis_rad:16",
    },
    inav.EPHEMERIS.scales,
    common.UNSIGNED,
)


def strip_crc(page: int) -> int:
    """Raises ValueError if the CRC fails."""
    if crc24q((page >> 24).to_bytes(27, "big")) != page & 0xFFFFFF:
        raise ValueError("an F/NAV page fails its CRC")
    return page >> 24


def page_type(page: int) -> int:
    return page >> _SIZE - 6


def ephemeris(satellite: int, pages: Mapping[int, int]) -> KeplerEphemeris | None:
    """From page types 1 to 4; None if they are of different issues, or of another satellite."""
    fields = EPHEMERIS.unpack(pages)
    issues = {fields[name] for name in ("issue", "issue2", "issue3", "issue4")}
    if len(issues) > 1 or fields["number"] != satellite % SATELLITES_PER_SYSTEM:
        return None
    fields["health"] = fields["e5a_health"] << 4 | fields["e5a_invalid"] << 3
    fields["accuracy_m"] = inav.SISA_M[fields["sisa"]]
    fields["group_delays_s"] = (fields["e5a_delay_s"], 0.0)
    sent_ns = (GALILEO_FIRST_WEEK + fields["week"]) * WEEK_NS + fields["tow_s"] * SECOND_NS
    return common.kepler_ephemeris(satellite, NavMessage.FNAV, fields, sent_ns)
