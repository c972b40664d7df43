"""The stand-ins for SciPy's function and scikit-learn's estimator."""

import pickle
import subprocess
import sys

import girp
import numpy as np
import pytest
import scipy.optimize
import sklearn.isotonic
from numpy.testing import assert_allclose, assert_array_equal

# Runs a peer's installed tests with our names in place of its own. Only the wording of errors is not compared.
PEER_SUITES = """
import sys, girp, pytest, scipy.optimize, sklearn.isotonic
ours = {"scipy": (scipy.optimize, "isotonic_regression"), "sklearn": (sklearn.isotonic, "IsotonicRegression")}
module, name = ours[sys.argv[1].split(".")[0]]
setattr(module, name, getattr(girp, name))
raises = pytest.raises
pytest.raises = lambda kind, *args, match=None, **options: raises(kind, *args, **options)
status = pytest.main(["-q", "-p", "no:cacheprovider", "--pyargs", sys.argv[1]])
assert getattr(sys.modules[sys.argv[1]], name) is getattr(girp, name)
sys.exit(status)
"""


@pytest.mark.parametrize("suite", ["scipy.optimize.tests.test_isotonic_regression", "sklearn.tests.test_isotonic"])
def test_the_peers_own_tests_pass(suite, tmp_path):
    command = [sys.executable, "-c", PEER_SUITES, suite]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout + run.stderr


def sequence(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([1, 2, 17, 1024, 1025, 1026, 5000]))
    y = np.linspace(0, 1, n) * rng.choice([-1, 0, 1]) + rng.normal(size=n) * rng.choice([0, 1e-3, 1])
    y = [y, y > 0.5, y + 1e6, y * 1e-200, np.r_[-1e12, y[1:]]][seed % 5].astype(float)
    return y, rng.lognormal(size=n) if seed % 3 == 0 else None, bool(seed % 2)


def test_sequences_agree_with_scipy_and_with_the_path():
    for seed in range(300):
        y, weights, increasing = sequence(seed)
        given = y.copy()
        ours = girp.isotonic_regression(y, weights=weights, increasing=increasing)
        theirs = scipy.optimize.isotonic_regression(y, weights=weights, increasing=increasing)
        assert_array_equal(y, given)
        assert_allclose(ours["x"], theirs.x, rtol=0, atol=1e-12 * np.abs(y).max())
        assert ours.weights.sum() == pytest.approx(theirs.weights.sum())
        chain = np.c_[np.arange(len(y) - 1), np.arange(1, len(y))][:, :: 1 if increasing else -1]
        assert_allclose(ours.x, girp.fit_graph(chain, y, sample_weight=weights).fitted(), rtol=1e-12)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("out_of_bounds", ["nan", "clip"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_estimator_agrees_with_scikit_learn(dtype, out_of_bounds, sign, rng):
    x = (rng.uniform(size=3000) / 300).astype(dtype)
    y, weights, new = sign * 300 * x + rng.normal(size=3000), rng.integers(0, 3, 3000), rng.normal(size=500) / 300
    options = {"increasing": "auto", "out_of_bounds": out_of_bounds, "y_min": -0.8, "y_max": 0.8}
    ours = girp.IsotonicRegression(**options).fit(x, y, weights)
    theirs = sklearn.isotonic.IsotonicRegression(**options).fit(x, y, weights)
    assert_array_equal(ours.X_thresholds_, theirs.X_thresholds_, strict=True)
    assert_allclose(ours.predict(new), theirs.predict(new), atol=100 * np.finfo(dtype).eps, strict=True)


def test_weights_of_any_spread_agree_with_scipy(rng):
    x = np.linspace(-1, 1, 50)
    for width in (0.1, 0.05, 0.03):
        y, weights = rng.normal(x, 0.3), np.exp(-((x / width) ** 2) / 2)
        expected = scipy.optimize.isotonic_regression(y, weights=weights).x
        assert_allclose(girp.isotonic_regression(y, weights=weights).x, expected, atol=1e-14)
        assert_allclose(girp.IsotonicRegression().fit(x, y, weights).predict(x), expected, atol=1e-14)


def test_the_results_serve_as_the_peers_do():
    assert list(girp.isotonic_regression([2, 1], increasing=0)) == ["x", "weights", "blocks"]
    assert pickle.loads(pickle.dumps(girp.IsotonicRegression().fit([0, 2], [0, 4]).f_))(1) == 2
    with pytest.raises(ValueError, match="row 0"):
        girp.IsotonicRegression(loss="poisson").fit([4, 3, 2, 1], [-1, 1, 1, 1])


def test_another_loss_is_heeded():
    y = [1, 80, 2, 2, 5]
    assert_array_equal(girp.IsotonicRegression(loss="absolute").fit_transform(range(5), y), [1, 2, 2, 2, 5])
    assert_array_equal(girp.isotonic_regression(y[::-1], increasing=False, loss="absolute").x, [5, 2, 2, 2, 1])


@pytest.mark.parametrize("rule", ["guided", "midpoint", "centered"])
@pytest.mark.parametrize("code", [1, -1])
def test_the_last_step_is_served_without_the_path(rule, code, rng):
    x, new = rng.normal(size=(2, 500)).round(2)
    path = girp.fit(x, code * x + rng.normal(size=500), monotonic_cst=code, bounds=(-1, None))
    served, predicted = path.model(rule=rule).predict(new), path.predict(new)
    assert isinstance(path._source, girp._path.partition.Deferred)
    assert_array_equal(served, path.model(path.n_splits, rule=rule).predict(new))
    assert_array_equal(predicted, path.predict(new, path.n_splits))
