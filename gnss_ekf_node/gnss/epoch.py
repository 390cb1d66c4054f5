"""One instant's raw measurements."""

from __future__ import annotations

from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from .signals import carrier_frequency_hz

MAX_SIGNALS = 1024
_CHANNELS_IN_CARRIER = 2848  # 1602 MHz over 562.5 kHz, and 1246 MHz over 437.5 kHz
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
    # RTCM's phase, given only where some signal lacks the GLONASS channel that would turn it into cycles.
    phase_range_m: np.ndarray | None = None

    def __post_init__(self) -> None:
        for column in _columns(self):
            column.setflags(False)

    def __len__(self) -> int:
        return len(self.satellite)

    def select(self, rows: np.ndarray) -> Epoch:
        """The signals picked by a mask or by indices."""
        columns = _columns(self) if self.phase_range_m is None else (*_columns(self), self.phase_range_m)
        return Epoch(self.time_ns, *[column[rows] for column in columns])

    @staticmethod
    def join(parts: list[Epoch]) -> Epoch:
        """One epoch from several messages about the same instant."""
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS}
        return replace(parts[0], **columns, phase_range_m=None)  # type: ignore[arg-type]


def frequency_channel(epoch: Epoch) -> np.ndarray:
    """GLONASS's k on its two FDMA bands, and zero for every other signal."""
    middle_hz = carrier_frequency_hz(epoch.satellite, epoch.code, 0.0)
    return ((epoch.frequency_hz / middle_hz - 1) * _CHANNELS_IN_CARRIER).round()
