"""The satellites' code biases in Bias-SINEX 1.00, absolute (OSB) or differential (DSB)."""

from collections.abc import Iterator

from ...errors import InputError
from ...gnss import gps_time
from ...gnss.constants import SPEED_OF_LIGHT_MPS
from ...gnss.precise.products import FOR_EVER_NS, CodeBias, CodeBiases
from ...gnss.signals import parse_code
from ..files import text
from ..files.compression import Chunks
from ..protocol import SourceState
from .samples import NO_SATELLITE, OTHER_SYSTEM, check_size, satellite_or_other

_KINDS = (" OSB ", " DSB ", " DCB ")
_MAX_BIAS_NS = 1000.0
_LINE_COLUMNS = 91
_CELLS_PER_BIAS = 40


def recognise(opening: str) -> bool:
    return opening.startswith("%=BIA")


def read(blocks: Chunks, source: SourceState) -> Iterator[CodeBiases]:
    biases: list[CodeBias] = []
    in_solution = False
    for line in text.lines(blocks):
        if line.startswith(("+BIAS/SOLUTION", "-BIAS/SOLUTION")):
            in_solution = line[0] == "+"
        elif in_solution and line.startswith(_KINDS):
            if line[15:24].strip() or line[25:26] == "L":
                source.unsupported["station biases" if line[15:24].strip() else "phase biases"] += 1
                continue
            try:
                biases += _biases(line)
            except ValueError:
                source.damaged += 1
            check_size(len(biases) * _CELLS_PER_BIAS)
    source.truncated |= in_solution
    if not biases:
        raise InputError(f"it is a Bias-SINEX file with no satellite's code bias {NO_SATELLITE}")
    source.decoded["code biases"] += len(biases)
    yield CodeBiases(tuple(biases))


def _biases(line: str) -> list[CodeBias]:
    """The line's bias, or none if it is of another system."""
    if len(line) < _LINE_COLUMNS:
        raise ValueError("the line is cut short")
    satellite = satellite_or_other(line[11:14])
    if satellite == OTHER_SYSTEM:
        return []
    start, end, unit, value, *_ = line[34:].split()
    if unit != "ns" or not abs(float(value)) < _MAX_BIAS_NS:
        raise ValueError("that is no code bias")
    against = None if line.startswith(" OSB") else parse_code(line[31:33])
    valid_ns = _time_ns(start, 0), _time_ns(end, FOR_EVER_NS)
    bias_m = float(value) * 1e-9 * SPEED_OF_LIGHT_MPS
    return [CodeBias(satellite, parse_code(line[26:28]), against, valid_ns, bias_m)]


def _time_ns(word: str, open_ns: int) -> int:
    """Year, day and second. Zeros leave the span open. Biases last, so the time system does not matter."""
    year, day, second = map(int, word.split(":"))
    if not (year or day):
        return open_ns
    if year < 100:
        year += 2000 if year < 80 else 1900
    if not (1980 <= year < 2200 and 1 <= day <= 366 and 0 <= second <= 86_400):
        raise ValueError(f"{word} is not a time")
    return gps_time.from_calendar(year, 1, 1, second=second) + (day - 1) * gps_time.DAY_NS
