"""What PPP needs of precise orbits, clocks and biases, whether they come from files or from a stream."""

from typing import Protocol

import numpy as np

from .calibrations import Calibrations


class PreciseSource(Protocol):
    """Arrays are by satellite, and hold for those last asked about, at that time."""

    calibrations: Calibrations
    is_precise: np.ndarray
    has_ideal_attitude: np.ndarray
    slow_clock_variance_m2: np.ndarray  # of the error that lasts for minutes

    @property
    def is_streamed(self) -> bool: ...

    @property
    def needs_antenna_offsets(self) -> bool:
        """Whether the orbits were made for the centre of mass."""

    @property
    def code_delay_m(self) -> np.ndarray:
        """By satellite and code; NaN where the source gives no bias."""

    def origin_m(self) -> np.ndarray:
        """(satellites, 3): the point that the positions are of, from the centre of mass along its axes."""

    def clock_variance_m2(self) -> np.ndarray:
        """Of the error that a clock has between its samples or corrections."""
