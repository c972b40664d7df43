"""Tables in every form give the result of clean float64."""

import datetime

import girp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import assert_same_path

SIZES = ["tiny", "small", "medium", "large", "huge"]


@pytest.fixture
def table(rng):
    X = rng.integers(5, size=(60, 3))
    return X, X.sum(axis=1) + rng.normal(size=60)


def read_only(X):
    X = X.astype(float)
    X.flags.writeable = False
    return X


ARRAYS = {
    "list": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "read-only": read_only,
    "unmasked": np.ma.array,
    "records": lambda X: np.rec.fromarrays(X.T),
    "dict": lambda X: dict(zip("abc", X.T, strict=True)),
    "pandas": pd.DataFrame,
    "polars": lambda X: pl.DataFrame(X, orient="row"),
    **{dtype: lambda X, dtype=dtype: X.astype(dtype) for dtype in ["i1", "u8", ">i4", "f2", "f4", ">f8", "g", "O"]},
}
COLUMNS = {
    "nullable": lambda x: pd.array(x, "Int64"),
    "nullable float": lambda x: pd.array(x, "Float32"),
    "large integers": lambda x: x + 2**62,
    "large unsigned": lambda x: x.astype("u8") + np.uint64(2**64 - 9),
    "python integers": lambda x: [int(value) - 10**30 for value in x],
    "nanoseconds": lambda x: np.datetime64("2026-01-01", "ns") + x,
    "days": lambda x: np.datetime64("1500-01-01") + x,
    "dates": lambda x: [datetime.date(2026, 1, 1 + value) for value in x],
    "zoned": lambda x: pd.to_datetime(x, unit="h").tz_localize("Asia/Tokyo"),
    "durations": lambda x: pd.to_timedelta(x, unit="min"),
    "periods": lambda x: pd.PeriodIndex.from_ordinals(x, freq="D"),
    "categories": lambda x: pd.Categorical.from_codes(x, SIZES, ordered=True),
    "bins": lambda x: pd.cut(x, np.arange(-1, 5)),
    "polars enum": lambda x: pl.Series([SIZES[value] for value in x], dtype=pl.Enum(SIZES)),
    "polars date": lambda x: pl.Series(x).cast(pl.Date),
    "polars datetime": lambda x: pl.Series(x + 2**60).cast(pl.Datetime("ns", "Europe/Paris")),
    "polars duration": lambda x: pl.Series(x).cast(pl.Duration("ms")),
    "polars decimal": lambda x: pl.Series(x).cast(pl.Decimal(10, 2)),
}


@pytest.mark.parametrize("form", ARRAYS)
def test_forms_of_array(table, form):
    X, y = table
    path, clean = girp.fit(ARRAYS[form](X), y), girp.fit(X.astype(float), y)
    assert_same_path(path, clean)
    assert_array_equal(path.predict(ARRAYS[form](X[:, ::-1])), clean.predict(X[:, ::-1]))


@pytest.mark.parametrize("form", COLUMNS)
def test_forms_of_column(table, form):
    def frame(X):
        column = COLUMNS[form](X[:, 0])
        library = pl if isinstance(column, pl.Series) else pd
        return library.DataFrame({"a": column, "b": X[:, 1], "c": X[:, 2] > 2})

    X, y = table
    X[X[:, 0] == 2, 0] = 3
    new, numbers = X[:, ::-1], lambda X: np.column_stack([X[:, :2], X[:, 2] > 2])
    path, clean = girp.fit(frame(X), y), girp.fit(numbers(X), y)
    assert_same_path(path, clean)
    assert_allclose(path.predict(frame(new)), clean.predict(numbers(new)), rtol=1e-7)


def test_forms_of_response_and_memory_maps(table, tmp_path):
    X, y = table
    np.save(tmp_path / "X.npy", X)
    for form in (y[:, None], pd.Series(y), pd.DataFrame({"y": y}), pl.Series(y), y.astype(">f8")):
        assert_same_path(girp.fit(np.load(tmp_path / "X.npy", mmap_mode="r"), form), girp.fit(X, y))


def test_large_integers_keep_their_order_over_a_wide_range():
    x = np.array([-(2**62), 0, 2**62, 2**62 + 2, 2**62 + 4])
    path = girp.fit(x, np.arange(5))
    assert_array_equal(path.fitted(), np.arange(5))
    assert_array_equal(path.predict(x + 1, rule="lower"), [0, 1, 2, 3, 4])
    assert_array_equal(path.predict(x + 1, rule="upper"), [1, 2, 3, 4, 4])
    assert_array_equal(girp.fit([[2**62, 0.5], [2**62 + 1, 0.5]], [0, 1]).fitted(), [0, 1])


def test_dates_compare_across_units_and_zones():
    path = girp.fit(np.array(["2026-01-01", "2026-01-03"], "M8[D]"), [0, 2])
    assert_array_equal(path.predict(np.array(["2026-01-02T12"], "M8[ns]")), [1.5])
    assert_array_equal(path.predict(pd.Series([pd.Timestamp("2026-01-02T09", tz="Asia/Tokyo")])), [1])
    with pytest.raises(ValueError, match="holds numbers, but held dates"):
        path.predict([20454])


def test_categories_are_matched_by_label():
    path = girp.fit(pd.DataFrame({"size": pd.Categorical(SIZES, SIZES, ordered=True)}), np.arange(5))
    fewer = ["huge", "small"]
    for column in (pd.Categorical(fewer, ordered=True), fewer, pl.Series(fewer, dtype=pl.Categorical)):
        assert_array_equal(path.predict({"size": column}), [4, 1])
    with pytest.raises(ValueError, match=r"X column 'size' has the category 'vast'.* row 1"):
        path.predict({"size": ["tiny", "vast"]})


@pytest.mark.parametrize("wrap", [list, np.array, pd.Categorical, pl.Series])
def test_text_with_code_zero(table, wrap):
    X, y = table
    towns = wrap([f"town {value}" for value in X[:, 0]])
    path = girp.fit({"town": towns, "x": X[:, 1]}, y, monotonic_cst={"x": 1, "town": 0})
    clean = girp.fit(X[:, :2], y, monotonic_cst=[0, 1])
    assert_same_path(path, clean)
    new = pd.DataFrame({"x": [1.5, 2], "town": ["town 3", "elsewhere"]})
    for rule in ("lower", "upper"):
        assert_array_equal(path.predict(new, rule=rule), clean.predict([[3, 1.5], [99, 2]], rule=rule))


def test_columns_are_matched_by_name(table):
    X, y = table
    frame = pd.DataFrame(X, columns=["a", "b", "c"])
    path = girp.fit(frame, y, monotonic_cst={"c": -1, "a": 1, "b": 1})
    assert (path.feature_names, path.monotonic_cst.tolist()) == (("a", "b", "c"), [1, 1, -1])
    for new in (frame[["c", "a", "b"]].assign(note=None), pl.DataFrame({k: X[:, "abc".index(k)] for k in "cba"}), X):
        assert_array_equal(path.predict(new), path.fitted())
    with pytest.raises(ValueError, match=r"X lacks the columns \['b'\]"):
        path.predict(frame.rename(columns={"b": "B"}))
    numbered = girp.fit(pd.DataFrame(X), y)
    assert_array_equal(numbered.predict(pd.DataFrame(X)[[2, 0, 1]]), numbered.fitted())


def test_no_array_is_shared_with_the_caller(data):
    X, y, weights = *data, np.ones(300)
    new, before = X + 0.1, (X.copy(), y.copy())
    path, reference = girp.fit(X, y, sample_weight=weights), girp.fit(*before)
    assert_array_equal(X, before[0])
    assert_array_equal(y, before[1])
    for array in (X, y, weights, path.gains, path.fitted()):
        array[:] = 0
    assert_same_path(path, reference)
    assert_array_equal(path.train_loss, reference.train_loss)
    assert_array_equal(path.predict(new), reference.predict(new))
