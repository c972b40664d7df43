"""The whole distribution of the response, monotone in the features."""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from girp import _core
from girp._ensemble import IsotonicEnsemble, fit_ensemble
from girp._inputs.arrays import read_values, read_vector, read_weights
from girp._inputs.encoding import Encoding
from girp._inputs.options import EVERYWHERE, count_threads, read_choice, read_count
from girp._inputs.schema import Encoded, Schema
from girp._inputs.table import open_table
from girp._losses.base import Loss
from girp._problem import Problem
from girp._progress import Report, reporting
from girp._result import SingleModel, View, count, sketch
from girp._space import Space
from girp._storage.records import require, take
from girp._typing import AnyArray, Floats, Record, TableLike
from girp._warnings import warn_if_scattered
from girp._weights import WEIGHT_TYPES

# A chance that misses a level by less than this has only been rounded.
_ROUNDING = 1e-12
# Chances computed at a time, which bounds the memory of a prediction.
_BATCH = 2**21


@dataclasses.dataclass(eq=False, repr=False)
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

    # The training points, and for each of them a row of chances.
    _space: Space
    _chances: Floats
    # Ordered categories count as their positions.
    _thresholds: Floats
    _response: Encoding
    # With `index=True`, what turns a row into a point.
    _index: IsotonicEnsemble | None
    _sketch: Floats
    _predictor: _core.Predictor | None = None

    @property
    def thresholds(self) -> AnyArray:
        """The responses at which the distribution function may jump, ascending."""
        labels = self._response.labels
        return np.array(labels, object).take(self._thresholds.astype(np.intp)) if labels else self._thresholds.copy()

    @property
    def _schema(self) -> Schema:
        return self._index._schema if self._index else self._space.schema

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
        if values is None:
            return self._in_batches(self._encode(X), lambda chances, _: chances)
        passed = np.searchsorted(self._thresholds, self._read_values(values), "right")
        return self._in_batches(self._encode(X), lambda chances, _: np.where(passed > 0, chances[:, passed - 1], 0))

    def quantile(self, X: TableLike, levels: TableLike) -> AnyArray:
        """Return the lowest threshold at which each row's distribution function reaches each level.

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
        quantiles = self.thresholds.take(self._quantile_places(self._encode(X), wanted))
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
        rows, z = self._encode(X), self._thresholds
        observed = self._read_responses(y, "y", len(rows.matrix))

        def score(chances: Floats, batch: slice) -> Floats:
            inner, turn = chances[:, :-1], np.clip(observed[batch, None], z[:-1], z[1:])
            outside = np.maximum(z[0] - observed[batch], 0) + np.maximum(observed[batch] - z[-1], 0)
            scores: Floats = outside + (inner**2 * (turn - z[:-1]) + (1 - inner) ** 2 * (z[1:] - turn)).sum(axis=1)
            return scores

        return self._in_batches(rows, score)

    def _encode(self, X: TableLike) -> Encoded:
        return self._schema.encode(X, allow_missing=self._index is not None)

    def _read_responses(self, values: TableLike, argument: str, n_rows: int) -> Floats:
        if not self._response.labels:
            return read_vector(values, argument, n_rows)
        return self._response.encode(
            read_values(values, argument, n_rows, like=self._response.expected_kind), argument, is_ordered=True
        )

    def _read_values(self, values: TableLike) -> Floats:
        values = values if np.ndim(values) else [values]
        # Every response is below infinity, and none below its negative.
        if not self._response.labels and np.asarray(values).dtype.kind == "f":
            values = np.clip(np.asarray(values, np.float64), -np.finfo(np.float64).max, np.finfo(np.float64).max)
        return self._read_responses(values, "values", len(values))

    def _quantile_places(self, rows: Encoded, levels: Floats) -> AnyArray:
        least = np.maximum(levels * (1 - _ROUNDING), np.finfo(np.float64).smallest_subnormal)
        return self._in_batches(rows, lambda chances, _: np.stack([(chances < q).sum(axis=1) for q in least], axis=1))

    def _in_batches(self, rows: Encoded, reduce: Callable[[Floats, slice], AnyArray]) -> AnyArray:
        """Return what `reduce` makes of each batch's chances, end to end."""
        if self._index:
            rows = Encoded(self._index._predict_encoded(rows.matrix)[:, None])
        if self._predictor is None:
            self._predictor = _core.Predictor(self._space.points, self._chances)
        (highest, lowest), size, parts = self._space.widen(rows), _BATCH // len(self._thresholds) + 1, []
        for batch in (slice(first, first + size) for first in range(0, max(len(highest), 1), size)):
            ends = highest[batch], lowest[batch]
            parts.append(reduce(self._predictor.predict(self._chances, ends, count_threads(self._space.n_jobs)), batch))
        return np.concatenate(parts)

    def __repr__(self) -> str:
        sizes = count(len(self._thresholds), "threshold"), count(len(self._schema.codes), "feature")
        return f"<IsotonicDistribution: {', '.join(sizes)}{', by an index' if self._index else ''}>"

    def _to_record(self) -> Record:
        return {
            "space": self._space.to_record(np.arange(len(self._chances), dtype=np.uint32)),
            "chances": self._chances,
            "thresholds": self._thresholds,
            "response": self._response.to_record(),
            "index": self._index and self._index._to_record(),
            "sketch": self._sketch,
        }

    @classmethod
    def _from_record(cls, record: Record, loss: Loss | None, n_jobs: int | None) -> Self:
        thresholds, response = take(record, "thresholds", np.float64, None), Encoding.from_record(record["response"])
        are_labels = not response.labels or np.isin(thresholds, np.arange(len(response.labels))).all()
        require(len(thresholds) and np.all(thresholds[1:] > thresholds[:-1]) and are_labels, "thresholds are not valid")
        chances = take(record, "chances", np.float64, None, len(thresholds))
        rise = np.all(chances[:, 0] >= 0) and np.all(chances[:, 1:] >= chances[:, :-1]) and np.all(chances[:, -1] == 1)
        require(rise, "chances do not rise from 0 to 1")
        space = Space.from_record(record["space"], np.arange(len(chances), dtype=np.uint32), n_jobs)
        index = None if record["index"] is None else IsotonicEnsemble._from_record(record["index"], None, n_jobs)
        require(index is None or space.schema.codes == (1,), "the index is not one rising feature")
        rows = take(record, "sketch", np.float64, None, len((index._schema if index else space.schema).codes))
        return cls(space, chances[space.leaf_of_node], thresholds, response, index, rows)

    def _unsaved(self) -> dict[str, Any]:
        return {"loss": None, "n_jobs": self._space.n_jobs}

    def _view(self, step: int | None, rule: str) -> View:
        def quantiles(matrix: Floats, levels: Floats) -> Floats:
            return self._thresholds.take(self._quantile_places(Encoded(matrix), levels))

        self._refuse_step(step)
        view = View("median", self._schema, lambda matrix: quantiles(matrix, np.array([0.5]))[:, 0], self._sketch)
        return dataclasses.replace(
            view, space=None if self._index else self._space, quantiles=quantiles, labels=self._response.labels
        )


def fit_distribution(
    X: TableLike,
    y: TableLike,
    *,
    sample_weight: TableLike = None,
    weight_type: str = "auto",
    monotonic_cst: Any = 1,
    max_thresholds: int = 256,
    index: bool = False,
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
        If `y` has more distinct values, this many of its quantiles stand for them, from the lowest to the highest.
    index : bool, default=False
        False orders the rows by `X`. True orders them by an ensemble's prediction of their mean, which suits more
        than two or three features: there few rows compare, and the bands of the exact fit are too narrow.
    n_jobs : int, optional
        As in `fit`.
    progress : bool or callable, default=False
        As in `fit`.

    Returns
    -------
    IsotonicDistribution
        It holds the training points, and eight bytes for each of them and each threshold.

    Examples
    --------
    >>> x = np.arange(1000)
    >>> girp.fit_distribution(x, x // 500 + x % 10).quantile([100, 900], [0.15, 0.85])
    array([[1., 8.],
           [2., 9.]])
    """
    n_thresholds, threads, table = (
        read_count(max_thresholds, "max_thresholds", 2),
        count_threads(n_jobs),
        open_table(X, "X"),
    )
    if not isinstance(index, bool | np.bool_):
        raise TypeError(f"index must be True or False, got {index!r}")
    read_choice(weight_type, "weight_type", WEIGHT_TYPES)
    column = read_values(y, "y", table.n_rows, read_weights(sample_weight, table.n_rows) > 0)
    response = Encoding(column.kind, column.labels) if column.kind == "ordered categories" else Encoding()
    y, ensemble = column.values if response.labels else y, None
    with reporting(progress) as report:
        if index:
            # The ensemble takes nearly all the time, and reports its own end.
            options = {"sample_weight": sample_weight, "monotonic_cst": monotonic_cst, "n_jobs": n_jobs}
            ensemble, report = (
                fit_ensemble(table, y, weight_type=weight_type, progress=report or False, **options),
                None,
            )
            table, monotonic_cst = open_table(_index_by_cell(ensemble, X), "X"), 1
        problem = Problem.read(table, y, "squared", sample_weight, monotonic_cst, EVERYWHERE, threads)
        problem = problem.take(problem.weights > 0)
        points = _core.Order.of_points(problem.matrix, problem.schema.codes, threads)
        warn_if_scattered(table, problem.schema, problem.matrix, points.n_strata)
        thresholds = _choose_thresholds(problem.y, problem.weights, n_thresholds)
        places = np.searchsorted(thresholds, problem.y).astype(np.float64)
        chances = _core.fit_distribution(points, (places, problem.weights), len(thresholds), threads, report)
    nodes = np.arange(points.n_nodes, dtype=np.uint32)
    if problem.schema.is_line:
        # Interpolation needs only the ends of each level stretch.
        changes = (chances[1:] != chances[:-1]).any(axis=1)
        nodes = nodes[np.r_[True, changes] | np.r_[changes, True]]
        points, chances = (
            _core.Order.of_points(points.coordinates(nodes), problem.schema.codes, threads),
            chances[nodes],
        )
    space = Space(problem.schema, points, np.arange(len(nodes), dtype=np.uint32), n_jobs)
    rows = ensemble._sketch if ensemble else sketch(problem.matrix, problem.weights, space.discrete_columns)
    return IsotonicDistribution(space, chances, thresholds, response, ensemble, rows)


def _index_by_cell(ensemble: IsotonicEnsemble, X: TableLike) -> Floats:
    """Give equal rows one index. The slight differences between them would sort their responses by chance."""
    _, cell, counts = np.unique(ensemble.predict(X), return_inverse=True, return_counts=True)
    means: Floats = np.bincount(cell, ensemble.oob_prediction) / counts
    return means[cell]


def _choose_thresholds(y: Floats, weights: Floats, limit: int) -> Floats:
    _, distinct, masses = _core.distinct_samples(np.zeros(len(y), np.uint32), 1, y, weights)
    if len(distinct) <= limit:
        return distinct
    through = np.cumsum(masses)
    inner = np.searchsorted(through, np.linspace(0, through[-1], limit)[:-1] * (1 - _ROUNDING))
    return np.unique(np.append(distinct[inner], distinct[-1]))
