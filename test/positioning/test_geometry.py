"""The measurement models' partial derivatives, against finite differences."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.frames import Site
from gnss_ekf_node.positioning.observations.geometry import Geometry
from gnss_ekf_node.positioning.observations.navigation_data import NavigationData
from gnss_ekf_node.positioning.stochastic.weighting import Weighting
from gnss_ekf_node.simulation.drive import simulate
from gnss_ekf_node.simulation.receiver import Noise
from gnss_ekf_node.simulation.route import Leg, Route

VELOCITY_MPS = np.array([20.0, -15.0, 5.0])


@cache
def geometries():
    """Three epochs a second apart, seen from the true place, with a receiver clock that all but stands."""
    noise = Noise(0.0, 0.0, 0.0, h0=0.0, h_minus2=1e-40)
    drive = simulate(duration_s=3, systems="GRECJ", faults=False, noise=noise, route=Route([Leg(1.0)], 20.0))
    sky = NavigationData()
    for record in drive.records():
        if not isinstance(record, Epoch):
            sky.add(record)
    return [
        (Geometry.of(sky.signals(epoch), Site.at(truth.position_ecef_m)), truth)
        for epoch, truth in drive.epochs()
    ]


def gradient(function, at, step):
    return np.column_stack(
        [(function(at + step * axis) - function(at - step * axis)) / (2 * step) for axis in np.eye(3)]
    )


def test_the_pseudoranges_partial_by_position():
    geometry, truth = geometries()[1]
    by_position = gradient(
        lambda p: Geometry.of(geometry.signals, Site.at(p)).range_m, truth.position_ecef_m, 10.0
    )
    # The partial leaves out the Earth's rotation, which is the satellite's inertial speed over that of light.
    assert_allclose(-geometry.direction, by_position, atol=1.1e-5)
    moved_m = truth.position_ecef_m + 50 * geometry.site.rot_enu_from_ecef[0]
    assert_allclose(
        geometry.pseudorange_m - geometry.direction @ (moved_m - geometry.site.position_ecef_m),
        Geometry.of(geometry.signals, Site.at(moved_m)).pseudorange_m,
        atol=2e-3,
        rtol=0,
    )


def test_the_range_rates_partials_by_position_and_velocity():
    geometry, truth = geometries()[1]

    def rate_at(position_m):
        return Geometry.of(geometry.signals, Site.at(position_m)).range_rate(VELOCITY_MPS)[0]

    by_position = geometry.range_rate(VELOCITY_MPS)[1]
    assert abs(by_position).max() > 1e-4
    assert_allclose(by_position, gradient(rate_at, truth.position_ecef_m, 10.0), atol=3e-6)
    assert_allclose(
        -geometry.direction, gradient(lambda v: geometry.range_rate(v)[0], VELOCITY_MPS, 1.0), atol=2e-5
    )


def test_the_range_rate_is_the_rate_of_the_modelled_carrier():
    (before, _), (now, truth), (after, _) = geometries()
    change_m = after.carrier_m - before.carrier_m
    assert_allclose(now.range_rate(truth.velocity_ecef_mps)[0], change_m / 2, atol=3e-3)


@pytest.mark.parametrize("weighting", ["elevation", "cn0", "both"])
def test_weighting_follows_what_it_is_named_for(weighting):
    geometry, _ = geometries()[0]
    by_cn0 = 10 ** (np.maximum(45 - geometry.signals.epoch.cn0_dbhz, -3) / 24)
    sine = np.sin(geometry.elevation_rad)
    expected = {"elevation": 1 / sine, "cn0": by_cn0, "both": by_cn0 / np.sqrt(sine)}[weighting]
    assert_allclose(Weighting(geometry, weighting).factor(), expected)
