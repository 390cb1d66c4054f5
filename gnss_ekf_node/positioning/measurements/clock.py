"""The receiver's clock in RTK and PPP, where it is white noise.

The code's clock, the drift and the carrier's clock are new at every epoch, and each state holds only what
the median of its measurements leaves. So no jump or steering of a receiver can reach the position. The
carrier's also takes up the wind-up of an antenna that turns.
"""

from ..reporting import Step
from ..solution import Fault, FaultKind, Solution

CLOCKS = "clocks"
CODE_CLOCK, DRIFT, CARRIER_CLOCK = range(3)


class ReportedClock:
    """The bias and the drift for a Solution."""

    def __init__(self, start: Solution) -> None:
        self.bias_m, self.drift_mps = start.clock_bias_m, start.clock_drift_mps

    def follow(self, step: Step, bias_m: float, drift_mps: float | None, jump_m: float) -> None:
        """With no Doppler, the drift is the change of the bias, less its jump of whole milliseconds."""
        if drift_mps is not None:
            self.drift_mps = drift_mps
        elif step.dt_s:
            self.drift_mps = (bias_m - jump_m - self.bias_m) / step.dt_s
        self.bias_m = bias_m
        if jump_m and step.tests.jumps:
            step.faults.append(Fault(FaultKind.CLOCK_JUMP, jump_m))
