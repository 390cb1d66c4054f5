"""One system's precise orbits and clocks, and which of its satellites they cover at the present time."""

from functools import cached_property

import numpy as np

from ..gps_time import SECOND_NS, describe
from ..signals import SATELLITES_PER_SYSTEM
from .products import PreciseOrbits, Sampled
from .series import ORBIT_NODES, ClockSeries, OrbitSeries, Samples, of_system

NOT_COVERED = -1


class Constellation:
    """Clock files outrank the clocks in the orbit files, which serve only while the former cover nothing."""

    def __init__(self, system: int) -> None:
        self.system = system
        self.rows = slice(system * SATELLITES_PER_SYSTEM, (system + 1) * SATELLITES_PER_SYSTEM)
        self.run = np.full(SATELLITES_PER_SYSTEM, NOT_COVERED)  # tells a satellite's unbroken runs apart
        self.clocks: ClockSeries | None = None  # those in use; None while no satellite is covered
        self._orbit_step = self._clock_step = 0
        self._positions: list[Samples] = []
        self._fine_clocks: list[Samples] = []
        self._coarse_clocks: list[Samples] = []
        self._fitted: dict[tuple[int, int], tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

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
        self._fitted.clear()

    @property
    def is_given(self) -> bool:
        return bool(self._positions and (self._fine_clocks or self._coarse_clocks))

    @cached_property
    def orbits(self) -> OrbitSeries:
        return OrbitSeries(self._positions)

    @cached_property
    def ranked_clocks(self) -> list[ClockSeries]:
        return [ClockSeries(parts) for parts in (self._fine_clocks, self._coarse_clocks) if parts]

    def advance(self, time_ns: int) -> None:
        self.clocks, self.run = None, np.full(SATELLITES_PER_SYSTEM, NOT_COVERED)
        orbit_step = self.orbits.step_at(time_ns)
        if orbit_step is None:
            return
        for clocks in self.ranked_clocks:
            if (clock_step := clocks.step_at(time_ns)) is not None:
                self.clocks, self._orbit_step, self._clock_step = clocks, orbit_step, clock_step
                covered = self.orbits.covered[orbit_step] & clocks.covered[clock_step]
                self.run[covered] = self.orbits.run_first[orbit_step, covered]
                return

    def shortcoming(self, time_ns: int) -> str:
        """Why the best orbits and clocks do not serve at this time. Empty if they do."""
        for name, series in ("orbits", self.orbits), ("clocks", self.ranked_clocks[0]):
            if series.step_at(time_ns) is not None:
                continue
            first_ns, last_ns = series.times_ns[[0, -1]].tolist()
            if len(series.times_ns) < ORBIT_NODES and name == "orbits":
                return f"the precise orbits have fewer than the {ORBIT_NODES} epochs that interpolation needs"
            if first_ns <= time_ns <= last_ns:
                return f"the precise {name} have a gap at {describe(time_ns)}: give files for that time"
            return (
                f"the precise {name} are for {describe(first_ns)} to {describe(last_ns)}, but the "
                f"measurements are from {describe(time_ns)}: give files for that time"
            )
        return ""

    def clock_line(self, time_ns: int) -> np.ndarray:
        """Rows (3, s): each clock in metres at this time, its rate, and the variance of the interpolation."""
        assert self.clocks
        step = self._clock_step
        start_ns, end_ns = self.clocks.times_ns[step : step + 2].tolist()
        since_s, step_s = (time_ns - start_ns) / SECOND_NS, (end_ns - start_ns) / SECOND_NS
        start_m, end_m = self.clocks.values[step : step + 2]
        rate_mps = (end_m - start_m) / step_s
        bridge_s = abs(since_s * (1 - since_s / step_s))
        return np.array([start_m + rate_mps * since_s, rate_mps, self.clocks.psd_m2ps * bridge_s])

    def orbit(self, number: int, time_ns: int, after_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """As `OrbitSeries.interpolate`, for one covered satellite. `after_s` must be the same at every call."""
        key = self.orbits.first_node(number, self._orbit_step, time_ns), time_ns
        if key not in self._fitted:
            self._fitted = {other: fit for other, fit in self._fitted.items() if other[1] == time_ns}
            self._fitted[key] = self.orbits.interpolate(*key, after_s)
        position_m, radial_m2ps, error_m = self._fitted[key]
        return position_m[number], radial_m2ps[number], float(error_m[number])
