"""Fits an ensemble."""

import dataclasses
import math
import sys
from typing import Any, Self

import numpy as np

from girp import _core
from girp._base.offsets import link_of, ratio_of_totals
from girp._base.problem import Problem
from girp._base.progress import Report, reporting
from girp._base.result import sketch
from girp._base.warnings import warn_of_ensemble
from girp._base.weights import WEIGHT_TYPES, resolve_weight_type
from girp._ensemble.model import IsotonicEnsemble
from girp._inputs.arrays import read_values
from girp._inputs.options import EVERYWHERE, count_threads, read_choice, read_count, read_interval, read_seed
from girp._inputs.schema import Schema
from girp._inputs.table import Table, open_table
from girp._losses.base import Loss
from girp._losses.grid import Grid
from girp._losses.mean import Tweedie
from girp._losses.objective import counted
from girp._typing import AnyArray, Floats, Indices, Interval, TableLike

# Far more than ever helps, and few enough that a slip does not run for days.
_MAX_BAGS = 1000
_INTERACTION_SIZES = {"no_interactions": 1, "pairwise": 2}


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
        interactions = _read_sets(interaction_cst, problem.schema)
        return cls(int(n_bags), groups, weight_type, read_seed(random_state), interactions)


def _read_sets(interaction_cst: Any, schema: Schema) -> int | list[list[int]] | None:
    if interaction_cst is None:
        return None
    if isinstance(interaction_cst, str):
        return _INTERACTION_SIZES[read_choice(interaction_cst, "interaction_cst", list(_INTERACTION_SIZES))]
    given: list[Any] = list(interaction_cst) if np.iterable(interaction_cst) else [None]
    if any(isinstance(columns, str) or not np.iterable(columns) for columns in given):
        raise TypeError(f"interaction_cst must be a list of sets of columns, got {interaction_cst!r}")
    # Where some names are integers, an integer that is no name is more likely a slip than a position.
    by_position = int not in map(type, schema.names or ())
    sets = [sorted({schema.find(column, "interaction_cst", by_position) for column in columns}) for columns in given]
    unlisted = set(range(len(schema.codes))).difference(*sets)
    return 1 if max(map(len, [*sets, unlisted])) == 1 else sets


def fit_bags(
    problem: Problem, table: Table, bounds: Interval, bagging: Bagging, n_jobs: int | None, report: Report | None
) -> tuple[IsotonicEnsemble, AnyArray]:
    """Also return whether each row was left out by some bag."""
    loss, schema, matrix, weights = problem.loss, problem.schema, problem.matrix, problem.weights
    offsets = problem.offsets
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
        ratio = ratio_of_totals(loss._off_grid, (problem.y, weights, offsets), fitted.predict(matrix, threads))
        fitted, out_of_bag = fitted.times(ratio, schema.shapes), out_of_bag * ratio
    categories = [column for column, shape in enumerate(schema.shapes) if shape == 2]
    grid = _grid_off_poles(loss, y, bounds)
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
