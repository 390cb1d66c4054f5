"""The life cycle of rclpy, for the node, the listener, the player and the demo."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import rclpy
from rclpy.context import Context
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_namespace import validate_namespace

from ..errors import InputError


def start_error(error: RuntimeError) -> InputError:
    cause = str(error).partition(", at ")[0]
    if time.time() >= 2**31:
        cause += "; this computer's clock is past January 2038, where Fast DDS's time ends: set it"
    return InputError(f"ROS 2 does not start: {cause}")


@contextmanager
def ros_context(words: Sequence[str] = ()) -> Iterator[Context]:
    """A context of its own, which leaves the signals to Python."""
    context = Context()
    try:
        rclpy.init(args=["gnss_ekf", *words], context=context, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise start_error(error) from None
    try:
        yield context
    finally:
        context.try_shutdown()


@contextmanager
def executor_for(node: Node) -> Iterator[SingleThreadedExecutor]:
    """Destroys the node at the end, so that its peers see it leave at once."""
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    try:
        yield executor
    finally:
        executor.shutdown()
        node.destroy_node()


@contextmanager
def tool_node(name: str, namespace: str) -> Iterator[tuple[Node, SingleThreadedExecutor]]:
    """A command's node, which has no parameters. `namespace` is as --namespace gave it."""
    try:
        validate_namespace("/" + namespace.removeprefix("/"))
    except InvalidNamespaceException as error:
        raise InputError(f"--namespace {namespace}: {str(error).splitlines()[0].rstrip(':')}") from None
    with ros_context() as context:
        node = Node(name, namespace=namespace, context=context, start_parameter_services=False)
        with executor_for(node) as executor:
            yield node, executor
