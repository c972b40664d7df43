"""One table gives one result, in whatever container, column order and chunking it comes."""

import collections
import dataclasses
import datetime
import enum
import sqlite3
import uuid
import zoneinfo

import girp
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

SIZES = ["small", "medium", "large"]
RISE = [1.0, 2, 4, 8]


def draw(rng, n, gaps):
    frame = pd.DataFrame(
        {
            "price": rng.uniform(size=n),
            "count": pd.array(rng.integers(9, size=n), "Int64"),
            "size": pd.Categorical.from_codes(rng.integers(3, size=n), SIZES, ordered=True),
            "day": pd.Timestamp("2026-10-25", tz="Europe/London") + pd.to_timedelta(rng.integers(6, size=n), "h"),
            "town": pd.Categorical.from_codes(rng.integers(3, size=n), ["z", "x", "y"]),
            "shop": rng.choice(["a", "b"], n),
        }
    )
    y = frame.price + frame["size"].cat.codes + (frame.town == "x") + frame.day.dt.hour + rng.normal(0, 0.3, n)
    return frame.mask(rng.uniform(size=frame.shape) < gaps), y


def chunked(frame, rng):
    """Each chunk has a dictionary of its own."""
    parts = [frame.iloc[rows] for rows in np.split(np.arange(len(frame)), np.sort(rng.integers(len(frame), size=3)))]
    parts = [part.assign(town=part.town.cat.reorder_categories(rng.permutation(list("xyz")))) for part in parts]
    return pa.concat_tables([pa.table(part.reset_index(drop=True), pa.table(frame).schema) for part in parts])


def as_dataclasses(frame):
    row = dataclasses.make_dataclass("Row", frame.columns)
    return [row(**record) for record in frame.to_dict("records")]


def polars(frame):
    return pl.from_pandas(frame).with_columns(pl.col("size").cast(pl.Enum(SIZES)))


TABLES = {
    "dict": lambda frame, rng: dict(frame.items()),
    "arrow": lambda frame, rng: pa.table(frame),
    "chunks": chunked,
    "backed": lambda frame, rng: chunked(frame, rng).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": lambda frame, rng: polars(frame),
    "views": lambda frame, rng: pa.table(polars(frame)),
}
# These cannot declare the order of categories, so they serve only for predictions.
ROWS = {
    "records": lambda frame, rng: frame.to_dict("records"),
    "tuples": lambda frame, rng: list(frame.itertuples()),
    "series": lambda frame, rng: [row for _, row in frame.iterrows()],
    "dataclasses": lambda frame, rng: as_dataclasses(frame),
    "polars rows": lambda frame, rng: polars(frame).to_dicts(),
    "arrow rows": lambda frame, rng: pa.table(frame).to_pylist(),
}


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("container", TABLES | ROWS)
def test_every_container_gives_the_same_bits(rng, container, gaps):
    def fit(table):
        codes = {"price": 1, "count": -1, "size": 1, "day": 1, "town": 0, "shop": 0}
        return (
            girp.fit_ensemble(table, y, monotonic_cst=codes, n_bags=2)
            if gaps
            else girp.fit(table, y, monotonic_cst=codes)
        )

    (frame, y), convert = draw(rng, 300, gaps), (TABLES | ROWS)[container]
    plain = fit(frame)
    model = fit(convert(frame, rng)) if container in TABLES else plain
    for _ in range(3):
        new = draw(rng, 40, gaps)[0]
        table, expected = convert(new[rng.permutation(new.columns)], rng), plain.predict(new)
        assert_array_equal(model.predict(table), expected)
        if container in ROWS:
            assert_array_equal([model.predict(row)[0] for row in table], expected)
        lacking = convert(new.rename(columns={"price": "cost"}), rng)
        with pytest.raises(ValueError, match=r"X lacks the columns \['price'\]"):
            model.predict(lacking[0] if container in ROWS and gaps else lacking)


def test_rows_keep_their_names_in_training():
    row = collections.namedtuple("Row", "a b")
    assert girp.fit([row(0, 1), row(1, 0)], [1, 2], monotonic_cst={"b": -1, "a": 1}).feature_names == ("a", "b")


def test_a_named_tuple_that_numbers_a_field_is_read_only_in_place(data):
    frame = pd.DataFrame(data[0], columns=["a a", "b", "c"])
    path = girp.fit(frame, data[1])
    assert_array_equal(path.predict(list(frame.itertuples(index=False))), path.fitted())
    with pytest.raises(ValueError, match="X lacks the columns"):
        path.predict(list(frame.iloc[:, ::-1].itertuples(index=False)))


def test_rows_from_a_database():
    path, connection = girp.fit({"a": [0, 1, 2, 3], "b": [0] * 4}, RISE), sqlite3.connect(":memory:")
    connection.row_factory = sqlite3.Row
    assert path.predict(connection.execute("select 0 as b, 2 as a").fetchall()) == [4]
    connection.close()


class Town(str, enum.Enum):  # noqa: UP042
    A, B, C, D = "abcd"


Grade = enum.Enum("Grade", "A B C D")
DAYS, KEYS = pd.date_range("2026-01-01", periods=4), [uuid.UUID(int=k) for k in range(4)]
MONTHS, WAITS = pd.period_range("2026-01", periods=4, freq="M"), pd.to_timedelta([1, 2, 3, 30], "h")
BINS = pd.cut([1, 2, 3, 4], range(5))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (list(Town), list("abcd")),
        (pd.Categorical(list(Town)), pl.Series(list("abcd"))),
        (list(Grade), [1, 2, 3, 4]),
        (KEYS, list(map(str, KEYS))),
        (KEYS, pa.array([key.bytes for key in KEYS], pa.uuid())),
        (pd.Categorical(DAYS), DAYS.to_numpy()),
        (pd.Categorical(DAYS), list(DAYS.date)),
        (pa.array(DAYS.date).dictionary_encode(), DAYS),
        (pd.Categorical(MONTHS), MONTHS),
        (pd.Categorical(WAITS), list(WAITS.to_pytimedelta())),
        (BINS, pa.table(pd.DataFrame({"a": BINS}))["a"]),
        (list("abcd"), pa.RunEndEncodedArray.from_arrays([1, 2, 3, 4], list("abcd"))),
        (list("abcd"), pa.array(list("abcd"), pa.binary_view())),
        (np.arange(4.0), pa.array(np.arange(4, dtype="f2"))),
    ],
)
def test_labels_compare_by_value(first, second):
    for trained, served in ((first, second), (second, first)):
        assert_array_equal(girp.fit({"a": trained}, RISE, monotonic_cst=0).predict({"a": served}), RISE)


def test_a_model_that_knows_enums_by_their_printed_names_finds_them():
    assert_array_equal(girp.fit({"a": list(map(str, Town))}, RISE, monotonic_cst=0).predict({"a": list(Town)}), RISE)


@pytest.mark.parametrize("known", [["2020-01-01", "2020-02-01"], ["3", "5"], pd.Categorical([3, 5]), list("ab")])
@pytest.mark.parametrize("new", ["unknown", 7, "2020-03-01"])
def test_a_new_label_fares_alone_as_in_a_batch(known, new):
    def outcome(rows):
        try:
            return path.predict({"a": rows})[0]
        except ValueError as error:
            return str(error).partition(" such as")[0]

    path = girp.fit({"a": known}, [1, 2], monotonic_cst=0)
    assert outcome([new]) == outcome([new, known[0]])


def test_arrow_dictionaries():
    def ordered(*dictionaries):
        return {"a": pa.chunked_array(pa.DictionaryArray.from_arrays([0, 1], d, ordered=True) for d in dictionaries)}

    assert_array_equal(girp.fit(ordered([9, 5, 3, 1], [3, 1]), RISE).fitted(), RISE)
    with pytest.raises(ValueError, match="X column 'a' has chunks whose categories do not give one order"):
        girp.fit(ordered([9, 5], [5, 9]), RISE)
    with pytest.raises(ValueError, match=r"X column 'a' .* no order"):
        girp.fit({"a": pa.array([3, 1, 2, 3]).dictionary_encode()}, RISE)
    with pytest.raises(ValueError, match="X column 'a' has a missing value"):
        girp.fit({"a": pa.DictionaryArray.from_arrays([0, 1, 0, 0], ["x", None])}, RISE, monotonic_cst=0)


@pytest.mark.parametrize("wrap", [pd.Series, pl.Series, pa.array, list])
@pytest.mark.parametrize(("zone", "is_utc"), [("Etc/UTC", True), ("GMT", True), ("Europe/London", False)])
def test_a_zone_is_judged_by_what_it_is(wrap, zone, is_utc):
    times = list(DAYS.tz_localize(zoneinfo.ZoneInfo(zone)).to_pydatetime())
    path, later = girp.fit({"t": wrap(times)}, RISE), {"t": [times[0], datetime.datetime(2026, 1, 3)]}
    if is_utc:
        assert_array_equal(path.predict(later), [1, 4])
    else:
        with pytest.raises(ValueError, match="X column 't' has no time zone"):
            path.predict(later)


def test_the_hour_that_comes_twice():
    first = datetime.datetime(2026, 10, 25, 1, 30, tzinfo=zoneinfo.ZoneInfo("Europe/London"))
    assert_array_equal(girp.fit([first, first.replace(fold=1)], [1, 2]).fitted(), [1, 2])


def test_groups_may_be_any_labels(data):
    numbers = np.arange(300) // 5
    expected = girp.fit_ensemble(*data, groups=numbers, n_bags=2).oob_prediction
    keys = [uuid.UUID(int=int(number)) for number in numbers]
    assert_array_equal(girp.fit_ensemble(*data, groups=keys, n_bags=2).oob_prediction, expected)


@pytest.mark.parametrize(
    "fit",
    [
        lambda X, y, weights: girp.fit(X, y, "bernoulli", sample_weight=weights),
        lambda X, y, weights: girp.fit_ensemble(X, y, "bernoulli", sample_weight=weights),
        lambda X, y, weights: girp.GIRPClassifier().fit(X, y, weights),
    ],
)
def test_a_response_may_be_missing_where_its_weight_is_zero(data, fit):
    X, y, weights = data[0], 1.0 * (data[1] > 1.5), np.arange(300) % 7 > 0
    gaps = np.where(weights, y, np.nan)
    assert_array_equal(fit(X, gaps, weights).predict(X), fit(X, y, weights).predict(X))
    with pytest.raises(ValueError, match=r"y has a missing value .* row 7"):
        fit(X, gaps, weights | (np.arange(300) == 7))


class OwnFrame(pd.DataFrame):
    """A subclass is read through narwhals, and pandas's own frame is not."""


@pytest.mark.parametrize("n", [99, 100, 300])
@pytest.mark.parametrize("dtype", ["float64", "float32", "int64", "uint8", "bool", "Int64", "object"])
def test_a_pandas_frame_reads_as_it_does_through_narwhals(rng, n, dtype):
    frame = pd.DataFrame({"a": rng.integers(5, size=n), "b": 2**60 + rng.permutation(n)}, index=rng.permutation(n))
    frame = frame.astype({"a": dtype})
    y = pd.Series(rng.normal(size=n), name="y")
    direct, wrapped = girp.fit(frame, y), girp.fit(OwnFrame(frame), y.to_numpy())
    assert direct.feature_names == wrapped.feature_names
    assert_array_equal(direct.fitted(), wrapped.fitted())
    assert_array_equal(direct.predict(OwnFrame(frame[["b", "a"]])), wrapped.predict(frame[["b", "a"]]))


@pytest.mark.parametrize(("bad", "problem"), [(np.nan, "a missing value"), (np.inf, "infinity")])
def test_a_bad_number_in_pandas_is_named_by_its_position(bad, problem):
    good = pd.Series(np.arange(200.0), index=np.arange(200)[::-1])
    spoilt = good.mask(good == 7, bad)
    with pytest.raises(ValueError, match=f"X column 'b' has {problem}.* row 7"):
        girp.fit(pd.DataFrame({"a": good, "b": spoilt}), good)
    with pytest.raises(ValueError, match=f"y has {problem}.* row 7"):
        girp.fit(good, spoilt)


def test_a_fit_keeps_no_view_of_a_pandas_frame(rng):
    values = rng.uniform(size=(200, 3))
    frame = pd.DataFrame(values, copy=False)
    path = girp.fit(frame.iloc[:, :2], frame[2])
    expected = girp.fit(values[:, :2].copy(), values[:, 2].copy())
    values[:] = 0
    assert_array_equal(path.predict([[0.3, 0.6]]), expected.predict([[0.3, 0.6]]))
