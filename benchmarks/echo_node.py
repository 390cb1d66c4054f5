"""The baseline of benchmarks.node: answers each message on TOPIC of TYPE with an empty NavSatFix."""

import sys
from contextlib import suppress

from rclpy.node import Node
from sensor_msgs.msg import NavSatFix

from gnss_ekf_node.blas import pin_to_one_thread
from gnss_ekf_node.ros import topics
from gnss_ekf_node.ros.context import executor_for, ros_context
from gnss_ekf_node.ros.endpoints import message_class, publish_on, subscribe_to


def main(topic: str, type_name: str) -> None:
    pin_to_one_thread()
    with ros_context() as context:
        node = Node("echo", context=context)
        publisher = publish_on(node, NavSatFix, topics.FIX)
        kind = message_class(type_name, topic)
        subscribe_to(node, kind, topic, lambda _: publisher.publish(NavSatFix()), raw=True)
        with executor_for(node) as executor, suppress(KeyboardInterrupt):
            while True:
                executor.spin_once(timeout_sec=1)


if __name__ == "__main__":
    main(*sys.argv[1:])
