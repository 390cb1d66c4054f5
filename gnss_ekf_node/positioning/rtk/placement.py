"""Where the base stands: which of the positions that are stated for it fits its measurements.

A stream sends its position every 10 to 60 s, and so not when it changes base. The position may come after
the new base's first epochs or before the old one's last, and another receiver's may come between. So a
position serves for as long as the carriers show that the antenna is still, and after a break in them
none serves until one has been sent again.
"""

import logging
import math

import numpy as np

from ...config.parameters import Config
from ...gnss.ephemeris import Vector
from ...gnss.frames import Site
from ...gnss.gps_time import SECOND_NS, describe
from ...gnss.records import Station
from ..reasons import Reason, Refusal, sentence
from .base_checks import Offset, surveyed_offset
from .continuity import BaseStep
from .corrections import Residuals

_log = logging.getLogger(__name__)
_EARTH_RADIUS_LIMITS_M = 6.34e6, 6.39e6
_SAME_M = 0.002
_MOVED_M = 0.08
_UNSEEN_M = 0.2  # the carriers may miss a move of this size
_CLEARLY_NEARER_M = 10.0
_DOUBTFUL_M, _DOUBTFUL_SIGMAS = 4.0, 2.0
_MISPLACED_M, _MISPLACED_SIGMAS = 50.0, 3.0
_HIGHEST_GEOID_M = 120.0
_SURVEY_EVERY_NS, _SURVEYS_KEPT = 20 * SECOND_NS, 15
_SETTLING_NS = 3 * SECOND_NS
_REPEATED_NS = 65 * SECOND_NS  # casters repeat a position within this time, and most within half of it
_MOST_POSITIONS = 8


class Placement:
    _moved: Offset  # the antenna's displacement, as far as it is beyond doubt
    _shift: Offset  # and by the best estimate, since the position was last confirmed
    _surveyed_ns: int

    def __init__(self, config: Config) -> None:
        self.site: Site | None = None  # a new object whenever RTK must start afresh
        self.warning: Refusal | None = None
        self._typed_m = config.base_position_ecef_m
        self._typed_name = "base_ecef" if config.base_ecef else "base_llh"
        self._typed_for_m: Vector | None = None  # what the base of the typed position said of itself
        self._is_typed = self._typed_m is not None
        self._station_id: int | None = None
        self._stated_m: Vector | None = None  # the stream's position that goes with `site`
        self._sent_ns: dict[Vector, int] = {}  # when each was last sent, the latest last
        self._is_repeated = self._has_rivals = self._lacks_position = False
        self._other_since_ns: int | None = None
        self._early: tuple[Vector, int] | None = None  # the position that was left while the base was still
        self._warned: set[object] = set()
        self._settle(self._typed_m)

    def reset(self) -> None:
        """Take the base to be where it is stated to be."""
        self._sent_ns, self._early = dict.fromkeys(list(self._sent_ns)[-1:], 0), None
        self._settle(self._typed_m if self._is_typed else self._stated_m)

    @property
    def refusal(self) -> Refusal | None:
        if self.site is None or self._lacks_position:
            return Reason.NO_BASE_POSITION()
        if self._is_misplaced:
            return self.warning
        if self._has_moved:
            return Reason.BASE_MOVED()
        return Reason.BASE_UNCONFIRMED() if self._doubt_ends_ns else None

    def see(self, residuals: Residuals, step: BaseStep, silence_ns: int) -> None:
        """Take an epoch at `site`. `silence_ns` is zero unless some are missing before it."""
        time_ns = residuals.geometry.signals.epoch.time_ns
        is_break = not step.is_still and (step.is_broken or silence_ns > 0)
        self._is_still = step.is_still
        if step.offset and (step.has_moved or is_break):
            self._shift = _sum(self._shift, step.offset)
            if step.has_moved:
                self._moved = _sum(self._moved, step.offset)
                self._has_moved = self._moved.length_m > max(_MOVED_M, 4 * self._moved.sigma_m)
        if step.has_moved or is_break:
            self._surveys = 0
            wait_ns = _REPEATED_NS if self._is_repeated else _REPEATED_NS // 2
            sent_ns = max(self._sent_ns.values(), default=0)
            will_repeat = self._station_id is not None and time_ns - silence_ns - sent_ns < wait_ns
            is_measured = step.has_moved and step.offset and step.offset.sigma_m < _MOVED_M
            if will_repeat and not is_measured:
                self._doubt_ends_ns, self._doubt_ns = time_ns + wait_ns, time_ns
        if time_ns >= self._doubt_ends_ns:
            self._doubt_ends_ns = 0
        if not self._surveys or time_ns - self._surveyed_ns >= _SURVEY_EVERY_NS:
            self._take_survey(residuals, time_ns)

    def hear(self, station: Station, sent: list[Vector], time_ns: int) -> None:
        """Take an epoch's station, and the positions that were sent since the epoch before."""
        if None not in (self._station_id, station.station_id) and station.station_id != self._station_id:
            self._sent_ns.clear()
            self._warn_of_change(time_ns)
            self.site = self.site and Site.at(self.site.position_ecef_m)
        if station.station_id is not None:
            self._station_id = station.station_id
        self._lacks_position = not self._is_typed and not _is_on_earth(station.position_ecef_m)
        if station.position_ecef_m and not self._sent_ns:
            sent = sent or [station.position_ecef_m]
        for position_m in filter(_is_on_earth, sent):
            self._note(position_m, time_ns)
        wanted_m = self._wanted_m(time_ns)
        if wanted_m is None or self._lacks_position:
            return
        if self._stated_m is None or math.dist(wanted_m, self._stated_m) > _SAME_M:
            self._consider(wanted_m, time_ns)
            return
        self._other_since_ns = None
        if self._has_moved and self._early and time_ns - self._early[1] < _REPEATED_NS:
            # The move that the position announced has come.
            if math.dist(self._moved.ecef_m + self._early[0], wanted_m) < self._moved.length_m / 3:
                self._stated_m = self._early[0]
                self._adopt(wanted_m, time_ns)
        # One that came with the first epoch after a silence may have been sent before the silence.
        elif self._sent_ns[wanted_m] == time_ns > self._doubt_ns:
            self._doubt_ends_ns, self._shift = 0, self._moved

    def _settle(self, position_m: Vector | None) -> None:
        self.site = Site.at(np.array(position_m)) if position_m else None
        self.warning = None
        self._moved = self._shift = Offset(np.zeros(3), 0.0)
        self._survey: Offset | None = None  # from the site, by the pseudoranges
        self._surveys = self._surveyed_ns = self._doubt_ns = self._doubt_ends_ns = 0
        self._is_still = self._has_moved = self._is_misplaced = False

    def _note(self, position_m: Vector, time_ns: int) -> None:
        sent_ns = self._sent_ns
        if position_m in sent_ns and sent_ns[position_m] != time_ns:
            self._is_repeated = True
            is_return = position_m != next(reversed(sent_ns)) and time_ns - sent_ns[position_m] < _REPEATED_NS
            self._has_rivals |= is_return and self._is_still and not self._has_moved
        sent_ns.pop(position_m, None)
        sent_ns[position_m] = time_ns
        if len(sent_ns) > _MOST_POSITIONS:
            del sent_ns[next(iter(sent_ns))]

    def _wanted_m(self, time_ns: int) -> Vector | None:
        """The latest position, unless the pseudoranges speak for another that was sent of late."""
        latest_m = next(reversed(self._sent_ns), None)
        if len(self._sent_ns) > 1:
            self._sent_ns = {
                one: sent_ns
                for one, sent_ns in self._sent_ns.items()
                if one == latest_m or time_ns - sent_ns < _REPEATED_NS
            }
        self._has_rivals &= len(self._sent_ns) > 1
        if latest_m is None or len(self._sent_ns) == 1:
            return latest_m
        nearest_m = min(self._sent_ns, key=self._distance_m)
        if self._has_rivals and self._stated_m in self._sent_ns:
            self._warn("rivals", "the corrections hold two positions in turn: the one that fits is used")
            is_better = self._distance_m(nearest_m) < self._distance_m(self._stated_m) - 1.0
            return nearest_m if is_better else self._stated_m
        is_clear = self._distance_m(nearest_m) < self._distance_m(latest_m) - _CLEARLY_NEARER_M
        return nearest_m if is_clear else latest_m

    def _distance_m(self, position_m: Vector) -> float:
        """From where the pseudoranges put the base."""
        if self.site is None or self._survey is None:
            return 0.0
        return math.dist(self.site.position_ecef_m + self._survey.ecef_m, position_m)

    def _consider(self, position_m: Vector, time_ns: int) -> None:
        """While the base is still, its new position may be that of a base that is yet to come."""
        stated_m = self._stated_m
        if stated_m and self._is_still and not self.refusal and math.dist(position_m, stated_m) > _UNSEEN_M:
            self._other_since_ns = self._other_since_ns or time_ns
            is_urgent = self._distance_m(position_m) < self._distance_m(stated_m) - _CLEARLY_NEARER_M
            if time_ns - self._other_since_ns < _SETTLING_NS and not is_urgent:
                return
            self._adopt(position_m, time_ns)
            self._early = stated_m, time_ns
        else:
            self._adopt(position_m, time_ns)

    def _adopt(self, position_m: Vector, time_ns: int) -> None:
        old_m, self._stated_m = self._stated_m, position_m
        self._other_since_ns = self._early = None
        if self._is_typed:
            if old_m is None or not self._has_gone(old_m, position_m):
                self._doubt_ends_ns = 0
                return
            is_sound = self._typed_m and math.dist(self._typed_m, old_m) < _MISPLACED_M + _HIGHEST_GEOID_M
            self._typed_for_m = old_m if is_sound else None
        if old_m:
            self._warn_of_change(time_ns)
        self._is_typed = self._is_typed_for(position_m)
        if self._typed_m and not self._is_typed:
            self._warn("typed", f"{self._typed_name} is of another base: this one's own position is used")
        self._settle(self._typed_m if self._is_typed else position_m)

    def _has_gone(self, old_m: Vector, new_m: Vector) -> bool:
        """Whether the antenna went along with its stated position, which a new survey changes too."""
        distance_m = math.dist(old_m, new_m)
        if distance_m > _MISPLACED_M and self._survey:
            return self._distance_m(new_m) < self._distance_m(old_m) and (
                self._is_misplaced or self._has_moved or self._shift.length_m > _MISPLACED_M / 2
            )
        is_nearer = math.dist(self._shift.ecef_m + old_m, new_m) < self._shift.length_m
        return is_nearer and distance_m > 3 * self._shift.sigma_m

    def _is_typed_for(self, position_m: Vector) -> bool:
        if self._typed_for_m:
            return math.dist(position_m, self._typed_for_m) <= _SAME_M
        return self._typed_m is not None and math.dist(position_m, self._typed_m) < _MISPLACED_M

    def _take_survey(self, residuals: Residuals, time_ns: int) -> None:
        if (offset := surveyed_offset(residuals)) is None:
            self._survey = self._survey if self._surveys else None
            return
        self._surveys, self._surveyed_ns = min(self._surveys + 1, _SURVEYS_KEPT), time_ns
        if self._surveys > 1 and (mean := self._survey):
            # Its errors last for minutes, so the mean is given no smaller a sigma.
            share = 1 / (1 + (self._surveys - 1) * (offset.sigma_m / mean.sigma_m) ** 2)
            offset = Offset(
                mean.ecef_m + share * (offset.ecef_m - mean.ecef_m),
                mean.sigma_m + share * (offset.sigma_m - mean.sigma_m),
            )
        self._survey = offset
        self._is_misplaced = offset.length_m > _MISPLACED_M + _MISPLACED_SIGMAS * offset.sigma_m
        is_doubtful = offset.length_m > _DOUBTFUL_M + _DOUBTFUL_SIGMAS * offset.sigma_m
        self.warning = None
        if self._is_misplaced or is_doubtful:
            self.warning = self._complaint(residuals.geometry.site.rot_enu_from_ecef @ offset.ecef_m)
            if not self.refusal:
                self._warn(self.warning.reason, sentence(self.warning))

    def _complaint(self, offset_enu_m: np.ndarray) -> Refusal:
        source = self._typed_name if self._is_typed else "the position that it sends"
        across_m, up_m = math.hypot(*offset_enu_m[:2]), offset_enu_m.item(2)
        if 2 * across_m < abs(up_m) < _HIGHEST_GEOID_M:
            return Reason.BASE_HEIGHT_OFF(abs(up_m), "above" if up_m > 0 else "below", source)
        if self._is_misplaced:
            return Reason.BASE_MISPLACED(_MISPLACED_M, source)
        return Reason.BASE_POSITION_OFF(math.hypot(across_m, up_m), source)

    def _warn_of_change(self, time_ns: int) -> None:
        self._warn("changed", f"the base station has changed at {describe(time_ns)}: RTK starts afresh")

    def _warn(self, topic: object, text: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            _log.warning("%s", text)


def _sum(one: Offset, other: Offset) -> Offset:
    return Offset(one.ecef_m + other.ecef_m, math.hypot(one.sigma_m, other.sigma_m))


def _is_on_earth(position_m: Vector | None) -> bool:
    low_m, high_m = _EARTH_RADIUS_LIMITS_M
    return position_m is not None and low_m < math.hypot(*position_m) < high_m
