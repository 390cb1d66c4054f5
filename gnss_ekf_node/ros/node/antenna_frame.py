"""The transform from base_link to the antenna: publishes it if asked to, and notices if there is none."""

from typing import Any

from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from ...errors import InputError
from ..endpoints import message_class, publish_on
from .diagnostics import Level, Report
from .parameters import ConfiguredNode

BASE_FRAME = "base_link"
_STATIC, _MOVING = "/tf_static", "/tf"
_TYPE = "tf2_msgs/msg/TFMessage"
# /tf is too busy to follow, so it is sampled, and only while the static transforms do not suffice.
_SAMPLE_REPORTS, _SAMPLE_EVERY_REPORTS = 3, 30
_MAX_FRAMES = 10_000


class AntennaFrame:
    def __init__(self, node: ConfiguredNode) -> None:
        self._node, self._frame = node, node.config.frame_id
        self._parents: dict[str, str] = {}
        self._static: Subscription | None = None
        self._moving: Subscription | None = None
        self._reports_without = 0
        self._publisher: Publisher | None = None
        self._own: Any = None  # the transform from antenna_offset
        self._sent: Any = None
        self._kind: Any = object  # TFMessage, once it is needed
        if node.config.publish_antenna_tf and self._frame != BASE_FRAME and self._listen():
            self._publisher = publish_on(node, self._kind, _STATIC, latched=True)
            self._own = self._from_offset()
            self._send(self._own)

    def report(self) -> Report:
        """To be called once a second."""
        values = {"frame_id": self._frame, "parent": self._parents.get(self._frame)}
        return Report(*self._verdict(), values)

    def _verdict(self) -> tuple[Level, str]:
        node = self._node
        if not (self._static or node.config.publish_antenna_tf or self._is_tf_in_use()):
            return Level.OK, "nothing uses tf"
        if not self._listen():
            return Level.WARN, f"tf cannot be used: install {_TYPE.partition('/')[0]}"
        self._sample_moving()
        if not self._is_joined():
            return Level.WARN, (
                f"there is no transform from {BASE_FRAME} to {self._frame}, without which a fused pose is "
                "far off: give the launch file antenna_offset, or set frame_id to your antenna's frame"
            )
        if self._sent is not self._own and any(node.config.antenna_offset):
            return Level.WARN, (
                f"the robot publishes another transform to {self._frame} than antenna_offset, and that one "
                "stands: make them agree, and set publish_antenna_tf to false"
            )
        return Level.OK, f"{self._frame} is in tf"

    def _is_tf_in_use(self) -> bool:
        node = self._node
        return any(node.count_publishers(name) or node.count_subscribers(name) for name in (_STATIC, _MOVING))

    def _listen(self) -> bool:
        if self._static is None:
            try:
                self._kind = message_class(_TYPE, _STATIC)
            except InputError:
                return False
            qos = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._static = self._node.create_subscription(self._kind, _STATIC, self._hear_static, qos)
        return True

    def _sample_moving(self) -> None:
        is_due = not self._is_joined() and self._reports_without % _SAMPLE_EVERY_REPORTS < _SAMPLE_REPORTS
        self._reports_without = 0 if self._is_joined() else self._reports_without + 1
        if is_due and self._moving is None:
            qos = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._moving = self._node.create_subscription(self._kind, _MOVING, self._hear, qos)
        elif self._moving and not is_due:
            self._node.destroy_subscription(self._moving)
            self._moving = None

    def _hear(self, message: Any) -> None:
        for each in message.transforms[: _MAX_FRAMES - len(self._parents)]:
            self._parents[each.child_frame_id.lstrip("/")] = each.header.frame_id.lstrip("/")

    def _hear_static(self, message: Any) -> None:
        self._hear(message)
        for each in message.transforms if self._publisher else ():
            # Of two static transforms to one frame, each listener keeps whichever came last. So ours is
            # replaced by the robot's, and then they all agree.
            if each.child_frame_id == self._frame and not any(
                _same(each, t) for t in (self._own, self._sent)
            ):
                self._send(each)

    def _is_joined(self) -> bool:
        """Where the robot's body has another name, such as robot1/base_link, any parent will do."""
        if BASE_FRAME in self._parents or BASE_FRAME in (self._frame, *self._parents.values()):
            return self._root(self._frame) == self._root(BASE_FRAME)
        return self._frame in self._parents

    def _root(self, frame: str) -> str:
        for _ in self._parents:  # no more steps than there are links, even in a loop
            frame = self._parents.get(frame, frame)
        return frame

    def _from_offset(self) -> Any:
        from geometry_msgs.msg import TransformStamped

        message = TransformStamped(child_frame_id=self._frame)
        message.header.frame_id, message.header.stamp = BASE_FRAME, self._node.get_clock().now().to_msg()
        offset = message.transform.translation
        offset.x, offset.y, offset.z = self._node.config.antenna_offset
        return message

    def _send(self, transform: Any) -> None:
        assert self._publisher
        self._sent, message = transform, self._kind(transforms=[transform])
        self._hear(message)
        self._publisher.publish(message)


def _same(one: Any, other: Any) -> bool:
    # As text, in which a NaN equals itself.
    return one.header.frame_id == other.header.frame_id and repr(one.transform) == repr(other.transform)
