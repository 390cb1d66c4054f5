import csv

import pytest

from gnss_ekf_node.cli import track_plot
from gnss_ekf_node.cli.main import main
from gnss_ekf_node.simulation.drive import simulate
from gnss_ekf_node.simulation.faults import FaultKind, InjectedFault

HEADER = (
    "gps_week,gps_tow,satellite,signal_1,signal_2,range_m,range_rate_mps,ionosphere_m,ionosphere_rate_mps,"
    "range_sigma_m,ionosphere_sigma_m,carrier_ionosphere_m,outlier_1_m,outlier_2_m,slip_m,lost_lock,started,"
    "format_version"
)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    faults = [InjectedFault(FaultKind.CODE, 10, 60.0), InjectedFault(FaultKind.CYCLE_SLIP, 20, 7.0)]
    path = tmp_path_factory.mktemp("track") / "drive.ubx"
    path.write_bytes(simulate(duration_s=30, systems="G", bands=2, faults=faults).ubx_bytes())
    return str(path)


def test_the_table_names_the_faults(log, capsys):
    assert main(["track", log, "-p", "false_alarm_probability:=1e-6"]) == 0
    output = capsys.readouterr()
    assert output.out.splitlines()[0] == HEADER
    rows = list(csv.DictReader(output.out.splitlines()))
    assert len(rows) == 30 * len({row["satellite"] for row in rows})
    for name, size in (("outlier_1_m", 60), ("outlier_2_m", 60), ("slip_m", 7 * 0.1903)):
        assert [float(row[name]) for row in rows if row[name]] == [pytest.approx(size, rel=0.05)]
    assert "30 epochs, 2 code outliers, 1 cycle slips found" in output.err


def test_the_plot_is_drawn_also_when_it_has_to_be_thinned(log, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.setattr(track_plot, "_MAX_EPOCHS", 8)
    table, picture = tmp_path / "tracks.csv", tmp_path / "tracks.SVG"
    assert main(["track", log, "-o", str(table), "--plot", str(picture)]) == 0
    satellites = {row["satellite"] for row in csv.DictReader(table.read_text().splitlines())}
    drawing = picture.read_text()
    assert satellites and all(name in drawing for name in [*satellites, "cycle slip"])


def test_one_frequency_is_explained_and_spoils_no_file(tmp_path, capsys):
    single, table = tmp_path / "single.ubx", tmp_path / "tracks.csv"
    single.write_bytes(simulate(duration_s=3, faults=False).ubx_bytes())
    table.write_text("yesterday's")
    assert main(["track", str(single), "-o", str(table)]) == 1
    assert "two frequencies" in capsys.readouterr().err and table.read_text() == "yesterday's"


def test_wrong_calls_are_refused_before_any_work(log, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(track_plot, "find_spec", lambda name: None)
    for words, complaint in (
        (["--plot", str(tmp_path / "tracks.bmp")], ".png, .svg or .pdf"),
        (["--plot", str(tmp_path / "tracks.png")], "needs matplotlib"),
        (["-o", log], "would overwrite the input"),
    ):
        assert main(["track", log, *words]) == 2
        output = capsys.readouterr()
        assert complaint in output.err and not output.out
