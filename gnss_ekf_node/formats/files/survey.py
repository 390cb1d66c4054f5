"""What a file holds, gathered in one pass."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ...gnss.ephemeris import Klobuchar
from ...gnss.epoch import Epoch
from ...gnss.gps_time import SECOND_NS
from ...gnss.odometry import GyroSample, OdometrySample
from ...gnss.records import FromBase, Provider, Station, Streamed
from ...gnss.signals import CODE_COUNT, SATELLITE_COUNT, SATELLITES_PER_SYSTEM, System, code_name
from ..protocol import SourceState
from .compression import Progress
from .correction_logs import CorrectionSummary
from .coverage import Coverage
from .input_file import InputFile

MILLISECOND_NS = SECOND_NS // 1000
QUANTITIES = {
    "pseudorange": "pseudorange_m",
    "phase": "phase_cycles",
    "Doppler": "doppler_hz",
    "C/N0": "cn0_dbhz",
}
_GAP_INTERVALS = 1.5


@dataclass
class MeasurementSummary:
    """One receiver's epochs, summed up."""

    epochs: int = 0
    first_ns: int = 0
    last_ns: int = 0
    steps_ms: Counter[int] = field(default_factory=Counter)
    seen: np.ndarray = field(default_factory=lambda: np.zeros((SATELLITE_COUNT, CODE_COUNT), bool))
    quantities: set[str] = field(default_factory=set)
    station: Station | None = None
    _previous_ns: int = 0

    def add(self, record: Epoch | Station) -> None:
        if isinstance(record, Station):
            self.station = record
            return
        time_ns = record.time_ns
        if self.epochs:
            self.steps_ms[round((time_ns - self._previous_ns) / MILLISECOND_NS)] += 1
        self.first_ns = min(self.first_ns, time_ns) if self.epochs else time_ns
        self.last_ns, self._previous_ns = max(self.last_ns, time_ns), time_ns
        self.epochs += 1
        self.seen[record.satellite, record.code] = True
        for name in QUANTITIES.keys() - self.quantities:
            if np.isfinite(getattr(record, QUANTITIES[name])).any():
                self.quantities.add(name)

    @property
    def interval_s(self) -> float | None:
        """The commonest step between epochs."""
        return next((step_ms / 1000 for step_ms, _ in self.steps_ms.most_common() if step_ms > 0), None)

    @property
    def gaps_s(self) -> Counter[float]:
        longest_s = _GAP_INTERVALS * (self.interval_s or 0)
        return Counter({ms / 1000: count for ms, count in self.steps_ms.items() if ms / 1000 > longest_s})

    @property
    def out_of_order(self) -> int:
        return sum(count for step_ms, count in self.steps_ms.items() if step_ms <= 0)

    @property
    def satellites(self) -> set[int]:
        return set(np.flatnonzero(self.seen.any(axis=1)).tolist())

    def codes(self, system: System) -> list[str]:
        by_system = self.seen.reshape(len(System), SATELLITES_PER_SYSTEM, CODE_COUNT)
        return [code_name(code) for code in np.flatnonzero(by_system[system].any(axis=0)).tolist()]


@dataclass
class Survey:
    file: InputFile
    source: SourceState
    rover: MeasurementSummary = field(default_factory=MeasurementSummary)
    base: MeasurementSummary = field(
        default_factory=MeasurementSummary
    )  # the corrections that a bag recorded
    coverage: Coverage = field(default_factory=Coverage)
    corrections: dict[Provider, CorrectionSummary] = field(default_factory=dict)
    ionosphere: set[int] = field(default_factory=set)  # the systems whose coefficients it holds
    odometry: Counter[str] = field(default_factory=Counter)  # samples, by sensor


def survey(file: InputFile, hint_ns: int | None = None, progress: Progress | None = None) -> Survey:
    """Read a whole file. `hint_ns` dates a stream that has no week."""
    found = Survey(file, SourceState(hint_ns))
    first_date_ns = None
    for record in file.records(found.source, progress):
        first_date_ns = first_date_ns or found.source.data_time_ns
        if isinstance(record, Epoch | Station):
            found.rover.add(record)
        elif isinstance(record, FromBase):
            found.base.add(record.record)
        elif isinstance(record, Streamed):
            found.corrections.setdefault(record.provider, CorrectionSummary()).add(record)
        elif isinstance(record, Klobuchar):
            found.ionosphere.add(record.system)
        elif isinstance(record, OdometrySample):
            found.odometry["IMU" if isinstance(record, GyroSample) else "wheels"] += 1
        else:
            found.coverage.add(record)
    first_date_ns = first_date_ns or found.source.data_time_ns
    if found.source.undated and hint_ns is None and first_date_ns:
        return survey(file, first_date_ns, progress)  # its opening came before its week
    return found
