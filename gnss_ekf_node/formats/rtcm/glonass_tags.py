"""Finds the whole seconds by which a sender's GLONASS time tags are off.

Those tags follow UTC, so software with an old count of leap seconds, or none, writes them wrongly. It shows
in the multiple-message bit, which ties a GLONASS message to the other systems' of its instant.
"""

import logging

from ...gnss.gps_time import SECOND_NS

_log = logging.getLogger(__name__)
_MOST_NS = 20 * SECOND_NS
# A link that loses messages ties two instants together too, but seldom so often in a row.
_VOTES_AT_FIRST, _VOTES_LATER = 3, 8


class GlonassTags:
    def __init__(self) -> None:
        self.late_ns = 0
        self._other_ns: int | None = None  # of another system's message that announced more
        self._open: tuple[int, int | None] | None = None  # a GLONASS tag that did, and that time before it
        self._leader_ns = self._votes = self._agreements = 0
        self._has_warned = False

    def see_glonass(self, time_ns: int, more_follow: bool) -> None:
        self._open = (time_ns, self._other_ns) if more_follow else None
        if not more_follow:
            self._vote(time_ns, self._other_ns)
            self._other_ns = None

    def see_other(self, time_ns: int, more_follow: bool) -> None:
        if self._open:
            self._vote(*self._open, time_ns)
        self._open, self._other_ns = None, time_ns if more_follow else None

    def _vote(self, tag_ns: int, *neighbours_ns: int | None) -> None:
        lates_ns = [tag_ns - one for one in neighbours_ns if one is not None]
        if self.late_ns in lates_ns:
            self._votes, self._agreements = 0, self._agreements + 1
            return
        lates_ns = [one for one in lates_ns if abs(one) <= _MOST_NS and one % SECOND_NS == 0]
        if not lates_ns:
            return
        late_ns = min(lates_ns, key=abs)
        self._leader_ns, self._votes = late_ns, self._votes * (late_ns == self._leader_ns) + 1
        if self._votes < (_VOTES_LATER if self._agreements >= _VOTES_AT_FIRST else _VOTES_AT_FIRST):
            return
        self.late_ns, self._votes, self._agreements = late_ns, 0, 0
        if late_ns and not self._has_warned:
            self._has_warned = True
            _log.warning(
                "RTCM's GLONASS time tags are %+d s from the other systems', and are set right: "
                "check the sender's leap seconds",
                late_ns // SECOND_NS,
            )
