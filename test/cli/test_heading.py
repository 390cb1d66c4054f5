"""The heading offline: from a table of odometry, and from a bag's own topics."""

import numpy as np
import pytest

from gnss_ekf_node.cli.main import main
from gnss_ekf_node.cli.report.table import read_table
from gnss_ekf_node.gnss.gps_time import SECOND_NS, week_tow
from gnss_ekf_node.simulation.drive import simulate
from gnss_ekf_node.simulation.route import Leg, Route
from gnss_ekf_node.simulation.wheels import Wheels

# Its bend crosses north.
ROUTE = Route([Leg(2.0), Leg(1.0, 1.0), Leg(6.0), Leg(10.0, turn_radps=0.1), Leg(1.0, -1.0)], heading_rad=1.2)
DRIVE = simulate(
    2, 20, systems="GE", faults=False, route=ROUTE, antenna_offset=(0.4, 0.3), wheels=Wheels(rate_hz=10)
)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "drive.ubx").write_bytes(DRIVE.ubx_bytes())
    return tmp_path


def write_odometry(path, speed_factor=1.0, late_s=0):
    rows = (
        (*week_tow(each.time_ns + late_s * SECOND_NS), each.speed_mps * speed_factor, each.yaw_rate_rps)
        for each in DRIVE.odometry()
    )
    lines = (",".join(map(str, row)) + "\n" for row in rows)
    path.write_text("gps_week,gps_tow,speed_mps,yaw_rate_rps\n" + "".join(lines))


def solved(folder, *words):
    assert main(["solve", *words, "-p", "antenna_offset:=0.4,0.3,0", "-o", "out.csv"]) == 0
    return read_table(folder / "out.csv")


def test_a_table_and_a_bag_give_the_same_heading_and_move_no_position(folder):
    write_odometry(folder / "wheels.csv")
    assert main(["bag", "drive.ubx", "--odometry", "wheels.csv", "-o", "bag"]) == 0
    plain, from_bag = solved(folder, "drive.ubx", "--report", "plain.html"), solved(folder, "bag")
    table = solved(folder, "drive.ubx", "--odometry", "wheels.csv", "--report", "wheels.html")

    true_deg = [DRIVE.heading_deg_at(round(time_s * SECOND_NS)) for time_s in table.time_s]
    error_deg = (table["heading_deg"] - true_deg + 180) % 360 - 180
    assert np.isnan(error_deg[:3]).all() and abs(error_deg[7:]).max() < 3 and not plain.has("heading_deg")
    for name in "heading_deg", "heading_sigma_deg":
        np.testing.assert_allclose(from_bag[name], table[name], rtol=0, atol=0.002)
    np.testing.assert_array_equal(table.position_ecef_m, plain.position_ecef_m)
    plain_page, page = ((folder / name).read_text(encoding="utf-8") for name in ("plain.html", "wheels.html"))
    assert "Heading uncertainty" in page and "with a heading" in page and "Heading" not in plain_page


def test_smoothing_keeps_the_heading(folder):
    write_odometry(folder / "wheels.csv")
    words = "drive.ubx", "--odometry", "wheels.csv"
    forward, smoothed = solved(folder, *words), solved(folder, *words, "--smooth")
    assert forward.has("heading_deg")
    np.testing.assert_array_equal(smoothed["heading_deg"], forward["heading_deg"])


@pytest.mark.parametrize(
    ("mistake", "words"), [({"speed_factor": 3.6}, "not km/h"), ({"late_s": -3600}, "time base is wrong")]
)
def test_wrong_odometry_is_named_and_costs_no_position(folder, capsys, mistake, words):
    write_odometry(folder / "wheels.csv", **mistake)
    table = solved(folder, "drive.ubx", "--odometry", "wheels.csv")
    assert words in capsys.readouterr().err and len(table) == 20 and not table.has("heading_deg")
