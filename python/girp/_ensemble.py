"""The ensemble: a monotone predictor for tables as they come."""

import dataclasses
from typing import Any, Self

import numpy as np

from girp import _core
from girp._inputs.arrays import read_column
from girp._inputs.options import count_threads, read_count, read_interval
from girp._inputs.schema import Schema
from girp._inputs.table import open_table
from girp._losses.base import Loss
from girp._losses.grid import Grid
from girp._losses.objective import counted
from girp._problem import Problem
from girp._progress import Report, reporting
from girp._result import SingleModel, View, count, sketch
from girp._storage.records import take, take_value
from girp._typing import Floats, Indices, Interval, Record, TableLike

# Far more than ever helps, and few enough that a slip does not run for days.
_MAX_BAGS = 1000


@dataclasses.dataclass(eq=False, repr=False)
class IsotonicEnsemble(SingleModel, kind="ensemble"):
    """An average of many small isotonic models, from `fit_ensemble` or `load`. It holds no training rows.

    Examples
    --------
    >>> x = np.linspace(0, 1, 200)
    >>> girp.fit_ensemble(x, 2 * x).predict([0.25, 0.75]).round(2)
    array([0.5, 1.5])
    """

    _columns: Schema
    _additive: _core.Additive
    _grid: Grid | None
    _sketch: Floats
    _loss_name: str
    _n_jobs: int | None
    _out_of_bag: Floats | None = None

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
        predictions = self._additive.predict(matrix, count_threads(self._n_jobs))
        return self._grid.round(predictions) if self._grid else predictions

    def __repr__(self) -> str:
        tables, features = count(self._additive.n_tables, "table"), count(len(self._schema.codes), "feature")
        return f"<IsotonicEnsemble: {tables}, {self._loss_name}, {features}>"

    def _to_record(self) -> Record:
        return {
            "schema": self._schema.to_record(),
            "additive": self._additive.to_record(),
            "grid": self._grid and self._grid.to_record(),
            "sketch": self._sketch,
            "loss": self._loss_name,
        }

    @classmethod
    def _from_record(cls, record: Record, loss: Loss | None, n_jobs: int | None) -> Self:
        schema, grid = Schema.from_record(record["schema"]), Grid.from_record(record["grid"])
        additive = _core.Additive.from_record(record["additive"], schema.shapes)
        rows = take(record, "sketch", np.float64, None, len(schema.codes))
        return cls(schema, additive, grid, rows, take_value(record, "loss", str), n_jobs)

    def _unsaved(self) -> dict[str, Any]:
        return {"loss": None, "n_jobs": self._n_jobs}

    def _view(self, step: int | None, rule: str) -> View:
        self._refuse_step(step)
        return View("ensemble", self._schema, self._predict_encoded, self._sketch, has_strata=False)


def fit_ensemble(
    X: TableLike,
    y: TableLike,
    loss: Loss | str = "squared",
    *,
    sample_weight: TableLike = None,
    monotonic_cst: Any = 1,
    bounds: tuple[float | None, float | None] = (None, None),
    n_bags: int = 10,
    groups: TableLike = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
    progress: bool | Report = False,
) -> IsotonicEnsemble:
    """Fit a monotone model for prediction, on a table that may have missing values and unconstrained columns.

    Each bag leaves out a fifth of the rows. On the others it fits a smooth additive model, and then adds small
    exact isotonic tables for the interactions. The rows left out decide when to stop, so there is nothing to tune.

    Parameters
    ----------
    X : array-like or data frame of shape (n, d) or (n,)
        As in `fit`, but any value may be missing.
    y : array-like of shape (n,)
        Responses. With a loss of your own the shape may be (n, k).
    loss : Loss or str, default="squared"
        As in `fit`. Predicted rates and probabilities never reach 0 or 1.
    sample_weight : array-like of shape (n,), optional
        Not negative. For a rate, give the exposure here.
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
    bagging = int(n_bags), None if groups is None else _read_groups(groups, table.n_rows), _read_seed(random_state)
    with reporting(progress) as report:
        problem = Problem.read(table, y, loss, sample_weight, monotonic_cst, interval, threads, is_exact=False)
        return fit_bags(problem, interval, bagging, n_jobs, report)


def fit_bags(
    problem: Problem,
    bounds: Interval,
    bagging: tuple[int, Indices | None, int],
    n_jobs: int | None,
    report: Report | None,
) -> IsotonicEnsemble:
    """`bagging` holds the number of bags, each row's group and the seed."""
    loss, schema, matrix, weights = problem.loss, problem.schema, problem.matrix, problem.weights
    grid, function = loss._fit_grid(bounds), loss._as_function(problem.y, weights, bounds)
    loss._refuse_unfittable(counted(problem.y, weights), function.bounds)
    low, high = np.clip(loss._supported_fits(problem.y, weights), *function.bounds)
    additive, out_of_bag = _core.Additive.fit_ensemble(
        matrix,
        schema.shapes,
        (function.y, weights),
        function.kernel,
        (low, high),
        bagging,
        (count_threads(n_jobs), report),
    )
    model = IsotonicEnsemble(schema, additive, grid, sketch(counted(matrix, weights)), repr(loss), n_jobs)
    never_left_out = np.isnan(out_of_bag)
    out_of_bag[never_left_out] = model._predict_encoded(matrix[never_left_out])
    model._out_of_bag = grid.round(out_of_bag) if grid else out_of_bag
    return model


def _read_groups(groups: TableLike, n_rows: int) -> Indices:
    return np.unique(read_column(groups, "groups", n_rows).values, return_inverse=True)[1].astype(np.uint32)


def _read_seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.RandomState):
        return int.from_bytes(random_state.bytes(8))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int.from_bytes(np.random.default_rng(random_state).bytes(8))
    return read_count(random_state, "random_state", 0)
