"""Scores every step of a path by cross-validation."""

import dataclasses

import numpy as np
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed

from girp._base.problem import Problem
from girp._losses.base import Loss
from girp._losses.responses import read_responses
from girp._path.fit import Settings, fit_problem
from girp._typing import AnyArray, Floats, Interval

Fold = tuple[AnyArray, AnyArray]


class _Stop:
    """A progress callback that ends the running folds. Only the main thread sees Ctrl-C."""

    is_set = False

    def __call__(self, fraction: float) -> None:
        if self.is_set:
            raise InterruptedError("the cross-validation has ended")


def cross_validate(
    problem: Problem, settings: Settings, folds: list[Fold], n_steps: int, loss: Loss | None, rule: str
) -> Floats:
    """Return the held-out loss of each step: by `loss`, or else by each fold's training loss."""
    y, weights = problem.y, problem.weights
    folds = [(train, test) for train, test in folds if weights[train].any() and weights[test].any()]
    if not folds:
        raise ValueError("cv gives no fold with positive sample_weight in both its training and its held-out rows")
    loss = loss and read_responses(loss._with_settings(problem.loss._to_record()), y, weights, None)[0]
    # Off the poles of a likelihood, no one row's loss is infinite.
    supported = problem.observations.supported_fits(loss or problem.loss)

    at_once = min(settings.threads, len(folds))
    # The default backend would count processes, of which a daemon process may have none.
    n_workers = get_active_backend(prefer="threads")[0].effective_n_jobs(at_once)
    threads, stop = max(settings.threads // min(n_workers, len(folds)), 1), _Stop()
    settings = dataclasses.replace(settings, n_jobs=threads, threads=threads)
    try:
        curves = Parallel(n_jobs=at_once, prefer="threads")(
            delayed(_score_fold)(problem.take(train), problem.take(test), settings, loss, rule, supported, stop)
            for train, test in folds
        )
    finally:
        stop.is_set = True
    masses = [np.sum(weights[test] / weights.max()) for _, test in folds]
    # A fold whose path is shorter stays at its last model.
    mean: Floats = np.average([curve.take(range(n_steps), mode="clip") for curve in curves], axis=0, weights=masses)
    return mean


def _score_fold(
    training: Problem,
    held_out: Problem,
    settings: Settings,
    loss: Loss | None,
    rule: str,
    supported: Interval,
    stop: _Stop,
) -> Floats:
    path = fit_problem(training, settings, stop)
    stop(1.0)
    return path._evaluate_problem(held_out, loss or path.loss, rule, supported)
