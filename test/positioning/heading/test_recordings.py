"""Real measurements: a car's own odometry in a city, and a slow robot's made from its reference."""

import pytest

from benchmarks.heading import recording_figures


@pytest.mark.parametrize(("recording", "limit_deg"), [("berlin-potsdamer-2016", 2.5), ("utias-robot-a", 1.5)])
def test_the_heading_is_nearly_always_given_and_within_its_bound(data, recording, limit_deg):
    figures = recording_figures(recording)
    assert figures["95 %, deg"] < limit_deg and figures["median σ, deg"] < limit_deg / 2
    assert figures["given %"] > 90 and figures["inside 95 % bound"] > 90
