"""The base station: its epochs as they arrive, early, late or in part, and whether they can be used."""

import logging
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import count_distinct, indices
from ...config.parameters import Config
from ...gnss.ephemeris import Vector
from ...gnss.epoch import Epoch
from ...gnss.gps_time import SECOND_NS, describe
from ...gnss.records import Station
from ...gnss.signals import SATELLITE_COUNT, SATELLITES_PER_SYSTEM, SYSTEM_NAMES, System
from ..observations.navigation_data import NavigationData, Signals
from ..reasons import Reason, Refusal, sentence
from .base_checks import mistimed_systems
from .continuity import BaseStep, Continuity
from .corrections import Corrections, Residuals
from .own_epochs import KEPT_EPOCHS, SAME_INSTANT_NS, OwnEpochs
from .placement import Placement

_log = logging.getLogger(__name__)
_FAR_NS = 300 * SECOND_NS
_SHORTEST_SILENCE_NS = 5 * SECOND_NS // 2
_FEWEST_SATELLITES = 4  # fewer cannot tell the base's clock from a slip
_KEPT_STATIONS = 16


class _BaseEpoch(NamedTuple):
    epoch: Epoch
    station: Station
    sent: list[Station]  # those that brought a position, since the epoch before


class Base:
    """`update` gives the corrections for each rover epoch, or the reason why there are none."""

    def __init__(self, navigation: NavigationData, config: Config) -> None:
        self.station = Station()  # of the epochs in use
        self.changes = 0  # rises when the ambiguities no longer hold, as with another base
        self._navigation = navigation
        self._placement = Placement(config)
        self._announced = Station()
        self._sent: deque[Station] = deque(maxlen=_KEPT_STATIONS)  # since the latest epoch came
        self._unheard: deque[Station] = deque(maxlen=_KEPT_STATIONS)  # since the latest one was used
        self._waiting: deque[_BaseEpoch] = deque(maxlen=KEPT_EPOCHS)
        self._warned_systems: set[int] = set()
        self.reset()

    def reset(self) -> None:
        self.age_s: float | None = None
        self._own = OwnEpochs()
        self._own_id: int | None = None  # the station that the rover's own epochs claim to be
        self._heard_ns: int | None = None
        self._used_ns = self._interval_ns = self._mistimed_ns = 0
        self._mistimed: Refusal | None = None
        self._orbits: object = None
        self._placement.reset()
        self._begin()

    @property
    def warning(self) -> Refusal | None:
        """What is wrong with corrections that serve all the same."""
        is_recent = self._used_ns - self._mistimed_ns < 4 * _SHORTEST_SILENCE_NS
        return self._placement.warning or (self._mistimed if is_recent else None)

    def add(self, record: Epoch | Station) -> None:
        if isinstance(record, Station):
            self._announced = record
            if record.is_position_fresh:
                self._sent.append(record)
        else:
            self._waiting.append(_BaseEpoch(record, self._announced, list(self._sent)))
            self._sent.clear()

    def update(self, rover: Signals, config: Config) -> Corrections | Refusal:
        now_ns = rover.epoch.time_ns
        oldest_ns = now_ns - round(config.max_correction_age_s * SECOND_NS) - SAME_INSTANT_NS
        self._own.add(rover)
        self._follow_orbits(rover, oldest_ns)
        for arrival in self._due(now_ns) if self._waiting else ():
            self._take(arrival, rover, oldest_ns)
        self.age_s = None if self._heard_ns is None else max(now_ns - self._heard_ns, 0) / SECOND_NS
        refusal, latest = self._obstacle(oldest_ns, config), self._latest
        if refusal or latest is None:
            return (
                Reason.BASE_IS_ROVER() if self._is_only_own(oldest_ns) else refusal or Reason.NO_BASE_EPOCHS()
            )
        if self._first_ns < oldest_ns:
            latest = self._keep(latest.select(indices(latest.time_ns >= oldest_ns)))
        return latest

    def _begin(self) -> None:
        self.changes += 1
        self._site = self._placement.site
        self._continuity = Continuity()
        self._latest: Corrections | None = None
        self._first_ns = 0  # of its oldest row

    def _keep(self, corrections: Corrections) -> Corrections:
        self._latest, self._first_ns = corrections, int(corrections.time_ns.min(initial=self._used_ns))
        return corrections

    def _follow_orbits(self, rover: Signals, oldest_ns: int) -> None:
        orbits = rover.epoch.satellite.tobytes(), rover.satellites.revision.tobytes()
        if orbits == self._orbits or (latest := self._latest) is None or self._first_ns < oldest_ns - _FAR_NS:
            return
        if self._used_ns < oldest_ns:
            return
        self._orbits, base = orbits, latest.signals
        revision = np.zeros(SATELLITE_COUNT, int)
        revision[base.epoch.satellite] = base.satellites.revision
        revision[rover.epoch.satellite] = rover.satellites.revision
        if revision[base.epoch.satellite].tobytes() != base.satellites.revision.tobytes():
            remodelled = self._keep(latest.remodelled(self._navigation, rover.epoch.time_ns))
            self._continuity.remodel(latest.residuals, remodelled.residuals)

    def _due(self, now_ns: int) -> list[_BaseEpoch]:
        """The waiting epochs that are not ahead of the rover's. Those of another time altogether are lost."""
        waiting, due = list(self._waiting), []
        self._waiting.clear()
        for arrival in waiting:
            ahead_ns = arrival.epoch.time_ns - now_ns
            if abs(ahead_ns) > _FAR_NS + SAME_INSTANT_NS:
                if now_ns - self._used_ns > _FAR_NS:
                    self._heard_ns = arrival.epoch.time_ns
            elif ahead_ns > SAME_INSTANT_NS:
                self._waiting.append(arrival)
            else:
                due.append(arrival)
        return due

    def _take(self, arrival: _BaseEpoch, rover: Signals, oldest_ns: int) -> None:
        epoch, station, placement = arrival.epoch, arrival.station, self._placement
        self._unheard.extend(arrival.sent)
        if epoch.phase_range_m is not None:
            self._navigation.learn_channels(rover.epoch)
        signals = self._navigation.signals(epoch, orbits_ns=rover.epoch.time_ns)
        residuals = self._residuals(signals)
        step = self._continuity.follow_steady(residuals) if residuals and self._own.may_rest else None
        if step is None:
            others = self._own.without(signals, is_stale=epoch.time_ns < oldest_ns)
            self._own_id = station.station_id if others is not signals else self._own_id
            if others is None or (epoch.time_ns <= self._used_ns and not len(others := self._newer(others))):
                return
            if others is not signals:
                signals, residuals = others, self._residuals(others)
            if residuals:
                if (residuals := self._on_time(residuals)) is None or self._is_too_small(residuals):
                    return
                continuity = self._continuity
                step = continuity.follow_steady(residuals) or continuity.follow(residuals, self._before)
        if residuals and step:
            placement.see(residuals, step, self._silence_ns(epoch.time_ns))
        self._advance(epoch.time_ns)
        self.station = self._described(station)
        placement.hear(station, self._positions_sent(station), self._used_ns)
        if placement.site is not self._site:
            self._begin()
            residuals = self._residuals(signals)
            if residuals := residuals and self._on_time(residuals):
                step = self._continuity.follow(residuals, None)
                placement.see(residuals, step._replace(is_broken=False), 0)
        if residuals and step:
            self._join(residuals, step, oldest_ns)

    def _residuals(self, signals: Signals) -> Residuals | None:
        return Residuals.of(signals, self._site) if self._site and len(signals) else None

    def _described(self, station: Station) -> Station:
        """While the rover's own messages have the base's id, a name may be of either."""
        if self._own.are_coming and station.station_id == self._own_id:
            return replace(station, antenna=self.station.antenna, receiver=self.station.receiver)
        return station

    def _advance(self, time_ns: int) -> None:
        if (step_ns := time_ns - self._used_ns) > 2 * SAME_INSTANT_NS:
            self._interval_ns = min(step_ns, self._interval_ns or step_ns)
        self._heard_ns = self._used_ns = max(time_ns, self._used_ns)

    @property
    def _before(self) -> Residuals | None:
        return self._latest.residuals if self._latest and len(self._latest.time_ns) else None

    def _positions_sent(self, station: Station) -> list[Vector]:
        sent = [one.position_ecef_m for one in self._unheard if one.station_id == station.station_id]
        self._unheard.clear()
        return list(filter(None, sent))

    def _silence_ns(self, time_ns: int) -> int:
        step_ns = time_ns - self._used_ns
        is_silence = self._latest and step_ns > max(_SHORTEST_SILENCE_NS, 2.5 * self._interval_ns)
        return step_ns if is_silence else 0

    def _newer(self, signals: Signals) -> Signals:
        """Of an epoch that others have overtaken, the systems of which nothing as late has come."""
        if self._latest is None or self._used_ns - signals.epoch.time_ns > 2 * _SHORTEST_SILENCE_NS:
            return signals.select(np.zeros(0, int))
        covered = self._latest.residuals.satellite[self._latest.time_ns >= signals.epoch.time_ns]
        return signals.select(
            indices(~_of_systems(signals.epoch.satellite, covered // SATELLITES_PER_SYSTEM))
        )

    def _on_time(self, residuals: Residuals) -> Residuals | None:
        """Less the systems whose time tags are wrong."""
        if not (late_s := mistimed_systems(residuals)):
            return residuals
        self._mistimed_ns = residuals.geometry.signals.epoch.time_ns
        for system, seconds in late_s.items():
            self._mistimed = Reason.BASE_MISTIMED(SYSTEM_NAMES[system], seconds)
            if system not in self._warned_systems:
                self._warned_systems.add(system)
                _log.warning("%s", sentence(self._mistimed))
        sound = residuals.select(indices(~_of_systems(residuals.satellite, np.array(list(late_s)))))
        return sound if count_distinct(sound.satellite) >= _FEWEST_SATELLITES else None

    def _is_too_small(self, residuals: Residuals) -> bool:
        count, before = count_distinct(residuals.satellite), self._before
        if count >= _FEWEST_SATELLITES or before is None:
            return False
        return count < count_distinct(before.satellite)

    def _join(self, residuals: Residuals, step: BaseStep, oldest_ns: int) -> None:
        """Each system's latest corrections serve, as do those of a system that has lost a message."""
        epoch, older = residuals.geometry.signals.epoch, self._latest
        fresh = Corrections(residuals, np.full(len(epoch), epoch.time_ns), step.arcs)
        if (
            older
            and not step.has_moved
            and len(rows := _lacking(older, fresh, oldest_ns))
            and (clocks_m := fresh.clock_change_m(older))
        ):
            self._keep(fresh.filled_in(older.select(rows), *clocks_m))
        else:
            self._latest, self._first_ns = fresh, epoch.time_ns

    def _is_only_own(self, oldest_ns: int) -> bool:
        return self._own.are_coming and self._used_ns < oldest_ns

    def _obstacle(self, oldest_ns: int, config: Config) -> Refusal | None:
        if self._mistimed and self._used_ns < oldest_ns < self._mistimed_ns:
            return self._mistimed
        if self._heard_ns is None:
            return Reason.BASE_AHEAD() if self._waiting else Reason.NO_BASE_EPOCHS()
        if self._heard_ns != self._used_ns:
            return Reason.BASE_OF_ANOTHER_TIME(describe(self._heard_ns))
        if self._used_ns < oldest_ns:
            return Reason.BASE_STALE(config.max_correction_age_s)
        if refusal := self._placement.refusal:
            return refusal
        return None if self._latest else Reason.FEW_COMMON_SIGNALS()


def _of_systems(satellite: np.ndarray, systems: np.ndarray) -> np.ndarray:
    wanted = np.zeros(len(System), bool)
    wanted[systems] = True
    return wanted[satellite // SATELLITES_PER_SYSTEM]


def _lacking(older: Corrections, fresh: Corrections, oldest_ns: int) -> np.ndarray:
    """The older rows that are missing where a system has lost more than its tracking would."""
    key, old_key = fresh.signals.key, older.signals.key
    if key.tobytes() == old_key.tobytes():
        return key[:0]
    missing = (key.take(key.searchsorted(old_key), mode="clip") != old_key) & (older.time_ns >= oldest_ns)
    system = older.residuals.satellite // SATELLITES_PER_SYSTEM
    lost, had = np.bincount(system, missing), np.bincount(system)
    return indices(missing & ((4 * lost >= had) & (lost > 3) | (lost == had))[system])
