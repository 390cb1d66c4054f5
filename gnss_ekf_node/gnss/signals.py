"""Satellites and signals as small integers, so that they index arrays.

A satellite is `64 * system + number`, with RINEX's numbers (QZSS 193 is J01).
A code is `32 * band + letter`, from RINEX 3.04's two-character name such as "1C".
"""

from enum import IntEnum
from functools import cache

import numpy as np


class System(IntEnum):
    GPS = 0
    GLONASS = 1
    GALILEO = 2
    BEIDOU = 3
    QZSS = 4


SYSTEM_LETTERS = "GRECJ"
SYSTEM_NAMES = ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS")
SATELLITES_PER_SYSTEM = 64
SATELLITE_COUNT = SATELLITES_PER_SYSTEM * len(System)
CODES_PER_BAND = 32
BAND_COUNT = 10
CODE_COUNT = CODES_PER_BAND * BAND_COUNT

_CARRIERS_MHZ = {
    System.GPS: {1: 1575.42, 2: 1227.60, 5: 1176.45},
    System.GLONASS: {1: 1602.0, 2: 1246.0, 3: 1202.025, 4: 1600.995, 6: 1248.06},
    System.GALILEO: {1: 1575.42, 5: 1176.45, 6: 1278.75, 7: 1207.14, 8: 1191.795},
    System.BEIDOU: {1: 1575.42, 2: 1561.098, 5: 1176.45, 6: 1268.52, 7: 1207.14, 8: 1191.795},
    System.QZSS: {1: 1575.42, 2: 1227.60, 5: 1176.45, 6: 1278.75},
}
_CARRIER_HZ = np.array(
    [[_CARRIERS_MHZ[system].get(band, np.nan) * 1e6 for band in range(BAND_COUNT)] for system in System]
)
_CHANNEL_STEP_HZ = np.zeros_like(_CARRIER_HZ)
_CHANNEL_STEP_HZ[System.GLONASS, 1:3] = 562_500.0, 437_500.0


def satellite_id(system: int, number: int) -> int:
    if not 0 < number < SATELLITES_PER_SYSTEM:
        raise ValueError(f"no {SYSTEM_NAMES[system]} satellite has the number {number}")
    return SATELLITES_PER_SYSTEM * system + number


def parse_satellite(name: str) -> int:
    """The id of a name such as "G05". Raises ValueError for other systems, such as SBAS and NavIC."""
    return satellite_id(SYSTEM_LETTERS.index(name[0]), int(name[1:]))


@cache
def satellite_name(satellite: int) -> str:
    system, number = divmod(int(satellite), SATELLITES_PER_SYSTEM)
    return f"{SYSTEM_LETTERS[system]}{number:02d}"


def system_of(satellite: int) -> System:
    return System(satellite // SATELLITES_PER_SYSTEM)


def parse_code(name: str) -> int:
    """The id of a name such as "1C". BeiDou B1I is "2I"."""
    if len(name) != 2 or not "A" <= name[1] <= "Z":
        raise ValueError(f"{name!r} is not a signal code")
    return CODES_PER_BAND * int(name[0]) + ord(name[1]) - ord("A")


@cache
def code_name(code: int) -> str:
    band, letter = divmod(int(code), CODES_PER_BAND)
    return f"{band}{chr(ord('A') + letter)}"


def carrier_frequency_hz(satellite: np.ndarray, code: np.ndarray, channel: np.ndarray | float) -> np.ndarray:
    """Carrier of each signal; NaN for an unknown band, or a GLONASS channel (-7 to 6) given as NaN."""
    index = satellite // SATELLITES_PER_SYSTEM, code // CODES_PER_BAND
    step_hz = _CHANNEL_STEP_HZ[index]
    return _CARRIER_HZ[index] + np.where(step_hz > 0, step_hz * channel, 0.0)
