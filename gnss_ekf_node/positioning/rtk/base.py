"""The base station: its epochs as they arrive, early or late, and whether they can be used."""

import logging
import math
from bisect import bisect_left
from collections import deque
from dataclasses import replace

import numpy as np

from ...config.parameters import Config
from ...gnss.epoch import Epoch
from ...gnss.frames import Site
from ...gnss.gps_time import SECOND_NS, describe
from ...gnss.records import Station
from ..observations.navigation_data import NavigationData, Signals
from ..observations.slips import SlipDetector
from ..reasons import Reason, Refusal
from .base_checks import is_same_receiver, misplacement_m, move_m
from .corrections import Corrections

_log = logging.getLogger(__name__)
_SAME_INSTANT_NS = SECOND_NS // 50  # receivers let their time tags drift by milliseconds
_FAR_NS = 300 * SECOND_NS
_KEPT_EPOCHS = 256
_OWN_REMEMBERED_NS = 10 * SECOND_NS
_SAME_POSITION_M = 0.002
# Pseudoranges alone can be this far off under a strong ionosphere.
_MISPLACED_M = 50.0
_MOVED_M = 0.08
_EARTH_RADIUS_LIMITS_M = 6.34e6, 6.39e6


class Base:
    """`update` gives the corrections for each rover epoch, or the reason why there are none."""

    def __init__(self, navigation: NavigationData) -> None:
        self.station = Station()  # of the epochs in use
        self.changes = 0  # rises when the ambiguities no longer hold, as with another base
        self._navigation = navigation
        self._has_warned = False
        self._announced = Station()
        self._latest: Corrections | None = None
        self._waiting: deque[tuple[Epoch, Station]] = deque(maxlen=_KEPT_EPOCHS)
        self.reset()

    def reset(self) -> None:
        self.age_s: float | None = None
        self._rover: deque[Epoch] = deque(maxlen=_KEPT_EPOCHS)
        self._heard_ns: int | None = None
        self._used_ns = self._own_ns = 0
        self._was_own: bool | None = None
        self._begin()

    def add(self, record: Epoch | Station) -> None:
        if isinstance(record, Station):
            self._announced = record
        else:
            self._waiting.append((record, self._announced))

    def update(self, rover: Signals, config: Config) -> Corrections | Refusal:
        now_ns = rover.epoch.time_ns
        self._rover.append(rover.epoch)
        for epoch, station in self._due(now_ns):
            self._take(epoch, station, now_ns, config)
        self.age_s = None if self._heard_ns is None else max(now_ns - self._heard_ns, 0) / SECOND_NS
        refusal = self._obstacle(now_ns, config)
        if refusal and now_ns - self._own_ns < _OWN_REMEMBERED_NS:
            return Reason.BASE_IS_ROVER()
        if refusal or self._latest is None:
            return refusal or Reason.NO_BASE_POSITION()
        if _has_other_orbits(self._latest, rover):
            signals, site = self._latest.geometry.signals, self._latest.geometry.site
            self._latest = Corrections.of(signals.epoch, self._latest.slips, site, self._navigation, now_ns)
        return self._latest

    def _begin(self) -> None:
        self.changes += 1
        self._detector = SlipDetector()
        self._latest = None
        self._moved_m = np.zeros(3)
        self._misplaced_m = 0.0

    def _due(self, now_ns: int) -> list[tuple[Epoch, Station]]:
        """The waiting epochs that are not ahead of the rover's. Those of another time altogether are lost."""
        waiting, due = list(self._waiting), []
        self._waiting.clear()
        for entry in waiting:
            ahead_ns = entry[0].time_ns - now_ns
            if abs(ahead_ns) > _FAR_NS + _SAME_INSTANT_NS:
                if now_ns - self._used_ns > _FAR_NS:
                    self._heard_ns = entry[0].time_ns
            elif ahead_ns > _SAME_INSTANT_NS:
                self._waiting.append(entry)
            else:
                due.append(entry)
        return due

    def _take(self, epoch: Epoch, station: Station, now_ns: int, config: Config) -> None:
        usable = self._navigation.signals(replace(epoch, time_ns=now_ns)).epoch
        epoch = replace(usable, time_ns=epoch.time_ns)
        if not self._is_another_receivers(epoch, now_ns, config) or epoch.time_ns <= self._used_ns:
            return
        self._heard_ns = self._used_ns = epoch.time_ns
        if _is_another(self.station, station):
            if not self._has_warned:
                _log.warning("the base station has changed at %s: RTK starts afresh", describe(epoch.time_ns))
            self._has_warned = True
            self._begin()
        self.station = station
        slips = self._detector.check(epoch)
        position_m = config.base_position_ecef_m or station.position_ecef_m
        low_m, high_m = _EARTH_RADIUS_LIMITS_M
        if position_m is None or not low_m < math.hypot(*position_m) < high_m:
            self._latest = None
            return
        before = self._latest
        site = before.geometry.site if before else Site.at(np.array(position_m))
        self._latest = Corrections.of(epoch, slips, site, self._navigation, now_ns)
        self._misplaced_m = misplacement_m(self._latest)
        if before:
            self._moved_m += move_m(before, self._latest)

    def _is_another_receivers(self, epoch: Epoch, now_ns: int, config: Config) -> bool:
        """An epoch that the rover has no match for goes by the last one that could be compared."""
        after = bisect_left(self._rover, epoch.time_ns, hi=len(self._rover) - 1, key=lambda one: one.time_ns)
        neighbours = self._rover[max(after - 1, 0)], self._rover[after]
        rover = min(neighbours, key=lambda one: abs(one.time_ns - epoch.time_ns))
        if abs(rover.time_ns - epoch.time_ns) <= _SAME_INSTANT_NS:
            self._was_own = is_same_receiver(rover, epoch)
        elif self._was_own is None and epoch.time_ns < self._rover[0].time_ns:
            # It could not be checked, and fresher ones are on their way. A stale one only tells its age.
            return _is_stale(epoch.time_ns, now_ns, config)
        if self._was_own:
            self._own_ns = now_ns
        return not self._was_own

    def _obstacle(self, now_ns: int, config: Config) -> Refusal | None:
        if self._heard_ns is None:
            return Reason.BASE_AHEAD() if self._waiting else Reason.NO_BASE_EPOCHS()
        if self._heard_ns != self._used_ns:
            return Reason.BASE_OF_ANOTHER_TIME(describe(self._heard_ns))
        if _is_stale(self._used_ns, now_ns, config):
            return Reason.BASE_STALE(config.max_correction_age_s)
        if self._latest is None:
            return Reason.NO_BASE_POSITION()
        if self._misplaced_m > _MISPLACED_M:
            typed = "base_ecef" if config.base_ecef else "base_llh" if config.base_llh else ""
            return Reason.BASE_MISPLACED(_MISPLACED_M, typed or "the position that it sends")
        return Reason.BASE_MOVED() if np.linalg.norm(self._moved_m) > _MOVED_M else None


def _is_stale(time_ns: int, now_ns: int, config: Config) -> bool:
    return now_ns - time_ns > config.max_correction_age_s * SECOND_NS + _SAME_INSTANT_NS


def _is_another(old: Station, new: Station) -> bool:
    if None not in (old.station_id, new.station_id) and old.station_id != new.station_id:
        return True
    if old.position_ecef_m is None or new.position_ecef_m is None:
        return False
    return math.dist(old.position_ecef_m, new.position_ecef_m) > _SAME_POSITION_M


def _has_other_orbits(corrections: Corrections, rover: Signals) -> bool:
    same_satellite = corrections.geometry.signals.epoch.satellite[:, None] == rover.epoch.satellite
    return bool((same_satellite & (corrections.revision[:, None] != rover.satellites.revision)).any())
