import matplotlib
import numpy as np
import pytest

matplotlib.use("Agg")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def data(rng):
    """A noisy problem in three features."""
    X = rng.uniform(size=(300, 3))
    return X, X.sum(axis=1) + rng.normal(0, 0.5, 300)
