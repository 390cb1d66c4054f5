"""What the navigator can say about its input, with or without a position."""

from dataclasses import dataclass, field


@dataclass
class RtkHealth:
    reason: str = ""  # why there is no RTK, and what to do; empty while there is
    correction_age_s: float | None = None
    baseline_m: float | None = None
    ratio: float | None = None
    fixed_ambiguities: int = 0


@dataclass
class Health:
    """The state after the latest epoch, and counts since the navigator was made."""

    reason: str = "no measurements have arrived"  # why there is no position; empty while there is
    satellites_tracked: int = 0
    satellites_without_ephemeris: int = 0
    epochs: int = 0
    dropped_epochs: int = 0  # duplicate or late: the only epochs that deserve no output at all
    restarts: int = 0
    ppp_reason: str = ""  # why there is no PPP although it was asked for
    rtk: RtkHealth = field(default_factory=RtkHealth)
