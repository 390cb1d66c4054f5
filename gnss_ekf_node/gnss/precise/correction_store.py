"""One provider's latest corrections, each clock paired with the orbit that it belongs to."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...arrays import median
from ..gps_time import SECOND_NS
from ..signals import SATELLITES_PER_SYSTEM, System
from .corrections import (
    BiasCorrections,
    ClockCorrections,
    CorrectionBlock,
    HighRateClocks,
    OrbitCorrections,
    RangeAccuracies,
)

_ISSUES_KEPT = 3  # chosen: HAS starts a new set every minute or two, whether the issue changes or not
_FEWEST_FOR_A_MEDIAN = 5
# Chosen: a clock correction moves by centimetres in an update, and by decimetres with a new ephemeris.
_SAME_ISSUE_M = 0.1
# Measured on the HAS streams: from 1e-6 for a hydrogen maser to 6e-5 for a caesium clock.
_FIRST_CLOCK_PSD_M2PS, _LEAST_CLOCK_PSD_M2PS = 2e-5, 1e-6
_CLOCK_STEPS_REMEMBERED = 30
_LONGEST_INTERVAL_S = 10.0  # of HAS's and the IGS's clock corrections; anything longer was a gap
# A broadcast orbit is of the antenna, 0.7 to 1.5 m below the centre of mass. The median radial correction of
# streams for the antenna was measured between -0.2 and 0.1 m.
_CENTRE_OF_MASS_ABOVE_M = 0.4

_Message = TypeVar("_Message", bound=CorrectionBlock, covariant=True)


@dataclass(frozen=True, slots=True)
class Row(Generic[_Message]):
    """One satellite's part of a message."""

    message: _Message
    index: int


@dataclass
class _Datum:
    """What all of a system's clock corrections with one time tag have in common."""

    time_ns: int = 0
    offset_m: float = 0.0
    is_found: bool = False  # or else it is still that of the time before


class Correction(NamedTuple):
    """An orbit and a clock that go together."""

    orbit: Row[OrbitCorrections]
    clock: Row[ClockCorrections]
    datum: _Datum

    @property
    def issue(self) -> int:
        return int(self.orbit.message.issue[self.orbit.index])

    @property
    def expiry_ns(self) -> int:
        return min(self.orbit.message.expiry_ns, self.clock.message.expiry_ns)

    def orbit_m(self, time_ns: int, after_s: np.ndarray) -> np.ndarray:
        """(k, 3) radial, along and across, at these offsets from a time."""
        message, index = self.orbit.message, self.orbit.index
        age_s = (time_ns - message.reference_ns) / SECOND_NS + after_s
        return message.offset_m[index] + age_s[:, None] * message.rate_mps[index]

    def clock_m(self, time_ns: int, after_s: np.ndarray | float = 0.0) -> np.ndarray | float:
        constant_m, rate_mps, curve_mps2 = self.clock.message.polynomial_m[self.clock.index].tolist()
        age_s = (time_ns - self.clock.message.reference_ns) / SECOND_NS + after_s
        return constant_m - self.datum.offset_m + (rate_mps + curve_mps2 * age_s) * age_s


@dataclass
class SatelliteCorrections:
    paired: dict[int, Correction] = field(default_factory=dict)  # by issue, the latest last
    high_rate: Row[HighRateClocks] | None = None
    accuracy: Row[RangeAccuracies] | None = None
    delays_m: dict[int, float] = field(default_factory=dict)  # by code
    biases: BiasCorrections | None = None  # the message that gave them
    clock_psd_m2ps: float = _FIRST_CLOCK_PSD_M2PS  # of the clock's random walk between corrections
    _clock_steps: int = 1
    _clock_interval_s: float = _LONGEST_INTERVAL_S
    _orbits: dict[int, Row[OrbitCorrections]] = field(default_factory=dict)  # by set
    _clock: tuple[Row[ClockCorrections], _Datum] | None = None

    @property
    def latest(self) -> Correction | None:
        return next(reversed(self.paired.values()), None)

    def sigma_m(self, time_ns: int) -> float:
        """The range accuracy that the provider states; zero if it states none."""
        row = self.accuracy
        return float(row.message.sigma_m[row.index]) if row and time_ns <= row.message.expiry_ns else 0.0

    def high_rate_m(self, correction: Correction) -> tuple[float, int]:
        """What a later high-rate message adds to this clock, and the time of the update before the last."""
        row, clock = self.high_rate, correction.clock.message
        if row and correction is self.latest and row.message.set_id == clock.set_id:
            offset_m = float(row.message.offset_m[row.index])
            if row.message.time_ns >= clock.time_ns and math.isfinite(offset_m):
                return offset_m, 2 * row.message.time_ns - row.message.due_ns
        return 0.0, clock.time_ns - round(self._clock_interval_s * SECOND_NS)

    def take_orbit(self, orbit: Row[OrbitCorrections]) -> None:
        _keep_latest(self._orbits, orbit.message.set_id, orbit)
        self._pair()

    def take_clock(self, clock: Row[ClockCorrections], datum: _Datum) -> None:
        self._clock = clock, datum
        self._pair()

    def withdraw(self) -> None:
        self.paired.clear()
        self._clock = None

    def withdraw_orbit(self) -> None:
        self.withdraw()
        self._orbits.clear()

    def learn_clock_noise(self, step_m: float, dt_s: float) -> None:
        self._clock_interval_s = min(dt_s, _LONGEST_INTERVAL_S)
        self._clock_steps = min(self._clock_steps + 1, _CLOCK_STEPS_REMEMBERED)
        psd_m2ps = self.clock_psd_m2ps + (step_m**2 / dt_s - self.clock_psd_m2ps) / self._clock_steps
        self.clock_psd_m2ps = max(psd_m2ps, _LEAST_CLOCK_PSD_M2PS)

    def _pair(self) -> None:
        """A clock message names no issue: it is for that of its set's orbit message at its own time."""
        if self._clock is None or (orbit := self._orbits.get(self._clock[0].message.set_id)) is None:
            return
        new, time_ns = Correction(orbit, *self._clock), self._clock[0].message.time_ns
        held = self.paired.get(new.issue)
        if time_ns < orbit.message.time_ns:
            fits = held is not None and held.clock is new.clock and held is self.latest
        elif time_ns >= orbit.message.due_ns:  # an orbit message with another issue may be lost or to come
            fits = held is None or abs(new.clock_m(time_ns) - held.clock_m(time_ns)) < _SAME_ISSUE_M
        else:
            fits = True
        if fits:
            _keep_latest(self.paired, new.issue, new)


_Value = TypeVar("_Value")


def _keep_latest(held: dict[int, _Value], key: int, value: _Value) -> None:
    held.pop(key, None)
    held[key] = value
    if len(held) > _ISSUES_KEPT:
        del held[next(iter(held))]


class CorrectionStore:
    def __init__(self) -> None:
        self.satellites: defaultdict[int, SatelliteCorrections] = defaultdict(SatelliteCorrections)
        self.clock_ns: int | None = None  # the latest clock message's time tag
        self.is_of_mass_centre: bool | None = None  # no message says so: the orbits' size tells
        self._datums = [_Datum() for _ in System]

    def add(self, message: CorrectionBlock) -> None:
        if not len(message.satellite):
            return
        if isinstance(message, OrbitCorrections):
            self._add_orbits(message)
        elif isinstance(message, ClockCorrections):
            self._add_clocks(message)
        elif isinstance(message, BiasCorrections):
            self._add_biases(message)
        elif isinstance(message, HighRateClocks):
            for index, satellite in enumerate(message.satellite.tolist()):
                self.satellites[satellite].high_rate = Row(message, index)
        elif isinstance(message, RangeAccuracies):
            for index, satellite in enumerate(message.satellite.tolist()):
                self.satellites[satellite].accuracy = Row(message, index)

    def _add_orbits(self, message: OrbitCorrections) -> None:
        given = np.isfinite(message.offset_m + message.rate_mps).all(axis=1)
        for index, satellite in enumerate(message.satellite.tolist()):
            if given[index]:
                self.satellites[satellite].take_orbit(Row(message, index))
            else:
                self.satellites[satellite].withdraw_orbit()
        radial_m = message.offset_m[given & (message.satellite // SATELLITES_PER_SYSTEM != System.GLONASS), 0]
        if self.is_of_mass_centre is None and len(radial_m) >= _FEWEST_FOR_A_MEDIAN:
            self.is_of_mass_centre = median(radial_m) > _CENTRE_OF_MASS_ABOVE_M

    def _add_clocks(self, message: ClockCorrections) -> None:
        system, time_ns = int(message.satellite[0]) // SATELLITES_PER_SYSTEM, message.time_ns
        datum = self._datums[system]
        if datum.time_ns != time_ns:
            datum = self._datums[system] = _Datum(time_ns, datum.offset_m)
        self.clock_ns = time_ns
        given = np.isfinite(message.polynomial_m).all(axis=1).tolist()
        steps: list[tuple[SatelliteCorrections, float, float]] = []
        for index, satellite in enumerate(message.satellite.tolist()):
            held = self.satellites[satellite]
            if not given[index]:
                held.withdraw()
                continue
            before = held.latest
            held.take_clock(Row(message, index), datum)
            after = held.latest
            if before and after and before.issue == after.issue and before.datum is not after.datum:
                step_m = float(after.clock_m(time_ns) - before.clock_m(time_ns))
                steps.append((held, step_m, abs(time_ns - before.clock.message.time_ns) / SECOND_NS))
        # A system's clocks all jump together, by up to decimetres, and each system's by itself. Taking that
        # out keeps the offsets between the systems steady, as the filter expects them.
        common_m = 0.0
        if not datum.is_found and len(steps) >= _FEWEST_FOR_A_MEDIAN:
            common_m = median(np.array([step_m for _, step_m, _ in steps]))
            datum.offset_m, datum.is_found = datum.offset_m + common_m, True
        if datum.is_found:  # maybe by the first part of a message that came in two
            for held, step_m, dt_s in steps:
                held.learn_clock_noise(min(abs(step_m - common_m), _SAME_ISSUE_M), max(dt_s, 1.0))

    def _add_biases(self, message: BiasCorrections) -> None:
        rows = zip(message.satellite.tolist(), message.code.tolist(), message.delay_m.tolist(), strict=True)
        # Of two for one code the first holds: the IGS's stream sends a bias of L5 under the id of L1 C/A too.
        for satellite, code, delay_m in reversed(list(rows)):
            held = self.satellites[satellite]
            # A satellite's biases may be split over the messages of one time tag.
            if held.biases is None or held.biases.time_ns != message.time_ns:
                held.delays_m = {}
            held.biases = message
            if math.isfinite(delay_m):
                held.delays_m[code] = delay_m
