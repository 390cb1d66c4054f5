"""The real node in a process of its own, with a test's ears and mouth beside it.

    def test_something(ros):
        node = ros.start(systems="GE")
        node.play(timed_messages([log]))
        assert node.fixes[-1].status.status == 0

Every wait is for an event, never for a time, and fails with the node's log.
"""

import os
import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import NavSatFix, TimeReference
from std_srvs.srv import Trigger

from gnss_ekf_node.ros.context import ros_context
from gnss_ekf_node.ros.endpoints import message_class, subscribe_to
from gnss_ekf_node.ros.environment import start_node
from gnss_ekf_node.ros.replay.player import Player

from . import stand_ins

TIMEOUT_S = 60
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@contextmanager
def graph(folder):
    with ExitStack() as stack:
        context = stack.enter_context(ros_context())
        executor = SingleThreadedExecutor(context=context)
        stack.callback(executor.shutdown)
        yield Graph(executor, folder, stack)


def provide(*type_names):
    try:
        stand_ins.provide(*type_names)
    except stand_ins.CannotBuildError as error:
        pytest.skip(str(error))


class Graph:
    def __init__(self, executor, folder, stack):
        self.executor, self._folder, self._stack, self._count = executor, folder, stack, 0

    def start(self, *ros_arguments, namespace="", with_stand_ins=True, **parameters):
        """A node with these parameters. It stops with the test."""
        words = [*ros_arguments, *(["-r", f"__ns:={namespace}"] if namespace else [])]
        for name, value in parameters.items():
            words += ["-p", f"{name}:={value}"]
        variables = os.environ | (stand_ins.environment() if with_stand_ins else {})
        return self.watch(lambda **options: start_node(words, env=variables, **options), namespace)

    def watch(self, launch, namespace=""):
        """A node that `launch` starts in its own way, given Popen's options."""
        self._count += 1
        listener = Node(
            f"test_{self._count}", namespace=namespace, context=self.executor.context,
            start_parameter_services=False, enable_rosout=False,
        )  # fmt: skip
        self.executor.add_node(listener)
        self._stack.callback(listener.destroy_node)
        log_path = self._folder / f"node_{self._count}.log"
        with log_path.open("w") as log:
            process = launch(stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True)
        node = RunningNode(process, log_path, listener, self.executor)
        self._stack.callback(node.stop)
        return node


class RunningNode:
    """`fixes`, `odometry`, `velocities`, `time_references`, `datums` and `diagnostics` collect its output."""

    def __init__(self, process, log_path, listener, executor):
        self.process, self.listener, self._log_path, self._executor = process, listener, log_path, executor
        self.name = f"{listener.get_namespace()}/gnss_ekf".lstrip("/")
        self.fixes = self.collect(NavSatFix, "gnss/fix")
        self.odometry = self.collect(Odometry, "gnss/odometry")
        self.velocities = self.collect(TwistWithCovarianceStamped, "gnss/velocity")
        self.time_references = self.collect(TimeReference, "gnss/time_reference")
        self.datums = self.collect(NavSatFix, "gnss/datum", LATCHED)
        self.diagnostics = self.collect(DiagnosticArray, "/diagnostics")
        self._players = []

    @property
    def log(self):
        return self._log_path.read_text()

    @property
    def positions(self):
        """The fixes that hold a position."""
        return [fix for fix in self.fixes if fix.status.status >= 0]

    def collect(self, kind, topic, qos=None):
        """A list that grows with the topic's messages."""
        received = []
        if qos is None:
            subscribe_to(self.listener, kind, topic, received.append)
        else:
            self.listener.create_subscription(kind, topic, received.append, qos)
        return received

    def play(self, messages, rate=None):
        """Play TimedMessages in lock step, and return once all that they caused has been received."""
        messages = list(messages)
        player = self._player({message.topic: message.type_name for message in messages})
        player.play(messages, rate)
        done, with_position = player.progress.fixes, player.progress.positions
        others = self.odometry, self.velocities, self.time_references
        self.wait_until(lambda: len(self.fixes) >= done and min(map(len, others)) >= with_position)

    def publisher(self, topic, type_name, reliable=True):
        """A publisher outside the lock step. It takes CDR bytes."""
        provide(type_name)
        reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        qos = QoSProfile(depth=1000, reliability=reliability)
        return self.listener.create_publisher(message_class(type_name, topic), topic, qos)

    def unplug(self):
        """Remove the publishers that `play` made, as when a driver dies."""
        while self._players:
            self._players.pop().close()

    def status(self, part, containing="", meanwhile=None):
        """The next diagnostic status whose message holds this text, and its values as a dict.

        `meanwhile` is called over and over while waiting, to keep an input alive.
        """
        self.settle()
        start, name = len(self.diagnostics), f"{self.name}: {part}"

        def found():
            statuses = (status for array in self.diagnostics[start:] for status in array.status)
            return next((each for each in statuses if each.name == name and containing in each.message), None)

        status = self.wait_until(found, meanwhile)
        return status, {entry.key: entry.value for entry in status.values}

    def call(self, service, request=None, kind=Trigger):
        client = self.listener.create_client(kind, service)
        self.wait_until(client.service_is_ready)
        future = client.call_async(request or kind.Request())
        self.wait_until(future.done)
        self.listener.destroy_client(client)
        return future.result()

    def set_parameter(self, name, value):
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self.call("gnss_ekf/set_parameters", request, SetParameters).results[0]

    def wait_until(self, condition, meanwhile=None):
        deadline_s, next_call_s = time.monotonic() + TIMEOUT_S, 0
        while not (result := condition()):
            self._check_alive()
            assert time.monotonic() < deadline_s, f"waited in vain\n{self._last_words()}"
            if meanwhile and time.monotonic() > next_call_s:
                meanwhile()
                next_call_s = time.monotonic() + 0.1
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def settle(self):
        """Take in the diagnostics that have already arrived."""
        count = None
        while count != len(self.diagnostics):
            count = len(self.diagnostics)
            for _ in range(20):
                self._executor.spin_once(timeout_sec=0)

    def stop(self, number=signal.SIGINT):
        """Ctrl-C, which a terminal sends to the whole process group. Returns the exit status."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, number)
        try:
            return self.process.wait(TIMEOUT_S)
        except subprocess.TimeoutExpired:
            os.killpg(self.process.pid, signal.SIGKILL)
            raise

    def _player(self, topics):
        for player in self._players:
            if topics.keys() <= player.publishers.keys():
                return player
        provide(*topics.values())
        player = Player(self.listener, self._executor, topics, self._check_alive)
        player.lock_step(insist=True)
        self._players.append(player)
        return player

    def _check_alive(self):
        assert self.process.poll() is None, f"the node has ended\n{self.log}"

    def _last_words(self):
        statuses = self.diagnostics[-1].status if self.diagnostics else []
        return "\n".join([self.log, *(f"{status.name}: {status.message}" for status in statuses)])
