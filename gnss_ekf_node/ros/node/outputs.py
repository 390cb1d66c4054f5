"""The publishers of each epoch, and the datum that they share."""

from contextlib import suppress

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, TimeReference

from ...errors import InputError
from ...gnss.frames import Site
from ...positioning.solution import Solution, Status
from .. import topics
from ..endpoints import message_class, publish_on
from . import extended_fix, messages
from .caster_position import CasterPosition
from .local_frame import LocalState, site_at
from .parameters import ConfiguredNode


class Outputs:
    def __init__(self, node: ConfiguredNode) -> None:
        self._node = node
        self._fix = publish_on(node, NavSatFix, topics.FIX)
        self._odometry = publish_on(node, Odometry, topics.ODOMETRY)
        self._velocity = publish_on(node, TwistWithCovarianceStamped, topics.VELOCITY)
        self._time_reference = publish_on(node, TimeReference, topics.TIME_REFERENCE)
        self._datum = publish_on(node, NavSatFix, topics.DATUM, latched=True)
        self._extended = None
        with suppress(InputError):  # gps_msgs is optional
            kind = message_class(extended_fix.TYPE, topics.EXTENDED_FIX)
            self._extended = publish_on(node, kind, topics.EXTENDED_FIX)
        self.caster = CasterPosition(node)
        self._messages = messages.EpochMessages()
        self.datum: Site | None = None
        self.fixes = self.positions = 0
        self.reset_datum()

    def reset_datum(self) -> None:
        """Back to the parameter's datum; with none, the next fix becomes it."""
        coordinates = self._node.config.datum
        if coordinates or self.datum is not None:
            self.set_datum(site_at(*coordinates) if coordinates else None)

    def set_datum(self, site: Site | None) -> None:
        self.datum = site
        now = messages.time_message(self._node.get_clock().now().nanoseconds)
        self._datum.publish(messages.place(site, now, self._node.config.map_frame_id))

    def publish(self, solution: Solution | None, stamp_ns: int, leap_s: int | None) -> None:
        config, stamp = self._node.config, messages.time_message(stamp_ns)
        self._fix.publish(fix := self._messages.fix(solution, stamp, config.frame_id))
        self.fixes += 1
        if solution is not None:
            self._publish_position(solution, stamp, leap_s)
        if self._extended and self._extended.get_subscription_count():
            self._extended.publish(extended_fix.extended_fix(self._extended.msg_type, fix, solution, leap_s))

    def _publish_position(self, solution: Solution, stamp: Time, leap_s: int | None) -> None:
        config = self._node.config
        self.caster.note(solution)
        is_measured = solution.status != Status.COASTING
        if self.datum is None and is_measured:
            self.set_datum(solution.site)
        if self.datum is not None:
            state = LocalState.of(solution, self.datum)
            wants_course = config.course_as_orientation and is_measured
            course = state.course(config.min_course_speed_mps) if wants_course else None
            self._odometry.publish(self._messages.odometry(state, course, stamp, config))
            self._velocity.publish(self._messages.velocity(state, stamp, config.map_frame_id))
            self.positions += 1
        self._time_reference.publish(self._messages.time_reference(solution, leap_s, stamp, config.frame_id))
