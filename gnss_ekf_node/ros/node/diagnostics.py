"""The node's state in words and figures, for REP 107. Each warning says what to do."""

import logging
import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from ...config.parameters import Config
from ...formats.unread import unread_report
from ...gnss.records import Provider, Service
from ...positioning.reasons import Reason
from ...positioning.solution import Status
from .discovery import Plan, drivers_named
from .logs import kind_of
from .pipeline import Pipeline
from .source import Source

logger = logging.getLogger(__name__)

_SUPPLY = "set navigation_files, or publish an RTCM stream with ephemerides on rtcm"
_RAW_MESSAGES = "switch on the receiver's raw measurements (UBX RXM-RAWX, SBF MeasEpoch, RANGE or RTCM MSM)"
_COMING_IN = "ephemerides are coming in, which takes about 30 s under an open sky"
_EPHEMERIS_PERIOD_S = 35.0  # a receiver that sends whole ephemerides may do so only every 30 s
# Of the ROS clock less UTC, on a host that is synchronised: the delay of the receiver and its line.
_SYNCHRONISED_S = -0.02, 1.0
_STREAM_MEMORY_S = 120.0  # twice the longest usual gap between corrections
_SKIP_MEMORY_S = 10.0
_REPORTS_BEFORE_LOGGING = 3  # start-up and single epochs are not worth a line


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


@dataclass
class Report:
    level: Level
    message: str
    values: dict[str, Any] = field(default_factory=dict)  # None where there is no figure

    def texts(self) -> dict[str, str]:
        return {
            key: "" if value is None else f"{value:.3f}" if isinstance(value, float) else str(value)
            for key, value in self.values.items()
        }


Verdict = tuple[Level, str]


@dataclass
class Diagnosis:
    """The node at one moment."""

    pipeline: Pipeline
    plan: Plan
    config: Config
    now_s: float
    latencies_s: Sequence[float] = ()  # from a message's arrival to its last output
    lacks_clock: bool = False
    transform: Report | None = None

    def reports(self) -> dict[str, Report]:
        derived = {
            "ephemerides": self._ephemerides(),
            "solution": self._solution(),
            "integrity": self._integrity(),
            "corrections": self._corrections(),
            "timing": self._timing(),
            **({"transform": self.transform} if self.transform else {}),
        }
        rover = self.pipeline.rover
        if not (rover and rover.epochs.is_alive(self.now_s)):
            for report in derived.values():
                report.level, report.message = Level.STALE, "no new measurements arrive: see input"
        return {"input": self._input(), **derived}

    def _input(self) -> Report:
        rover, health = self.pipeline.rover, self.pipeline.navigator.health
        values = {
            "topic": rover and rover.topic,
            "driver": rover and (rover.driver.name if rover.driver else "raw"),
            "rate_hz": rover and rover.epochs.rate_hz,
            "age_s": rover and rover.epochs.age_s(self.now_s),
            "epochs": health.epochs,
            "dropped_epochs": sum(source.repeats.count for source in self.pipeline.receivers.values()),
            "restarts": health.restarts,
            **_decoder_counts(list(self.pipeline.receivers.values())),
        }
        return Report(*self._input_verdict(), values)

    def _input_verdict(self) -> Verdict:
        rover, receivers = self.pipeline.rover, list(self.pipeline.receivers.values())
        if rover is None:
            problems = [self._why_no_epochs(source) for source in receivers] + self.plan.rover_notes
            return Level.WARN, ". Also, ".join(problems if receivers else [self._no_publisher()])
        if not rover.epochs.is_alive(self.now_s):
            since = f"the last epoch came {rover.epochs.age_s(self.now_s) or 0:.0f} s ago"
            return Level.STALE, "; ".join([since, self._why_no_epochs(rover), *self.plan.rover_notes])
        for other in receivers:
            if other is not rover and other.epochs.is_alive(self.now_s):
                return Level.WARN, (
                    f"using {rover.topic} and ignoring the epochs on {other.topic}: "
                    "stop one, set the parameter driver, or give each a node in its own namespace"
                )
        return Level.OK, f"receiving {rover.topic}"

    def _no_publisher(self) -> str:
        if self.plan.rover_notes:
            return f"no publisher of raw measurements is in use: {'; '.join(self.plan.rover_notes)}"
        settings = [f"{driver.name}: {driver.switch_on}" for driver in drivers_named(self.config.driver)]
        ways = "; ".join([*settings, "raw: publish the receiver's bytes on gnss/raw"])
        return (
            "no publisher of raw measurements: launch with port:=DEVICE, or start the driver in the node's "
            f"namespace ({ways})"
        )

    def _why_no_epochs(self, source: Source) -> str:
        state, remedy = source.decoder.source, source.driver.switch_on if source.driver else _RAW_MESSAGES
        if source.topic not in self.plan.published:
            return f"{source.topic} has no publisher any more: restart the driver"
        if not source.messages.is_alive(self.now_s):
            advice = "" if source.sends_measurements else f", and {remedy}"
            return f"{source.topic} has a publisher, but it is silent: check the cable{advice}"
        if source.repeats.is_alive(self.now_s):
            return (
                f"{source.topic} is stuck, and repeats old measurements: restart the driver or the receiver"
            )
        if not source.epochs.count and (unread := unread_report(state)):
            return f"{source.topic}: {unread}"
        if not (state.decoded or state.unsupported or state.undated):
            if source.driver:
                return f"the messages on {source.topic} cannot be decoded: check the driver's version"
            return f"{source.topic} is not UBX, SBF, NovAtel or RTCM 3: check the baud rate, and {remedy}"
        if state.undated and state.near_ns is None:
            return f"nothing tells the week of {source.topic}: set the computer's clock, or navigation_files"
        advice = "" if source.sends_measurements else f", and {remedy}"
        return f"{source.topic} holds no measurements: give the antenna a view of the sky{advice}"

    def _ephemerides(self) -> Report:
        health, rover = self.pipeline.navigator.health, self.pipeline.rover
        tracked, lacking = health.satellites_tracked, health.satellites_without_ephemeris
        values = {"satellites_tracked": tracked, "satellites_without_ephemeris": lacking}
        has_position = self.pipeline.solution is not None
        if rover and rover.last_time_ns and (text := self.pipeline.files.objection_at(rover.last_time_ns)):
            return Report(Level.WARN if has_position else Level.ERROR, text, values)
        if lacking == 0 or (has_position and 2 * lacking <= tracked):
            return Report(Level.OK, f"{tracked - lacking} of {tracked} satellites have an ephemeris", values)
        remedy = _remedy(rover, self.now_s)
        return Report(Level.WARN, f"{lacking} of {tracked} satellites lack an ephemeris: {remedy}", values)

    def _solution(self) -> Report:
        solution, health = self.pipeline.solution, self.pipeline.navigator.health
        covariance_m2 = solution.position_covariance_enu_m2 if solution else None
        values = {
            "mode": solution.status.value if solution else "no_fix",
            "satellites_used": len(solution.satellites) if solution else 0,
            "satellites": solution and " ".join(solution.satellites),
            "horizontal_sigma_m": None if covariance_m2 is None else math.sqrt(covariance_m2[:2, :2].trace()),
            "vertical_sigma_m": None if covariance_m2 is None else math.sqrt(covariance_m2[2, 2]),
        }
        lacking = health.satellites_without_ephemeris
        if solution is None and 2 * lacking > health.satellites_tracked and self._is_cold_start():
            return Report(Level.WARN, f"no fix yet: {_COMING_IN}", values)
        if solution is None and health.refusal and health.refusal.reason is Reason.NO_EPHEMERIDES:
            text = f"no fix: {lacking} satellites lack a healthy ephemeris, see ephemerides"
            return Report(Level.WARN, text, values)
        if solution is None:
            return Report(Level.WARN, f"no fix: {health.reason or 'the filter starts anew'}", values)
        if solution.status == Status.COASTING:
            return Report(
                Level.WARN, "coasting on no measurement: give the antenna a view of the sky", values
            )
        if health.ppp_reason:
            return Report(Level.WARN, f"{solution.status.value}, no PPP: {health.ppp_reason}", values)
        return Report(Level.OK, solution.status.value, values)

    def _is_cold_start(self) -> bool:
        return self.pipeline.rover is not None and self.pipeline.rover.sends_navigation

    def _integrity(self) -> Report:
        solution, counts = self.pipeline.solution, self.pipeline.fault_counts
        values = {
            "test_ratio": solution and float(solution.test_ratio),
            "hpl_m": solution and solution.hpl_m,
            "vpl_m": solution and solution.vpl_m,
            "faults": counts.total(),
            "latest_faults": ", ".join(map(str, self.pipeline.latest_faults)),
            **{f"faults_{name}": count for name, count in sorted(counts.items())},
        }
        if solution is None:
            return Report(Level.STALE, "there is no position to test: see solution", values)
        if not self.config.fault_detection:
            return Report(Level.OK, "fault_detection is off", values)
        if solution.hpl_m is None and self.config.estimator != "plain":  # which never gives one
            advice = "do not rely on this position alone; more satellites in view bring one"
            return Report(Level.WARN, f"no protection level can be given: {advice}", values)
        return Report(Level.OK, f"{len(solution.faults)} faults corrected in the latest epoch", values)

    def _corrections(self) -> Report:
        source, rtk = self.pipeline.corrections, self.pipeline.navigator.health.rtk
        stream = self.pipeline.navigator.health.stream
        values = {
            "topic": source.topic,
            "stream": stream.provider or self._provider_on_air(),
            "base_epochs": source.epochs.count,
            "correction_age_s": stream.age_s if stream.provider else rtk.correction_age_s,
            "baseline_m": rtk.baseline_m,
            "ratio": rtk.ratio,
            "fixed_ambiguities": rtk.fixed_ambiguities,
            **_decoder_counts([source]),
        }
        return Report(*self._corrections_verdict(), values)

    def _provider_on_air(self) -> Provider | None:
        age_s = self.pipeline.streamed.age_s(self.now_s)
        return self.pipeline.provider if age_s is not None and age_s < _STREAM_MEMORY_S else None

    def _corrections_verdict(self) -> Verdict:
        health, has_base = self.pipeline.navigator.health, self.pipeline.corrections.epochs.count
        if health.stream.provider and health.ppp_reason:
            return Level.WARN, f"no PPP: {health.ppp_reason}"
        if health.stream.provider:
            return Level.OK, f"ppp, with {health.stream.provider}"
        level, text = self._base_verdict()
        if self.config.mode == "ppp":
            is_waiting = level is Level.OK and health.ppp_refusal == Reason.NO_PRODUCTS()
            return (Level.WARN, f"no PPP: {health.ppp_reason}") if is_waiting else (level, text)
        provider = self._provider_on_air()
        if provider is None or (has_base and level is Level.OK and self.config.mode != "standalone"):
            return level, text
        return level, f"{text}. Corrections of {provider} arrive: set the parameter mode to ppp to use them"

    def _base_verdict(self) -> Verdict:
        source, solution = self.pipeline.corrections, self.pipeline.solution
        state, reason = source.decoder.source, self.pipeline.navigator.health.rtk.reason
        if not source.epochs.count and (unread := unread_report(state)):
            return Level.WARN, f"no RTK: {source.topic}: {unread}"
        if source.messages.count and not (state.decoded or state.unsupported or state.undated):
            return Level.WARN, f"{source.topic} is not RTCM 3: check the caster's mount point and password"
        if self.config.mode not in ("auto", "rtk"):
            return Level.OK, f"no RTK: the parameter mode is {self.config.mode}"
        if source.epochs.count:
            if reason or solution is None:
                return Level.WARN, f"no RTK: {reason or 'there is no position, see solution'}"
            return Level.OK, solution.status.value
        level = Level.WARN if self.config.mode == "rtk" else Level.OK
        if source.messages.count and self.pipeline.provider and self.pipeline.provider.service is Service.SSR:
            return level, f"no RTK: {source.topic} holds no observations of a base"
        if source.messages.count:
            advice = "choose a mount point with MSM messages; a virtual base needs the rover's position first"
            text = f"no RTK: {source.topic} holds no observations of a base: {advice}"
            return level if source.broadcasts else Level.WARN, text
        if any(feed.source == source.topic for feed in self.plan.feeds):
            return level, f"no RTK: {source.topic} is silent: check the NTRIP client or the radio"
        return level, "; ".join([f"no RTK: no corrections on {source.topic}", *self.plan.correction_notes])

    def _timing(self) -> Report:
        latencies_s, rover, skips = self.latencies_s, self.pipeline.rover, self.pipeline.skipped.pulse
        offset_s = None if self.pipeline.clock_offset_ns is None else self.pipeline.clock_offset_ns / 1e9
        values = {
            "latency_ms": 1e3 * statistics.median(latencies_s) if latencies_s else None,
            "max_latency_ms": 1e3 * max(latencies_s) if latencies_s else None,
            "skipped_epochs": skips.count,
            "stamp_source": self.config.stamp_source,
            "clock_offset_s": offset_s,
        }
        if self.lacks_clock:
            advice = "play the bag with its clock, or set use_sim_time to false"
            return Report(Level.WARN, f"use_sim_time is set, but no /clock arrives: {advice}", values)
        earliest_s, latest_s = _SYNCHRONISED_S
        if self.config.stamp_source == "gnss_time" and offset_s and not earliest_s < offset_s < latest_s:
            advice = "synchronise it, or set stamp_source to measurement"
            return Report(Level.WARN, f"the ROS clock is {offset_s:+.2f} s from UTC: {advice}", values)
        advice = "lower the receiver's rate, or use fewer systems or bands"
        if (age_s := skips.age_s(self.now_s)) is not None and age_s < _SKIP_MEMORY_S:
            return Report(Level.WARN, f"old epochs are skipped, to keep up with the input: {advice}", values)
        if rover and latencies_s and statistics.median(latencies_s) * (rover.epochs.rate_hz or 0) > 0.9:
            return Report(Level.WARN, f"epochs arrive as fast as they are solved: {advice}", values)
        return Report(Level.OK, "keeping up with the input", values)


class Announcer:
    """Logs the problems that last."""

    def __init__(self) -> None:
        self._streaks: Counter[str] = Counter()

    def announce(self, reports: dict[str, Report]) -> None:
        streaks: Counter[str] = Counter()
        for part, report in reports.items():
            # What is stale only follows from a problem of the input or the solution.
            if report.level == Level.OK or (report.level == Level.STALE and part != "input"):
                continue
            kind = kind_of(report.message)
            streaks[kind] = self._streaks[kind] + 1
            if streaks[kind] >= _REPORTS_BEFORE_LOGGING:
                logger.log(logging.ERROR if report.level == Level.ERROR else logging.WARNING, report.message)
        self._streaks = streaks


def _decoder_counts(sources: list[Source]) -> dict[str, int]:
    states = [source.decoder.source for source in sources]
    return {
        "damaged_messages": sum(state.damaged for state in states),
        "unsupported_messages": sum(state.unsupported.total() for state in states),
        "skipped_bytes": sum(state.skipped_bytes for state in states),
    }


def _remedy(rover: Source | None, now_s: float) -> str:
    driver = rover.driver if rover else None
    if rover and rover.sends_navigation:
        return _COMING_IN
    if driver and not driver.sends_ephemerides:
        return f"{driver.name} sends none, so {_SUPPLY}"
    if rover and not driver and now_s - (rover.epochs.first_s or 0.0) < _EPHEMERIS_PERIOD_S:
        return f"waiting for the receiver's, which take about 30 s. For a sooner fix, {_SUPPLY}"
    switch_on = driver.switch_on if driver else "switch on the receiver's navigation messages"
    return f"the satellites send them within a minute. If none come, {switch_on}; or {_SUPPLY}"
