"""The ephemerides that are known, and the choice among them: the one that was sent last serves."""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from operator import attrgetter
from typing import get_args

import numpy as np

from .ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris, NavMessage
from .gps_time import DAY_NS, MOSCOW_AHEAD_OF_UTC_NS, SECOND_NS, leap_seconds
from .signal_health import healthy_codes
from .signals import SATELLITES_PER_SYSTEM, System

NEVER_NS = 2**63 - 1
# How long before and after its reference time an ephemeris serves, in seconds. Galileo's are fitted to
# the hours after it, and BeiDou's are replaced hourly but age slowly.
_VALID_S: dict[int, tuple[int, int]] = {
    System.GPS: (7800, 7800),
    System.QZSS: (7200, 7200),
    System.GALILEO: (1800, 14400),
    System.BEIDOU: (7200, 14400),
    System.GLONASS: (2100, 2100),
}
_SENT_AHEAD_S: dict[int, int] = {System.GPS: 7200, System.QZSS: 3600, System.GLONASS: 900}
_HOUR_NS = 3600 * SECOND_NS
_UPLOAD_SHIFT_NS = 300 * SECOND_NS  # a GPS upload shows by a reference time some 16 s short of the hour
_GLONASS_INTERVAL_NS = 900 * SECOND_NS
_MAX_PER_SATELLITE = 2048  # a week of Galileo's two messages, renewed every ten minutes
# The fields that are floats or vectors. The accuracy may be unknown.
_MEASURES = {
    kind: attrgetter(
        *(
            each.name
            for each in fields(kind)
            if float in (each.type, *get_args(each.type)) and each.name != "accuracy_m"
        )
    )
    for kind in (KeplerEphemeris, GlonassEphemeris)
}


def is_plausible(ephemeris: Ephemeris) -> bool:
    """Whether the numbers describe a navigation satellite at all."""
    for value in _MEASURES[type(ephemeris)](ephemeris):
        if not (math.hypot(*value) if isinstance(value, tuple) else abs(value)) < 1e9:
            return False
    if isinstance(ephemeris, GlonassEphemeris):
        moves = math.hypot(*ephemeris.velocity_ecef_mps) < 1e4 and abs(ephemeris.tau_s) < 0.1
        return moves and 2.4e7 < math.hypot(*ephemeris.position_ecef_m) < 2.7e7
    orbits = 4400 < ephemeris.sqrt_a_sqrtm < 7000 and 0 <= ephemeris.eccentricity < 0.3
    return orbits and abs(ephemeris.af0_s) < 0.1


def validity_ns(ephemeris: Ephemeris) -> tuple[int, int]:
    """The first and the last time at which it may serve."""
    before_s, after_s = _VALID_S[ephemeris.satellite // SATELLITES_PER_SYSTEM]
    return ephemeris.toe_ns - before_s * SECOND_NS, ephemeris.toe_ns + after_s * SECOND_NS


def is_valid_at(ephemeris: Ephemeris, time_ns: int) -> bool:
    first_ns, last_ns = validity_ns(ephemeris)
    return first_ns <= time_ns <= last_ns


def scheduled_ns(ephemeris: Ephemeris) -> int:
    """The earliest time at which its system puts such an ephemeris on the air."""
    system, toe_ns = ephemeris.satellite // SATELLITES_PER_SYSTEM, ephemeris.toe_ns
    if system == System.GPS and 0 < (short_ns := -toe_ns % _HOUR_NS) < _UPLOAD_SHIFT_NS:
        toe_ns += short_ns + SECOND_NS  # it replaces the one of that hour
    return toe_ns - _SENT_AHEAD_S.get(system, 0) * SECOND_NS


def issue_of(ephemeris: Ephemeris) -> int:
    """The number by which corrections name it. GLONASS's is the quarter of an hour of Moscow's day."""
    if isinstance(ephemeris, KeplerEphemeris):
        return ephemeris.issue
    moscow_ns = ephemeris.toe_ns - leap_seconds(ephemeris.toe_ns) * SECOND_NS + MOSCOW_AHEAD_OF_UTC_NS
    return (moscow_ns + _GLONASS_INTERVAL_NS // 2) % DAY_NS // _GLONASS_INTERVAL_NS


@dataclass(eq=False, slots=True)
class _Held:
    """One transmission of an ephemeris."""

    ephemeris: Ephemeris
    message: NavMessage | None
    toe_ns: int
    first_ns: int
    last_ns: int
    sent_ns: int
    arrival: int  # a count, which settles ties

    @property
    def is_live(self) -> bool:
        return self.ephemeris.sent_ns is None


_by_toe = attrgetter("toe_ns")
_by_sending = attrgetter("sent_ns", "arrival")


class EphemerisStore:
    """An ephemeris with no `sent_ns` counts as received at the time that is next asked about.

    Those that have been replaced stay for a day, since corrections may still name them.
    """

    def __init__(self) -> None:
        self._by_satellite: dict[int, list[_Held]] = {}  # in order of reference time
        self._just_heard: set[int] = set()
        self._arrivals = 0

    def add(self, ephemeris: Ephemeris) -> bool:
        """Keep an ephemeris. True if it is news: not nonsense, and no repetition."""
        held, message = self._by_satellite.get(ephemeris.satellite, []), getattr(ephemeris, "message", None)
        peers = _between(held, ephemeris.toe_ns, ephemeris.toe_ns)
        twin = next((each for each in peers if _is_same(each.ephemeris, ephemeris)), None)
        if twin is None and not is_plausible(ephemeris):
            return False
        if ephemeris.sent_ns is None:
            self._just_heard.add(ephemeris.satellite)
        if twin is not None:
            later = (each for each in held if each.arrival > twin.arrival and each.message == message)
            if not twin.is_live or not any(each.is_live for each in later):
                return False
            held.remove(twin)  # it is back, after another
        self._arrivals += 1
        sent_ns = NEVER_NS if ephemeris.sent_ns is None else ephemeris.sent_ns
        entry = _Held(ephemeris, message, ephemeris.toe_ns, *validity_ns(ephemeris), sent_ns, self._arrivals)
        insort(held, entry, key=_by_toe)
        self._by_satellite[ephemeris.satellite] = held
        if len(held) > _MAX_PER_SATELLITE:
            held.remove(min(held, key=attrgetter("arrival")))
        return True

    def select(self, satellite: int, time_ns: int) -> Ephemeris | None:
        """The ephemeris that serves at this time, healthy or not."""
        # I/NAV has the group delays of both E5 signals, and so serves unless it is an hour behind.
        best = min(
            self._serving(self._near(satellite, time_ns), time_ns),
            key=lambda each: abs(time_ns - each.toe_ns) + _HOUR_NS * (each.message == NavMessage.FNAV),
            default=None,
        )
        return best.ephemeris if best else None

    def with_issue(
        self, satellite: int, issue: int, time_ns: int, message: NavMessage | None = None
    ) -> Ephemeris | None:
        """The valid ephemeris of this `issue_of`, even a replaced one. By default, of any message."""
        named = [
            each
            for each in self._near(satellite, time_ns)
            if message in (None, each.message) and issue_of(each.ephemeris) == issue
        ]
        best = _latest((each for each in named if each.first_ns <= time_ns <= each.last_ns), time_ns)
        return best.ephemeris if best else None

    def healthy_codes(self, satellite: int, time_ns: int) -> np.ndarray | None:
        """A mask by code of the signals that may be used at this time; None if there are none."""
        latest = [each.ephemeris for each in self._status(self._near(satellite, time_ns), time_ns)]
        return healthy_codes(latest) if latest else None

    def next_change_ns(self, satellite: int, time_ns: int) -> int:
        """Until when `select` and `healthy_codes` are sure to stay as they are, if nothing is added."""
        near = self._near(satellite, time_ns)
        serving = self._serving(near, time_ns)
        changes_ns = [each.last_ns + 1 for each in serving]
        has_begun = bool(serving) and all(each.sent_ns <= time_ns for each in serving)
        for each in near:
            changes_ns.append(each.sent_ns)
            if each.sent_ns < each.first_ns or not has_begun:
                changes_ns.append(each.first_ns)
        return min([time_ns + _HOUR_NS, *(change_ns for change_ns in changes_ns if change_ns > time_ns)])

    def current(self, time_ns: int) -> list[Ephemeris]:
        """Each satellite's latest ephemeris of each message, with its `sent_ns` and the alert in force."""
        return [
            replace(each.ephemeris, sent_ns=each.sent_ns)
            for satellite in self._by_satellite
            for each in self._status(self._near(satellite, time_ns), time_ns)
        ]

    def span_ns(self) -> tuple[int, int] | None:
        """The first and the last reference time."""
        times_ns = [held[end].toe_ns for held in self._by_satellite.values() if held for end in (0, -1)]
        return (min(times_ns), max(times_ns)) if times_ns else None

    def _near(self, satellite: int, time_ns: int) -> list[_Held]:
        """Those that are valid within an hour of this time."""
        self._stamp(time_ns)
        held = self._by_satellite.get(satellite, [])
        before_s, after_s = _VALID_S[satellite // SATELLITES_PER_SYSTEM]
        near = _between(
            held, time_ns - after_s * SECOND_NS - _HOUR_NS, time_ns + before_s * SECOND_NS + _HOUR_NS
        )
        # Weeks of running need no more memory than a day. With none near, the time may be wrong.
        if near and held[0].toe_ns < time_ns - DAY_NS:
            del held[_span(held, time_ns - 2 * DAY_NS, time_ns - DAY_NS)]
        return near

    def _stamp(self, time_ns: int) -> None:
        for satellite in self._just_heard:
            # Their order of arrival holds even if the time has jumped back.
            for each in self._by_satellite[satellite]:
                if each.is_live:
                    each.sent_ns = min(each.sent_ns, time_ns)
        self._just_heard.clear()

    @staticmethod
    def _serving(near: Sequence[_Held], time_ns: int) -> list[_Held]:
        return _latest_of_each_message(
            [each for each in near if each.first_ns <= time_ns <= each.last_ns], time_ns
        )

    @staticmethod
    def _status(near: Sequence[_Held], time_ns: int) -> list[_Held]:
        """What each message last said of the satellite's health."""
        # A warning does not lapse in favour of an older ephemeris that happens to last longer.
        told = [
            each for each in near if each.first_ns <= time_ns and min(each.sent_ns, time_ns) <= each.last_ns
        ]
        latest = _latest_of_each_message(told, time_ns)
        if any(each.sent_ns <= time_ns <= each.last_ns for each in latest):
            latest = [each for each in latest if each.sent_ns <= time_ns]
        if (
            len(latest) == 1
            and isinstance(orbit := latest[0].ephemeris, KeplerEphemeris)
            and orbit.alert is None
        ):
            # Nor does a source that knows nothing of the alert end it.
            knows = [each for each in told if _alert(each.ephemeris) is not None and each.sent_ns <= time_ns]
            if knows and _alert(max(knows, key=_by_sending).ephemeris):
                return [replace(latest[0], ephemeris=replace(orbit, alert=True))]
        return latest


def _span(held: list[_Held], first_ns: int, last_ns: int) -> slice:
    return slice(bisect_left(held, first_ns, key=_by_toe), bisect_right(held, last_ns, key=_by_toe))


def _between(held: list[_Held], first_ns: int, last_ns: int) -> list[_Held]:
    return held[_span(held, first_ns, last_ns)]


def _alert(ephemeris: Ephemeris) -> bool | None:
    return getattr(ephemeris, "alert", None)


def _is_same(one: Ephemeris, other: Ephemeris) -> bool:
    if one.sent_ns != other.sent_ns or _alert(one) != _alert(other):
        return False
    # An unknown accuracy is NaN, which equals nothing.
    return one == other or (math.isnan(getattr(one, "accuracy_m", 0.0)) and repr(one) == repr(other))


def _latest(candidates: Iterable[_Held], time_ns: int) -> _Held | None:
    """The last one sent by this time. Failing that the next, as a file's station may have heard it late."""
    return max(
        candidates,
        key=lambda each: (each.sent_ns <= time_ns, -abs(time_ns - each.sent_ns), each.arrival),
        default=None,
    )


def _latest_of_each_message(candidates: Sequence[_Held], time_ns: int) -> list[_Held]:
    messages = dict.fromkeys(each.message for each in candidates)
    latest = (_latest((each for each in candidates if each.message == one), time_ns) for one in messages)
    return [each for each in latest if each]
