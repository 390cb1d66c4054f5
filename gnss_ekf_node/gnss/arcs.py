"""Ten minutes of one satellite's orbit and clock, whatever their source."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from .constants import L1_HZ
from .ephemeris import Ephemeris, GlonassEphemeris, NavMessage
from .ephemeris_store import EphemerisStore
from .orbits import broadcast_states
from .satellite_types import is_beidou_2, is_geostationary
from .signal_health import ALL_CODES
from .signals import BAND_COUNT, System, system_of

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
    healthy_codes: np.ndarray = field(default_factory=lambda: ALL_CODES)  # a mask by code


class ArcSource(Protocol):
    def arc(self, satellite: int, time_ns: int, after_s: np.ndarray, now_ns: int) -> Arc | None:
        """The satellite at these offsets from a time, as it is known at `now_ns`. None if it is unusable."""

    def next_change_ns(self, satellite: int, now_ns: int) -> int:
        """When to ask again, even if the source is given nothing new."""


class BroadcastArcs:
    def __init__(self, store: EphemerisStore) -> None:
        self._store = store

    def arc(self, satellite: int, time_ns: int, after_s: np.ndarray, now_ns: int) -> Arc | None:
        ephemeris = self._store.select(satellite, now_ns)
        if ephemeris is None or (healthy := self._store.healthy_codes(satellite, now_ns)) is None:
            return None
        position_ecef_m, clock_s = broadcast_states(ephemeris, time_ns, after_s)
        return Arc(
            position_ecef_m, clock_s, group_delays_s(ephemeris), _range_sigma_m(ephemeris), ephemeris, healthy
        )

    def next_change_ns(self, satellite: int, now_ns: int) -> int:
        return self._store.next_change_ns(satellite, now_ns)


def group_delays_s(ephemeris: Ephemeris) -> np.ndarray:
    """How much later than the broadcast clock each band's code leaves the satellite; NaN if not broadcast."""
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
        else:  # B1C lies 14 MHz from B1I, and is delayed almost alike
            delays_s = {2: first_s, 1: first_s, 6: 0.0, 7: second_s if is_beidou_2(ephemeris) else np.nan}
    return np.array([delays_s.get(band, np.nan) for band in range(BAND_COUNT)])


def _range_sigma_m(ephemeris: Ephemeris) -> float:
    system = system_of(ephemeris.satellite)
    sigma_m = _RANGE_SIGMA_M[system]
    if system == System.BEIDOU and is_geostationary(ephemeris):
        sigma_m = _GEOSTATIONARY_SIGMA_M
    elif is_beidou_2(ephemeris):
        sigma_m = _BEIDOU_2_SIGMA_M
    if isinstance(ephemeris, GlonassEphemeris):
        return sigma_m
    # The broadcast accuracy is a cautious bound: it is news only when it is worse than usual.
    return sigma_m + max(0.0, ephemeris.accuracy_m - _USUAL_ACCURACY_M) / 2
