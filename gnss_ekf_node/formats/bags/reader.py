"""Records from a rosbag of ROS 1 or ROS 2. No ROS and no driver's package is needed."""

from collections.abc import Callable, Iterator
from pathlib import Path

from ...gnss.epoch import Epoch
from ...gnss.gps_time import WEEK_NS, from_calendar, from_unix
from ...gnss.records import Record
from ..clock_map import ClockMap, is_on_clock
from ..drivers import LAYOUTS, CorrectionDecoder, DriverDecoder
from ..odometry.decoder import OdometryDecoder
from ..protocol import SourceState
from .salvage import BagMessage
from .storage import is_bag, open_bag
from .topics import choose_inputs

__all__ = ["is_bag", "read_bag"]

# An earlier time is that of a clock that was never set, or of a simulation.
_EARLIEST_HINT_NS = from_calendar(2005, 1, 1)


def read_bag(
    path: Path, source: SourceState | None = None, progress: Callable[[float], None] | None = None
) -> Iterator[Record]:
    """The rover's records, the corrections' and the odometry's, in the order of recording.

    The bag's times settle the week of a stream that has none, unless `source` comes with a hint.
    """
    rover, base = DriverDecoder(source), CorrectionDecoder()
    odometry, clock = OdometryDecoder(), ClockMap()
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
            records = []
            if message.topic in inputs.odometry:
                odometry.feed(message.type_name, message.data, bag.ros1)
            else:
                records = decoder.feed(message.type_name, message.data, bag.ros1)
            if inputs.odometry:
                _note_arrival(clock, records, message)
                yield from odometry.release(clock.offset_ns)
            yield from records
            if progress:
                progress(min(done / total, 1.0))
    yield from base.flush()
    yield from rover.flush()
    source.damaged += base.source.damaged + odometry.damaged
    source.decoded.update(base.source.decoded)


def _note_arrival(clock: ClockMap, records: list[Record], message: BagMessage) -> None:
    """As the node does, with the time of recording for its clock."""
    times_ns = [each.time_ns for each in records if isinstance(each, Epoch) and each.time_ns >= WEEK_NS]
    if times_ns:
        driver_ns = LAYOUTS.stamp_ns(message.type_name, message.data) or 0
        clock.add(times_ns[-1], driver_ns if is_on_clock(driver_ns, message.time_ns) else message.time_ns)
