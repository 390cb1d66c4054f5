"""Single differences, rover less base, and how noisy they are."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...config.parameters import Config
from ...gnss.atmosphere import saastamoinen_zenith_m
from ...gnss.frames import Site
from ...gnss.gps_time import SECOND_NS
from ...gnss.signals import SATELLITES_PER_SYSTEM, System
from ..observations.geometry import Geometry, line_of_sight
from ..observations.navigation_data import Signals
from ..observations.slips import Slips
from ..stochastic.weighting import noise_factor
from .corrections import Corrections, residuals_m
from .pairing import pair, pair_key

_LOWEST_DEG = 10.0  # below, multipath and the atmosphere are of the size of a wavelength
# One receiver's errors at the zenith and 45 dB-Hz, with their multipath.
_CODE_SIGMA_M = 0.3
_CODE_DECADE_DB = 24.0
_CARRIER_SIGMA_M = 0.002
_CARRIER_DECADE_DB = 40.0
_CARRIER_FLOOR_M = 0.003  # of the difference: no two antennas are alike
_OTHER_CODE_SIGMA_M = 0.15  # a satellite delays two codes of a band differently
_CHANNEL_SIGMA_M = 1.0  # unlike receivers delay each GLONASS channel's code differently
# What a correction misses as it ages: the walk of the satellite's clock, and the ionosphere's drift.
_CLOCK_WALK_M2PS = 0.003**2
_DRIFT_MPS = 0.001


@dataclass(frozen=True, eq=False)
class Differences:
    """One row for each pair of signals, in order of `key`, with the rover taken to be at `geometry.site`."""

    geometry: Geometry  # the rover's
    key: np.ndarray
    by_position: np.ndarray  # (n, 3), the partials of both kinds of difference
    code_m: np.ndarray
    code_variance_m2: np.ndarray
    carrier_m: np.ndarray  # NaN where either receiver has none
    carrier_variance_m2: np.ndarray
    arc: np.ndarray  # changes with either receiver's; 0 where there is no carrier
    whole: np.ndarray  # whether the carrier's double differences are whole cycles
    slip_m: np.ndarray
    suspect: np.ndarray
    base: Site
    age_s: float

    def __len__(self) -> int:
        return len(self.key)

    @property
    def baseline_m(self) -> float:
        return math.dist(self.geometry.site.position_ecef_m, self.base.position_ecef_m)

    @staticmethod
    def of(
        rover: Signals, slips: Slips, site: Site, base: Corrections, config: Config, alike: bool, is_new: bool
    ) -> Differences:
        """`alike`: both receivers are of one model. `is_new`: these corrections have not been used yet."""
        base_epoch = base.geometry.signals.epoch
        rows, base_rows = _visible_pairs(
            rover, site, base, math.radians(max(config.elevation_mask_deg, _LOWEST_DEG))
        )
        key = pair_key(rover.epoch.satellite[rows], rover.epoch.code[rows], base_epoch.code[base_rows])
        order = key.argsort()
        rows, base_rows = rows[order], base_rows[order]
        geometry = Geometry.of(rover.select(rows), site, -math.inf)
        epoch = geometry.signals.epoch
        code_m, carrier_m = residuals_m(geometry)

        def both_squared(decade_db: float) -> np.ndarray:
            at_base = noise_factor(base.geometry, config.weighting, decade_db)[base_rows]
            return noise_factor(geometry, config.weighting, decade_db) ** 2 + at_base**2

        age_s = abs(epoch.time_ns - base.time_ns) / SECOND_NS
        aged_m2 = _CLOCK_WALK_M2PS * age_s + (_DRIFT_MPS * age_s) ** 2 / geometry.sin_elevation.clip(0.1)
        channel_biased = (epoch.satellite // SATELLITES_PER_SYSTEM == System.GLONASS) & (not alike)
        code_m2 = _CODE_SIGMA_M**2 * both_squared(_CODE_DECADE_DB) + _CHANNEL_SIGMA_M**2 * channel_biased
        code_m2 += _OTHER_CODE_SIGMA_M**2 * (epoch.code != base_epoch.code[base_rows])
        carrier_m2 = _CARRIER_SIGMA_M**2 * both_squared(_CARRIER_DECADE_DB) + _CARRIER_FLOOR_M**2
        arc, base_arc = slips.arc[rows], base.arc[base_rows]
        return Differences(
            geometry=geometry,
            key=key[order],
            by_position=_troposphere_gradient(geometry) - geometry.direction,
            code_m=code_m - base.code_m[base_rows],
            code_variance_m2=code_m2 + aged_m2,
            carrier_m=carrier_m - base.carrier_m[base_rows],
            carrier_variance_m2=carrier_m2 + aged_m2,
            arc=np.where((arc > 0) & (base_arc > 0), (arc << 31) + base_arc, 0),
            whole=~(epoch.half_cycle | base_epoch.half_cycle[base_rows] | channel_biased),
            slip_m=slips.size_m[rows] - is_new * base.slips.size_m[base_rows],
            suspect=slips.suspect[rows] | (base.slips.suspect[base_rows] & is_new),
            base=base.geometry.site,
            age_s=age_s,
        )


def _visible_pairs(
    rover: Signals, site: Site, base: Corrections, mask_rad: float
) -> tuple[np.ndarray, np.ndarray]:
    rows, base_rows = pair(rover.epoch, base.geometry.signals.epoch)
    _, direction = line_of_sight(rover.satellites.position_ecef_m[rows], site.position_ecef_m)
    visible = direction @ site.rot_enu_from_ecef[2] >= math.sin(mask_rad)
    visible &= base.geometry.elevation_rad[base_rows] > 0
    return rows[visible], base_rows[visible]


def _troposphere_gradient(geometry: Geometry) -> np.ndarray:
    """The site's height is only the standalone one, and each metre of it is a millimetre of delay."""
    site = geometry.site
    above, here = (
        sum(saastamoinen_zenith_m(replace(site, height_m=site.height_m + up_m))) for up_m in (1, 0)
    )
    return np.outer(geometry.troposphere_m * (above / here - 1), site.rot_enu_from_ecef[2])
