"""Serialised messages in, solutions out: all of the node that needs no ROS."""

import logging
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...config.parameters import Config
from ...formats.drivers import LAYOUTS, CorrectionDecoder, DriverDecoder, driver_of
from ...formats.files.cache import Cache, cache_path
from ...formats.odometry.decoder import OdometryDecoder
from ...gnss import gps_time
from ...gnss.ephemeris import Ephemeris
from ...gnss.epoch import Epoch
from ...gnss.odometry import OdometrySample
from ...gnss.records import Broadcast, FromBase, Provider, Record, Streamed
from ...positioning.navigator import Navigator
from ...positioning.solution import Fault, Solution
from .backlog import SkippedEpochs
from .discovery import Feed
from .files import AncillaryFiles
from .logs import log_internal_error
from .source import Pulse, Source
from .stamps import Instant, Stamper

logger = logging.getLogger(__name__)

_CLOCK_IS_SET_NS = 946_684_800 * gps_time.SECOND_NS  # a clock before 2000 was never set, or is a simulator's
_CACHE_JUMP_NS = 600 * gps_time.SECOND_NS


class Output(NamedTuple):
    stamp_ns: int
    solution: Solution | None


class Pipeline:
    """`now_s` is the steady clock throughout, and `clock_ns` the ROS clock."""

    def __init__(self, config: Config, correction_topic: str) -> None:
        self.navigator = Navigator(config)
        self.files = AncillaryFiles(config)
        for record in self.files.records():
            self.navigator.step(record)
        self.receivers: dict[str, Source] = {}
        self.rover: Source | None = None  # the receiver whose epochs are used
        self.corrections = Source(correction_topic, None, CorrectionDecoder())
        self.streamed = Pulse()  # corrections for PPP, on any topic
        self.provider: Provider | None = None  # of the latest of them
        self.odometry = OdometryDecoder()
        self.solution: Solution | None = None  # of the latest epoch
        self.fault_counts: Counter[str] = Counter()  # by satellite, or by kind for the receiver's own
        self.latest_faults: deque[Fault] = deque(maxlen=5)
        self.skipped = SkippedEpochs()
        self.clock_offset_ns: int | None = None  # the ROS clock less UTC, with the least delay in it
        self._time_ns: int | None = None
        self._stamper = Stamper()
        path = cache_path(config.ephemeris_cache)
        self._cache = Cache(path) if path else None

    def follow(self, feeds: Iterable[Feed]) -> None:
        """Keep a decoder for each receiver that is subscribed to."""
        self.receivers = {
            feed.topic: self.receivers.get(feed.topic)
            or Source(feed.topic, driver_of(feed.type_name), DriverDecoder())
            for feed in feeds
            if feed.topic == feed.source != self.corrections.topic
        }
        if self.rover and self.rover.topic not in self.receivers:
            self.rover = None
            self.reset()

    def feed(self, feed: Feed, cdr: bytes, clock_ns: int, now_s: float) -> Iterator[Output]:
        """One output for each of the rover's epochs, but for duplicate and late ones."""
        return self.feed_all([(feed, cdr)], Instant(clock_ns, now_s))

    def feed_all(
        self,
        messages: Iterable[tuple[Feed, bytes]],
        instant: Instant,
        is_behind: Callable[[], bool] = lambda: False,
    ) -> Iterator[Output]:
        """Messages that wait at one instant. Once `is_behind`, only the newest epoch is still solved."""
        newest: Epoch | None = None
        for epoch in self._rover_epochs(messages, instant):
            if newest is not None:
                assert self.rover
                self.skipped.add(newest, instant.now_s)
                self.rover.epochs.beat(instant.now_s)
            if newest is not None or is_behind():
                newest = epoch
            else:
                yield from self._output(epoch, instant.now_s)
        if newest is not None:
            yield from self._output(newest, instant.now_s)

    def release_odometry(self) -> Iterator[OdometrySample]:
        """Each sample, once the navigator has it. They wait until an epoch has tied the two clocks."""
        for sample in self.odometry.release(self._stamper.offset_ns):
            self.navigator.step(sample)
            yield sample

    def _rover_epochs(self, messages: Iterable[tuple[Feed, bytes]], instant: Instant) -> Iterator[Epoch]:
        """Every other record goes to the navigator on the way."""
        for feed, cdr in messages:
            is_correction = feed.source == self.corrections.topic
            source = self.corrections if is_correction else self.receivers.get(feed.source)
            if source is not None:
                try:
                    yield from self._decode(source, feed, cdr, instant)
                except Exception as error:  # which must not cost the messages behind it
                    log_internal_error(f"a message on {feed.topic} is lost", error)

    def _decode(self, source: Source, feed: Feed, cdr: bytes, instant: Instant) -> Iterator[Epoch]:
        if feed.topic == source.topic:
            source.messages.beat(instant.now_s)
        driver_ns = LAYOUTS.stamp_ns(feed.type_name, cdr)
        source.decoder.source.hint_ns = self._hint_ns(source, driver_ns, instant.clock_ns)
        records = source.decoder.feed(feed.type_name, cdr)
        last_ns = next((record.time_ns for record in reversed(records) if isinstance(record, Epoch)), 0)
        for record in records:
            if not isinstance(record, Epoch):
                self._take(record, source, instant.now_s)
            elif self._admits(record, source, instant.now_s):
                if last_ns:
                    self._stamper.arrive(last_ns, instant, driver_ns)
                    last_ns = 0  # once for each message
                    deque(self.release_odometry(), maxlen=0)
                yield record

    def _output(self, epoch: Epoch, now_s: float) -> Iterator[Output]:
        assert self.rover
        if not self._solve(self.skipped.with_their_slips(epoch)):
            self.rover.repeats.beat(now_s)
            return
        self.rover.epochs.beat(now_s)
        time_ns = self.solution.time_ns if self.solution else epoch.time_ns
        utc_ns = gps_time.to_unix(time_ns, self.navigator.leap_seconds)
        self.clock_offset_ns = self._stamper.on_ros_clock_ns(epoch.time_ns) - utc_ns
        yield Output(self._stamper.stamp_ns(epoch.time_ns, utc_ns, self.navigator.config), self.solution)

    def reset(self) -> None:
        self.navigator.reset()
        self.solution = None

    def save_cache(self) -> None:
        if self._cache and self._time_ns is not None:
            self._cache.save(self.navigator.broadcast(), self._time_ns)

    def _hint_ns(self, source: Source, driver_ns: int | None, clock_ns: int) -> int | None:
        """Roughly the data's time. A replayed message's own stamp tells it better than the clock does."""
        if source is not self.rover and self._time_ns is not None:
            return self._time_ns
        unix_ns = next((each for each in (driver_ns, clock_ns) if each and each > _CLOCK_IS_SET_NS), None)
        return self.files.middle_ns if unix_ns is None else gps_time.from_unix(unix_ns)

    def _take(self, record: Record, source: Source, now_s: float) -> None:
        if isinstance(record, Broadcast):
            source.broadcasts += 1
            source.ephemerides += isinstance(record, Ephemeris)
        elif isinstance(record, FromBase):
            if isinstance(record.record, Epoch):
                source.epochs.beat(now_s)
        elif isinstance(record, Streamed):
            self.streamed.beat(now_s)
            self.provider = record.provider
        elif self.rover not in (None, source):
            return  # another receiver's antenna
        self.navigator.step(record)

    def _admits(self, epoch: Epoch, source: Source, now_s: float) -> bool:
        """One receiver at a time: the first to give an epoch, until it falls silent."""
        if source.is_repeat(epoch):
            source.repeats.beat(now_s)
            return False
        if self.rover not in (None, source):
            assert self.rover
            if self.rover.epochs.is_alive(now_s):
                source.epochs.beat(now_s)
                return False
            logger.warning("%s fell silent: starting anew on %s", self.rover.topic, source.topic)
            self.reset()
        if self.rover is not source:
            self.rover = source
            self._stamper.forget_delays()
        return True

    def _solve(self, epoch: Epoch) -> bool:
        """False if the navigator dropped the epoch."""
        dropped = self.navigator.health.dropped_epochs
        try:
            self._warm_up(epoch.time_ns)
            solution = self.navigator.step(epoch)
            if solution is not None and not _is_finite(solution):
                raise ArithmeticError("the solution is not finite")
        except Exception as error:  # no epoch may end the node, nor leave half an update behind
            log_internal_error("the filter starts anew", error)
            self.reset()
            return True
        if self.navigator.health.dropped_epochs > dropped:
            return False
        self.solution = solution
        if solution is not None:
            self.fault_counts.update(fault.satellite or fault.kind.value for fault in solution.faults)
            self.latest_faults.extend(solution.faults)
        return True

    def _warm_up(self, time_ns: int) -> None:
        """The cache is read by the data's time: at the first epoch, and after a jump."""
        if time_ns < gps_time.WEEK_NS:  # the receiver does not know the time yet
            return
        if self._cache and (self._time_ns is None or abs(time_ns - self._time_ns) > _CACHE_JUMP_NS):
            self.save_cache()
            for record in self._cache.load(time_ns):
                self.navigator.step(record)
        self._time_ns = time_ns


def _is_finite(solution: Solution) -> bool:
    vectors = solution.position_ecef_m + solution.velocity_enu_mps
    matrices = solution.position_covariance_enu_m2 + solution.velocity_covariance_enu_m2ps2
    return bool(np.isfinite(vectors + matrices).all())
