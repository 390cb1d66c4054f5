"""The header of an observation file: which field holds what, the time scale and the station."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ...errors import InputError
from ...gnss.frames import Site
from ...gnss.records import Station
from ...gnss.signals import (
    CODES_PER_BAND,
    SATELLITE_COUNT,
    SATELLITES_PER_SYSTEM,
    SYSTEM_LETTERS,
    System,
    parse_code,
    satellite_id,
)
from .header import Version, to_gps_ns

MAX_TYPES = 200  # a system has at most about 100
QUANTITIES = "CLDS"  # pseudorange, phase, Doppler, C/N0
PSEUDORANGE, PHASE = QUANTITIES.index("C"), QUANTITIES.index("L")
_EARTH_RADII_M = 6.3e6, 6.5e6
_MAX_ANTENNA_DELTA_M = 1000.0  # no mast is taller
_SLOT_AND_CHANNEL = re.compile(r"R([ \d]\d) *([-+ ]\d)(?!\d)")
_DEFAULT_TIME_SYSTEMS = {"R": "GLO", "C": "BDT"}

# RINEX 2 names a band but not the signal. By band: the usual open signal, and the one that "P" means.
_VERSION_2_CODES = {
    "G": {"1": ("1C", "1W"), "2": ("2X", "2W"), "5": ("5X", "")},
    "R": {"1": ("1C", "1P"), "2": ("2C", "2P"), "3": ("3X", "")},
    "E": {band: (band + "X", "") for band in "15678"},
    "C": {"1": ("2I", ""), "2": ("2I", ""), "6": ("6I", ""), "7": ("7I", "")},
    "J": {"1": ("1C", ""), "2": ("2X", ""), "5": ("5X", ""), "6": ("6X", "")},
}
# RINEX 2.12 gives the civil signals letters in place of the band.
_VERSION_2_LETTERS = {
    "G": {"A": "1C", "B": "1X", "C": "2X"}, "R": {"A": "1C", "D": "2C"},
    "J": {"A": "1C", "B": "1X", "C": "2X"},
}  # fmt: skip


@dataclass(frozen=True)
class FieldLayout:
    """Where the signals stand in a satellite's record, by system and then by slot."""

    field_count: int
    code: np.ndarray  # (systems, slots)
    field: np.ndarray  # (systems, slots, quantities); `field_count` where the file has none
    divisor: np.ndarray  # like `field`
    # RINEX 2 has one phase for a band's two codes: the system, the slot that has the phase, and the other.
    shared_phases: tuple[tuple[int, int, int], ...] = ()


class ObservationHeader:
    """Mutable, because event records may restate any header line."""

    def __init__(self, version: Version, lines: list[tuple[str, str]]) -> None:
        self.version = version
        self.types: dict[str, list[str]] = {}  # by system letter; RINEX 2 has one list, under ""
        self.channels = np.full(SATELLITE_COUNT, np.nan)
        self.half_wave_bands: list[int] = []  # GPS bands that a squaring receiver tracked
        self._divisors: dict[tuple[str, str], int] = {}
        self._time_system = _DEFAULT_TIME_SYSTEMS.get(version.system, "GPS")
        self._marker_ecef_m = [0.0, 0.0, 0.0]
        self._antenna_hen_m = [0.0, 0.0, 0.0]
        self._antenna = self._receiver = ""
        self._continued = "", 1  # the system and divisor that a continuation line belongs to
        self.update(lines)

    def update(self, lines: list[tuple[str, str]]) -> None:
        for label, content in lines:
            try:
                self._take_layout(label, content)
                self._take_station(label, content)
            except ValueError:
                raise InputError(f"its header line {label} is malformed: {content.strip()!r}") from None
        if not any(self.types.values()):
            raise InputError("its header lists no observation types")
        if max(map(len, self.types.values())) > MAX_TYPES:
            raise InputError(f"its header lists more than {MAX_TYPES} observation types for a system")
        self.to_gps_ns(0)  # refuses an unknown time system before any epoch
        self.layout = self._layout()

    def to_gps_ns(self, time_ns: int) -> int:
        return to_gps_ns(time_ns, self._time_system)

    def station(self) -> Station:
        position_ecef_m = None
        is_on_earth = _EARTH_RADII_M[0] < math.hypot(*self._marker_ecef_m) < _EARTH_RADII_M[1]
        if is_on_earth and math.hypot(*self._antenna_hen_m) < _MAX_ANTENNA_DELTA_M:
            marker = Site.at(np.array(self._marker_ecef_m))
            up_m, east_m, north_m = self._antenna_hen_m
            offset_ecef_m = np.array([east_m, north_m, up_m]) @ marker.rot_enu_from_ecef
            position_ecef_m = tuple((marker.position_ecef_m + offset_ecef_m).tolist())
        return Station(position_ecef_m, None, self._antenna, self._receiver)

    def _take_layout(self, label: str, content: str) -> None:
        if label in ("SYS / # / OBS TYPES", "# / TYPES OF OBSERV"):
            if content[:6].strip():
                self._continued = content[0].strip() if self.version.number >= 3 else "", 1
                self.types[self._continued[0]] = []
            self.types.setdefault(self._continued[0], []).extend(content[6:].split())
        elif label == "SYS / SCALE FACTOR":
            self._take_scale(content)
        elif label == "GLONASS SLOT / FRQ #":
            self._take_channels(content)
        elif label == "TIME OF FIRST OBS":
            self._time_system = "".join(filter(str.isalpha, content)).upper() or self._time_system
        elif label == "WAVELENGTH FACT L1/2" and content[12:18].strip() in ("", "0"):
            self.half_wave_bands = [band for band in (1, 2) if content[6 * band - 1] == "2"]

    def _take_scale(self, content: str) -> None:
        if content[0] != " ":
            self._continued = content[0], int(content[1:6])
        system, divisor = self._continued
        if divisor <= 0:
            raise ValueError(divisor)
        for name in content[10:].split() or [""]:  # no names: all of the system's types
            self._divisors[system, name] = divisor

    def _take_channels(self, content: str) -> None:
        """By pattern, since Android's logger writes this line a column to the left."""
        for slot, channel in _SLOT_AND_CHANNEL.findall(content):
            if 0 < int(slot) < SATELLITES_PER_SYSTEM and -7 <= int(channel) <= 6:
                self.channels[satellite_id(System.GLONASS, int(slot))] = int(channel)

    def _take_station(self, label: str, content: str) -> None:
        if label == "APPROX POSITION XYZ":
            try:
                self._marker_ecef_m = _three_numbers(content)
            except ValueError:  # a logger with no fix yet writes NaN or stars; a rover needs none
                self._marker_ecef_m = [0.0, 0.0, 0.0]
        elif label == "ANTENNA: DELTA H/E/N":
            try:
                self._antenna_hen_m = _three_numbers(content)
            except ValueError:  # then the antenna's place is unknown, and the measurements are still good
                self._antenna_hen_m = [math.inf] * 3
        elif label == "ANT # / TYPE":
            name, radome = content[20:36], content[36:40].strip() or "NONE"
            self._antenna = f"{name}{radome:4}" if name.strip() else ""
        elif label == "REC # / TYPE / VERS":
            self._receiver = content[20:40].strip()

    def _layout(self) -> FieldLayout:
        systems = [self._signals(letter) for letter in SYSTEM_LETTERS]
        field_count = max(map(len, self.types.values()))
        shape = len(systems), max(1, *map(len, systems)), len(QUANTITIES)
        shared = tuple(_shared_phases(systems)) if self.version.number < 3 else ()
        layout = FieldLayout(
            field_count, np.zeros(shape[:2], int), np.full(shape, field_count), np.ones(shape), shared
        )
        for system, signals in enumerate(systems):
            for slot, (code, quantities) in enumerate(signals.items()):
                layout.code[system, slot] = code
                for quantity, (field, divisor) in quantities.items():
                    layout.field[system, slot, quantity] = field
                    layout.divisor[system, slot, quantity] = divisor
        return layout

    def _signals(self, letter: str) -> dict[int, dict[int, tuple[int, int]]]:
        """The field and its divisor, by code and then by quantity."""
        if self.version.number < 3:
            listed = self.types.get("", [])
            names = [_modern_type(letter, name, listed) for name in listed]
        else:
            names = self.types.get(letter, [])
        signals: dict[int, dict[int, tuple[int, int]]] = {}
        for field, name in enumerate(names):
            signal = name[1:]
            if letter == "C" and (signal in ("1I", "1Q") or (signal == "1X" and self.version.number < 3.04)):
                signal = "2" + signal[1]  # B1I, as RINEX 3.02 named it
            try:
                quantity, code = QUANTITIES.index(name[:1]), parse_code(signal)
            except ValueError:
                continue  # a channel number or an ionosphere delay
            divisor = self._divisors.get((letter, name), self._divisors.get((letter, ""), 1))
            signals.setdefault(code, {}).setdefault(quantity, (field, divisor))
        return signals


def _shared_phases(systems: list[dict[int, dict[int, tuple[int, int]]]]) -> Iterator[tuple[int, int, int]]:
    for system, signals in enumerate(systems):
        for (slot, code), (other_slot, other) in permutations(enumerate(signals), 2):
            is_same_band = code // CODES_PER_BAND == other // CODES_PER_BAND
            if is_same_band and PHASE in signals[code] and signals[other].keys() == {PSEUDORANGE}:
                yield system, slot, other_slot


def _modern_type(letter: str, name: str, listed: list[str]) -> str:
    """The RINEX 3 name of a RINEX 2 type; empty if the system has no such signal."""
    quantity, band = name[0], name[1:]
    if code := _VERSION_2_LETTERS.get(letter, {}).get(band, ""):
        return quantity + code
    civil, precise = _VERSION_2_CODES[letter].get(band, ("", ""))
    if quantity in "CP":
        code = civil if quantity == "C" else precise
        return code and "C" + code
    # One phase serves the band. Receivers take it from C/A on L1 and from the P code on L2.
    has_precise = precise and "P" + band in listed
    code = precise if has_precise and (band == "2" or "C" + band not in listed) else civil
    return code and quantity + code


def _three_numbers(content: str) -> list[float]:
    """Three fields of 14 columns, or three numbers spaced by hand."""
    try:
        numbers = [float(word) for word in content.split()]
    except ValueError:
        numbers = []
    if len(numbers) != 3:
        numbers = [float(content[start : start + 14].strip() or 0) for start in (0, 14, 28)]
    if not all(map(math.isfinite, numbers)):
        raise ValueError(content)
    return numbers
