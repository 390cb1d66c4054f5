"""The algebra of the range and ionosphere filter: one small Kalman filter a satellite, in stacked arrays.

The five states are the range, its rate and acceleration, and the slant ionosphere and its rate. Two
constants beside them absorb the carriers' ambiguities. The measurements are two codes and two carriers.
"""

import math
from typing import NamedTuple

import numpy as np

from ..estimation.distributions import chi_square_threshold
from ..estimation.processes import integrated_walk_root, twice_integrated_walk_root
from ..estimation.quality import FaultTest
from ..gnss.constants import MILLISECOND_M, SPEED_OF_LIGHT_MPS

RANGE, RATE, ACCELERATION, IONOSPHERE, IONOSPHERE_RATE = range(5)
OFFSETS = slice(5, 7)
STATE_COUNT = 7
CODES, CARRIERS = slice(0, 2), slice(2, 4)

_JERK_PSD_M2PS5 = 1.0  # a road vehicle, and the receiver's clock
_RANGE_PSD_M2PS = 0.01  # a TCXO's white frequency noise
_IONOSPHERE_RATE_PSD_M2PS3 = 2e-8
_IONOSPHERE_PSD_M2PS = 1e-5  # also takes up the carriers' multipath
_FREE_M = 300.0
_START_SIGMA = np.array([_FREE_M, 2000.0, 2.0, _FREE_M, 0.01, _FREE_M, _FREE_M])
_MAX_RATE_JUMP_MPS = 30.0
# What faults of several measurements do to them: a jump of the range, a slip of both carriers, and an error
# of both codes. The last can be told from the others only while the range is well predicted.
_JOINT_EFFECTS = np.array([[1.0, 1, 1, 1], [0, 0, 1, 1], [1, 1, 0, 0]]).T
_WELL_PREDICTED_M = 10.0


class Measurements(NamedTuple):
    """One row a satellite. The first code is always there."""

    value_m: np.ndarray  # (n, 4), NaN where absent
    variance_m2: np.ndarray  # (n, 4)
    alpha: np.ndarray  # (n,), the squared ratio of the first frequency to the second

    @property
    def jacobian(self) -> np.ndarray:
        H = np.zeros((len(self.alpha), 4, STATE_COUNT))
        H[:, :, RANGE] = 1.0
        H[:, :, IONOSPHERE] = [1.0, 1.0, -1.0, -1.0]
        H[:, 1::2, IONOSPHERE] *= self.alpha[:, None]
        H[:, CARRIERS, OFFSETS] = np.eye(2)
        return H


class Faults(NamedTuple):
    outlier_m: np.ndarray  # (n, 2), NaN for a sound code
    slip_m: np.ndarray  # (n,), the step of the first carrier less that of the second; NaN for none


class RangeFilters:
    """Means (n, 7) and covariances (n, 7, 7), changed in place."""

    def __init__(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        self.x, self.P = mean, covariance

    def predict(self, dt_s: float) -> None:
        F = np.eye(STATE_COUNT)
        F[RANGE, RATE] = F[RATE, ACCELERATION] = F[IONOSPHERE, IONOSPHERE_RATE] = dt_s
        F[RANGE, ACCELERATION] = dt_s**2 / 2
        G = np.zeros((STATE_COUNT, 7))
        G[:3, :3] = math.sqrt(_JERK_PSD_M2PS5) * twice_integrated_walk_root(dt_s)
        G[3:5, 3:5] = math.sqrt(_IONOSPHERE_RATE_PSD_M2PS3) * integrated_walk_root(dt_s)
        G[RANGE, 5] = math.sqrt(_RANGE_PSD_M2PS * dt_s)
        G[IONOSPHERE, 6] = math.sqrt(_IONOSPHERE_PSD_M2PS * dt_s)
        self.x[:] = self.x @ F.T
        self.P[:] = F @ self.P @ F.T + G @ G.T

    def start(self, rows: np.ndarray, measured: Measurements) -> None:
        """Wide priors around what the two codes say."""
        first_m, second_m = measured.value_m[rows, CODES].T
        ionosphere_m = (second_m - first_m) / (measured.alpha[rows] - 1)
        self.x[rows] = 0.0
        self.x[rows, RANGE], self.x[rows, IONOSPHERE] = first_m - ionosphere_m, ionosphere_m
        self.P[rows] = np.diag(_START_SIGMA**2)

    def free_offsets(self, unlinked: np.ndarray, measured: Measurements) -> None:
        """Forget the ambiguities of the carriers that a mask (n, 2) picks."""
        rows, band = np.nonzero(unlinked & np.isfinite(measured.value_m[:, CARRIERS]))
        if not len(rows):
            return
        innovation_m, state = self._innovation_m(measured), OFFSETS.start + band
        self.x[rows, state] += innovation_m[rows, CARRIERS.start + band] - innovation_m[rows, 0]
        self.P[rows, state, :] = self.P[rows, :, state] = 0.0
        self.P[rows, state, state] = _FREE_M**2

    def clock_jump_m(self, measured: Measurements, linked: np.ndarray) -> tuple[float, float]:
        """The whole milliseconds by which most codes have jumped, and most linked carriers."""
        predictable = self.P[:, RANGE, RANGE] < (MILLISECOND_M / 4) ** 2
        milliseconds = np.round(self._innovation_m(measured) / MILLISECOND_M)
        code = _majority(milliseconds[predictable, 0], 0.0)
        carrier = _majority(milliseconds[:, CARRIERS][linked & predictable[:, None]], code)
        return code * MILLISECOND_M, carrier * MILLISECOND_M

    def follow_clock(self, code_m: float, carrier_m: float) -> None:
        self.x[:, RANGE] += code_m
        self.x[:, OFFSETS] += carrier_m - code_m
        # The instant of measuring may or may not have moved with the clock.
        self.P[:, RANGE, RANGE] += (
            self.x[:, RATE] * max(abs(code_m), abs(carrier_m)) / SPEED_OF_LIGHT_MPS
        ) ** 2

    def update(self, measured: Measurements, test: FaultTest | None, dt_s: float) -> Faults:
        """Test the innovations, and update without the outliers and with what has jumped set free."""
        e, H = self._innovation_m(measured), measured.jacobian
        used = np.isfinite(e)
        K, weight = self._gain(H, measured.variance_m2, used)
        faults, range_jump_m = self._identify(np.where(used, e, 0.0), weight, used, test)
        outlier, slipped, jumped = (
            np.isfinite(faults.outlier_m),
            np.isfinite(faults.slip_m),
            range_jump_m != 0,
        )
        if outlier.any() or slipped.any() or jumped.any():
            self.x[:, RANGE] += range_jump_m
            self.P[jumped, RANGE, RANGE] += _FREE_M**2
            self.P[:, RATE, RATE] += (
                np.minimum(abs(range_jump_m) * 2 / (dt_s or 1.0), _MAX_RATE_JUMP_MPS) ** 2
            )
            # The data seldom tell which carrier slipped, and a wrong guess would shift the range for good.
            sound = measured._replace(value_m=measured.value_m.copy())
            sound.value_m[:, CODES] -= np.nan_to_num(faults.outlier_m)
            self.free_offsets(np.column_stack([slipped, slipped]), sound)
            used[:, CODES] &= ~outlier
            e = self._innovation_m(measured)
            K, _ = self._gain(H, measured.variance_m2, used)
        self.x += np.einsum("nij,nj->ni", K, np.where(used, e, 0.0))
        kept = np.eye(STATE_COUNT) - K @ H
        P = kept @ self.P @ _transposed(kept) + (K * measured.variance_m2[:, None]) @ _transposed(K)
        self.P[:] = (P + _transposed(P)) / 2
        return faults

    def _innovation_m(self, measured: Measurements) -> np.ndarray:
        return measured.value_m - np.einsum("nij,nj->ni", measured.jacobian, self.x)

    def _gain(self, H: np.ndarray, variance: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """K and the inverse of S, both zero for what is not used.

        After 30 s the range is known to kilometres and the carriers' difference to millimetres. So S is
        inverted for one measurement and the others' differences from it, in which the range cancels.
        """
        pivot = np.arange(4) == used.argmax(axis=1)[:, None]
        T = (np.eye(4) - ~pivot[:, :, None] * pivot[:, None, :]) * used[:, :, None]
        TH = T @ H
        cross = self.P @ _transposed(TH)
        S = TH @ cross + (T * variance[:, None]) @ _transposed(T) + np.eye(4) * ~used[:, None]
        weighted = np.linalg.solve(S, T)
        return cross @ weighted, _transposed(T) @ weighted

    def _identify(
        self, e: np.ndarray, weight: np.ndarray, used: np.ndarray, test: FaultTest | None
    ) -> tuple[Faults, np.ndarray]:
        """The faults and the jumps of the range. Only satellites that fail the overall test are searched."""
        error_m, range_jump_m = np.zeros_like(e), np.zeros(len(e))
        if test is None:
            return Faults(np.full((len(e), 2), np.nan), np.full(len(e), np.nan)), range_jump_m
        for row in _failures(e, weight, used, test):
            kept = np.flatnonzero(used[row])
            effects = _JOINT_EFFECTS[:, : 3 if self.P[row, RANGE, RANGE] < _WELL_PREDICTED_M**2 else 2]
            findings = test.identify(e[row, kept], weight[row][kept[:, None], kept], effects[kept])
            error_m[row, kept[findings.outliers]] = list(findings.outlier_sizes.values())
            for jump, size_m in findings.jump_sizes.items():
                if jump:
                    error_m[row] += effects[:, jump] * used[row] * size_m
                else:
                    range_jump_m[row] = size_m
        # In one epoch a carrier's outlier looks just like its slip.
        code_m, carrier_m = error_m[:, CODES], error_m[:, CARRIERS]
        slip_m = np.where(carrier_m.any(axis=1), carrier_m[:, 0] - carrier_m[:, 1], np.nan)
        return Faults(np.where(code_m != 0, code_m, np.nan), slip_m), range_jump_m


def _failures(e: np.ndarray, weight: np.ndarray, used: np.ndarray, test: FaultTest) -> list[int]:
    thresholds = np.array(
        [chi_square_threshold(test.false_alarm_probability, count) for count in (1, 2, 3, 4)]
    )
    return np.flatnonzero(np.einsum("ni,nij,nj->n", e, weight, e) > thresholds[used.sum(axis=1) - 1]).tolist()


def _majority(values: np.ndarray, otherwise: float) -> float:
    values = np.sort(values[np.isfinite(values)])
    if not len(values):
        return otherwise
    middle = float(values[len(values) // 2])
    return middle if 2 * (values == middle).sum() > len(values) else otherwise


def _transposed(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(1, 2)
