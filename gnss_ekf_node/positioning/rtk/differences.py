"""Single differences, rover less base, each receiver's measurement less its own model."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import median
from ...gnss.atmosphere import saastamoinen_zenith_m
from ...gnss.gps_time import SECOND_NS
from ...gnss.records import Product, Station
from ..observations.geometry import Geometry
from ..observations.selection import bias_group
from ..observations.slips import Slips
from .corrections import Corrections, residuals_m
from .pairing import frequency_channel, pair, pair_key


@dataclass(frozen=True, eq=False)
class Differences:
    """One row for each pair of signals, in order of `key`, with the rover taken to be at `geometry.site`."""

    geometry: Geometry  # the rover's
    base: Geometry  # of all the base's signals
    base_rows: np.ndarray
    key: np.ndarray
    wavelength_m: np.ndarray
    channel: np.ndarray  # GLONASS's frequency channel, and 0 in the other systems
    by_position: np.ndarray  # (n, 3), the partials of both kinds of difference
    code_m: np.ndarray
    carrier_m: np.ndarray  # NaN where either receiver has none
    arc: np.ndarray  # changes with either receiver's; 0 where there is no carrier
    half_cycle: np.ndarray  # either carrier may be half a cycle off
    slip_m: np.ndarray
    suspect: np.ndarray
    age_s: np.ndarray  # of each row's correction
    is_one_model: bool  # both receivers are known to delay GLONASS's channels alike
    clock_bias_m: float  # the rover's own, by its pseudoranges
    clock_jump_m: float

    def __len__(self) -> int:
        return len(self.key)

    @property
    def baseline_m(self) -> float:
        return math.dist(self.geometry.site.position_ecef_m.tolist(), self.base.site.position_ecef_m.tolist())


class Differencer:
    def __init__(self) -> None:
        self._rover = Station()
        self._corrections_ns = 0

    def add(self, record: Station | Product) -> None:
        if isinstance(record, Station):
            self._rover = record

    def of(
        self, rover: Geometry, slips: Slips, base: Corrections, station: Station, mask_rad: float
    ) -> Differences:
        """`rover` and `slips` are of all the rover's signals."""
        epoch, base_epoch = rover.signals.epoch, base.geometry.signals.epoch
        is_new, self._corrections_ns = base.time_ns != self._corrections_ns, base.time_ns
        rows, base_rows = pair(epoch, base_epoch)
        visible = (rover.elevation_rad[rows] >= mask_rad) & (base.geometry.elevation_rad[base_rows] > 0)
        rows, base_rows = rows[visible], base_rows[visible]
        key = pair_key(epoch.satellite[rows], epoch.code[rows], base_epoch.code[base_rows])
        order = key.argsort()
        rows, base_rows = rows[order], base_rows[order]
        geometry = rover.select(rows, in_order=False)
        code_m, carrier_m = residuals_m(geometry)
        arc, base_arc, group = slips.arc[rows], base.arc[base_rows], bias_group(geometry.signals)
        return Differences(
            geometry=geometry,
            base=base.geometry,
            base_rows=base_rows,
            key=key[order],
            wavelength_m=geometry.signals.wavelength_m,
            channel=frequency_channel(geometry.signals.epoch),
            by_position=_troposphere_gradient(geometry) - geometry.direction,
            code_m=code_m - base.code_m[base_rows],
            carrier_m=carrier_m - base.carrier_m[base_rows],
            arc=np.where((arc > 0) & (base_arc > 0), (arc << 31) + base_arc, 0),
            half_cycle=geometry.signals.epoch.half_cycle | base_epoch.half_cycle[base_rows],
            slip_m=slips.size_m[rows] - is_new * base.slips.size_m[base_rows],
            suspect=slips.suspect[rows] | (base.slips.suspect[base_rows] & is_new),
            age_s=np.full(len(rows), abs(epoch.time_ns - base.time_ns) / SECOND_NS),
            is_one_model=_is_one_model(self._rover, station),
            clock_bias_m=median(code_m[group == min(group.tolist(), default=0)]),
            clock_jump_m=slips.code_jump_m,
        )


def _is_one_model(rover: Station, base: Station) -> bool:
    """A name needs a maker and a model: converters write "Unknown", or the maker alone."""
    name = rover.receiver.upper().split()
    return len(name) > 1 and name == base.receiver.upper().split()


def _troposphere_gradient(geometry: Geometry) -> np.ndarray:
    """The site's height is only a rough one, and each metre of it is a millimetre of delay."""
    site = geometry.site
    above, here = (
        sum(saastamoinen_zenith_m(replace(site, height_m=site.height_m + up_m))) for up_m in (1, 0)
    )
    return (geometry.troposphere_m * (above / here - 1))[:, None] * site.rot_enu_from_ecef[2]
