"""A test of whether the response moves with the features at all."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from girp import _core
from girp._base.problem import Problem
from girp._base.progress import Job, Report, reporting
from girp._base.warnings import warn
from girp._inputs.features import is_auto
from girp._inputs.options import EVERYWHERE, read_count, read_seed
from girp._inputs.table import open_table
from girp._losses.base import Loss
from girp._losses.composite import OnGrid
from girp._losses.mean import Poisson, Tweedie
from girp._path.fit import Settings, fit_problem
from girp._trend.plan import DECLARE_EVENTS, USUAL_LEVEL, plan_shuffles
from girp._typing import TableLike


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
    shuffled : {"rows", "trials", "events", "observations"}
        What was moved: whole rows, the single trials behind shares, the single events behind rates, or the single
        observations of a frequency table. It is None in a result that girp 0.3 pickled.

    Examples
    --------
    >>> girp.trend_test([0, 1, 2, 3], [4, 3, 2, 1])
    TrendTest(statistic=0.0, pvalue=1.0)
    """

    statistic: float
    pvalue: float
    shuffled: str | None = field(default=None, repr=False, compare=False)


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
        trials, events or observations are shuffled. Otherwise each row moves with its weight, as it also does if shares
        or rates scatter too much for independent events. Under squared loss the weights may also be precisions.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        As in `fit_ensemble`. Survey weights are "relative". Counts of events over equal periods are "frequency".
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
        points, n_rows = fitted._partition.require_space().points, len(problem.y)
        problem, shuffles, caveat = plan_shuffles(problem, points)
        if len(problem.y) != n_rows:
            # A small frequency table has become its rows.
            points = _core.Order.of_points(problem.matrix, codes, settings.threads)
        objective = _without_saturated_term(problem.loss)._as_objective(problem.y, problem.weights, EVERYWHERE)
        permutations, job = Permutations(count, shuffles, seed), Job(settings.threads, report)
        record = _core.test_trend(
            points, objective.y, problem.weights, objective.kernel, objective.bounds, permutations, job
        )
    tally = Tally(**record)
    pvalue = (tally.n_as_good + 1) / (count + 1)
    if tally.n_arrangements < 1 / USUAL_LEVEL:
        too_few = (
            f"there are too few {shuffles[0]} for any shuffle to reach 5%: their distinct arrangements number only"
        )
        may_be_events = problem.observations.event_unit == "exposure" and weight_type == "auto"
        warn(f"{too_few} {tally.n_arrangements:.0f}.{DECLARE_EVENTS if may_be_events else ''}")
    elif caveat and pvalue > USUAL_LEVEL:
        warn(caveat)
    return TrendTest(max(statistic, 0.0), pvalue, shuffles[0])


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


class Tally(NamedTuple):
    n_as_good: int
    n_arrangements: float
