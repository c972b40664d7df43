"""The size of exported models, and their time for 100,000 rows beside `predict`. All run on one thread."""

import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import duckdb
import girp
import numpy as np
import onnxruntime
import pandas as pd

N_ROWS = 100_000
CODES = {"age": -1, "power": 1, "bonus": 1}


def policies(rng: np.random.Generator) -> tuple[pd.DataFrame, Any]:
    postcode = rng.integers(500, size=N_ROWS)
    X = pd.DataFrame({"age": rng.integers(18, 90, N_ROWS), "power": rng.lognormal(4.4, 0.3, N_ROWS)})
    X = X.assign(bonus=rng.integers(23, size=N_ROWS), fuel=rng.choice(["diesel", "petrol"], N_ROWS))
    is_racer = (X.age < 30) & (X.power > 90)
    truth = (0.1 + np.exp(-X.age / 15)) * X.power / 100 * np.exp(X.bonus / 20 + np.sin(postcode) / 3 + is_racer)
    return X.assign(postcode=np.char.add("P", postcode.astype(str))), rng.poisson(truth)


def seconds(function: Callable[[], Any]) -> float:
    return min(timeit.repeat(function, number=1, repeat=3))


def in_duckdb(model: Any, new: pd.DataFrame) -> tuple[int, Callable[[], Any]]:
    expression, database = girp.export.to_sql(model), duckdb.connect(config={"threads": 1})
    database.from_df(new).create("policies")
    return len(expression), lambda: database.sql(f"SELECT {expression} AS fit FROM policies").fetchnumpy()["fit"]


def in_onnx(model: Any, new: pd.DataFrame) -> tuple[int, Callable[[], Any]]:
    graph, options = girp.export.to_onnx(model).SerializeToString(), onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(graph, options)
    types = {each.name: object if "string" in each.type else float for each in session.get_inputs()}
    inputs = {name: new[name].to_numpy(dtype) for name, dtype in types.items()}
    return len(graph), lambda: session.run(None, inputs)[0]


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    (X, y), (new, _) = policies(rng), policies(rng)
    ensemble = partial(girp.fit_ensemble, X, y, "poisson", monotonic_cst=CODES, n_jobs=1)
    exact = partial(girp.fit, y=y, loss="poisson", n_jobs=1)
    both = (in_duckdb, in_onnx)
    cases = {
        "An exact fit in one feature": (exact(X[["power"]]).model(), both),
        "The same, in two segments": (exact(X[["power", "fuel"]], monotonic_cst=[1, 0]).model(), both),
        "An additive tariff with 500 postcodes": (ensemble(interaction_cst="no_interactions"), both),
        "The same, with trees": (ensemble(), [in_onnx]),
        "An exact fit in three features": (exact(X[list(CODES)], monotonic_cst=CODES).model(), [in_onnx]),
    }
    print("| Model | `predict` | DuckDB | ONNX Runtime |\n" + "| --- " * 4 + "|")
    for name, (model, engines) in cases.items():
        cells = dict.fromkeys(both, "")
        for engine in engines:
            size, predict = engine(model, new)
            np.testing.assert_allclose(predict(), model.predict(new), rtol=1e-9, atol=1e-9)
            cells[engine] = f"{seconds(predict):.3f} s, {size / 1000:,.0f} kB"
        print(f"| {name} | {seconds(partial(model.predict, new)):.3f} s | {' | '.join(cells.values())} |", flush=True)
