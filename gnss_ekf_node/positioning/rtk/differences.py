"""Single differences, rover less base, each receiver's measurement less its own model."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import among, indices, median
from ...config.parameters import Config
from ...gnss.atmosphere import ionosphere_obliquity, saastamoinen_zenith_m
from ...gnss.epoch import frequency_channel
from ...gnss.frames import Site
from ...gnss.gps_time import SECOND_NS
from ...gnss.records import Station
from ..observations.geometry import Geometry
from ..observations.navigation_data import NavigationData, Signals
from ..observations.selection import bias_group
from ..observations.slips import Slips
from ..observations.wild_signals import wild_signals
from ..solution import Fault
from ..tuning import Tuning
from .corrections import Corrections
from .pairing import SignalPairs, pair

if TYPE_CHECKING:
    from .antenna_models import AntennaModels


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
    wild: tuple[Fault, ...]  # the signals that were left out for being kilometres off

    def __len__(self) -> int:
        return len(self.key)

    @property
    def baseline_m(self) -> float:
        return math.dist(self.geometry.site.position_ecef_m.tolist(), self.base.site.position_ecef_m.tolist())


class _Layout(NamedTuple):
    """What stays the same while both receivers track the same signals above the mask."""

    pairs: SignalPairs  # of which these are the visible ones
    visible: bytes
    rows: np.ndarray
    base_rows: np.ndarray
    key: np.ndarray
    wavelength_m: np.ndarray
    channel: np.ndarray
    clock_rows: np.ndarray  # those whose codes give the rover's clock


class Differencer:
    """Pairs the two receivers' signals, and leaves out those below the mask and the wild ones."""

    def __init__(self, navigation: NavigationData, config: Config, tuning: Tuning) -> None:
        self.rover, self._tuning = Station(), tuning
        self._navigation, self._antenna_type = navigation, config.antenna_type
        self._antennas: AntennaModels | None = None
        self._layout: _Layout | None = None
        self._slips_ns = 0  # of the corrections whose slips have been passed on
        self._is_one_model = False

    def follow(self, base: Station) -> bool:
        """Take what is known of the base. True if the ambiguities no longer hold, as with other antennas."""
        self._is_one_model = _is_one_model(self.rover.receiver, base.receiver)
        rover_antenna, products = self._antenna_type or self.rover.antenna, self._navigation.precise
        if self._antennas is None and products and products.calibrations.has_antenna_file:
            from .antenna_models import AntennaModels  # only now, so that a run without one pays nothing

            self._antennas = AntennaModels(products.calibrations)
        return self._antennas is not None and self._antennas.mount(rover_antenna, base.antenna)

    def of(
        self, rover: Geometry, slips: Slips, base: Corrections, mask_rad: float, screen: bool
    ) -> Differences:
        """`rover` and `slips` are of all the rover's signals. With `screen`, wild ones are left out."""
        base_geometry, time_ns = base.residuals.geometry, rover.signals.epoch.time_ns
        rover_code_m = rover.signals.epoch.pseudorange_m - rover.pseudorange_m
        pairs = pair(rover.signals, base.signals)
        wild = self._wild(rover.signals, rover_code_m, base, pairs) if screen else {}
        layout = self._lay_out(pairs, rover, base_geometry, mask_rad, list(wild))
        rows, base_rows = layout.rows, layout.base_rows
        geometry = rover.select(rows, in_order=False)
        epoch = geometry.signals.epoch
        own_code_m = rover_code_m[rows]
        # The base gets the rover's vertical delay. The broadcast model steps by a decimetre at dawn and dusk,
        # and would do so for the two receivers at different times.
        vertical_m = geometry.ionosphere_m / ionosphere_obliquity(geometry.elevation_rad)
        base_ionosphere_m = vertical_m * ionosphere_obliquity(base_geometry.elevation_rad[base_rows])
        code_m = own_code_m - base.residuals.code_m[base_rows] + base_ionosphere_m
        carrier_m = epoch.phase_cycles * layout.wavelength_m - geometry.carrier_m
        carrier_m -= base.residuals.carrier_m[base_rows] + base_ionosphere_m
        if self._antennas:
            antennas_m = self._antennas.range_m(geometry, base_geometry, base_rows)
            code_m, carrier_m = code_m - antennas_m, carrier_m - antennas_m
        slip_m, suspect = slips.size_m[rows], slips.suspect[rows]
        if base.signals.epoch.time_ns != self._slips_ns:
            self._slips_ns = base.signals.epoch.time_ns
            slip_m, suspect = slip_m - base.arcs.slip_m[base_rows], suspect | base.arcs.suspect[base_rows]
        arc, base_arc, site = slips.arc[rows], base.arcs.arc[base_rows], rover.site
        # The site's height is only a rough one, and each metre of it is a millimetre of delay.
        lapse = _troposphere_lapse_pm(round(site.height_m, -1), round(site.latitude_rad, 1))
        return Differences(
            geometry=geometry,
            base=base_geometry,
            base_rows=base_rows,
            key=layout.key,
            wavelength_m=layout.wavelength_m,
            channel=layout.channel,
            by_position=geometry.troposphere_m[:, None] * (lapse * site.rot_enu_from_ecef[2])
            - geometry.direction,
            code_m=code_m,
            carrier_m=carrier_m,
            arc=((arc << 31) + base_arc) * (arc * base_arc > 0),
            half_cycle=epoch.half_cycle | base.signals.epoch.half_cycle[base_rows],
            slip_m=slip_m,
            suspect=suspect,
            age_s=abs(time_ns - base.time_ns[base_rows]) / SECOND_NS,
            is_one_model=self._is_one_model,
            clock_bias_m=median(own_code_m[layout.clock_rows]),
            clock_jump_m=slips.code_jump_m,
            wild=tuple(wild.values()),
        )

    def _wild(
        self, rover: Signals, code_m: np.ndarray, base: Corrections, pairs: SignalPairs
    ) -> dict[int, Fault]:
        """By the rover's row. A wrong orbit cancels in a difference, so the rover is screened alone too."""
        difference_m = code_m[pairs.rows] - base.residuals.code_m[pairs.base_rows]
        wild = wild_signals(rover, code_m, self._tuning)
        return wild_signals(rover, difference_m, self._tuning, pairs.rows) | wild

    def _lay_out(
        self, pairs: SignalPairs, rover: Geometry, base: Geometry, mask_rad: float, wild_rows: list[int]
    ) -> _Layout:
        layout = self._layout
        visible = (rover.elevation_rad[pairs.rows] >= mask_rad) & (base.elevation_rad[pairs.base_rows] > 0)
        if wild_rows:
            visible &= ~among(pairs.rows, np.array(wild_rows))
        if layout is None or layout.pairs is not pairs or layout.visible != visible.tobytes():
            rows, base_rows, key = (column[visible] for column in pairs)
            signals = rover.signals
            group = bias_group(signals)[rows]
            layout = self._layout = _Layout(
                pairs,
                visible.tobytes(),
                rows,
                base_rows,
                key,
                signals.wavelength_m[rows],
                frequency_channel(signals.epoch)[rows],
                indices(group == min(group.tolist(), default=0)),
            )
        return layout


@lru_cache(maxsize=4)
def _is_one_model(rover_receiver: str, base_receiver: str) -> bool:
    """A name needs a maker and a model: converters write "Unknown", or the maker alone."""
    name = rover_receiver.upper().split()
    return len(name) > 1 and name == base_receiver.upper().split()


@lru_cache(maxsize=4)
def _troposphere_lapse_pm(height_m: float, latitude_rad: float) -> float:
    """The delay's relative change for each metre of height."""
    above, here = (
        sum(saastamoinen_zenith_m(Site(np.zeros(3), latitude_rad, 0.0, height_m + up_m, np.eye(3))))
        for up_m in (1, 0)
    )
    return above / here - 1
