"""A receiver's own part in its measurements: clock, biases, ambiguities, noise and faults."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.epoch import Epoch
from ..gnss.signals import BAND_COUNT, CODES_PER_BAND, SATELLITES_PER_SYSTEM, System
from .faults import InjectedFault, InjectedKind
from .sky import Arrivals, SimulatedSky


@dataclass(frozen=True)
class Noise:
    """The white noise is the zenith's, and grows as 1 / sin(elevation) unless it is `uniform`."""

    code_m: float = 0.3
    range_rate_mps: float = 0.02
    phase_m: float = 0.002
    uniform: bool = False
    bias_m: float = 2.0  # spread of the constant code delay of each system and band, against GPS L1
    # Allan coefficients, by default of a good TCXO.
    h0: float = 2e-21
    h_minus2: float = 2e-20


class SimulatedReceiver:
    def __init__(self, sky: SimulatedSky, noise: Noise, random: np.random.Generator) -> None:
        self._sky, self._noise, self._random = sky, noise, random
        self.clock_bias_m = random.uniform(-3e4, 3e4)
        self.clock_drift_mps = random.uniform(-30.0, 30.0)
        code_bias_m = random.normal(0, noise.bias_m, (len(System), BAND_COUNT))
        code_bias_m[System.GPS, 1] = 0.0
        code_bias_m[System.QZSS] = code_bias_m[System.GPS]
        self._code_bias_m = code_bias_m[sky.satellite // SATELLITES_PER_SYSTEM, sky.code // CODES_PER_BAND]
        self._ambiguity_cycles = np.zeros(len(sky.satellite), int)
        self._locked = np.zeros(len(sky.satellite), bool)

    def tick(self, step_s: float) -> None:
        """Brown and Hwang's clock: white frequency noise, and a random walk of the frequency."""
        bias_density_m2ps = SPEED_OF_LIGHT_MPS**2 * self._noise.h0 / 2
        drift_density_m2ps3 = 2 * math.pi**2 * SPEED_OF_LIGHT_MPS**2 * self._noise.h_minus2
        first, second = self._random.standard_normal(2).tolist()
        change_mps = first * math.sqrt(drift_density_m2ps3 * step_s)
        # What is left of the bias's variance once the drift's change is known.
        rest_m = second * math.sqrt(bias_density_m2ps * step_s + drift_density_m2ps3 * step_s**3 / 12)
        self.clock_bias_m += (self.clock_drift_mps + change_mps / 2) * step_s + rest_m
        self.clock_drift_mps += change_mps

    def suffer(self, fault: InjectedFault) -> None:
        """The lasting part of a fault, at its start."""
        if fault.kind == InjectedKind.CLOCK_JUMP:
            self.clock_bias_m += fault.size * SPEED_OF_LIGHT_MPS
        elif fault.kind == InjectedKind.CYCLE_SLIP:
            self._ambiguity_cycles[np.argmax(self._sky.satellite == fault.satellite)] += round(fault.size)
        elif fault.kind == InjectedKind.OUTAGE:
            self._locked[:] = False

    def measure(
        self, tag_ns: int, rows: np.ndarray, arrivals: Arrivals, faults: Sequence[InjectedFault]
    ) -> tuple[Epoch, np.ndarray]:
        """The epoch, rounded as RXM-RAWX would, and the whole cycles in each of its phases."""
        noise, satellite, frequency_hz = self._noise, self._sky.satellite[rows], self._sky.frequency_hz[rows]
        found = ~self._locked[rows]
        if found.any():
            self._ambiguity_cycles[rows[found]] = self._random.integers(-500, 500, found.sum())
        self._locked[:] = False
        self._locked[rows] = True

        sin_elevation = np.sin(arrivals.elevation_rad)
        draws = self._random.standard_normal((3, len(rows))) / (1.0 if noise.uniform else sin_elevation)
        code_m = arrivals.code_m + self.clock_bias_m + self._code_bias_m[rows] + noise.code_m * draws[0]
        rate_mps = arrivals.carrier_rate_mps + self.clock_drift_mps + noise.range_rate_mps * draws[1]
        carrier_m = arrivals.carrier_m + self.clock_bias_m + noise.phase_m * draws[2]
        for fault in faults:
            if fault.kind in (InjectedKind.CODE, InjectedKind.DOPPLER):
                (code_m if fault.kind == InjectedKind.CODE else rate_mps)[satellite == fault.satellite] += (
                    fault.size
                )

        cycles_per_m, ambiguity_cycles = frequency_hz / SPEED_OF_LIGHT_MPS, self._ambiguity_cycles[rows]
        epoch = Epoch(
            time_ns=tag_ns,
            satellite=satellite,
            code=self._sky.code[rows],
            frequency_hz=frequency_hz,
            pseudorange_m=code_m,
            phase_cycles=carrier_m * cycles_per_m + ambiguity_cycles,
            doppler_hz=(-rate_mps * cycles_per_m).astype(np.float32).astype(float),
            cn0_dbhz=np.rint(49 + 17 * np.log10(sin_elevation)),
            lost_lock=found,
            half_cycle=np.zeros(len(rows), bool),
        )
        return epoch, ambiguity_cycles
