"""Coverage and width of `IsotonicPath.interval`; size, power and time of `trend_test`."""

import argparse
import itertools
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import girp
import numpy as np
from scipy import stats
from scipy.special import expit
from suite.shapes import make

REPEATS = 1000
GRID = np.array(list(itertools.product(range(4), range(5))), float)
# Each truth is a function of a place from 0 to 1.
TRUTHS: dict[str, Callable[[Any], Any]] = {
    "flat": lambda place: np.full(len(place), 0.3),
    "stepped": lambda place: np.where(place > 0.5, 0.7, 0.2),
    "smooth": lambda place: 0.1 + 0.8 * place,
    "steep": lambda place: expit(25 * (place - 0.5)),
}


def draw(loss: Any, truth: Any, rng: np.random.Generator) -> tuple[Any, Any]:
    weights = rng.integers(2, 11, len(truth))
    if loss == "bernoulli":
        return rng.binomial(weights, truth) / weights, weights
    if loss == "poisson":
        return rng.poisson(weights * truth) / weights, weights
    if loss == "squared":
        return rng.normal(truth, 0.5 / np.sqrt(weights)), weights
    return truth + 0.2 * (rng.standard_t(2, len(truth)) - stats.t.ppf(loss.level, 2)), None


def covered(loss: Any, X: Any, truth: Any, rng: np.random.Generator) -> Any:
    y, weights = draw(loss, truth, rng)
    path = girp.fit(X, y, loss, sample_weight=weights, max_splits=0, n_jobs=1)
    limits = (path.interval(X[:20], simultaneous=False), path.interval(X, simultaneous=True))
    pointwise, together = ((low <= truth[: len(low)]) & (truth[: len(low)] <= high) for low, high in limits)
    return np.append(pointwise, together.all())


def coverage() -> None:
    """Each cell gives the worst of 20 points, then all points at once. It is the worse of a grid and a scatter."""
    print(f"| Loss | {' | '.join(TRUTHS)} |\n" + "| --- " * 5 + "|")
    rng = np.random.default_rng(0)
    designs = [GRID / [3, 4], rng.uniform(size=(60, 1))]
    for loss in ("bernoulli", "poisson", "squared", girp.Quantile(0.5), girp.Quantile(0.8)):
        cells = []
        for truth in TRUTHS.values():
            shares = [
                np.mean([covered(loss, X, truth(X.mean(axis=1)), rng) for _ in range(REPEATS)], axis=0) for X in designs
            ]
            cells.append(f"{np.min(shares, axis=0)[:-1].min():.1%}, {np.min(shares, axis=0)[-1]:.1%}")
        print(f"| {loss} | {' | '.join(cells)} |", flush=True)


def widths() -> None:
    def mean_widths(X: Any, truth: Any, trials: int, at: Any) -> list[Any]:
        path = girp.fit(X, rng.binomial(trials, truth) / trials, "bernoulli", sample_weight=trials, max_splits=0)
        return [np.diff(path.interval(at, simultaneous=together), axis=0).mean() for together in (False, True)]

    print("\n| Outcomes | Mean width | Simultaneous |\n" + "| --- " * 3 + "|")
    rng = np.random.default_rng(1)
    found = {
        "A 4 x 5 grid of six trials": [
            mean_widths(GRID, expit(GRID.sum(axis=1) / 2 - 3), 6, GRID) for _ in range(REPEATS)
        ]
    }
    for d in (1, 2, 3):
        tables, at = rng.uniform(size=(10, 20_000, d)), rng.uniform(0.1, 0.9, (200, d))
        found[f"20,000 in {d} features"] = [mean_widths(X, X.mean(axis=1), 1, at) for X in tables]
    for name, rows in found.items():
        print(f"| {name} | " + " | ".join(f"{mean:.3f}" for mean in np.mean(rows, axis=0)) + " |")


def rejections() -> None:
    """The linear test is the one-sided score test for a slope in the sum of the doses."""
    print("\n| Truth on the grid | `trend_test` rejects | A linear test rejects |\n" + "| --- " * 3 + "|")
    rng, total = np.random.default_rng(2), GRID.sum(axis=1)
    cases = {
        "No trend, equal trials": (np.full(20, 0.3), np.full(20, 6)),
        "No trend, 2 to 40 trials": (np.full(20, 0.3), np.geomspace(2, 40, 20).round().astype(int)),
        "A linear effect": (expit(0.25 * total - 1.7), np.full(20, 6)),
        "An effect in the top four cells": (np.where((GRID >= [2, 3]).all(axis=1), 0.55, 0.2), np.full(20, 6)),
        "An effect in the top cell": (np.where((GRID == [3, 4]).all(axis=1), 0.8, 0.2), np.full(20, 6)),
    }
    for name, (truth, trials) in cases.items():
        p_values, centered = [], total - np.average(total, weights=trials)
        for seed, events in enumerate(rng.binomial(trials, truth, (2 * REPEATS, 20))):
            options = {"sample_weight": trials, "n_permutations": 199, "random_state": seed, "n_jobs": 1}
            share = events.sum() / trials.sum()
            z = events @ centered / np.sqrt(share * (1 - share) * trials @ centered**2)
            p_values.append([girp.trend_test(GRID, events / trials, "bernoulli", **options).pvalue, stats.norm.sf(z)])
        print(
            f"| {name} | "
            + " | ".join(f"{share:.1%}" for share in np.mean(np.less_equal(p_values, 0.05), axis=0))
            + " |"
        )


NOISES: dict[str, Callable[[np.random.Generator, Any], Any]] = {
    "Normal": lambda rng, x: rng.normal(size=len(x)),
    "A spread that grows thirtyfold": lambda rng, x: (0.1 + 3 * x**3) * rng.normal(size=len(x)),
    "Student's t with 3 degrees": lambda rng, x: rng.standard_t(3, len(x)),
    "Lognormal": lambda rng, x: rng.lognormal(size=len(x)) - np.exp(0.5),
}


def scatter() -> None:
    """Coverage of a level truth, which is the hardest, where the rows scatter otherwise than the loss assumes."""

    def shares(study: Callable[[], girp.IsotonicPath], at: Any, truth: float) -> str:
        paths = [study() for _ in range(REPEATS)]
        limits = np.array([[path.interval(at, simultaneous=together) for path in paths] for together in (False, True)])
        pointwise, together = (limits[:, :, 0] <= truth) & (truth <= limits[:, :, 1])
        return f"{pointwise.mean(axis=0).min():.1%}, {together.all(axis=1).mean():.1%}"

    def measurements(noise: Callable[[np.random.Generator, Any], Any], x: Any) -> girp.IsotonicPath:
        return girp.fit(x, noise(rng, x), n_jobs=1)

    def litters(dose: Any) -> girp.IsotonicPath:
        pups = rng.integers(8, 16, len(dose))
        affected = rng.binomial(pups, rng.beta(0.8, 3.2, len(dose)))
        return girp.fit(dose, affected / pups, "bernoulli", sample_weight=pups, n_jobs=1)

    def claims(age: Any) -> girp.IsotonicPath:
        years = rng.uniform(0.5, 2, len(age))
        counts = rng.poisson(5 * years * rng.gamma(2, 0.5, len(age)))
        return girp.fit(age, counts / years, "poisson", sample_weight=years, n_jobs=1)

    print("\n| Noise | 600 points on a line | 5 doses, 10 rows each |\n" + "| --- " * 3 + "|")
    rng, designs = np.random.default_rng(3), [np.linspace(0, 1, 600), np.repeat(np.linspace(0, 1, 5), 10)]
    studies: dict[str, tuple[Any, float]] = {name: (partial(measurements, noise), 0) for name, noise in NOISES.items()}
    studies |= {"Overdispersed litters": (litters, 0.2), "Overdispersed claims": (claims, 5)}
    for name, (study, truth) in studies.items():
        cells = [shares(partial(study, x), np.linspace(0, 1, 21), truth) for x in designs]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def speed() -> None:
    def seconds(function: Callable[[], Any], number: int = 1) -> float:
        return min(timeit.repeat(function, number=number, repeat=3)) / number

    print("\n| On one thread | Time | Over the fits |\n" + "| --- " * 3 + "|")
    X, y = make("paper", 100_000, 3)
    for loss, responses in (("squared", y), ("bernoulli", y > 1), ("absolute", y)):
        fit = partial(girp.fit, X, responses, loss, n_jobs=1)
        own = seconds(partial(fit().interval, X[:1000]))
        print(f"| 1,000 limits from 100,000 rows in 3 features, {loss} | {own:.2f} s | {own / seconds(fit):.2f} |")
    x, y = make("paper", 100_000, 1)
    fit = partial(girp.fit, x, y, n_jobs=1)
    own = seconds(partial(fit().interval, x[:10_000]))
    print(f"| 10,000 limits from 100,000 rows in 1 feature, squared | {own:.2f} s | {own / seconds(fit):.2f} |")
    for d, loss in ((1, "squared"), (2, "squared"), (3, "squared"), (3, "huber")):
        X, y = make("paper", 1000, d)
        own, fits = (seconds(partial(f, X, y, loss, n_jobs=1), n) for f, n in ((girp.trend_test, 1), (girp.fit, 100)))
        print(f"| 999 permutations of 1,000 rows in {d} features, {loss} | {own:.2f} s | {own / fits / 999:.2f} |")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coverage, widths, scatter, rejections, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}")
    with warnings.catch_warnings(action="ignore"):
        for name in parser.parse_args().parts:
            parts[name]()
