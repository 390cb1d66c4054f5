"""The files in stored/ were written by release 0.1.0, from three simulated epochs. They never change."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from gnss_ekf_node import Config, Navigator, read
from gnss_ekf_node.cli.main import main
from gnss_ekf_node.config.parameter_file import read_parameter_file
from gnss_ekf_node.formats.files.cache import Cache
from gnss_ekf_node.simulation.drive import simulate

STORED = Path(__file__).parent / "stored"
TRUE_ECEF_M = [-3825339.958, 3567187.220, 3637912.795]


def lines_of_cache(path):
    return [json.loads(line) for line in path.read_text().splitlines()[1:]]


@pytest.fixture
def cache(tmp_path):
    return Path(shutil.copy(STORED / "ephemerides.jsonl", tmp_path))


@pytest.fixture
def epochs():
    return [record for record in read(STORED / "epochs.ubx") if hasattr(record, "pseudorange_m")]


def test_the_cache_gives_a_warm_start_with_every_satellite(cache, epochs, caplog):
    records = Cache(cache).load(epochs[0].time_ns)
    assert len(records) == len(lines_of_cache(cache))
    solutions = list(Navigator(Config()).run(records + epochs))
    assert [len(solution.satellites) for solution in solutions] == [14] * 3
    assert np.linalg.norm(solutions[-1].position_ecef_m - TRUE_ECEF_M) < 5
    assert not caplog.text


def test_the_cache_loses_no_value_when_it_is_written_again(cache, epochs, tmp_path):
    Cache(tmp_path / "new.jsonl").save(Cache(cache).load(epochs[0].time_ns), epochs[0].time_ns)
    new = lines_of_cache(tmp_path / "new.jsonl")
    assert [old for old in lines_of_cache(cache) if not any(old.items() <= n.items() for n in new)] == []


def test_every_parameter_keeps_its_name_and_value(caplog):
    stored = yaml.safe_load((STORED / "parameters.yaml").read_text())["/gnss_ekf"]["ros__parameters"]
    del stored["use_sim_time"]
    config = Config().updated(
        {name: value for name, value, *_ in read_parameter_file(STORED / "parameters.yaml")}
    )
    assert {name: getattr(config, name) for name in stored} == {
        name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()
    }
    assert not caplog.text


def test_a_stored_solution_serves_as_solution_and_as_reference(tmp_path, capsys):
    stored, page = str(STORED / "solution.csv"), tmp_path / "report.html"
    assert main(["report", stored, "--truth", stored, "-o", str(page)]) == 0
    assert "2025-06-03 03:10:00" in page.read_text()
    assert capsys.readouterr().err == ""


@pytest.fixture
def old_and_new(tmp_path):
    """A stored solution file, and the one that the same drive gives today."""
    log = tmp_path / "drive.ubx"
    log.write_bytes(simulate(seed=3, duration_s=3, systems="GRECJ", signals=14, faults=False).ubx_bytes())

    def texts(name):
        assert main(["solve", str(log), "-o", str(tmp_path / name)]) == 0
        return (STORED / name).read_text(), (tmp_path / name).read_text()

    return texts


def test_the_csv_keeps_its_columns_in_their_places(old_and_new):
    old, new = (list(csv.reader(text.splitlines())) for text in old_and_new("solution.csv"))
    assert new[0][: len(old[0])] == old[0]
    assert [float(cell) for cell in new[3][:4]] == pytest.approx(list(map(float, old[3][:4])), abs=1e-4)
    assert new[3][old[0].index("format_version")] == "1"


def test_tum_keeps_its_layout(old_and_new):
    old, new = (text.splitlines() for text in old_and_new("solution.tum"))
    assert (new[0], new[2]) == (old[0], old[2])
    np.testing.assert_allclose(np.loadtxt(new)[:, :4], np.loadtxt(old)[:, :4], rtol=0, atol=0.5)


def test_geojson_keeps_its_properties(old_and_new):
    old, new = map(json.loads, old_and_new("solution.geojson"))
    assert new["format_version"] == old["format_version"]
    for was, now in zip(old["features"], new["features"], strict=True):
        assert now["properties"].keys() >= was["properties"].keys()
        assert now["geometry"]["coordinates"][:2] == pytest.approx(
            was["geometry"]["coordinates"][:2], abs=1e-4
        )
