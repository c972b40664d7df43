"""The whole distribution of the response, monotone in the features."""

import dataclasses
from typing import Any, NamedTuple, Self, cast

import numpy as np

from girp import _core
from girp._base.result import SingleModel, View, count
from girp._base.space import Space
from girp._ensemble.model import IsotonicEnsemble
from girp._inputs.arrays import read_values, read_vector
from girp._inputs.columns import refuse_rows
from girp._inputs.encoding import Encoding
from girp._inputs.options import count_threads, read_seed
from girp._inputs.schema import Encoded, Schema
from girp._losses.base import Loss
from girp._storage.records import require, take, take_value
from girp._typing import AnyArray, Floats, Record, TableLike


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
        """The responses at which `cdf` is given by default, ascending. Steps lie only there, and bands anywhere."""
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
            advice = "; code 0 fits each value apart. For new ones use index=True, with that column as groups"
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
            if isinstance(self._model, _core.Bands):
                return self._model.ask(asked, self._index._model, rows.matrix, threads)
            rows = Encoded(self._index._predict_encoded(rows.matrix)[:, None])
        return self._steps.chances.ask(asked, self._steps.space.widen(rows), threads)

    def __repr__(self) -> str:
        form = "bands" if isinstance(self._model, _core.Bands) else count(len(self._thresholds), "threshold")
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
            model = _core.Bands.from_record(record["bands"], schema.shapes)
        else:
            space = Space.from_record(record["space"], np.arange(len(record["space"]["X"]), dtype=np.uint32), n_jobs)
            require(index is None or space.schema.codes == (1,), "the index is not one rising feature")
            chances = _core.Steps(space.points, space.leaf_of_node, thresholds, record["chances"])
            model = Steps(space, chances, take_value(record, "refuses_new_labels", bool))
            schema = index._schema if index else space.schema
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
        levels = space.levels() if space else ()
        return dataclasses.replace(view, space=space, levels=levels, quantiles=quantiles, labels=self._response.labels)
