"""The node: it joins subscriptions, pipeline, outputs, services and diagnostics."""

import logging
import time
from collections import Counter, deque
from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.context import Context
from std_msgs.msg import String
from std_srvs.srv import Trigger

from ...formats.drivers.byte_stream import CORRECTION_TOPIC
from ...positioning.solution import Status
from .. import topics
from ..context import start_error
from ..endpoints import publish_on
from ..progress import Progress
from . import logs, messages
from .antenna_frame import AntennaFrame
from .arguments import Arguments
from .backlog import CATCH_UP_S
from .diagnostics import Announcer, Diagnosis
from .discovery import Feed
from .heading import HeadingService
from .outputs import Outputs
from .parameters import SIM_TIME, ConfiguredNode
from .pipeline import Pipeline
from .stamps import Instant
from .subscriptions import Subscriptions

logger = logging.getLogger(__name__)

DISCOVERY_PERIOD_S = 0.25
DIAGNOSTICS_PERIOD_S = 1.0
CACHE_PERIOD_S = 30.0


class GnssEkfNode(ConfiguredNode):
    def __init__(self, context: Context, arguments: Arguments) -> None:
        try:
            super().__init__(topics.NODE_NAME, context=context)
        except RuntimeError as error:
            raise start_error(error) from None
        logs.forward_to(self.get_logger())
        self.configure(arguments.values(self.get_fully_qualified_name()))
        self.pipeline = Pipeline(self.config, self.resolve_topic_name(CORRECTION_TOPIC))
        self._inputs = Subscriptions(self, self.config.driver, self._receive)
        self._outputs = Outputs(self)
        self._antenna = AntennaFrame(self)
        self._heading = HeadingService(self, self.pipeline, self._is_lock_step, self._tell_progress)
        self._diagnostics = publish_on(self, DiagnosticArray, topics.DIAGNOSTICS)
        self._serve(topics.RESET, self._reset)
        self._serve(topics.SET_DATUM, self._set_datum)
        self._serve(topics.RESET_DATUM, self._reset_datum)
        # Made last, so that whoever hears it has discovered all the others.
        self._progress = publish_on(self, String, topics.PROGRESS)
        self._consumed: Counter[str] = Counter()
        self._latencies_s: deque[float] = deque(maxlen=100)
        self._announcer = Announcer()
        self._status: Status | None = None
        # On the steady clock, since simulated time may stand still.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(DISCOVERY_PERIOD_S, self._discover, clock=steady)
        self.create_timer(DIAGNOSTICS_PERIOD_S, self._diagnose, clock=steady)
        self.create_timer(CACHE_PERIOD_S, self.pipeline.save_cache, clock=steady)

    def destroy_node(self) -> None:
        if hasattr(self, "_heading"):  # Kilted also destroys a node whose start has failed
            self._heading.close()
        super().destroy_node()

    def reconfigure(self, names: list[str]) -> None:
        self.pipeline.navigator.reconfigure(self.config)
        if "datum" in names:
            self._outputs.reset_datum()

    def _receive(self, waiting: list[tuple[Feed, bytes]]) -> None:
        def is_behind() -> bool:  # never in lock step, where the player waits for us
            return time.monotonic() - start_s > CATCH_UP_S and not self._is_lock_step()

        start_s, clock = time.monotonic(), self.get_clock()
        instant = Instant(clock.now().nanoseconds, start_s, clock.ros_time_is_active)
        with self._heading.lock, logs.surviving():
            self._heading.take_waiting()
            for stamp_ns, solution in self.pipeline.feed_all(waiting, instant, is_behind):
                self._outputs.publish(solution, stamp_ns, self.pipeline.navigator.leap_seconds)
                self._latencies_s.append(time.monotonic() - start_s)
                if solution and solution.status != self._status:
                    logger.info("%s fix on %d satellites", solution.status.value, len(solution.satellites))
                self._status = solution.status if solution else None
        for feed, _ in waiting:
            self._consumed[feed.topic] += 1
        self._tell_progress()

    def _is_lock_step(self) -> bool:
        return self._progress.get_subscription_count() > 0

    def _tell_progress(self) -> None:
        if self._is_lock_step():
            with self._heading.lock:
                consumed = {topic: self._consumed[topic] for topic in self._inputs.topics}
                consumed |= self._heading.consumed
                progress = Progress(consumed, self._outputs.fixes, self._outputs.positions)
                self._progress.publish(String(data=progress.encode()))

    def _discover(self) -> None:
        with self._heading.lock:
            if self._inputs.refresh():
                self.pipeline.follow(self._inputs.plan.feeds)
            self._heading.refresh()
        self._tell_progress()

    def _diagnose(self) -> None:
        clock_ns = self.get_clock().now().nanoseconds
        lacks_clock = self.get_parameter(SIM_TIME).value and clock_ns == 0
        reports = Diagnosis(
            self.pipeline,
            self._inputs.plan,
            self.config,
            time.monotonic(),
            self._latencies_s,
            lacks_clock,
            self._antenna.report(),
        ).reports() | {"heading": self._heading.report()}
        name, stamp = self.get_fully_qualified_name().lstrip("/"), messages.time_message(clock_ns)
        self._diagnostics.publish(messages.diagnostics(reports, name, stamp, self.config.frame_id))
        self._announcer.announce(reports)
        leap_s = self.pipeline.navigator.leap_seconds
        self._outputs.caster.publish(self._has_fix(), leap_s, self.config.frame_id)

    def _has_fix(self) -> bool:
        solution, rover = self.pipeline.solution, self.pipeline.rover
        is_fresh = rover is not None and rover.epochs.is_alive(time.monotonic())
        return is_fresh and solution is not None and solution.status != Status.COASTING

    def _serve(self, name: str, action: Callable[[], tuple[bool, str]]) -> None:
        def answer(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            response.message = "an internal error: see the node's log"
            with logs.surviving():
                response.success, response.message = action()
            logger.info("%s: %s", name, response.message)
            return response

        self.create_service(Trigger, name, answer)

    def _reset(self) -> tuple[bool, str]:
        with self._heading.lock:
            self.pipeline.reset()
        return True, "the filter starts anew at the next epoch; the ephemerides and the datum stay"

    def _set_datum(self) -> tuple[bool, str]:
        if (solution := self.pipeline.solution) is None or not self._has_fix():
            return False, "there is no fix now: wait for one, or give coordinates in the parameter datum"
        self._outputs.set_datum(solution.site)
        coordinates = f"{solution.latitude_deg:.9f}, {solution.longitude_deg:.9f}, {solution.height_m:.4f}"
        return True, f"the datum is the latest fix, [{coordinates}]"

    def _reset_datum(self) -> tuple[bool, str]:
        self._outputs.reset_datum()
        datum = list(self.config.datum)
        return True, f"the datum is the parameter's, {datum}" if datum else "the next fix becomes the datum"
