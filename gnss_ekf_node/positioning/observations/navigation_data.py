"""What is known of the satellites and the ionosphere, and its pairing with an epoch's measurements."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import first_of_each, indices
from ...gnss.arcs import BroadcastArcs
from ...gnss.atmosphere import NOMINAL_KLOBUCHAR
from ...gnss.constants import SPEED_OF_LIGHT_MPS
from ...gnss.ephemeris import GlonassEphemeris, Klobuchar, LeapSeconds
from ...gnss.ephemeris_store import EphemerisStore
from ...gnss.epoch import Epoch, frequency_channel
from ...gnss.gps_time import SECOND_NS
from ...gnss.records import Broadcast, Product
from ...gnss.satellites import SatelliteStates, SatelliteTable
from ...gnss.shortage import Shortage
from ...gnss.signals import (
    BAND_COUNT,
    CODE_COUNT,
    CODES_PER_BAND,
    SATELLITE_COUNT,
    System,
    carrier_frequency_hz,
)

if TYPE_CHECKING:
    from ...gnss.precise.table import PreciseTable

# Wide enough for any orbit and a receiver clock some tens of milliseconds off.
_PSEUDORANGE_LIMITS_M = 1e6, 1e8
_L_BAND_HZ, _L_BAND_REACH_HZ = 1.4e9, 0.25e9
_MAX_DOPPLER_HZ = 1e6
_MAX_PHASE_CYCLES = 1e12
_MAX_CN0_DBHZ = 70.0
# Whose ionosphere model serves best worldwide; QZSS's and BeiDou's are fitted to their regions.
_KLOBUCHAR_RANK: dict[int, int] = {System.GPS: 3, System.QZSS: 1, System.BEIDOU: 2}


@dataclass(eq=False, repr=False, slots=True)
class Signals:
    """An epoch's signals that have an orbit, each with its satellite's state; in order of `key`."""

    epoch: Epoch
    satellites: SatelliteStates
    klobuchar: Klobuchar
    table: SatelliteTable | None = None  # that gave the states
    _key: np.ndarray | None = field(default=None, init=False)

    def __len__(self) -> int:
        return len(self.epoch)

    @property
    def key(self) -> np.ndarray:
        """One number for each satellite and code."""
        if self._key is None:
            self._key = self.epoch.satellite * CODE_COUNT + self.epoch.code
        return self._key

    @property
    def wavelength_m(self) -> np.ndarray:
        return SPEED_OF_LIGHT_MPS / self.epoch.frequency_hz

    def select(self, rows: np.ndarray) -> Signals:
        return Signals(self.epoch.select(rows), self.satellites.select(rows), self.klobuchar, self.table)


def states_by_orbits_of(table: SatelliteTable, epoch: Epoch, orbits_ns: int) -> SatelliteStates:
    """For an epoch's signals, by the orbits and clocks that the table serves at that time, or a near one."""
    pseudorange_m = epoch.pseudorange_m
    if orbits_ns != epoch.time_ns:
        pseudorange_m = pseudorange_m + (orbits_ns - epoch.time_ns) / SECOND_NS * SPEED_OF_LIGHT_MPS
    return table.at_transmission(epoch.satellite, epoch.code, orbits_ns, pseudorange_m)


@lru_cache(maxsize=16)
def _in_order(satellites: bytes, codes: bytes, usable: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The usable rows in order of key, each signal once. Most epochs have those of the one before."""
    satellite, code = np.frombuffer(satellites, np.int64), np.frombuffer(codes, np.int64)
    rows = indices(np.frombuffer(usable, bool))
    key = (satellite * CODE_COUNT + code)[rows]
    order = key.argsort(kind="stable")
    rows = rows[order[first_of_each(key[order])]]
    return rows, satellite[rows], code[rows]


class NavigationData:
    """The orbits, clocks and ionosphere model that all solvers share, broadcast or precise."""

    def __init__(self) -> None:
        self.store = EphemerisStore()
        self.klobuchar = NOMINAL_KLOBUCHAR
        self.leap_seconds: LeapSeconds | None = None
        self.table = SatelliteTable(BroadcastArcs(self.store))
        self.precise: PreciseTable | None = None  # the table, once a product has been given
        self._channel = np.full(SATELLITE_COUNT, np.nan)
        self._frequency_hz = np.zeros((SATELLITE_COUNT, BAND_COUNT))
        self._set_channels(np.arange(SATELLITE_COUNT), self._channel)

    def add(self, record: Broadcast | Product) -> None:
        if isinstance(record, Product):
            self._add_product(record)
        elif isinstance(record, LeapSeconds):
            self.leap_seconds = record
        elif isinstance(record, Klobuchar):
            self._add_klobuchar(record)
        elif self.store.add(record):
            self.table.refresh(record.satellite)
            if isinstance(record, GlonassEphemeris) and self._channel[record.satellite] != record.channel:
                self._set_channels(np.array([record.satellite]), np.array([record.channel]))

    def broadcast(self, time_ns: int) -> list[Broadcast]:
        """What a new navigator would need to start at this time."""
        records: list[Broadcast] = list(self.store.current(time_ns))
        if self.klobuchar is not NOMINAL_KLOBUCHAR:
            records.append(self.klobuchar)
        if self.leap_seconds:
            records.append(self.leap_seconds)
        return records

    def lack_of_products(self, time_ns: int) -> Shortage | None:
        """Why there are no orbits, if products were to give them and no ephemeris can."""
        return self.precise.shortage(time_ns) if self.precise and not self.store.span_ns() else None

    def learn_channels(self, epoch: Epoch) -> None:
        """From a receiver that knows GLONASS's channels: precise orbits do not give them."""
        rows = indices(np.isnan(self._channel[epoch.satellite]) & (epoch.code < 3 * CODES_PER_BAND))
        if len(rows):
            self._set_channels(epoch.satellite[rows], frequency_channel(epoch)[rows])

    def signals(
        self, epoch: Epoch, healthy: np.ndarray | None = None, orbits_ns: int | None = None
    ) -> Signals:
        """The rows that are healthy and have an orbit, each once. Impossible values become NaN.

        A caller who has the table's `usable_signals` may give that mask, or a part of it, as `healthy`.
        With `orbits_ns`, the orbits are those that serve at that time, as a base needs its rover's.
        """
        orbits_ns = orbits_ns or epoch.time_ns
        satellite, code = np.asarray(epoch.satellite, np.int64), np.asarray(epoch.code, np.int64)
        frequency_hz, phase_cycles = epoch.frequency_hz, epoch.phase_cycles
        if np.count_nonzero(known := np.isfinite(frequency_hz)) < len(known):
            from_ephemeris_hz = self._frequency_hz[satellite, code // CODES_PER_BAND]
            frequency_hz = np.where(known, frequency_hz, from_ephemeris_hz)
            if epoch.phase_range_m is not None:
                phase_cycles = epoch.phase_range_m * (frequency_hz / SPEED_OF_LIGHT_MPS)
        low_m, high_m = _PSEUDORANGE_LIMITS_M
        usable = (epoch.pseudorange_m > low_m) & (epoch.pseudorange_m < high_m)
        usable &= abs(frequency_hz - _L_BAND_HZ) < _L_BAND_REACH_HZ
        usable &= self.table.usable_signals(satellite, code, orbits_ns) if healthy is None else healthy
        rows, satellite, code = _in_order(satellite.tobytes(), code.tobytes(), usable.tobytes())
        pseudorange_m = epoch.pseudorange_m[rows]
        phase_cycles, doppler_hz, cn0_dbhz = phase_cycles[rows], epoch.doppler_hz[rows], epoch.cn0_dbhz[rows]
        phase_cycles[abs(phase_cycles) >= _MAX_PHASE_CYCLES] = np.nan
        doppler_hz[abs(doppler_hz) >= _MAX_DOPPLER_HZ] = np.nan
        cn0_dbhz[(cn0_dbhz <= 0.0) | (cn0_dbhz >= _MAX_CN0_DBHZ)] = np.nan
        tidy = Epoch(
            epoch.time_ns,
            satellite,
            code,
            frequency_hz[rows],
            pseudorange_m,
            phase_cycles,
            doppler_hz,
            cn0_dbhz,
            epoch.lost_lock[rows],
            epoch.half_cycle[rows],
        )
        return Signals(tidy, states_by_orbits_of(self.table, tidy, orbits_ns), self.klobuchar, self.table)

    def _set_channels(self, satellite: np.ndarray, channel: np.ndarray) -> None:
        self._channel[satellite] = channel
        bands = np.arange(BAND_COUNT) * CODES_PER_BAND
        self._frequency_hz[satellite] = carrier_frequency_hz(satellite[:, None], bands, channel[:, None])

    def _add_product(self, product: Product) -> None:
        if self.precise is None:
            from ...gnss.precise.table import PreciseTable

            self.table = self.precise = PreciseTable(self.store)
        self.precise.add(product)

    def _add_klobuchar(self, model: Klobuchar) -> None:
        alpha, beta = np.array(model.alpha), np.array(model.beta)
        # The limits of the broadcast fields. Files hold zeros where they have no model.
        if (
            alpha.shape != (4,)
            or beta.shape != (4,)
            or not (0 < abs(alpha).max() < 1e-5 and abs(beta).max() < 1e7)
        ):
            return
        held = 0 if self.klobuchar is NOMINAL_KLOBUCHAR else _KLOBUCHAR_RANK[self.klobuchar.system]
        if _KLOBUCHAR_RANK.get(model.system, -1) >= held:
            self.klobuchar = model
