"""What the demo shows of a fix, whether it came over DDS or from this process."""

from typing import NamedTuple


class HeardFix(NamedTuple):
    time_ns: int  # GPS time
    latitude_deg: float
    longitude_deg: float
    height_m: float
    horizontal_variance_m2: float
    heading: tuple[int, float] | None = None  # the latest: its GPS time, and degrees clockwise from north
