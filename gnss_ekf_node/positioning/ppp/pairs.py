"""Each satellite's two signals, whose combination is free of the ionosphere."""

from typing import NamedTuple

import numpy as np

from ...arrays import first_of_each, indices
from ...gnss.epoch import Epoch
from ...gnss.signals import CODE_COUNT, CODES_PER_BAND, SATELLITES_PER_SYSTEM, System, parse_code

# For each system, the codes of the upper band and of the lower ones, the precise clock's own first.
_PREFERENCE = {
    System.GPS: ("1W 1P 1Y 1C 1L 1X 1S", "2W 2P 2Y 2L 2X 2S 2C 2D 5Q 5X 5I"),
    System.GLONASS: ("1P 1C", "2P 2C"),
    System.GALILEO: ("1C 1X 1B 1Z", "5Q 5X 5I 7Q 7X 7I"),
    System.BEIDOU: ("2I 2X 2Q 1P 1X 1D", "6I 6X 6Q 7I 7X 7Q 5P 5X 5D 5Q 5I 7D 7P 7Z"),
    System.QZSS: ("1C 1E 1L 1X 1S", "2L 2X 2S 5Q 5X 5I"),
}
_LOWER = 32
_UNUSED = 2 * _LOWER
_RANK = np.full((len(System), CODE_COUNT), _UNUSED)
for _system, _halves in _PREFERENCE.items():
    for _half, _names in enumerate(_halves):
        for _place, _name in enumerate(_names.split()):
            _RANK[_system, parse_code(_name)] = _half * _LOWER + _place


class Pairs(NamedTuple):
    """One row for each satellite, ascending. Each of the two columns holds a row of the epoch."""

    carrier: np.ndarray  # (n, 2)
    code: np.ndarray  # (n, 2), on the carriers' bands


def pair_up(epoch: Epoch, wanted: np.ndarray) -> Pairs:
    """The best two carriers among the wanted signals, and the best codes on their bands.

    Those may be other signals: receivers give GPS's P code on L1, which the clocks are for, with no carrier.
    """
    satellite = epoch.satellite
    rank = _RANK[satellite // SATELLITES_PER_SYSTEM, epoch.code]
    rows = indices(wanted & (rank < _UNUSED))
    rows = rows[(satellite * _UNUSED + rank)[rows].argsort()]
    tracked = rows[np.isfinite(epoch.phase_cycles[rows]) & ~epoch.half_cycle[rows]]
    half = (satellite * 2 + rank // _LOWER)[tracked]
    best = tracked[first_of_each(half)]
    upper = indices(satellite[best[:-1]] == satellite[best[1:]])
    carrier = best[upper[:, None] + (0, 1)]
    band = (satellite * CODE_COUNT + epoch.code) // CODES_PER_BAND
    rows = rows[band[rows].argsort(kind="stable")]
    return Pairs(carrier, rows[band[rows].searchsorted(band[carrier])])
