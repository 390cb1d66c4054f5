"""`gnss-ekf play`: a bag or a log on ROS topics, with /clock."""

import argparse
import math
import sys
from pathlib import Path

from ..errors import InputError
from ..formats.bags.timed_messages import DRIVER_CHOICES, message_topics, timed_messages
from ..ros.environment import NO_ROS, has_ros, playable_driver
from .options import add_date, add_odometry, odometry


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # fmt: off
    parser.add_argument(
        "files", type=Path, nargs="+", metavar="FILE",
        help="a bag; or the rover's logs or RINEX, with any navigation files")
    parser.add_argument(
        "--base", type=Path, action="append", default=[], metavar="FILE", help="a base station, for rtcm")
    add_odometry(parser)
    add_date(parser)
    parser.add_argument(
        "--rate", type=_rate, metavar="TIMES",
        help="speed against real time (default: 1, and with --lock-step as fast as the node goes)")
    parser.add_argument(
        "--lock-step", action="store_true",
        help="wait for the node, so that it loses no message and takes them in the recorded order")
    parser.add_argument("--loop", action="store_true", help="start again at the end, until Ctrl-C")
    parser.add_argument("--namespace", default="", help="the node's namespace; a log's topics go there too")
    parser.add_argument(
        "--driver", type=str.lower, choices=DRIVER_CHOICES,
        help="UBX as ublox_dgnss's messages (the default where they are installed), or as bytes on gnss/raw")
    # fmt: on


def run(arguments: argparse.Namespace) -> int:
    if not has_ros():
        raise InputError(f"{NO_ROS}. 'gnss-ekf solve' needs no ROS")
    from ..ros.replay.player import open_player

    options = {
        "base": arguments.base,
        "driver": arguments.driver or playable_driver(),
        "odometry": odometry(arguments),
    }
    topics = message_topics(arguments.files, **options)
    messages = timed_messages(arguments.files, date=arguments.date, **options)
    rate = arguments.rate or (None if arguments.lock_step else 1.0)
    with open_player(topics, arguments.namespace) as player:
        print(f"playing {', '.join(player.topics)} and /clock", file=sys.stderr)
        if arguments.lock_step:
            player.lock_step()
        else:
            player.wait_for_subscribers()
        count = player.play(messages, rate)
        while count and arguments.loop:
            player.play(timed_messages(arguments.files, date=arguments.date, **options), rate)
        player.drain()
    print(f"{count} messages played", file=sys.stderr)
    return 0


def _rate(text: str) -> float:
    try:
        rate = float(text)
    except ValueError:
        rate = math.nan
    if not 1e-3 <= rate <= 1e6:
        raise argparse.ArgumentTypeError(f"{text!r} is not a speed from 0.001 to 1000000, such as 1 or 2.5")
    return rate
