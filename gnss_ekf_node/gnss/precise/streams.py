"""Every provider of streamed corrections that has been heard, and the choice of one."""

from collections import deque

import numpy as np

from ..ephemeris_store import EphemerisStore
from ..gps_time import SECOND_NS, describe
from ..records import Provider, Service, Streamed
from ..shortage import Lack, Shortage
from .calibrations import Calibrations
from .corrected_table import CorrectedTable
from .corrections import CorrectionBlock, ServiceNotice, ServiceStatus

_MAX_WAITING = 2048  # a quarter of an hour of the busiest stream, while no epoch comes
_MAX_WAIT_NS = 3600 * SECOND_NS  # chosen: what is further ahead than this has a wrong date
_MAX_PROVIDERS = 4


class CorrectionStreams:
    def __init__(self, store: EphemerisStore) -> None:
        self._table: CorrectedTable | None = None  # the one in use, or last in use
        self._notice: ServiceNotice | None = None  # while the service is not operational
        self._misdated: Streamed | None = None
        self._store, self._calibrations = store, Calibrations()
        self._tables: dict[Provider, CorrectedTable] = {}
        self._waiting: deque[Streamed] = deque(maxlen=_MAX_WAITING)
        self._time_ns = 0

    def add(self, record: Streamed) -> None:
        self._waiting.append(record)

    def calibrate(self, calibrations: Calibrations) -> None:
        self._calibrations = calibrations
        for table in self._tables.values():
            table.calibrations = calibrations

    def choose(self, satellite: np.ndarray, time_ns: int, fewest: int) -> CorrectedTable | None:
        """A table for so many of these satellites. The one in use stays while it can: a change costs time."""
        self._advance(time_ns)
        if self._table and np.count_nonzero(self._table.usable(satellite, time_ns)) >= fewest:
            return self._table
        counts = {
            table: np.count_nonzero(table.usable(satellite, time_ns)) for table in self._tables.values()
        }
        best = max(counts, key=counts.__getitem__, default=None)
        if best and counts[best] >= fewest:
            self._table = best
            return best
        self._table = self._table or best
        return None

    @property
    def provider(self) -> Provider | None:
        """The one just chosen, or else the one that the shortage is about."""
        known = self._table or self._notice or self._misdated
        return known.provider if known else None

    @property
    def age_s(self) -> float | None:
        """Of that provider's latest clock corrections."""
        clock_ns = self._table.corrections.clock_ns if self._table else None
        return None if clock_ns is None else (self._time_ns - clock_ns) / SECOND_NS

    def shortage(self, satellite: np.ndarray, fewest: int) -> Shortage | None:
        """Why no table has just been chosen for these satellites. None if nothing has arrived yet."""
        table, provider, now = self._table, self.provider, describe(self._time_ns)
        if self._notice and provider and provider.service is Service.HAS:
            is_withdrawn = self._notice.status is ServiceStatus.DO_NOT_USE
            return (Lack.STREAM_WITHDRAWN if is_withdrawn else Lack.STREAM_NOT_OPERATIONAL)(provider)
        if table is None:
            if self._misdated is None:
                return None
            return Lack.STREAM_OF_ANOTHER_TIME(provider, describe(self._misdated.arrival_ns), now)
        latest = [held.latest for held in table.corrections.satellites.values() if held.latest]
        if not latest:
            return Lack.STREAM_INCOMPLETE(provider)
        if 2 * sum(correction.expiry_ns < self._time_ns for correction in latest) > len(latest):
            newest_ns = max(correction.clock.message.time_ns for correction in latest)
            return Lack.STREAM_STALE(provider, describe(newest_ns))
        count = int(np.count_nonzero(table.is_precise[satellite]))
        if count + np.count_nonzero(table.lacks_ephemeris[satellite]) >= fewest:
            return Lack.STREAM_OF_OTHER_EPHEMERIDES(provider)
        return Lack.STREAM_OF_OTHER_SATELLITES(provider, count, fewest)

    def _advance(self, time_ns: int) -> None:
        """Take in what had arrived before this epoch was measured."""
        if time_ns < self._time_ns:  # a replay has been wound back
            self._tables, self._table = {}, None
        self._time_ns = time_ns
        for _ in range(len(self._waiting)):
            record = self._waiting.popleft()
            if record.arrival_ns < time_ns:
                self._take(record)
            elif record.arrival_ns - time_ns < _MAX_WAIT_NS:
                self._waiting.append(record)
            else:
                self._misdated = record

    def _take(self, record: Streamed) -> None:
        provider = record.provider
        if isinstance(record, ServiceNotice):
            self._notice = None if record.is_operational else record
            if record.status is ServiceStatus.DO_NOT_USE:
                self._forget(provider)
        elif isinstance(record, CorrectionBlock):
            table = self._tables.pop(provider, None) or CorrectedTable(
                provider, self._store, self._calibrations
            )
            self._tables[provider] = table
            table.add(record)
            if len(self._tables) > _MAX_PROVIDERS:
                self._forget(next(iter(self._tables)))

    def _forget(self, provider: Provider) -> None:
        if self._tables.pop(provider, None) is self._table:
            self._table = None
