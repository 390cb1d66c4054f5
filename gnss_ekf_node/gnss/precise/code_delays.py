"""How much later than its precise clock each of a satellite's codes leaves it."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ..signals import (
    CODE_COUNT,
    CODES_PER_BAND,
    SATELLITE_COUNT,
    System,
    carrier_frequency_hz,
    parse_code,
    satellite_id,
    system_of,
)
from .products import CodeBias

# A precise clock is that of the ionosphere-free combination of two codes. By the IGS's convention they are
# the first pair here; the others stand in where a file of differential biases has no other.
_CLOCK_CODES = {
    System.GPS: ("1W 2W",),
    System.GLONASS: ("1P 2P",),
    System.GALILEO: ("1C 5Q", "1X 5X"),
    System.BEIDOU: ("2I 6I",),
    System.QZSS: ("1C 2L", "1X 2X"),
}
CLOCK_CODES = [[list(map(parse_code, pair.split())) for pair in _CLOCK_CODES[system]] for system in System]
CLOCK_BANDS = np.array([pairs[0] for pairs in CLOCK_CODES]) // CODES_PER_BAND


def ionosphere_free(frequency_hz: np.ndarray) -> np.ndarray:
    """The weights (n, 2) that cancel the ionosphere between two carriers (n, 2)."""
    squared = frequency_hz**2
    return squared / (squared - squared[:, ::-1])


CLOCK_WEIGHTS = ionosphere_free(
    carrier_frequency_hz(
        np.array([[satellite_id(system, 1)] for system in System]), CLOCK_BANDS * CODES_PER_BAND, 0.0
    )
)


def against_precise_clock(satellite: int, broadcast_delay_s: np.ndarray) -> np.ndarray:
    """Group delays by band, from those against the broadcast clock, which may be of other bands."""
    system = system_of(satellite)
    clock_s = CLOCK_WEIGHTS[system] @ broadcast_delay_s[CLOCK_BANDS[system]]
    return broadcast_delay_s - clock_s


def code_delays_m(biases: Iterable[CodeBias]) -> np.ndarray:
    """By satellite and code; NaN where unknown. Absolute biases outrank differential ones."""
    delays_m = np.full((SATELLITE_COUNT, CODE_COUNT), np.nan)
    differences: dict[int, dict[int, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    absolute = []
    for bias in biases:
        if bias.against is None:
            absolute.append(bias)
        else:
            differences[bias.satellite][bias.against][bias.code] = bias.bias_m
            differences[bias.satellite][bias.code][bias.against] = -bias.bias_m
    for satellite, later_m in differences.items():
        system = system_of(satellite)
        for first, second in reversed(CLOCK_CODES[system]):
            chained_m = _chained_m(first, later_m)
            if second in chained_m:
                clock_m = CLOCK_WEIGHTS[system, 1] * chained_m[second]
                delays_m[satellite, list(chained_m)] = np.array(list(chained_m.values())) - clock_m
    for bias in absolute:
        delays_m[bias.satellite, bias.code] = bias.bias_m
    return delays_m


def _chained_m(root: int, later_m: dict[int, dict[int, float]]) -> dict[int, float]:
    """Each code's delay against the root's, along the shortest chain of differences."""
    delays_m, queue = {root: 0.0}, [root]
    for code in queue:
        for other, difference_m in later_m.get(code, {}).items():
            if other not in delays_m:
                delays_m[other] = delays_m[code] + difference_m
                queue.append(other)
    return delays_m
