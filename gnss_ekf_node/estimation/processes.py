"""Random processes that states follow."""

import math

import numpy as np

from ..arrays import ones
from .filter import Filter, Transition


def integrated_walk_root(dt_s: float) -> np.ndarray:
    """G with G G' = [[dt^3/3, dt^2/2], [dt^2/2, dt]]: a value and its rate under unit white noise."""
    root_s = math.sqrt(dt_s)
    return np.array([[dt_s * root_s / 2, dt_s * root_s / math.sqrt(12)], [root_s, 0.0]])


def twice_integrated_walk_root(dt_s: float) -> np.ndarray:
    """The same for a value, its rate and its acceleration, under unit white jerk."""
    shape = np.array(
        [[1 / 6, 1 / math.sqrt(48), 1 / math.sqrt(720)], [1 / 2, 1 / math.sqrt(12), 0.0], [1.0, 0.0, 0.0]]
    )
    return math.sqrt(dt_s) * np.array([[dt_s**2], [dt_s], [1.0]]) * shape


def random_walk(filter: Filter, name: str, variance: np.ndarray | float) -> Transition:
    """Each state of a block gains this variance."""
    states = filter.index(name)
    unit = ones(len(states))
    return Transition(states, filter.mean[states], unit, variance**0.5 * unit)


def gauss_markov(
    filter: Filter, name: str, sigma: np.ndarray | float, lifetimes: np.ndarray | float
) -> Transition:
    """Each state of a block decays towards zero for so many time constants, at a steady sigma."""
    states = filter.index(name)
    if isinstance(lifetimes, np.ndarray):
        decay, fresh = np.exp(-lifetimes), np.sqrt(-np.expm1(-2.0 * lifetimes))
    else:
        unit = ones(len(states))
        decay, fresh = math.exp(-lifetimes) * unit, math.sqrt(-math.expm1(-2 * lifetimes)) * unit
    return Transition(states, decay * filter.mean[states], decay, sigma * fresh)


def white_noise(states: np.ndarray, sigma: np.ndarray | float, mean: np.ndarray | float = 0.0) -> Transition:
    """These states start afresh, independent of all others."""
    zeros = np.zeros(len(states))
    return Transition(states, mean, zeros, zeros + sigma)


def clone(filter: Filter, name: str, source: str, sigma: float = 0.0) -> Transition:
    """Stochastic cloning: a block takes the value that another has before this step."""
    inputs = filter.index(source)
    unit = ones(len(inputs))
    return Transition(filter.index(name), filter.mean[inputs], unit, sigma * unit, inputs)


def inflate(filter: Filter, noise_root: np.ndarray) -> None:
    """Covariance inflation: add G G', with G (n, q)."""
    count = len(filter)
    filter.predict(Transition(np.arange(count), filter.mean, np.ones(count), noise_root))


def explained_root(filter: Filter, name: str) -> np.ndarray:
    """A root (n, k) of the covariance that goes with a block's error. Inflating by it doubts that block."""
    states = filter.index(name)
    columns = filter.covariance[:, states]
    return np.linalg.solve(np.linalg.cholesky(columns[states]), columns.T).T
