"""Test deviance and time of girp beside monotone boosting, on public tables. Each model gets one thread.

Deviances and times are given as ratios to those of bagged LightGBM, and on small tables also of bagged CatBoost.
"""

import argparse
import io
import time
import warnings
from collections.abc import Callable
from typing import Any

import catboost
import girp
import lightgbm
import numpy as np
from scipy.special import expit, logit, rel_entr
from sklearn.model_selection import KFold
from tables import FRESH_LARGE, FRESH_SMALL, LARGE, SMALL, Task, load
from threadpoolctl import threadpool_limits

Predict = Callable[[Any], Any]
# Keeps one row that a model calls impossible from deciding the comparison.
FLOOR = 1e-6
SETS = {"fresh-small": FRESH_SMALL, "fresh-large": FRESH_LARGE, "small": SMALL, "large": LARGE}


def deviance(loss: str, predictions: Any, y: Any) -> float:
    """Return the mean squared error, or half the mean deviance of a likelihood."""
    if loss == "squared":
        return float(np.mean((predictions - y) ** 2))
    means = np.clip(predictions, FLOOR, 1 - FLOOR if loss == "bernoulli" else None)
    return float(np.mean(rel_entr(y, means) + (rel_entr(1 - y, 1 - means) if loss == "bernoulli" else means - y)))


def lightgbm_folds(task: Task, X: Any, y: Any) -> Any:
    """Return five models that cross-validation stops together. On a small table, try two sizes of tree."""

    def cross_validated(rounds: int, patience: int, **settings: Any) -> tuple[float, Any]:
        objective = {"squared": "l2", "bernoulli": "binary"}.get(task.loss, task.loss)
        settings |= {"objective": objective, "monotone_constraints": task.codes, "num_threads": 1, "verbose": -1}
        stopping = [lightgbm.early_stopping(patience, verbose=False)]
        found = lightgbm.cv(
            settings, lightgbm.Dataset(X, y), rounds, stratified=False, callbacks=stopping, return_cvbooster=True
        )
        return next(curve[-1] for name, curve in found.items() if name.endswith("mean")), found["cvbooster"]

    if task.is_large:
        _, folds = cross_validated(3000, 30, num_leaves=63, monotone_constraints_method="intermediate")
    else:
        careful = {
            "monotone_constraints_method": "advanced",
            "learning_rate": 0.08,
            "subsample": 0.7,
            "bagging_freq": 1,
        }
        sizes = (31, 20), (5, 5)
        trials = (
            cross_validated(1200, 25, num_leaves=count, min_data_in_leaf=rows, **careful) for count, rows in sizes
        )
        _, folds = min(trials, key=lambda trial: trial[0])
    return folds


def bagged_lightgbm(task: Task, X: Any, y: Any) -> Predict:
    folds = lightgbm_folds(task, X, y)
    return lambda new: np.mean(folds.predict(new, num_iteration=folds.best_iteration), axis=0)


def bagged_catboost(task: Task, X: Any, y: Any) -> Predict:
    """Five monotone models, each stopped on the fold that it left out, with the better of two depths."""
    labelled = [name for name in X if X[name].dtype == "category"]
    links = {"squared": (np.asarray, np.asarray), "bernoulli": (logit, expit), "poisson": (np.log, np.exp)}
    link, invert_link = links[task.loss]
    settings = {
        "loss_function": {"squared": "RMSE", "bernoulli": "Logloss", "poisson": "Poisson"}[task.loss],
        "monotone_constraints": task.codes,
        "model_shrink_rate": 0,
        "iterations": 1500,
        "learning_rate": 0.06,
        "early_stopping_rounds": 40,
        "thread_count": 1,
        "logging_level": "Silent",
        "allow_writing_files": False,
    }

    def pool(rows: Any, responses: Any = None) -> Any:
        rows = rows.assign(**{name: rows[name].cat.codes for name in labelled})
        # Under constraints it would start from zero, and spend its trees on reaching the mean.
        return catboost.Pool(rows, responses, cat_features=labelled, baseline=np.full(len(rows), link(y.mean())))

    def bag(depth: int) -> list[Any]:
        folds = [
            [pool(X.iloc[rows], y[rows]) for rows in fold] for fold in KFold(5, shuffle=True, random_state=0).split(X)
        ]
        return [catboost.CatBoost(settings | {"depth": depth}).fit(train, eval_set=test) for train, test in folds]

    def validation_loss(models: list[Any]) -> float:
        return float(sum(min(model.best_score_["validation"].values()) for model in models))

    models = min(map(bag, (3, 6)), key=validation_loss)
    return lambda new: np.mean([invert_link(model.predict(pool(new), thread_count=1)) for model in models], axis=0)


def cross_validated_path(task: Task, X: Any, y: Any) -> Predict:
    folds = KFold(5, shuffle=True, random_state=0)
    return girp.GIRPRegressorCV(task.loss, monotonic_cst=task.codes, cv=folds, n_jobs=1).fit(X, y).predict


def ensemble(task: Task, X: Any, y: Any) -> Predict:
    return girp.fit_ensemble(X, y, task.loss, monotonic_cst=task.codes, n_jobs=1).predict


def measure(task: Task, method: Callable[[Task, Any, Any], Predict], most_folds: int = 5) -> tuple[float, float, Any]:
    """Return the mean test deviance, the time to fit and predict, and the last fold's predictor."""
    deviances, seconds = [], 0.0
    for train, test in task.folds()[:most_folds]:
        start = time.perf_counter()
        predict = method(task, task.X.iloc[train], task.y[train])
        deviances.append(deviance(task.loss, predict(task.X.iloc[test]), task.y[test]))
        seconds += time.perf_counter() - start
    return float(np.mean(deviances)), seconds, predict


def seconds_to_predict(task: Task, predict: Predict) -> float:
    rows, start = task.X.iloc[np.random.default_rng(0).integers(len(task.y), size=100_000)], time.perf_counter()
    predict(rows)
    return time.perf_counter() - start


def compare(name: str) -> list[float]:
    """Print a line of the table, and return its ratios."""
    task, file = load(name), io.BytesIO()
    ours, theirs = measure(task, ensemble), measure(task, bagged_lightgbm)
    path = measure(task, cross_validated_path)[0] if task.is_ordered else np.nan
    predicting = seconds_to_predict(task, ours[2]) / seconds_to_predict(task, theirs[2])
    second = (np.nan, np.nan) if task.is_large else measure(task, bagged_catboost)
    ratios = [ours[0] / theirs[0], path / theirs[0], ours[1] / theirs[1], predicting]
    ratios += [ours[0] / second[0], ours[1] / second[1]]
    ours[2].__self__.save(file)
    size, megabytes = f"{len(task.y):,} x {len(task.codes)}", file.tell() / 1e6
    print(f"| {name} | {size} | {task.loss} | {as_cells(ratios)} | {megabytes:.2f} MB |", flush=True)
    return ratios


def as_cells(ratios: Any) -> str:
    return " | ".join(f"{ratio:.3f}" if ratio > 0 else "" for ratio in ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=list(SETS), help=f"any of {', '.join(SETS)}, or a table's name")
    for name in parser.parse_args().sets:
        titles = "Ensemble | Path | Time to fit | Time to predict | Deviance, CatBoost | Time to fit, CatBoost | File"
        print(f"\n| {name} | Size | Loss | {titles} |\n" + "| --- " * 10 + "|")
        ratios = np.array([compare(table) for table in SETS.get(name, [name])])
        print(f"| Geometric mean | | | {as_cells(np.exp(np.nanmean(np.log(ratios), axis=0)))} | |")
        if len(ratios) > 1:
            others = np.sort(ratios, axis=0)[1:]
            print(f"| Without each column's best | | | {as_cells(np.exp(np.nanmean(np.log(others), axis=0)))} | |")
        print(f"| Worst | | | {as_cells(np.nanmax(ratios, axis=0))} | |")


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
