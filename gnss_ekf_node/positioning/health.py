"""What the navigator can say about its input, with or without a position."""

from dataclasses import dataclass, field

from ..gnss.records import Provider
from .reasons import Reason, Refusal, sentence


@dataclass
class RtkHealth:
    refusal: Refusal | None = None
    correction_age_s: float | None = None
    baseline_m: float | None = None
    ratio: float | None = None
    fixed_ambiguities: int = 0
    warning: str = ""  # what is wrong with corrections that serve all the same

    @property
    def reason(self) -> str:
        """Why there is no RTK, and what to do; empty while there is."""
        return sentence(self.refusal)


@dataclass
class StreamHealth:
    """The streamed corrections that PPP uses, or that have failed it."""

    provider: Provider | None = None
    age_s: float | None = None  # of its latest clock corrections


@dataclass
class Health:
    """The state after the latest epoch, and counts since the navigator was made."""

    refusal: Refusal | None = field(default_factory=Reason.NO_MEASUREMENTS)
    satellites_tracked: int = 0
    satellites_without_ephemeris: int = 0
    epochs: int = 0
    dropped_epochs: int = 0  # duplicate or late: the only epochs that deserve no output at all
    restarts: int = 0
    ppp_refusal: Refusal | None = None
    rtk: RtkHealth = field(default_factory=RtkHealth)
    stream: StreamHealth = field(default_factory=StreamHealth)

    @property
    def reason(self) -> str:
        """Why there is no position; empty while there is."""
        return sentence(self.refusal)

    @property
    def ppp_reason(self) -> str:
        """Why there is no PPP although it was asked for."""
        return sentence(self.ppp_refusal)
