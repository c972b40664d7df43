"""Hasse diagrams, and fits on graphs."""

import girp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import assert_same_path, comparable_pairs, random_points
from scipy.optimize import isotonic_regression


@pytest.mark.parametrize("n", [1, 30, 1500])
@pytest.mark.parametrize("codes", [[1], [0], [1, -1], [1, 0, 1], [1, 1, -1], [1] * 7, [0, 1, 1, 1]], ids=str)
def test_the_diagram_matches_its_definition(rng, n, codes):
    X = rng.normal(size=(n, len(codes))).round(1)
    X = np.unique(np.where(np.equal(codes, 0), X > 0, X), axis=0)[::-1]
    below = np.zeros((len(X), len(X)), np.float32)
    below[tuple(comparable_pairs(X, codes).T)] = 1
    edges = girp.hasse_diagram(X, monotonic_cst=codes)
    assert sorted(edges.tolist()) == np.argwhere((below > 0) & (below @ below == 0)).tolist()


def test_equal_rows_form_a_cycle_from_the_first():
    assert sorted(girp.hasse_diagram([5, 1, 5, 5]).tolist()) == [[0, 2], [1, 0], [2, 3], [3, 0]]


@pytest.mark.parametrize("d", [1, 2, 4])
def test_a_fit_on_the_diagram_equals_the_fit_on_the_points(rng, d):
    X, y = random_points(rng, 400, d), rng.normal(size=400)
    on_points, on_graph = girp.fit(X, y, "huber"), girp.fit_graph(girp.hasse_diagram(X), y, "huber")
    assert len(on_points) == len(on_graph)
    for step in range(len(on_points)):
        assert_allclose(on_graph.fitted(step), on_points.fitted(step), atol=1e-13)


@pytest.mark.parametrize("d", [2, 3])
def test_too_many_edges_are_refused(d):
    line = np.column_stack([np.arange(30_000), -np.arange(30_000), np.zeros(30_000)])[:, :d]
    with pytest.raises(ValueError, match="max_edges=1000000"):
        girp.hasse_diagram(np.vstack([line, line + 30_000]), max_edges=10**6)
    assert len(girp.hasse_diagram(np.vstack([line[:9], line[:9] + 9]), max_edges=81)) == 81


def test_cycles_loops_repeats_and_isolated_nodes():
    edges = [(0, 1), (1, 2), (2, 0), (2, 3), (2, 3), (3, 3)]
    assert_array_equal(girp.fit_graph(edges, [1, 2, 6, 9, -4]).fitted(), [3, 3, 3, 9, -4])
    assert_array_equal(girp.fit_graph([], [2, 1]).fitted(), [2, 1])


def test_a_node_of_zero_weight_passes_the_order_on():
    assert_array_equal(girp.fit_graph([(0, 1), (1, 2)], [4, 99, 2], sample_weight=[1, 0, 1]).fitted(), 3)


@pytest.mark.parametrize("loss", ["squared", "absolute"])
def test_both_solvers_give_the_same_path(loss):
    for seed in range(40):
        rng, n = np.random.default_rng(seed), 50 * (seed + 1)
        tails = rng.integers(n, size=n * (1 + seed % 4))
        edges = np.c_[tails, np.minimum(tails + rng.integers(1, [3, 30, n][seed % 3], len(tails)), n - 1)]
        y = np.round(np.cos(np.arange(n) / 200) + rng.normal(size=n), seed % 3)
        assert_same_path(girp.fit_graph(edges, y, loss), girp.fit_graph(edges, y, loss, solver="dinic"))


def test_a_zigzag_with_a_side_branch_that_keeps_it_out_of_the_plane():
    """Flow must travel its whole length, which makes the pseudoflow method hand over."""
    lower = np.arange(0, 20_000, 2)
    crown = 20_001 + np.array([(i, 3 + j) for i in range(3) for j in range(3) if i != j])
    edges = np.vstack([np.c_[lower, lower + 1], np.c_[lower + 2, lower + 1], crown])
    y = 1e-6 * np.cos(np.arange(20_007) / 20_000 * np.pi) - np.arange(20_007) % 2
    assert_same_path(girp.fit_graph(edges, y), girp.fit_graph(edges, y, solver="dinic"))


def test_a_chain_of_a_million_nodes(rng):
    nodes = rng.permutation(10**6)
    y = np.linspace(0, 3, 10**6) + rng.normal(size=10**6)
    fits = girp.fit_graph(np.column_stack([nodes[:-1], nodes[1:]]), y[np.argsort(nodes)]).fitted()
    assert_allclose(fits[nodes], isotonic_regression(y).x, atol=1e-10)


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([(0, 1), (1, 3)], r"edge \(1, 3\) in row 1"),
        ([(-1, 0)], r"edge \(-1, 0\) in row 0"),
        ([(0, 2**32)], r"edge \(0, 4294967296\)"),
        ([(0, 0.5)], "not an integer in row 0"),
        ([(0, np.nan)], "missing value"),
        ([0, 1], r"shape \(m, 2\)"),
        ([(True, False)], "booleans"),
    ],
)
def test_bad_edges(edges, message):
    with pytest.raises(ValueError, match=f"edges.*{message}"):
        girp.fit_graph(edges, [1, 2, 3])


def test_a_graph_cannot_predict():
    with pytest.raises(ValueError, match="fit_graph has no coordinates"):
        girp.fit_graph([(0, 1)], [1, 2]).predict([0])


@pytest.mark.parametrize("shape", [(40, 30), (12, 10, 10)], ids=str)
@pytest.mark.parametrize("shuffle", [False, True])
def test_grids_equal_their_points(rng, shape, shuffle):
    """A flat grid is recognised as an order in the plane; a solid one must not be."""
    X = np.argwhere(np.ones(shape))
    X = rng.permutation(X) if shuffle else X
    y = X.sum(axis=1) / 20 + rng.normal(size=len(X))
    edges = np.argwhere(((X[None] - X[:, None]) ** 2).sum(axis=2) * (X[None] >= X[:, None]).all(axis=2) == 1)
    assert_allclose(girp.fit_graph(edges, y).fitted(), girp.fit(X, y).fitted(), atol=1e-13)


def test_dinic_on_a_long_chain(rng):
    y = np.linspace(0, 3, 300_000) + rng.normal(size=300_000)
    assert_allclose(girp.fit(np.arange(300_000), y, solver="dag").fitted(), isotonic_regression(y).x, atol=1e-10)
