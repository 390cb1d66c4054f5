"""ANTEX 1.x: the phase centres of satellites' and receivers' antennas."""

import re
from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...gnss import gps_time
from ...gnss.precise.products import FOR_EVER_NS, Antenna, Antennas, Pattern, antenna_name
from ...gnss.signals import SYSTEM_LETTERS
from ..files.compression import Chunks
from ..files.text import HOLE
from ..protocol import SourceState
from .samples import OTHER_SYSTEM, check_size, satellite_or_other

_VERSION_LABEL = "ANTEX VERSION / SYST"
_NO_AZIMUTH = "NOAZI"
_LABELS = (
    _VERSION_LABEL, "PCV TYPE / REFANT", "START OF ANTENNA", "TYPE / SERIAL NO", "ZEN1 / ZEN2 / DZEN",
    "VALID FROM", "VALID UNTIL", "START OF FREQUENCY", "NORTH / EAST / UP", "END OF FREQUENCY",
    "END OF ANTENNA",
)  # fmt: skip
# Most of a file is rows by azimuth, which are passed over: a vehicle's antenna may face any way.
_LINE = re.compile(rf"\n(?:   {_NO_AZIMUTH}(.*)|(.{{50,60}})({'|'.join(_LABELS)}))")
_SATELLITE = re.compile(r"[A-Z]\d\d")
_MAX_ANGLES = 1000
_MAX_OFFSET_M = 20.0
_MAX_VARIATION_M = 1.0
_CELLS_PER_ANTENNA = 500


def recognise(opening: str) -> bool:
    return _VERSION_LABEL in opening.partition("\n")[0]


def read(blocks: Chunks, source: SourceState) -> Iterator[Antennas]:
    antennas: list[Antenna] = []
    entry: list[tuple[str, str]] = []
    for block in blocks:
        # A hole ends an entry, or the antenna would get the frequencies of a later one.
        lines = ("\n" + block.decode("latin-1")).replace(
            f"\n{HOLE.decode()}\n", f"\n{'':60}START OF ANTENNA\n"
        )
        for variations, content, label in _LINE.findall(lines):
            _check_header(label, content)
            if label == "START OF ANTENNA":
                source.damaged += bool(entry)
                entry = [(label, content)]
            elif label == "END OF ANTENNA":
                try:
                    antennas += _antennas(entry)
                except (ValueError, KeyError, OverflowError):
                    source.damaged += 1
                entry = []
                check_size(len(antennas) * _CELLS_PER_ANTENNA)
            elif entry:
                entry.append((label, content) if label else (_NO_AZIMUTH, variations))
    source.truncated |= bool(entry)
    if not antennas:
        raise InputError("it is an ANTEX file with no antenna that can be read")
    for antenna in antennas:
        source.decoded["receiver antennas" if antenna.satellite is None else "satellite antennas"] += 1
    yield Antennas(tuple(antennas))


def _check_header(label: str, content: str) -> None:
    if label == _VERSION_LABEL and not content.lstrip().startswith("1."):
        raise InputError(f"its ANTEX version is {content[:8].strip()}; versions 1.x are accepted")
    if label == "PCV TYPE / REFANT" and content.startswith("R"):
        raise InputError("its calibrations are relative, and products need absolute ones such as igs20.atx")


def _antennas(entry: list[tuple[str, str]]) -> list[Antenna]:
    """The entry's antenna, or none if it is on a satellite of another system."""
    lines = dict(entry)
    name, serial = lines["TYPE / SERIAL NO"][:20], lines["TYPE / SERIAL NO"][20:40].strip()
    satellite = satellite_or_other(serial) if _SATELLITE.fullmatch(serial) else None
    if satellite == OTHER_SYSTEM:
        return []
    first_deg, last_deg, step_deg = map(float, lines["ZEN1 / ZEN2 / DZEN"].split())
    if not (step_deg > 0 and 0 <= last_deg - first_deg < _MAX_ANGLES * step_deg):
        raise ValueError("the angles make no grid")
    angles_deg = first_deg + step_deg * np.arange(round((last_deg - first_deg) / step_deg) + 1)
    valid_ns = _time_ns(lines.get("VALID FROM"), 0), _time_ns(lines.get("VALID UNTIL"), FOR_EVER_NS)
    name = antenna_name(f"{name[:16]} {name[16:]}") if satellite is None else name.strip()
    patterns = _patterns(entry, len(angles_deg))
    return [Antenna(name, satellite, valid_ns, angles_deg, patterns)] if patterns else []


def _patterns(entry: list[tuple[str, str]], angle_count: int) -> dict[tuple[int, int], Pattern]:
    patterns = {}
    frequency, lines = "", {}
    for label, content in entry:
        lines[label] = content
        if label == "START OF FREQUENCY":
            frequency, lines = content[3:6], {}
        elif label == "END OF FREQUENCY" and (letter := frequency[:1].replace(" ", "G")) in SYSTEM_LETTERS:
            offset_m = np.array(lines["NORTH / EAST / UP"].split(), float) / 1000
            variation_m = np.array(lines[_NO_AZIMUTH].replace("-", " -").split(), float) / 1000
            if (len(offset_m), len(variation_m)) != (3, angle_count):
                raise ValueError("values are missing")
            if not (abs(offset_m).max() < _MAX_OFFSET_M and abs(variation_m).max() < _MAX_VARIATION_M):
                raise ValueError("no antenna is so large")
            patterns[SYSTEM_LETTERS.index(letter), int(frequency[1:])] = Pattern(offset_m, variation_m)
    return patterns


def _time_ns(content: str | None, default_ns: int) -> int:
    """Some satellites are older than GPS time, so this may be negative."""
    if content is None:
        return default_ns
    year, month, day, hour, minute, second = content.split()
    time_ns = gps_time.from_calendar(int(year), int(month), int(day), int(hour), int(minute), float(second))
    return min(time_ns, FOR_EVER_NS)
