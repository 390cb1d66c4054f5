"""gnss/heading: the odometry goes to the navigator as it comes, and the heading out at the wheels' rate."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import Imu

from ...formats.odometry.messages import write_heading
from ...gnss.gps_time import SECOND_NS
from ...gnss.odometry import WheelSample
from ...positioning.heading.estimator import HeadingHealth
from .. import topics
from ..endpoints import publish_on
from .diagnostics import Level, Report
from .local_frame import UNKNOWN_ANGLE_VARIANCE_RAD2
from .logs import log_internal_error
from .odometry_inputs import OdometryInputs
from .pipeline import Pipeline
from .source import Pulse

_SHORTEST_PERIOD_NS = SECOND_NS // 50


class HeadingService:
    """It has a thread of its own, so whoever else steps or resets the navigator must hold `lock`.

    `on_consumed` hears of each batch in lock step.
    """

    def __init__(
        self,
        node: Node,
        pipeline: Pipeline,
        is_lock_step: Callable[[], bool],
        on_consumed: Callable[[], None],
    ) -> None:
        self._pipeline, self._decoder, self._on_consumed = pipeline, pipeline.odometry, on_consumed
        self._publisher = publish_on(node, Imu, topics.HEADING)
        self.lock = threading.RLock()
        self._inputs = OdometryInputs(node, self.lock, self.take_waiting, is_lock_step)
        self.refresh, self.close = self._inputs.refresh, self._inputs.close
        self._counts: Counter[str] = Counter()
        self._wheels = Pulse()
        self._due_ns = 0

    @property
    def consumed(self) -> dict[str, int]:
        return {topic: self._counts[topic] for topic in self._inputs.topics}

    def take_waiting(self) -> bool:
        """Whether one sample came and gave a heading. It raises nothing, which would end the thread."""
        published = []
        try:
            waiting = self._inputs.take()
            for _, topic, type_name, cdr in waiting:
                self._counts[topic] += 1
                self._decoder.feed(type_name, cdr)
                if topic == self._inputs.wheels_topic:
                    self._wheels.beat(time.monotonic())
            for sample in self._pipeline.release_odometry():
                if isinstance(sample, WheelSample) and sample.stamp_ns is not None:
                    published.append(self._publish(sample.stamp_ns))
            if waiting and self._inputs.in_lock_step:
                self._on_consumed()
        except Exception as error:
            log_internal_error("the heading starts anew", error)
            self._pipeline.navigator.heading = None
        return published == [True]

    def report(self) -> Report:
        inputs = self._inputs
        if inputs.wrong_types:
            return Report(Level.WARN, ". Also, ".join(inputs.wrong_types.values()))
        if not inputs.topics:
            return Report(Level.OK, f"off: {inputs.wheels_topic} has no publisher")
        with self.lock:
            estimator = self._pipeline.navigator.heading
            health = estimator.health() if estimator else None
            is_alive = self._wheels.is_alive(time.monotonic())
            values = {"wheels_rate_hz": self._wheels.rate_hz, "damaged_messages": self._decoder.damaged}
        if not is_alive:
            return Report(Level.WARN, f"no heading: no message arrives on {inputs.wheels_topic}", values)
        if health is None:
            return Report(Level.WARN, "no heading: no epoch has come from the receiver", values)
        values = self._figures(health) | values
        if health.reason:
            return Report(Level.WARN, f"no heading: {health.reason}", values)
        if health.warning:
            return Report(Level.WARN, str(health.warning), values)
        if self._counts[inputs.imu_topic] and not health.from_imu:
            cause = "is silent, has no yaw rate, or is stamped on another clock"
            return Report(Level.WARN, f"the yaw rate is the wheels': {inputs.imu_topic} {cause}", values)
        return Report(Level.OK, "the heading is known", values)

    def _publish(self, stamp_ns: int) -> bool:
        """Stamps jitter, so the rate is limited on average."""
        estimator, early_ns = self._pipeline.navigator.heading, self._due_ns - stamp_ns
        if _SHORTEST_PERIOD_NS // 2 < early_ns < SECOND_NS or not (estimator and estimator.is_current):
            return False
        if (heading := estimator.latest()) is None:
            return False
        self._due_ns = (self._due_ns if 0 < early_ns < SECOND_NS else stamp_ns) + _SHORTEST_PERIOD_NS
        variances_rad2 = UNKNOWN_ANGLE_VARIANCE_RAD2, UNKNOWN_ANGLE_VARIANCE_RAD2, heading.sigma_rad**2
        self._publisher.publish(
            write_heading(stamp_ns, self._decoder.base_frame, heading.yaw_rad, variances_rad2)
        )
        return True

    def _figures(self, health: HeadingHealth) -> dict[str, Any]:
        heading = health.heading
        return {
            "heading_deg": heading and heading.azimuth_deg,
            "heading_sigma_deg": heading and math.degrees(heading.sigma_rad),
            "distance_to_drive_m": health.distance_to_drive_m,
            "yaw_rate_source": "imu" if health.from_imu else "wheels",
            "imu_mounting": self._decoder.mounting.source,
            "yaw_rate_bias_dps": math.degrees(health.yaw_rate_bias_rps),
            "wheel_scale": health.wheel_scale,
            "delay_s": health.delay_s,
            **{upset.value: count for upset, count in health.upsets.items()},
            "dropped_samples": health.dropped_samples,
        }
