"""Publishes recorded messages with /clock: at a chosen rate, in lock step with the node, or both."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager

from rclpy.duration import Duration
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from ...errors import InputError
from ...formats.bags.timed_messages import TimedMessage
from ...gnss.gps_time import SECOND_NS
from ..context import tool_node
from ..endpoints import INPUT_DEPTH, message_class, publish_on, subscribe_to
from ..node.messages import time_message
from ..progress import Progress
from ..topics import PROGRESS

logger = logging.getLogger(__name__)

CLOCK_PERIOD_S = 0.01
PATIENCE_S = 60.0  # for the node to appear, or to answer
OTHER_TOPICS_S = 10.0  # for topics that nobody may want
_WINDOW = 50  # messages of one burst that may be on their way in lock step
_BURST_NS = 1_000_000
_POLL_S = 0.05


class Player:
    """`topics` maps each topic to its type. `check` is called while waiting, and may raise."""

    def __init__(
        self,
        node: Node,
        executor: Executor,
        topics: Mapping[str, str],
        check: Callable[[], None] = lambda: None,
    ) -> None:
        self.node, self._executor, self._check = node, executor, check
        self.publishers = {
            topic: publish_on(node, message_class(type_name, topic), topic, INPUT_DEPTH)
            for topic, type_name in topics.items()
        }
        self._full_names = {topic: publisher.topic_name for topic, publisher in self.publishers.items()}
        self._clock = publish_on(node, Clock, "/clock", depth=1)
        self._clock_ns: int | None = None
        self._due: Counter[str] | None = None  # what the node will have consumed; None out of lock step
        self._listener: Subscription | None = None
        self.progress = Progress({}, 0, 0)

    @property
    def topics(self) -> list[str]:
        return list(self._full_names.values())

    def wait_for_subscribers(self) -> None:
        """Plays on without them in the end, as a bag player does."""
        if not self.wait_until(lambda: len(self._matched()) == len(self.publishers), OTHER_TOPICS_S):
            unheard = sorted(set(self.topics) - self._matched())
            logger.warning("nobody subscribes to %s", ", ".join(unheard))

    def lock_step(self, insist: bool = False) -> None:
        """From now on the node handles the messages in the order played, and loses none.

        With `insist`, it must take every topic.
        """
        self._listener = subscribe_to(self.node, String, PROGRESS, self._hear)
        everything = set(self.topics)
        if not self.wait_until(
            lambda: self._followed() == everything if insist else self._followed(), PATIENCE_S
        ):
            raise InputError(
                f"no gnss_ekf node in the namespace {self.node.get_namespace()} takes "
                f"{' or '.join(sorted(everything - self._followed()))}: start one, and see its log"
            )
        if not self.wait_until(lambda: self._followed() == everything, OTHER_TOPICS_S):
            logger.warning("the node does not take %s", ", ".join(sorted(everything - self._followed())))
        self._due = Counter({topic: self.progress.consumed[topic] for topic in self._followed()})

    def close(self) -> None:
        for publisher in (*self.publishers.values(), self._clock):
            self.node.destroy_publisher(publisher)
        if self._listener:
            self.node.destroy_subscription(self._listener)

    def play(self, messages: Iterable[TimedMessage], rate: float | None = None) -> int:
        """Returns how many were played. With no `rate`, as fast as the lock step allows."""
        origin: tuple[float, int] | None = None
        count, last_topic, last_ns = 0, "", 0
        for count, message in enumerate(messages, 1):  # noqa: B007
            topic = self._full_names[message.topic]
            # /clock must not run ahead of the node, so only a burst is sent without waiting.
            is_burst = topic == last_topic and 0 <= message.time_ns - last_ns < _BURST_NS
            self._catch_up(_WINDOW if is_burst else 0)
            origin = origin or (time.monotonic(), message.time_ns)
            if rate is not None:
                self._tick_until(message.time_ns, *origin, rate)
            self._tell_time(message.time_ns)
            self.publishers[message.topic].publish(message.cdr)
            if self._due is not None and topic in self._due:
                self._due[topic] += 1
            last_topic, last_ns = topic, message.time_ns
        self._catch_up(0)
        return count

    def drain(self) -> None:
        """Out of lock step, the last messages may still be on their way."""
        for publisher in self.publishers.values() if self._due is None else ():
            publisher.wait_for_all_acked(Duration(seconds=OTHER_TOPICS_S))

    def wait_until(self, condition: Callable[[], object], timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            if (left_s := deadline_s - time.monotonic()) <= 0:
                return False
            self._spin(min(left_s, _POLL_S))
        return True

    def pause(self, duration_s: float) -> None:
        self.wait_until(lambda: False, duration_s)

    def _spin(self, timeout_s: float) -> None:
        self._check()
        self._executor.spin_once(timeout_sec=timeout_s)

    def _hear(self, message: String) -> None:
        self.progress = Progress.decode(message.data)

    def _matched(self) -> set[str]:
        return {each.topic_name for each in self.publishers.values() if each.get_subscription_count()}

    def _followed(self) -> set[str]:
        return self._matched() & set(self.progress.consumed)

    def _catch_up(self, slack: int) -> None:
        def has_caught_up() -> bool:
            consumed = self.progress.consumed
            return all(consumed.get(topic, 0) + slack >= due for topic, due in (self._due or {}).items())

        if not self.wait_until(has_caught_up, PATIENCE_S):
            raise InputError(f"the node has not answered for {PATIENCE_S:.0f} s: see whether it still runs")

    def _tick_until(self, time_ns: int, start_s: float, start_ns: int, rate: float) -> None:
        while (now_ns := start_ns + round((time.monotonic() - start_s) * rate * SECOND_NS)) < time_ns:
            if self._clock_ns is None or now_ns - self._clock_ns >= CLOCK_PERIOD_S * rate * SECOND_NS:
                self._tell_time(now_ns)
            self._spin(min(CLOCK_PERIOD_S, (time_ns - now_ns) / SECOND_NS / rate))

    def _tell_time(self, time_ns: int) -> None:
        if time_ns != self._clock_ns:
            self._clock_ns = time_ns
            self._clock.publish(Clock(clock=time_message(time_ns)))


@contextmanager
def open_player(
    topics: Mapping[str, str], namespace: str = "", check: Callable[[], None] = lambda: None
) -> Iterator[Player]:
    with tool_node("gnss_ekf_player", namespace) as (node, executor):
        yield Player(node, executor, topics, check)
