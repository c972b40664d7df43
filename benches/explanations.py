"""Additive ensembles beside InterpretML's EBM, contributions beside LightGBM's, and offsets beside exposures."""

import argparse
import time
import warnings
from typing import Any

import girp
import numpy as np
from accuracy import Predict, deviance, lightgbm_folds, measure
from battery import FAMILIES, draw_table
from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor
from tables import FRESH_SMALL, SMALL, Task, load
from threadpoolctl import threadpool_limits


def additive(task: Task, X: Any, y: Any) -> Predict:
    options = {"monotonic_cst": task.codes, "interaction_cst": "no_interactions", "n_jobs": 1}
    return girp.fit_ensemble(X, y, task.loss, **options).predict


def ebm(task: Task, X: Any, y: Any) -> Predict:
    options: dict[str, Any] = {"interactions": 0, "monotone_constraints": task.codes, "n_jobs": 1}
    if task.loss == "bernoulli":
        model = ExplainableBoostingClassifier(**options).fit(X, y)
        return lambda new: model.predict_proba(new)[:, 1]
    objective = "rmse" if task.loss == "squared" else "poisson_deviance"
    return ExplainableBoostingRegressor(objective=objective, **options).fit(X, y).predict


def beside_ebm() -> None:
    """The EBM is slow, so each table is tested on one fold."""
    print("| Table | Deviance over the EBM's | Time over the EBM's |\n" + "| --- " * 3 + "|")
    ratios = []
    for name in SMALL | FRESH_SMALL:
        ours, theirs = (measure(load(name), method, 1)[:2] for method in (additive, ebm))
        ratios.append(np.divide(ours, theirs))
        print(f"| {name} | {ratios[-1][0]:.3f} | {ratios[-1][1]:.3f} |", flush=True)
    for name, (loss, seconds) in (
        ("Geometric mean", np.exp(np.log(ratios).mean(axis=0))),
        ("Worst", np.max(ratios, axis=0)),
    ):
        print(f"| {name} | {loss:.3f} | {seconds:.3f} |")


def contributions() -> None:
    print("\n| Table | Bend | Contributions of 1,000 rows | Over LightGBM's five models |\n" + "| --- " * 4 + "|")
    for name in ("concrete", "mixed-ames", "mixed-credit", "hotel", "contacts"):
        task = load(name)
        model, folds = (
            girp.fit_ensemble(task.X, task.y, task.loss, monotonic_cst=task.codes, n_jobs=1),
            lightgbm_folds(task, task.X, task.y),
        )
        rows, start = task.X.sample(1000, replace=True, random_state=0), time.perf_counter()
        model.contributions(rows)
        ours, start = time.perf_counter() - start, time.perf_counter()
        folds.predict(rows, num_iteration=folds.best_iteration, pred_contrib=True)
        theirs, bend = time.perf_counter() - start, "Yes" if model._model.is_bent else "No"
        print(f"| {name} | {bend} | {ours:.2f} s | {ours / theirs:.3f} |", flush=True)


def offsets() -> None:
    ratios = []
    for seed in range(20):
        table = draw_table(seed, FAMILIES["rates"])
        (X, new), (years, new_years) = (table.X[: table.n], table.X[table.n :]), np.split(table.weights, [table.n])
        claims, new_claims = np.split(np.round(table.y * table.weights), [table.n])
        by_counts = girp.fit_ensemble(X, claims, "poisson", offset=np.log(years), monotonic_cst=table.codes)
        by_rates = girp.fit_ensemble(X, claims / years, "poisson", sample_weight=years, monotonic_cst=table.codes)
        fits = by_counts.predict(new, offset=np.log(new_years)), by_rates.predict(new) * new_years
        ratios.append(deviance("poisson", fits[0], new_claims) / deviance("poisson", fits[1], new_claims))
    print(
        f"\nDeviance of counts with an offset over that of rates, in 20 tables: {min(ratios):.4f} to {max(ratios):.4f}"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (beside_ebm, contributions, offsets)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name in parser.parse_args().parts:
            parts[name]()
