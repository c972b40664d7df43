"""Scores, coverage and time of `fit_distribution`."""

import resource
import time
from typing import Any

import girp
import lightgbm
import numpy as np
from scipy.special import beta
from scipy.stats import gamma
from suite.shapes import make
from tables import load

# Henzi, Ziegel and Gneiting (2021): the mean score for each number of training rows.
PUBLISHED = {500: 3.604, 1000: 3.568, 2000: 3.548, 4000: 3.535}
LEVELS = [0.1, 0.5, 0.9]


def ideal_scores(shape: Any, scale: Any, y: Any) -> Any:
    """The score of the true gamma distribution, in closed form."""
    below, next_below = gamma.cdf(y, shape, scale=scale), gamma.cdf(y, shape + 1, scale=scale)
    return y * (2 * below - 1) - shape * scale * (2 * next_below - 1) - scale / beta(0.5, shape)


def gamma_simulation() -> None:
    print("| Rows | Published | girp | The ideal on the same test rows |\n" + "| --- " * 4 + "|")
    for n, published in PUBLISHED.items():
        scores = []
        for seed in range(100):
            rng = np.random.default_rng([n, seed])
            x = rng.uniform(0, 10, n + 5000)
            shape, scale = np.sqrt(x), np.clip(x, 1, 6)
            y = rng.gamma(shape, scale)
            scores.append([girp.fit_distribution(x[:n], y[:n]).crps(x[n:], y[n:]), ideal_scores(shape, scale, y)[n:]])
        print(f"| {n:,} | {published} | " + " | ".join(f"{mean:.3f}" for mean in np.mean(scores, axis=(0, 2))) + " |")


def many_features() -> None:
    print("\n| Features | `index` | An 80% band covers | Score over the ideal |\n" + "| --- " * 4 + "|")
    for d, index in [(4, False), (4, True), (6, True), (8, True)]:
        rng = np.random.default_rng(d)
        X = rng.uniform(size=(13_000, d))
        scale = np.exp(X @ np.linspace(0.2, 1, d) + X[:, 0] * X[:, 1])
        y = rng.gamma(4, scale)
        model, new, observed = girp.fit_distribution(X[:3000], y[:3000], index=index), X[3000:], y[3000:]
        low, high = model.quantile(new, [0.1, 0.9]).T
        ratio = model.crps(new, observed).mean() / ideal_scores(4, scale[3000:], observed).mean()
        print(f"| {d} | {index} | {np.mean((low <= observed) & (observed <= high)):.1%} | {ratio:.3f} |")


def pinball() -> None:
    """LightGBM's quantile objective takes no monotone constraints, so it runs without them."""
    print("\n| Table | girp | LightGBM | Ratio |\n" + "| --- " * 4 + "|")
    for name in ("concrete", "diamonds", "mixed-ames"):
        task, losses = load(name), []
        for train, test in task.folds():
            X, y, cut = task.X.iloc[train], task.y[train], len(train) // 5
            ours = girp.fit_distribution(X, y, monotonic_cst=task.codes, index=True).quantile(task.X.iloc[test], LEVELS)
            for level, quantiles in zip(LEVELS, ours.T, strict=True):
                booster = lightgbm.LGBMRegressor(
                    objective="quantile", alpha=level, n_estimators=2000, learning_rate=0.05, verbose=-1
                )
                booster.fit(
                    X[cut:],
                    y[cut:],
                    eval_set=[(X[:cut], y[:cut])],
                    callbacks=[lightgbm.early_stopping(50, verbose=False)],
                )
                both = quantiles, booster.predict(task.X.iloc[test])
                losses.append([girp.Quantile(level).value(found, task.y[test]).mean() for found in both])
        means = np.mean(losses, axis=0)
        print(f"| {name} | {means[0]:.4g} | {means[1]:.4g} | {means[0] / means[1]:.2f} |")


def speed() -> None:
    """Every eighth threshold is fitted separately, and stands for eight."""
    print("| Features | `fit_distribution` | Separate fits | Peak memory so far |\n" + "| --- " * 4 + "|")
    for d in (1, 3):
        (X, y), start = make("paper", 100_000, d), time.perf_counter()
        thresholds, middle = girp.fit_distribution(X, y).thresholds, time.perf_counter()
        for threshold in thresholds[4::8]:
            girp.fit(X, y > threshold).fitted()
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print(f"| {d} | {middle - start:.2f} s | {8 * (time.perf_counter() - middle):.1f} s | {megabytes} MB |")
    print()


if __name__ == "__main__":
    speed()
    gamma_simulation()
    many_features()
    pinball()
