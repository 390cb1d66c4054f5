"""The listener's ROS side: the bytes on gnss/raw, and the port's status in the diagnostics."""

import time
from array import array
from collections.abc import Iterator
from contextlib import contextmanager

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from std_msgs.msg import UInt8MultiArray

from ...formats.drivers.byte_stream import RAW_TOPIC
from .. import topics
from ..context import tool_node
from ..endpoints import INPUT_DEPTH, publish_on
from .listener import PortStatus

NODE_NAME = "gnss_listen"
_DIAGNOSTICS_PERIOD_S = 1.0


class RawPublisher:
    def __init__(self, node: Node, port_name: str) -> None:
        self._node, self._port_name = node, port_name
        self._raw = publish_on(node, UInt8MultiArray, RAW_TOPIC, INPUT_DEPTH)
        self._diagnostics = publish_on(node, DiagnosticArray, topics.DIAGNOSTICS)
        self._due_s = 0.0

    def publish(self, data: bytes) -> None:
        self._raw.publish(UInt8MultiArray(data=array("B", data)))

    def diagnose(self, status: PortStatus) -> None:
        """Once a second, however often it is called."""
        if time.monotonic() < self._due_s:
            return
        self._due_s = time.monotonic() + _DIAGNOSTICS_PERIOD_S
        part = DiagnosticStatus(
            level=DiagnosticStatus.OK if status.is_ok else DiagnosticStatus.WARN,
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: port",
            message=status.message,
            hardware_id=self._port_name,
        )
        message = DiagnosticArray(status=[part])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(message)


@contextmanager
def open_publisher(namespace: str, port_name: str) -> Iterator[RawPublisher]:
    with tool_node(NODE_NAME, namespace) as (node, _):
        yield RawPublisher(node, port_name)
