"""Decides what a trend test may shuffle: rows, or the trials, events or observations within them."""

from typing import NamedTuple

import numpy as np

from girp import _core
from girp._base.dispersion import find_dispersion
from girp._base.observations import MAX_COUNT, Observations, are_whole
from girp._base.problem import Problem
from girp._base.warnings import warn
from girp._losses.mean import Squared
from girp._typing import AnyArray, Floats

# Up to this many observations, a frequency table is as quickly shuffled as its rows, and gives their very p-value.
_MAX_EXPANDED = 10_000
# The level of the check for overdispersion. A false alarm costs only a little power.
_DISPERSION_LEVEL = 0.05
# The level at which most users will read a p-value.
USUAL_LEVEL = 0.05
DECLARE_EVENTS = ' If each row counts independent events, pass weight_type="frequency".'
# Events that are no whole numbers are rounded, if that moves no more than this share of them.
_ROUNDED_SHARE = 0.1


class Plan(NamedTuple):
    """The problem to shuffle, what may be moved in it, and what to say if that shows no trend."""

    problem: Problem
    shuffles: list[str]
    caveat: str = ""


def plan_shuffles(problem: Problem, points: _core.Order) -> Plan:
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
        if len(y) < 1 / USUAL_LEVEL and not has_replicates and not are_whole(y):
            caveat = (
                "the rows are overdispersed, or some break the order: without replicates the two look alike. So whole "
                "rows were shuffled, which has little power."
            )
            return Plan(problem, ["rows"], caveat + DECLARE_EVENTS)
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
