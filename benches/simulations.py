"""The four simulations of Luss and Rosset's section 3.2."""

from dataclasses import dataclass
from typing import Any

import numpy as np

DIMENSIONS = (2, 3, 4, 5, 6)
N_TRAIN, N_VALIDATION, N_TEST = 12_000, 3_000, 3_000
# The rule and the `tolerance` of each way to choose a step and predict.
CHOICES = (("midpoint", 0.0), ("guided", 0.0), ("guided", 0.002))
CHOICE_NAMES = "`midpoint` | `guided` | `guided`, cautious"


@dataclass(frozen=True)
class Split:
    """Features and responses for training, for choosing a step, and for testing."""

    train: tuple[Any, Any]
    validation: tuple[Any, Any]
    test: tuple[Any, Any]

    @classmethod
    def cut(cls, X: Any, y: Any, n_train: int, n_validation: int) -> "Split":
        ends = [n_train, n_train + n_validation]
        return cls(*zip(np.split(X, ends), np.split(y, ends), strict=True))

    def predictions(self, path: Any, loss: str | None) -> list[tuple[int, Any]]:
        """For each of CHOICES, the step that the validation rows pick under `loss`, and its test predictions."""
        steps = [path.best_step(*self.validation, loss=loss, rule=rule, tolerance=slack) for rule, slack in CHOICES]
        return [
            (step, path.predict(self.test[0], step, rule=rule)) for step, (rule, _) in zip(steps, CHOICES, strict=True)
        ]


def simulate(family: str, model: int, d: int, seed: int) -> Split:
    """Draw one repeat of model 1 or 2 of the "poisson" or the "huber" family."""
    rng = np.random.default_rng([seed, model, d])
    shape = (N_TRAIN + N_VALIDATION + N_TEST, d)
    if family == "poisson":
        X = rng.uniform(0 if model == 1 else 5, 10, shape)
        y = rng.poisson(np.sqrt(X).prod(axis=1) if model == 1 else (X**2).sum(axis=1)).astype(float)
    else:
        X = rng.uniform(0, 3 if model == 1 else 5, shape)
        signal, noise = (X.prod(axis=1), d) if model == 1 else ((X**2).sum(axis=1), 1.5 * d)
        y = signal + rng.normal(0, noise, len(X))
        y[rng.choice(N_TRAIN, N_TRAIN // 200, replace=False)] *= 20
    return Split.cut(X, y, N_TRAIN, N_VALIDATION)
