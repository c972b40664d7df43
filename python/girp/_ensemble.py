"""The ensemble: a monotone predictor for tables as they come."""

import dataclasses
import functools
import math
import sys
from typing import Any, Self

import numpy as np

from girp import _core
from girp._inputs.arrays import read_values
from girp._inputs.options import EVERYWHERE, count_threads, read_choice, read_count, read_interval, read_seed
from girp._inputs.schema import Schema
from girp._inputs.table import Table, open_table
from girp._losses.base import Loss
from girp._losses.grid import Grid
from girp._losses.mean import Tweedie
from girp._losses.objective import counted
from girp._offsets import add_offset, link_of, read_offset
from girp._problem import Problem
from girp._progress import Report, reporting
from girp._result import SingleModel, View, count, sketch
from girp._storage.records import require, take, take_value
from girp._typing import AnyArray, Floats, Indices, Interval, Record, TableLike
from girp._warnings import warn_of_ensemble
from girp._weights import WEIGHT_TYPES, resolve_weight_type

# Far more than ever helps, and few enough that a slip does not run for days.
_MAX_BAGS = 1000
# With so many rows, an importance is within about a point of its limit.
_TYPICAL_ROWS = 2048
_INTERACTION_SIZES = {"no_interactions": 1, "pairwise": 2}


class IsotonicEnsemble(SingleModel, kind="ensemble"):
    """An average of many small isotonic models, from `fit_ensemble` or `load`. It holds no training rows.

    Examples
    --------
    >>> x = np.linspace(0, 1, 200)
    >>> girp.fit_ensemble(x, 2 * x).predict([0.25, 0.75]).round(2)
    array([0.5, 1.5])
    """

    def __init__(self, schema: Schema, model: _core.Ensemble, details: Record, n_jobs: int | None) -> None:
        self._columns, self._model, self._n_jobs = schema, model, n_jobs
        # The rest of what a file holds: the grid, the sketch, the loss, the total weight and the offset's bounds.
        self._details, self._grid = details, Grid.from_record(details["grid"])
        self._out_of_bag: Floats | None = None

    @property
    def _schema(self) -> Schema:
        return self._columns

    @property
    def oob_prediction(self) -> Floats:
        """Each training row's prediction by the bags that left it out. Files and pickles do not keep it.

        A row that no bag left out, as with ``n_bags=1``, has the prediction of the whole ensemble.
        """
        if self._out_of_bag is None:
            raise AttributeError("oob_prediction is not saved, so only the ensemble that fit_ensemble returned has it")
        return self._out_of_bag.copy()

    def predict(self, X: TableLike, *, offset: TableLike = None) -> Floats:
        """Predict new rows. The result is monotone, to the last bit, in every column with code 1 or -1.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `IsotonicPath.predict`, but any value may be missing.
        offset : float or array-like of shape (m,), optional
            Required if the model was fitted with one, and refused otherwise. 0 gives the model's own part.

        Returns
        -------
        ndarray of shape (m,)
            The predictions.
        """
        if offset is None and self._details["offset_bounds"] is not None:
            raise ValueError("offset is required, since the model was fitted with one; offset=0 gives its own part")
        if offset is not None and self._details["offset_bounds"] is None:
            raise ValueError("offset must be None, since the model was fitted without one")
        matrix = self._schema.encode(X, allow_missing=True).matrix
        has_offsets = offset is not None and len(matrix)
        return self._predict_encoded(
            matrix, read_offset(offset, len(matrix), self._model.link) if has_offsets else None
        )

    def _predict_encoded(self, matrix: Floats, offsets: Floats | None = None) -> Floats:
        return self._finish(self._model.predict(matrix, count_threads(self._n_jobs)), offsets)

    def _finish(self, fits: Floats, offsets: Floats | None) -> Floats:
        if offsets is not None:
            fits = add_offset(self._model.link, fits, offsets).clip(*read_interval(self._details["offset_bounds"], ""))
        return self._grid.round(fits) if self._grid else fits

    def contributions(self, X: TableLike) -> Floats:
        """Split each row's prediction into one part for each column, and a baseline.

        The parts are on the scale of the loss's natural link: identity, log or logit. Interactions are shared by
        Shapley values. A row adds up to its prediction on that scale, before any offset and any rounding to a grid.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `predict`.

        Returns
        -------
        ndarray of shape (m, d + 1)
            The columns are in their training order. The last is the baseline, which is the same for all rows.
        """
        matrix = self._schema.encode(X, allow_missing=True).matrix
        return self._readable().contributions(matrix, count_threads(self._n_jobs))

    @property
    def importances(self) -> Floats:
        """Each column's share of the mean absolute contribution. They sum to 1, unless the model is a constant.

        The mean is over rows whose columns vary independently, each as it did in training.
        """
        shares: Floats = self._mean_contributions / (self._mean_contributions.sum() or 1)
        return shares

    @functools.cached_property
    def _mean_contributions(self) -> AnyArray:
        parts = self._readable().contributions(self._model.typical_rows(_TYPICAL_ROWS), count_threads(self._n_jobs))
        return np.asarray(np.abs(parts[:, :-1]).mean(axis=0))

    def terms(self) -> dict[str, AnyArray]:
        """List the effect of each column alone, on the scale of `contributions`.

        Under ``interaction_cst="no_interactions"`` these are the contributions, and with the baseline the whole model.

        Returns
        -------
        dict of str to ndarray
            The columns "column", "label", "value", "effect" and "weight", which a data frame takes as they are. A
            category has a row for each label. A number has one for each knot of its curve, and is linear in between.
            A time has its seconds as the value and itself as the label. Missing values have a row with neither.
            "weight" is the training weight that a row stands for.
        """
        encodings, parts = self._schema.encodings, []
        found = self._readable().terms([range(len(encoding.labels)) for encoding in encodings])
        for title, encoding, entries in zip(self._schema.titles, encodings, found, strict=True):
            (x, effects, shares), labels = np.transpose(entries), np.full(len(entries), None)
            labels[:-1] = None if encoding.kind == "numbers" else encoding.decode(x[:-1]).tolist()
            values = x + (np.nan if encoding.labels else encoding.origin)
            parts.append((np.full(len(x), title, object), labels, values, effects, shares * self._details["weight"]))
        columns = map(np.concatenate, zip(*parts, strict=True))
        return dict(zip(("column", "label", "value", "effect", "weight"), columns, strict=True))

    def _readable(self) -> _core.Ensemble:
        if self._details["weight"] is None:
            raise ValueError("this ensemble was saved in format 2, which lacks what an explanation needs; refit it")
        return self._model

    def __repr__(self) -> str:
        trees, features = count(self._model.n_trees, "tree"), count(len(self._schema.codes), "feature")
        return f"<IsotonicEnsemble: {trees}, {self._details['loss']}, {features}>"

    def _to_record(self) -> Record:
        return {"schema": self._schema.to_record(), "model": self._model.to_record(), **self._details}

    @classmethod
    def _from_record(cls, record: Record, loss: Loss | None, n_jobs: int | None) -> Self:
        schema, weight = Schema.from_record(record["schema"]), take_value(record, "weight", float, type(None))
        take(record, "sketch", np.float64, None, len(schema.codes))
        read_interval(record["offset_bounds"], "offset_bounds")
        require(weight is None or 0 < weight < np.inf, "the total weight is not valid")
        details = {name: record[name] for name in ("grid", "sketch", "loss", "weight", "offset_bounds")}
        return cls(schema, _core.Ensemble.from_record(record["model"], schema.shapes), details, n_jobs)

    def _unsaved(self) -> dict[str, Any]:
        return {"loss": None, "n_jobs": self._n_jobs}

    def _view(self, step: int | None, rule: str) -> View:
        self._refuse_step(step)
        return View("ensemble", self._schema, self._predict_encoded, self._details["sketch"])


def fit_ensemble(
    X: TableLike,
    y: TableLike,
    loss: Loss | str = "squared",
    *,
    sample_weight: TableLike = None,
    weight_type: str = "auto",
    offset: TableLike = None,
    monotonic_cst: Any = 1,
    interaction_cst: Any = None,
    bounds: tuple[float | None, float | None] = (None, None),
    n_bags: int = 10,
    groups: TableLike = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
    progress: bool | Report = False,
) -> IsotonicEnsemble:
    """Fit a monotone model for prediction, on a table that may have missing values and unconstrained columns.

    Each bag leaves out a fifth of the rows. On the others it fits a smooth additive model, and then adds trees
    whose leaves are exact isotonic fits. The rows left out decide what is kept, so there is nothing to tune.

    Parameters
    ----------
    X : array-like or data frame of shape (n, d) or (n,)
        As in `fit`, but any value may be missing.
    y : array-like of shape (n,)
        Responses. With a loss of your own the shape may be (n, k).
    loss : Loss or str, default="squared"
        As in `fit`. Predicted rates and probabilities never reach 0 or 1.
    sample_weight : array-like of shape (n,), optional
        Not negative. For a rate, give the exposure here, and for a share the number of trials.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        "frequency": a weight counts observations, so larger weights are more evidence. "relative": only their ratios
        matter, as with survey weights. "auto" takes them as frequencies if the table is a frequency table, or if
        shares or rates times their weights are whole numbers.
    offset : float or array-like of shape (n,), optional
        A known term on the scale of the loss's natural link, such as the log of an exposure for counts. That link is
        the log for Poisson, Gamma and Tweedie loss, the logit for Bernoulli loss, and otherwise the identity.
    monotonic_cst : int, sequence of int, dict or "auto", default=1
        As in scikit-learn: 1 rises, -1 falls, and 0 is no constraint. Text and unordered categories need 0.
        A dict gives 0 to the columns that it leaves out. "auto" finds a direction for every column that has an order.
    interaction_cst : {"no_interactions", "pairwise"} or sequence of sets of columns, optional
        Which columns' effects may depend on one another, on the scale of the natural link. Columns are given by name
        or position, and those that no set lists form one more set. By default any may.
    bounds : tuple of (float or None, float or None), default=(None, None)
        The lowest and the highest prediction allowed.
    n_bags : int, default=10
        More bags take longer, and predict slightly better.
    groups : array-like of shape (n,), optional
        Rows with the same label are left out of a bag together. Give it where rows are not independent, such as
        several years of one customer.
    random_state : int, numpy.random.Generator, numpy.random.RandomState or None, default=0
        Decides the bags. None draws a new seed each time.
    n_jobs : int, optional
        As in `fit`. The result does not depend on it.
    progress : bool or callable, default=False
        As in `fit`.

    Returns
    -------
    IsotonicEnsemble
        The average of the bags.

    See Also
    --------
    fit : The exact isotonic regression, and its path.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> table = {"dose": rng.uniform(size=2000), "site": rng.choice(["a", "b"], 2000)}
    >>> response = table["dose"] * np.where(table["site"] == "a", 1, 3) + rng.normal(0, 0.1, 2000)
    >>> model = girp.fit_ensemble(table, response, monotonic_cst={"dose": 1})
    >>> model.predict([{"dose": 0.5, "site": "a"}, {"dose": 0.5, "site": "b"}]).round(1)
    array([0.5, 1.5])
    """
    interval, threads, table = read_interval(bounds, "bounds"), count_threads(n_jobs), open_table(X, "X")
    with reporting(progress) as report:
        problem = Problem.read(
            table, y, loss, sample_weight, monotonic_cst, interval, threads, is_exact=False, offset=offset
        )
        bagging = Bagging.read(problem, n_bags, groups, weight_type, random_state, interaction_cst)
        return fit_bags(problem, table, interval, bagging, n_jobs, report)[0]


@dataclasses.dataclass(frozen=True)
class Bagging:
    """How the rows are divided among the bags, and which columns may interact there."""

    n_bags: int
    groups: Indices | None
    weight_type: str
    seed: int
    interactions: int | list[list[int]] | None

    @classmethod
    def read(
        cls, problem: Problem, n_bags: Any, groups: TableLike, weight_type: Any, random_state: Any, interaction_cst: Any
    ) -> Self:
        if read_count(n_bags, "n_bags", 1) > _MAX_BAGS:
            raise ValueError(f"n_bags must be at most {_MAX_BAGS}, got {n_bags}")
        if groups is not None:
            labels = read_values(groups, "groups", len(problem.y), problem.weights > 0).values
            groups = np.unique(labels, return_inverse=True)[1].astype(np.uint32)
        weight_type = resolve_weight_type(problem, read_choice(weight_type, "weight_type", WEIGHT_TYPES), may_warn=True)
        return cls(
            int(n_bags), groups, weight_type, read_seed(random_state), _read_sets(interaction_cst, problem.schema)
        )


def _read_sets(interaction_cst: Any, schema: Schema) -> int | list[list[int]] | None:
    if interaction_cst is None:
        return None
    if isinstance(interaction_cst, str):
        return _INTERACTION_SIZES[read_choice(interaction_cst, "interaction_cst", list(_INTERACTION_SIZES))]
    given: list[Any] = list(interaction_cst) if np.iterable(interaction_cst) else [None]
    if any(isinstance(columns, str) or not np.iterable(columns) for columns in given):
        raise TypeError(f"interaction_cst must be a list of sets of columns, got {interaction_cst!r}")
    sets = [sorted({schema.find(column, "interaction_cst") for column in columns}) for columns in given]
    unlisted = set(range(len(schema.codes))).difference(*sets)
    return 1 if max(map(len, [*sets, unlisted])) == 1 else sets


def fit_bags(
    problem: Problem, table: Table, bounds: Interval, bagging: Bagging, n_jobs: int | None, report: Report | None
) -> tuple[IsotonicEnsemble, AnyArray]:
    """Also return whether each row was left out by some bag."""
    loss, schema, matrix, weights, offsets = (
        problem.loss,
        problem.schema,
        problem.matrix,
        problem.weights,
        problem.offsets,
    )
    # With an offset, the bounds wait until it has been added.
    function = loss._as_function(problem.y, weights, bounds if offsets is None else EVERYWHERE)
    y, threads = counted(problem.y, weights), count_threads(n_jobs)
    loss._refuse_unfittable(y, function.bounds)
    supported = loss._supported_fits(problem.y, weights, bagging.weight_type != "relative")
    unabsorbed = offsets if offsets is not None and link_of(loss._off_grid) == "logit" else np.empty(0)
    rows, limits = (function.y, weights, unabsorbed), (supported, function.bounds)
    fitted, out_of_bag, opposed, is_cut_short = _core.Ensemble.fit(
        matrix, schema.shapes, rows, function.kernel, limits, bagging, (threads, report)
    )
    warn_of_ensemble([table.describe(column) for column in opposed], is_cut_short)
    is_left_out = ~np.isnan(out_of_bag)
    out_of_bag[~is_left_out] = fitted.predict(matrix[~is_left_out], threads)
    if offsets is not None and isinstance(loss._off_grid, Tweedie) and fitted.link == "log":
        # The fit has balanced the totals under the weights that absorbed the offsets, which are not the caller's.
        exposures = weights / weights.max() * np.exp((loss._off_grid.power - 1) * (offsets - offsets.max()))
        ratio, record = (
            max(exposures @ problem.y, 0) / (exposures @ fitted.predict(matrix, threads)) or 1,
            fitted.to_record(),
        )
        moved = {
            "origin": record["origin"] + np.log(ratio),
            "range": [min(end * float(ratio), sys.float_info.max) for end in record["range"]],
        }
        fitted, out_of_bag = _core.Ensemble.from_record(record | moved, schema.shapes), out_of_bag * ratio
    categories, grid = (
        [column for column, shape in enumerate(schema.shapes) if shape == 2],
        _grid_off_poles(loss, y, bounds),
    )
    details = {
        "grid": grid and grid.to_record(),
        "sketch": sketch(counted(matrix, weights), counted(weights, weights), categories),
        "loss": repr(loss),
        "weight": min(math.fsum(weights / weights.max()) * float(weights.max()), sys.float_info.max),
        "offset_bounds": None if offsets is None else [end if np.isfinite(end) else None for end in bounds],
    }
    model = IsotonicEnsemble(schema, fitted, details, n_jobs)
    model._out_of_bag = model._finish(out_of_bag, offsets)
    return model, is_left_out


def _grid_off_poles(loss: Loss, y: Floats, bounds: Interval) -> Grid | None:
    """Return the grid of the loss, less an end at which some response would have an infinite loss."""
    if not (grid := loss._fit_grid(bounds)):
        return None
    ends = np.array(grid.steps)
    for side, inwards in enumerate((1, -1)):
        is_open = np.isfinite(ends[side]) and ends[0] < ends[1]
        if is_open and np.isinf(loss._checked_formula("value", grid.to_fits(np.full(len(y), ends[side])), y)).any():
            ends[side] += inwards
    low, high = grid.to_fits(ends).tolist()
    return Grid.within(grid.step, (low, high))
