"""The ensemble: a monotone predictor for tables as they come."""

import dataclasses
from typing import Any, Self

import numpy as np

from girp import _core
from girp._inputs.arrays import read_values
from girp._inputs.options import count_threads, read_choice, read_count, read_interval
from girp._inputs.schema import Schema
from girp._inputs.table import Table, open_table
from girp._losses.base import Loss
from girp._losses.grid import Grid
from girp._losses.objective import counted
from girp._problem import Problem
from girp._progress import Report, reporting
from girp._result import SingleModel, View, count, sketch
from girp._storage.records import take, take_value
from girp._typing import Floats, Indices, Interval, Record, TableLike
from girp._warnings import warn_of_ensemble
from girp._weights import WEIGHT_TYPES, resolve_weight_type

# Far more than ever helps, and few enough that a slip does not run for days.
_MAX_BAGS = 1000


class IsotonicEnsemble(SingleModel, kind="ensemble"):
    """An average of many small isotonic models, from `fit_ensemble` or `load`. It holds no training rows.

    Examples
    --------
    >>> x = np.linspace(0, 1, 200)
    >>> girp.fit_ensemble(x, 2 * x).predict([0.25, 0.75]).round(2)
    array([0.5, 1.5])
    """

    def __init__(
        self, schema: Schema, model: _core.Ensemble, grid: Grid | None, sketch: Floats, loss: str, n_jobs: int | None
    ) -> None:
        self._columns, self._model, self._grid, self._sketch = schema, model, grid, sketch
        self._loss_name, self._n_jobs = loss, n_jobs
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

    def predict(self, X: TableLike) -> Floats:
        """Predict new rows. The result is monotone, to the last bit, in every column with code 1 or -1.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `IsotonicPath.predict`, but any value may be missing.

        Returns
        -------
        ndarray of shape (m,)
            The predictions.
        """
        return self._predict_encoded(self._schema.encode(X, allow_missing=True).matrix)

    def _predict_encoded(self, matrix: Floats) -> Floats:
        predictions = self._model.predict(matrix, count_threads(self._n_jobs))
        return self._grid.round(predictions) if self._grid else predictions

    def __repr__(self) -> str:
        trees, features = count(self._model.n_trees, "tree"), count(len(self._schema.codes), "feature")
        return f"<IsotonicEnsemble: {trees}, {self._loss_name}, {features}>"

    def _to_record(self) -> Record:
        return {
            "schema": self._schema.to_record(),
            "model": self._model.to_record(),
            "grid": self._grid and self._grid.to_record(),
            "sketch": self._sketch,
            "loss": self._loss_name,
        }

    @classmethod
    def _from_record(cls, record: Record, loss: Loss | None, n_jobs: int | None) -> Self:
        schema, grid = Schema.from_record(record["schema"]), Grid.from_record(record["grid"])
        model = _core.Ensemble.from_record(record["model"], schema.shapes)
        rows = take(record, "sketch", np.float64, None, len(schema.codes))
        return cls(schema, model, grid, rows, take_value(record, "loss", str), n_jobs)

    def _unsaved(self) -> dict[str, Any]:
        return {"loss": None, "n_jobs": self._n_jobs}

    def _view(self, step: int | None, rule: str) -> View:
        self._refuse_step(step)
        return View("ensemble", self._schema, self._predict_encoded, self._sketch)


def fit_ensemble(
    X: TableLike,
    y: TableLike,
    loss: Loss | str = "squared",
    *,
    sample_weight: TableLike = None,
    weight_type: str = "auto",
    monotonic_cst: Any = 1,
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
    monotonic_cst : int, sequence of int, dict or "auto", default=1
        As in scikit-learn: 1 rises, -1 falls, and 0 is no constraint. Text and unordered categories need 0.
        A dict gives 0 to the columns that it leaves out. "auto" finds a direction for every column that has an order.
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
    if read_count(n_bags, "n_bags", 1) > _MAX_BAGS:
        raise ValueError(f"n_bags must be at most {_MAX_BAGS}, got {n_bags}")
    labels, seed = None if groups is None else _read_groups(groups, table.n_rows), _read_seed(random_state)
    read_choice(weight_type, "weight_type", WEIGHT_TYPES)
    with reporting(progress) as report:
        problem = Problem.read(table, y, loss, sample_weight, monotonic_cst, interval, threads, is_exact=False)
        bagging = Bagging(int(n_bags), labels, resolve_weight_type(problem, weight_type, may_warn=True), seed)
        return _fit_bags(problem, table, interval, bagging, n_jobs, report)


@dataclasses.dataclass(frozen=True)
class Bagging:
    """How the rows are divided among the bags."""

    n_bags: int
    groups: Indices | None
    weight_type: str
    seed: int


def _fit_bags(
    problem: Problem, table: Table, bounds: Interval, bagging: Bagging, n_jobs: int | None, report: Report | None
) -> IsotonicEnsemble:
    loss, schema, matrix, weights = problem.loss, problem.schema, problem.matrix, problem.weights
    function, y = loss._as_function(problem.y, weights, bounds), counted(problem.y, weights)
    loss._refuse_unfittable(y, function.bounds)
    supported = loss._supported_fits(problem.y, weights, bagging.weight_type != "relative")
    rows, watch = (function.y, weights), (count_threads(n_jobs), report)
    fitted, out_of_bag, opposed, is_cut_short = _core.Ensemble.fit(
        matrix, schema.shapes, rows, function.kernel, (supported, function.bounds), bagging, watch
    )
    warn_of_ensemble([table.describe(column) for column in opposed], is_cut_short)
    grid = _grid_off_poles(loss, y, bounds)
    categories = [column for column, shape in enumerate(schema.shapes) if shape == 2]
    outline = sketch(counted(matrix, weights), counted(weights, weights), categories)
    model = IsotonicEnsemble(schema, fitted, grid, outline, repr(loss), n_jobs)
    never_left_out = np.isnan(out_of_bag)
    out_of_bag[never_left_out] = model._predict_encoded(matrix[never_left_out])
    model._out_of_bag = grid.round(out_of_bag) if grid else out_of_bag
    return model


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


def _read_groups(groups: TableLike, n_rows: int) -> Indices:
    return np.unique(read_values(groups, "groups", n_rows).values, return_inverse=True)[1].astype(np.uint32)


def _read_seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.RandomState):
        return int.from_bytes(random_state.bytes(8))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int.from_bytes(np.random.default_rng(random_state).bytes(8))
    return read_count(random_state, "random_state", 0)
