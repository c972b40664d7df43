"""Fits a distribution: exactly, or around an index."""

import dataclasses
from typing import Any

import numpy as np

from girp import _core
from girp._base.problem import Problem
from girp._base.progress import Job, Report, reporting
from girp._base.result import sketch
from girp._base.space import Space
from girp._base.warnings import warn_if_few_rows_compare, warn_of_findings
from girp._distribution.model import IsotonicDistribution, Steps
from girp._ensemble.fit import Bagging, as_result, read_n_bags
from girp._inputs.arrays import read_values, read_weights
from girp._inputs.encoding import Encoding
from girp._inputs.options import EVERYWHERE, count_threads, read_count, read_flag, read_seed
from girp._inputs.schema import Schema
from girp._inputs.table import Table, open_table
from girp._typing import Floats, Record, TableLike

_INDEX = Schema(None, (Encoding(),), (1,))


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
    are_defaults = groups is None and np.array_equal(n_bags, 10) and np.array_equal(random_state, 0)
    if not read_flag(index, "index") and not are_defaults:
        raise ValueError("groups, n_bags and random_state need index=True; the exact fit has no bags")
    responses = open_table(y, "y")
    column = read_values(responses, "y", table.n_rows, read_weights(sample_weight, table.n_rows) > 0)
    response = Encoding(column.kind, column.labels) if column.kind == "ordered categories" else Encoding()
    y = dataclasses.replace(responses, columns=column.values[:, None]) if response.labels else responses
    with reporting(progress) as report:
        declared = {"weight_type": weight_type, "groups": groups}
        problem = Problem.read(
            table, y, "squared", sample_weight, monotonic_cst, EVERYWHERE, threads, is_exact=not index, **declared
        )
        job = Job(threads, report)
        if not index:
            return _fit_exactly(problem.take(problem.weights > 0), table, response, limit, n_jobs, job)
        bagging, schema = Bagging(read_n_bags(n_bags), read_seed(random_state)), problem.schema
        problem.loss._refuse_unfittable(problem.y[problem.weights > 0], EVERYWHERE)
        problem.observations.warn_if_in_doubt()
        fitted = _core.fit_by_index(problem.observations, schema.shapes, bagging, limit, bool(response.labels), job)
        warn_of_findings(fitted.findings, table)
    ensemble, thresholds = as_result(fitted.ensemble, problem, EVERYWHERE, n_jobs), np.array(fitted.thresholds)
    model: Steps | _core.Bands | None = fitted.bands
    if model is None:
        points = _core.Order.of_points(np.array(fitted.indexes)[:, None], _INDEX.codes, threads)
        model = _as_steps(_INDEX, points, thresholds, fitted.chances, n_jobs)
    return IsotonicDistribution(model, thresholds, response, ensemble, ensemble._details["sketch"])


def _fit_exactly(
    problem: Problem, table: Table, response: Encoding, limit: int, n_jobs: int | None, job: Job
) -> IsotonicDistribution:
    schema, matrix, weights = problem.schema, problem.matrix, problem.weights
    points = _core.Order.of_points(matrix, schema.codes, job.threads)
    warn_if_few_rows_compare(table, schema, matrix, points)
    thresholds = _core.choose_thresholds(problem.y, weights, limit)
    places = np.searchsorted(thresholds, problem.y).astype(np.float64)
    chances, nodes = _core.fit_chances(points, places, weights, len(thresholds), job)
    if len(nodes) < points.n_nodes:
        points = _core.Order.of_points(points.coordinates(nodes), schema.codes, job.threads)
    steps = _as_steps(schema, points, thresholds, chances, n_jobs)
    return IsotonicDistribution(
        steps, thresholds, response, None, sketch(matrix, weights, steps.space.discrete_columns)
    )


def _as_steps(schema: Schema, points: _core.Order, thresholds: Floats, chances: Record, n_jobs: int | None) -> Steps:
    space = Space(schema, points, np.arange(points.n_nodes, dtype=np.uint32), n_jobs)
    return Steps(space, _core.Steps(points, space.leaf_of_node, thresholds, chances))
