"""Ten minutes of one satellite's orbit and clock, whatever their source."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .constants import L1_HZ
from .ephemeris import Ephemeris, GlonassEphemeris, NavMessage
from .ephemeris_store import EphemerisStore, is_healthy
from .orbits import broadcast_states, is_beidou_geostationary
from .signals import BAND_COUNT, SATELLITES_PER_SYSTEM, System, system_of

LAST_BEIDOU_2 = 18
# Typical range errors of the broadcast orbits and clocks, metres.
_RANGE_SIGMA_M = {
    System.GPS: 0.6,
    System.GALILEO: 0.3,
    System.BEIDOU: 0.6,
    System.QZSS: 0.8,
    System.GLONASS: 2.0,
}
_BEIDOU_2_SIGMA_M = 1.2
_GEOSTATIONARY_SIGMA_M = 1.8
_USUAL_ACCURACY_M = 4.0
_E5A_FACTOR = (L1_HZ / 1176.45e6) ** 2
_E5B_FACTOR = (L1_HZ / 1207.14e6) ** 2
_L2_FACTOR = (L1_HZ / 1227.60e6) ** 2


@dataclass(frozen=True, eq=False)
class Arc:
    position_ecef_m: np.ndarray  # (k, 3)
    clock_s: np.ndarray  # (k,), with relativity
    group_delay_s: np.ndarray  # by band, against this clock; NaN where unknown
    range_sigma_m: float
    origin: object  # what it was made from: arcs with equal origins join without a step


class ArcSource(Protocol):
    def arc(self, satellite: int, time_ns: int, after_s: np.ndarray) -> Arc | None:
        """The satellite at these offsets from a time, or None if it cannot be used then."""


class BroadcastArcs:
    def __init__(self, store: EphemerisStore) -> None:
        self._store = store

    def arc(self, satellite: int, time_ns: int, after_s: np.ndarray) -> Arc | None:
        ephemeris = self._store.select(satellite, time_ns)
        if ephemeris is None or not is_healthy(ephemeris):
            return None
        position_ecef_m, clock_s = broadcast_states(ephemeris, time_ns, after_s)
        return Arc(position_ecef_m, clock_s, group_delays_s(ephemeris), _range_sigma_m(ephemeris), ephemeris)


def group_delays_s(ephemeris: Ephemeris) -> np.ndarray:
    """How much later than the broadcast clock each band's code leaves the satellite; NaN if not broadcast."""
    system, number = divmod(ephemeris.satellite, SATELLITES_PER_SYSTEM)
    if isinstance(ephemeris, GlonassEphemeris):
        delays_s = {1: 0.0}  # receivers and files seldom pass on the delay of L2
    else:
        first_s, second_s = ephemeris.group_delays_s
        if ephemeris.message == NavMessage.LNAV:
            delays_s = {1: first_s, 2: _L2_FACTOR * first_s}
        elif ephemeris.message == NavMessage.FNAV:
            delays_s = {1: first_s, 5: _E5A_FACTOR * first_s}
        elif ephemeris.message == NavMessage.INAV:
            delays_s = {1: second_s, 7: _E5B_FACTOR * second_s, 5: second_s + (_E5A_FACTOR - 1) * first_s}
        elif system == System.BEIDOU and number <= LAST_BEIDOU_2:
            delays_s = {2: first_s, 7: second_s, 6: 0.0}
        else:  # B1C lies 14 MHz from B1I, and is delayed almost alike
            delays_s = {2: first_s, 1: first_s, 6: 0.0}
    return np.array([delays_s.get(band, np.nan) for band in range(BAND_COUNT)])


def _range_sigma_m(ephemeris: Ephemeris) -> float:
    system = system_of(ephemeris.satellite)
    sigma_m = _RANGE_SIGMA_M[system]
    if is_beidou_geostationary(ephemeris.satellite):
        sigma_m = _GEOSTATIONARY_SIGMA_M
    elif system == System.BEIDOU and ephemeris.satellite % SATELLITES_PER_SYSTEM <= LAST_BEIDOU_2:
        sigma_m = _BEIDOU_2_SIGMA_M
    if isinstance(ephemeris, GlonassEphemeris):
        return sigma_m
    # The broadcast accuracy is a cautious bound: it is news only when it is worse than usual.
    return sigma_m + max(0.0, ephemeris.accuracy_m - _USUAL_ACCURACY_M) / 2
