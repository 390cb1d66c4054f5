"""Watches the graph, and keeps the subscriptions that discovery.py asks for."""

import logging
from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy
from rclpy.subscription import Subscription

from ...errors import InputError
from ...formats.drivers import driver_of
from ...formats.drivers.byte_stream import CORRECTION_TOPIC, RAW_TOPIC
from ..endpoints import message_class, subscribe_to, take_waiting
from ..topics import NODE_NAME
from .discovery import Feed, Place, Plan, Publication, make_plan

logger = logging.getLogger(__name__)


class Subscriptions:
    def __init__(self, node: Node, driver: str, receive: Callable[[list[tuple[Feed, bytes]]], None]) -> None:
        self._node, self._driver, self._receive = node, driver, receive
        self._open: dict[Feed, Subscription] = {}
        self._seen: tuple[list[Publication], set[str]] | None = None
        self._byte_topics = tuple(map(node.resolve_topic_name, (RAW_TOPIC, CORRECTION_TOPIC)))
        self.plan = Plan()

    @property
    def topics(self) -> list[str]:
        return [feed.topic for feed in self._open]

    def refresh(self) -> bool:
        """Follow the graph. True if the plan was made anew."""
        seen = self._publications(), self._peers()
        if seen == self._seen:
            return False
        self._seen = publications, peers = seen
        place = Place(self._node.get_namespace(), self._node.resolve_topic_name, peers)
        self.plan = make_plan(publications, place, self._driver, self._open)
        for feed in set(self._open) - set(self.plan.feeds):
            self._node.destroy_subscription(self._open.pop(feed))
        for feed in [feed for feed in self.plan.feeds if feed not in self._open]:
            self._subscribe(feed)
        return True

    def _subscribe(self, feed: Feed) -> None:
        try:
            kind = message_class(feed.type_name, feed.topic)
            # As CDR: turning nested arrays into Python objects would cost more than the filter does.
            self._open[feed] = subscribe_to(
                self._node, kind, feed.topic, lambda cdr: self._take(feed, cdr), feed.reliable, raw=True
            )
        except (InputError, RuntimeError) as error:
            is_correction = feed.source == self._byte_topics[1]
            (self.plan.correction_notes if is_correction else self.plan.rover_notes).insert(0, str(error))
            self.plan.feeds.remove(feed)
            logger.warning("%s", error)
            return
        reliability = "reliable" if feed.reliable else "best effort"
        logger.info("listening to %s (%s, %s)", feed.topic, feed.type_name, reliability)

    def _take(self, feed: Feed, cdr: bytes) -> None:
        """With all that waits behind it, in the order of arrival, so that the node sees how far it lags."""
        if feed not in self._open:  # closed since the executor took it
            return
        waiting = [(feed, *each) for each in take_waiting(self._open[feed])]
        if waiting:
            others = (other for other in self._open if other != feed)
            waiting += [(other, *each) for other in others for each in take_waiting(self._open[other])]
            waiting.sort(key=lambda each: each[2])
        self._receive([(feed, cdr), *(each[:2] for each in waiting)])

    def _publications(self) -> list[Publication]:
        return sorted(
            Publication(
                topic,
                info.topic_type,
                info.qos_profile.reliability == ReliabilityPolicy.RELIABLE,
                f"{info.node_namespace}/{info.node_name}",
            )
            for topic, types in self._node.get_topic_names_and_types()
            if topic.endswith((*self._byte_topics, RAW_TOPIC, CORRECTION_TOPIC)) or any(map(driver_of, types))
            for info in self._node.get_publishers_info_by_topic(topic)
        )

    def _peers(self) -> set[str]:
        names = NODE_NAME, self._node.get_name()
        return {namespace for name, namespace in self._node.get_node_names_and_namespaces() if name in names}
