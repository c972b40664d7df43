"""Times girp beside other ways to the same optimum, and checks that they agree.

A peer that needs the order's edges is handed them for free. Each time is the best of several.
"""

import argparse
import os
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import clarabel
import girp
import maxflow
import numpy as np
import pandas as pd
import scipy.optimize
import scipy.sparse
from pymineflow import ExplicitPit
from sklearn.isotonic import IsotonicRegression
from suite.base import SHRINK
from suite.graphs import GRAPHS
from suite.shapes import make
from suite.trends import SIZES, TRENDS, make_trend

# pymineflow takes integers, whose sum must fit in 63 bits.
INTEGER_TOTAL = 2.0**60
# A short call is repeated for about this many seconds, to make one sample.
SAMPLE_SECONDS = 0.01


def with_clarabel(edges: Any, y: Any) -> Any:
    """Solve the quadratic programme by an interior-point method."""
    rows = np.repeat(np.arange(len(edges)), 2)
    gaps = scipy.sparse.csc_matrix((np.tile([1.0, -1.0], len(edges)), (rows, edges.ravel())), (len(edges), len(y)))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    squares, cones = scipy.sparse.identity(len(y), format="csc"), [clarabel.NonnegativeConeT(len(edges))]
    return np.array(clarabel.DefaultSolver(squares, -y, gaps, np.zeros(len(edges)), cones, settings).solve().x)


def cut_by_pymaxflow(edges: Any, pull: Any) -> Any:
    """Return the upper set with the greatest pull, by Boykov and Kolmogorov's max flow."""
    graph = maxflow.Graph[float](len(pull), len(edges))
    nodes = graph.add_nodes(len(pull))
    graph.add_edges(edges[:, 0], edges[:, 1], np.full(len(edges), np.abs(pull).sum()), np.zeros(len(edges)))
    graph.add_grid_tedges(nodes, np.maximum(pull, 0), np.maximum(-pull, 0))
    graph.maxflow()
    return ~graph.get_grid_segments(nodes)


def cut_by_pymineflow(edges: Any, pull: Any) -> Any:
    """The same by MineFlow's pseudoflow."""
    values = (pull * (INTEGER_TOTAL / np.abs(pull).sum())).astype(np.int64)
    return np.asarray(ExplicitPit(len(pull), edges[:, 0], edges[:, 1], values).solve()[0], bool)


def recursion(cut: Callable[[Any, Any], Any], edges: Any, y: Any) -> Any:
    """Run girp's recursion in NumPy, over another solver of the cuts."""
    fits, pending = y.copy(), [(np.arange(len(y)), edges)]
    while pending:
        rows, inner = pending.pop()
        own = y[rows]
        if len(inner) == 0 or own.min() == own.max():
            continue
        pull = own - own.mean()
        upper = cut(inner, pull)
        if pull[upper].sum() <= 1e-10 * np.abs(pull).sum():
            fits[rows] = own.mean()
            continue
        for side in (upper, ~upper):
            pending.append((rows[side], (np.cumsum(side) - 1)[inner[side[inner[:, 0]] & side[inner[:, 1]]]]))
    return fits


def timed(repeats: int, function: Callable[[], Any]) -> tuple[float, Any]:
    """Return the best time, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def compare(
    problem: str, y: Any, ours: Callable[[int], Any], peers: dict[str, Callable[[], Any]], repeats: int
) -> None:
    (alone, fits), (together, _) = (timed(repeats + 2, lambda n=n: ours(n).fitted()) for n in (1, -1))
    for name, peer in peers.items():
        theirs, their_fits = timed(repeats, peer)
        np.testing.assert_allclose(np.sum((their_fits - y) ** 2), np.sum((fits - y) ** 2), rtol=1e-6, atol=1e-12)
        cells = (f"{seconds:.3f} s ({theirs / seconds:,.1f}x)" for seconds in (alone, together))
        print(f"| {problem} | {name} | {theirs:.3f} s | {' | '.join(cells)} |", flush=True)


def one_feature(is_sorted: bool, noise: float) -> None:
    rng = np.random.default_rng(0)
    x = np.sort(rng.uniform(size=10**6)) if is_sorted else rng.uniform(size=10**6)
    y = x + noise * rng.normal(size=len(x))
    peers = {"scikit-learn": lambda: IsotonicRegression().fit_transform(x, y)}
    peers |= {"SciPy": lambda: scipy.optimize.isotonic_regression(y).x} if is_sorted else {}
    name = f"1,000,000 rows, 1 feature, {'sorted' if is_sorted else 'unsorted'}, {'noisy' if noise else 'no noise'}"
    compare(name, y, lambda n_jobs: girp.fit(x, y, n_jobs=n_jobs), peers, 5)


def points(n: int, d: int) -> None:
    X, y = make("paper", n, d)
    edges = girp.hasse_diagram(X)
    peers = {
        "pymineflow": lambda: recursion(cut_by_pymineflow, edges, y),
        "PyMaxflow": lambda: recursion(cut_by_pymaxflow, edges, y),
    }
    # On the larger problems Clarabel needs minutes.
    peers = {"Clarabel": lambda: with_clarabel(edges, y)} if n <= 5000 else peers
    compare(f"{n:,} rows, {d} features", y, lambda n_jobs: girp.fit(X, y, n_jobs=n_jobs), peers, 1 if n <= 5000 else 2)


def graph(name: str) -> None:
    edges, y = GRAPHS[name](1)
    peers = {"pymineflow": lambda: recursion(cut_by_pymineflow, edges, y)}
    compare(f"Graph: {name}, {len(y):,} nodes", y, lambda n_jobs: girp.fit_graph(edges, y, n_jobs=n_jobs), peers, 2)


def race(problem: str, peer: str, theirs: Callable[[], Any], ours: Callable[[], Any]) -> None:
    """Time the two in turn, so that a change in the machine's load falls on both."""
    calls = theirs, ours
    first = [timed(1, call)[0] for call in calls]
    counts = [int(SAMPLE_SECONDS / seconds) + 1 for seconds in first]
    rounds = 2 if max(first) > 0.1 else 7
    samples = [[timed(count, call)[0] for count, call in zip(counts, calls, strict=True)] for _ in range(rounds)]
    their_time, our_time = 1000 * np.min(samples, axis=0)
    cells = f"{their_time:,.3f} ms | {our_time:,.3f} ms | {their_time / our_time:.2f}x"
    print(f"| {problem} | {peer} | {cells} |", flush=True)


def describe(trend: str, y: Any, weights: Any) -> str:
    return f"{len(y):,} rows, {trend}{'' if weights is None else ', weighted'}"


def function(trend: str, n: int, is_weighted: bool = False) -> None:
    _, y, weights = make_trend(trend, max(n // SHRINK, SIZES[0]), is_weighted=is_weighted)

    def theirs() -> Any:
        return scipy.optimize.isotonic_regression(y, weights=weights).x

    def ours() -> Any:
        return girp.isotonic_regression(y, weights=weights).x

    np.testing.assert_allclose(ours(), theirs(), atol=1e-9)
    race(f"`isotonic_regression`, {describe(trend, y, weights)}", "SciPy", theirs, ours)


def estimator(trend: str, n: int, is_weighted: bool = False) -> None:
    x, y, weights = make_trend(trend, max(n // SHRINK, SIZES[0]), is_sorted=False, is_weighted=is_weighted)
    theirs, ours = IsotonicRegression().fit(x, y, weights), girp.IsotonicRegression().fit(x, y, weights)
    np.testing.assert_allclose(ours.predict(x[:10_000]), theirs.predict(x[:10_000]), atol=1e-9)
    name, peer = describe(trend, y, weights), "scikit-learn"
    race(f"`IsotonicRegression.fit`, {name}", peer, lambda: theirs.fit(x, y, weights), lambda: ours.fit(x, y, weights))
    race(f"`IsotonicRegression.predict`, {name}", peer, lambda: theirs.predict(x), lambda: ours.predict(x))


def small_fits() -> None:
    """No peer fits three features, so there a frame is set against girp's own time on arrays."""
    for n in (100, 10_000):
        x, y, _ = make_trend("noisy", n)
        race(
            f"`fit(x, y).fitted()`, {n:,} sorted rows",
            "scikit-learn",
            lambda x=x, y=y: IsotonicRegression().fit_transform(x, y),
            lambda x=x, y=y: girp.fit(x, y).fitted(),
        )
    X, y = make("paper", 100, 3)
    frame, series = pd.DataFrame(X, columns=list("abc")), pd.Series(y)
    race("`fit`, 100 rows, 3 features, pandas", "girp, arrays", lambda: girp.fit(X, y), lambda: girp.fit(frame, series))


# The two names have no `n_jobs`.
@mock.patch.dict(os.environ, OMP_NUM_THREADS="1")
def one_thread() -> None:
    for is_weighted in (False, True):
        for trend in TRENDS:
            function(trend, 10**6, is_weighted)
    for n in SIZES:
        if n != 10**6:
            function("noisy", n)
    for trend in TRENDS:
        estimator(trend, 10**6)
    estimator("noisy", 10**6, is_weighted=True)
    # On ten million rows scikit-learn would take longer than all the rest.
    for n in SIZES:
        if n < 10**6:
            estimator("noisy", n)
    small_fits()


PARTS: dict[str, Callable[[], object]] = {
    "one-feature": lambda: [one_feature(is_sorted, noise) for is_sorted in (True, False) for noise in (1, 0)],
    "points": lambda: [points(20_000, d) for d in (2, 5, 8)],
    "graphs": lambda: [graph(name) for name in GRAPHS],
    "interior-point": lambda: points(5000, 2),
    "one-thread": one_thread,
}
HEADER = "| Problem | Peer | Peer's time | girp, one thread | girp, all threads |"
ONE_THREAD_HEADER = "| Problem | Peer | Peer's time | girp, one thread | Ratio |"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"any of {', '.join(PARTS)}")
    last_header = None
    for part in parser.parse_args().parts:
        header = ONE_THREAD_HEADER if part == "one-thread" else HEADER
        if header != last_header:
            print(f"\n{header}\n" + "| --- " * 5 + "|")
        last_header = header
        PARTS[part]()
