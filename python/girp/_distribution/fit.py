"""Fits a distribution: exactly, or around an index."""

import dataclasses
import math
from typing import Any

import numpy as np

from girp import _core
from girp._base.problem import Problem
from girp._base.progress import Report, reporting
from girp._base.result import sketch
from girp._base.space import Space
from girp._base.warnings import warn_if_scattered
from girp._base.weights import WEIGHT_TYPES
from girp._distribution.model import IsotonicDistribution, Steps, spread_columns, spread_shapes
from girp._ensemble.fit import Bagging, fit_bags
from girp._ensemble.model import IsotonicEnsemble
from girp._inputs.arrays import read_values, read_weights
from girp._inputs.encoding import Encoding
from girp._inputs.options import EVERYWHERE, count_threads, read_choice, read_count, read_flag
from girp._inputs.schema import Schema
from girp._inputs.table import Table, open_table
from girp._typing import Floats, TableLike

_INDEX = Schema(None, (Encoding(),), (1,))
# With more distinct responses, bands score as well as a fit of each class, and their spread can follow other columns.
_MAX_CLASSES = 12


def fit_distribution(
    X: TableLike,
    y: TableLike,
    *,
    sample_weight: TableLike = None,
    weight_type: str = "auto",
    monotonic_cst: Any = 1,
    max_thresholds: int = 256,
    index: bool = False,
    groups: TableLike = None,
    n_bags: int = 10,
    random_state: Any = 0,
    n_jobs: int | None = None,
    progress: bool | Report = False,
) -> IsotonicDistribution:
    """Fit the whole distribution of `y`, such that a higher row has a higher response at every quantile.

    This is isotonic distributional regression. For each threshold it fits, exactly, the chance that the response is
    at most that. The result minimises the mean `IsotonicDistribution.crps`, and every quantile loss too.

    Parameters
    ----------
    X : array-like or data frame of shape (n, d) or (n,)
        As in `fit`, or with ``index=True`` as in `fit_ensemble`.
    y : array-like of shape (n,)
        Numbers, or ordered categories.
    sample_weight : array-like of shape (n,), optional
        Not negative.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        As in `fit_ensemble`. It matters only with ``index=True``, since the exact fit uses only the ratios of weights.
    monotonic_cst : int, sequence of int, dict or "auto", default=1
        As in `fit`, or with ``index=True`` as in `fit_ensemble`.
    max_thresholds : int, default=256
        If `y` has more distinct values, this many stand for them. They are closer together in both tails.
    index : bool, default=False
        False orders the rows by `X`. True lays calibrated bands around an ensemble's prediction of their mean. That
        suits few rows, or more than two or three features, where the bands of the exact fit are too narrow.
    groups : array-like of shape (n,), optional
        As in `fit_ensemble`, with ``index=True``. The bands are then those for rows of new groups.
    n_bags : int, default=10
        As in `fit_ensemble`, with ``index=True``.
    random_state : int, numpy.random.Generator, numpy.random.RandomState or None, default=0
        As in `fit_ensemble`, with ``index=True``.
    n_jobs : int, optional
        As in `fit`.
    progress : bool or callable, default=False
        As in `fit`.

    Returns
    -------
    IsotonicDistribution
        Without an index it holds the training points.

    Examples
    --------
    >>> x = np.arange(1000)
    >>> girp.fit_distribution(x, x // 500 + x % 10).quantile([100, 900], [0.15, 0.85])
    array([[1., 8.],
           [2., 9.]])
    """
    limit, threads, table = read_count(max_thresholds, "max_thresholds", 2), count_threads(n_jobs), open_table(X, "X")
    read_choice(weight_type, "weight_type", WEIGHT_TYPES)
    are_defaults = groups is None and np.array_equal(n_bags, 10) and np.array_equal(random_state, 0)
    if not read_flag(index, "index") and not are_defaults:
        raise ValueError("groups, n_bags and random_state need index=True; the exact fit has no bags")
    responses = open_table(y, "y")
    column = read_values(responses, "y", table.n_rows, read_weights(sample_weight, table.n_rows) > 0)
    response = Encoding(column.kind, column.labels) if column.kind == "ordered categories" else Encoding()
    y = dataclasses.replace(responses, columns=column.values[:, None]) if response.labels else responses
    with reporting(progress) as report:
        problem = Problem.read(
            table, y, "squared", sample_weight, monotonic_cst, EVERYWHERE, threads, is_exact=not index
        )
        if index:
            bagging = Bagging.read(problem, n_bags, groups, weight_type, random_state, None)
            return _fit_by_index(problem, table, response, limit, bagging, n_jobs, report)
        problem = problem.take(problem.weights > 0)
        points = _core.Order.of_points(problem.matrix, problem.schema.codes, threads)
        warn_if_scattered(table, problem.schema, problem.matrix, points.n_strata)
        thresholds = _core.choose_thresholds((problem.y, problem.weights), limit)
        steps = _fit_steps(problem, points, thresholds, None, n_jobs, report)
    outline = sketch(problem.matrix, problem.weights, steps.space.discrete_columns)
    return IsotonicDistribution(steps, thresholds, response, None, outline)


def _fit_steps(
    problem: Problem,
    points: _core.Order,
    thresholds: Floats,
    unit: float | None,
    n_jobs: int | None,
    report: Report | None,
) -> Steps:
    rows, threads = (np.searchsorted(thresholds, problem.y).astype(np.float64), problem.weights), count_threads(n_jobs)
    chances, nodes = _core.fit_chances(points, rows, len(thresholds), unit, (threads, report))
    if len(nodes) < points.n_nodes:
        points = _core.Order.of_points(points.coordinates(nodes), problem.schema.codes, threads)
    space = Space(problem.schema, points, np.arange(len(nodes), dtype=np.uint32), n_jobs)
    return Steps(space, _core.Steps(points, space.leaf_of_node, thresholds, chances))


def _fit_by_index(
    problem: Problem,
    table: Table,
    response: Encoding,
    limit: int,
    bagging: Bagging,
    n_jobs: int | None,
    report: Report | None,
) -> IsotonicDistribution:
    # The ensemble takes most of the time. A constant one has left no rows out, and has no need to.
    ensemble, is_left_out = fit_bags(problem, table, EVERYWHERE, bagging, n_jobs, report)
    rows, threads = (is_left_out | ~is_left_out.any()) & (problem.weights > 0), count_threads(n_jobs)
    counted = problem.take(problem.weights > 0)
    thresholds, fits = _core.choose_thresholds((counted.y, counted.weights), limit), ensemble.oob_prediction[rows]
    schema, matrix, y, weights = problem.schema, problem.matrix[rows], problem.y[rows], problem.weights[rows]
    index = _core.index_by_cell(matrix, schema.shapes, (y, weights, fits), threads)
    bagging = dataclasses.replace(bagging, groups=None if bagging.groups is None else bagging.groups[rows])
    residuals = y - _without_extremes(ensemble, matrix, y, fits)
    n_observations = _core.count_observations((index, residuals, weights), bagging, threads)
    model: Steps | _core.Bands
    # Few distinct responses, each with many rows, are classes. Residuals would blur them.
    if response.labels or len(np.unique(counted.y)) <= np.clip(math.sqrt(n_observations), 2, _MAX_CLASSES):
        line = dataclasses.replace(problem, schema=_INDEX, y=y, weights=weights)
        unit = math.fsum(weights / n_observations)
        model = _fit_steps(line, _core.Order.of_points(index[:, None], [1], threads), thresholds, unit, n_jobs, None)
    else:
        columns, shapes = spread_columns(index, matrix, schema), spread_shapes(schema)
        model = _core.Bands.fit(columns, shapes, (y, weights, residuals), bagging, any(schema.codes), threads)
        thresholds[-1] = max(thresholds[-1], model.highest)
    return IsotonicDistribution(model, thresholds, response, ensemble, ensemble._details["sketch"])


def _without_extremes(ensemble: IsotonicEnsemble, matrix: Floats, y: Floats, fits: Floats) -> Floats:
    """Return the `fits` as they would be if no row's own values had stretched the range of a column or of `y`.

    The ensemble is level beyond those ranges. A new row may lie there, so its error must be among the residuals.
    """
    inner = matrix.copy()
    for column in np.flatnonzero(np.not_equal(ensemble._schema.shapes, 2)):
        inner[:, column] = _within_the_others(matrix[:, column], matrix[:, column])
    if (rows := ((inner < matrix) | (inner > matrix)).any(axis=1)).any():
        fits[rows] += ensemble._predict_encoded(inner[rows]) - ensemble._predict_encoded(matrix[rows])
    return _within_the_others(fits, y)


def _within_the_others(values: Floats, column: Floats) -> Floats:
    """Hold the values of the rows that are lowest and highest in `column` to the range of its other rows."""
    if len(known := np.sort(column[~np.isnan(column)])) < 3:
        return values
    return values.clip(np.where(column < known[1], known[1], -np.inf), np.where(column > known[-2], known[-2], np.inf))
