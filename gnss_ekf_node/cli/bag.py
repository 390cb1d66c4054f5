"""`gnss-ekf bag`: a log as a rosbag of driver messages."""

import argparse
import logging
from pathlib import Path

from ..formats.bags.timed_messages import DRIVER_CHOICES, timed_messages
from ..formats.bags.writer import STORAGES, playable_storage, write_bag
from ..formats.drivers import ublox_dgnss
from ..ros.environment import has_ros, playable_driver
from .options import add_date, add_odometry, odometry

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", type=Path, nargs="+", metavar="FILE",
        help="the rover's logs or RINEX, with any navigation files; or a bag, to copy its GNSS topics",
    )  # fmt: skip
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="the new bag's folder"
    )
    parser.add_argument(
        "--base", type=Path, action="append", default=[], metavar="FILE", help="a base station, for /rtcm"
    )
    add_odometry(parser)
    add_date(parser)
    parser.add_argument(
        "--driver", type=str.lower, choices=DRIVER_CHOICES, default=DRIVER_CHOICES[0],
        help="UBX as ublox_dgnss's messages (the default), or as bytes on /gnss/raw like other protocols",
    )  # fmt: skip
    parser.add_argument(
        "--storage", type=str.lower, choices=STORAGES, default=playable_storage(),
        help="default: mcap, and sqlite3 where Humble is sourced",
    )  # fmt: skip
    parser.add_argument("--topic", help="the rover's measurements, in a bag that has several receivers")


def run(arguments: argparse.Namespace) -> int:
    messages = timed_messages(
        arguments.files,
        base=arguments.base,
        date=arguments.date,
        driver=arguments.driver,
        rover_topic=arguments.topic,
        odometry=odometry(arguments),
    )
    counts = write_bag(messages, arguments.output, arguments.storage)
    print(f"{arguments.output}: " + ", ".join(f"{count} on {topic}" for topic, count in counts.items()))
    is_ublox_dgnss = f"/{ublox_dgnss.DRIVER.topics[ublox_dgnss.RAWX]}" in counts
    if is_ublox_dgnss and has_ros() and playable_driver() == "raw":
        logger.warning("ros2 bag play needs ublox_ubx_msgs for this bag: install it, or use --driver raw")
    return 0
