"""What can be made to go wrong in a simulated drive."""

from dataclasses import dataclass
from enum import Enum

from ..gnss.signals import satellite_name


class InjectedKind(str, Enum):
    CODE = "code outlier"  # metres, on all of a satellite's signals
    DOPPLER = "Doppler outlier"  # metres a second of range rate, likewise
    CLOCK_JUMP = "clock jump"  # seconds, in code and phase, for good
    CYCLE_SLIP = "cycle slip"  # cycles, on a satellite's first band, for good and with no flag
    OUTAGE = "outage"  # no epochs, and every carrier is found anew


_UNITS = {
    InjectedKind.CODE: "m",
    InjectedKind.DOPPLER: "m/s",
    InjectedKind.CLOCK_JUMP: "s",
    InjectedKind.CYCLE_SLIP: "cycles",
}
SATELLITE_KINDS = (InjectedKind.CODE, InjectedKind.DOPPLER, InjectedKind.CYCLE_SLIP)


@dataclass(frozen=True)
class InjectedFault:
    """It strikes the first epoch from `start_s` on. Outliers and outages go on for their duration."""

    kind: InjectedKind
    start_s: float
    size: float = 0.0
    duration_s: float = 0.0
    satellite: int | None = None  # None leaves the choice to the drive

    def __str__(self) -> str:
        size = f" of {self.size:g} {_UNITS[self.kind]}" if self.kind in _UNITS else ""
        where = "" if self.satellite is None else f" on {satellite_name(self.satellite)}"
        span = f" for {self.duration_s:g} s" if self.duration_s else ""
        return f"{self.kind.value}{size}{where} at {self.start_s:g} s{span}"


def one_of_each(duration_s: float) -> tuple[InjectedFault, ...]:
    """Every kind of fault, spread over a drive and on whole seconds."""

    def at(share: float) -> float:
        return float(round(share * duration_s))

    return (
        InjectedFault(InjectedKind.CODE, at(0.2), 60.0),
        InjectedFault(InjectedKind.DOPPLER, at(0.35), 5.0),
        InjectedFault(InjectedKind.CLOCK_JUMP, at(0.45), 1e-3),
        InjectedFault(InjectedKind.CODE, at(0.55), 40.0, duration_s=min(at(0.04), 10.0)),
        InjectedFault(InjectedKind.CODE, at(0.55), 90.0, duration_s=min(at(0.04), 10.0)),
        InjectedFault(InjectedKind.CYCLE_SLIP, at(0.68), 7.0),
        InjectedFault(InjectedKind.OUTAGE, at(0.8), duration_s=min(at(0.05), 10.0)),
    )


FaultKind = InjectedKind  # its name in programs written for the first release
