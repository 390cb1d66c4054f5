"""The subscriptions to the wheels, the IMU and the static transforms, and the thread that serves them.

A round of rclpy's executor costs more than the heading does, so these stay out of it. A thread waits for the
wheels alone, and the others' queues are emptied whenever those speak.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from operator import itemgetter
from typing import Any, NamedTuple

from rclpy.callback_groups import CallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription, SubscriptionEventCallbacks

from ...errors import InputError
from ...formats.odometry.messages import IMU, IMU_TOPIC, TRANSFORMS, WHEEL_TYPES, WHEELS_TOPIC
from ..endpoints import INPUT_DEPTH, message_class, take_waiting

logger = logging.getLogger(__name__)

_STATIC_TOPIC = "/tf_static"
_WAIT_NS = 250_000_000  # how soon the thread notices that it is to end
_GATHER_S = 0.018  # wheels that are faster than the heading are taken several at a time


class _Wanted(NamedTuple):
    topic: str
    type_name: str
    reliable: bool


class _Unscheduled(CallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class OdometryInputs:
    """The thread calls `wake` with `lock` held, and every other caller must hold it too.

    `wake` says whether each message needs it. In lock step every message must wake it, and at once.
    """

    def __init__(
        self,
        node: Node,
        lock: AbstractContextManager,
        wake: Callable[[], bool],
        is_lock_step: Callable[[], bool],
    ) -> None:
        self._node, self._lock, self._wake, self._is_lock_step = node, lock, wake, is_lock_step
        self.wheels_topic, self.imu_topic = map(node.resolve_topic_name, (WHEELS_TOPIC, IMU_TOPIC))
        self.wrong_types: dict[str, str] = {}  # a sentence for each topic
        self._group = _Unscheduled()
        self._open: dict[_Wanted, Subscription] = {}
        self.in_lock_step = self._is_closed = False
        self._thread = threading.Thread(target=self._serve, name="odometry", daemon=True)

    @property
    def topics(self) -> list[str]:
        return [wanted.topic for wanted in self._open if wanted.type_name != TRANSFORMS]

    def refresh(self) -> None:
        """Follow the graph. A subscription outlives its publisher, which may only be restarting."""
        self.in_lock_step = self._is_lock_step()
        if self._follow(self.wheels_topic, WHEEL_TYPES) and self._follow(self.imu_topic, (IMU,)):
            with suppress(InputError):  # without tf2_msgs, gravity tells the mounting
                self._follow(_STATIC_TOPIC, (TRANSFORMS,))
        if self._open and self._thread.ident is None:
            self._thread.start()

    def take(self) -> list[tuple[int, str, str, bytes]]:
        """All that waits, in the order of arrival: its time, topic, type and CDR."""
        waiting = [
            (arrival_ns, wanted.topic, wanted.type_name, cdr)
            for wanted, subscription in self._open.items()
            for cdr, arrival_ns in take_waiting(subscription)
        ]
        waiting.sort(key=itemgetter(0))
        return waiting

    def close(self) -> None:
        """To be called without the lock."""
        self._is_closed = True
        if self._thread.is_alive():
            self._thread.join()

    def _follow(self, topic: str, types: tuple[str, ...]) -> bool:
        """Whether the topic is subscribed to."""
        old = next((wanted for wanted in self._open if wanted.topic == topic), None)
        offered = self._node.get_publishers_info_by_topic(topic)
        usable = [info for info in offered if info.topic_type in types]
        self.wrong_types.pop(topic, None)
        if not usable:
            if offered:
                self.wrong_types[topic] = (
                    f"{topic} has the type {offered[0].topic_type}, and must have {' or '.join(types)}"
                )
            return old is not None
        reliable = all(info.qos_profile.reliability == ReliabilityPolicy.RELIABLE for info in usable)
        wanted = _Wanted(topic, min(info.topic_type for info in usable), reliable)
        if wanted != old:
            if old:
                self._node.destroy_subscription(self._open.pop(old))
            self._open[wanted] = self._subscribe(wanted)
        return True

    def _subscribe(self, wanted: _Wanted) -> Subscription:
        qos = QoSProfile(depth=INPUT_DEPTH)
        qos.reliability = ReliabilityPolicy.RELIABLE if wanted.reliable else ReliabilityPolicy.BEST_EFFORT
        if wanted.type_name == TRANSFORMS:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        subscription = self._node.create_subscription(
            message_class(wanted.type_name, wanted.topic), wanted.topic, lambda cdr: None, qos, raw=True,
            callback_group=self._group, event_callbacks=events,
        )  # fmt: skip
        logger.info("listening to %s (%s) for the heading", wanted.topic, wanted.type_name)
        return subscription

    def _serve(self) -> None:
        with self._node.context.handle:
            wait_set = rclpy_implementation.WaitSet(3, 0, 0, 0, 0, 0, self._node.context.handle)
        while not self._is_closed:
            with self._lock:
                is_needed = self._wake()
                handles = [
                    subscription.handle
                    for wanted, subscription in self._open.items()
                    if self.in_lock_step or wanted.type_name in WHEEL_TYPES
                ]
                for handle in handles:  # so that one which is destroyed meanwhile outlasts the wait
                    handle.__enter__()
            if not handles or not (is_needed or self.in_lock_step):
                time.sleep(_GATHER_S)
            wait_set.clear_entities()
            for handle in handles:
                wait_set.add_subscription(handle)
            if handles:
                wait_set.wait(_WAIT_NS)
            for handle in handles:
                handle.__exit__(None, None, None)
        wait_set.destroy_when_not_in_use()
