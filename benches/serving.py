"""The size and the speed of served models, beside scikit-learn's calibrator and a LightGBM model."""

import io
import pickle
import timeit
from collections.abc import Callable
from typing import Any

import girp
import lightgbm
import numpy as np
import pandas as pd
from sklearn.isotonic import IsotonicRegression
from suite.shapes import make


def milliseconds(predict: Callable[[Any], Any], rows: Any, number: int) -> str:
    return f"{min(timeit.repeat(lambda: predict(rows), number=number, repeat=15)) / number * 1e3:.3f} ms"


def calibration() -> None:
    rng, file = np.random.default_rng(0), io.BytesIO()
    scores, new = rng.uniform(size=300_000), rng.uniform(size=100_000)
    outcomes = rng.uniform(size=len(scores)) < scores**2
    ours, theirs = (
        girp.fit(scores, outcomes, "bernoulli").model(),
        IsotonicRegression(out_of_bounds="clip").fit(scores, outcomes),
    )
    ours.save(file)
    print(f"| Size of a calibrator | {file.tell():,} bytes | scikit-learn | {len(pickle.dumps(theirs)):,} bytes |")
    times = [milliseconds(model.predict, new, 3) for model in (ours, theirs)]
    print(f"| 100,000 scores | {times[0]} | scikit-learn | {times[1]} |")


def one_row() -> None:
    X, y = make("paper", 100_000, 3)
    frame = pd.DataFrame(X, columns=list("abc"))
    ours = girp.fit(frame, y, "huber").model(15)
    theirs = lightgbm.train({"monotone_constraints": [1] * 3, "verbose": -1}, lightgbm.Dataset(frame, y))
    for name, row in (("an array", X[:1]), ("a pandas frame", frame[:1])):
        times = [milliseconds(model.predict, row, 100) for model in (ours, theirs)]
        print(f"| One row from {name} | {times[0]} | LightGBM | {times[1]} |")


if __name__ == "__main__":
    print("| Measure | girp | Peer | Peer's figure |\n" + "| --- " * 4 + "|")
    calibration()
    one_row()
