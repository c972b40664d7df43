"""Fits an ensemble."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

from girp import _core
from girp._base.problem import Problem
from girp._base.progress import Job, Report, reporting
from girp._base.result import sketch
from girp._base.warnings import warn_of_findings
from girp._ensemble.model import IsotonicEnsemble
from girp._inputs.options import EVERYWHERE, count_threads, read_choice, read_count, read_interval, read_seed
from girp._inputs.schema import Schema
from girp._inputs.table import open_table
from girp._losses.base import Loss
from girp._losses.grid import Grid
from girp._losses.objective import counted
from girp._typing import Floats, Interval, TableLike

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

    Each bag leaves out some rows. On the others it fits a smooth additive model, and then adds trees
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
        matter, as with survey weights. "auto" takes them as frequencies in a frequency table, and behind shares or
        rates under Bernoulli or Poisson loss. It warns where it is in doubt. "frequency" also says that equal rows
        are independent, and not copies.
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
        More bags take longer, and predict slightly better. Each leaves out a fifth of the rows, but two to four bags
        leave out a half to a quarter.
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
        declared = {"weight_type": weight_type, "groups": groups, "offset": offset}
        problem = Problem.read(
            table, y, loss, sample_weight, monotonic_cst, interval, threads, is_exact=False, **declared
        )
        loss, observations = problem.loss, problem.observations
        # With an offset, the bounds wait until it has been added.
        function = loss._as_function(problem.y, problem.weights, interval if offset is None else EVERYWHERE)
        loss._refuse_unfittable(counted(problem.y, problem.weights), function.bounds)
        bagging = Bagging(
            n_bags=read_n_bags(n_bags),
            seed=read_seed(random_state),
            interactions=_read_sets(interaction_cst, problem.schema),
            supported=observations.supported_fits(loss),
            bounds=function.bounds,
        )
        observations.warn_if_in_doubt()
        fitted = _core.Ensemble.fit(observations, problem.schema.shapes, function.kernel, bagging, Job(threads, report))
        warn_of_findings(fitted.findings, table)
    ensemble = as_result(fitted.model, problem, interval, n_jobs)
    ensemble._out_of_bag = ensemble._finish(fitted.out_of_bag)
    return ensemble


class Bagging(NamedTuple):
    """How the core is to fit an ensemble."""

    n_bags: int
    seed: int
    # The most columns that may interact, or the sets of those that may.
    interactions: int | list[list[int]] | None = None
    # The predictions, before any offset, that the data support and that the user allows.
    supported: Interval = EVERYWHERE
    bounds: Interval = EVERYWHERE


def read_n_bags(n_bags: Any) -> int:
    if read_count(n_bags, "n_bags", 1) > _MAX_BAGS:
        raise ValueError(f"n_bags must be at most {_MAX_BAGS}, got {n_bags}")
    return int(n_bags)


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


def as_result(model: _core.Ensemble, problem: Problem, bounds: Interval, n_jobs: int | None) -> IsotonicEnsemble:
    """Add to a fitted model what else a file holds."""
    observations, weights = problem.observations, problem.weights
    categories = np.flatnonzero(problem.schema.is_category).tolist()
    grid = _grid_off_poles(problem.loss, counted(problem.y, weights), bounds)
    details = {
        "grid": grid and grid.to_record(),
        "sketch": sketch(counted(problem.matrix, weights), counted(weights, weights), categories),
        "loss": repr(problem.loss),
        "weight": min(math.fsum(weights / weights.max()) * float(weights.max()), sys.float_info.max),
        "weight_type": observations.reading.weight_type,
        "offset_bounds": observations.offsets and [end if np.isfinite(end) else None for end in bounds],
    }
    return IsotonicEnsemble(problem.schema, model, details, n_jobs)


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
