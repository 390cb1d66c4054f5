"""Which signals the standalone solution uses, and which of them share a receiver delay."""

import numpy as np

from ...arrays import first_of_each, indices
from ...gnss.arcs import LAST_BEIDOU_2
from ...gnss.signals import CODE_COUNT, SATELLITES_PER_SYSTEM, System, parse_code
from .navigation_data import Signals

# For each system, the codes of the primary band and of the second one, each in order of preference.
_PREFERENCE = {
    System.GPS: ("1C 1W 1P 1Y 1L 1X 1S", "2W 2P 2Y 2L 2X 2S 2C 2D 5Q 5X 5I"),
    System.GLONASS: ("1C 1P", "2C 2P"),
    System.GALILEO: ("1C 1X 1B 1Z", "5Q 5X 5I 7Q 7X 7I"),
    System.BEIDOU: ("2I 2X 2Q 1P 1X 1D", "6I 6X 6Q 7I 7X 7Q 5P 5X 5D 5Q 5I"),
    System.QZSS: ("1C 1E 1L 1X 1S", "2L 2X 2S 5Q 5X 5I"),
}
_SECOND_BAND = 32
_UNUSED = 2 * _SECOND_BAND
_RANK = np.full((len(System), CODE_COUNT), _UNUSED)
for _system, _bands in _PREFERENCE.items():
    for _band, _names in enumerate(_bands):
        for _place, _name in enumerate(_names.split()):
            _RANK[_system, parse_code(_name)] = _band * _SECOND_BAND + _place


def choose(signals: Signals, both_bands: bool) -> Signals:
    """Each satellite's best signal on the primary band, and on a second one if wanted."""
    satellite = signals.epoch.satellite
    rank = _RANK[satellite // SATELLITES_PER_SYSTEM, signals.epoch.code]
    rows = indices(rank < (_UNUSED if both_bands else _SECOND_BAND))
    key = (satellite * _UNUSED + rank)[rows]
    order = key.argsort()
    rows = rows[order[first_of_each(key[order] // _SECOND_BAND)]]
    rows.sort()
    return signals if len(rows) == len(signals) else signals.select(rows)


def _families() -> np.ndarray:
    system, number = np.divmod(np.arange(SATELLITES_PER_SYSTEM * len(System)), SATELLITES_PER_SYSTEM)
    # Receivers delay BeiDou's two generations differently. QZSS sends GPS's signals on GPS's time.
    family = np.where((system == System.BEIDOU) & (number <= LAST_BEIDOU_2), len(System), system)
    return np.where(system == System.QZSS, System.GPS, family)


_FAMILY_KEY = _families() * CODE_COUNT


def delay_group(signals: Signals) -> np.ndarray:
    """One key for the signals that the receiver's clock reads alike. GPS L1 C/A has the lowest."""
    return _FAMILY_KEY[signals.epoch.satellite] + signals.epoch.code
