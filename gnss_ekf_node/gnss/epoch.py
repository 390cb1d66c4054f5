"""One instant's raw measurements."""

from __future__ import annotations

from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

MAX_SIGNALS = 1024
_COLUMNS = (
    "satellite", "code", "frequency_hz", "pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz",
    "lost_lock", "half_cycle",
)  # fmt: skip
_columns = attrgetter(*_COLUMNS)


@dataclass(frozen=True, eq=False)
class Epoch:
    """A struct of arrays, one row for each signal, with RINEX's signs. What was not measured is NaN."""

    time_ns: int  # the receiver's time tag, on the GPS scale, with its clock bias still in it
    satellite: np.ndarray  # integers, see signals.py
    code: np.ndarray  # integers, see signals.py
    frequency_hz: np.ndarray  # NaN where the source does not give the GLONASS channel
    pseudorange_m: np.ndarray
    phase_cycles: np.ndarray  # grows with the range
    doppler_hz: np.ndarray  # positive when approaching
    cn0_dbhz: np.ndarray
    lost_lock: np.ndarray  # bool: the carrier may have slipped since this signal's last epoch
    half_cycle: np.ndarray  # bool: the phase may be off by half a cycle

    def __post_init__(self) -> None:
        for column in _columns(self):
            column.setflags(False)

    def __len__(self) -> int:
        return len(self.satellite)

    def select(self, rows: np.ndarray) -> Epoch:
        """The signals picked by a mask or by indices."""
        return Epoch(self.time_ns, *[column[rows] for column in _columns(self)])

    @staticmethod
    def join(parts: list[Epoch]) -> Epoch:
        """One epoch from several messages about the same instant."""
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS}
        return replace(parts[0], **columns)  # type: ignore[arg-type]
