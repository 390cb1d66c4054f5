"""Faults that mutation and fuzzing found, each with its right result."""

from dataclasses import replace

import numpy as np
import pytest

from gnss_ekf_node import Navigator
from gnss_ekf_node.formats.files.cache import Cache

from ..formats.rinex import samples as rinex
from ..release.test_stored import STORED
from .mutations import seal_cache
from .samples import DRIVE, broadcast, epochs


@pytest.mark.parametrize(
    ("sound", "spoilt"),
    [
        (b'"cus_rad":', b'"cus_rad":"","af0_s":'),
        (b'"group_delays_s":[', b'"group_delays_s":[0,'),
        (b'"issue":', b'"issue":0.5,"health":'),
        (b'"satellite":', b'"satellite":9'),
        (b'"time_ns":', b'"time_ns":9999'),
        (b'"alpha":[', b'"alpha":[0,'),
    ],
)
def test_a_cache_with_a_good_checksum_and_impossible_values_is_a_cold_start(tmp_path, caplog, sound, spoilt):
    header, _, body = (STORED / "ephemerides.jsonl").read_bytes().partition(b"\n")
    path = rinex.save(tmp_path, seal_cache(header, body.replace(sound, spoilt, 1)))
    assert Cache(path).load(DRIVE.start_ns) == []
    assert "it is damaged" in caplog.text


@pytest.mark.parametrize("delta", ["**************", "1E+308"])
def test_an_unreadable_antenna_height_costs_only_the_stations_position(tmp_path, delta):
    place = rinex.line("  3582104.8998  -532590.1972  5232755.3441", "APPROX POSITION XYZ")
    content = rinex.observations([0, 1], place, rinex.line(f"{delta:>14}", "ANTENNA: DELTA H/E/N"))
    records, _ = rinex.load(tmp_path, content)
    assert (records[0].position_ecef_m, rinex.seconds_of(records)) == (None, [0, 1])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("error_m", [1e4, 1e6, 1e7])
def test_a_wild_range_on_both_bands_does_not_pass_for_ionosphere(error_m):
    wild = epochs()[0].satellite[0]
    spoilt = [replace(e, pseudorange_m=e.pseudorange_m + error_m * (e.satellite == wild)) for e in epochs()]
    solutions = list(Navigator().run([*broadcast(), *spoilt]))
    errors_m = [np.linalg.norm(s.position_ecef_m - DRIVE.state_at(s.time_ns)[0]) for s in solutions]
    assert len(errors_m) == len(spoilt) and max(errors_m) < 5
