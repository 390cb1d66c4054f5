"""Publishers and subscriptions as the node and the player make them."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher, PublisherEventCallbacks
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription, SubscriptionEventCallbacks

from ..errors import InputError

INPUT_DEPTH = 1000  # subframes and small chunks come in bursts of hundreds
OUTPUT_DEPTH = 100


def message_class(type_name: str, topic: str) -> type:
    """The class of a name such as "rtcm_msgs/msg/Message"."""
    package, kind, name = type_name.split("/")
    try:
        found = getattr(import_module(f"{package}.{kind}"), name)
        type(found).__import_type_support__()
    except Exception:  # rosidl has an error class of its own for missing type support
        raise InputError(
            f"{topic} needs the type {type_name}: install {package} and source its workspace"
        ) from None
    return found


def publish_on(
    node: Node, kind: type, topic: str, depth: int = OUTPUT_DEPTH, latched: bool = False
) -> Publisher:
    """Reliable, which reaches both kinds of subscriber."""
    durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
    qos = QoSProfile(
        depth=1 if latched else depth, reliability=ReliabilityPolicy.RELIABLE, durability=durability
    )
    # Each of the default event callbacks would slow every wake-up of the executor.
    events = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, topic, qos, event_callbacks=events)


def subscribe_to(
    node: Node,
    kind: type,
    topic: str,
    callback: Callable[[Any], None],
    reliable: bool = True,
    raw: bool = False,
) -> Subscription:
    reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
    qos = QoSProfile(depth=INPUT_DEPTH, reliability=reliability)
    events = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(kind, topic, callback, qos, event_callbacks=events, raw=raw)


def take_waiting(subscription: Subscription) -> list[tuple[Any, int]]:
    """Empty its queue, as the executor would in as many rounds. Each message comes with its arrival in ns."""
    waiting, latest_ns = [], 0
    with subscription.handle:
        for _ in range(INPUT_DEPTH):
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if taken is None:
                break
            latest_ns = max(latest_ns, taken[1]["received_timestamp"])  # the system's clock may step back
            waiting.append((taken[0], latest_ns))
    return waiting
