"""Tells an NTRIP client where the rover is, which a virtual base must know before it sends anything."""

import logging
import time
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher

from ...errors import InputError
from ...positioning.solution import Solution
from .. import topics
from ..endpoints import message_class, publish_on
from .gga import gga_sentence

logger = logging.getLogger(__name__)

_TYPE = "nmea_msgs/msg/Sentence"


class CasterPosition:
    """Speaks only where something listens on `nmea`, and no driver publishes there."""

    def __init__(self, node: Node) -> None:
        self._node, self._topic = node, node.resolve_topic_name(topics.NMEA)
        self._publisher: Publisher | None = None
        self._latest: tuple[Solution, float] | None = None

    def note(self, solution: Solution) -> None:
        self._latest = solution, time.monotonic()

    def publish(self, has_fix: bool, leap_s: int | None, frame_id: str) -> None:
        """Once a second. It goes on through a lost fix: a client that reconnects must say it again."""
        if self._latest is None or not self._is_wanted():
            return
        try:
            message: Any = message_class(_TYPE, self._topic)()
        except InputError as error:
            logger.warning("a virtual base is not told our position: %s", error)
            return
        self._publisher = self._publisher or publish_on(self._node, type(message), topics.NMEA, depth=1)
        solution, noted_s = self._latest
        message.sentence = gga_sentence(solution, leap_s, 0.0 if has_fix else time.monotonic() - noted_s)
        message.header.stamp, message.header.frame_id = self._node.get_clock().now().to_msg(), frame_id
        self._publisher.publish(message)

    def _is_wanted(self) -> bool:
        listeners = self._node.get_subscriptions_info_by_topic(self._topic)
        others = self._node.count_publishers(self._topic) - (self._publisher is not None)
        return others <= 0 and any(each.topic_type == _TYPE for each in listeners)
