"""The functions that fit a path, and the one that lists an order's edges."""

import functools
import math
import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from girp import _core
from girp._base.directions import warn_if_opposed
from girp._base.problem import Problem
from girp._base.progress import Report, reporting
from girp._base.space import Space
from girp._base.warnings import warn_if_few_rows_compare
from girp._inputs.arrays import read_edges
from girp._inputs.features import is_auto, read_features
from girp._inputs.options import count_threads, read_choice, read_count, read_interval
from girp._inputs.schema import Encoded
from girp._inputs.table import MAX_ROWS, Table, open_table
from girp._losses.base import Loss
from girp._losses.names import as_loss
from girp._losses.responses import read_responses
from girp._path.partition import Deferred, Partition
from girp._path.path import IsotonicPath
from girp._typing import AnyArray, Floats, Indices, Interval, TableLike

DEFAULT_MAX_EDGES = 200_000_000


@dataclass(frozen=True)
class Settings:
    bounds: Interval
    max_splits: int
    min_group_size: float
    solver: str
    n_jobs: int | None
    threads: int

    @classmethod
    def read(
        cls,
        bounds: Any,
        max_splits: Any,
        min_group_size: Any,
        solver: Any,
        n_jobs: Any,
        solvers: tuple[str, ...] = ("auto", "implicit", "dag"),
    ) -> "Settings":
        return cls(
            read_interval(bounds, "bounds"),
            sys.maxsize if max_splits is None else read_count(max_splits, "max_splits", 0),
            _read_group_size(min_group_size),
            read_choice(solver, "solver", solvers),
            n_jobs,
            count_threads(n_jobs),
        )


def _read_group_size(size: Any) -> float:
    if not isinstance(size, float | np.floating):
        return read_count(size, "min_group_size", 1)
    if not 0 < size < 1:
        raise TypeError(f"min_group_size must be an integer, or a share between 0 and 1, got {size!r}")
    return float(size)


def fit(
    X: TableLike,
    y: TableLike,
    loss: Loss | str = "squared",
    *,
    sample_weight: TableLike = None,
    monotonic_cst: Any = 1,
    bounds: tuple[float | None, float | None] = (None, None),
    max_splits: int | None = None,
    min_group_size: float = 1,
    solver: str = "auto",
    n_jobs: int | None = None,
    progress: bool | Report = False,
) -> IsotonicPath:
    """Fit the path of monotone models that ends at the exact isotonic regression of `y` on `X`.

    Parameters
    ----------
    X : array-like or data frame of shape (n, d) or (n,)
        Numbers, booleans, dates, durations or ordered categories; in a column with code 0, also text.
        Equal rows get one fit.
    y : array-like of shape (n,)
        Responses. With a loss of your own the shape may be (n, k).
    loss : Loss or str, default="squared"
        A loss, or one of "squared", "huber", "poisson", "bernoulli", "gamma", "absolute" and "hinge".
    sample_weight : array-like of shape (n,), optional
        Not negative. A row of weight zero affects nothing, and gets the prediction of ``rule="lower"``.
    monotonic_cst : int, sequence of int, dict or "auto", default=1
        How the fit moves as a column grows: 1 rises and -1 falls. The code 0 fits each value of the column
        apart. That is not what it means in scikit-learn; for "no constraint", use `fit_ensemble`. Give one
        code for all columns, one for each, or a dict that names every column. "auto" takes each direction
        from the column's effect in an additive model of all the columns, under the loss and the weights.
    bounds : tuple of (float or None, float or None), default=(None, None)
        The lowest and the highest fit allowed.
    max_splits : int, optional
        Stop after this many splits. The result is the start of the full path.
    min_group_size : int or float, default=1
        The fewest rows in a group, or between 0 and 1 their share of all. It counts the rows of positive weight, not
        their weight. A split that would leave fewer on one side moves to the nearest boundary between groups of the
        optimum that does not. In one feature, if there is none, it is the best cut that keeps the order.
    solver : {"auto", "implicit", "dag"}, default="auto"
        All give the same path. "auto" and "implicit" store no edges. "dag" runs Dinic's method on the
        Hasse diagram, is slower, and refuses more than 200 million edges.
    n_jobs : int, optional
        Threads, for the fit and for the path's predictions. -1 means every usable core, and -2 all but one. None is
        like -1, but heeds a lower ``OMP_NUM_THREADS``. The result does not depend on it.
    progress : bool or callable, default=False
        True shows a bar, with the extra ``progress``. A callable is given the fraction done.

    Returns
    -------
    IsotonicPath
        The model after each split, from a constant to the optimum.

    See Also
    --------
    fit_graph : The same for an order given by edges.

    Examples
    --------
    >>> path = girp.fit([[0, 0], [0, 1], [1, 0], [1, 1]], [1, 4, 2, 3])
    >>> path.fitted()
    array([1. , 3.5, 2. , 3.5])
    >>> path.fitted(step=1)
    array([1.5, 3.5, 1.5, 3.5])
    """
    settings = Settings.read(bounds, max_splits, min_group_size, solver, n_jobs)
    with reporting(progress) as report:
        table = open_table(X, "X")
        problem = Problem.read(table, y, loss, sample_weight, monotonic_cst, settings.bounds, settings.threads)
        return fit_problem(problem, settings, report, table)


def fit_problem(
    problem: Problem, settings: Settings, report: Report | None, table: Table | None = None
) -> IsotonicPath:
    """Fit the path. Given the `table` that the problem was read from, also warn about its columns."""
    fits = _pool(problem, settings)
    if fits is None:
        partition = _partition(problem, settings, report, table)
        if partition.converged or partition.tree.n_splits < settings.max_splits:
            _warn_if_opposed(table, problem, settings, partition.leaf_of_row)
        return IsotonicPath(partition)
    _warn_if_opposed(table, problem, settings, fits)
    problem = replace(problem, loss=problem.loss._snapshot())
    last_step = functools.cache(lambda: _partition_of_fits(problem, settings, fits))
    return IsotonicPath(Deferred(problem.schema, fits, last_step, lambda: _partition(problem, settings, None, None)))


def _warn_if_opposed(table: Table | None, problem: Problem, settings: Settings, fits: AnyArray) -> None:
    if table is not None:
        warn_if_opposed(table, problem.schema, problem.observations, problem.loss, settings.bounds, fits)


def _pool(problem: Problem, settings: Settings) -> Floats | None:
    """Return the last model, where it can be had far more cheaply than the path."""
    loss, y, codes = problem.loss, problem.y, problem.schema.codes
    is_plain = (settings.max_splits, settings.min_group_size, settings.solver) == (sys.maxsize, 1, "auto")
    if not (is_plain and loss._traits.fits_means and problem.schema.is_line and problem.weights.all()):
        return None
    bounds = loss._as_objective(y, problem.weights, settings.bounds).bounds
    return _core.pool(problem.matrix[:, 0], codes[0], y, problem.weights, bounds, settings.threads)


def _partition_of_fits(problem: Problem, settings: Settings, fits: Floats) -> Partition:
    """Return a partition whose last step is `fits`. Its earlier steps only part one group after another."""
    values = np.unique(fits)
    leaf_of_row = np.searchsorted(values, fits).astype(np.uint32)
    tree = _core.Tree(2 * np.arange(len(values) - 1, dtype=np.uint32), np.repeat(values, 2)[:-1])
    space = Space.of_rows(problem.schema, problem.matrix, leaf_of_row, settings.n_jobs)
    gains = np.zeros(tree.n_splits)
    return Partition(problem.loss, settings.bounds, problem.y, problem.weights, tree, gains, leaf_of_row, True, space)


def _partition(problem: Problem, settings: Settings, report: Report | None, table: Table | None) -> Partition:
    loss, y, weights, matrix = problem.loss, problem.y, problem.weights, problem.matrix
    counted = slice(None) if weights.all() else weights > 0
    rows = matrix[counted]
    points = _core.Order.of_points(rows, problem.schema.codes, settings.threads)
    if table is not None:
        warn_if_few_rows_compare(table, problem.schema, rows, points)
    order = points.reduction(DEFAULT_MAX_EDGES, settings.threads) if settings.solver == "dag" else points
    tree, gains, leaf_of_node, converged = _grow(order, loss, y[counted], weights[counted], settings, report)

    space = Space(problem.schema, points, leaf_of_node, settings.n_jobs)
    leaf_of_row = np.empty(len(y), np.uint32)
    leaf_of_row[counted] = leaf_of_node.take(points.node_of_row())
    if not isinstance(counted, slice):
        leaf_of_row[~counted] = space.brackets(Encoded(matrix[~counted]))[:, 0]
    return _finish(Partition(loss._snapshot(), settings.bounds, y, weights, tree, gains, leaf_of_row, converged, space))


def fit_graph(
    edges: TableLike,
    y: TableLike,
    loss: Loss | str = "squared",
    *,
    sample_weight: TableLike = None,
    bounds: tuple[float | None, float | None] = (None, None),
    max_splits: int | None = None,
    min_group_size: float = 1,
    solver: str = "auto",
    n_jobs: int | None = None,
    progress: bool | Report = False,
) -> IsotonicPath:
    """Fit the path of isotonic models on any partial order.

    Parameters
    ----------
    edges : array-like of int, of shape (m, 2)
        The pair ``(i, j)`` demands ``fit[i] <= fit[j]``. A cycle means equality. Repeated edges, loops and
        nodes without edges are allowed.
    y : array-like of shape (n,)
        The response of each node. With a loss of your own the shape may be (n, k).
    loss : Loss or str, default="squared"
        As in `fit`.
    sample_weight : array-like of shape (n,), optional
        Not negative. A node of weight zero still passes the order on.
    bounds : tuple of (float or None, float or None), default=(None, None)
        As in `fit`.
    max_splits : int, optional
        As in `fit`.
    min_group_size : int or float, default=1
        As in `fit`.
    solver : {"auto", "dinic"}, default="auto"
        Both give the same path. "auto" is the fastest solver for the graph, and "dinic" is Dinic's method.
    n_jobs : int, optional
        As in `fit`.
    progress : bool or callable, default=False
        As in `fit`.

    Returns
    -------
    IsotonicPath
        It has no coordinates, so it cannot predict new points.

    Examples
    --------
    An umbrella order, with its peak at node 1:

    >>> girp.fit_graph([(0, 1), (2, 1)], [1, 2, 4]).fitted()
    array([1., 3., 3.])
    """
    settings = Settings.read(bounds, max_splits, min_group_size, solver, n_jobs, ("auto", "dinic"))
    with reporting(progress) as report:
        given = as_loss(loss)
        loss, y, weights = read_responses(given, y, sample_weight, None)
        loss._off_grid._warn_of_defaults(given._off_grid, y, weights)
        order = _core.Order.of_edges(len(y), read_edges(edges, len(y)))
        tree, gains, leaf_of_node, converged = _grow(order, loss, y, weights, settings, report)
        leaf_of_row = leaf_of_node[order.node_of_row()]
        partition = Partition(loss._snapshot(), settings.bounds, y, weights, tree, gains, leaf_of_row, converged, None)
        return IsotonicPath(_finish(partition))


def hasse_diagram(
    X: TableLike, *, monotonic_cst: Any = 1, max_edges: int = DEFAULT_MAX_EDGES, n_jobs: int | None = None
) -> AnyArray:
    """List the covering pairs of the rows of `X`: one below the other, with no row in between.

    The first of several equal rows stands for them all, and they are joined in a cycle, so
    ``fit_graph(hasse_diagram(X), y)`` fits the same models as ``fit(X, y)``, up to rounding.

    Parameters
    ----------
    X : array-like or data frame of shape (n, d) or (n,)
        As in `fit`.
    monotonic_cst : int, sequence of int or dict, default=1
        As in `fit`, without "auto".
    max_edges : int, default=200_000_000
        Raise ValueError rather than return more pairs. There can be n²/4, at 16 bytes each.
    n_jobs : int, optional
        As in `fit`.

    Returns
    -------
    ndarray of int64, of shape (m, 2)
        Row numbers: the lower row, then the upper.

    Examples
    --------
    >>> girp.hasse_diagram([[0, 0], [2, 2], [1, 1]])
    array([[0, 2],
           [2, 1]])
    """
    max_edges, threads = min(read_count(max_edges, "max_edges", 0), MAX_ROWS), count_threads(n_jobs)
    if is_auto(monotonic_cst):
        raise ValueError('monotonic_cst="auto" needs one response for each row; give the codes instead')
    schema, matrix = read_features(open_table(X, "X"), monotonic_cst)
    return _core.Order.of_points(matrix, schema.codes, threads).hasse_diagram(max_edges, threads)


def _grow(
    order: _core.Order, loss: Loss, y: Floats, weights: Floats, settings: Settings, report: Report | None
) -> tuple[_core.Tree, Floats, Indices, bool]:
    objective, size = loss._as_objective(y, weights, settings.bounds), settings.min_group_size
    if size < 1:
        # 0.07 of 100 rows is 7, though as floats their product is a little more.
        settings = replace(settings, min_group_size=math.ceil(size * np.count_nonzero(weights) * (1 - 1e-12)))
    tree, gains, leaf_of_node, converged = _core.fit(
        order, objective.y, weights, objective.kernel, objective.bounds, settings, report
    )
    if not np.isfinite(gains).all():
        raise ValueError("sample_weight times the derivative of the loss would overflow; rescale sample_weight or y")
    if objective.to_fits is not None:
        tree = _core.Tree(tree.parents(), objective.to_fits(tree.values()))
    return tree, gains, leaf_of_node, converged


def _finish(partition: Partition) -> Partition:
    if partition.loss._traits.runs_user_code:
        # A fault in the user's `value` belongs to this call, not to a later one.
        partition.train_loss()
    return partition
