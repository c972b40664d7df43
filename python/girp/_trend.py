"""A test of whether the response moves with the features at all."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from girp import _core
from girp._base.dispersion import find_dispersion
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
from girp._typing import AnyArray, Floats, TableLike

# Up to this many observations, a frequency table is as quickly shuffled as its rows, and gives their very p-value.
_MAX_EXPANDED = 10_000
# The level of the check for overdispersion. A false alarm costs only a little power.
_DISPERSION_LEVEL = 0.05
# The level at which most users will read a p-value.
_USUAL_LEVEL = 0.05
_DECLARE_EVENTS = ' If each row counts independent events, pass weight_type="frequency".'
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
        problem, shuffles, caveat = _plan(problem, fitted._partition.require_space().points)
        points = _core.Order.of_points(problem.matrix, codes, settings.threads)
        objective = _without_saturated_term(problem.loss)._as_objective(problem.y, problem.weights, EVERYWHERE)
        permutations, job = Permutations(count, shuffles, seed), Job(settings.threads, report)
        record = _core.test_trend(
            points, objective.y, problem.weights, objective.kernel, objective.bounds, permutations, job
        )
    tally = Tally(**record)
    pvalue = (tally.n_as_good + 1) / (count + 1)
    if tally.n_arrangements < 1 / _USUAL_LEVEL:
        too_few = (
            f"there are too few {shuffles[0]} for any shuffle to reach 5%: their distinct arrangements number only"
        )
        may_be_events = problem.observations.event_unit == "exposure" and weight_type == "auto"
        warn(f"{too_few} {tally.n_arrangements:.0f}.{_DECLARE_EVENTS if may_be_events else ''}")
    elif caveat and pvalue > _USUAL_LEVEL:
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


class Plan(NamedTuple):
    """The problem to shuffle, what may be moved in it, and what to say if that shows no trend."""

    problem: Problem
    shuffles: list[str]
    caveat: str = ""


def _plan(problem: Problem, points: _core.Order) -> Plan:
    observations, y, weights = problem.observations, problem.y, problem.weights
    unit, declared, is_unweighted = observations.event_unit, observations.declared, np.all(weights == 1)
    has_exposures = unit == "exposure" and declared == "frequency" and y.sum() <= MAX_COUNT
    if declared == "relative" or (is_unweighted and not has_exposures):
        return Plan(problem, ["rows"])
    if unit and _has_whole_events(observations):
        if find_dispersion(observations, points, weights_are_counts=False).pvalue >= _DISPERSION_LEVEL:
            return _as_events(problem)
        has_replicates = points.n_nodes < len(y)
        # Whole responses and weights in cells that recur are a frequency table, whose observations are shuffled.
        if declared and not (has_replicates and are_whole(y) and are_whole(weights)):
            warn(
                "the rows are overdispersed: they scatter more than independent events would. With "
                'weight_type="frequency" single events are shuffled all the same, so the p-value may be too small. '
                "Without it, whole rows are."
            )
            return _as_events(problem)
        # Among so few rows, a rise in one of them cannot reach the usual level.
        if len(y) < 1 / _USUAL_LEVEL and not has_replicates and not are_whole(y):
            caveat = (
                "the rows are overdispersed, or some break the order: without replicates the two look alike. So whole "
                "rows were shuffled, which has little power."
            )
            return Plan(problem, ["rows"], caveat + _DECLARE_EVENTS)
    if is_unweighted:
        return Plan(problem, ["rows"])
    if observations.reading.weight_type == "frequency" and (unit is None or are_whole(y)):
        observations.warn_if_in_doubt()
        counts = observations.reading.counts
        if are_whole(counts) and (declared or counts.sum() <= MAX_COUNT):
            return _as_frequency_table(problem, counts.round())
        if declared:
            raise ValueError('weight_type="frequency" needs sample_weight to hold whole counts, but some are fractions')
    return Plan(problem, ["rows", "residuals"] if type(problem.loss) is Squared and np.ptp(weights) else ["rows"])


def _refuse_too_many(counts: Floats) -> None:
    with np.errstate(over="ignore"):
        if counts.sum() > MAX_COUNT:
            advice = 'if it is no count, pass weight_type="relative"'
            raise ValueError(f"sample_weight gives over {MAX_COUNT:.0e} observations or events; {advice}")


def _has_whole_events(observations: Observations) -> bool:
    """Allow for rounding. Fractions are no single events, so warn if the weights were meant to count them."""
    y, weights, is_trials = observations.y, observations.weights, observations.event_unit == "trials"
    with np.errstate(all="ignore"):
        events = y * weights
        rarer = min(events.sum(), (weights - events).sum()) if is_trials else events.sum()
        if np.abs(events - events.round()).sum() <= _ROUNDED_SHARE * rarer:
            return True
    if not are_whole(y) and (observations.declared or (is_trials and not are_whole(weights))):
        warn(
            "y times sample_weight is far from whole numbers of events, so whole rows were shuffled, and each counts "
            'as one observation. If the weights count no trials or exposure, pass weight_type="relative".'
        )
    return False


def _as_events(problem: Problem) -> Plan:
    events, weights = np.round(problem.y * problem.weights), problem.weights
    if problem.observations.event_unit == "exposure":
        _refuse_too_many(events)
        return Plan(problem.with_rows(y=events / weights), ["events"])
    _refuse_too_many(weights)
    trials = weights.round().clip(1)
    return Plan(problem.with_rows(y=events.clip(max=trials) / trials, weights=trials), ["trials"])


def _as_frequency_table(problem: Problem, counts: Floats) -> Plan:
    _refuse_too_many(counts)
    if problem.observations.declared and problem.observations.event_unit != "trials":
        _warn_if_rows_look_like_means(problem.observations, counts)
    if counts.sum() <= _MAX_EXPANDED:
        problem = problem.take(np.repeat(np.arange(len(counts)), counts.astype(np.intp)))
        counts = np.ones(len(problem.y))
    return Plan(problem.with_rows(weights=counts), ["observations"])


def _warn_if_rows_look_like_means(observations: Observations, counts: Floats) -> None:
    """The counts of a frequency table vary, and its rows share their cell and their response with others."""

    def is_alone(values: Floats) -> AnyArray:
        _, kinds, sizes = np.unique(values, axis=0, return_inverse=True, return_counts=True)
        return np.asarray(sizes[kinds.ravel()] == 1)

    hides_spread = (counts > 1) & (is_alone(observations.matrix) | is_alone(observations.y) | (np.ptp(counts) == 0))
    if counts[hides_spread].sum() > counts.sum() / 2:
        warn(
            'the rows look like group means. weight_type="frequency" takes each for so many equal observations, which '
            "hides their spread, so the p-value may be far too small. Pass the single observations, or else "
            'weight_type="relative".'
        )
