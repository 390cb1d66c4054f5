"""How each kind of measurement enters the filter: tested first, and then reweighted."""

from typing import NamedTuple

import numpy as np

from ...estimation.filter import Filter, Rows
from ...estimation.quality import FaultTest, Findings
from ...estimation.robust import Inflation, cauchy, reweight

SYMMETRIC = cauchy(2.0)
LATE = cauchy(1.0, 3.0)  # a reflection only ever lengthens a pseudorange
_ITERATIONS = 3
_OUTLIER_SIGMAS = 3.0
_LEAST_REDUNDANCY = 0.2
# Among a hundred carriers one slip hardly shows in the overall test, so each is also tested by itself.
_SLIP_SIGMAS = 4.5
_FREED = 1e3  # a jump's variance over that of its estimate: as good as unknown


class Outcome(NamedTuple):
    test_ratio: float
    outliers: np.ndarray  # rows that were left out
    residual: np.ndarray
    error: np.ndarray  # residuals scaled to the size of the errors; NaN where the others hardly check a row


def robust_update(
    filter: Filter,
    rows: Rows,
    test: FaultTest | None,
    inflation: Inflation = SYMMETRIC,
    news: np.ndarray | float = 1.0,
) -> Outcome:
    """`news` is the share of its weight with which each measurement enters. The test sees all of it."""
    predicted = filter.predicted_covariance(rows)
    weight = np.linalg.inv(predicted + np.diag(rows.variance))
    findings = test.identify(rows.innovation, weight) if test else Findings()
    _, variance, residual, *_ = reweight(rows, predicted, inflation, _ITERATIONS)
    # Where many are bad the test may blame a sound one, so the reweighting has to agree.
    outliers = np.array(findings.outliers, int)
    outliers = outliers[residual[outliers] ** 2 > _OUTLIER_SIGMAS**2 * rows.variance[outliers]]
    kept = np.delete(np.arange(len(variance)), outliers)
    filter.update(rows._replace(variance=variance / news).select(kept))
    redundancy = rows.variance * weight.diagonal()
    error = residual / np.sqrt(np.where(redundancy > _LEAST_REDUNDANCY, redundancy, np.nan))
    return Outcome(findings.ratio, outliers, residual, error)


def find_jumps(
    filter: Filter, rows: Rows, effects: np.ndarray, test: FaultTest
) -> tuple[dict[int, float], float]:
    """The slippage test: the size of each jump, by its column of `effects`, and the overall test's ratio."""
    S = filter.predicted_covariance(rows) + np.diag(rows.variance)
    innovation, weight = rows.innovation, np.linalg.inv(S)
    findings = test.identify(innovation, weight, effects)
    sizes: dict[int, float] = {}
    found = findings.jumps
    for _ in range(len(innovation)):
        if found:
            columns = effects[:, found]
            covariance = np.linalg.inv(columns.T @ weight @ columns)
            size = covariance @ columns.T @ weight @ innovation
            sizes |= zip(found, size.tolist(), strict=True)
            innovation = innovation - columns @ size
            S = S + _FREED * columns @ covariance @ columns.T
            weight = np.linalg.inv(S)
        weighted = weight @ effects
        t_squared = (innovation @ weighted) ** 2 / np.maximum((effects * weighted).sum(axis=0), 1e-9)
        t_squared[list(sizes)] = 0.0
        if t_squared.max() < _SLIP_SIGMAS**2:
            break
        found = [int(t_squared.argmax())]
    return sizes, findings.ratio
