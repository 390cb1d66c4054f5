"""An oracle with no recursion: every state and measurement is a linear function of independent draws."""

import numpy as np

from gnss_ekf_node.estimation import Filter, Rows, Transition


class Batch:
    """States are `offset + loading w`, with w standard normal. Estimates condition on all data at once."""

    def __init__(self):
        self.offset, self.loading = np.zeros(0), np.zeros((0, 0))
        self._rows, self._values = [], []

    def transform(self, F, G, shift=0.0):
        self.offset = F @ self.offset + shift
        self.loading = np.hstack([F @ self.loading, G])

    def measure(self, H, values, variance):
        self._rows.append(np.hstack([H @ self.loading, np.diag(np.sqrt(variance))]))
        self._values.append(values - H @ self.offset)
        self.loading = np.hstack([self.loading, np.zeros((len(self.offset), len(H)))])

    def now(self):
        return self.offset, self.loading

    def estimate(self, then=None):
        offset, loading = then or self.now()
        width = self.loading.shape[1]
        if not self._rows:
            return offset, loading @ loading.T
        A = np.vstack([_widened(rows, width) for rows in self._rows])
        draws = np.linalg.lstsq(A, np.concatenate(self._values), rcond=None)[0]
        free = _widened(loading, width) @ np.linalg.svd(A)[2][len(A) :].T
        return offset + _widened(loading, width) @ draws, free @ free.T


def _widened(matrix, width):
    return np.hstack([matrix, np.zeros((len(matrix), width - matrix.shape[1]))])


def random_life(seed, filter, batch, steps=12):
    """Put a filter and the oracle through the same random steps, pausing after each."""
    random = np.random.default_rng(seed)
    keys = iter(range(10_000))

    def add(count):
        mean, sigma, n = random.normal(size=count), 10 ** random.uniform(-1, 1, count), len(filter)
        filter.add("x", mean, sigma, np.array([next(keys) for _ in range(count)]))
        batch.transform(np.eye(n + count, n), np.eye(n + count)[:, n:] * sigma, np.pad(mean, (n, 0)))

    def remove():
        stays = np.arange(len(filter)) != random.integers(len(filter))
        if stays.any():
            filter.remove("x", filter.keys("x")[~stays])
            batch.transform(np.eye(len(stays))[stays], np.zeros((len(filter), 0)))

    def move(F, G):
        filter.predict(Transition(np.arange(len(F)), F @ filter.mean, F, G))
        batch.transform(F, G)

    def predict():
        n = len(filter)
        move(np.eye(n) + 0.2 * random.normal(size=(n, n)), random.normal(size=(n, random.integers(n + 2))))

    def overwrite(source):
        """One state becomes a copy of another, or is drawn anew, or is set to zero."""
        n = len(filter)
        F, G, target = np.eye(n), np.zeros((n, 1)), random.integers(n)
        F[target] = np.eye(n)[random.integers(n)] if source == "copy" else 0.0
        G[target] = 3.0 if source == "noise" else 0.0
        move(F, G)

    def update():
        m = random.integers(1, 7)
        H = random.normal(size=(m, len(filter)))
        values, variance = random.normal(size=m), 10 ** random.uniform(-1, 1, m)
        filter.update(Rows(H, values - H @ filter.mean, variance))
        batch.measure(H, values, variance)

    add(4)
    actions = [lambda: add(2), remove, predict, predict, update, update, update]
    actions += [lambda source=source: overwrite(source) for source in ("copy", "noise", "zero")]
    for _ in range(steps):
        actions[random.integers(len(actions))]()
        yield


def correlated_filter(form, random, n):
    """A filter with one block "x" of n states, a random mean and a full covariance."""
    filter = Filter(form)
    filter.add("x", random.normal(size=n), 1.0)
    filter.predict(Transition(filter.index("x"), filter.mean, np.ones(n), random.normal(size=(n, n))))
    return filter
