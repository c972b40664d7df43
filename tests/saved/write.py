"""Saves models of every kind, with what they predict, into a new folder: `python write.py version-N [name ...]`.

Run it once, with the release that introduces a file format. Later releases must read the folder as it is. To keep more
kinds from an old release, name them and a new folder.
"""

import json
import pickle
import sys
from pathlib import Path

import girp
import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))
from problems import LOSSES, RULES, PythonHuber


def numbers(n, seed):
    """Rows whose values are exact in binary, so that they are the same with any random generator's rounding."""
    X = np.random.RandomState(seed).randint(1024, size=(n, 4)) / 1024
    noise = np.random.RandomState(seed + 1).randint(-8, 9, n) / 256
    return X, np.minimum(X[:, 0], X[:, 1]) + np.maximum(X[:, 2], X[:, 3]) + noise + 0.125


def first_column(n, seed):
    X, y = numbers(n, seed)
    return -X[:, 0], y


def segments(n, seed):
    X, y = numbers(n, seed)
    is_large = X[:, 3] > 0.5
    return np.c_[X[:, :2], is_large], np.where(is_large, 30 * X[:, 0] ** 4, y)


def wide(n, seed):
    X, y = numbers(n, seed)
    ticks = (X * 1024).astype(np.int64)
    columns = {
        "time": np.datetime64("2026-01-01", "ns") + ticks[:, 0] * 1_000_000_007,
        "serial": 2**62 + ticks[:, 1],
        "wait": pd.to_timedelta(-ticks[:, 2], unit="min"),
        "band": pd.cut(ticks[:, 3], [-1, 300, 600, 1024]),
        "shop": ticks[:, 3] % 3,
    }
    return pd.DataFrame(columns), y


def outcomes(n, seed):
    X, y = numbers(n, seed)
    return X, np.where(y > 1.125, "yes", "no")


def falling_line(X, y):
    return girp.IsotonicRegression(increasing=False, out_of_bounds="clip").fit(X, y)


def with_offset(loss):
    return lambda X, y: girp.fit_ensemble(X, y / 3, loss, offset=X[:, 0] - 2, bounds=(0.1, None), n_bags=2)


# For each file: its data, and how to fit that.
MODELS = {
    "interactions.girp": (numbers, girp.fit),
    "one-feature.girp": (first_column, lambda X, y: girp.fit(X, y, girp.Tweedie(1.5), monotonic_cst=-1)),
    "dates-and-integers.girp": (wide, lambda X, y: girp.fit(X, y, "gamma", monotonic_cst=[1, 1, -1, 1, 0])),
    "segments.girp": (segments, lambda X, y: girp.fit(X, y, monotonic_cst=[1, 1, 0])),
    "graph.girp": (numbers, lambda X, y: girp.fit_graph(girp.hasse_diagram(X), y, girp.Quantile(0.25))),
    "grid.girp": (numbers, lambda X, y: girp.fit(X, y, girp.OnGrid("huber", 0.125), bounds=(0.5, None))),
    "own-loss.girp": (numbers, lambda X, y: girp.fit(X, y, PythonHuber(0.25))),
    "own-loss.pickle": (numbers, lambda X, y: girp.fit(X, y, girp.OnGrid(PythonHuber(0.25), 0.0625))),
    "regressor.pickle": (numbers, lambda X, y: girp.GIRPRegressor(girp.Expectile(0.75)).fit(X, y)),
    "regressor-cv.pickle": (numbers, lambda X, y: girp.GIRPRegressorCV(girp.Poisson()).fit(X, y)),
    "isotonic-regression.pickle": (first_column, falling_line),
    "classifier.pickle": (outcomes, lambda X, y: girp.GIRPClassifier().fit(X, y)),
    "classifier-cv.pickle": (outcomes, lambda X, y: girp.GIRPClassifierCV().fit(X, y)),
    "model.girp": (numbers, lambda X, y: girp.fit(X, y).model(9)),
    "centered.girp": (first_column, lambda X, y: girp.fit(X, y, monotonic_cst=-1).model(rule="centered")),
    "ensemble.girp": (wide, lambda X, y: girp.fit_ensemble(X, y, "gamma", monotonic_cst=[1, 1, -1, 0, 0], n_bags=2)),
    "ensemble.pickle": (outcomes, lambda X, y: girp.GIRPEnsembleClassifier(n_bags=2).fit(X, y)),
    "distribution.girp": (numbers, lambda X, y: girp.fit_distribution(X, y, max_thresholds=4)),
    "index.girp": (numbers, lambda X, y: girp.fit_distribution(X, y, max_thresholds=4, index=True, n_bags=2)),
    "additive.girp": (wide, lambda X, y: girp.fit_ensemble(X, y, monotonic_cst=0, interaction_cst="no_interactions")),
    "classes.girp": (numbers, lambda X, y: girp.fit_distribution(X, y.round(), index=True, n_bags=2)),
    "spread.girp": (numbers, lambda X, y: girp.fit_distribution(X, y * 99 ** X[:, 3], monotonic_cst=[1, 1, 1, 0],
                                                                index=True, max_thresholds=4, n_bags=2)),
    "identity-offset.girp": (numbers, with_offset("huber")),
    "log-offset.girp": (numbers, with_offset(girp.Tweedie(1.5))),
    "logit-offset.pickle": (numbers, with_offset("bernoulli")),
    "ensemble-regressor.pickle": (numbers, lambda X, y: girp.GIRPEnsembleRegressor(n_bags=2).fit(X, y)),
    "model.pickle": (numbers, lambda X, y: girp.fit(X, y).model(9)),
    "distribution.pickle": (numbers, lambda X, y: girp.fit_distribution(X, y, max_thresholds=4)),
    "trend-test.pickle": (numbers, lambda X, y: girp.trend_test(X, y, n_permutations=9)),
    "report.pickle": (numbers, lambda X, y: girp.check_optimality(X, y, y)),
    "losses.pickle": (numbers, lambda X, y: [*LOSSES, girp.BarlowBrunk(np.exp, np.exp, np.log)]),
}  # fmt: skip


def results(name, model):
    """Return what a model says about its training rows and about new ones."""
    X, _ = MODELS[name][0](40, 7)
    if isinstance(model, list | girp.TrendTest | girp.OptimalityReport):
        return {"repr": repr(model)}
    if "offset" in name:
        return {"predict": model.predict(X, offset=X[:, 1] - 2).tolist()}
    path = getattr(model, "path_", model)
    found = {method: getattr(model, method)(X) for method in ("predict_proba", "cdf") if hasattr(model, method)}
    if isinstance(path, girp.IsotonicPath):
        found |= {"repr": repr(path), "fitted": path.fitted(), "gains": path.gains, "train_loss": path.train_loss}
        if path.monotonic_cst is not None:
            found |= {f"{rule} {step}": path.predict(X, step, rule=rule) for rule in RULES for step in (1, -1)}
    if hasattr(model, "predict") and not isinstance(model, girp.IsotonicPath):
        found |= {"predict": model.predict(X)}
    return {key: np.asarray(value).tolist() for key, value in found.items()}


if __name__ == "__main__":
    folder, expected = Path(__file__).with_name(sys.argv[1]), {}
    folder.mkdir()
    for name in sys.argv[2:] or MODELS:
        draw, fit = MODELS[name]
        model = fit(*draw(150, 0))
        if name.endswith(".girp"):
            model.save(folder / name)
        else:
            (folder / name).write_bytes(pickle.dumps(model))
        expected[name] = results(name, model)
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
