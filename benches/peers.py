"""Times girp beside other ways to the same optimum, on the paper's timing problem, and checks that they agree.

The peers that need the order's edges are handed its Hasse diagram for free.
"""

import time
from collections.abc import Callable
from typing import Any

import clarabel
import girp
import maxflow
import numpy as np
import scipy.sparse
from sklearn.isotonic import IsotonicRegression
from suite.shapes import make


def with_clarabel(edges: Any, y: Any) -> Any:
    """Solve the quadratic programme by an interior-point method."""
    rows = np.repeat(np.arange(len(edges)), 2)
    gaps = scipy.sparse.csc_matrix((np.tile([1.0, -1.0], len(edges)), (rows, edges.ravel())), (len(edges), len(y)))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    squares, cones = scipy.sparse.identity(len(y), format="csc"), [clarabel.NonnegativeConeT(len(edges))]
    return np.array(clarabel.DefaultSolver(squares, -y, gaps, np.zeros(len(edges)), cones, settings).solve().x)


def with_pymaxflow(edges: Any, y: Any) -> Any:
    """Run the same recursion in NumPy, with Boykov and Kolmogorov's max flow for the cuts."""
    fits, pending = np.empty(len(y)), [(np.arange(len(y)), edges)]
    while pending:
        rows, inner = pending.pop()
        fits[rows] = y[rows].mean()
        if len(rows) == 1:
            continue
        pull = y[rows] - fits[rows]
        graph = maxflow.Graph[float](len(rows), len(inner))
        nodes = graph.add_nodes(len(rows))
        if len(inner):
            graph.add_edges(inner[:, 0], inner[:, 1], np.full(len(inner), np.abs(pull).sum()), np.zeros(len(inner)))
        graph.add_grid_tedges(nodes, np.maximum(pull, 0), np.maximum(-pull, 0))
        graph.maxflow()
        lower = graph.get_grid_segments(nodes)
        if pull[~lower].sum() > 1e-10 * np.abs(pull).sum():
            for side in (lower, ~lower):
                pending.append((rows[side], (np.cumsum(side) - 1)[inner[side[inner[:, 0]] & side[inner[:, 1]]]]))
    return fits


def timed(repeats: int, function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """Return the best time, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*arguments)
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def compare(name: str, n: int, d: int, peer: Callable[[Any, Any], Any], repeats: int) -> None:
    X, y = make("paper", n, d)
    theirs, their_fits = timed(repeats, peer, X[:, 0] if d == 1 else girp.hasse_diagram(X), y)
    cells = []
    for n_jobs in (1, None):
        ours, fits = timed(5, lambda n_jobs: girp.fit(X, y, n_jobs=n_jobs).fitted(), n_jobs)
        np.testing.assert_allclose(np.sum((their_fits - y) ** 2), np.sum((fits - y) ** 2), rtol=1e-6)
        cells.append(f"{ours:.3f} s ({theirs / ours:,.1f}x)")
    print(f"| {name} | {n:,} | {d} | {theirs:.2f} s | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    print("| Peer | n | d | Peer's time | girp, one thread | girp, all threads |\n" + "| --- " * 6 + "|")
    compare("scikit-learn", 1_000_000, 1, IsotonicRegression().fit_transform, 3)
    for d in (2, 5, 8):
        compare("PyMaxflow", 20_000, d, with_pymaxflow, 1)
    # From three features up Clarabel needs minutes.
    compare("Clarabel", 5_000, 2, with_clarabel, 1)
