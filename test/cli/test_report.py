import re
from html.parser import HTMLParser

import numpy as np
import pytest

from gnss_ekf_node.cli.main import main
from gnss_ekf_node.cli.report import svg
from gnss_ekf_node.cli.report.accuracy import compare
from gnss_ekf_node.cli.report.reference import read_reference
from gnss_ekf_node.cli.report.table import read_table
from gnss_ekf_node.positioning.solution import Sky, Status

from .solutions import FAULTS, solution, write_csv


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.source = path.read_text(encoding="utf-8")
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.texts.append(data.strip())

    def tile(self, label):
        return self.texts[self.texts.index(label) + 1]


@pytest.fixture
def truth(tmp_path):
    """East at 10 m/s, with no sample between 5 s and 9 s."""
    return write_csv(tmp_path / "truth.csv", [solution(t, (10 * t, 0, 0)) for t in (0, 1, 2, 3, 4, 5, 9, 10)])


def report(tmp_path, solutions, *flags, name="solution.csv"):
    source = write_csv(tmp_path / name, solutions)
    assert main(["report", str(source), "-o", str(tmp_path / "report.html"), *map(str, flags)]) == 0
    return Page(tmp_path / "report.html")


def test_errors_are_against_the_interpolated_reference_and_not_in_its_gaps(tmp_path, truth):
    times_s = (-1, 0.5, 4.25, 7, 10, 11)
    table = read_table(write_csv(tmp_path / "s.csv", [solution(t, (10 * t + 3, -4, 2)) for t in times_s]))
    known, unknown = [3, -4, 2], [np.nan] * 3
    expected_m = [unknown, known, known, unknown, known, unknown]
    np.testing.assert_allclose(compare(table, read_reference(truth)).error_enu_m, expected_m, atol=1e-3)


def test_figures(tmp_path, truth):
    # The ellipse is twice as long east as north: 4 m east lies inside it, and 4 m north does not.
    errors_m = [(0, 0, 0), (4, 0, 0), (0, 4, 6), (13, 0, 19), (0.1, 0, 0)]
    solutions = [
        solution(t, (10 * t + east, north, up), status=Status.RTK_FIXED if t > 2 else Status.RTK_FLOAT)
        for t, (east, north, up) in enumerate(errors_m)
    ]
    comparison = compare(read_table(write_csv(tmp_path / "s.csv", solutions)), read_reference(truth))
    radius_m = np.sqrt(5.991 * np.linalg.eigvalsh([[4, 0.5], [0.5, 1]])[1])
    expected = {
        "compared": 5, "h50_m": 4, "h95_m": 11.2, "hmax_m": 13, "v95_m": 16.4, "inside95_pct": 60,
        "inside95_v_pct": 60, "radius95_m": radius_m, "hpl50_m": 12, "beyond_hpl": 1, "beyond_vpl": 1,
        "fixed": 2, "wrong_fixes": 1,
    }  # fmt: skip
    assert comparison.figures() == pytest.approx(expected, abs=1e-3)
    assert comparison.figures(settle_s=4)["hmax_m"] == pytest.approx(0.1, abs=1e-3)


def test_the_page_has_every_panel_and_loads_nothing(tmp_path, truth):
    page = report(tmp_path, [solution(t, (10 * t, 3, 0), faults=FAULTS) for t in range(6)], "--truth", truth)
    titles = {
        "Track",
        "Sky",
        "Horizontal error",
        "Vertical error",
        "Mode",
        "Position",
        "Position uncertainty",
    }
    titles |= {"Velocity", "Velocity uncertainty", "Clock bias", "Clock drift", "Satellites"}
    assert {*titles, "Faults by satellite", "G05: 6 pseudorange", "protection level"} <= set(page.texts)
    assert page.tile("horizontal error, median") == "3.00 m"
    assert page.tile("faults corrected") == "12"
    assert not page.attributes & {"src", "href"}
    assert "url(" not in page.source


def test_file_names_stay_text(tmp_path, truth):
    name = '<b>R&D "run" $1 {x} <i>.csv'
    page = report(tmp_path, [solution()], "--truth", truth.rename(tmp_path / "<u>.csv"), name=name)
    assert page.texts.count(name) == 2
    assert not page.tags & {"b", "u", "script"}


@pytest.mark.parametrize(
    "solutions",
    [
        [solution()],
        [solution(), solution()],
        [solution(0, status=Status.COASTING, sky=Sky(), hpl_m=None, vpl_m=None), solution(4e7, (5e5, 0, 0))],
        [solution(t, clock_bias_m=6e6, position_covariance_enu_m2=np.eye(3) * t) for t in (-1, 0, 1e4)],
    ],
)
@pytest.mark.filterwarnings("error")
def test_odd_solutions_still_draw(tmp_path, truth, solutions):
    page = report(tmp_path, solutions, "--truth", truth)
    assert "Horizontal error" in page.texts
    assert not re.search(r"(?<![a-z])(nan|inf)(?![a-z])", page.source)


def test_time_and_position_alone_give_the_panels_that_they_can(tmp_path):
    (tmp_path / "bare.csv").write_text("gps_week,gps_tow,lat_deg,lon_deg,h_ell_m\n2300,0,1,2,3\n")
    assert main(["report", str(tmp_path / "bare.csv"), "-o", str(tmp_path / "r.html")]) == 0
    assert re.findall(r"<h2>(.*?) <", Page(tmp_path / "r.html").source) == ["Track", "Position"]


def test_a_day_is_thinned_but_keeps_its_one_spike_and_its_gap():
    x_px, y_px = np.linspace(0, 500, 86_400), np.random.default_rng(1).uniform(90, 110, 86_400)
    y_px[40_000], y_px[60_000:62_000] = 7.0, np.nan
    path = svg.series(x_px, y_px, gap_px=0.02, style="")
    assert path.count("L") < 1002
    assert "231.5 7.0" in path
    assert path.count("M") == 2


def test_a_reference_of_another_day_is_refused_with_both_dates(tmp_path, truth, capsys):
    source = write_csv(tmp_path / "s.csv", [solution(86_400)])
    assert main(["report", str(source), "--truth", str(truth), "-o", str(tmp_path / "r.html")]) == 2
    assert re.search("truth.csv .*2024-02-08.*2024-02-09", capsys.readouterr().err)
    assert not (tmp_path / "r.html").exists()


def test_the_page_never_replaces_its_inputs(tmp_path, truth):
    source = write_csv(tmp_path / "s.csv", [solution()])
    for output in (source, truth):
        assert main(["report", str(source), "--truth", str(truth), "-o", str(output)]) == 2
        assert output.read_text().startswith("gps_week")
