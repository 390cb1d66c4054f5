"""Simulated drives with their true products."""

import numpy as np

from gnss_ekf_node import Config, Navigator
from gnss_ekf_node.gnss.precise.sun_moon import sidereal_angle_rad, sun_and_moon_ecef_m
from gnss_ekf_node.gnss.precise.tides import solid_tide_ecef_m
from gnss_ekf_node.simulation.drive import simulate

from ...formats.products.samples import RECEIVER_ANTENNA, point_antennas, true_clocks, true_orbits


def dual_band(duration_s=40, **options):
    """The ionosphere is not the broadcast one, so only two bands can remove it."""
    usual = {"systems": "GE", "bands": 2, "faults": False, "ionosphere_scale": 2.0}
    return simulate(duration_s=duration_s, **usual | options)


def products(drive):
    return [true_orbits(drive), true_clocks(drive), point_antennas(drive)]


def navigator(**parameters):
    return Navigator(Config(**{"mode": "ppp", "antenna_type": RECEIVER_ANTENNA} | parameters))


def solved(drive, records=None, **parameters):
    return list(navigator(**parameters).run([*products(drive), *(records or drive.records())]))


def errors_enu_m(drive, solutions):
    """The simulated ground has no tide, so the one that PPP takes out is put back."""
    errors_m = []
    for solution in solutions:
        sidereal_rad, position_m = sidereal_angle_rad(solution.time_ns), solution.position_ecef_m
        tide_m = solid_tide_ecef_m(
            position_m, *sun_and_moon_ecef_m(solution.time_ns, sidereal_rad), sidereal_rad
        )
        errors_m.append(
            tide_m @ solution.site.rot_enu_from_ecef.T
            - solution.site.offset_enu_m(drive.state_at(solution.time_ns)[0])
        )
    return np.array(errors_m)


def squared_sigmas(errors_m, solutions, axes=slice(None)):
    pairs = zip(errors_m[:, axes], solutions, strict=True)
    return np.array(
        [e @ np.linalg.solve(each.position_covariance_enu_m2[axes, axes], e) for e, each in pairs]
    )
