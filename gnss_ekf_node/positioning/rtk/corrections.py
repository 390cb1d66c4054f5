"""The base's latest measurements, less what the models predict for them."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from ...arrays import median
from ...gnss.atmosphere import saastamoinen_zenith_m, troposphere_obliquity
from ...gnss.constants import SPEED_OF_LIGHT_MPS
from ...gnss.epoch import Epoch
from ...gnss.frames import Site
from ...gnss.gps_time import SECOND_NS
from ...gnss.satellites import SatelliteStates
from ..observations.geometry import Geometry
from ..observations.navigation_data import NavigationData, Signals

_CLOCKS_APART_M = 3.0  # some receivers step the codes' clock and not the carriers'


class Arcs(NamedTuple):
    """The base's carriers, as in `Slips`."""

    arc: np.ndarray
    slip_m: np.ndarray
    suspect: np.ndarray


@dataclass(frozen=True, eq=False)
class Residuals:
    """Measurements less their models at a site, in order of satellite and code.

    The ionosphere stays in them: `Differencer` takes its model off both receivers at once.
    """

    geometry: Geometry
    code_m: np.ndarray
    carrier_m: np.ndarray

    @staticmethod
    def of(signals: Signals, site: Site) -> Residuals:
        epoch, geometry = signals.epoch, _in_troposphere(signals, site)
        return Residuals(
            geometry,
            epoch.pseudorange_m - geometry.pseudorange_m,
            epoch.phase_cycles * signals.wavelength_m - geometry.carrier_m,
        )

    @property
    def satellite(self) -> np.ndarray:
        return self.geometry.signals.epoch.satellite

    def select(self, rows: np.ndarray) -> Residuals:
        return Residuals(self.geometry.select(rows, in_order=False), self.code_m[rows], self.carrier_m[rows])


@dataclass(frozen=True, eq=False)
class Corrections:
    """Residuals change slowly, so they serve the rover for some seconds after.

    Rows may be of different epochs, and all are brought to the base's clock at one of them.
    """

    residuals: Residuals
    time_ns: np.ndarray
    arcs: Arcs

    @property
    def signals(self) -> Signals:
        return self.residuals.geometry.signals

    @property
    def site(self) -> Site:
        return self.residuals.geometry.site

    def select(self, rows: np.ndarray) -> Corrections:
        arcs = Arcs(*(column[rows] for column in self.arcs))
        return Corrections(self.residuals.select(rows), self.time_ns[rows], arcs)

    def remodelled(self, navigation: NavigationData, rover_ns: int) -> Corrections:
        """With the orbits that serve the rover now: their errors cancel only if both use the same."""
        kept = self.select(navigation.table.usable(self.residuals.satellite, rover_ns).nonzero()[0])
        epoch, old = kept.signals.epoch, kept.residuals
        earlier_m = (rover_ns - kept.time_ns) * (SPEED_OF_LIGHT_MPS / SECOND_NS)
        states = navigation.table.at_transmission(
            epoch.satellite, epoch.code, rover_ns, epoch.pseudorange_m + earlier_m
        )
        geometry = _in_troposphere(Signals(epoch, states, navigation.klobuchar), self.site)
        code_m = old.code_m + (old.geometry.pseudorange_m - geometry.pseudorange_m)
        carrier_m = old.carrier_m + (old.geometry.carrier_m - geometry.carrier_m)
        return replace(kept, residuals=Residuals(geometry, code_m, carrier_m))

    def clock_change_m(self, older: Corrections) -> tuple[float, float] | None:
        """Of the codes' clock and of the carriers', if signals that both have tell it.

        A guess from other systems would be off by their bias, and would move every carrier by metres.
        """
        if self.signals.epoch.time_ns == older.signals.epoch.time_ns:
            return 0.0, 0.0
        rows, old_rows = np.nonzero(self.signals.key[:, None] == older.signals.key)
        if not len(rows):
            return None
        new, old, arc = self.residuals, older.residuals, self.arcs.arc[rows]
        code_m = median(new.code_m[rows] - old.code_m[old_rows])
        if not np.count_nonzero(unbroken := (arc == older.arcs.arc[old_rows]) & (arc > 0)):
            return None if np.count_nonzero(arc) else (code_m, math.nan)
        carrier_m = median((new.carrier_m[rows] - old.carrier_m[old_rows])[unbroken])
        return carrier_m if abs(code_m - carrier_m) < _CLOCKS_APART_M else code_m, carrier_m

    def filled_in(self, older: Corrections, code_clock_m: float, carrier_clock_m: float) -> Corrections:
        """With signals that these lack, since whose time the clock has moved so far. NaN is for unknown."""
        order = np.append(self.signals.key, older.signals.key).argsort()

        def joined(own: np.ndarray, other: np.ndarray) -> np.ndarray:
            return np.concatenate([own, other])[order]

        new, old = self.residuals, older.residuals
        epoch = Epoch.join([self.signals.epoch, older.signals.epoch]).select(order)
        states = SatelliteStates(*map(joined, self.signals.satellites, older.signals.satellites))
        columns = [
            joined(getattr(new.geometry, field.name), getattr(old.geometry, field.name))
            for field in fields(Geometry)[2:]
        ]
        residuals = Residuals(
            Geometry(Signals(epoch, states, self.signals.klobuchar), self.site, *columns),
            joined(new.code_m, old.code_m + code_clock_m),
            joined(new.carrier_m, old.carrier_m + carrier_clock_m),
        )
        none = np.zeros(len(old.code_m), bool)
        arcs = Arcs(*map(joined, self.arcs, (older.arcs.arc * np.isfinite(carrier_clock_m), none, none)))
        return Corrections(residuals, joined(self.time_ns, older.time_ns), arcs)


def _in_troposphere(signals: Signals, site: Site) -> Geometry:
    geometry, zenith_m = Geometry.in_vacuum(signals, site), sum(saastamoinen_zenith_m(site))
    return geometry.with_atmosphere(zenith_m * troposphere_obliquity(geometry.sin_elevation))
