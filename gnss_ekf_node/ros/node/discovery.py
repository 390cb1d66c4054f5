"""Which of the graph's topics the node subscribes to. Plain data in and out."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ...formats.drivers import BYTE_TYPES, DRIVERS, Driver
from ...formats.drivers.byte_stream import CORRECTION_TOPIC, RAW_TOPIC


class Publication(NamedTuple):
    """One publisher on one topic."""

    topic: str
    type_name: str
    reliable: bool = True
    node: str = ""


class Feed(NamedTuple):
    """One subscription."""

    topic: str
    type_name: str
    reliable: bool
    source: str  # the topic that names its decoder: the driver's measurements, gnss/raw or rtcm


@dataclass(frozen=True)
class Place:
    """Where the node is in the graph."""

    namespace: str
    resolve: Callable[[str], str]  # a topic's full name, after remapping
    peers: Collection[str] = ()  # the namespaces of other nodes of this kind

    def is_remapped(self, name: str) -> bool:
        return self.resolve(name) != (name if name.startswith("/") else _prefix(self.namespace) + name)

    def owns(self, topic: str) -> bool:
        """Whether the topic is in the namespace, and no peer is nearer to it."""
        nearer = (peer for peer in self.peers if len(peer) > len(self.namespace))
        return topic.startswith(_prefix(self.namespace)) and not topic.startswith(tuple(map(_prefix, nearer)))


@dataclass
class Plan:
    feeds: list[Feed] = field(default_factory=list)
    rover_notes: list[str] = field(default_factory=list)  # what was passed over, and how to take it
    correction_notes: list[str] = field(default_factory=list)
    published: set[str] = field(default_factory=set)  # the topics that have a publisher now


def drivers_named(setting: str) -> list[Driver]:
    return [driver for driver in DRIVERS.values() if setting in ("auto", driver.name)]


def make_plan(publications: list[Publication], place: Place, setting: str, current: Iterable[Feed]) -> Plan:
    """`setting` is the parameter `driver`, and `current` the last plan's feeds."""
    plan, current = Plan(published={each.topic for each in publications}), list(current)
    for driver in DRIVERS.values():
        offered = _topics(publications, driver.measurement_type)
        if driver in drivers_named(setting):
            _add_driver(plan, driver, publications, place, current)
        elif offered:
            plan.rover_notes.append(f"{offered[0]} is {driver.name}'s, but the parameter driver is {setting}")
    # ublox_dgnss has a publisher on rtcm too, and one node can subscribe to a topic in one type only.
    sources = {feed.source for feed in plan.feeds}
    rover_nodes = {each.node for each in publications if each.topic in sources}
    casters_first = sorted(publications, key=lambda each: (each.node in rover_nodes, each))
    _add_bytes(plan.feeds, plan.rover_notes, RAW_TOPIC, casters_first, place, current)
    _add_bytes(plan.feeds, plan.correction_notes, CORRECTION_TOPIC, casters_first, place, current)
    return plan


def _add_driver(
    plan: Plan, driver: Driver, publications: list[Publication], place: Place, current: list[Feed]
) -> None:
    default = driver.topics[driver.measurement_type]
    offered = _topics(publications, driver.measurement_type)
    # The topic in use stays while its driver restarts: its neighbour may be a base station's.
    in_use = [feed.topic for feed in current if feed.type_name == driver.measurement_type]
    ranks = {topic: rank for topic in in_use + offered if (rank := _rank(topic, default, place)) is not None}
    best = [topic for topic, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) > 1 and best[0] not in in_use:
        plan.rover_notes.append(
            f"{' and '.join(best)} could each be the rover: choose with -r {default}:=TOPIC"
        )
        return
    if not (best and best[0] in offered):
        plan.rover_notes += [f"to take {topic}, add -r {default}:={topic}" for topic in offered]
    if not best:
        return
    for type_name, name in driver.topics.items():
        held = [feed for feed in current if feed.type_name == type_name and feed.source == best[0]]
        is_main = type_name == driver.measurement_type
        topic = best[0] if is_main else _companion(_topics(publications, type_name), name, best[0], place)
        plan.feeds += _feeds(publications, topic, type_name, best[0]) or held


def _rank(topic: str, default: str, place: Place) -> int | None:
    """How surely a topic of the right type is ours: 0 is surest, and None is not at all."""
    is_named = topic == place.resolve(default)
    if place.is_remapped(default):
        return 0 if is_named else None
    if not place.owns(topic):
        return 3 if is_named else None
    return 0 if is_named else 1 if _folder(topic) == _prefix(place.namespace) else 2


def _companion(offered: list[str], default: str, measurements: str, place: Place) -> str:
    """The topic of ephemerides, say, that belongs to the measurements."""
    if place.is_remapped(default):
        return place.resolve(default)
    near = [topic for topic in offered if _folder(topic) == _folder(measurements)]
    near = near or [topic for topic in offered if topic == place.resolve(default)]
    name = default.rpartition("/")[2]
    return max(near, key=lambda topic: topic.endswith(name), default="")


def _add_bytes(
    feeds: list[Feed],
    notes: list[str],
    name: str,
    publications: list[Publication],
    place: Place,
    current: list[Feed],
) -> None:
    topic = place.resolve(name)
    types = [each.type_name for each in publications if each.topic == topic]
    if usable := [type_name for type_name in types if type_name in BYTE_TYPES]:
        feeds += _feeds(publications, topic, usable[0], topic)
        return
    feeds += [feed for feed in current if feed.source == topic]
    if types:
        notes.append(f"{topic} has the type {types[0]}, and must have one of {', '.join(BYTE_TYPES)}")
    elsewhere = {each.topic for each in publications if each.type_name in BYTE_TYPES}
    notes += [f"to take {t}, add -r {name}:={t}" for t in sorted(elsewhere) if t.endswith(f"/{name}")]


def _feeds(publications: list[Publication], topic: str, type_name: str, source: str) -> list[Feed]:
    """A reliable subscription hears nothing from a best-effort publisher, so one of those decides."""
    reliable = [each.reliable for each in publications if (each.topic, each.type_name) == (topic, type_name)]
    return [Feed(topic, type_name, all(reliable), source)] if reliable else []


def _topics(publications: list[Publication], type_name: str) -> list[str]:
    return sorted({each.topic for each in publications if each.type_name == type_name})


def _prefix(namespace: str) -> str:
    return namespace.rstrip("/") + "/"


def _folder(topic: str) -> str:
    return topic[: topic.rindex("/") + 1]
