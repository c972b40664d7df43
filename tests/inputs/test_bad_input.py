"""Bad input names its argument, its cause and its first row."""

import datetime

import girp
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse

GOOD = {"X": [[0, 0], [1, 1], [2, 2]], "y": [0, 1, 1]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": [[0, 0], [1, np.nan], [2, 2]]}, "X column 1 has a missing value .* row 1"),
        ({"X": [[0, 0], [1, 1], [np.inf, 2]]}, "X column 0 has infinity.* row 2"),
        ({"X": [[0, 0], [1, 1], [10**400, 2]]}, "X column 0 has infinity.* row 2"),
        ({"X": [[0, 0], [1, None], [2, 2]]}, "X column 1 has a missing value .* row 1"),
        ({"X": np.ma.masked_equal(GOOD["X"], 2)}, "X column 0 .*masked.* row 2"),
        ({"X": list(np.ma.masked_equal(GOOD["X"], 2))}, "X column 0 .*masked.* row 2"),
        ({"X": np.array(["2020-01-01", "NaT", "NaT"], "M8[D]")}, "X has a missing value .* row 1"),
        ({"X": [datetime.date(2020, 1, 1), pd.NaT, pd.NaT]}, "X has a missing value .* row 1"),
        ({"X": pd.DataFrame({"age": pd.array([1, 2, pd.NA])})}, "X column 'age' has a missing value .* row 2"),
        ({"X": pd.DataFrame({"size": pd.Categorical(["s", None, "m"], ordered=True)})}, "'size' has a missing.* row 1"),
        ({"X": pl.DataFrame({"age": [1, None, 2]})}, "X column 'age' has a missing value .* row 1"),
        ({"X": pl.DataFrame({"age": [1, 2, np.nan]}, strict=False)}, "X column 'age' has a missing value .* row 2"),
        ({"X": pd.DataFrame({"town": list("abc")})}, "X column 'town' holds text.*code 0"),
        ({"X": pd.DataFrame({"town": pd.Categorical([1, 2, 3])})}, "X column 'town' holds text.*code 0"),
        ({"X": [[0, "1"], [1, "2"], [2, "3"]]}, "X column 1 holds text"),
        ({"X": [1j, 2, 3]}, "X holds complex numbers"),
        ({"X": [[0, 0], [1], [2, 2]]}, "X is not a table with rows of equal length"),
        ({"X": np.zeros((3, 1, 1))}, "X must have one or two dimensions"),
        ({"X": None}, "X must have one or two dimensions"),
        ({"X": []}, "X is empty"),
        ({"X": np.zeros((3, 0))}, "X is empty"),
        ({"X": np.broadcast_to(0.0, (2**31, 2))}, "X has 2,147,483,648 rows; the limit"),
        ({"X": np.zeros((3, 10_001))}, "X has 10,001 columns; the limit"),
        ({"y": [0, 1]}, "y has 2 rows, but 3"),
        ({"y": [0, np.nan, 1]}, "y has a missing value .* row 1"),
        ({"y": [0, 1, -np.inf]}, "y has infinity.* row 2"),
        ({"y": list("abc")}, "y must hold numbers"),
        ({"y": np.ones((3, 2))}, "y must have one column"),
        ({"y": [0, -1, 1], "loss": "poisson"}, "y must be non-negative for Poisson.* row 1"),
        ({"y": [0, 1, 2], "loss": "bernoulli"}, "y must be between 0 and 1.* row 2"),
        ({"loss": "gamma"}, "y must be positive.* row 0"),
        ({"loss": "hinge"}, "y must be -1 or 1.* row 0"),
        ({"loss": "quantile"}, "loss must be one of"),
        ({"sample_weight": [1, -1, 1]}, "sample_weight is negative in row 1"),
        ({"sample_weight": [0, 0, 0]}, "sample_weight is zero in every row"),
        ({"sample_weight": [1, 1]}, "sample_weight has 2 rows"),
        ({"sample_weight": [1, 1, np.inf]}, "sample_weight has infinity.* row 2"),
        ({"monotonic_cst": 2}, "monotonic_cst must be"),
        ({"monotonic_cst": "rising"}, "monotonic_cst must be"),
        ({"monotonic_cst": [True, False]}, "monotonic_cst must be"),
        ({"monotonic_cst": [1]}, "monotonic_cst has 1 codes, but X has 2"),
        ({"monotonic_cst": {"a": 1}}, "monotonic_cst names .* no column names"),
        ({"monotonic_cst": {0: 1}}, r"monotonic_cst must name every column.*\[1\]"),
        ({"bounds": (2, 1)}, "bounds must have low <= high"),
        ({"bounds": (np.nan, 1)}, "bounds must be a number"),
        ({"bounds": 3}, "bounds must be a pair"),
        ({"bounds": (2, 3), "loss": "bernoulli"}, "bounds .* leave no fit"),
        ({"bounds": (None, 0), "loss": "poisson"}, "infinite.*bounds"),
        ({"bounds": (0.2, 0.8), "loss": girp.OnGrid("squared")}, "bounds .* hold no multiple"),
        ({"max_splits": -1}, "max_splits must be at least 0"),
        ({"min_group_size": 0}, "min_group_size must be at least 1"),
        ({"solver": "fast"}, "solver must be one of"),
        ({"n_jobs": 0}, "n_jobs must not be 0"),
    ],
)
def test_bad_values(changes, message):
    with pytest.raises(ValueError, match=message):
        girp.fit(**GOOD | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": scipy.sparse.csr_array(np.eye(3))}, "X is sparse"),
        ({"X": pl.LazyFrame({"a": [1, 2, 3]})}, "X is a lazy frame"),
        ({"X": [{}, {}, {}]}, "X has a dict in row 0"),
        ({"loss": girp.Huber}, "loss must be an instance"),
        ({"max_splits": 1.5}, "max_splits must be an integer"),
        ({"n_jobs": "all"}, "n_jobs must be an integer"),
        ({"progress": "yes"}, "progress must be"),
    ],
)
def test_bad_types(changes, message):
    with pytest.raises(TypeError, match=message):
        girp.fit(**GOOD | changes)


def test_a_graph_has_its_own_solvers():
    with pytest.raises(ValueError, match="solver must be one of 'auto', 'dinic'"):
        girp.fit_graph([(0, 1)], [1, 2], solver="implicit")


def test_bad_arguments_of_a_path():
    path = girp.fit(**GOOD)
    for step in (2, -3):
        with pytest.raises(IndexError, match=f"step {step} is out of range"):
            path.fitted(step)
    with pytest.raises(TypeError, match="step must be an integer"):
        path.predict(GOOD["X"], 1.0)
    with pytest.raises(ValueError, match="rule must be one of"):
        path.predict(GOOD["X"], rule="nearest")
    with pytest.raises(ValueError, match=r"X has 1 features.*Reshape"):
        path.predict([0, 1])
    with pytest.raises(ValueError, match="X column 1 has a missing value"):
        path.predict([[0, np.nan]])
    with pytest.raises(ValueError, match="y has 1 rows"):
        path.evaluate(GOOD["X"], [1])
