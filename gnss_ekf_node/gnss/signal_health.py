"""Which of a satellite's signals its broadcast flags allow. Masks are read-only, and indexed by code."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from .ephemeris import Ephemeris, KeplerEphemeris, NavMessage
from .signals import CODE_COUNT, CODES_PER_BAND, System, parse_code, system_of

# IS-GPS-200 calls a signal marginal from accuracy index 8 on, which begins here. It serves every system.
_MAX_ACCURACY_M = 48.0
# IS-QZSS-PNT 4.1.2.3: the top bit is for the signal that carries the message, and each other for one signal.
# A satellite sends either L1 C/A or L1C/B, so one of those two bits is always set.
_QZSS_MESSAGE_BIT = 32
_QZSS_SIGNAL_BITS = {16: "1C", 8: "2S 2L 2X", 4: "5I 5Q 5X", 2: "1S 1L 1X", 1: "1E"}
# Galileo has three bits of status for each signal. I/NAV tells those of E1 and E5b, and F/NAV those of E5a.
_E1, _E5A, _E5B = 0o7, 0o70, 0o700
_GALILEO_TOLD = {NavMessage.INAV: _E1 | _E5B, NavMessage.FNAV: _E5A}
_GALILEO_BAND_BITS = {1: _E1, 5: _E5A, 7: _E5B, 8: _E5A | _E5B, 6: _E1 | _E5A | _E5B}


@cache
def _all_but(codes: tuple[int, ...]) -> np.ndarray:
    mask = np.ones(CODE_COUNT, bool)
    mask[list(codes)] = False
    mask.setflags(write=False)
    return mask


ALL_CODES = _all_but(())


def healthy_codes(latest: Sequence[Ephemeris]) -> np.ndarray | None:
    """From the latest ephemeris of each of one satellite's messages. None if no signal may be used."""
    first = latest[0]
    if not isinstance(first, KeplerEphemeris):
        return None if first.health else ALL_CODES
    system = system_of(first.satellite)
    if system == System.GALILEO:
        return _galileo([each for each in latest if isinstance(each, KeplerEphemeris)])
    if first.alert or not first.accuracy_m <= _MAX_ACCURACY_M:
        return None
    if system == System.QZSS and 0 <= first.health < _QZSS_MESSAGE_BIT:
        return _qzss(first.health)
    # GPS's word can blame a single signal, but any value but zero makes even L1 C/A marginal.
    return None if first.health else ALL_CODES


@cache
def _qzss(health: int) -> np.ndarray:
    names = " ".join(names for bit, names in _QZSS_SIGNAL_BITS.items() if health & bit)
    return _all_but(tuple(map(parse_code, names.split())))


def _galileo(latest: list[KeplerEphemeris]) -> np.ndarray | None:
    flagged = told = 0
    for ephemeris in latest:
        bits = _GALILEO_TOLD.get(ephemeris.message, 0)
        told |= bits
        flagged |= ephemeris.health | (0 if ephemeris.accuracy_m <= _MAX_ACCURACY_M else bits)
    if not flagged:
        return ALL_CODES
    # Faults are mostly of the whole satellite, so a signal of which nothing is heard shares the others'.
    flagged |= (_E1 | _E5A | _E5B) & ~told
    if flagged & _E1 and flagged & _E5B:
        return None
    bands = [band for band, bits in _GALILEO_BAND_BITS.items() if flagged & bits]
    return _all_but(tuple(code for code in range(CODE_COUNT) if code // CODES_PER_BAND in bands))
