"""Positions on the command line as people type them, and settings that would otherwise be lost."""

import math
import shlex

import pytest

from gnss_ekf_node import Config, InputError, Navigator
from gnss_ekf_node.cli import solve
from gnss_ekf_node.cli.main import main
from gnss_ekf_node.simulation.drive import simulate

# One place in both forms.
ECEF_M, LLH = (-3959400.631, 3385704.533, 3667523.111), (35.326681912, 139.466071726, 46.5007)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """The exit status, standard error, and the Config that the navigator was given."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "2025").write_bytes(simulate(duration_s=2, faults=False).ubx_bytes())
    (tmp_path / "base.yaml").write_text("base_ecef: [4000000, 1000000, 4850000]")

    def run(line):
        configs = [None]
        monkeypatch.setattr(solve, "Navigator", lambda config: configs.append(config) or Navigator())
        return main(["solve", *shlex.split(line)]), capsys.readouterr().err, configs[-1]

    return run


@pytest.mark.parametrize(
    "words",
    [
        "--base-ecef -3959400.631 3385704.533 3667523.111",
        "--base-ecef -3959400.631, 3385704.533, 3667523.111",
        "--base-ecef=-3959400.631,3385704.533,3667523.111 -o a.csv",
        "--base-ecef '[-3959400.631, 3385704.533, 3667523.111]' -p bands:=all",
        "--base-llh {} {} {}".format(*LLH),
        "--base-llh 35,326681912 139,466071726 46,5007",
        "--base-llh 35 19 36.05488 N 139 27 57.85821 E 46.5007 m",
        "--base-llh lon={1} lat={0} height={2}".format(*LLH),
        "--params-file base.yaml --base-llh {} {} {}".format(*LLH),
        "--base-llh {} {} {} --base-ecef {} {} {}".format(*LLH, *ECEF_M),
        "-p base_ecef:=-3959400.631,3385704.533,3667523.111",
        "-p base_llh:=[{},{},{}]".format(*LLH),
        "-p 'base_llh:=139.466071726E 35.326681912N 46.5007'",
    ],
)
def test_the_bases_position_as_typed(run, words):
    status, _, config = run(f"{words} 2025")
    assert status == 0
    assert math.dist(config.base_position_ecef_m, ECEF_M) < 1e-3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--base-llh 139.47 35.33 46.5", "seem swapped"),
        ("--base-llh 35.33 139.47", "the height is missing"),
        ("--base-llh -3959400.631 3385704.533 3667523.111", "look like Earth-fixed"),
        ("--base-ecef 35.33 139.47 46.5", "--base-llh"),
        ("--base-ecef -3959.4 3385.7 3667.5", "near the Earth's surface"),
        ("--base-llh {} {} 9.5 --base-ecef {} {} {}".format(*LLH[:2], *ECEF_M), "37.00 m apart"),
        ("--params-file base.yaml -p base_llh:=35,139,46", "base_ecef and base_llh"),
    ],
)
def test_a_wrong_position_is_refused_with_its_cause(run, words, cause):
    status, err, _ = run(f"2025 {words}")
    assert status == 2
    assert cause in err


def test_any_list_of_numbers_may_lack_its_brackets():
    config = Config(antenna_offset="0.3, 0, 0.8", datum="22.3 114.2 5")
    assert (config.antenna_offset, config.datum) == ((0.3, 0, 0.8), (22.3, 114.2, 5))
    assert config.base_position_ecef_m is None
    with pytest.raises(InputError, match="antenna_offset"):
        Config(antenna_offset="0,3 0 0,8")


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("--base-llh 35 137 80", "base_llh has no effect without a base's data"),
        ("-p fix_ambiguities:=false --mode standalone", "fix_ambiguities has no effect in standalone mode"),
        ("-p antenna_type:=OTHER", "antenna_type has no effect without a base's data: it is for RTK and PPP"),
        ("-p clock_h0:=1e-20", "clock_h0 has no effect unless clock_model is allan"),
        ("-p clock_h0:=1e-20 -p clock_model:=allan -p bands:=primary -p frame_id:=roof", None),
    ],
)
def test_a_setting_with_no_effect_is_reported(run, words, warning):
    status, err, _ = run(f"2025 {words}")
    assert status == 0
    assert warning in err if warning else "warning" not in err


def test_a_bases_position_does_not_pass_for_a_file_in_another_command(capsys):
    assert main(["bag", "log.ubx", "-o", "bag", "--base-llh", "35", "137", "80"]) == 2
    assert "unrecognized arguments: --base-llh" in capsys.readouterr().err


def test_track_names_a_parameter_that_it_does_not_use(run, capsys):
    main(["track", "2025", "-p", "elevation_mask_deg:=30", "-p", "systems:=G"])
    assert "track does not use elevation_mask_deg:" in capsys.readouterr().err
