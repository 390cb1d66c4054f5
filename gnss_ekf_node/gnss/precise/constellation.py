"""One system's precise orbits and clocks, and which of its satellites they cover at the present time."""

from functools import cached_property

import numpy as np

from ..gps_time import SECOND_NS, describe
from ..shortage import Lack, Shortage
from ..signals import SATELLITES_PER_SYSTEM
from .products import PreciseOrbits, Sampled
from .series import ORBIT_NODES, ClockSeries, OrbitSeries, Samples, of_system

NOT_COVERED = -1
_NONE_COVERED = np.full(SATELLITES_PER_SYSTEM, NOT_COVERED)


class SystemProducts:
    """Clock files outrank the clocks in the orbit files, which serve only while the former cover nothing."""

    def __init__(self, system: int) -> None:
        self.system = system
        self.rows = slice(system * SATELLITES_PER_SYSTEM, (system + 1) * SATELLITES_PER_SYSTEM)
        self.run = _NONE_COVERED  # tells a satellite's unbroken runs apart
        self.clocks: ClockSeries | None = None  # those in use; None while no satellite is covered
        self.orbit_step = self.clock_step = 0
        self._coverage: tuple[ClockSeries, int, int] | None = None  # what `run` was made from
        self._positions: list[Samples] = []
        self._fine_clocks: list[Samples] = []
        self._coarse_clocks: list[Samples] = []

    def add(self, product: Sampled) -> None:
        if isinstance(product, PreciseOrbits):
            tables = [(self._positions, product.position_ecef_m), (self._coarse_clocks, product.clock_s)]
        else:
            tables = [(self._fine_clocks, product.clock_s)]
        for parts, values in tables:
            if part := of_system(self.system, product.times_ns, product.satellite, values):
                parts.append(part)
        self.__dict__.pop("orbits", None)
        self.__dict__.pop("ranked_clocks", None)

    @property
    def is_given(self) -> bool:
        return bool(self._positions and (self._fine_clocks or self._coarse_clocks))

    @property
    def is_at_its_best(self) -> bool:
        return self.clocks is self.ranked_clocks[0]

    @cached_property
    def orbits(self) -> OrbitSeries:
        return OrbitSeries(self._positions)

    @cached_property
    def ranked_clocks(self) -> list[ClockSeries]:
        return [ClockSeries(parts) for parts in (self._fine_clocks, self._coarse_clocks) if parts]

    def advance(self, time_ns: int) -> bool:
        """Make this time the present. True if other satellites, runs or clocks serve than before."""
        before = self.clocks, self.run.tobytes()
        orbit_step = self.orbits.step_at(time_ns)
        for clocks in self.ranked_clocks:
            if orbit_step is not None and (clock_step := clocks.step_at(time_ns)) is not None:
                self.clocks, self.orbit_step, self.clock_step = clocks, orbit_step, clock_step
                if (coverage := (clocks, orbit_step, clocks.coverage_ids[clock_step])) != self._coverage:
                    covered = self.orbits.covered[orbit_step] & clocks.covered[clock_step]
                    self.run = np.where(covered, self.orbits.run_first[orbit_step], _NONE_COVERED)
                    self._coverage = coverage
                break
        else:
            self.clocks, self.run, self._coverage = None, _NONE_COVERED, None
        return (self.clocks, self.run.tobytes()) != before

    def shortage(self, time_ns: int) -> Shortage | None:
        """Why the best orbits and clocks do not serve at this time, if they do not."""
        for name, series in ("orbits", self.orbits), ("clocks", self.ranked_clocks[0]):
            if series.step_at(time_ns) is not None:
                continue
            first_ns, last_ns = series.times_ns[[0, -1]].tolist()
            if len(series.times_ns) < ORBIT_NODES and name == "orbits":
                return Lack.FILES_TOO_SHORT(ORBIT_NODES)
            if first_ns <= time_ns <= last_ns:
                return Lack.FILES_HAVE_A_GAP(name, describe(time_ns))
            return Lack.FILES_OF_ANOTHER_TIME(name, *map(describe, (first_ns, last_ns, time_ns)))
        return None

    @property
    def clock_step_s(self) -> float:
        start_ns, end_ns = self._clock_step_ns()
        return (end_ns - start_ns) / SECOND_NS

    def clock_line(self, time_ns: int) -> tuple[np.ndarray, np.ndarray]:
        """Each clock in metres at a time near the present, and its rate."""
        assert self.clocks
        start_ns, end_ns = self._clock_step_ns()
        start_m = self.clocks.values[self.clock_step]
        rate_mps = (self.clocks.values[self.clock_step + 1] - start_m) * (SECOND_NS / (end_ns - start_ns))
        return start_m + rate_mps * ((time_ns - start_ns) / SECOND_NS), rate_mps

    def clock_variance_m2(self, time_ns: int | None = None) -> np.ndarray:
        """Of each clock's interpolation, a random walk tied down at both ends. By default, halfway."""
        assert self.clocks
        start_ns, end_ns = self._clock_step_ns()
        share = 0.5 if time_ns is None else (time_ns - start_ns) / (end_ns - start_ns)
        return self.clocks.psd_m2ps * abs(share * (1 - share) * (end_ns - start_ns) / SECOND_NS)

    def _clock_step_ns(self) -> list[int]:
        assert self.clocks
        return self.clocks.bounds_ns[self.clock_step : self.clock_step + 2]
