"""RTK on real receivers, against their published references."""

import csv
import json
from itertools import islice

import numpy as np
import pytest

from benchmarks import rtk_monte_carlo as monte_carlo
from benchmarks.rtk_monte_carlo import Variation
from gnss_ekf_node import Config, Navigator, read
from gnss_ekf_node.cli.main import main
from gnss_ekf_node.gnss.frames import Site, ecef_from_geodetic
from gnss_ekf_node.gnss.gps_time import SECOND_NS, WEEK_NS

WRONG_FIX_M = 0.2


def positions_in(path):
    """The times, places and rows of a CSV file."""
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    week, tow, lat, lon, height = np.array(
        [
            [float(row[name]) for name in ("gps_week", "gps_tow", "lat_deg", "lon_deg", "h_ell_m")]
            for row in rows
        ]
    ).T
    places_m = np.array(list(map(ecef_from_geodetic, np.radians(lat), np.radians(lon), height)))
    return week * WEEK_NS / SECOND_NS + tow, places_m, rows


def reference_at(path, times_s):
    if path.suffix == ".txt":
        return np.tile(np.loadtxt(path), (len(times_s), 1))
    known_s, places_m, _ = positions_in(path)
    return np.array([np.interp(times_s, known_s, axis, np.nan, np.nan) for axis in places_m.T]).T


def solved(folder):
    """Which of the first epochs are fixed, their errors east, north and up, and the solutions."""
    about = json.loads((folder / "set.json").read_text())
    records = read(
        *(folder / name for name in [about["rover"], *about["nav"]]), base=[folder / about["base"]]
    )
    solutions = list(islice(Navigator(Config(base_ecef=about["base_ecef"])).run(records), 240))
    reference_m = reference_at(folder / about["truth"], [each.time_ns / SECOND_NS for each in solutions])
    errors_m = -np.array(
        [each.site.offset_enu_m(true_m) for each, true_m in zip(solutions, reference_m, strict=True)]
    )
    return np.array([each.status == "rtk_fixed" for each in solutions]), errors_m, solutions


@pytest.mark.parametrize(
    ("name", "least_fixed", "h95_m"),
    [
        ("fujisawa-drive-rtk", 0.97, 0.03),
        ("geonet-rinex2-pair", 0.96, 0.015),
        ("pasa-scoa-ppp-pair", 0.9, 0.04),
    ],
)
def test_most_epochs_are_fixed_none_wrongly_and_the_ellipse_holds(data, name, least_fixed, h95_m):
    fixed, errors_m, solutions = solved(data / name)
    known = np.isfinite(errors_m[:, 0])
    assert fixed.mean() >= least_fixed
    assert np.linalg.norm(errors_m[fixed & known], axis=1).max() < WRONG_FIX_M
    assert np.percentile(np.linalg.norm(errors_m[known, :2], axis=1), 95) <= h95_m
    weights = np.linalg.inv([each.position_covariance_enu_m2[:2, :2] for each in solutions])
    squares = np.einsum("ni,nij,nj->n", errors_m[:, :2], weights, errors_m[:, :2])
    assert np.mean(squares[known] < 5.99) >= 0.9


@pytest.mark.parametrize(
    ("name", "variation", "least_fixed"),
    [
        ("shanghai-vrs-2023", Variation(0, 1, "GRECJ", 3, 0, 0), 0.95),  # a few carriers fit badly
        ("galway-walk-rtk", Variation(20, 1, "GR", 3, 0, 0), 0.8),  # GLONASS, and no receiver's name
        ("rosalia-forest-pair", Variation(0, 1, "GRECJ", 3, 0, 0), 0.9),
        ("rosalia-forest-pair", Variation(555, 1, "GRE", 3, 0, 4), 0),  # a float that overrates itself
        ("rosalia-forest-pair", Variation(544, 1, "REC", 3, 5, 1), 0.9),  # wrong integers fit as well later
        ("rosalia-forest-pair", Variation(89, 1, "C", 1, 5, 0), 0),
        ("rosalia-forest-pair", Variation(173, 1, "C", 1, 2, 0), 0),
        ("capo-tibb-28km", Variation(0, 5, "GRECJ", 3, 0, 0), 0.4),  # a quiet ionosphere
    ],
)
def test_hard_recordings_are_fixed_never_wrongly_and_keep_their_levels(data, name, variation, least_fixed):
    found = monte_carlo.tally(name, monte_carlo.solved(name, variation))
    assert found.fixed >= least_fixed * found.epochs and found.epochs > 30
    assert found.wrong == found.beyond == 0


def test_a_cheap_bases_lasting_code_errors_are_covered_from_the_start(data):
    name, variation = "galway-walk-rtk", Variation(473, 1, "GR", 3, 5, 1)
    found = monte_carlo.tally(name, monte_carlo.solved(name, variation))
    assert found.inside > 0.8 * found.epochs > 50 and not found.beyond


def test_a_rough_ionosphere_passes_no_protection_level(cases):
    folder = cases / "rtk-rough-ionosphere"
    quiet, rough = (
        list(Navigator().run(read(folder / name, folder / "nav.rnx.gz", base=folder / "base.obs.gz")))
        for name in ("rover-quiet.obs.gz", "rover.obs.gz")
    )
    pairs = [(true, each) for true, each in zip(quiet, rough, strict=True) if true.status == "rtk_fixed"]
    assert len(pairs) > 0.9 * len(quiet)
    for true, each in pairs:
        error_m = true.site.offset_enu_m(each.position_ecef_m)
        assert np.hypot(*error_m[:2]) < each.hpl_m and abs(error_m[2]) < each.vpl_m


def test_in_a_city_the_fixes_keep_one_offset_from_the_reference_in_the_cars_frame(data):
    """The reference is of a point about 0.9 m behind the antenna."""
    fixed, errors_m, solutions = solved(data / "hk-klt-rtk")
    assert fixed.mean() >= 0.5
    east_m, north_m, up_m = errors_m[fixed].T
    stray_m = abs(np.hypot(east_m, north_m) - 0.9)
    assert np.median(stray_m) < 0.02 and stray_m.max() < WRONG_FIX_M
    assert abs(up_m - np.median(up_m)).max() < WRONG_FIX_M

    # On a straight at speed, the course is the car's heading.
    velocity = np.array([complex(*each.velocity_enu_mps[:2]) for each in solutions])
    straight = (abs(velocity) > 2) & (abs(np.gradient(np.unwrap(np.angle(velocity)))) < 0.03)
    offset_m = ((errors_m[:, 0] + 1j * errors_m[:, 1]) * abs(velocity) / velocity)[fixed & straight]
    assert len(offset_m) > 50
    stray_m = abs(offset_m - np.median(offset_m.real) - 1j * np.median(offset_m.imag))
    assert np.median(stray_m) < 0.03 and stray_m.max() < WRONG_FIX_M


def test_a_base_file_and_a_bag_of_both_give_the_same_fixes(data, tmp_path):
    folder = data / "fujisawa-static-pair"
    files = [str(folder / "rover.obs.gz"), str(folder / "nav.rnx.gz"), "--base", str(folder / "base.obs.gz")]
    place = ["--base-ecef", *map(str, json.loads((folder / "set.json").read_text())["base_ecef"])]
    assert main(["bag", *files, "-o", str(tmp_path / "both")]) == 0
    truth = Site.at(np.loadtxt(folder / "truth_ecef.txt"))
    for count, inputs in enumerate([files, [str(tmp_path / "both")]]):
        output = tmp_path / f"{count}.csv"
        assert main(["solve", *inputs, *place, "-o", str(output)]) == 0
        _, places_m, rows = positions_in(output)
        assert [row["status"] for row in rows] == ["rtk_fixed"] * 60
        assert (abs(truth.offset_enu_m(places_m)) < [0.01, 0.01, 0.04]).all()
