"""The one way from measurements to solutions, for the node, a bag and a file alike."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache

import numpy as np

from ..arrays import distinct
from ..config.parameters import PARAMETERS, Config
from ..errors import InputError
from ..estimation.filter import Filter
from ..gnss.epoch import Epoch
from ..gnss.gps_time import SECOND_NS, WEEK_NS, describe
from ..gnss.records import Broadcast, FromBase, Product, Record, Station
from ..gnss.signals import SATELLITES_PER_SYSTEM, SYSTEM_LETTERS
from .health import Health
from .integrity import protected
from .observations.navigation_data import NavigationData, Signals
from .reasons import no_fix_reason
from .refiner import Context, Leader, Refiner
from .solution import Solution
from .standalone.supervisor import Standalone

_log = logging.getLogger(__name__)
# Epochs closer than this are one instant, as when a receiver sends it in two protocols.
_SAME_INSTANT_NS = 8_000_000
# An epoch this far in the past is no straggler: the bag has looped or been wound back.
_JUMP_BACK_NS = 3 * SECOND_NS


class Navigator:
    """Turns records, in the order of their arrival, into solutions. It never looks ahead."""

    def __init__(self, config: Config | None = None) -> None:
        self.config = config or Config()
        self.health = Health()
        self.filter: Filter | None = None  # the one behind the latest solution
        self.on_new_filter: Callable[[Filter], None] | None = None
        self._sky = NavigationData()
        self._time_ns: int | None = None
        self._interval_ns = 0
        self._standalone = Standalone(self.config, self.health, self._new_filter)
        self._refiner = _refiner(self.config, Context(self._sky, self.health, self._new_filter))
        self._leader = self._refiner if isinstance(self._refiner, Leader) else None

    @property
    def leap_seconds(self) -> int | None:
        """GPS time minus UTC, once it has been broadcast."""
        return self._sky.leap_seconds.gps_minus_utc_s if self._sky.leap_seconds else None

    def run(self, records: Iterable[Record]) -> Iterator[Solution]:
        """The solution of each epoch that has one."""
        for record in records:
            if (solution := self.step(record)) is not None:
                yield solution

    def step(self, record: Record) -> Solution | None:
        """Take any record. Only an epoch can give a solution; if it gives none, `health.reason` says why."""
        if isinstance(record, Epoch):
            return self._take_epoch(record)
        if not isinstance(record, FromBase | Station):
            self._sky.add(record)
        if self._refiner and isinstance(record, FromBase | Station | Product):
            self._refiner.add(record)
        return None

    def reset(self) -> None:
        """Forget the position, and keep the ephemerides and products."""
        self._restart()
        self._time_ns, self._interval_ns = None, 0

    def reconfigure(self, config: Config) -> None:
        """Go on with other values of the tunable parameters."""
        for name, parameter in PARAMETERS.items():
            if not parameter.tunable and getattr(config, name) != getattr(self.config, name):
                raise InputError(f"parameter {name} cannot change while the filter runs: restart to set it")
        self.config = config
        self._standalone.configure(config)
        if self._refiner:
            self._refiner.configure(config)

    def broadcast(self) -> list[Broadcast]:
        """The ephemerides, ionosphere and leap seconds of the latest epoch, for a warm start."""
        return [] if self._time_ns is None else self._sky.broadcast(self._time_ns)

    def _new_filter(self) -> Filter:
        filter = Filter(self.config.filter_form)
        if self.on_new_filter:
            self.on_new_filter(filter)
        return filter

    def _restart(self) -> None:
        self.health.restarts += 1
        self.health.reason = "the filter has been reset"
        self.filter = None
        self._standalone = Standalone(self.config, self.health, self._new_filter)
        if self._refiner:
            self._refiner.reset()

    def _take_epoch(self, epoch: Epoch) -> Solution | None:
        if epoch.time_ns < WEEK_NS:
            self.health.reason = "the receiver does not know the time yet: give it a view of the sky"
            return None
        if not self._advance(epoch.time_ns):
            self.health.dropped_epochs += 1
            return None
        self.health.epochs += 1
        try:
            return self._solve(epoch)
        except np.linalg.LinAlgError as error:
            _log.warning("the filter restarts: it broke down at %s (%s)", describe(epoch.time_ns), error)
            self._restart()
            return None

    def _advance(self, time_ns: int) -> bool:
        """Move the present to this time, unless its epoch is a duplicate or late."""
        if self._time_ns is not None:
            ahead_ns = time_ns - self._time_ns
            if ahead_ns < -max(_JUMP_BACK_NS, 2 * self._interval_ns):
                self.reset()
            elif ahead_ns < _SAME_INSTANT_NS:
                return False
            else:  # the shortest, so that a gap does not pass for the receiver's rate
                self._interval_ns = min(ahead_ns, self._interval_ns or _JUMP_BACK_NS * 10)
        self._time_ns = time_ns
        return True

    def _solve(self, epoch: Epoch) -> Solution | None:
        config, health = self.config, self.health
        wanted = _of_systems(config.systems)[epoch.satellite]
        tracked = distinct(epoch.satellite[wanted])
        usable = int(np.count_nonzero(self._sky.table.usable(tracked, epoch.time_ns)))
        health.satellites_tracked, health.satellites_without_ephemeris = len(tracked), len(tracked) - usable
        too_weak = (epoch.cn0_dbhz > 0) & (epoch.cn0_dbhz < config.cn0_mask_dbhz)
        signals = self._sky.signals(epoch, wanted & ~too_weak)

        solution, filter = self._best(signals)
        if solution is None:
            health.reason = self._sky.lack_of_products(epoch.time_ns) or no_fix_reason(
                epoch, signals, health, self._sky.store, config
            )
            return None
        health.reason, self.filter = "", filter
        if not math.isfinite(solution.height_m + solution.position_covariance_enu_m2.item(8)):
            raise np.linalg.LinAlgError("the solution is not finite")
        # The plain filter's covariance leaves out the errors that last, so it can promise nothing.
        is_plain = config.estimator == "plain" and filter is self._standalone.filter
        return (
            protected(solution, config.integrity_risk)
            if config.fault_detection and not is_plain
            else solution
        )

    def _best(self, signals: Signals) -> tuple[Solution | None, Filter | None]:
        """The epoch's solution, and the filter behind it."""
        led = self._leader.lead(signals) if self._leader else None
        standalone = None if led and self._leader and self._leader.is_sure else self._standalone.step(signals)
        if standalone is None:
            return led, self._leader.filter if self._leader else None
        if self._refiner and (refined := self._refiner.step(signals, standalone)):
            return refined, self._refiner.filter
        return standalone, self._standalone.filter


@cache
def _of_systems(letters: str) -> np.ndarray:
    """A mask over all satellites."""
    return np.repeat([letter in letters for letter in SYSTEM_LETTERS], SATELLITES_PER_SYSTEM)


def _refiner(config: Config, context: Context) -> Refiner | None:
    if config.mode in ("auto", "rtk"):
        from .rtk.standby import Standby

        return Standby(config, context)
    if config.mode == "ppp":
        from .ppp.receiver import PppSolver

        return PppSolver(config, context)
    return None
