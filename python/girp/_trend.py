"""A test of whether the response moves with the features at all."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from girp import _core
from girp._base.observations import MAX_COUNT, Observations, are_whole
from girp._base.problem import Problem
from girp._base.progress import Job, Report, reporting
from girp._base.warnings import warn
from girp._inputs.features import is_auto
from girp._inputs.options import EVERYWHERE, read_count, read_seed
from girp._inputs.table import open_table
from girp._losses.base import Loss
from girp._losses.composite import OnGrid
from girp._losses.mean import Poisson, Squared, Tweedie
from girp._path.fit import Settings, fit_problem
from girp._typing import Floats, TableLike

# A frequency table is expanded to its rows, if they are no more than this.
_MAX_EXPANDED = 10_000_000
# Events that are no whole numbers are rounded, if that moves no more than this share of them.
_ROUNDED_SHARE = 0.1


@dataclass(frozen=True)
class TrendTest:
    """The result of `trend_test`.

    Attributes
    ----------
    statistic : float
        How much lower the isotonic fit's weighted mean loss is than a constant's. Each set of rows that code 0 makes
        has its own constant.
    pvalue : float
        The share of the shuffled data sets, with the observed one, whose statistic is at least as large.

    Examples
    --------
    >>> girp.trend_test([0, 1, 2], [3, 2, 1])
    TrendTest(statistic=0.0, pvalue=1.0)
    """

    statistic: float
    pvalue: float


def trend_test(
    X: TableLike,
    y: TableLike,
    loss: Loss | str = "squared",
    *,
    sample_weight: TableLike = None,
    weight_type: str = "auto",
    monotonic_cst: Any = 1,
    n_permutations: int = 999,
    random_state: Any = 0,
    n_jobs: int | None = None,
    progress: bool | Report = False,
) -> TrendTest:
    """Test for a monotone trend of any shape, against none, by shuffling the responses.

    Parameters
    ----------
    X : array-like or data frame of shape (n, d) or (n,)
        As in `fit`.
    y : array-like of shape (n,)
        As in `fit`.
    loss : Loss or str, default="squared"
        As in `fit`.
    sample_weight : array-like of shape (n,), optional
        If they are the trials behind shares, the exposures behind rates or the counts of a frequency table, single
        trials, events or observations are shuffled. Otherwise each row moves with its weight. Under squared loss they
        may also be precisions.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        As in `fit_ensemble`. Survey weights are "relative".
    monotonic_cst : int, sequence of int or dict, default=1
        As in `fit`, without "auto". Responses move only among rows that are equal in the columns with code 0.
    n_permutations : int, default=999
        The smallest p-value is one over one more than this.
    random_state : int, numpy.random.Generator, numpy.random.RandomState or None, default=0
        Decides the permutations. None draws a new seed each time.
    n_jobs : int, optional
        As in `fit`. The result does not depend on it.
    progress : bool or callable, default=False
        As in `fit`.

    Returns
    -------
    TrendTest
        The statistic and its p-value.

    Examples
    --------
    >>> girp.trend_test([0, 1, 2], [0.1, 0.1, 0.7], "bernoulli", sample_weight=[30, 30, 30]).pvalue
    0.001
    """
    count, seed = read_count(n_permutations, "n_permutations", 1), read_seed(random_state)
    if is_auto(monotonic_cst):
        raise ValueError('monotonic_cst="auto" would pick the directions that the data favour, and so spoil the test')
    settings, table = Settings.read(None, None, 1, "auto", n_jobs), open_table(X, "X")
    problem = Problem.read(
        table, y, loss, sample_weight, monotonic_cst, EVERYWHERE, settings.threads, weight_type=weight_type
    )
    problem, codes = problem.take(problem.weights > 0), problem.schema.codes
    if not any(codes):
        raise ValueError("monotonic_cst must give some column the code 1 or -1, or there is no trend to test")
    with reporting(progress) as report:
        flat = problem.with_rows(matrix=problem.matrix * np.equal(codes, 0))
        fitted, constant = fit_problem(problem, settings, None, table), fit_problem(flat, settings, None)
        losses = float(constant.train_loss[-1]), float(fitted.train_loss[-1])
        underflows = fitted.n_splits > constant.n_splits and not any(losses)
        if underflows or not math.isfinite(statistic := losses[0] - losses[1]):
            raise ValueError("the loss of y overflows or underflows; rescale y")
        problem, shuffles = _choose_shuffles(problem, fitted.fitted())
        objective = _without_saturated_term(problem.loss)._as_objective(problem.y, problem.weights, EVERYWHERE)
        points = _core.Order.of_points(problem.matrix, codes, settings.threads)
        permutations, job = Permutations(count, shuffles, seed), Job(settings.threads, report)
        n_as_good = _core.count_as_good(
            points, objective.y, problem.weights, objective.kernel, objective.bounds, permutations, job
        )
    return TrendTest(max(statistic, 0.0), (n_as_good + 1) / (count + 1))


def _without_saturated_term(loss: Loss) -> Loss:
    """`Tweedie(1)` is Poisson loss plus a term in `y` alone, which dealing the events out would change."""
    if loss._off_grid != Tweedie(1):
        return loss
    return OnGrid(Poisson(), loss.step) if isinstance(loss, OnGrid) else Poisson()


class Permutations(NamedTuple):
    n_permutations: int
    # What may be moved. Of several ways, the largest p-value counts.
    shuffles: list[str]
    seed: int


def _choose_shuffles(problem: Problem, fits: Floats) -> tuple[Problem, list[str]]:
    """Return the problem to shuffle, and what may be moved in it."""
    observations, y, weights = problem.observations, problem.y, problem.weights
    if np.all(weights == 1) or y.ndim > 1 or observations.declared == "relative":
        return problem, ["rows"]
    unit = observations.event_unit
    if unit and _may_shuffle_events(observations, unit, fits):
        with np.errstate(over="ignore"):
            if np.sum(y * weights if unit == "exposure" else weights) > MAX_COUNT:
                advice = 'if it is no count, pass weight_type="relative"'
                raise ValueError(f"sample_weight gives over {MAX_COUNT:.0e} trials or events; {advice}")
        sizes = weights if unit == "exposure" else weights.round().clip(1)
        events = np.round(y * weights) if unit == "exposure" else np.round(y * weights).clip(max=sizes)
        return problem.with_rows(y=events / sizes, weights=sizes), [unit]
    reading = observations.reading
    if reading.weight_type == "frequency" and (unit is None or are_whole(y)):
        observations.warn_if_in_doubt()
        if are_whole(counts := reading.counts) and counts.sum() <= _MAX_EXPANDED:
            problem = problem.take(np.repeat(np.arange(len(y)), counts.round().astype(np.intp)))
            return problem.with_rows(weights=np.ones(len(problem.y))), ["rows"]
        if observations.declared:
            raise ValueError(f'weight_type="frequency" needs whole weights that sum to at most {_MAX_EXPANDED:,}')
    return problem, ["rows", "residuals"] if type(problem.loss) is Squared and np.ptp(weights) else ["rows"]


def _may_shuffle_events(observations: Observations, unit: str, fits: Floats) -> bool:
    """Return whether the rows are counts of events that scatter as if each fell on its own."""
    y, weights = observations.y, observations.weights
    with np.errstate(all="ignore"):
        events = y * weights
        rarer = events.sum() if unit == "exposure" else min(events.sum(), (weights - events).sum())
        if not np.abs(events - events.round()).sum() <= _ROUNDED_SHARE * rarer:
            return False
    if not _core.is_overdispersed(unit, y, weights, fits):
        return True
    # Whole responses with whole weights are a frequency table, whose rows are shuffled instead.
    if observations.declared is None or (are_whole(y) and are_whole(weights)):
        return False
    warn(
        f'the rows are overdispersed: they scatter more than their {unit} can explain. With weight_type="frequency" '
        "single events are shuffled all the same, so the p-value may be too small. Without it, whole rows are."
    )
    return True
