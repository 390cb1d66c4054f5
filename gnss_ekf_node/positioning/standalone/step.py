"""What one epoch's updates share, and what they found."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...estimation.quality import Findings
from ..reporting import signal_fault
from ..sight import Sight
from ..solution import Fault, FaultKind


@dataclass
class Step:
    sight: Sight
    dt_s: float  # zero in the filter's first epoch
    used: np.ndarray  # which pseudoranges went into the solution
    faults: list[Fault] = field(default_factory=list)
    test_ratio: float = 0.0
    agreement: float = 1.0  # the share of the pseudoranges' weight that passed the tests

    def note(
        self, findings: Findings, kind: FaultKind, rows: np.ndarray, jump_kinds: Sequence[FaultKind] = ()
    ) -> None:
        """Record an update's findings. `rows` gives the signal of each of its measurements."""
        self.test_ratio = max(self.test_ratio, findings.ratio)
        for jump, size in findings.jump_sizes.items():
            self.faults.append(Fault(jump_kinds[jump], size))
        for outlier, size in findings.outlier_sizes.items():
            self.faults.append(signal_fault(kind, size, self.sight, rows[outlier]))

    def note_pseudoranges(
        self, findings: Findings, variance_m2: np.ndarray, jump_kinds: Sequence[FaultKind] = ()
    ) -> None:
        self.note(findings, FaultKind.PSEUDORANGE, np.arange(len(variance_m2)), jump_kinds)
        if findings.outliers:
            weight = 1 / variance_m2
            self.agreement = 1 - weight[findings.outliers].sum() / weight.sum()
