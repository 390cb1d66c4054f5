"""What one epoch's updates share, and what they found."""

from dataclasses import dataclass, field

import numpy as np

from ...estimation.quality import Findings
from ..observations.geometry import Geometry
from ..reporting import signal_fault
from ..solution import Fault, FaultKind


@dataclass
class Step:
    geometry: Geometry
    dt_s: float  # zero in the filter's first epoch
    used: np.ndarray  # which pseudoranges went into the solution
    faults: list[Fault] = field(default_factory=list)
    test_ratio: float = 0.0
    agreement: float = 1.0  # the share of the pseudoranges' weight that passed the tests

    def note(self, findings: Findings, kind: FaultKind, rows: np.ndarray) -> None:
        """Record an update's outliers. `rows` gives the signal of each of its measurements."""
        self.test_ratio = max(self.test_ratio, findings.ratio)
        if findings.outliers:
            for outlier, size in findings.outlier_sizes.items():
                self.faults.append(signal_fault(kind, size, self.geometry, rows.item(outlier)))

    def note_pseudoranges(self, findings: Findings, variance_m2: np.ndarray) -> None:
        self.note(findings, FaultKind.PSEUDORANGE, np.arange(len(variance_m2)))
        if findings.outliers:
            weights = (1 / variance_m2).tolist()
            self.agreement = 1 - sum([weights[row] for row in findings.outliers]) / sum(weights)
