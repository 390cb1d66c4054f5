"""Which satellites the products cover when, and how well they are interpolated."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.ephemeris_store import EphemerisStore
from gnss_ekf_node.gnss.gps_time import SECOND_NS, describe
from gnss_ekf_node.gnss.precise.code_delays import code_delays_m
from gnss_ekf_node.gnss.precise.products import CodeBias, CodeBiases, PreciseOrbits
from gnss_ekf_node.gnss.precise.table import PreciseTable
from gnss_ekf_node.gnss.satellites import SatelliteTable
from gnss_ekf_node.gnss.shortage import Lack
from gnss_ekf_node.gnss.signals import parse_code, parse_satellite
from gnss_ekf_node.simulation.drive import simulate

from ...formats.products.samples import point_antennas, true_clocks, true_orbits

DRIVE = simulate(duration_s=7200, systems="GEJ")
SKY = DRIVE.sky.constellation
ALL = SKY.satellites
ORBITS, CLOCKS, ANTENNAS = true_orbits(DRIVE, -9000, 9000), true_clocks(DRIVE), point_antennas(DRIVE)
G05 = parse_satellite("G05")
IS_G05, IS_GPS, IS_QZSS = ALL == G05, ALL < 64, ALL >= 256


def at(second):
    return DRIVE.start_ns + round(second * SECOND_NS)


def table_of(*products, broadcast=False):
    store = EphemerisStore()
    for satellite in ALL.tolist() if broadcast else ():
        store.add(SKY.broadcast(satellite, at(600)))
    table = PreciseTable(store)
    for product in (ANTENNAS, *products):
        table.add(product)
    return table


def states(table, second, code="1C"):
    assert table.usable(ALL, at(second)).any()
    return table.at_transmission(
        ALL, np.full(len(ALL), parse_code(code)), at(second), np.full(len(ALL), 2.2e7)
    )


def part(product, rows=slice(None), columns=slice(None)):
    more = (
        {"position_ecef_m": product.position_ecef_m[rows][:, columns]}
        if isinstance(product, PreciseOrbits)
        else {}
    )
    cut = {"times_ns": product.times_ns[rows], "satellite": product.satellite[columns]}
    return replace(product, clock_s=product.clock_s[rows][:, columns], **cut, **more)


def without(product, name, second):
    values = getattr(product, name).copy()
    values[product.times_ns == at(second), IS_G05] = np.nan
    return replace(product, **{name: values})


JOINED = table_of(part(ORBITS, slice(13, None)), part(ORBITS, slice(13)), CLOCKS, broadcast=True)
TRUTH = SatelliteTable(SKY)


@given(st.floats(0, 7200), st.sampled_from(["1C", "5Q"]))
def test_joined_files_give_the_true_states_at_any_time_in_any_order(second, code):
    ours, true = states(JOINED, second, code), states(TRUTH, second, code)
    np.testing.assert_allclose(ours.position_ecef_m, true.position_ecef_m, rtol=0, atol=0.002)
    np.testing.assert_allclose(ours.velocity_ecef_mps, true.velocity_ecef_mps, rtol=0, atol=1e-4)
    np.testing.assert_allclose(ours.clock_rate_mps, true.clock_rate_mps, rtol=0, atol=1e-4)
    # Galileo's precise clock is of other bands than its broadcast one, and the group delays make up for it.
    known = np.isfinite(ours.group_delay_m)
    assert known.sum() > 20
    late_m = [(each.group_delay_m - each.clock_m)[known] for each in (ours, true)]
    np.testing.assert_allclose(*late_m, rtol=0, atol=0.005)


def test_orbits_are_good_to_centimetres_at_their_very_start():
    ours = states(table_of(true_orbits(DRIVE, 0, 9000)), 300)
    np.testing.assert_allclose(ours.position_ecef_m, states(TRUTH, 300).position_ecef_m, rtol=0, atol=0.02)


def test_a_clock_is_followed_from_sample_to_sample():
    rough_s = CLOCKS.clock_s + np.where(CLOCKS.times_ns == at(630), 1 / SPEED_OF_LIGHT_MPS, 0)[:, None]
    rough, smooth = table_of(ORBITS, replace(CLOCKS, clock_s=rough_s)), table_of(ORBITS, CLOCKS)
    for second, expected_m in (590, 0), (615, 0.5), (630, 1), (654, 0.2), (670, 0):
        np.testing.assert_allclose(
            states(rough, second).clock_m - states(smooth, second).clock_m, expected_m, atol=0.005
        )


def test_the_variance_of_a_wandering_clock_matches_its_error():
    walk_m = np.random.default_rng(1).normal(0, 0.01, CLOCKS.clock_s.shape).cumsum(axis=0)
    clocks = replace(CLOCKS, clock_s=CLOCKS.clock_s + walk_m / SPEED_OF_LIGHT_MPS)
    fine, coarse = table_of(ORBITS, clocks), table_of(ORBITS, part(clocks, slice(2, None, 10)))
    ratios = [
        (states(fine, second).clock_m - states(coarse, second).clock_m) ** 2 / coarse.clock_variance_m2()[ALL]
        for second in range(120, 7000, 300)
    ]
    assert 0.7 < np.mean(ratios) < 1.6


@pytest.mark.parametrize(
    ("products", "inside_s", "outside_s"),
    [
        ((ORBITS, without(CLOCKS, "clock_s", 630)), (601, 630, 659), (599, 661)),
        ((without(ORBITS, "position_ecef_m", 0), CLOCKS), (0, 899), (901,)),
        (
            (without(ORBITS, "position_ecef_m", 900), CLOCKS),
            (1, 1799, 1801, 7000),
            (-1,),
        ),  # nine nodes remain
        ((ORBITS, part(CLOCKS, columns=~IS_G05)), (0, 3000), ()),
    ],
)
def test_a_gap_drops_that_satellite_alone_although_it_has_an_ephemeris(products, inside_s, outside_s):
    table = table_of(*products, broadcast=True)
    for second in sorted(inside_s + outside_s):
        assert table.usable(ALL, at(second)).tolist() == (~IS_G05 | (second in outside_s)).tolist()


def test_a_wrong_sample_drops_its_satellite():
    position_m = ORBITS.position_ecef_m.copy()
    position_m[ORBITS.times_ns == at(900), IS_G05] += 100
    assert (
        table_of(replace(ORBITS, position_ecef_m=position_m), CLOCKS).usable(ALL, at(1300)).tolist()
        == (~IS_G05).tolist()
    )


@pytest.mark.parametrize("broadcast", [False, True])
def test_nothing_is_extrapolated_and_the_broadcast_takes_over(broadcast):
    table = table_of(true_orbits(DRIVE, -9000, 900), CLOCKS, broadcast=broadcast)
    before = states(table, 900.01).revision
    assert table.is_precise[ALL].all()
    assert table.usable(ALL, at(901)).tolist() == [broadcast] * len(ALL)
    assert not table.is_precise.any()
    assert table.shortage(at(901)).lack is Lack.FILES_OF_ANOTHER_TIME
    if broadcast:
        assert (states(table, 901).revision != before).all()
        np.testing.assert_allclose(states(table, 901).clock_m, states(TRUTH, 901).clock_m, atol=0.2)


def test_a_missing_stretch_between_files_is_a_gap():
    table = table_of(ORBITS, true_clocks(DRIVE, 0, 600), true_clocks(DRIVE, 1200, 1800))
    assert table.usable(ALL, at(900)).all()  # on the orbit file's clocks
    assert table.shortage(at(900)) == Lack.FILES_HAVE_A_GAP("clocks", describe(at(900)))
    table.usable(ALL, at(1200))
    assert table.shortage(at(1200)) is None


def test_other_systems_keep_their_broadcast_but_for_qzss_which_shares_gps_time():
    table = table_of(part(ORBITS, columns=IS_GPS), broadcast=True)
    assert table.usable(ALL, at(600)).tolist() == (~IS_QZSS).tolist()
    assert table.is_precise[ALL].tolist() == IS_GPS.tolist()


def test_a_bias_file_outranks_the_broadcast_delay_while_it_holds():
    table = table_of(
        ORBITS, CodeBiases((CodeBias(G05, parse_code("1C"), None, (at(0), at(700)), 2.5),)), broadcast=True
    )
    assert states(table, 650).group_delay_m[IS_G05] == 2.5
    expected_m = states(TRUTH, 750).group_delay_m[IS_G05]
    assert states(table, 750).group_delay_m[IS_G05] == pytest.approx(expected_m, abs=1e-6)


def test_differential_biases_become_delays_against_the_clock():
    c1, p1, p2, c2 = map(parse_code, ["1C", "1W", "2W", "2L"])
    pairs = (c1, p1, -0.3), (p1, p2, -1.0), (p2, c2, 0.2)
    delays_m = code_delays_m(CodeBias(G05, code, against, (0, 1), size_m) for code, against, size_m in pairs)[
        G05
    ]
    group_delay_m = 1.0 / ((77 / 60) ** 2 - 1)  # IS-GPS-200, 20.3.3.3.3.2
    np.testing.assert_allclose(delays_m[[c1, p1, p2, c2]], group_delay_m + np.array([-0.3, 0, 1.0, 0.8]))
    assert np.isfinite(delays_m).sum() == 4
