"""What the files of precise products hold."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..records import Product

FOR_EVER_NS = 2**63 - 1


@dataclass(frozen=True, eq=False)
class Sampled(Product):
    """Values for k times and s satellites. What is missing is NaN."""

    times_ns: np.ndarray  # (k,), ascending GPS time
    satellite: np.ndarray  # (s,)
    clock_s: np.ndarray  # (k, s), without relativity

    @property
    def span_ns(self) -> tuple[int, int]:
        return int(self.times_ns[0]), int(self.times_ns[-1])


@dataclass(frozen=True, eq=False)
class PreciseClocks(Sampled):
    """A RINEX clock file."""


@dataclass(frozen=True, eq=False)
class PreciseOrbits(Sampled):
    """An SP3 file."""

    position_ecef_m: np.ndarray  # (k, s, 3), of the centre of mass


class Pattern(NamedTuple):
    """An antenna on one frequency."""

    offset_m: np.ndarray  # a satellite's x, y and z; a receiver's north, east and up
    variation_m: np.ndarray  # at each of the antenna's `angles_deg`, over all azimuths


@dataclass(frozen=True, eq=False)
class Antenna:
    name: str  # a satellite's block, or a receiver antenna's type and radome with single blanks
    satellite: int | None
    valid_ns: tuple[int, int]
    angles_deg: np.ndarray  # from a satellite's nadir or a receiver's zenith
    patterns: dict[tuple[int, int], Pattern]  # by system and band


@dataclass(frozen=True, eq=False)
class Antennas(Product):
    """An ANTEX file."""

    antennas: tuple[Antenna, ...]


class CodeBias(NamedTuple):
    """How much too long a satellite's code reads: by itself, or against another code."""

    satellite: int
    code: int
    against: int | None
    valid_ns: tuple[int, int]
    bias_m: float


@dataclass(frozen=True, eq=False)
class CodeBiases(Product):
    """A Bias-SINEX file."""

    biases: tuple[CodeBias, ...]

    @property
    def span_ns(self) -> tuple[int, int] | None:
        """None if it is open at either end."""
        first_ns = min(bias.valid_ns[0] for bias in self.biases)
        last_ns = max(bias.valid_ns[1] for bias in self.biases)
        return (first_ns, last_ns - 1) if first_ns > 0 and last_ns < FOR_EVER_NS else None


def antenna_name(text: str) -> str:
    """A receiver antenna's type and radome as `Antenna.name` has them, however they were spaced."""
    words = text.upper().split()
    return " ".join([*words, "NONE"] if len(words) == 1 else words)
