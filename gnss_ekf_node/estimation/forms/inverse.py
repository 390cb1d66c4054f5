"""What the two information forms share.

No information matrix can say that a state is known exactly, as a copy of another is, and rounding blurs
which directions have no information. So both are kept apart: the states' error is T y + N z, where y has a
positive definite information matrix and z has no prior. Most of the time T only reorders, and N is empty.
"""

from abc import abstractmethod

import numpy as np

from .base import Form, Gain

# Rows or columns of unit length that are independent by less than this are dependent.
_RANK_TOLERANCE = 1e-12


class InverseForm(Form):
    def __init__(self) -> None:
        self.factor = np.zeros((0, 0))  # y's information matrix, or its root
        self._basis = np.zeros((0, 0))  # T
        self._unknown = np.zeros((0, 0))  # N, orthonormal
        self._covariance: np.ndarray | None = None

    @abstractmethod
    def _factor_of(self, sigma: np.ndarray) -> np.ndarray:
        """The factor's diagonal for independent states."""

    @abstractmethod
    def _sharpness(self) -> np.ndarray:
        """The root of the information matrix's diagonal."""

    @abstractmethod
    def _covariance_along(self, basis: np.ndarray) -> np.ndarray:
        """The covariance of `basis` y."""

    @abstractmethod
    def _substitute(self, old: np.ndarray, noise: np.ndarray, dropped: int) -> None:
        """Change to variables u, with y = `old` u and standard normal `noise` u, and drop the first ones."""

    @abstractmethod
    def _absorb(self, jacobian: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take in measurements of y. Gives the gain and the inverse innovation covariance."""

    @property
    def covariance(self) -> np.ndarray:
        """A state that the data do not determine yet has infinite variance, and no covariance with others."""
        if self._covariance is None:
            product = self._covariance_along(self._basis)
            P = (product + product.T) / 2
            unknown = np.flatnonzero(np.linalg.norm(self._unknown, axis=1) > _RANK_TOLERANCE)
            P[unknown] = P[:, unknown] = 0.0
            P[unknown, unknown] = np.inf
            self._covariance = P
        return self._covariance

    def transform(self, transition: np.ndarray, noise_root: np.ndarray) -> None:
        noise_root = noise_root[:, noise_root.any(axis=0)]
        A = np.hstack([transition @ self._basis, noise_root])  # the new error, from y and the noise
        independent, self._basis = _independent_rows(A)
        if len(independent):
            count = len(self.factor)
            spread = np.concatenate([1 / self._sharpness(), np.ones(noise_root.shape[1])])
            sources = _solve_for_sources(A[independent], spread)
            self._substitute(sources[:count], sources[count:], len(spread) - len(independent))
        else:
            self.factor = np.zeros((0, 0))
        self._unknown = _span(transition @ self._unknown, np.abs(transition).max(initial=0.0))
        self._covariance = None

    def update(self, jacobian: np.ndarray, variance: np.ndarray) -> Gain:
        revealed = self._reveal(jacobian)
        gain, weight = self._absorb(jacobian @ self._basis, variance)
        self._covariance = None
        if revealed:  # a measurement that was wholly spent has no weight but rounding, and cannot be tested
            spent = weight.diagonal() * variance < _RANK_TOLERANCE**2
            weight[spent] = weight[:, spent] = 0.0
        return Gain(self._basis @ gain, weight, revealed)

    def rearrange(self, kept: np.ndarray, fresh_sigma: np.ndarray) -> None:
        count = len(self._basis)
        if not np.array_equal(kept, np.arange(count)):
            self.transform(np.eye(count)[kept], np.zeros((len(kept), 0)))
        fresh = np.eye(len(fresh_sigma))
        unknown = np.isinf(fresh_sigma)
        ordinary = ~unknown & (fresh_sigma != 0)
        self.factor = _side_by_side(self.factor, np.diag(self._factor_of(fresh_sigma[ordinary])))
        self._basis = _side_by_side(self._basis, fresh[:, ordinary])
        self._unknown = _side_by_side(self._unknown, fresh[:, unknown])
        self._covariance = None

    def _reveal(self, jacobian: np.ndarray) -> int:
        """Move into y, with no information, the unknown directions that these rows see. Gives how many."""
        if not self._unknown.size:
            return 0
        _, strengths, directions = np.linalg.svd(_unit_rows(jacobian)[0] @ self._unknown)
        count = int((strengths > _RANK_TOLERANCE).sum())
        turned = self._unknown @ directions.T
        self._basis, self._unknown = np.hstack([self._basis, turned[:, :count]]), turned[:, count:]
        self.factor = _side_by_side(self.factor, np.zeros((count, count)))
        return count


def _side_by_side(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The block diagonal matrix."""
    rows, columns = first.shape
    both = np.zeros((rows + second.shape[0], columns + second.shape[1]))
    both[:rows, :columns], both[rows:, columns:] = first, second
    return both


def _unit_rows(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lengths = np.linalg.norm(matrix, axis=1)
    return matrix / np.where(lengths > 0, lengths, 1.0)[:, None], lengths


def _span(columns: np.ndarray, scale: float) -> np.ndarray:
    """An orthonormal basis of these columns, which were of size `scale` unless they cancelled."""
    if not columns.size:
        return np.zeros((len(columns), 0))
    basis, strengths, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, strengths > _RANK_TOLERANCE * scale]


def _independent_rows(A: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of as many independent rows as A has, and T with A = T A[indices]."""
    from scipy.linalg import qr

    if not A.any():
        return np.zeros(0, int), np.zeros((len(A), 0))
    unit, lengths = _unit_rows(A)
    R, order = qr(unit.T, mode="r", pivoting=True, check_finite=False)
    rank = int((np.abs(R.diagonal()) > _RANK_TOLERANCE).sum())
    independent, dependent = order[:rank], order[rank:]
    T = np.zeros((len(A), rank))
    T[independent, np.arange(rank)] = 1.0
    if len(dependent):
        shares = np.linalg.solve(R[:rank, :rank], R[:rank, rank:]).T
        shares[np.abs(shares) < _RANK_TOLERANCE] = 0.0
        T[dependent] = shares * lengths[dependent, None] / lengths[independent]
    ascending = independent.argsort()
    return independent[ascending], T[:, ascending]


def _solve_for_sources(A: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """M with s = M [r, y], where y = A s and r are those of the sources s that y does not replace.

    Each row of y replaces the source that moves it most, given each source's `spread`. So a state with little
    noise inherits its information, one with much noise gets it from the noise, and nothing large cancels.
    """
    from scipy.linalg import lapack, solve_triangular

    count, sources = A.shape
    factors, swaps, _ = lapack.dgetrf((A * spread).T)  # lu_factor of scipy 1.8 takes only square matrices
    order = list(range(sources))
    for row, other in enumerate(swaps.tolist()):
        order[row], order[other] = order[other], order[row]
    replaced, rest = order[:count], order[count:]
    # (A spread)' = [L1; L2] U, so L1' s[replaced] = U'^-1 y - L2' s[rest], with s in units of its spread.
    square = factors[:count]
    inverse = solve_triangular(square, np.eye(count), trans="T", check_finite=False)
    right = np.hstack([-factors[count:].T, inverse])
    M = np.zeros((sources, sources))
    M[replaced] = solve_triangular(
        square, right, trans="T", lower=True, unit_diagonal=True, check_finite=False
    )
    M[rest, np.arange(len(rest))] = 1.0
    return M * spread[:, None]
