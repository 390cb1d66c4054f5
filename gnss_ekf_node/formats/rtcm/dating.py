"""Finds the week, which RTCM's observations leave out.

Everything that tells a date casts a vote: ephemerides, message 1013, other protocols in the stream,
and the hint from outside. No stale ephemeris can move the week, no wrong clock can hold it, and one
system with a faulty week number, however many satellites it has, loses to another with the clock.
Between votes the time follows the observations, across the week's end too.
"""

from typing import NamedTuple

from ...gnss.gps_time import DAY_NS, SECOND_NS, WEEK_NS, from_calendar, from_utc, leap_seconds, nearest
from ..protocol import SourceState

ERA_NS = 1024 * WEEK_NS  # after which the week number of GPS and QZSS repeats
STATION, _HINT, _RECEIVER, _LEAP_SECONDS = "station", "hint", "receiver", "leap seconds"
# An ephemeris weighs 1, so the hint yields to those of two satellites.
_WEIGHTS = {STATION: 2.5, _HINT: 1.25, _RECEIVER: 100.0}
_INCUMBENT_WEIGHT = 0.2
_MAX_VOTES = 12  # the latest of each party
_MAX_COUNTED_VOTES = 3  # more than this share their weight
_MAX_NEW_LEAPS = 2
_AGREEMENT_NS = 3 * DAY_NS // 2
_JUMP_NS = 3600 * SECOND_NS
_YEAR_NS = 365 * DAY_NS
# An earlier hint is a clock that was never set: RTCM 3 dates from 2004.
_EARLIEST_HINT_NS = from_calendar(2004, 1, 1)
# A clock that reads later than this may be right, and then no recording is from its future.
_EARLIEST_PRESENT_NS = from_calendar(2026, 1, 1)
# The era to assume when nothing tells. It starts at the last leap second, so GLONASS time fits as well.
_DEFAULT_ERA_END_NS = from_calendar(2017, 1, 1) + ERA_NS


class _Vote(NamedTuple):
    time_ns: int  # less the time that the stream had run, so that it stays true
    knows_era: bool


class Calendar:
    """The stream's present time."""

    def __init__(self, source: SourceState) -> None:
        self._source = source
        self.now_ns: int | None = None
        self.revision = 0  # counts the times that `now_ns` was corrected
        self.jumps = 0  # counts the times that the observations went to another time altogether
        self._knows_time_of_week = False
        self._elapsed_ns = 0
        self._new_leaps = 0
        self._votes: dict[str, dict[int, _Vote]] = {}  # by party and member, oldest first
        self._hint_ns = 0  # as last heard
        self._first_hint_ns = 0
        self._shared_ns: int | None = None  # the source's data time, as last heard or told

    def listen(self) -> None:
        """Take in what has changed outside this protocol."""
        hint_ns, data_time_ns = self._source.hint_ns, self._source.data_time_ns
        if hint_ns is not None and hint_ns >= _EARLIEST_HINT_NS and abs(hint_ns - self._hint_ns) > DAY_NS:
            self._hint_ns, self._first_hint_ns = hint_ns, self._first_hint_ns or hint_ns
            self.vote(_HINT, hint_ns)
        if data_time_ns is not None and data_time_ns != self._shared_ns:
            self._shared_ns = data_time_ns
            self.vote(_RECEIVER, data_time_ns)

    def vote(self, party: str, time_ns: int, member: int = 0, knows_era: bool = True) -> None:
        """Someone says that the present is within hours of `time_ns`."""
        votes = self._votes.setdefault(party, {})
        votes.pop(member, None)
        vote = votes[member] = _Vote(time_ns - self._elapsed_ns, knows_era)
        if len(votes) > _MAX_VOTES:
            del votes[next(iter(votes))]
        if self.now_ns is None or not self._agrees(vote, self.now_ns):
            self._elect()

    def date(self, offset_ns: int, period_ns: int) -> int | None:
        """The time of an observation, from its time of week or of day; None if nothing tells."""
        if self.now_ns is None:
            return None
        step_ns = nearest(offset_ns, period_ns, self.now_ns) - self.now_ns
        if abs(step_ns) <= _JUMP_NS:
            self._elapsed_ns += step_ns
        elif self._knows_time_of_week:
            self._start_over()
        else:
            self._votes.pop(_RECEIVER, None)  # it spoke of another time
            self.revision += 1
        self.now_ns = nearest(offset_ns, period_ns, self.now_ns)
        self._knows_time_of_week |= period_ns == WEEK_NS
        if _RECEIVER not in self._votes and self._votes.keys() - {_HINT}:
            self._source.data_time_ns = self._shared_ns = self.now_ns
        return self.now_ns

    def date_utc(self, offset_ns: int, period_ns: int, is_continued: bool) -> int | None:
        """As `date`, for GLONASS's time tags, which follow UTC.

        `is_continued` tells that the message before this one announced more of its instant.
        """
        if self.now_ns is None:
            return None
        # Once the time of week is known the day is too, and some senders get GLONASS's day wrong.
        if self._knows_time_of_week and abs(nearest(offset_ns - self.now_ns, DAY_NS, 0)) < _JUMP_NS:
            period_ns = DAY_NS
        utc_ns = nearest(offset_ns, period_ns, self.now_ns)
        if is_continued and self._is_of_earlier_era(utc_ns):
            utc_ns -= ERA_NS
            self.vote(_LEAP_SECONDS, self.now_ns - ERA_NS)
        return self.date(from_utc(utc_ns) + self._new_leaps * SECOND_NS, period_ns)

    def _is_of_earlier_era(self, utc_ns: int) -> bool:
        """Whether the era is a guess, and only the earlier one's leap seconds make this tag the latest."""
        if not self._knows_time_of_week or from_utc(utc_ns - ERA_NS) + ERA_NS != self.now_ns:
            return False
        is_guess = not any(vote.knows_era for votes in self._votes.values() for vote in votes.values())
        return is_guess and from_utc(utc_ns) != self.now_ns and utc_ns - ERA_NS > _EARLIEST_HINT_NS

    def leap_seconds(self, time_ns: int) -> int:
        return leap_seconds(time_ns) + self._new_leaps

    def learn_leap_seconds(self, leap_s: int, utc_ns: int) -> bool:
        """Take a count that is newer than the built-in table. False for one that makes no sense."""
        new_leaps = leap_s - leap_seconds(from_utc(utc_ns))
        is_credible = new_leaps == 0 or (utc_ns > _EARLIEST_PRESENT_NS and abs(new_leaps) <= _MAX_NEW_LEAPS)
        if is_credible:
            self._new_leaps = new_leaps
        return is_credible

    def in_likely_era(self, time_ns: int) -> int:
        """Settle a time that is only known modulo 1024 weeks."""
        for near_ns in (self.now_ns, self._hint_ns):
            if near_ns and abs(nearest(time_ns, ERA_NS, near_ns) - near_ns) < _YEAR_NS:
                return nearest(time_ns, ERA_NS, near_ns)
        end_ns = self._hint_ns if self._hint_ns > _EARLIEST_PRESENT_NS else _DEFAULT_ERA_END_NS
        return nearest(time_ns, ERA_NS, end_ns - ERA_NS // 2)

    def _start_over(self) -> None:
        """Another recording has begun, or a long outage has ended: the votes are of no use any more."""
        self._votes.clear()
        self.jumps += 1
        self._knows_time_of_week = False
        # A running clock still tells, but a fixed date does not.
        if self._source.hint_ns != self._first_hint_ns:
            self._hint_ns = 0
            self.listen()

    def _agrees(self, vote: _Vote, time_ns: int) -> bool:
        apart_ns = vote.time_ns + self._elapsed_ns - time_ns
        return abs(apart_ns if vote.knows_era else nearest(apart_ns, ERA_NS, 0)) < _AGREEMENT_NS

    def _support(self, time_ns: int) -> float:
        is_incumbent = self.now_ns is not None and abs(time_ns - self.now_ns) < _AGREEMENT_NS
        support = _INCUMBENT_WEIGHT * is_incumbent
        for party, votes in self._votes.items():
            share = sum(self._agrees(vote, time_ns) for vote in votes.values()) / len(votes)
            support += share * min(len(votes), _MAX_COUNTED_VOTES) * _WEIGHTS.get(party, 1.0)
        return support

    def _elect(self) -> None:
        candidates = [] if self.now_ns is None else [self.now_ns]
        candidates += [
            vote.time_ns + self._elapsed_ns for votes in self._votes.values() for vote in votes.values()
        ]
        winner_ns = max(candidates, key=self._support)
        if self.now_ns is not None and self._knows_time_of_week:
            winner_ns = nearest(self.now_ns, WEEK_NS, winner_ns)
        if winner_ns != self.now_ns:
            self.now_ns = winner_ns
            self.revision += 1
