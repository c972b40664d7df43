"""Whether the ensemble finds the same model when the same evidence comes in another form.

Each study is fitted as plain rows, and then in its other forms with no `weight_type`. A form fails if its squared
error against the truth exceeds twice that of the plain rows by over 5% of the variance of the truth.
"""

import argparse
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import girp
import numpy as np
import pandas as pd
from scipy.special import expit
from tqdm import tqdm

N_NEW = 2000
VERDICTS = ["Right", "Right, with a warning", "Failed, with a warning", "Failed in silence"]
Generator = np.random.Generator


class Form(NamedTuple):
    X: pd.DataFrame
    y: Any
    weights: Any = None


@dataclass(frozen=True)
class Study:
    """`truth` is the mean response at each row of `new`."""

    loss: str
    new: pd.DataFrame
    truth: Any
    plain: Form
    others: dict[str, Form]


def draw_cells(rng: Generator) -> tuple[pd.DataFrame, Any]:
    """Return every combination of one to three discrete columns, and a signal of variance 1 that rises in numbers."""
    n_columns = rng.integers(1, 4)
    sizes = rng.integers(3, 250 ** (1 / n_columns) + 1, n_columns)
    cells = pd.MultiIndex.from_product(map(range, sizes)).to_frame(index=False).add_prefix("x")
    effects = [np.sort(rng.normal(size=size)) for size in sizes]
    if rng.uniform() < 0.5:
        rng.shuffle(effects[0])
        cells["x0"] = pd.Categorical(cells.x0)
    signal = np.sum(np.meshgrid(*effects, indexing="ij"), axis=0).ravel()
    return cells, (signal - signal.mean()) / signal.std()


def draw_people(rng: Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return measurements for training, and new ones."""
    X = pd.DataFrame(rng.uniform(-2, 2, (N_NEW + rng.integers(150, 2000), 3))).add_prefix("x")
    X = X.round(rng.choice([1, 6]))
    return X[N_NEW:], X[:N_NEW]


def trials(rng: Generator) -> Study:
    cells, signal = draw_cells(rng)
    chances = expit(signal - rng.uniform(0.5, 3))
    cell = rng.integers(len(cells), size=len(cells) * rng.integers(30, 100))
    y = rng.binomial(1, chances[cell])
    sizes, shares = np.bincount(cell), np.bincount(cell, y) / np.bincount(cell)

    def tallied(*hidden: Any) -> Form:
        keys, counts = np.unique(np.column_stack([cell, y, *hidden]), axis=0, return_counts=True)
        return Form(cells.iloc[keys[:, 0]], keys[:, 1], counts)

    counted = tallied()
    others = {
        "counts": counted,
        "counts, with a late row": tallied(np.arange(len(y)) == 0),
        "counts, by a dropped column": tallied(rng.integers(2, size=len(y))),
        "counts, as fractions": counted._replace(weights=counted.weights / len(y)),
        "shares": Form(cells, shares, sizes),
        "shares, rounded": Form(cells, shares.round(3), sizes),
        "shares, of effective sizes": Form(cells, shares, sizes * rng.uniform(0.5, 0.9)),
    }
    return Study("bernoulli", cells, chances, Form(cells.iloc[cell], y), others)


def claims(rng: Generator) -> Study:
    cells, signal = draw_cells(rng)
    rates = np.exp(0.6 * signal - 1)
    cell = rng.integers(len(cells), size=len(cells) * rng.integers(30, 100))
    years = rng.uniform(0.1, 1.5, len(cell))
    events = rng.poisson(rates[cell] * years)
    exposures = np.bincount(cell, years)
    observed = np.bincount(cell, events) / exposures
    others = {
        "rates": Form(cells, observed, exposures),
        "rates, rounded": Form(cells, observed.round(2), exposures.round()),
    }
    return Study("poisson", cells, rates, Form(cells.iloc[cell], events / years, years), others)


def patients(rng: Generator) -> Study:
    X, new = draw_people(rng)
    y = rng.binomial(1, expit(0.6 * X.x0 - 1))
    repeated, resampled = np.arange(3 * len(y)) % len(y), rng.choice(len(y), 5 * len(y))
    others = {
        "survey weights, on measurements": Form(X, y, rng.lognormal(7, 0.3, len(y)).round()),
        "copies, of the table": Form(X.iloc[repeated], y[repeated]),
        "copies, by resampling": Form(X.iloc[resampled], y[resampled]),
    }
    return Study("bernoulli", new, expit(0.6 * new.x0 - 1), Form(X, y), others)


def clinics(rng: Generator) -> Study:
    """Each clinic has a chance of its own, which no column explains."""
    X, new = draw_people(rng)
    sizes = rng.integers(40, 200, len(X))
    chances = 0.5 + 0.1 * X.x0 + rng.uniform(-0.3, 0.3, len(X))
    shares = rng.binomial(sizes, chances) / sizes
    others = {"shares, overdispersed": Form(X, shares, sizes)}
    return Study("bernoulli", new, 0.5 + 0.1 * new.x0, Form(X, shares), others)


def voters(rng: Generator) -> Study:
    cells, signal = draw_cells(rng)
    chances = expit(0.6 * signal)
    cell = rng.integers(len(cells), size=rng.integers(300, 3000))
    plain = Form(cells.iloc[cell], rng.binomial(1, chances[cell]))
    others = {"survey weights, on categories": plain._replace(weights=rng.lognormal(7, 0.3, len(cell)).round())}
    return Study("bernoulli", cells, chances, plain, others)


def scores(rng: Generator) -> Study:
    """Many rows lie at either limit of a score. In the plain form a jitter tells them apart."""
    depth, cap = rng.uniform(0.3, 1.5, 2)
    X = pd.DataFrame({"x0": rng.normal(size=1500).clip(-depth, cap)})
    chances = expit(30 * (X.x0 - cap) + 4)
    y = rng.binomial(1, chances)
    jittered = X + rng.uniform(0, 1e-7, X.shape)
    return Study("bernoulli", X, chances, Form(jittered, y), {"piles, at a limit": Form(X, y)})


def fees(rng: Generator) -> Study:
    """The cell decides the response. In the plain form a jitter tells its rows apart."""
    cells, signal = draw_cells(rng)
    cell = rng.integers(len(cells), size=25 * len(cells))
    piled = Form(cells.iloc[cell], signal[cell])
    plain = piled._replace(y=rng.normal(piled.y, 1e-4))
    return Study("squared", cells, signal, plain, {"piles, without noise": piled})


STUDIES = [trials, claims, patients, clinics, voters, scores, fees]


def measure(study: Study, form: Form) -> tuple[float, bool]:
    """Return the squared error as a share of the variance of the truth, and whether the fit warned."""
    codes = dict.fromkeys(form.X.select_dtypes("number"), 1)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = girp.fit_ensemble(form.X, form.y, study.loss, sample_weight=form.weights, monotonic_cst=codes)
    return np.mean((model.predict(study.new) - study.truth) ** 2) / np.var(study.truth), bool(caught)


def verdicts(study: Study) -> Iterator[tuple[str, str]]:
    limit = 2 * measure(study, study.plain)[0] + 0.05
    right, needless, warned, silent = VERDICTS
    for name, form in study.others.items():
        error, has_warned = measure(study, form)
        if error <= limit:
            yield name, needless if has_warned else right
        else:
            yield name, warned if has_warned else silent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=20, help="of each kind")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in tqdm(arguments.first_seed + np.arange(arguments.studies), leave=False, disable=None):
        for number, draw in enumerate(STUDIES):
            for name, verdict in verdicts(draw(np.random.default_rng([seed, number]))):
                tallies[name][verdict] += 1
    print(f"| Form | {' | '.join(VERDICTS)} |")
    print("| --- " * 5 + "|")
    for name, tally in [*sorted(tallies.items()), ("all", sum(tallies.values(), Counter()))]:
        print(f"| {name} | {' | '.join(str(tally[verdict]) for verdict in VERDICTS)} |")


if __name__ == "__main__":
    main()
