import datetime
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, LeapSeconds, NavMessage
from gnss_ekf_node.gnss.gps_time import SECOND_NS, WEEK_NS
from gnss_ekf_node.gnss.signals import System, parse_satellite, satellite_name

from .samples import GLONASS, KEPLER, START, START_NS, ephemeris, line, load, navigation

TOE, DATA_SOURCES, WEEK, ACCURACY = 11, 20, 21, 23
G05 = KeplerEphemeris(
    satellite=5, message=NavMessage.LNAV, toe_ns=START_NS, toc_ns=START_NS, issue=37, health=0,
    accuracy_m=2.0, sqrt_a_sqrtm=5153.625, eccentricity=0.0125, inclination_rad=0.96,
    inclination_rate_radps=-1e-10, node_rad=-2.5, node_rate_radps=-8e-9, perigee_rad=0.75,
    mean_anomaly_rad=-1.25, delta_n_radps=4.5e-9,
    cuc_rad=-6e-7, cus_rad=8e-6, crc_m=220.25, crs_m=-11.5, cic_rad=2e-8, cis_rad=-3e-8,
    af0_s=1.5e-4, af1_sps=-2.5e-12, af2_sps2=0.0, group_delays_s=(-1.1e-8, 0.0),
)  # fmt: skip
R12 = GlonassEphemeris(
    parse_satellite("R12"), START_NS + 18 * SECOND_NS, -4, 0, (-6553500.0, 22609250.0, 9851000.0),
    (-500.0, 1250.0, -3250.0), (1e3 * -9e-10, 1e3 * -3e-9, 0.0), 1.4e-4, 9e-13,
)  # fmt: skip


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("navigation")


def clean(folder, *records, **header):
    found, source = load(folder, navigation(*records, **header))
    assert (source.damaged, source.truncated) == (0, False)
    return found


def test_every_field_in_each_version(folder):
    assert clean(folder, ephemeris("G05"), ephemeris("R12", GLONASS)) == [G05, R12]
    assert clean(folder, ephemeris(" 5"), version=2.11) == [G05]
    assert clean(folder, ephemeris("12", GLONASS), version=2.11, kind="GLONASS NAV DATA") == [R12]
    modern = "> EPH G05 LNAV\n", ephemeris("G05"), "> EPH R12 FDMA\n", ephemeris("R12", GLONASS)
    assert clean(folder, *modern, version=4.0) == [G05, R12]


@pytest.mark.parametrize(
    "record",
    [
        ephemeris("G05").replace("E", "D"),
        ephemeris("G05").replace("E", "d"),
        ephemeris("G05", changes={2: None, 20: None, 22: None}),
        ephemeris("G05", KEPLER[:-1]),
        ephemeris("G05", (*KEPLER, 0, 0)),
        ephemeris("G 5").replace(" 9.600000000000E-01", "  .960000000000E+00"),
    ],
    ids=["D", "d", "blank spares", "short last line", "full last line", "no leading zeros"],
)
def test_ways_of_writing_numbers(folder, record):
    assert "-04-2.5" in record  # numbers touch
    assert clean(folder, record, record) == [G05, G05]


def test_navic_and_sbas_are_skipped(folder):
    records = ephemeris("I02"), ephemeris("S23", GLONASS), ephemeris("G05")
    assert clean(folder, *records) == [G05]


def test_glonass_records_of_four_and_five_lines(folder):
    known, unknown = (ephemeris("R12", (*GLONASS, 179, delay, 2, 0)) for delay in (-2.8e-9, 0.999999999999e9))
    unsigned = ephemeris("R12", GLONASS, changes={10: 252})
    first, *others = clean(folder, known, unknown, unsigned, ephemeris("G05"), version=3.05)
    assert (first.delta_tau_s, others) == (-2.8e-9, [R12, R12, G05])


def test_a_glonass_record_of_zeros_is_no_orbit_and_no_damage(folder):
    assert clean(folder, ephemeris("R27", [0] * 15)) == []


@pytest.mark.parametrize("week", [2304, 2304 - 2048, 2303, 0])
def test_the_week_field_is_not_trusted(folder, week):
    assert clean(folder, ephemeris("G05", changes={WEEK: week})) == [G05]


def test_toe_across_the_end_of_the_week(folder):
    record = ephemeris("G05", time=datetime.datetime(2024, 3, 9, 23, 59, 44), changes={TOE: 0})
    assert clean(folder, record)[0].toe_ns == 2305 * WEEK_NS


def test_beidou_is_moved_to_gps_time(folder):
    (found,) = clean(folder, ephemeris("C07", changes={WEEK: 948, 26: 3e-9}))
    assert found.toe_ns == found.toc_ns == START_NS + 14 * SECOND_NS
    assert (found.message, found.group_delays_s) == (NavMessage.D1D2, (-1.1e-8, 3e-9))


@pytest.mark.parametrize(
    ("sources", "name"), [(517, "INAV"), (513, "INAV"), (258, "FNAV"), (2, "FNAV"), (1, "INAV")]
)
def test_galileo_messages_are_told_apart(folder, sources, name):
    (found,) = clean(folder, ephemeris("E11", changes={DATA_SOURCES: sources, ACCURACY: -1}))
    assert found.message == NavMessage(name)
    assert math.isnan(found.accuracy_m)


def test_version_4_keeps_legacy_messages_and_ionosphere(folder):
    ionosphere = ephemeris("   ", (1e-8, 2e-8, -6e-8, -1e-7, 9e4, 1e5, -6e4, -5e5, 0))
    found = clean(
        folder,
        *("> EPH G05 CNAV\n", ephemeris("G05", (*KEPLER, *[0] * 6))),
        *("> EPH C20 CNV1\n", ephemeris("C20", (*KEPLER, *[0] * 10))),
        *("> STO G05 LNAV\n", f"    {START:%Y %m %d %H %M %S} GPUT\n     2.952840000000E+05\n"),
        *("> ION G05 LNAV\n", ionosphere, "> ION E11 IFNV\n", ionosphere),
        *("> EPH G05 LNAV\n", ephemeris("G05")),
        version=4.0,
    )
    assert found == [Klobuchar(System.GPS, (1e-8, 2e-8, -6e-8, -1e-7), (9e4, 1e5, -6e4, -5e5)), G05]


def test_ionosphere_in_headers(folder):
    alpha, beta = (
        "  1.1176D-08 -2.9802D-08  0.0000D+00  1.1921D-07",
        "  1.1878D+05  1.3107D+05  0.0000D+00 -5.8982D+05",
    )
    values = (1.1176e-8, -2.9802e-8, 0, 1.1921e-7), (1.1878e5, 1.3107e5, 0, -5.8982e5)
    modern = [line(text, "IONOSPHERIC CORR") for text in (f"GAL  {alpha}", f"BDSA {alpha}", f"BDSB {beta}")]
    assert clean(folder, lines=modern) == [Klobuchar(System.BEIDOU, *values)]
    old = line(f"  {alpha}", "ION ALPHA"), line(f"  {beta}", "ION BETA")
    assert clean(folder, lines=old, version=2.11) == [Klobuchar(System.GPS, *values)]


@pytest.mark.parametrize(
    ("system", "content"), [("M", "    18"), ("C", "     4"), ("M", f"{4:6}{'':18}BDS"), ("C", "    18")]
)
def test_leap_seconds_count_from_gps_time(folder, system, content):
    assert clean(folder, lines=[line(content, "LEAP SECONDS")], system=system) == [LeapSeconds(18)]


def test_files_joined_end_to_end(folder):
    assert clean(folder, ephemeris("G05"), navigation(ephemeris("R12", GLONASS))) == [G05, R12]


def test_an_impossible_orbit_is_damage(folder):
    found, source = load(folder, navigation(ephemeris("G06", changes={10: 2909.4}), ephemeris("G05")))
    assert (found, source.damaged) == ([G05], 1)


def test_a_cut_anywhere_gives_no_wrong_ephemeris(folder):
    last = ephemeris("R12", GLONASS, changes={13: 2e-9})
    whole = clean(folder, ephemeris("G05"), last)
    for length in range(1, len(last)):
        found, source = load(folder, navigation(ephemeris("G05"), last[:length]))
        assert found == (whole[:1] if source.truncated else whole)


@given(st.data(), st.sampled_from(["", "x", "\n", "99", "nan"]))
def test_damage_stays_within_its_record(folder, data, replacement):
    middle = ephemeris("G06")
    at = data.draw(st.integers(0, len(middle) - 2))
    damaged = middle[:at] + replacement + middle[at + 1 :]
    found, _ = load(folder, navigation(ephemeris("G05"), damaged, ephemeris("R12", GLONASS)))
    assert (found[0], found[-1]) == (G05, R12)
    assert all(satellite_name(each.satellite)[0] == "G" for each in found[:-1])
