"""What kind of satellite an ephemeris or a signal reveals. Numbers pass from one satellite to another."""

import math

import numpy as np

from .ephemeris import Ephemeris, KeplerEphemeris, NavMessage
from .signals import CODE_COUNT, SATELLITE_COUNT, SATELLITES_PER_SYSTEM, System, parse_code

# Geostationary orbits are broadcast with up to 10 degrees, and the next flattest, QZSS's, with over 35.
MAX_GEOSTATIONARY_INCLINATION_RAD = math.radians(20.0)
_BEIDOU_DELAY_STEP_S = 1e-10

_SYSTEM, _NUMBER = np.divmod(np.arange(SATELLITE_COUNT), SATELLITES_PER_SYSTEM)
# BeiDou-2 has had no other numbers. Since April 2026 most of these are BeiDou-3's.
MAY_BE_BEIDOU_2 = (_SYSTEM == System.BEIDOU) & (_NUMBER <= 18)
# The numbers to which BeiDou's ICD gives the D2 message: a first guess, where there is no orbit to ask.
MAY_BE_BEIDOU_GEOSTATIONARY = (_SYSTEM == System.BEIDOU) & ((_NUMBER <= 5) | (_NUMBER >= 59))
# By code: B1C, B2a and B2b, which BeiDou-2 does not send.
_BEIDOU_3_CODES = "1D 1P 1X 5D 5P 5X 5I 5Q 7D 7P 7Z 8D 8P 8X"
IS_BEIDOU_3_CODE = np.isin(np.arange(CODE_COUNT), list(map(parse_code, _BEIDOU_3_CODES.split())))


def is_geostationary(ephemeris: Ephemeris) -> bool:
    return (
        isinstance(ephemeris, KeplerEphemeris)
        and abs(ephemeris.inclination_rad) < MAX_GEOSTATIONARY_INCLINATION_RAD
    )


def is_beidou_2(ephemeris: Ephemeris) -> bool:
    """BeiDou-3 has no B2I, and repeats B1I's group delay in that signal's field."""
    if not isinstance(ephemeris, KeplerEphemeris) or ephemeris.message != NavMessage.D1D2:
        return False
    b1_s, b2_s = ephemeris.group_delays_s
    is_repeated = b1_s != 0 and abs(b1_s - b2_s) < _BEIDOU_DELAY_STEP_S / 2
    return bool(MAY_BE_BEIDOU_2[ephemeris.satellite]) and not is_repeated
