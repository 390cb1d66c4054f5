"""The ephemerides that are known, and the choice among them."""

import math
from dataclasses import fields

from .ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris, NavMessage
from .gps_time import DAY_NS, SECOND_NS
from .signals import System, system_of

# How long before and after its reference time an ephemeris serves, in seconds. Galileo's are fitted to
# the hours after it, and BeiDou's are replaced hourly but age slowly.
_VALID_S = {
    System.GPS: (7800, 7800),
    System.QZSS: (7200, 7200),
    System.GALILEO: (1800, 14400),
    System.BEIDOU: (7200, 14400),
    System.GLONASS: (2100, 2100),
}
_SENT_AHEAD_S = {System.GPS: 7200, System.QZSS: 3600, System.GLONASS: 900}
_MAX_PER_SATELLITE = 2048  # a week of Galileo's two messages, renewed every ten minutes
_QZSS_L6_HEALTH_BIT = 1


def is_healthy(ephemeris: Ephemeris) -> bool:
    if isinstance(ephemeris, KeplerEphemeris) and not ephemeris.accuracy_m < 100.0:
        return False
    ignored = _QZSS_L6_HEALTH_BIT if system_of(ephemeris.satellite) == System.QZSS else 0
    return not ephemeris.health & ~ignored


def is_plausible(ephemeris: Ephemeris) -> bool:
    """Whether the numbers describe a navigation satellite at all."""
    for entry in fields(ephemeris):
        value = getattr(ephemeris, entry.name)
        for number in value if isinstance(value, tuple) else (value,):
            if isinstance(number, float) and entry.name != "accuracy_m" and not abs(number) < 1e9:
                return False
    if isinstance(ephemeris, GlonassEphemeris):
        moves = math.hypot(*ephemeris.velocity_ecef_mps) < 1e4 and abs(ephemeris.tau_s) < 0.1
        return moves and 2.4e7 < math.hypot(*ephemeris.position_ecef_m) < 2.7e7
    orbits = 4400 < ephemeris.sqrt_a_sqrtm < 7000 and 0 <= ephemeris.eccentricity < 0.3
    return orbits and abs(ephemeris.af0_s) < 0.1


def is_valid_at(ephemeris: Ephemeris, time_ns: int) -> bool:
    before_s, after_s = _VALID_S[system_of(ephemeris.satellite)]
    return -before_s * SECOND_NS <= time_ns - ephemeris.toe_ns <= after_s * SECOND_NS


class EphemerisStore:
    def __init__(self) -> None:
        self._by_satellite: dict[int, dict[tuple[int, bool], Ephemeris]] = {}

    def add(self, ephemeris: Ephemeris) -> bool:
        """Keep an ephemeris, in place of any with the same reference time. True if it is news."""
        held = self._by_satellite.setdefault(ephemeris.satellite, {})
        key = ephemeris.toe_ns, _is_fnav(ephemeris)
        if held.get(key) == ephemeris or not is_plausible(ephemeris):
            return False
        held[key] = ephemeris
        if len(held) > _MAX_PER_SATELLITE:
            del held[next(iter(held))]
        return True

    def select(self, satellite: int, time_ns: int) -> Ephemeris | None:
        """The best ephemeris for this time, healthy or not."""
        held = self._by_satellite.get(satellite, {})
        valid = [ephemeris for ephemeris in held.values() if is_valid_at(ephemeris, time_ns)]
        # Weeks of running need no more memory than a day. Without a valid one, the time may be wrong.
        if valid:
            for key in [key for key in held if DAY_NS < time_ns - key[0] < 2 * DAY_NS]:
                del held[key]
        # A satellite is declared unhealthy in its newest ephemeris, which may be for hours ahead.
        on_air_ns = time_ns + _SENT_AHEAD_S.get(system_of(satellite), 0) * SECOND_NS
        newest = max(
            (each for each in valid if each.toe_ns <= on_air_ns), key=lambda each: each.toe_ns, default=None
        )
        if newest and not is_healthy(newest) and not _is_fnav(newest):
            return newest
        return min(valid, key=lambda ephemeris: _staleness_s(ephemeris, time_ns), default=None)

    def current(self, time_ns: int) -> list[Ephemeris]:
        """Each satellite's best ephemeris for this time."""
        chosen = (self.select(satellite, time_ns) for satellite in self._by_satellite)
        return [ephemeris for ephemeris in chosen if ephemeris is not None]

    def span_ns(self) -> tuple[int, int] | None:
        """The first and the last reference time."""
        times_ns = [toe_ns for held in self._by_satellite.values() for toe_ns, _ in held]
        return (min(times_ns), max(times_ns)) if times_ns else None


def _is_fnav(ephemeris: Ephemeris) -> bool:
    return isinstance(ephemeris, KeplerEphemeris) and ephemeris.message == NavMessage.FNAV


def _staleness_s(ephemeris: Ephemeris, time_ns: int) -> float:
    age_s = (time_ns - ephemeris.toe_ns) / SECOND_NS
    if system_of(ephemeris.satellite) in (System.GALILEO, System.BEIDOU):
        # These are broadcast after their reference time. I/NAV has the group delays of both E5 signals.
        return (age_s if age_s >= 0 else 14400 - age_s) + 3600 * _is_fnav(ephemeris)
    return abs(age_s - 0.5)  # halfway between two, take the newer
