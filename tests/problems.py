"""Random problems, losses written as a user would, and assertions that the tests share."""

import subprocess
import sys
import textwrap

import girp
import numpy as np
from numpy.testing import assert_array_equal

RULES = ("guided", "midpoint", "lower", "upper")
LOSSES = [
    girp.Squared(),
    girp.Huber(0.5),
    girp.PNorm(1),
    girp.PNorm(1.25),
    girp.PNorm(3),
    girp.Poisson(),
    girp.Bernoulli(),
    girp.Gamma(),
    girp.Tweedie(1.5),
    girp.Tweedie(3),
    girp.Tweedie(-1),
    girp.Absolute(),
    girp.Quantile(0.2),
    girp.Quantile(0.9),
    girp.Expectile(0.8),
    girp.EpsilonInsensitive(0.3),
    girp.Hinge(),
]


class PythonHuber(girp.Loss):
    def __init__(self, delta):
        self.delta = delta

    def value(self, t, y):
        distance = np.abs(t - y)
        return np.where(distance <= self.delta, distance**2 / 2, self.delta * (distance - self.delta / 2))

    def derivative(self, t, y):
        return np.clip(t - y, -self.delta, self.delta)


class Reorder(girp.Loss):
    """K / t + g t, with y = (K, g)."""

    domain = (0, np.inf)

    def value(self, t, y):
        return y[:, 0] / t + y[:, 1] * t

    def derivative(self, t, y):
        return y[:, 1] - y[:, 0] / t**2


def responses(loss, signal, rng, ties=True):
    """Responses that follow `signal` loosely, and that the loss allows."""
    loss = getattr(loss, "loss", loss)
    y = signal + rng.normal(0, 1, len(signal))
    y = np.round(y, 1 if rng.random() < 0.5 else 0) if ties else y
    if isinstance(loss, girp.Hinge):
        return np.where(y > 0, 1.0, -1.0)
    if isinstance(loss, girp.Bernoulli):
        return np.clip(y, 0, 1)
    if isinstance(loss, girp.Gamma) or getattr(loss, "power", 0) >= 2:
        return np.exp(y / 2)
    if isinstance(loss, girp.Poisson) or getattr(loss, "power", 0) >= 1:
        return np.maximum(y + 1, 0)
    return y


def random_points(rng, n, d):
    """Points with ties and repeats, on which many pairs compare even in many features."""
    X = rng.normal(size=(n, 1)) + rng.normal(size=(n, d)) * rng.choice([0.3, 1.0])
    return np.round(X, rng.choice([0, 0, 3]))[rng.integers(n, size=n)]


def comparable_pairs(X, codes=1):
    """Every (i, j) with row i at or below row j, by the definition."""
    X = np.reshape(X, (len(X), -1))
    codes = np.broadcast_to(codes, X.shape[1])
    below = np.where(codes == 0, X[:, None] == X[None], codes * X[:, None] <= codes * X[None]).all(axis=2)
    return np.argwhere(below & ~np.eye(len(X), dtype=bool))


def assert_respects(values, pairs):
    assert np.all(values[pairs[:, 0]] <= values[pairs[:, 1]])


def assert_same_path(first, second, rows=slice(None)):
    """Every step is the same, bit for bit. `rows` picks the rows of `first` that `second` has."""
    assert_array_equal(first.gains, second.gains)
    for step in {*range(min(len(first), 20)), first.n_splits // 2, first.n_splits}:
        assert_array_equal(first.fitted(step)[rows], second.fitted(step))
        assert_array_equal(first.groups(step)[rows], second.groups(step))


def guide_of(path, X):
    """The guide's own predictions. `predict` clamps them between two fits, which would hide even NaN."""
    return path._partition.guide().predict(path._partition.space.schema.encode(X).matrix, 1)


def run_python(code):
    """Run `code` in a fresh interpreter, and return what it prints."""
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(code)], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def litters(rng):
    """Overdispersed shares with no trend."""
    pups = rng.integers(8, 16, 48)
    return np.arange(48) // 12, rng.binomial(pups, rng.beta(1, 4, 48)) / pups, "bernoulli", pups


def claims(rng):
    """Overdispersed rates with no trend."""
    years = rng.uniform(0.5, 2, 50)
    return np.arange(50) // 10, rng.poisson(5 * years * rng.gamma(2, 0.5, 50)) / years, "poisson", years
