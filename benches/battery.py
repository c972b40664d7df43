"""The ensemble's worst cases, among simulated tables of every loss, size and kind of column.

Each table is scored on 20,000 new rows, beside the best constant and beside bagged monotone LightGBM.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import girp
import lightgbm
import numpy as np
import pandas as pd
from scipy.special import expit
from tqdm import tqdm

N_NEW = 20_000
Generator = np.random.Generator


@dataclass(frozen=True)
class Family:
    """A kind of response. `draw` turns a signal of variance 1 or less into responses and weights."""

    loss: girp.Loss
    objective: dict[str, Any]
    draw: Callable[[Generator, Any], tuple[Any, Any]]

    @property
    def balances(self) -> bool:
        return isinstance(self.loss, girp.Squared | girp.Poisson | girp.Bernoulli | girp.Tweedie)


def normal(rng: Generator, signal: Any) -> tuple[Any, Any]:
    return rng.normal(rng.uniform(1, 8) * signal), 1


def long_tailed(rng: Generator, signal: Any) -> tuple[Any, Any]:
    return rng.uniform(1, 8) * signal + rng.standard_t(2.5, len(signal)), 1


def amounts(rng: Generator, signal: Any) -> tuple[Any, Any]:
    return rng.lognormal(6 + 0.7 * signal), 1


def rates(rng: Generator, signal: Any) -> tuple[Any, Any]:
    years = rng.uniform(0.05, 1, len(signal))
    return rng.poisson(years * np.exp(0.7 * signal - 1.3)) / years, years


def premiums(rng: Generator, signal: Any) -> tuple[Any, Any]:
    claims, years = rates(rng, signal)
    return claims * rng.lognormal(6, 1.25, len(signal)), years


def outcomes(rng: Generator, signal: Any) -> tuple[Any, Any]:
    return rng.binomial(1, expit(signal - rng.uniform(1, 2.5))).astype(float), 1


def shares(rng: Generator, signal: Any) -> tuple[Any, Any]:
    most = rng.choice([20, 20_000])
    trials = rng.integers(most // 5, most, len(signal))
    return rng.binomial(trials, expit(signal - rng.uniform(0, np.log(most) - 1))) / trials, trials


def mostly_zero(rng: Generator, signal: Any) -> tuple[Any, Any]:
    return rng.binomial(1, expit(signal - 1.5)) * rng.gamma(3, size=len(signal)), 1


FAMILIES = {
    "normal": Family(girp.Squared(), {"objective": "l2"}, normal),
    "long tails": Family(girp.Huber(1.5), {"objective": "huber", "alpha": 1.5}, long_tailed),
    "amounts": Family(girp.Gamma(), {"objective": "gamma"}, amounts),
    "rates": Family(girp.Poisson(), {"objective": "poisson"}, rates),
    "premiums": Family(girp.Tweedie(1.5), {"objective": "tweedie", "tweedie_variance_power": 1.5}, premiums),
    "outcomes": Family(girp.Bernoulli(), {"objective": "binary"}, outcomes),
    "shares": Family(girp.Bernoulli(), {"objective": "cross_entropy"}, shares),
    "medians": Family(girp.Absolute(), {"objective": "l1"}, long_tailed),
    "95% quantiles": Family(girp.Quantile(0.95), {"objective": "quantile", "alpha": 0.95}, amounts),
    "mostly zeros": Family(girp.Quantile(0.75), {"objective": "quantile", "alpha": 0.75}, mostly_zero),
}


def standardized(values: Any) -> Any:
    return (values - values.mean()) / values.std()


def draw_column(rng: Generator, n_rows: int) -> tuple[Any, int, Any]:
    """Return a column's values, its code and its effect."""
    place, kind = rng.uniform(size=n_rows), rng.integers(7)
    if kind == 0:
        labels = (place**2 * rng.choice([5, 50, 500])).astype(int)
        return pd.Categorical(labels), 0, rng.normal(size=500)[labels]
    if kind == 6:
        # A long tail, along which the effect keeps growing.
        values = rng.lognormal(0, 1.2, n_rows)
        return values, 1, values ** rng.uniform(0.4, 1)
    if kind == 1:
        values, code, effect = place, 0, np.cos(rng.uniform(2, 12) * (place + rng.uniform()))
    else:
        place = [place, place, np.floor(5 * place) / 5, 1.0 * (place > rng.uniform(0.5, 0.95))][kind - 2]
        code = int(rng.choice([-1, 1]))
        values = code * (np.exp(9 * place**3) if kind == 2 else place)
        effect = expit(40 * (place - rng.uniform(0.2, 0.7))) if rng.uniform() < 0.3 else place ** rng.uniform(0.4, 3)
    return np.where(rng.uniform(size=n_rows) < rng.choice([0, 0, 0, 0.15]), np.nan, values), code, effect


@dataclass(frozen=True)
class Table:
    """The first `n` rows are for training."""

    X: pd.DataFrame
    codes: list[int]
    y: Any
    weights: Any
    n: int


def draw_table(seed: int, family: Family) -> Table:
    rng = np.random.default_rng(seed)
    n, d, structure = int(rng.choice([100, 500, 2000, 8000])), rng.choice([2, 4, 8, 20]), rng.integers(5)
    columns, codes, effects = map(list, zip(*(draw_column(rng, n + N_NEW) for _ in range(d)), strict=True))
    effects = [standardized(effect) for effect in effects]
    signal = 0.7 ** np.arange(d) @ effects
    if structure == 1:
        signal += np.maximum(effects[0], effects[1])
    elif structure == 2:
        labels = rng.integers(rng.choice([3, 90]), size=len(signal))
        signal += 10 * effects[0] * (labels % 3 == 0)
        columns, codes = [*columns, pd.Categorical(labels)], [*codes, 0]
    elif structure == 3:
        signal -= 0.99 * np.clip(signal, *np.quantile(signal, [0.2, 0.8]))
    elif structure == 4:
        # Segments, in which the same signal has very different scales.
        labels = rng.integers(3, size=len(signal))
        signal *= np.array([1, 5, 30])[labels]
        columns, codes = [*columns, pd.Categorical(labels)], [*codes, 0]
    # A far tail would overflow the links, or saturate them.
    y, weights = family.draw(rng, standardized(signal).clip(-8, 8) * rng.choice([0, 0.3, 0.3, 1, 1, 1]))
    return Table(pd.DataFrame(dict(enumerate(columns))).add_prefix("x"), codes, y, weights * np.ones(len(y)), n)


def boosted(table: Table, family: Family) -> Any:
    """Predict with small trees, averaged over five stopped folds. LightGBM's kinked losses take no constraints."""
    settings = family.objective | {"num_leaves": 6, "min_data_in_leaf": 10, "num_threads": 1, "verbose": -1}
    if settings["objective"] not in ("l1", "quantile"):
        settings["monotone_constraints"] = table.codes
    rows = lightgbm.Dataset(table.X[: table.n], table.y[: table.n], weight=table.weights[: table.n])
    stopping = [lightgbm.early_stopping(20, verbose=False)]
    folds: Any = lightgbm.cv(settings, rows, 600, stratified=False, callbacks=stopping, return_cvbooster=True)[
        "cvbooster"
    ]
    return np.mean(folds.predict(table.X[table.n :], num_iteration=folds.best_iteration), axis=0)


def compare(seed: int, family: Family) -> list[float]:
    """Return the deviance over a constant's and over LightGBM's, and the relative error of the training total."""
    table, loss = draw_table(seed, family), family.loss
    (y, new_y), (weights, new_weights) = np.split(table.y, [table.n]), np.split(table.weights, [table.n])
    model = girp.fit_ensemble(table.X[: table.n], y, loss, sample_weight=weights, monotonic_cst=table.codes)
    fits, predictions = np.split(model.predict(table.X), [table.n])
    constant = girp.fit(np.zeros(table.n), y, loss, sample_weight=weights).fitted()[0]
    ours, *others = (
        (loss.value(guess, new_y) - loss.value(new_y, new_y)) @ new_weights
        for guess in (predictions, constant, boosted(table, family))
    )
    return [ours / others[0], ours / others[1], abs(fits @ weights / (y @ weights) - 1) if family.balances else np.nan]


def print_row(name: str, results: Any) -> None:
    constant, boosting, totals = np.transpose(results)
    cells = [
        f"{np.exp(np.log(boosting).mean()):.3f}",
        f"{boosting.max():.2f} ({np.sum(boosting > 1.1)})",
        f"{constant.max():.2f} ({np.sum(constant > 1.05)})",
        "" if np.isnan(totals).all() else f"{np.nanmax(totals):.0e}",
    ]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=30, help="of each family")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments, everything = parser.parse_args(), []
    print(
        "| Response | Over LightGBM | Worst (cases above 1.10) | Worst over a constant (above 1.05) | Error of totals |"
    )
    print("| --- " * 5 + "|")
    for number, (name, family) in enumerate(FAMILIES.items()):
        seeds = arguments.first_seed + number + len(FAMILIES) * np.arange(arguments.tables)
        results = [compare(seed, family) for seed in tqdm(seeds, desc=name, leave=False, disable=None)]
        print_row(name, results)
        everything += results
    print_row("all", everything)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
