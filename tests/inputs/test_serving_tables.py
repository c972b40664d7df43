"""A later table is read as the training table was, or refused by the name of its column."""

import collections
import datetime
import io

import girp
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from problems import RULES, assert_same_path

RISE = [1.0, 2, 4, 8]
LIBRARIES = {
    "pandas": lambda frame: frame,
    "arrow": pa.table,
    "batch": pa.record_batch,
    "backed": lambda frame: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
    "nullable": pd.DataFrame.convert_dtypes,
    "polars": lambda frame: pl.from_pandas(frame).with_columns(pl.col("size").cast(pl.Enum(["s", "m", "l"]))),
}


@pytest.fixture
def sales(rng):
    frame = pd.DataFrame(
        {
            "price": rng.uniform(size=200),
            "count": rng.integers(9, size=200),
            "size": pd.Categorical.from_codes(rng.integers(3, size=200), ["s", "m", "l"], ordered=True),
            "day": pd.Timestamp("2026-03-01", tz="Asia/Tokyo") + pd.to_timedelta(rng.integers(99, size=200), "h"),
            "town": rng.choice(["x", "y"], 200),
        }
    )
    return frame, frame.price + frame["size"].cat.codes + rng.normal(0, 0.3, 200), [1, -1, 1, 1, 0]


@pytest.mark.parametrize("served", LIBRARIES)
@pytest.mark.parametrize("trained", LIBRARIES)
def test_libraries_behave_alike(sales, trained, served):
    frame, y, codes = sales
    path, plain = girp.fit(LIBRARIES[trained](frame), y, monotonic_cst=codes), girp.fit(frame, y, monotonic_cst=codes)
    assert_same_path(path, plain)
    new = frame.assign(price=frame.price * 0.9).iloc[:, ::-1]
    assert_array_equal(path.predict(LIBRARIES[served](new)), plain.predict(new))


def test_records_and_rows(sales):
    frame, y, codes = sales
    path, turned = girp.fit(frame, y, monotonic_cst=codes), frame.iloc[:, ::-1]
    row, records = turned.iloc[5], turned.to_dict("records")
    for one in (row, records[5], records[5] | {"tags": ["a"]}, pl.from_pandas(frame).row(5, named=True), [row]):
        assert_array_equal(path.predict(one), path.fitted()[5:6])
    for many in (records, list(turned.itertuples()), [row for _, row in turned.iterrows()]):
        assert_array_equal(path.predict(many), path.fitted())
    assert path.predict([]).shape == (0,)
    with pytest.raises(ValueError, match=r"X column 'town' has a missing value .* row 1.*fit_ensemble"):
        path.predict([records[0], {name: value for name, value in records[1].items() if name != "town"}])
    with pytest.raises(ValueError, match="X mixes records with something else in row 1"):
        path.predict([records[0], 3])
    model = girp.GIRPRegressor(monotonic_cst=codes).fit(frame, y)
    assert_array_equal([model.predict(row), model.predict(records[5])], [path.fitted()[5:6]] * 2)


def test_a_series_is_a_column_where_there_is_one_feature():
    path = girp.fit(pd.DataFrame({"dose": [0, 1, 2, 3]}), RISE)
    assert_array_equal(path.predict(pd.Series([3, 0])), [8, 1])
    assert_array_equal(path.predict(pd.Series({"age": 0, "dose": 2})), [4])
    with pytest.raises(ValueError, match="X lacks the columns"):
        path.predict([collections.namedtuple("Row", "other")(1)])


def test_names_are_found_after_a_change_of_type(data):
    frame = pd.DataFrame(data[0], columns=[10, 20, 30])
    path = girp.fit(frame, data[1], monotonic_cst=pd.Series({30: -1, 10: 1, 20: 1}))
    assert path.monotonic_cst.tolist() == [1, 1, -1]
    assert_array_equal(path.predict(frame.rename(columns=str).iloc[:, ::-1]), path.fitted())
    with pytest.raises(ValueError, match=r"X lacks the columns \[10, 20, 30\]"):
        path.predict(frame.set_axis(list("abc"), axis=1))


@pytest.mark.parametrize("name", ["nnz", "collect", "columns", "index", "shape", "name"])
def test_a_column_may_be_named_like_an_attribute(name):
    assert_array_equal(girp.fit(pd.DataFrame({name: RISE}), pd.Series(RISE, [name, 1, 2, 3])).fitted(), RISE)


def test_repeated_names_are_matched_by_position(data):
    frame = pd.DataFrame(data[0], columns=list("aab"))
    assert_array_equal(girp.fit(frame, data[1]).predict(frame), girp.fit(*data).fitted())


TIMES = pd.date_range("2026-01-01", periods=4, tz="Europe/Paris")
EDGES, TENTHS = np.arange(5), np.array([0.1, 0.2, 0.3, 0.7])


@pytest.mark.parametrize(
    ("trained", "served"),
    [
        (["3", "5", "7", "9"], [3, 5, 7, 9]),
        (["03", "05", "07", "09"], [3.0, 5.0, 7.0, 9.0]),
        (pd.Categorical([3, 5, 7, 9]), ["3", "5.0", "7", "9"]),
        (pd.Categorical(TENTHS), TENTHS.astype("f4")),
        (pd.Categorical(TENTHS.astype("f4")), TENTHS),
        (TENTHS, TENTHS.astype("f4")),
        (pd.cut(EDGES[1:], EDGES), pd.cut(EDGES[1:], EDGES * 1.0)),
        (pd.cut(EDGES[1:], EDGES), pa.array(pd.interval_range(0.0, 4.0).array)),
        (pd.Categorical(TIMES), pd.Categorical(TIMES.tz_convert("UTC"))),
        (TIMES, list(TIMES.tz_convert("Asia/Tokyo").to_pydatetime())),
        (pd.period_range("2026-01", periods=4, freq="M"), [datetime.date(2026, month, 1) for month in (1, 2, 3, 4)]),
        (np.arange(4).astype("M8[D]"), pd.Series(np.arange(4).astype("M8[D]").tolist(), dtype="date32[pyarrow]")),
    ],
)
def test_labels_are_found_by_value(trained, served):
    assert_array_equal(girp.fit({"a": trained}, RISE, monotonic_cst=0).predict({"a": served}), RISE)


@pytest.mark.parametrize(
    ("trained", "served", "message"),
    [
        (list("abcd"), [0, 1], "labels such as 0"),
        (pd.Categorical([3, 5, 7, 9]), ["a"], "labels such as 'a'"),
        (["7", "07", "8", "9"], [7], "could mean any of"),
        (pd.cut(EDGES[1:], EDGES), pd.cut([1], [0, 2]), "labels such as"),
        (pd.cut(EDGES[1:], EDGES), [0.5], "labels such as 0.5"),
        (2.0**24 + np.arange(4), np.array([2**24], "f4"), "is float32"),
        (TIMES, TIMES.tz_localize(None), "has no time zone"),
    ],
)
def test_labels_that_cannot_be_found_are_refused(trained, served, message):
    with pytest.raises(ValueError, match=f"X column 'a' .*{message}"):
        girp.fit({"a": trained}, RISE, monotonic_cst=0).predict({"a": served})


def test_a_new_label_is_only_unseen():
    path = girp.fit({"a": ["3", "5", "7", "9"]}, RISE, monotonic_cst=0)
    assert path.predict({"a": 4}) == path.predict({"a": "07"}) == path.predict({"a": "other"}) != 4


@pytest.mark.parametrize("codes", [[1], [1, -1], [-1, 1, 1]], ids=str)
@pytest.mark.parametrize(("trained", "served"), [("f8", "f4"), ("f4", "f8")])
def test_training_rows_keep_their_fit_in_another_precision(rng, codes, trained, served):
    X = rng.uniform(size=(3000, len(codes)))
    if len(codes) > 1:
        # Rows that tie in one column once they are rounded, and that do not compare in another.
        X[:2, :2] = np.array([[0.3, 0.6], [0.3 + 1e-12, 0.5]]) * codes[:2]
        X[:2, 2:] = [[0.1], [0.9]]
    path = girp.fit(X.astype(trained), X @ codes + rng.normal(0, 0.01, 3000), monotonic_cst=codes)
    rows = slice(2 * (len(codes) == 2), None)
    for model in (path, girp.load(saved(path))):
        for rule in RULES:
            assert_array_equal(model.predict(X.astype(served), rule=rule)[rows], path.fitted()[rows])


def saved(path):
    file = io.BytesIO()
    path.save(file)
    return io.BytesIO(file.getvalue())


def test_an_ordered_arrow_dictionary_keeps_its_order():
    column = pa.DictionaryArray.from_arrays([0, 1, 2, 3], [40, 30, 20, 10], ordered=True)
    for form in (column, pa.table({"a": column}), pd.Series(pd.arrays.ArrowExtensionArray(column))):
        assert_array_equal(girp.fit(form, RISE).fitted(), RISE)


@pytest.mark.parametrize("fit", [girp.fit, girp.fit_ensemble])
def test_times_as_categories_match_or_are_refused(fit):
    days = pd.to_datetime(["2020-01-01", "2020-04-01", "2020-07-01"]).repeat(9)
    periods = [days.to_period(length) for length in "MQWY"]
    pairs = [(days.tz_localize(zone), days) for zone in ("Europe/Paris", "Europe/London")]
    for training, later in [*pairs, *((own, days) for own in periods), *((days, own) for own in periods[:2])]:
        model = fit({"day": pd.Categorical(training)}, days.month, monotonic_cst=0)
        with pytest.raises(ValueError, match="column 'day'"):
            model.predict({"day": later})


def test_named_rows_keep_their_names_in_any_sequence():
    model, row = girp.fit({"a": [0, 1], "b": [1, 0]}, [0, 5]), collections.namedtuple("Row", "b a")(0, 1)
    assert model.predict(collections.deque([row])) == [5]
    with pytest.raises(ValueError, match="mixes records"):
        model.predict([(1, 0), row])
    with pytest.raises(ValueError, match=r"lacks the columns \['a'\]"):
        girp.fit({"a": [0, 1]}, [0, 5]).predict(pd.DataFrame({"b": [0], "c": [1]}).iloc[0])
    frame = pd.DataFrame({"a": [0, 1], "b x": [1, 0]})
    assert girp.fit(list(frame.itertuples(index=False)), [0, 5]).predict(frame).tolist() == [0, 5]
