"""What changes slowly around the receiver: the Sun, the tide and the troposphere's season."""

import math

import numpy as np

from ...gnss.frames import Site
from ...gnss.gps_time import SECOND_NS
from ...gnss.precise.mapping import Niell
from ...gnss.precise.sun_moon import sidereal_angle_rad, sun_and_moon_ecef_m
from ...gnss.precise.tides import solid_tide_ecef_m

# Over this time a straight line follows the tide to 0.2 mm, and over this distance it changes by 0.3 mm.
_SPAN_NS = 600 * SECOND_NS
_REACH_M = 5000.0


class SiteCorrections:
    def __init__(self, time_ns: int, site: Site) -> None:
        self.niell = Niell(time_ns, site.latitude_rad)
        self._start_ns, self._site_m = time_ns, site.position_ecef_m.tolist()
        self._start_m = _sun_and_tide_m(time_ns, site)
        self._change_m = _sun_and_tide_m(time_ns + _SPAN_NS, site) - self._start_m

    def hold_at(self, time_ns: int, site: Site) -> bool:
        is_near = math.dist(self._site_m, site.position_ecef_m.tolist()) < _REACH_M
        return is_near and 0 <= time_ns - self._start_ns <= _SPAN_NS

    def sun_and_tide_ecef_m(self, time_ns: int) -> np.ndarray:
        return self._start_m + (time_ns - self._start_ns) / _SPAN_NS * self._change_m


def _sun_and_tide_m(time_ns: int, site: Site) -> np.ndarray:
    sidereal_rad = sidereal_angle_rad(time_ns)
    sun_m, moon_m = sun_and_moon_ecef_m(time_ns, sidereal_rad)
    return np.array([sun_m, solid_tide_ecef_m(site.position_ecef_m, sun_m, moon_m, sidereal_rad)])
