"""Whether ROS 2 is there, and how to keep a run to itself."""

import os
import random
import signal
import socket
import subprocess
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from typing import Any

NO_ROS = "ROS 2 is not available, since rclpy cannot be imported: source its setup.bash"
_STOP_S = 20.0
_DOMAINS = range(20, 101)  # higher ones reach into Linux's ephemeral ports


def has_ros() -> bool:
    return find_spec("rclpy") is not None


def playable_driver() -> str:
    """The form in which a UBX log can be published here."""
    return "ublox_dgnss" if find_spec("ublox_ubx_msgs") else "raw"


def private_network() -> dict[str, str]:
    """Environment variables for a DDS domain that is unused and does not leave this computer."""
    domains = random.SystemRandom().sample(_DOMAINS, len(_DOMAINS))
    variables = {
        "ROS_DOMAIN_ID": str(next(filter(_is_unused, domains), domains[0])),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }
    if os.environ.get("ROS_DISTRO") == "humble":  # which has no discovery range
        variables["ROS_LOCALHOST_ONLY"] = "1"
    return variables


def start_node(ros_arguments: Iterable[str], **options: Any) -> subprocess.Popen:
    """The node in a process of its own. The options are Popen's."""
    return subprocess.Popen([sys.executable, "-m", __package__, "--ros-args", *ros_arguments], **options)


def stop_node(process: subprocess.Popen) -> None:
    process.send_signal(signal.SIGINT)
    try:
        process.wait(_STOP_S)
    except subprocess.TimeoutExpired:
        process.kill()


def _is_unused(domain: int) -> bool:
    # DDSI-RTPS 9.6.1: the discovery ports of a domain's first participants.
    for port in range(7410 + 250 * domain, 7418 + 250 * domain, 2):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                return False
    return True
