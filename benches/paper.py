"""Repeats the experiments of Luss and Rosset, and prints the published figures beside ours.

R. Luss and S. Rosset, "Generalized Isotonic Regression": the Poisson, Huber and Auto MPG tables of section 3.
"""

import argparse
import warnings
from typing import Any

import girp
import numpy as np
from scipy.special import gammaln, xlogy
from simulations import CHOICE_NAMES, DIMENSIONS, Split, simulate
from sklearn.linear_model import PoissonRegressor
from tqdm import tqdm
from vega_datasets import local_data

# For d = 2 to 6: the best step's error, the parametric model's error, the best step and the path's length.
PUBLISHED = {
    ("poisson", 1): [
        (30678.65, 32031.44, 217, 298), (36395.90, 40421.91, 90, 618), (43908.67, 54108.80, 78, 584),
        (66812.67, 81096.57, 30, 371), (200068.80, 140478.56, 9, 479),
    ],
    ("poisson", 2): [
        (56957.75, 57802.85, 661, 794), (60650.13, 60861.90, 105, 1239), (64008.55, 62956.84, 57, 1105),
        (67837.30, 64590.51, 16, 806), (74438.33, 65936.54, 16, 544),
    ],
    ("huber", 1): [
        (4.21, 4.55, 49, 421), (9.69, 13.18, 27, 1607), (22.93, 36.94, 10, 3645),
        (83.20, 115.47, 6, 5783), (370.56, 391.01, 3, 7531),
    ],
    ("huber", 2): [
        (9.60, 15.98, 57, 1154), (23.79, 30.61, 33, 3283), (48.20, 50.02, 16, 5705),
        (85.62, 73.44, 8, 7785), (145.06, 101.12, 8, 9283),
    ],
}  # fmt: skip
# For 1 to 7 features: the lowest MSE on the path under squared loss, and under Huber's.
PUBLISHED_MPG = [
    (37.47, 38.48), (31.22, 27.01), (21.19, 15.83), (22.90, 15.53), (19.94, 10.95), (17.55, 9.78), (18.91, 10.24),
]  # fmt: skip
MPG_FEATURES = {
    "Origin": 1, "Year": 1, "Cylinders": -1, "Acceleration": 1, "Displacement": -1,
    "Horsepower": -1, "Weight_in_lbs": -1,
}  # fmt: skip
RULES = ("midpoint", "guided")


def error(family: str, predictions: Any, y: Any) -> float:
    """Return the paper's measure: MSE, or the whole negative log-likelihood scaled to 15,000 points."""
    if family == "huber":
        return float(np.mean((predictions - y) ** 2))
    # A step may predict zero. The cross-validated estimators hold that half an event higher, and so does this.
    predictions = np.maximum(predictions, 0.5 / 12_000)
    return float(15_000 * np.mean(predictions - xlogy(y, predictions) + gammaln(y + 1)))


def parametric(family: str, split: Split) -> Any:
    """Predict with a linear model, fitted on the training and validation rows together."""
    X, y = (np.concatenate(parts) for parts in zip(split.train, split.validation, strict=True))
    if family == "poisson":
        return PoissonRegressor(alpha=0, solver="newton-cholesky").fit(X, y).predict(split.test[0])
    design, weights = np.column_stack([np.ones(len(X)), X]), np.ones(len(X))
    for _ in range(30):
        coefficients = np.linalg.solve((design.T * weights) @ design, (design.T * weights) @ y)
        weights = y.std() / np.maximum(np.abs(design @ coefficients - y), y.std())
    return coefficients[0] + split.test[0] @ coefficients[1:]


def one_repeat(family: str, split: Split) -> list[float]:
    """Return the errors of the choices, the ensemble and a linear model; the midpoint's step; the path's length."""
    path = girp.fit(*split.train, family)
    steps, predictions = zip(*split.predictions(path, "squared" if family == "huber" else None), strict=True)
    others = girp.fit_ensemble(*split.train, family).predict(split.test[0]), parametric(family, split)
    errors = [error(family, guess, split.test[1]) for guess in (*predictions, *others)]
    return [*errors, steps[0], path.n_splits]


def simulations(repeats: int) -> None:
    print(
        f"| Simulation | d | Paper | {CHOICE_NAMES} | Ensemble | Linear (paper) | Best step (paper) | Splits (paper) |"
    )
    print("| --- " * 10 + "|")
    for (family, model), rows in PUBLISHED.items():
        digits, name = 2 if family == "huber" else 0, f"{family.capitalize()} {model}"
        for d, (best, linear, step, length) in zip(DIMENSIONS, rows, strict=True):
            seeds = tqdm(range(repeats), desc=f"{name}, d = {d}", leave=False, disable=None)
            runs = np.array([one_repeat(family, simulate(family, model, d, seed)) for seed in seeds])
            means, spreads = runs.mean(axis=0), runs.std(axis=0, ddof=repeats > 1) / np.sqrt(repeats)
            cells = [f"{means[k]:.{digits}f} ± {spreads[k]:.{digits}f}" for k in range(4)]
            print(
                f"| {name} | {d} | {best:.{digits}f} | {' | '.join(cells)} "
                f"| {means[4]:.{digits}f} ({linear:.{digits}f}) "
                f"| {means[5]:.0f} ({step}) | {means[6]:.0f} ({length}) |",
                flush=True,
            )


def mpg_split(cars: Any, seed: int) -> tuple[Any, Any]:
    """Shuffle the cars, and multiply by 20 the response of one training car with about five above it."""
    rows = np.random.default_rng(seed).permutation(len(cars))
    X, y = (
        (cars[list(MPG_FEATURES)].to_numpy(float) * list(MPG_FEATURES.values()))[rows],
        cars.mpg.to_numpy()[rows],
    )
    n_above = (X[:261, None] <= X[None, :261]).all(axis=2).sum(axis=1) - 1
    y[np.argmin(np.abs(n_above - 5))] *= 20
    return X, y


def auto_mpg(repeats: int) -> None:
    cars = local_data.cars().dropna().rename(columns={"Miles_per_Gallon": "mpg"})
    cars = cars.assign(Origin=cars.Origin.map({"USA": 1, "Europe": 2, "Japan": 3}), Year=cars.Year.dt.year)
    splits = [mpg_split(cars, seed) for seed in range(repeats)]
    names = [f"{loss}: {rule}" for loss in ("Squared", "Huber") for rule in ("paper", "`midpoint`", "`guided`")]
    print(f"\n| Features | {' | '.join(names)} |\n" + "| --- " * 7 + "|")
    for d, published in enumerate(PUBLISHED_MPG, start=1):
        cells = []
        for loss, figure in zip(("squared", "huber"), published, strict=True):
            lowest = []
            for X, y in splits:
                path = girp.fit(X[:261, :d], y[:261], loss)
                lowest.append([path.evaluate(X[261:, :d], y[261:], loss="squared", rule=rule).min() for rule in RULES])
            cells += [figure, *np.mean(lowest, axis=0)]
        print(f"| {d} | {' | '.join(f'{cell:.1f}' for cell in cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=10)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".*gross outliers")
    simulations(arguments.repeats)
    auto_mpg(arguments.repeats)
