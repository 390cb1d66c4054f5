"""The carriers' slippage test, and the learning of the measurements' noise."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...estimation.quality import FaultTest, Findings

_SLIP_SIGMAS = 4.5
_LEARNING_S = 30.0
_LARGEST_SHARE = 0.15
_FEWEST_TO_LEARN = 6
_UNKNOWNS = 4
_LARGEST_MISFIT = 6.0


@dataclass(frozen=True)
class SlipTest(FaultTest):
    """Among thirty carriers one small slip hardly shows in the overall test, so each is also tested alone."""

    def overall(self, innovation: np.ndarray, weight: np.ndarray, free_states: int = 0) -> Findings:
        findings = super().overall(innovation, weight, free_states)
        if not findings.passed or findings.statistic < _SLIP_SIGMAS**2:
            return findings
        stands_out = (weight @ innovation) ** 2 > _SLIP_SIGMAS**2 * weight.diagonal()
        return replace(findings, passed=not stands_out.any())


class NoiseScale:
    """A factor on a modelled sigma, which follows the misfit of the measurements."""

    def __init__(self, value: float, lowest: float, highest: float) -> None:
        self.value, self._lowest, self._highest = value, lowest, highest
        self._epochs = 0

    def learn(self, squared_sigmas: float, count: int, dt_s: float) -> None:
        """From a sum of squares of so many residuals, that position and clock were fitted to."""
        if count < _FEWEST_TO_LEARN:
            return
        self._epochs += 1
        misfit = min(squared_sigmas / (count - _UNKNOWNS), _LARGEST_MISFIT)
        share = max(min(dt_s / _LEARNING_S, _LARGEST_SHARE), 1 / (2 + self._epochs))
        self.value = min(max(self.value * math.sqrt(1 + share * (misfit - 1)), self._lowest), self._highest)


class ReceiverNoise:
    """What has been learnt of one receiver. It outlives a filter, which too low a guess may have upset."""

    def __init__(self) -> None:
        self.code = NoiseScale(0.5, 0.2, 30.0)
        self.carrier = NoiseScale(2.5, 1.0, 10.0)  # from a patch antenna's down to a survey antenna's
