"""Signal selection: which of a satellite's codes is preferred, and which signals share a receiver bias."""

import math

import numpy as np

from ...arrays import first_of_each, indices
from ...config.parameters import Config
from ...gnss.signals import CODE_COUNT, SATELLITES_PER_SYSTEM, System, parse_code
from .geometry import Geometry
from .navigation_data import Signals

# For each system, the codes of the upper band and of the lower ones, in order of preference. Those that
# every satellite sends come first, so that a system's signals are alike.
_PREFERENCE = {
    System.GPS: ("1C 1W 1P 1Y 1L 1X 1S", "2W 2P 2Y 2L 2X 2S 2C 2D 5Q 5X 5I"),
    System.GLONASS: ("1C 1P", "2C 2P"),
    System.GALILEO: ("1C 1X 1B 1Z", "5Q 5X 5I 7Q 7X 7I"),
    System.BEIDOU: ("2I 2X 2Q 1P 1X 1D", "6I 6X 6Q 7I 7X 7Q 5P 5X 5D 5Q 5I 7D 7P 7Z"),
    System.QZSS: ("1C 1E 1L 1X 1S", "2L 2X 2S 5Q 5X 5I"),
}
LOWER_BAND = 32  # ranks from here on are of the lower bands
UNRANKED = 2 * LOWER_BAND
# By satellite. QZSS sends GPS's signals on GPS's time.
_FAMILY = np.repeat([System.GPS if each == System.QZSS else each for each in System], SATELLITES_PER_SYSTEM)


def preference(promoted: dict[System, str] | None = None) -> np.ndarray:
    """Ranks by system and code, the best being the lowest. `promoted` codes lead their bands."""
    rank = np.full((len(System), CODE_COUNT), UNRANKED)
    for system, bands in _PREFERENCE.items():
        first = (promoted or {}).get(system, "").split()
        for band, names in enumerate(bands):
            for place, name in enumerate(sorted(names.split(), key=lambda name: name not in first)):
                rank[system, parse_code(name)] = band * LOWER_BAND + place
    return rank


RANK = preference()


def best_rows(satellite: np.ndarray, rank: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Of the wanted rows, each satellite's best on the upper band and then its best on the lower ones."""
    rows = indices(wanted & (rank < UNRANKED))
    key = (satellite * UNRANKED + rank)[rows]
    order = key.argsort()
    return rows[order[first_of_each(key[order] // LOWER_BAND)]]


def _standalone(signals: Signals, config: Config, wanted: np.ndarray) -> np.ndarray:
    satellite = signals.epoch.satellite
    rank = RANK[satellite // SATELLITES_PER_SYSTEM, signals.epoch.code]
    rows = best_rows(satellite, rank, wanted if config.bands == "all" else wanted & (rank < LOWER_BAND))
    rows.sort()
    return rows


def standalone_rows(geometry: Geometry, config: Config) -> np.ndarray:
    """The signals above the mask that a standalone solution uses."""
    is_high = geometry.elevation_rad >= math.radians(config.elevation_mask_deg)
    return _standalone(geometry.signals, config, is_high)


def choose(signals: Signals, config: Config) -> Signals:
    """The same choice before any position is known, and so with no mask."""
    return signals.select(_standalone(signals, config, np.ones(len(signals), bool)))


def bias_group(signals: Signals) -> np.ndarray:
    """One key for the signals that share an inter-system bias. GPS L1 C/A has the lowest."""
    # Receivers delay BeiDou's two generations differently.
    family = _FAMILY[signals.epoch.satellite]
    family[signals.satellites.is_beidou_2] = len(System)
    return family * CODE_COUNT + signals.epoch.code
