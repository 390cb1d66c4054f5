"""Records from a rosbag of ROS 1 or ROS 2. No ROS and no driver's package is needed."""

from collections.abc import Callable, Iterator
from pathlib import Path

from ...gnss.gps_time import from_calendar, from_unix
from ...gnss.records import Record
from ..drivers import CorrectionDecoder, DriverDecoder
from ..protocol import SourceState
from .storage import is_bag, open_bag
from .topics import choose_inputs

__all__ = ["is_bag", "read_bag"]

# An earlier time is that of a clock that was never set, or of a simulation.
_EARLIEST_HINT_NS = from_calendar(2005, 1, 1)


def read_bag(
    path: Path, source: SourceState | None = None, progress: Callable[[float], None] | None = None
) -> Iterator[Record]:
    """The rover's records and the corrections', in the order of recording.

    The bag's times settle the week of a stream that has none, unless `source` comes with a hint.
    """
    rover, base = DriverDecoder(source), CorrectionDecoder()
    source = rover.source
    is_dated = source.hint_ns is not None
    with open_bag(Path(path)) as bag:
        inputs = choose_inputs(bag)
        topics = inputs.topics
        total = sum(count for (topic, _), count in bag.counts.items() if topic in topics)
        for done, message in enumerate(bag.messages(topics, source), 1):
            if not is_dated and (recorded_ns := from_unix(message.time_ns)) > _EARLIEST_HINT_NS:
                source.hint_ns = recorded_ns
            base.source.hint_ns = source.near_ns
            decoder = rover if message.topic in inputs.rover else base
            yield from decoder.feed(message.type_name, message.data, bag.ros1)
            if progress:
                progress(min(done / total, 1.0))
    yield from base.flush()
    yield from rover.flush()
    source.damaged += base.source.damaged
    source.decoded.update(base.source.decoded)
