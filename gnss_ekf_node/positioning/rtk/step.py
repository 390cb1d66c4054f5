"""What the three updates of one epoch share."""

from dataclasses import dataclass, field

import numpy as np

from ...estimation.filter import Filter
from ...estimation.motion import POSITION
from ..reporting import signal_fault
from ..solution import Fault, FaultKind
from .differences import Differences
from .strength import Strength

# The code's clock, the drift and the carrier's clock. Each is new at every epoch, and holds only what the
# median of its measurements leaves, so no jump or steering of either receiver can reach the position.
CLOCKS = "clocks"
CODE_CLOCK, DRIFT, CARRIER_CLOCK = range(3)


@dataclass
class RtkStep:
    differences: Differences
    time_ns: int
    dt_s: float
    used: np.ndarray  # which pairs went into the solution
    carriers: Strength = field(default_factory=Strength)
    unbroken: Strength = field(default_factory=Strength)  # those whose ambiguities were known before
    held: Strength = field(default_factory=Strength)
    faults: list[Fault] = field(default_factory=list)
    test_ratio: float = 0.0

    def blame(self, kind: FaultKind, rows: np.ndarray, sizes: np.ndarray) -> None:
        for row, size in zip(rows.tolist(), sizes.tolist(), strict=True):
            self.faults.append(signal_fault(kind, size, self.differences.geometry, row))

    def complete(self, filter: Filter, H: np.ndarray, clock: int) -> np.ndarray:
        """Add the partials by position and clock to H, which has all others. Returns the prediction."""
        differences = self.differences
        offset_m = filter[POSITION] - differences.geometry.site.position_ecef_m
        predicted_m = H @ filter.mean + differences.by_position @ offset_m
        H[:, filter.index(POSITION)] = differences.by_position
        H[:, filter.index(CLOCKS)[clock]] = 1.0
        return predicted_m
