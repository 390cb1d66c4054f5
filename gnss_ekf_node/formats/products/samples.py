"""What orbit and clock files share: satellites by name, and values scattered over times."""

from functools import lru_cache

import numpy as np

from ...errors import InputError
from ...gnss.signals import SATELLITE_COUNT, parse_satellite

OTHER_SYSTEM = -1
MAX_CELLS = 20_000_000  # times by satellites: nine days of 5 s clocks for 125 satellites
NO_SATELLITE = "of GPS, GLONASS, Galileo, BeiDou or QZSS"


@lru_cache(maxsize=1024)
def satellite_or_other(name: str | bytes) -> int:
    """OTHER_SYSTEM for SBAS, NavIC and low orbiters. A name with no letter is of GPS."""
    text = name if isinstance(name, str) else name.decode("latin-1")
    try:
        return parse_satellite("G" + text[1:] if text[:1] == " " else text)
    except (ValueError, IndexError):
        return OTHER_SYSTEM


def gridded(
    times_ns: np.ndarray, satellite: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From one row a value to the times (k,), the satellites (s,) and a table (k, s, ...)."""
    all_times_ns, row = np.unique(times_ns, return_inverse=True)
    present = np.bincount(satellite, minlength=SATELLITE_COUNT) > 0
    satellites, column = np.flatnonzero(present), present.cumsum()[satellite] - 1
    check_size(len(all_times_ns) * len(satellites))
    table = np.full((len(all_times_ns), len(satellites), *values.shape[1:]), np.nan)
    table[row, column] = values
    return all_times_ns, satellites, table


def check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"it holds more than {MAX_CELLS} values: give only the days that are needed")
