"""Scores every step of a path by cross-validation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.utils.parallel import Parallel, delayed

from girp._fit import fit
from girp._inputs.options import count_threads
from girp._losses.base import Loss
from girp._losses.calls import off_grid
from girp._losses.mean import MeanLoss
from girp._losses.names import as_loss
from girp._losses.responses import read_responses
from girp._path import IsotonicPath
from girp._typing import AnyArray, Floats, Interval, TableLike


def uncertain_range(loss: Loss, y: Floats, weights: Floats) -> Interval:
    """Return the predictions that the data can support: half an event short of the poles of a likelihood."""
    inner = off_grid(loss)
    if not isinstance(inner, MeanLoss):
        return -np.inf, np.inf
    y, weights = y[weights > 0], weights[weights > 0] / weights.max()
    low, high = inner.domain
    # Where rows are outcomes, an event is the lightest row; where they are amounts, the smallest one seen.
    events = weights if np.isfinite(high) else (weights * y)[y > 0]
    half_event = (
        max(float(events.min()) / 2 / (weights.sum() + weights.min()), 1e-15 * y.max(), 1e-300)
        if len(events)
        else 1e-15
    )
    return low + half_event, high - half_event


@dataclass(frozen=True)
class _Tempered(Loss):
    """A loss that first moves predictions off its poles, so that no one row's loss is infinite."""

    loss: Loss
    allowed: Interval

    def value(self, t: ArrayLike, y: ArrayLike) -> Floats:
        return self.loss.value(np.clip(np.asarray(t), *self.allowed), y)

    def derivative(self, t: ArrayLike, y: ArrayLike) -> Floats:
        return np.where(np.clip(np.asarray(t), *self.allowed) == t, self.loss.derivative(t, y), 0)


def _score_fold(
    data: tuple[Floats, Floats, Floats],
    train: AnyArray,
    test: AnyArray,
    losses: tuple[Any, Any],
    rule: str,
    options: Any,
) -> Floats:
    X, y, weights = data
    path = fit(X[train], y[train], losses[0], sample_weight=weights[train], **options)
    return path.evaluate(X[test], y[test], loss=losses[1], sample_weight=weights[test], rule=rule)


def cross_validate(
    path: IsotonicPath,
    X: TableLike,
    folds: list[tuple[AnyArray, AnyArray]],
    loss: Loss | str,
    validation_loss: Loss | str | None,
    rule: str,
    options: dict[str, Any],
) -> Floats:
    """Return the held-out loss of each step of `path`, which was fitted on all of `X` with these options."""
    model = path._model
    data = model.require_space().schema.encode(X), model.y, model.weights
    folds = [(train, test) for train, test in folds if model.weights[train].any() and model.weights[test].any()]
    if not folds:
        raise ValueError("cv gives no fold with positive sample_weight in both its training and its held-out rows")
    scoring = None if validation_loss is None else as_loss(validation_loss, "validation_loss")
    measure = scoring or path.loss
    allowed = uncertain_range(measure, model.y, model.weights)
    if np.isfinite(allowed[0]):
        # Wrapped, the loss would no longer check the responses itself.
        read_responses(measure, model.y, None, None)
        scoring = _Tempered(measure, allowed)

    cores = count_threads(options["n_jobs"])
    at_once = min(cores, len(folds))
    threads = max(cores // min(effective_n_jobs(at_once), len(folds)), 1)
    options = {**options, "monotonic_cst": path.monotonic_cst, "n_jobs": threads, "progress": False}
    curves = Parallel(n_jobs=at_once, prefer="threads")(
        delayed(_score_fold)(data, train, test, (loss, scoring), rule, options) for train, test in folds
    )
    # A fold whose path is shorter stays at its last model.
    steps = np.arange(len(path))
    masses = [np.sum(model.weights[test] / model.weights.max()) for _, test in folds]
    mean: Floats = np.average([curve.take(steps, mode="clip") for curve in curves], axis=0, weights=masses)
    return mean
