import codecs
import contextlib
import gzip
import logging

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gnss_ekf_node import Config, Navigator, read
from gnss_ekf_node.cli.main import main
from gnss_ekf_node.errors import InputError
from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.gps_time import DAY_NS, SECOND_NS, from_calendar
from gnss_ekf_node.gnss.precise.products import FOR_EVER_NS, CodeBias
from gnss_ekf_node.gnss.signals import parse_code, parse_satellite
from gnss_ekf_node.simulation.drive import simulate

from ..rinex.samples import line, save
from .samples import antex, antex_entry, bias_file, bias_line, clock_file, load, sp3, true_clocks, true_orbits

DRIVE = simulate(duration_s=3, systems="GE", bands=2, faults=False)
ORBITS, CLOCKS = true_orbits(DRIVE), true_clocks(DRIVE)
G05 = parse_satellite("G05")
VALID = line("  2019     1     9     0     0    0.0000000", "VALID FROM")
ANTEX = antex(
    antex_entry("BLOCK IIF", "G05", {"G01": (394, 0, 1500), "G02": (394, 0, 1400)}, (6.1, -4.4), 17, VALID),
    antex_entry("NAVIC-1GEO", "I03", {"I05": (0, 0, 1280)}),
    antex_entry("TRM59800.00     SCIS", "", {"G01": (1, -2, 90), "S01": (0, 0, 0), "E05": (0, 0, 120)}),
)
BIASES = bias_file(
    bias_line("OSB", "G05", "C1C", "", 10.0),
    bias_line("DSB", "E11", "C1C", "C5Q", -2.0),
    bias_line("OSB", "G05", "L1C", "", 0.3),
    bias_line("DSB", "G", "C1C", "C1W", 1.0, station="ALGO"),
)
FILES = {"orbits": sp3(ORBITS), "clocks": clock_file(CLOCKS), "antennas": ANTEX, "biases": BIASES}


@pytest.mark.parametrize(
    ("version", "time_system", "ahead_s"),
    [("c", "GPS", 0), ("d", "UTC", 18), ("d", "BDT", 14), ("d", "TAI", -19)],
)
def test_orbits_are_read_in_gps_time(tmp_path, version, time_system, ahead_s):
    orbits, source = load(tmp_path, sp3(ORBITS, version, time_system))
    np.testing.assert_array_equal(orbits.times_ns, ORBITS.times_ns + ahead_s * SECOND_NS)
    np.testing.assert_array_equal(orbits.satellite, ORBITS.satellite)
    np.testing.assert_allclose(orbits.position_ecef_m, ORBITS.position_ecef_m, rtol=0, atol=5.1e-4)
    np.testing.assert_allclose(orbits.clock_s, ORBITS.clock_s, rtol=0, atol=5.1e-13)
    assert (source.damaged, source.truncated) == (0, False)


@pytest.mark.parametrize(
    ("change", "has_position", "has_clock", "damaged"),
    [
        (lambda row: row[:4] + f"{0:14.6f}" * 3 + row[46:], False, True, 0),
        (lambda row: row[:46] + " 999999.999999", True, False, 0),
        (lambda row: row[:46], True, False, 0),
        (lambda row: row.ljust(78) + "M", False, True, 0),
        (lambda row: row.ljust(75) + "P   P", True, False, 0),
        (
            lambda row: row.replace("G05", " 05") + "\nVG05" + row[4:] + "\nEP   55\nPL51" + row[4:],
            True,
            True,
            0,
        ),
        (lambda row: row[:55], False, False, 1),
        (lambda row: row[:4] + f"{1:14.6f}" * 3 + row[46:], False, False, 1),
    ],
)
def test_an_orbit_row_says_what_is_missing(tmp_path, change, has_position, has_clock, damaged):
    row = next(row for row in FILES["orbits"].splitlines() if row.startswith("PG05"))
    orbits, source = load(tmp_path, FILES["orbits"].replace(row, change(row)))
    column = orbits.satellite.tolist().index(G05)
    found = np.isfinite(orbits.position_ecef_m[0, column]).all(), np.isfinite(orbits.clock_s[0, column])
    assert (*found, source.damaged) == (has_position, has_clock, damaged)
    assert np.isfinite(orbits.position_ecef_m[1:]).all()


def test_positions_under_a_damaged_time_do_not_replace_the_epoch_before(tmp_path):
    second = [row for row in FILES["orbits"].splitlines() if row.startswith("*")][1]
    orbits, source = load(tmp_path, FILES["orbits"].replace(second, second[:12]))
    np.testing.assert_allclose(
        orbits.position_ecef_m, np.delete(ORBITS.position_ecef_m, 1, 0), rtol=0, atol=1e-3
    )
    assert source.damaged == 1


@pytest.mark.parametrize(("version", "exponent"), [(2.0, "E"), (3.0, "e"), (3.0, "D"), (3.04, "E")])
def test_clocks_are_read_in_each_layout(tmp_path, version, exponent):
    clocks, source = load(tmp_path, clock_file(CLOCKS, version).replace("E-", f"{exponent}-"))
    np.testing.assert_array_equal(clocks.times_ns, CLOCKS.times_ns)
    np.testing.assert_allclose(clocks.clock_s, CLOCKS.clock_s, rtol=1e-12)
    assert (source.damaged, source.truncated) == (0, False)


def test_clock_files_may_be_joined_and_in_another_time_system(tmp_path):
    later = true_clocks(DRIVE, 90, 150)
    clocks, _ = load(tmp_path, clock_file(CLOCKS) + clock_file(later, 3.04))
    np.testing.assert_allclose(clocks.clock_s, np.concatenate([CLOCKS.clock_s, later.clock_s]), rtol=1e-12)
    assert (
        load(tmp_path, clock_file(CLOCKS, time_system="UTC"))[0].times_ns[0]
        == CLOCKS.times_ns[0] + 18 * SECOND_NS
    )


@pytest.mark.parametrize(
    "change",
    [lambda row: row[:50], lambda row: row[:45] + "?" + row[46:], lambda row: row[:13] + "14" + row[15:]],
)
def test_a_damaged_clock_is_left_out(tmp_path, change):
    row = next(row for row in FILES["clocks"].splitlines() if row.startswith("AS G05"))
    clocks, source = load(tmp_path, FILES["clocks"].replace(row, change(row)))
    expected_s = CLOCKS.clock_s.copy()
    expected_s[0, CLOCKS.satellite == G05] = np.nan
    np.testing.assert_allclose(clocks.clock_s, expected_s, rtol=1e-12)
    assert source.damaged == 1


def test_antennas_are_read(tmp_path):
    (satellite, receiver), source = (loaded := load(tmp_path, ANTEX))[0].antennas, loaded[1]
    assert (satellite.name, satellite.satellite) == ("BLOCK IIF", G05)
    assert satellite.valid_ns == (from_calendar(2019, 1, 9), FOR_EVER_NS)
    np.testing.assert_allclose(satellite.angles_deg, [0, 17])
    np.testing.assert_allclose(satellite.patterns[0, 2].offset_m, [0.394, 0, 1.4])
    np.testing.assert_allclose(satellite.patterns[0, 2].variation_m, [0.0061, -0.0044])
    assert (receiver.name, receiver.satellite, set(receiver.patterns)) == (
        "TRM59800.00 SCIS",
        None,
        {(0, 1), (2, 5)},
    )
    assert (source.damaged, source.truncated) == (0, False)


def test_a_damaged_antenna_is_left_out(tmp_path):
    antennas, source = load(tmp_path, ANTEX.replace("   NOAZI    6.10   -4.40", "   NOAZI    6.10", 1))
    assert ([antenna.name for antenna in antennas.antennas], source.damaged) == (["TRM59800.00 SCIS"], 1)


def test_code_biases_are_read(tmp_path):
    biases, source = load(tmp_path, BIASES)
    day_ns, metre = from_calendar(2024, 3, 5), 1e-9 * SPEED_OF_LIGHT_MPS
    valid_ns = day_ns, day_ns + DAY_NS
    assert biases.biases == (
        CodeBias(G05, parse_code("1C"), None, valid_ns, pytest.approx(10 * metre)),
        CodeBias(
            parse_satellite("E11"), parse_code("1C"), parse_code("5Q"), valid_ns, pytest.approx(-2 * metre)
        ),
    )
    assert dict(source.unsupported) == {"phase biases": 1, "station biases": 1}
    assert load(tmp_path, BIASES.replace("2024:066:00000 ns", "0000:000:00000 ns"))[0].span_ns is None


def summary(product):
    with np.printoptions(threshold=10**6):
        return repr(product)


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: "\n".join(row.rstrip() for row in text.splitlines()),
        lambda text: "\n" + text.replace("\n", "   \n\n"),
    ],
)
def test_a_resaved_file_reads_alike(tmp_path, kind, resave):
    product, source = load(tmp_path, resave(FILES[kind]))
    assert summary(product) == summary(load(tmp_path, FILES[kind])[0])
    assert (source.damaged, source.truncated) == (0, False)


@pytest.mark.parametrize(
    ("kind", "lost"), [("orbits", 30), ("clocks", 30), ("antennas", 200), ("biases", 140)]
)
def test_a_cut_file_gives_what_it_has_with_a_warning(tmp_path, caplog, kind, lost):
    assert len(list(read(save(tmp_path, FILES[kind][:-lost])))) == 1
    assert "truncated" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FILES["orbits"].partition("*  ")[0], "no orbit of GPS"),
        (sp3(ORBITS, time_system="XYZ"), "time system 'XYZ'"),
        (FILES["clocks"].replace("\nAS ", "\nAR "), "no satellite's clock"),
        (antex(kind="R"), "relative"),
        (ANTEX.replace("1.4", "2.0", 1), "version is 2.0"),
        (antex(), "no antenna"),
        (bias_file(), "no satellite's code bias"),
    ],
    ids=lambda value: value[:12],
)
def test_a_useless_file_is_refused_by_name(tmp_path, content, message):
    with pytest.raises(InputError, match=f"useless: .*{message}"):
        list(read(save(tmp_path, content, "useless")))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
@given(
    st.sampled_from(list(FILES)),
    st.lists(st.tuples(st.floats(0, 0.999), st.sampled_from("0 9-.\nE*xÿ")), max_size=30),
)
def test_no_garbled_file_breaks_the_navigator(tmp_path, kind, changes):
    text = list(FILES[kind])
    for place, character in changes:
        text[int(place * len(text))] = character
    navigator = Navigator(Config(mode="ppp"))
    with contextlib.suppress(InputError):
        for product in [ORBITS, *read(save(tmp_path, "".join(text)))]:
            navigator.step(product)
    assert all(np.isfinite(solution.position_ecef_m).all() for solution in navigator.run(DRIVE.records()))
    assert navigator.health.epochs == 3


@pytest.mark.parametrize("kind", ["orbits", "clocks", "biases"])
@pytest.mark.parametrize("days", [-3, 3])
def test_products_of_another_day_are_an_error_with_both_dates(tmp_path, capsys, kind, days):
    noon_ns = from_calendar(2024, 3, 5, 12)
    drive, other = (
        simulate(duration_s=2, bands=2, faults=False, start_ns=noon_ns + d * DAY_NS) for d in (days, 0)
    )
    files = {
        "orbits": sp3(true_orbits(drive)),
        "clocks": clock_file(true_clocks(drive)),
        "log": drive.ubx_bytes(),
    }
    files[kind] = {
        "orbits": sp3(true_orbits(other)),
        "clocks": clock_file(true_clocks(other)),
        "biases": BIASES,
    }[kind]
    paths = [str(save(tmp_path, content, name)) for name, content in files.items()]
    assert main(["solve", *paths, "--mode", "ppp", "-o", str(tmp_path / "out.csv")]) == 2
    message = capsys.readouterr().err
    assert f"{kind}: it is for 2024-03-05" in message
    assert f"from 2024-03-{5 + days:02}" in message
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("bands", "verdict"),
    [(2, "PPP from 20"), (1, "PPP none: only 0 satellites have carrier phase on two bands")],
)
def test_info_tells_what_products_cover_and_whether_ppp_starts(tmp_path, capsys, bands, verdict):
    log = simulate(duration_s=3, systems="GE", bands=bands, faults=False).ubx_bytes()
    paths = [str(save(tmp_path, FILES[kind], kind)) for kind in ("orbits", "clocks", "antennas")]
    assert main(["info", str(save(tmp_path, log)), *paths]) == 0
    text = " ".join(capsys.readouterr().out.split())
    for row in (
        "format SP3 orbits",
        "format RINEX clocks",
        "receiver antennas (1)",
        "Galileo read",
        "products for",
        verdict,
    ):
        assert row in text
    assert logging.getLogger("gnss_ekf_node.formats").level == logging.NOTSET
