"""The one way from measurements to solutions, for the node, a bag and a file alike.

Which solver leads:

1. The precise solver is RTK once a base has been heard, or PPP if that is the mode. Without one, the
   standalone solver gives every solution.
2. The standalone solver goes first, and its solution starts the precise solver and checks it.
3. While the precise solver is converged, the standalone one rests.
4. When the precise solver gives nothing, or nothing better, the standalone one carries the last precise
   position on (`handover.py`). If it was resting, it first starts again from that position's epoch.
"""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import count_distinct, indices
from ..config.parameters import PARAMETERS, Config
from ..errors import InputError
from ..estimation.filter import Filter
from ..gnss.epoch import Epoch
from ..gnss.gps_time import DAY_NS, SECOND_NS, WEEK_NS, describe
from ..gnss.odometry import OdometrySample
from ..gnss.records import Broadcast, FromBase, Product, Record, Station, Streamed
from ..gnss.signals import SATELLITES_PER_SYSTEM, SYSTEM_LETTERS
from .handover import Handover
from .heading.time_base import in_gps_time
from .health import Health, RtkHealth, StreamHealth
from .integrity import protected
from .observations.doppler_sign import DopplerSign
from .observations.geometry import Observations
from .observations.navigation_data import NavigationData, Signals
from .reasons import Reason, Refusal, refusal_for, sentence
from .solution import Solution
from .solver import Outcome, Solver
from .standalone.snapshot import FEWEST_SATELLITES
from .standalone.solver import StandaloneSolver
from .standalone.tuning import StandaloneTuning

if TYPE_CHECKING:
    from .heading.estimator import HeadingEstimator
    from .rtk.tuning import RtkTuning

_log = logging.getLogger(__name__)
# Epochs closer than this are one instant, as when a receiver sends it in two protocols.
_SAME_INSTANT_NS = 8_000_000
# An epoch this far in the past is no straggler: the bag has looped or been wound back.
_JUMP_BACK_NS = 3 * SECOND_NS


class _Converged(NamedTuple):
    """The precise solver's latest epoch, from which a resting standalone solver can start again."""

    epoch: Epoch
    observations: Observations
    solution: Solution


class Navigator:
    """Turns records, in the order of their arrival, into solutions. It never looks ahead."""

    def __init__(
        self,
        config: Config | None = None,
        *,
        _standalone: StandaloneTuning | None = None,  # the tunings are for the benchmarks, and not public
        _rtk: "RtkTuning | None" = None,
    ) -> None:
        self.config = config or Config()
        self.health = Health()
        self.filter: Filter | None = None  # the one behind the latest solution
        self.on_new_filter: Callable[[Filter], None] | None = None
        self.heading: HeadingEstimator | None = None  # from the first sample of odometry on
        self._navigation, self._doppler_sign = NavigationData(), DopplerSign()
        self._time_ns: int | None = None
        self._interval_ns = 0
        self._rover, self._rtk_tuning = Station(), _rtk
        self._standalone = StandaloneSolver(self.config, _standalone or StandaloneTuning(), self._new_filter)
        self._precise: Solver | None = None
        self._is_plain = self.config.estimator == "plain"
        self._handover = Handover(self._is_plain)
        self._rests_since: _Converged | None = None  # while the standalone solver rests
        if self.config.mode == "ppp":
            from .ppp.solver import PppSolver

            self._precise = PppSolver(self.config, self._navigation, self._new_filter)
            self.health.ppp_refusal = Reason.NO_PRODUCTS()
        elif self.config.mode != "standalone":
            self.health.rtk.refusal = Reason.NO_CORRECTIONS()

    @property
    def leap_seconds(self) -> int | None:
        """GPS time minus UTC, once it has been broadcast."""
        return self._navigation.leap_seconds.gps_minus_utc_s if self._navigation.leap_seconds else None

    @property
    def is_carrying(self) -> bool:
        """Whether the latest solution was carried on from RTK or PPP, and so is not `filter`'s position."""
        return self._handover.is_carrying

    def run(self, records: Iterable[Record]) -> Iterator[Solution]:
        """The solution of each epoch that has one."""
        for record in records:
            if (solution := self.step(record)) is not None:
                yield solution

    def step(self, record: Record) -> Solution | None:
        """Take any record. Only an epoch can give a solution; if it gives none, `health.reason` says why."""
        if isinstance(record, Epoch):
            solution = self._take_epoch(record)
            return self._with_heading(solution, record.time_ns) if solution else None
        if isinstance(record, OdometrySample):
            self._hear_odometry(record)
            return None
        if isinstance(record, Station):
            self._rover = record
        elif isinstance(record, FromBase):
            self._hear_base()
        elif not isinstance(record, Streamed):
            self._navigation.add(record)
        if self._precise and isinstance(record, FromBase | Station | Product):
            self._precise.add(record)
        return None

    def reset(self) -> None:
        """Forget the position, and keep the ephemerides and products."""
        self._restart()
        self._time_ns, self._interval_ns = None, 0
        if self.heading:
            self.heading.reset()

    def reconfigure(self, config: Config) -> None:
        """Go on with other values of the tunable parameters."""
        for name, parameter in PARAMETERS.items():
            if not parameter.tunable and getattr(config, name) != getattr(self.config, name):
                raise InputError(f"parameter {name} cannot change while the filter runs: restart to set it")
        self.config = config
        self._standalone.configure(config)
        if self._precise:
            self._precise.configure(config)

    def broadcast(self) -> list[Broadcast]:
        """The ephemerides, ionosphere and leap seconds of the latest epoch, for a warm start."""
        return [] if self._time_ns is None else self._navigation.broadcast(self._time_ns)

    def _new_filter(self) -> Filter:
        filter = Filter(self.config.filter_form)
        if self.on_new_filter:
            self.on_new_filter(filter)
        return filter

    def _hear_base(self) -> None:
        if self.config.mode not in ("auto", "rtk"):
            return
        if self._precise is None:
            from .rtk.solver import RtkSolver  # only now, so that a run without a base pays nothing for it

            self._precise = RtkSolver(self.config, self._navigation, self._new_filter, self._rtk_tuning)
            self._precise.add(self._rover)
        if self.health.refusal:
            self.health.rtk = RtkHealth(Reason.NO_ROVER_POSITION())

    def _hear_odometry(self, sample: OdometrySample) -> None:
        if self.heading is None:
            from .heading.estimator import HeadingEstimator

            self.heading = HeadingEstimator(self.config)
        self.heading.add(in_gps_time(sample, self.config, self._time_ns))

    def _with_heading(self, solution: Solution, epoch_ns: int) -> Solution:
        heading = self.heading and self.heading.step(solution, self._standalone.displacement(epoch_ns))
        if not heading:
            return solution
        sigma_deg = math.degrees(heading.sigma_rad)
        return replace(solution, heading_deg=heading.azimuth_deg, heading_sigma_deg=sigma_deg)

    def _restart(self) -> None:
        self.health.restarts += 1
        self.health.refusal = Reason.RESET()
        self.filter, self._rests_since, self._handover = None, None, Handover(self._is_plain)
        self._standalone.reset()
        if self._precise:
            self._precise.reset()
            self._report(Outcome(refusal=Reason.RESET()))

    def _take_epoch(self, epoch: Epoch) -> Solution | None:
        if epoch.time_ns < WEEK_NS:
            self.health.refusal = Reason.NO_TIME()
            return None
        if not self._advance(epoch.time_ns):
            self.health.dropped_epochs += 1
            return None
        self.health.epochs += 1
        try:
            return self._solve(self._doppler_sign.corrected(epoch))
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
        observations = self._observe(epoch, self._satellites_of_files())
        if self._precise:
            solution, refusal = self._lead(self._precise, epoch, observations)
        else:
            solution, refusal = self._step_standalone(observations)
        if solution is None:
            had_enough = refusal and refusal.reason is Reason.BEYOND_HEIGHT_LIMITS
            health.refusal = (
                refusal if had_enough else self._lack_of_input(epoch, observations.signals) or refusal
            )
            return None
        health.refusal = None
        if not math.isfinite(solution.height_m + solution.position_covariance_enu_m2.item(8)):
            raise np.linalg.LinAlgError("the solution is not finite")
        # The plain filter's covariance leaves out the errors that last, so it can promise nothing.
        is_plain = self._is_plain and self.filter is self._standalone.filter
        return (
            protected(solution, config.integrity_risk)
            if config.fault_detection and not is_plain
            else solution
        )

    def _satellites_of_files(self) -> np.ndarray | None:
        """While PPP runs on files and standalone rests, no other system needs its orbits computed."""
        files = self._navigation.precise
        is_alone = self._rests_since and self.config.mode == "ppp" and not self.health.stream.provider
        return files.has_products if files and is_alone else None

    def _observe(self, epoch: Epoch, only: np.ndarray | None = None) -> Observations:
        """`only` is a mask over all satellites."""
        config, health = self.config, self.health
        wanted = _of_systems(config.systems)[epoch.satellite]
        health.satellites_tracked = asked = count_distinct(epoch.satellite[wanted])
        if only is not None and len(rows := indices(only[epoch.satellite])) < len(epoch):
            epoch, wanted = epoch.select(rows), wanted[rows]
            asked = count_distinct(epoch.satellite[wanted])
        healthy = wanted & self._navigation.table.usable_signals(epoch.satellite, epoch.code, epoch.time_ns)
        health.satellites_without_ephemeris = asked - count_distinct(epoch.satellite[healthy])
        too_weak = (epoch.cn0_dbhz > 0) & (epoch.cn0_dbhz < config.cn0_mask_dbhz)
        return Observations(self._navigation.signals(epoch, healthy & ~too_weak))

    def _step_standalone(
        self, observations: Observations, guide: Solution | None = None
    ) -> tuple[Solution | None, Refusal | None]:
        outcome = self._standalone.step(observations, guide)
        self.health.restarts += outcome.has_restarted
        self.filter = self._standalone.filter or self.filter
        return outcome.solution, outcome.refusal

    def _lead(
        self, solver: Solver, epoch: Epoch, observations: Observations
    ) -> tuple[Solution | None, Refusal | None]:
        """The steps of the module's docstring. The refusal is the standalone solver's."""
        standalone, refusal = (None, None) if self._rests_since else self._step_standalone(observations)
        outcome = solver.step(observations, standalone)
        if self._rests_since and not outcome.is_converged:
            self._wake(self._rests_since)
            observations = self._of_all_satellites(epoch, observations)
            standalone, refusal = self._step_standalone(observations)
        filter = self._standalone.filter
        solution, is_precise = self._handover.choose(outcome.solution, outcome.refusal, standalone, filter)
        self._rests_since = None
        if solution and is_precise:
            self.filter = solver.filter
            if outcome.is_converged:
                self._rests_since = _Converged(epoch, observations, solution)
            elif standalone and filter:
                self._handover.anchor(solution, standalone, filter)
        elif outcome.solution:
            poorer = Reason.PPP_POORER if self.config.mode == "ppp" else Reason.RTK_POORER
            outcome = outcome._replace(
                solution=None, refusal=outcome.refusal or poorer(), fixed_ambiguities=0
            )
        self._report(outcome)
        return solution and self._handover.slewed(solution), refusal

    def _of_all_satellites(self, epoch: Epoch, observations: Observations) -> Observations:
        """Those made while the standalone solver rested may lack the satellites that only it uses."""
        return observations if self._satellites_of_files() is None else self._observe(epoch)

    def _wake(self, last: _Converged) -> None:
        observations, precise = self._of_all_satellites(last.epoch, last.observations), last.solution
        self._standalone.reset()
        standalone, _ = self._step_standalone(observations, precise)
        if standalone and self._standalone.filter:
            self._handover.anchor(precise, standalone, self._standalone.filter)

    def _report(self, outcome: Outcome) -> None:
        """The precise solver's part of `health`."""
        if self.config.mode == "ppp":
            self.health.ppp_refusal = outcome.refusal
            self.health.stream = StreamHealth(outcome.provider, outcome.correction_age_s)
            return
        ratio = outcome.solution.ratio if outcome.solution else None
        self.health.rtk = RtkHealth(
            outcome.refusal,
            outcome.correction_age_s,
            outcome.baseline_m,
            ratio,
            outcome.fixed_ambiguities,
            sentence(outcome.warning),
        )

    def _lack_of_input(self, epoch: Epoch, signals: Signals) -> Refusal | None:
        """What keeps any solver from a position, if something does."""
        tracked, lacking = self.health.satellites_tracked, self.health.satellites_without_ephemeris
        if shortage := self._navigation.lack_of_products(epoch.time_ns):
            return refusal_for(shortage)
        if not tracked:
            return Reason.OTHER_SYSTEMS(self.config.systems) if len(epoch) else Reason.NO_SATELLITES()
        span_ns, margin_ns = self._navigation.store.span_ns(), DAY_NS / 8
        if (
            lacking == tracked
            and span_ns
            and not span_ns[0] - margin_ns < epoch.time_ns < span_ns[1] + margin_ns
        ):
            return Reason.EPHEMERIDES_OF_ANOTHER_TIME(*map(describe, (*span_ns, epoch.time_ns)))
        if lacking and tracked - lacking < max(FEWEST_SATELLITES, lacking):
            return Reason.NO_EPHEMERIDES(lacking, tracked)
        usable = count_distinct(signals.epoch.satellite)
        return (
            Reason.FEW_SATELLITES(usable, tracked, FEWEST_SATELLITES) if usable < FEWEST_SATELLITES else None
        )


@cache
def _of_systems(letters: str) -> np.ndarray:
    """A mask over all satellites."""
    return np.repeat([letter in letters for letter in SYSTEM_LETTERS], SATELLITES_PER_SYSTEM)
