import re
import runpy
import sys
from pathlib import Path

import pytest

from gnss_ekf_node.estimation.forms import FORMS

EXAMPLE = Path(__file__).parents[2] / "examples" / "satellite_2d.py"


@pytest.mark.parametrize("form", FORMS)
def test_the_example_finds_the_satellite_and_the_fault(form, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(EXAMPLE), "--form", form])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    fault, final, rms = (
        [float(word) for word in re.findall(r"[\d.]+", line)] for line in capsys.readouterr().out.splitlines()
    )
    assert fault == [60, pytest.approx(500, abs=15)]
    error_m, sigma_m = final
    assert error_m < 3 * sigma_m < 45  # from 20 km
    filtered_m, smoothed_m = rms
    assert smoothed_m < filtered_m < 15
