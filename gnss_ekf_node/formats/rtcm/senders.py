"""Tells apart the receivers whose messages share a stream.

A caster changes base, and a driver may publish the rover's own RTCM on the topic of the corrections, often
with the same station id. Each receiver needs its own epochs, lock times and description.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import median
from ...gnss.gps_time import SECOND_NS
from ...gnss.records import Record, Station
from ...gnss.signals import System
from ..protocol import SourceState
from .assembler import LEGACY_LEVEL, Assembler
from .observations import CN0, PHASE_RANGE, PSEUDORANGE, UNUSED, GlonassChannels, Rollovers, SignalRows

_MSM_PREFERRED_NS = 31 * SECOND_NS
_SAME_INSTANT_NS = SECOND_NS // 200
_SILENT_NS = 65 * SECOND_NS
_MOST_SENDERS = 4
_MSM_FROM = 1070
_SAME_RANGE_M = 0.04  # two messages of one receiver differ by their rounding
_SMOOTHED_RANGE_M = 0.7  # but it may smooth its legacy messages, and steer their clock
_USUAL_CHANGE_M = 1.0  # a receiver's phase less code changes by less from one epoch to the next
_M_PER_DB = 0.3


class ObservationMessage(NamedTuple):
    number: int
    station_id: int
    time_ns: int
    more_follow: bool
    system: System | None
    level: int
    parts: list[SignalRows]


class Sender:
    def __init__(self, source: SourceState, channels: GlonassChannels, station_id: int) -> None:
        self.station_id = station_id  # that of its observations, once some have come
        self.ids: dict[int, int] = {}  # by message number: some senders give each number an id of its own
        self.assembler = Assembler(source, channels)
        self.heard_ns: int | None = None
        self.latest: dict[System | None, ObservationMessage] = {}
        self._messages = 0
        self._rollovers = Rollovers(channels)
        self._msm_ns: dict[System | None, int] = {}

    def add(self, message: ObservationMessage) -> list[Record]:
        number, _, time_ns, more_follow, system, level, parts = message
        self.heard_ns, self._messages = time_ns, self._messages + 1
        if parts:
            self.latest[system] = message
            if level != LEGACY_LEVEL:
                self._msm_ns[system] = time_ns
            elif abs(time_ns - self._msm_ns.get(system, 0)) < _MSM_PREFERRED_NS:
                parts = []  # changing between the two would make every phase jump
            else:
                self._rollovers.undo(parts)
        return [*self.assembler.add(time_ns, number, more_follow, level, parts)]

    def contradicts(self, message: ObservationMessage) -> bool:
        """Whether it has sent that system for a later time, or for the same with other ranges."""
        latest = self.latest.get(message.system)
        if latest is None or not message.parts or message.time_ns > latest.time_ns + _SAME_INSTANT_NS:
            return False
        if message.time_ns != latest.time_ns:
            return latest.time_ns - message.time_ns < _SILENT_NS  # or else the stream has jumped
        change_m = _change(latest, message)[PSEUDORANGE]
        if (latest.level == LEGACY_LEVEL) == (message.level == LEGACY_LEVEL):
            return median(abs(change_m)) > _SAME_RANGE_M
        return median(abs(change_m - median(change_m))) > _SMOOTHED_RANGE_M

    def may_name(self, number: int) -> bool:
        """Whether a message with a new id can be its own. One system's MSM of two levels share an id."""
        return not any(
            number // 10 == other // 10 if number > _MSM_FROM else number == other for other in self.ids
        )

    def unlikeness_m(self, message: ObservationMessage) -> float:
        """Each receiver has its own signal strengths, and its own offsets of phase from code."""
        latest = self.latest.get(message.system)
        if latest is None or not message.parts:
            return math.inf if self.assembler.has_ended(message.time_ns) else _USUAL_CHANGE_M
        change = _change(latest, message)
        change_m = abs(change[PHASE_RANGE] - change[PSEUDORANGE])
        if not np.isfinite(change_m).any():
            return _USUAL_CHANGE_M
        return median(change_m) + _M_PER_DB * median(abs(change[CN0]))

    def claim(self, message: ObservationMessage) -> tuple[bool, bool, int, int]:
        """Decides between senders that are about as like the message."""
        latest = self.latest.get(message.system)
        is_open = self.heard_ns == message.time_ns and self.assembler.expects_more
        return is_open, message.number in self.ids, latest.time_ns if latest else 0, self._messages


def _likeliest(senders: list[Sender], message: ObservationMessage) -> Sender:
    if len(senders) == 1:
        return senders[0]
    unlikeness_m = [one.unlikeness_m(message) for one in senders]
    limit_m = 2 * min(unlikeness_m) + _USUAL_CHANGE_M / 2
    alike = (one for one, each_m in zip(senders, unlikeness_m, strict=True) if each_m <= limit_m)
    return max(alike, key=lambda one: one.claim(message))


def _change(old: ObservationMessage, new: ObservationMessage) -> np.ndarray:
    """Of the table, in the signals that both have."""
    before, now = old.parts[0], new.parts[0]
    old_rows, rows = np.nonzero((before.key[:, None] == now.key) & (now.key != UNUSED))
    return now.table[:, rows] - before.table[:, old_rows]


class Senders:
    def __init__(self, source: SourceState, channels: GlonassChannels) -> None:
        self._source, self._channels = source, channels
        self._all: list[Sender] = []  # the one last heard comes first
        self._stations: dict[int, Station] = {}  # by `Sender.station_id`
        self._told_id: int | None = None  # of the station that the records so far are of

    @property
    def current(self) -> Assembler | None:
        return self._all[0].assembler if self._all else None

    def observe(self, message: ObservationMessage) -> list[Record]:
        number, station_id, records = message.number, message.station_id, []
        if len(self._all) > 1:
            records = self._forget_silent(message.time_ns)
        fitting = [one for one in self._with_id(number, station_id) if not one.contradicts(message)]
        if not fitting:
            records += self._admit(station_id)
        sender = _likeliest(fitting or self._all[:1], message)
        if sender.heard_ns is None and sender.station_id != station_id:
            self._rename(sender, station_id)
        self._hear(sender, number, station_id)
        return records + self._of(sender, sender.add(message))

    def station(self, number: int, station_id: int) -> Station:
        """What is known of the station that a describing message is of."""
        sender = self._described(number, station_id)
        return self._stations.get(sender.station_id, Station()) if sender else Station()

    def describe(self, number: int, station_id: int, station: Station) -> list[Record]:
        """Take what a message has made of `station`."""
        before, sender = self.station(number, station_id), self._described(number, station_id)
        records = [] if sender else self._admit(station_id)
        sender = sender or self._all[0]
        sender.ids[number] = station_id
        if before.position_ecef_m not in (None, station.position_ecef_m):
            records += self._cut()  # what came before a new position is of the old one
        self._stations[sender.station_id] = station
        if station.is_position_fresh or station != before:
            self._told_id = sender.station_id
            records.append(station)
        return records

    def retime(self, system: System) -> None:
        """That system's time tags are read differently from now on."""
        for sender in self._all:
            sender.latest.pop(system, None)
            sender.assembler.forget_habits()

    def flush(self) -> list[Record]:
        return [record for one in reversed(self._all) for record in self._of(one, [*one.assembler.flush()])]

    def _with_id(self, number: int, station_id: int) -> list[Sender]:
        """Those that have used this id. Else the latest, unless it has given that number another."""
        named = [
            one for one in self._all if one.station_id == station_id or one.ids.get(number) == station_id
        ]
        return named or [one for one in self._all[:1] if one.may_name(number)]

    def _described(self, number: int, station_id: int) -> Sender | None:
        senders = self._with_id(number, station_id)
        return min(senders, key=lambda one: one.station_id != station_id, default=None)

    def _hear(self, sender: Sender, number: int, station_id: int) -> None:
        sender.ids[number] = station_id
        if sender is not self._all[0]:
            self._all.remove(sender)
            self._all.insert(0, sender)

    def _admit(self, station_id: int) -> list[Record]:
        records = self._cut()
        for sender in self._all:
            sender.assembler.forget_habits()
        self._all = [Sender(self._source, self._channels, station_id), *self._all[: _MOST_SENDERS - 1]]
        self._forget_stations()
        self._told_id = station_id if self._told_id is None else self._told_id
        return records

    def _rename(self, sender: Sender, station_id: int) -> None:
        if station := self._stations.pop(sender.station_id, None):
            self._stations[station_id] = station
        if self._told_id == sender.station_id:
            self._told_id = station_id
        sender.station_id = station_id

    def _forget_silent(self, time_ns: int) -> list[Record]:
        silent = [one for one in self._all[1:] if one.heard_ns and abs(time_ns - one.heard_ns) > _SILENT_NS]
        if not silent:
            return []
        records = [record for one in silent for record in self._of(one, [*one.assembler.flush()])]
        self._all = [one for one in self._all if one not in silent]
        self._forget_stations()
        return records

    def _forget_stations(self) -> None:
        ids = {one.station_id for one in self._all}
        self._stations = {one: station for one, station in self._stations.items() if one in ids}

    def _cut(self) -> list[Record]:
        return [record for one in self._all for record in self._of(one, [*one.assembler.cut()])]

    def _of(self, sender: Sender, epochs: list[Record]) -> list[Record]:
        """The epochs, after their station if the records before them are of another."""
        if not epochs or sender.station_id == self._told_id:
            return epochs
        self._told_id = sender.station_id
        station = self._stations.get(sender.station_id, Station(station_id=sender.station_id))
        return [replace(station, is_position_fresh=False), *epochs]
