"""Files that users already have. These literals never change: a later release must still read them."""

import csv

import pytest

from gnss_ekf_node import Config, InputError
from gnss_ekf_node.cli.report.table import STATUSES, read_table
from gnss_ekf_node.cli.writers import csv_lines
from gnss_ekf_node.config.parameter_file import read_parameter_file

from .cli.solutions import FAULTS, solution

PARAMETERS_VERSION_1 = """\
/**:
  ros__parameters:
    format_version: 1
    driver: ublox_dgnss
    navigation_files: [today.rnx]
    systems: GE
    motion_model: coordinated_turn
    filter_form: ud
    clock_model: ocxo
    use_doppler: false
    fault_detection: false
    frame_id: antenna
    datum: [22.3, 114.2, 5.0]
"""
CSV_VERSION_1 = (
    "gps_week,gps_tow,lat_deg,lon_deg,h_ell_m,ve_mps,vn_mps,vu_mps,cov_ee,cov_nn,cov_uu,cov_en,cov_eu,cov_nu,"
    "clock_bias_m,clock_drift_mps,status,n_satellites,n_faults,hpl_m,vpl_m,"
    "vel_cov_ee,vel_cov_nn,vel_cov_uu,vel_cov_en,vel_cov_eu,vel_cov_nu,faults,sky,format_version\n"
    "2300,345600.250000000,48.50000000000,-123.25000000000,1234.500000,1.50000,-2.25000,0.12500,"
    "4,1,9,0.5,0.25,-0.125,1000.5000,-0.75000,standalone,2,2,12.0000,18.0000,0.04,0.05,0.06,0.01,0.02,0.03,"
    "pseudorange:31.250:G05:1C clock_jump:-299792.458,G05:270:45 E11:10:80,1\n"
)


def test_a_version_1_parameter_file_loads(tmp_path):
    (tmp_path / "v1.yaml").write_text(PARAMETERS_VERSION_1)
    config = Config().updated({name: value for name, value, _ in read_parameter_file(tmp_path / "v1.yaml")})
    assert config == Config(
        driver="ublox_dgnss", navigation_files=("today.rnx",), systems="GE", motion_model="coordinated_turn",
        filter_form="ud", clock_model="ocxo", use_doppler=False, fault_detection=False, frame_id="antenna",
        datum=(22.3, 114.2, 5.0),
    )  # fmt: skip


def test_the_csv_is_still_written_with_the_columns_of_version_1():
    (old,) = csv.DictReader(CSV_VERSION_1.splitlines())
    (new,) = csv.DictReader(csv_lines([solution(0.25, faults=FAULTS)]))
    assert list(new.items())[: len(old)] == list(old.items())


def test_a_version_1_csv_loads(tmp_path):
    (tmp_path / "v1.csv").write_text(CSV_VERSION_1)
    table = read_table(tmp_path / "v1.csv")
    assert table.span == "2024-02-08 00:00:00 to 00:00:00 GPS time"
    assert [table[name][0] for name in ("lon_deg", "cov_nu", "vpl_m")] == [-123.25, -0.125, 18]
    assert STATUSES[table.status[0]] == "standalone"
    assert table.sky == {"G05": [(270, 45)], "E11": [(10, 80)]}
    assert table.faults == {("G05", "pseudorange"): 1, ("receiver", "clock_jump"): 1}


def test_later_versions_are_refused(tmp_path):
    (tmp_path / "v2.csv").write_text(CSV_VERSION_1.replace(",1\n", ",2\n"))
    with pytest.raises(InputError, match="format_version is newer than 1"):
        read_table(tmp_path / "v2.csv")
    with pytest.raises(InputError, match="reads version 1"):
        Config().updated({"format_version": "2"})
