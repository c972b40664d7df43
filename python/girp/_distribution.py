"""The whole distribution of the response, monotone in the features."""

import dataclasses
import math
from typing import Any, NamedTuple, Self, cast

import numpy as np

from girp import _core
from girp._ensemble import Bagging, IsotonicEnsemble, fit_bags
from girp._inputs.arrays import read_values, read_vector, read_weights
from girp._inputs.columns import refuse_rows
from girp._inputs.encoding import Encoding
from girp._inputs.options import EVERYWHERE, count_threads, read_choice, read_count, read_flag, read_seed
from girp._inputs.schema import Encoded, Schema
from girp._inputs.table import Table, open_table
from girp._losses.base import Loss
from girp._problem import Problem
from girp._progress import Report, reporting
from girp._result import SingleModel, View, count, sketch
from girp._space import Space
from girp._storage.records import require, take, take_value
from girp._typing import AnyArray, Floats, Record, TableLike
from girp._warnings import warn_if_scattered
from girp._weights import WEIGHT_TYPES

_INDEX = Schema(None, (Encoding(),), (1,))


class Steps(NamedTuple):
    """Training points, and the distribution function at each."""

    space: Space
    chances: _core.Steps
    # Models of format 2 and before give a new label the middle of all the distributions.
    refuses_new_labels: bool = True


class IsotonicDistribution(SingleModel, kind="distribution"):
    """A distribution of the response for every row, from `fit_distribution` or `load`.

    Its quantiles never cross, and each is monotone in every column with code 1 or -1.

    Examples
    --------
    >>> model = girp.fit_distribution([0, 0, 1, 1], [1, 2, 2, 5])
    >>> model.cdf([0, 1])
    array([[0.5, 1. , 1. ],
           [0. , 0.5, 1. ]])
    >>> model.quantile([0, 1], [0.25, 0.75])
    array([[1., 2.],
           [2., 5.]])
    """

    def __init__(
        self,
        model: Steps | _core.Bands,
        thresholds: Floats,
        response: Encoding,
        index: IsotonicEnsemble | None,
        sketch: Floats,
    ) -> None:
        # Ordered categories count as their positions. With an index, the model sees its prediction in place of a row.
        self._model, self._thresholds, self._response = model, thresholds, response
        self._index, self._sketch = index, sketch

    @property
    def thresholds(self) -> AnyArray:
        """The responses at which the distribution function may jump, ascending. If it is continuous, they span it."""
        return self._response.decode(self._thresholds)

    @property
    def _schema(self) -> Schema:
        return self._index._schema if self._index else self._steps.space.schema

    @property
    def _steps(self) -> Steps:
        return cast(Steps, self._model)

    @property
    def _n_jobs(self) -> int | None:
        return self._index._n_jobs if self._index else self._steps.space.n_jobs

    def predict(self, X: TableLike) -> AnyArray:
        """Return the mean of each row's distribution, or for ordered categories its median.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `IsotonicPath.predict`.

        Returns
        -------
        ndarray of shape (m,)
            Numbers, or categories.
        """
        return self.quantile(X, 0.5) if self._response.labels else self._ask("mean", self._encode(X), np.empty(0))[:, 0]

    def cdf(self, X: TableLike, values: TableLike = None) -> Floats:
        """Return the chance that each row's response is at most each value.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `IsotonicPath.predict`.
        values : array-like of shape (k,), optional
            Numbers, or categories if the response had those. The `thresholds` by default.

        Returns
        -------
        ndarray of shape (m, k)
            Each row rises with the value.
        """
        return self._ask("chances", self._encode(X), self._thresholds if values is None else self._read_values(values))

    def quantile(self, X: TableLike, levels: TableLike) -> AnyArray:
        """Return the lowest response at which each row's distribution function reaches each level.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `IsotonicPath.predict`.
        levels : float or array-like of shape (k,)
            From 0 to 1. The level 0 gives the lowest response that has any chance.

        Returns
        -------
        ndarray of shape (m, k) or (m,)
            One column for each level, or a vector for a single level.
        """
        wanted = read_vector(levels if np.ndim(levels) else [levels], "levels", np.size(levels))
        if np.any((wanted < 0) | (wanted > 1)):
            raise ValueError(f"levels must be between 0 and 1, got {wanted[(wanted < 0) | (wanted > 1)][0]}")
        quantiles = self._response.decode(self._ask("quantiles", self._encode(X), wanted))
        return quantiles if np.ndim(levels) else quantiles[:, 0]

    def crps(self, X: TableLike, y: TableLike) -> Floats:
        """Return each row's continuous ranked probability score, for which lower is better.

        It is the integral over `z` of ``(cdf(z) - (y <= z))²``. Ordered categories count as 0, 1, 2 and so on.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `IsotonicPath.predict`.
        y : array-like of shape (m,)
            The responses of these rows.

        Returns
        -------
        ndarray of shape (m,)
            The scores.
        """
        rows = self._encode(X)
        return self._ask("score", rows, self._read_responses(y, "y", len(rows.matrix)))[:, 0]

    def pit(self, X: TableLike, y: TableLike, *, random_state: Any = 0) -> Floats:
        """Return the level of each response in its row's distribution: the probability integral transform.

        On held-out rows these are uniform between 0 and 1 if the model is calibrated.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `IsotonicPath.predict`.
        y : array-like of shape (m,)
            The responses of these rows.
        random_state : int, numpy.random.Generator, numpy.random.RandomState or None, default=0
            Where the distribution function jumps at a response, the level is drawn evenly from within the jump.

        Returns
        -------
        ndarray of shape (m,)
            The levels.
        """
        # A stream of its own, since the caller may have drawn the rows from the same seed.
        rows, rng = self._encode(X), np.random.default_rng(read_seed(random_state)).spawn(1)[0]
        below, through = self._ask("jump", rows, self._read_responses(y, "y", len(rows.matrix))).T
        levels: Floats = np.minimum(rng.uniform(below, through), through)
        return levels

    def _encode(self, X: TableLike) -> Encoded:
        rows = self._schema.encode(X, allow_missing=self._index is not None)
        if (is_new := self._is_new(rows)) is not None:
            names = " or ".join(f"column {self._schema.titles[k]!r}" for k in self._steps.space.discrete_columns)
            advice = "; code 0 fits each value apart, so use index=True to predict for new ones"
            refuse_rows(is_new, "X", f"has a value in {names}, or a combination, that training lacked", advice)
        return rows

    def _is_new(self, rows: Encoded) -> AnyArray | None:
        if self._index or not self._steps.refuses_new_labels or 0 not in self._schema.codes:
            return None
        return ~self._steps.space.points.has_strata(self._steps.space.widen(rows)[0])

    def _read_responses(self, values: TableLike, argument: str, n_rows: int) -> Floats:
        if not self._response.labels:
            return read_vector(values, argument, n_rows)
        column = read_values(values, argument, n_rows, like=self._response.expected_kind)
        return self._response.encode(column, argument, is_ordered=True)

    def _read_values(self, values: TableLike) -> Floats:
        values = values if np.ndim(values) else [values]
        # Every response is below infinity, and none below its negative.
        if not self._response.labels and np.asarray(values).dtype.kind == "f":
            values = np.asanyarray(values, np.float64).clip(-np.finfo(np.float64).max, np.finfo(np.float64).max)
        return self._read_responses(values, "values", len(values))

    def _ask(self, question: str, rows: Encoded, numbers: Floats) -> Floats:
        asked, threads = (question, np.ascontiguousarray(numbers)), count_threads(self._n_jobs)
        if self._index:
            index = self._index._predict_encoded(rows.matrix)
            if isinstance(self._model, _core.Bands):
                return self._model.ask(asked, _with_free_columns(index, rows.matrix, self._schema), threads)
            rows = Encoded(index[:, None])
        return self._steps.chances.ask(asked, self._steps.space.widen(rows), threads)

    def __repr__(self) -> str:
        form = "continuous" if isinstance(self._model, _core.Bands) else count(len(self._thresholds), "threshold")
        features = count(len(self._schema.codes), "feature")
        return f"<IsotonicDistribution: {form}, {features}{', by an index' if self._index else ''}>"

    def _to_record(self) -> Record:
        record = {"thresholds": self._thresholds, "response": self._response.to_record(), "sketch": self._sketch}
        record |= {"index": self._index and self._index._to_record(), "bands": None}
        if isinstance(self._model, _core.Bands):
            return record | {"bands": self._model.to_record()}
        space, chances, refuses = self._model
        points = space.to_record(np.arange(space.points.n_nodes, dtype=np.uint32))
        return record | {"space": points, "chances": chances.to_record(), "refuses_new_labels": refuses}

    @classmethod
    def _from_record(cls, record: Record, loss: Loss | None, n_jobs: int | None) -> Self:
        thresholds, response = take(record, "thresholds", np.float64, None), Encoding.from_record(record["response"])
        are_labels = record["bands"] is None and np.isin(thresholds, np.arange(len(response.labels))).all()
        require(len(thresholds) and (are_labels if response.labels else response.is_plain), "thresholds are not valid")
        index = None if record["index"] is None else IsotonicEnsemble._from_record(record["index"], None, n_jobs)
        model: Steps | _core.Bands
        if index and record["bands"] is not None:
            schema = index._schema
            model = _core.Bands.from_record(record["bands"], _free_shapes(schema), any(schema.codes))
        else:
            space = Space.from_record(record["space"], np.arange(len(record["space"]["X"]), dtype=np.uint32), n_jobs)
            require(index is None or space.schema.codes == (1,), "the index is not one rising feature")
            chances = _core.Steps(space.points, space.leaf_of_node, thresholds, record["chances"])
            model, schema = (
                Steps(space, chances, take_value(record, "refuses_new_labels", bool)),
                index._schema if index else space.schema,
            )
        return cls(model, thresholds, response, index, take(record, "sketch", np.float64, None, len(schema.codes)))

    def _check_loaded(self) -> None:
        if isinstance(self._model, Steps):
            self._model.chances.check_order(count_threads(self._n_jobs))

    def _unsaved(self) -> dict[str, Any]:
        return {"loss": None, "n_jobs": self._n_jobs}

    def _view(self, step: int | None, rule: str) -> View:
        def quantiles(matrix: Floats, levels: Floats) -> Floats:
            found, is_new = self._ask("quantiles", Encoded(matrix), levels), self._is_new(Encoded(matrix))
            return found if is_new is None else np.where(is_new[:, None], np.nan, found)

        self._refuse_step(step)
        view = View("median", self._schema, lambda matrix: quantiles(matrix, np.array([0.5]))[:, 0], self._sketch)
        space = None if self._index else self._steps.space
        return dataclasses.replace(view, space=space, quantiles=quantiles, labels=self._response.labels)


def _with_free_columns(index: Floats, matrix: Floats, schema: Schema) -> Floats:
    return np.ascontiguousarray(np.column_stack([index, matrix[:, np.equal(schema.codes, 0)]]))


def _free_shapes(schema: Schema) -> list[int]:
    return [0, *(shape for shape in schema.shapes if abs(shape) != 1)]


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
    if not read_flag(index, "index") and (groups is not None or n_bags != 10 or random_state != 0):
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
    unit = 1.0 if bagging.weight_type != "relative" else math.fsum(weights / len(weights))
    model: Steps | _core.Bands
    # Few distinct responses, each with many rows, are classes. Residuals would blur them.
    if response.labels or len(np.unique(counted.y)) ** 2 <= max(math.fsum(weights / unit), 4):
        line = dataclasses.replace(problem, schema=_INDEX, y=y, weights=weights)
        model = _fit_steps(line, _core.Order.of_points(index[:, None], [1], threads), thresholds, unit, n_jobs, None)
    else:
        bagging = dataclasses.replace(bagging, groups=None if bagging.groups is None else bagging.groups[rows])
        fits = _without_extremes(ensemble, matrix, y, fits)
        columns = _with_free_columns(index, matrix, schema)
        model = _core.Bands.fit(
            columns, _free_shapes(schema), (y, weights, y - fits), bagging, any(schema.codes), threads
        )
        thresholds[-1] = max(thresholds[-1], model.to_record()["quantiles"].max())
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
