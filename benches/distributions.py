"""Scores, coverage and time of `fit_distribution`."""

import argparse
import io
import resource
import time
import timeit
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import girp
import lightgbm
import numpy as np
from battery import FAMILIES, draw_table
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
                settings = {"objective": "quantile", "alpha": level, "learning_rate": 0.05, "verbose": -1}
                rows = lightgbm.Dataset(X[cut:], y[cut:])
                stopping = [lightgbm.early_stopping(50, verbose=False)]
                booster = lightgbm.train(
                    settings, rows, 2000, [rows.create_valid(X[:cut], y[:cut])], callbacks=stopping
                )
                both = quantiles, booster.predict(task.X.iloc[test])
                losses.append([girp.Quantile(level).value(found, task.y[test]).mean() for found in both])
        means = np.mean(losses, axis=0)
        print(f"| {name} | {means[0]:.4g} | {means[1]:.4g} | {means[0] / means[1]:.2f} |")


def bands(n_tables: int = 120) -> None:
    """On the battery's tables. The true width is unknown there, so widths are given beside those of the residuals."""
    print("\n| Training rows | A 90% band covers (worst) | A 99% band covers (worst) | Widths |\n" + "| --- " * 4 + "|")
    found: dict[int, list[Any]] = {}
    for seed in range(n_tables):
        table = draw_table(seed, FAMILIES[("normal", "long tails", "amounts")[seed % 3]])
        (y, new_y), new = np.split(table.y, [table.n]), table.X[table.n :]
        model = girp.fit_distribution(table.X[: table.n], y, monotonic_cst=table.codes, index=True)
        lows, highs = model.quantile(new, [0.05, 0.005]).T, model.quantile(new, [0.95, 0.995]).T
        residuals = new_y - model.predict(new)
        plain = np.quantile(residuals, [0.95, 0.995]) - np.quantile(residuals, [0.05, 0.005])
        covered = np.mean((lows <= new_y) & (new_y <= highs), axis=1)
        found.setdefault(table.n, []).append([*covered, *np.mean(highs - lows, axis=1) / plain])
    for n, rows in sorted(found.items()):
        means, worst = np.mean(rows, axis=0), np.min(rows, axis=0)
        cells = [f"{means[k]:.1%} ({worst[k]:.1%})" for k in (0, 1)]
        print(f"| {n:,} | {' | '.join(cells)} | {means[2]:.2f}, {means[3]:.2f} |")


def best_time(function: Callable[[], Any]) -> float:
    return min(timeit.repeat(function, number=1, repeat=3))


def speed() -> None:
    """isodistrreg needs Python 3.13. It is given the responses rounded up to the same thresholds."""
    print("| Rows | Features | Thresholds | girp | File | Peak memory so far | isodistrreg |\n" + "| --- " * 7 + "|")
    lines, comparisons = [], []
    for n, d, limit in [(1000, 3, 256), (10_000, 1, 10_000), (100_000, 1, 256), (20_000, 3, 256), (100_000, 3, 256)]:
        (X, y), file = make("paper", n, d), io.BytesIO()
        fit = partial(girp.fit_distribution, X, y, max_thresholds=limit, n_jobs=1)
        seconds, model = best_time(fit), fit()
        model.save(file)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        lines.append(f"| {n:,} | {d} | {limit:,} | {seconds:.3f} s | {file.tell() / 1e6:.2f} MB | {peak} MB |")
        rounded = model.thresholds[np.searchsorted(model.thresholds, y)]
        # In several features the peer is too slow for more rows.
        comparisons.append((X, rounded, model.cdf(X[:100])) if d == 1 or n <= 1000 else None)
    for line, comparison in zip(lines, comparisons, strict=True):
        print(line, peer(*comparison) if comparison and find_spec("isodistrreg") else "", "|", flush=True)
    print()


def peer(X: Any, y: Any, expected: Any) -> str:
    import isodistrreg

    X = X[:, 0] if X.shape[1] == 1 else X
    start, model = time.perf_counter(), isodistrreg.IDR(y, X)
    seconds = time.perf_counter() - start if X.ndim > 1 else best_time(lambda: isodistrreg.IDR(y, X))
    return f"{seconds:.3f} s, within {np.abs(model.cdf(X[:100]) - expected).max():.0e}"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, gamma_simulation, many_features, bands, pinball)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}")
    for name in parser.parse_args().parts:
        parts[name]()
