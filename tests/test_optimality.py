"""check_optimality accepts optima and nothing else."""

import girp
import numpy as np
import pytest
from problems import LOSSES, PythonHuber, comparable_pairs, random_points, responses
from sklearn.isotonic import IsotonicRegression


@pytest.mark.parametrize("loss", [*LOSSES, girp.OnGrid("huber", 0.25), PythonHuber(0.5)], ids=repr)
def test_accepts_the_last_step_only(loss):
    for seed, codes in enumerate([[1], [1, -1], [1, 1, 0], [1, 1, 1, 1]]):
        rng = np.random.default_rng(seed)
        X = np.where(np.equal(codes, 0), rng.integers(2, size=(80, 1)), random_points(rng, 80, len(codes)))
        y = responses(loss, X[:, 0], rng)
        options = {"sample_weight": rng.choice([0, 1, 3], 80), "monotonic_cst": codes}
        options["bounds"] = (0.25, 0.75) if seed == 3 else (None, None)
        path = girp.fit(X, y, loss, **options)
        reports = [girp.check_optimality(X, y, path.fitted(step), loss, **options) for step in range(len(path))]
        assert reports[-1] == girp.OptimalityReport(isotonic=True, optimal=True, max_violation=0, max_descent=0)
        assert all(report.isotonic and not report.optimal and report.max_descent > 0 for report in reports[:-1])


@pytest.mark.parametrize("offset", [0, 1e6])
def test_rejects_perturbed_fits(rng, data, offset):
    X, y = data[0], data[1] + offset
    fits = girp.fit(X, y).fitted()
    assert girp.check_optimality(X, y, fits + rng.normal(0, 1e-12, 300)).optimal
    for change in (1e-5, -1e-5, 1e-5 * (np.arange(300) == 7), rng.normal(0, 1e-5, 300)):
        assert not girp.check_optimality(X, y, fits + change).optimal
    assert girp.check_optimality(X, y, fits + rng.normal(0, 1e-7, 300), tol=1e-5).optimal


def test_measures_the_faults(data):
    X, y = data
    pairs = comparable_pairs(X)
    report = girp.check_optimality(X, y, y)
    assert (report.isotonic, report.optimal) == (False, False)
    assert report.max_violation == (y[pairs[:, 0]] - y[pairs[:, 1]]).max()
    path = girp.fit(X, y, "huber")
    assert girp.check_optimality(X, y, path.fitted(0), "huber").max_descent == pytest.approx(path.gains[0], rel=1e-6)


def test_accepts_another_tool(data):
    x, y = data[0][:, 0], data[1]
    assert girp.check_optimality(x, y, IsotonicRegression().fit_transform(x, y)).optimal


def test_rejects_fits_that_the_loss_does_not_allow():
    assert not girp.check_optimality([0, 1], [0, 2], [-1, 2], "poisson").optimal
    assert girp.check_optimality([0, 1], [1, 2], [0, 2], "poisson").max_descent > 1e6
    assert not girp.check_optimality([0, 1], [0.1, 2], [0.1, 2], girp.OnGrid("squared")).optimal


def test_a_kink_at_zero_without_a_left_derivative():
    class Distance(girp.Loss):
        value, derivative = staticmethod(girp.Absolute().value), staticmethod(girp.Absolute().derivative)

    assert girp.check_optimality([0, 1, 2], [1, 0, 0], [0, 0, 0], Distance()).optimal


def test_a_report_is_true_only_for_the_optimum():
    assert girp.check_optimality([0, 1], [3, 1], [2, 2])
    assert not girp.check_optimality([0, 1], [3, 1], [1, 3])
