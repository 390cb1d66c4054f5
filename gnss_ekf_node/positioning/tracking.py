"""Follows each satellite's range and ionosphere on two frequencies. It needs no position and no orbit.

`Tracker` and `Tracks` are public.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..config.parameters import Config
from ..estimation.quality import FaultTest
from ..gnss.constants import BETWEEN_BANDS_HZ, SPEED_OF_LIGHT_MPS
from ..gnss.ephemeris import GlonassEphemeris
from ..gnss.epoch import Epoch
from ..gnss.gps_time import SECOND_NS
from ..gnss.records import Record
from ..gnss.signals import (
    CODE_COUNT,
    SATELLITE_COUNT,
    SATELLITES_PER_SYSTEM,
    SYSTEM_LETTERS,
    carrier_frequency_hz,
    code_name,
    satellite_name,
)
from .range_filter import (
    CARRIERS,
    CODES,
    IONOSPHERE,
    IONOSPHERE_RATE,
    RANGE,
    RATE,
    STATE_COUNT,
    Measurements,
    RangeFilters,
)

_CARRIER_MULTIPATH_M, _CARRIER_THERMAL_M = 0.005, 0.002
_CODE_SHARE = 0.5  # of pseudorange_sigma_m, which also covers errors that both codes share
_KNEE_DBHZ = 42.0  # where thermal noise has its stated size, which for a code equals its multipath
_ASSUMED_DBHZ = 35.0
# A track ends when its codes have been absent or at fault for as long as they were sound, within limits.
_PATIENCE_EPOCHS, _PATIENCE_S, _MAX_GAP_S = 3.5, 60.0, 310.0
_SAME_INSTANT_S, _JUMP_BACK_S = 0.008, 3.0


@dataclass(frozen=True, eq=False)
class Tracks:
    """One epoch's estimates, one row a satellite. Pairs (n, 2) hold the higher frequency first."""

    time_ns: int  # the receiver's time tag
    satellite: np.ndarray  # ids; `satellites` has the names
    code: np.ndarray  # (n, 2) ids; `signals` has the names
    range_m: np.ndarray  # free of ionosphere; both clocks and the troposphere are in it
    range_rate_mps: np.ndarray
    ionosphere_m: np.ndarray  # slant delay of the first signal, with the codes' differential bias
    ionosphere_rate_mps: np.ndarray
    covariance: np.ndarray  # (n, 5, 5) of range, rate, acceleration, ionosphere and its rate
    carrier_ionosphere_m: np.ndarray  # the carriers' geometry-free combination on the same scale, or NaN
    outlier_m: np.ndarray  # (n, 2) size of each code's fault, NaN if it has none
    slip_m: np.ndarray  # step in the first carrier less the second that the tests found, NaN if none
    lost_lock: np.ndarray  # bool: the receiver flagged a carrier, or one is back after a break
    started: np.ndarray  # bool: the satellite's filter begins here

    def __len__(self) -> int:
        return len(self.satellite)

    @property
    def satellites(self) -> list[str]:
        return [satellite_name(satellite) for satellite in self.satellite.tolist()]

    @property
    def signals(self) -> list[tuple[str, str]]:
        return [(code_name(first), code_name(second)) for first, second in self.code.tolist()]


class Tracker:
    """The five-state filter, for all satellites at once.

    Of the Config it reads systems, cn0_mask_dbhz, pseudorange_sigma_m, use_carrier, fault_detection and
    false_alarm_probability.
    """

    def __init__(self, config: Config | None = None) -> None:
        self.config = config or Config()
        self._test = FaultTest(self.config.false_alarm_probability) if self.config.fault_detection else None
        self._wanted = np.repeat(
            [letter in self.config.systems for letter in SYSTEM_LETTERS], SATELLITES_PER_SYSTEM
        )
        self._time_ns: int | None = None
        self._channel = np.full(SATELLITE_COUNT, np.nan)
        self._alive = np.zeros(SATELLITE_COUNT, bool)
        self._code = np.zeros((SATELLITE_COUNT, 2), int)
        self._alpha = np.ones(SATELLITE_COUNT)
        self._linked = np.zeros((SATELLITE_COUNT, 2), bool)  # the carrier's offset is known
        self._start_ns = np.zeros(SATELLITE_COUNT, np.int64)
        self._sound_ns = np.zeros(SATELLITE_COUNT, np.int64)  # when both codes last passed
        self._mean = np.zeros((SATELLITE_COUNT, STATE_COUNT))
        self._covariance = np.zeros((SATELLITE_COUNT, STATE_COUNT, STATE_COUNT))

    def run(self, records: Iterable[Record]) -> Iterator[Tracks]:
        """The tracks of each epoch that has any."""
        return filter(None, map(self.step, records))

    def step(self, record: Record) -> Tracks | None:
        """Take any record. Each epoch gives Tracks, perhaps empty, unless it is a duplicate or late."""
        if isinstance(record, GlonassEphemeris):
            self._channel[record.satellite] = record.channel
        if not isinstance(record, Epoch):
            return None
        dt_s = 0.0 if self._time_ns is None else (record.time_ns - self._time_ns) / SECOND_NS
        if self._time_ns is not None and -_JUMP_BACK_S <= dt_s < _SAME_INSTANT_S:
            return None
        self._time_ns = record.time_ns
        self._end_stale_tracks(record.time_ns, dt_s)
        filters = self._filters(self._alive)
        filters.predict(max(dt_s, 0.0))
        self._keep(self._alive, filters)
        too_weak = (record.cn0_dbhz > 0) & (record.cn0_dbhz < self.config.cn0_mask_dbhz)
        usable = self._wanted[record.satellite] & np.isfinite(record.pseudorange_m) & ~too_weak
        return self._update(record.select(usable), dt_s)

    def _end_stale_tracks(self, time_ns: int, dt_s: float) -> None:
        proven_s = np.minimum((self._sound_ns - self._start_ns) / SECOND_NS, _PATIENCE_S)
        patience_s = np.maximum(proven_s, min(_PATIENCE_EPOCHS * dt_s, _MAX_GAP_S))
        self._alive &= ((time_ns - self._sound_ns) / SECOND_NS <= patience_s) & (dt_s > 0)

    def _update(self, epoch: Epoch, dt_s: float) -> Tracks:
        exact_hz = np.where(
            np.isnan(epoch.frequency_hz),
            carrier_frequency_hz(epoch.satellite, epoch.code, self._channel[epoch.satellite]),
            epoch.frequency_hz,
        )
        starting = self._begin_tracks(epoch)
        satellite, rows = self._rows(epoch)
        measured = self._measurements(epoch, exact_hz, rows, self._alpha[satellite])
        started, has_carrier = starting[satellite], np.isfinite(measured.value_m[:, CARRIERS])
        linked = self._linked[satellite] & has_carrier & ~epoch.lost_lock[rows] & ~started[:, None]

        going = Measurements(*(column[~started] for column in measured))
        clock_jump_m = self._filters(satellite[~started]).clock_jump_m(going, linked[~started])
        if any(clock_jump_m):  # satellites that are out of sight must follow too
            RangeFilters(self._mean, self._covariance).follow_clock(*clock_jump_m)
        filters = self._filters(satellite)
        filters.start(started, measured)
        filters.free_offsets(~linked, measured)
        faults = filters.update(measured, self._test, dt_s)
        self._keep(satellite, filters)

        sound = np.isfinite(measured.value_m[:, CODES]).all(axis=1) & np.isnan(faults.outlier_m).all(axis=1)
        self._sound_ns[satellite[sound]] = epoch.time_ns
        self._linked[:] = False
        self._linked[satellite] = has_carrier
        first_m, second_m = measured.value_m[:, CARRIERS].T
        return Tracks(
            epoch.time_ns,
            satellite,
            self._code[satellite],
            range_m=filters.x[:, RANGE],
            range_rate_mps=filters.x[:, RATE],
            ionosphere_m=filters.x[:, IONOSPHERE],
            ionosphere_rate_mps=filters.x[:, IONOSPHERE_RATE],
            covariance=filters.P[:, :5, :5],
            carrier_ionosphere_m=(first_m - second_m) / (measured.alpha - 1),
            outlier_m=faults.outlier_m,
            slip_m=faults.slip_m,
            lost_lock=(has_carrier & ~linked).any(axis=1) & ~started,
            started=started,
        )

    def _begin_tracks(self, epoch: Epoch) -> np.ndarray:
        """Give a pair of signals to each idle satellite that has both bands. Returns a mask of those."""
        # GLONASS's two frequencies have the same ratio on every channel.
        nominal_hz = carrier_frequency_hz(epoch.satellite, epoch.code, 0.0)
        rank = epoch.code + CODE_COUNT * np.isnan(epoch.phase_cycles)
        best = np.full((SATELLITE_COUNT, 2), 2 * CODE_COUNT)
        known = np.isfinite(nominal_hz)
        band = (nominal_hz[known] < BETWEEN_BANDS_HZ).astype(int)
        np.minimum.at(best, (epoch.satellite[known], band), rank[known])
        starting = ~self._alive & (best < 2 * CODE_COUNT).all(axis=1)
        satellite = np.flatnonzero(starting)
        self._code[satellite] = best[satellite] % CODE_COUNT
        first_hz, second_hz = carrier_frequency_hz(satellite[:, None], self._code[satellite], 0.0).T
        self._alpha[satellite] = (first_hz / second_hz) ** 2
        self._start_ns[satellite] = self._sound_ns[satellite] = epoch.time_ns
        self._alive |= starting
        return starting

    def _rows(self, epoch: Epoch) -> tuple[np.ndarray, np.ndarray]:
        """The tracked satellites whose first signal is here, and the rows (n, 2) of their pairs, or -1."""
        rows = np.full((SATELLITE_COUNT, 2), -1)
        row, band = np.nonzero(epoch.code[:, None] == self._code[epoch.satellite])
        rows[epoch.satellite[row], band] = row
        satellite = np.flatnonzero(self._alive & (rows[:, 0] >= 0))
        return satellite, rows[satellite]

    def _measurements(
        self, epoch: Epoch, frequency_hz: np.ndarray, rows: np.ndarray, alpha: np.ndarray
    ) -> Measurements:
        carrier_m = epoch.phase_cycles * SPEED_OF_LIGHT_MPS / frequency_hz
        carrier_m[epoch.half_cycle | (not self.config.use_carrier)] = np.nan
        value_m = np.hstack([epoch.pseudorange_m[rows], carrier_m[rows]])
        value_m[np.tile(rows < 0, 2)] = np.nan
        cn0_dbhz = np.where(epoch.cn0_dbhz > 0, epoch.cn0_dbhz, _ASSUMED_DBHZ)[rows]
        thermal = 10 ** ((_KNEE_DBHZ - cn0_dbhz) / 10)
        code_m2 = (_CODE_SHARE * self.config.pseudorange_sigma_m) ** 2 * (1 + thermal)
        carrier_m2 = _CARRIER_MULTIPATH_M**2 + _CARRIER_THERMAL_M**2 * thermal
        return Measurements(value_m, np.hstack([code_m2, carrier_m2]), alpha)

    def _filters(self, satellites: np.ndarray) -> RangeFilters:
        return RangeFilters(self._mean[satellites], self._covariance[satellites])

    def _keep(self, satellites: np.ndarray, filters: RangeFilters) -> None:
        self._mean[satellites], self._covariance[satellites] = filters.x, filters.P
