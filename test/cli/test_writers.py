import csv
import json
import math
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node.cli.writers import csv_lines, geojson_lines, tum_lines, writer_for
from gnss_ekf_node.gnss.frames import Site, ecef_from_geodetic
from gnss_ekf_node.positioning.solution import Sky, Status

from .solutions import FAULTS, solution


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-400, 20_000))
def test_csv_keeps_the_position_to_a_hundredth_of_a_millimetre(latitude_deg, longitude_deg, height_m):
    position_m = ecef_from_geodetic(math.radians(latitude_deg), math.radians(longitude_deg), height_m)
    (row,) = csv.DictReader(csv_lines([solution(site=Site.at(position_m))]))
    angles_rad = math.radians(float(row["lat_deg"])), math.radians(float(row["lon_deg"]))
    assert np.linalg.norm(ecef_from_geodetic(*angles_rad, float(row["h_ell_m"])) - position_m) < 1e-5


def test_csv_leaves_empty_what_cannot_be_given():
    coasting = solution(status=Status.COASTING, sky=Sky(), hpl_m=None, vpl_m=math.inf)
    (row,) = csv.DictReader(csv_lines([coasting]))
    names = ("status", "n_satellites", "hpl_m", "vpl_m", "faults", "sky")
    assert [row[name] for name in names] == ["coasting", "0", "", "", "", ""]


def test_csv_keeps_a_millimetre_covariance():
    (row,) = csv.DictReader(csv_lines([solution(position_covariance_enu_m2=np.eye(3) * 1.234567e-8)]))
    assert float(row["cov_nn"]) == 1.234567e-8


def test_tum_is_unix_time_and_metres_from_the_first_position():
    rows = np.loadtxt(tum_lines([solution(), solution(0.25, (3, -4, 5))]))
    # Week 2300 began on 2024-02-04, and UTC was 18 s behind.
    start_s = datetime(2024, 2, 7, 23, 59, 42, tzinfo=timezone.utc).timestamp()
    expected = [[start_s, 0, 0, 0, 0, 0, 0, 1], [start_s + 0.25, 3, -4, 5, 0, 0, 0, 1]]
    np.testing.assert_allclose(rows, expected, rtol=0, atol=1e-5)


def test_tum_counts_from_the_datum():
    row = np.loadtxt(writer_for(Path("a.TUM"), (48.5, -123.25, 1230.0))([solution()]))
    np.testing.assert_allclose(row[1:4], [0, 0, 4.5], atol=1e-5)


def test_geojson_has_longitude_first_and_no_nan():
    text = "".join(geojson_lines([solution(faults=FAULTS), solution(1, hpl_m=math.nan)]))
    first, second = json.loads(text, parse_constant=pytest.fail)["features"]
    assert first["geometry"] == {"type": "Point", "coordinates": [-123.25, 48.5, 1234.5]}
    assert (first["properties"]["n_faults"], first["properties"]["hpl_m"]) == (2, 12.0)
    assert second["properties"]["hpl_m"] is None


@pytest.mark.parametrize("writer", [csv_lines, tum_lines, geojson_lines])
def test_writers_stream(writer):
    solutions = (solution(second) for second in range(10))
    pieces = writer(solutions)
    next(pieces)
    assert len(list(solutions)) == 9


def test_an_unknown_extension_is_csv_with_a_warning(caplog):
    assert writer_for(Path("track.gpx")) is csv_lines
    assert "track.gpx is written as CSV" in caplog.text
