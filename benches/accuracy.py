"""Test deviance and time of girp beside monotone boosting, on public tables. Each model gets one thread.

Deviances and times are given as ratios to those of a tuned and bagged LightGBM.
"""

import argparse
import io
import time
import warnings
from collections.abc import Callable
from typing import Any

import girp
import lightgbm
import numpy as np
from scipy.special import rel_entr
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.model_selection import KFold
from tables import SOURCES, Task, load
from threadpoolctl import threadpool_limits

Predict = Callable[[Any], Any]
# Keeps one row that a model calls impossible from deciding the comparison.
FLOOR = 1e-6


def deviance(loss: str, predictions: Any, y: Any) -> float:
    """Return the mean squared error, or half the mean deviance of a likelihood."""
    if loss == "squared":
        return float(np.mean((predictions - y) ** 2))
    means = np.clip(predictions, FLOOR, 1 - FLOOR if loss == "bernoulli" else None)
    return float(np.mean(rel_entr(y, means) + (rel_entr(1 - y, 1 - means) if loss == "bernoulli" else means - y)))


def tuned_lightgbm(task: Task, X: Any, y: Any) -> Predict:
    """Try large and small trees, each stopped by five-fold cross-validation, and average the better one's folds."""

    def cross_validated(leaves: int, rows_in_leaf: int) -> tuple[float, Any]:
        settings = {
            "objective": {"squared": "l2", "bernoulli": "binary"}.get(task.loss, task.loss),
            "monotone_constraints": task.codes,
            "monotone_constraints_method": "advanced",
            "num_leaves": leaves,
            "min_data_in_leaf": rows_in_leaf,
            "learning_rate": 0.08,
            "bagging_fraction": 0.7,
            "bagging_freq": 1,
            "num_threads": 1,
            "verbose": -1,
        }
        stopping = [lightgbm.early_stopping(25, verbose=False)]
        found = lightgbm.cv(
            settings, lightgbm.Dataset(X, y), 1200, stratified=False, callbacks=stopping, return_cvbooster=True
        )
        return next(curve[-1] for name, curve in found.items() if name.endswith("mean")), found["cvbooster"]

    _, folds = min(cross_validated(31, 20), cross_validated(5, 5), key=lambda trial: trial[0])
    return lambda new: np.mean(folds.predict(new, num_iteration=folds.best_iteration), axis=0)


def histogram_boosting(task: Task, X: Any, y: Any) -> Predict:
    options = {"monotonic_cst": task.codes, "early_stopping": True, "max_iter": 1000, "random_state": 0}
    if task.loss == "bernoulli":
        classifier = HistGradientBoostingClassifier(**options).fit(X, y)
        return lambda new: classifier.predict_proba(new)[:, 1]
    return HistGradientBoostingRegressor(task.loss.replace("squared", "squared_error"), **options).fit(X, y).predict


def cross_validated_path(task: Task, X: Any, y: Any) -> Predict:
    folds = KFold(5, shuffle=True, random_state=0)
    return girp.GIRPRegressorCV(task.loss, monotonic_cst=task.codes, cv=folds, n_jobs=1).fit(X, y).predict


def ensemble(task: Task, X: Any, y: Any) -> Predict:
    return girp.fit_ensemble(X, y, task.loss, monotonic_cst=task.codes, n_jobs=1).predict


def measure(task: Task, method: Callable[[Task, Any, Any], Predict]) -> tuple[float, float, Any]:
    """Return the mean test deviance, the time to fit, and the last fold's predictor."""
    deviances, seconds = [], 0.0
    for train, test in task.folds():
        start = time.perf_counter()
        predict = method(task, task.X.iloc[train], task.y[train])
        seconds += time.perf_counter() - start
        deviances.append(deviance(task.loss, predict(task.X.iloc[test]), task.y[test]))
    return float(np.mean(deviances)), seconds, predict


def seconds_to_predict(task: Task, predict: Predict) -> float:
    rows, start = task.X.iloc[np.random.default_rng(0).integers(len(task.y), size=100_000)], time.perf_counter()
    predict(rows)
    return time.perf_counter() - start


def compare(name: str) -> list[float]:
    """Print a line of the table, and return its ratios."""
    task, file = load(name), io.BytesIO()
    ours, theirs = measure(task, ensemble), measure(task, tuned_lightgbm)
    path = measure(task, cross_validated_path)[0] if task.is_ordered else np.nan
    ratios = [
        ours[0] / theirs[0],
        path / theirs[0],
        measure(task, histogram_boosting)[0] / theirs[0],
        ours[1] / theirs[1],
    ]
    # LightGBM predicts with five models; the comparison is with one of them.
    ratios.append(seconds_to_predict(task, ours[2]) / (seconds_to_predict(task, theirs[2]) / 5))
    ours[2].__self__.save(file)
    cells = " | ".join("" if np.isnan(ratio) else f"{ratio:.2f}" for ratio in ratios)
    print(
        f"| {name} | {task.X.shape[0]:,} x {task.X.shape[1]} | {task.loss} | {cells} | {file.tell() // 1000} kB |",
        flush=True,
    )
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(SOURCES))
    print(
        "| Table | Size | Loss | Ensemble | Path | scikit-learn | Time to fit | Time to predict | File |\n"
        + "| --- " * 9
        + "|"
    )
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        means = np.exp(np.nanmean(np.log([compare(name) for name in parser.parse_args().tables]), axis=0))
    print(f"| Geometric mean | | | {' | '.join(f'{mean:.3f}' for mean in means)} | |")


if __name__ == "__main__":
    main()
