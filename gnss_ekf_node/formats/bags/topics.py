"""Which of a bag's topics are the rover's, and which carry the corrections and the odometry."""

import logging
from dataclasses import dataclass
from functools import lru_cache

from ...errors import InputError
from ..drivers import BYTE_TYPES, DRIVERS, Driver, driver_of
from ..drivers.byte_stream import BYTE_ARRAY, CORRECTION_TOPIC, RAW_TOPIC
from .odometry_topics import odometry_topics
from .storage import Bag

logger = logging.getLogger(__name__)

_LISTED_TOPICS = 8


@dataclass(frozen=True)
class Inputs:
    """Each topic with its type."""

    rover: dict[str, str]
    corrections: dict[str, str]
    odometry: dict[str, str]

    @property
    def topics(self) -> dict[str, str]:
        return self.rover | self.corrections | self.odometry


def choose_inputs(bag: Bag, rover_topic: str | None = None) -> Inputs:
    """Choose as the node would. `rover_topic` names the measurements of one receiver among several."""
    types = {topic: kind for topic, kind in sorted(bag.counts) if kind in BYTE_TYPES or driver_of(kind)}
    measurements = _named_rover(bag, types, rover_topic) if rover_topic else _only_rover(bag, types)
    rover = {}
    if measurements:
        rover[measurements] = types[measurements]
    for driver in DRIVERS.values():
        rover |= _navigation_topics(driver, types, measurements)
    odometry = odometry_topics(bag.counts, lambda text: _warn(f"{bag.path}: {text}")) if measurements else {}
    inputs = Inputs(rover, _corrections(bag, types, measurements), odometry)
    if not inputs.topics:
        raise InputError(f"{bag.path}: no raw GNSS measurements are in this bag. {_what_it_has(bag)}")
    if not measurements:  # it may still serve as a base, or for its ephemerides
        _warn(f"{bag.path}: no topic has a rover's measurements. {_what_it_has(bag)}")
    return inputs


@lru_cache(maxsize=64)
def _warn(text: str) -> None:
    """Once, although a bag is opened for each pass over it."""
    logger.warning("%s", text)


def is_named(topic: str, name: str) -> bool:
    return f"/{topic}".endswith(f"/{name}")


def _namespace(topic: str) -> str:
    return topic.removesuffix(RAW_TOPIC).rpartition("/")[0]


def _is_measurements(type_name: str) -> bool:
    return any(type_name == driver.measurement_type for driver in DRIVERS.values())


def _named_rover(bag: Bag, types: dict[str, str], name: str) -> str:
    usable = [topic for topic, kind in types.items() if kind in BYTE_TYPES or _is_measurements(kind)]
    for topic in usable:
        if topic.lstrip("/") == name.lstrip("/"):
            return topic
    raise InputError(
        f"{bag.path}: {name} is not one of its measurement topics ({', '.join(usable) or 'none'})"
    )


def _only_rover(bag: Bag, types: dict[str, str]) -> str:
    """The topic of the rover's measurements; empty if the bag has none."""
    raw = [topic for topic, kind in types.items() if kind in BYTE_TYPES and is_named(topic, RAW_TOPIC)]
    driven = [topic for topic, kind in types.items() if _is_measurements(kind)]
    candidates = raw or driven
    if len(candidates) > 1:
        raise InputError(
            f"{bag.path}: it holds the measurements of {len(candidates)} receivers, on "
            f"{' and '.join(candidates)}. Copy one out with: gnss-ekf bag {bag.path} --topic "
            f"{candidates[-1]} -o DIR"
        )
    if raw and driven:
        _warn(f"{bag.path}: {raw[0]} is the rover, so {' and '.join(driven)} is left out")
    return candidates[0] if candidates else ""


def _navigation_topics(driver: Driver, types: dict[str, str], measurements: str) -> dict[str, str]:
    """A driver's topics other than its measurements. Two receivers' subframes must not be mixed."""
    found = {t: kind for t, kind in types.items() if kind in driver.topics and not _is_measurements(kind)}
    if not found:
        return {}
    namespace = min(map(_namespace, found), key=lambda name: name != _namespace(measurements))
    return {topic: kind for topic, kind in found.items() if _namespace(topic) == namespace}


def _corrections(bag: Bag, types: dict[str, str], measurements: str) -> dict[str, str]:
    # A bag does not record remappings, so the RTCM types count under any name.
    candidates = [
        topic
        for topic, kind in types.items()
        if kind in BYTE_TYPES
        and topic != measurements
        and not is_named(topic, RAW_TOPIC)
        and (kind != BYTE_ARRAY or is_named(topic, CORRECTION_TOPIC))
    ]
    if not candidates:
        return {}
    # Beside an NTRIP client's topic, the receiver's own `rtcm` is its output.
    best = min(candidates, key=lambda t: ("ntrip" not in t, t != f"{_namespace(measurements)}/rtcm"))
    if others := [topic for topic in candidates if topic != best]:
        _warn(f"{bag.path}: corrections are taken from {best}, not from {' or '.join(others)}")
    return {best: types[best]}


def _what_it_has(bag: Bag) -> str:
    if not bag.counts:
        return "It holds no whole message."
    packages = {type_name.split("/")[0] for _, type_name in bag.counts}
    for driver in DRIVERS.values():
        if driver.measurement_type.split("/")[0] in packages:
            return f"It lacks {driver.topics[driver.measurement_type]}: {driver.switch_on}, and record again."
    listed = [f"{topic} ({type_name})" for topic, type_name in sorted(bag.counts)[:_LISTED_TOPICS]]
    more = ", ..." if len(bag.counts) > _LISTED_TOPICS else ""
    return (
        f"It has {', '.join(listed)}{more}. It needs a receiver's bytes on {RAW_TOPIC}, or the raw topics of "
        f"one of these drivers: {', '.join(DRIVERS)}. For bytes on another topic, see gnss-ekf bag --topic."
    )
