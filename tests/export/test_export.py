"""An exported model predicts as girp does."""

import functools
import pickle
import sqlite3
from contextlib import closing
from pathlib import Path

import duckdb
import girp
import numpy as np
import pandas as pd
import pytest
import sqlglot
from numpy.testing import assert_allclose, assert_array_equal
from problems import run_python
from scipy.special import expit
from sklearn.exceptions import NotFittedError

SIZES = ["small", "it's big", "huge"]
TOWNS = ["O'Hare", 'say "no"', "back\\slash\\", "NULL", "'); DROP TABLE points; --", "100%", "Åre 東"]
ORDERED = {"dose": 1, 'a "b" \\ select': -1, "day": 1, "wait": -1, "size": 1}
FREE = ["town", "hour", "code", "shift"]
ADDITIVE = {"interaction_cst": "no_interactions", "n_bags": 2}
# Each loss, with a way to draw responses.
LOSSES = [
    ("squared", lambda signal, rng: rng.normal(signal, 0.3)),
    ("poisson", lambda signal, rng: rng.poisson(5 * np.exp(signal / 2))),
    ("bernoulli", lambda signal, rng: rng.binomial(1, expit(2 * signal))),
    (girp.OnGrid("squared", 0.25), lambda signal, rng: rng.normal(signal, 0.3)),
]


def table(rng, n, reach=0):
    """Every kind of column, and a signal. With `reach`, values lie between and beyond those of training."""

    def uniform():
        return rng.uniform(-reach, 1 + reach, n)

    frame = pd.DataFrame(
        {
            "dose": uniform(),
            'a "b" \\ select': (60 * uniform()).astype(int),
            "day": pd.Timestamp("2026-01-01") + pd.to_timedelta((1e10 * uniform()).astype(int), "ms"),
            "wait": pd.to_timedelta((5e5 * uniform()).astype(int), "ms"),
            "size": pd.Categorical.from_codes(rng.integers(3, size=n), SIZES, ordered=True),
            "town": rng.choice(TOWNS + ["new"] * bool(reach), n),
            "hour": rng.integers(4, size=n) / 10 + rng.choice([0, reach], n),
            "code": pd.Categorical(rng.choice([7, 20, 99][: 2 + bool(reach)], n)),
            "shift": pd.Categorical(rng.choice([False, True], n)),
        }
    )
    ranks = frame[list(ORDERED)].assign(size=frame["size"].cat.codes).rank(pct=True) - 0.5
    signal = ranks @ list(ORDERED.values()) + (frame.town == "NULL") * (1 + 2 * ranks.dose) + (frame.hour == 0.1)
    return frame, (signal + (frame.code == 7) - frame["shift"].astype(int)).to_numpy(float)


def with_gaps(frame, rng):
    gappy = frame.mask(rng.uniform(size=frame.shape) < 0.05)
    return gappy.assign(code=frame.code, shift=frame["shift"])


def assert_agrees(found, expected):
    assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


@functools.cache
def ensemble(seed, is_additive):
    """A model, with rows and what it predicts for them."""
    rng, (loss, draw) = np.random.default_rng(seed), LOSSES[seed % 4]
    (frame, signal), (new, _) = table(rng, 1500), table(rng, 300, 0.2)
    frame, new = with_gaps(frame, rng) if seed % 3 else frame, with_gaps(pd.concat([frame[:200], new]), rng)
    new = new.assign(code=pd.Categorical(new.code)).reset_index(drop=True)
    options = {"monotonic_cst": ORDERED, "bounds": (0.25, 0.75 if seed % 4 == 2 else 9) if seed > 5 else None}
    offset, new_offset = (rng.normal(0, 0.2, len(rows)) if seed > 3 else None for rows in (frame, new))
    options |= ADDITIVE if is_additive else {"n_bags": 2}
    model = girp.fit_ensemble(frame, draw(signal, rng), loss, offset=offset, **options)
    knots = pd.DataFrame(model.terms()).query("column == 'dose'").value[:300]
    new.loc[: len(knots) - 1, "dose"] = knots.to_numpy()
    return model, new if offset is None else new.assign(offset=new_offset), model.predict(new, offset=new_offset)


@pytest.mark.parametrize("seed", range(8))
def test_an_additive_ensemble(run, seed):
    model, new, expected = ensemble(seed, True)
    assert_agrees(run(model, new), expected)


@pytest.mark.parametrize("seed", range(8))
def test_an_ensemble_of_trees(run_onnx, seed):
    model, new, expected = ensemble(seed, False)
    assert_agrees(run_onnx(model, new), expected)
    higher = new.assign(dose=new.dose + 0.01, wait=new.wait - pd.Timedelta(seconds=3))
    assert (run_onnx(model, higher) - run_onnx(model, new)).min() > -1e-12


def exact_step(seed, n_ordered):
    rng, (loss, draw) = np.random.default_rng([n_ordered, seed]), LOSSES[seed % 4]
    ordered = np.roll(list(ORDERED), seed)[:n_ordered].tolist()
    columns = ordered + rng.choice(FREE, seed % 3 if n_ordered else 2, replace=False).tolist()
    (frame, signal), (new, _) = table(rng, 1200 if seed % 2 else 300), table(rng, 300, 0.2)
    path = girp.fit(frame[columns], draw(signal, rng), loss, monotonic_cst=[ORDERED.get(name, 0) for name in columns])
    new = pd.concat([frame[:300], new])
    return path, path.n_splits // rng.choice([1, 2]), new.assign(code=pd.Categorical(new.code))[columns]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("seed", "n_ordered"), [*((seed, 1) for seed in range(15)), (0, 0)])
def test_a_step_with_one_ordered_column(run, seed, n_ordered):
    path, step, new = exact_step(seed, n_ordered)
    for rule in ("guided", "midpoint", "lower", "upper", "centered")[: 4 + n_ordered]:
        model = path.model(step, rule=rule)
        assert_agrees(run(model, new), model.predict(new))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(12))
def test_a_step_in_several_features(run_onnx, seed):
    path, step, new = exact_step(seed, 2 + seed // 4)
    for rule in ("guided", "midpoint", "lower", "upper"):
        assert_agrees(run_onnx(path.model(step, rule=rule), new), path.predict(new, step, rule=rule))


@pytest.mark.parametrize("blend", [np.multiply, np.minimum, np.maximum, lambda a, b: a + b - a * b])
def test_a_guide_with_an_interaction(run_onnx, rng, blend):
    X, new = (pd.DataFrame(rng.uniform(size=(n, 3)), columns=["x0", "x1", "x2"]) for n in (1500, 300))
    model = girp.fit(X.to_numpy(), 3 * blend(X.x0, X.x1) + X.x2 + rng.normal(0, 0.03, 1500)).model()
    assert any(len(term["columns"]) == 2 for term in model._guide.to_record()["shared"]["terms"])
    assert_agrees(run_onnx(model, new), model.predict(new.to_numpy()))


def test_a_curve_of_thousands_of_knots(run, rng):
    x = np.sort(rng.uniform(size=3000))
    new = pd.DataFrame({"x0": np.r_[x[::7], rng.uniform(-1, 2, 200)]})
    for rule in ("guided", "lower"):
        model = girp.fit(x, x**2).model(rule=rule)
        assert_agrees(run(model, new), model.predict(new.x0.to_numpy()))


def test_halves_round_to_even_steps(run):
    model, new = girp.fit([0, 8], [-4, 4], girp.OnGrid("squared")).model(), np.arange(17) / 2
    assert_array_equal(run(model, pd.DataFrame({"x0": new})), np.round(new - 4))


def test_a_constant_has_a_row_for_each_row(run):
    model = girp.fit_ensemble([[0, np.nan]] * 4, [1, 2, 3, 2], "poisson")
    assert_agrees(run(model, pd.DataFrame({"x0": [5, np.nan], "x1": 1.0})), [2, 2])


def test_rows_that_girp_refuses_have_no_prediction(run, rng):
    frame, signal = table(rng, 500)
    frame = frame[["size"]].assign(band=pd.cut(frame.dose, [0, 0.5, 1]).astype(str))
    new = pd.DataFrame({"size": ["small", "tiny", "small", None], "band": ["(0.0, 0.5]", "(0.0, 0.5]", "(0, 2]", None]})
    options = {"monotonic_cst": [1, 0], "bounds": (-1, 1)}
    additive = girp.fit_ensemble(frame, signal, offset=0, **options, **ADDITIVE)
    for model, extra in ((girp.fit(frame, signal, **options).model(), {}), (additive, {"offset": 0.0})):
        for row, found in enumerate(run(model, new.assign(**extra))):
            try:
                assert_agrees(found, model.predict(new[row : row + 1], **extra)[0])
            except ValueError:
                assert np.isnan(found)
    assert np.isnan(run(additive, new.assign(offset=np.nan))).all()


def test_a_column_may_be_named_like_a_part_of_the_expression(run):
    X = pd.DataFrame({"score": [1.0, 2, 3, 4] * 2, "Girp_Score": list("aaaabbbb")})
    model = girp.fit(X, [1, 2, 4, 8, 2, 5, 9, 20], monotonic_cst=[1, 0]).model()
    new = X.assign(score=X.score + 0.5)
    assert_agrees(run(model, new), model.predict(new))


def test_sqlite_reports_a_column_that_is_not_there():
    expression = girp.export.to_sql(girp.fit({"a`dose": [1, 2]}, [1, 2]).model(), "sqlite")
    with closing(sqlite3.connect(":memory:")) as database, pytest.raises(sqlite3.Error, match="no such column: a`dose"):
        database.execute(f"SELECT {expression} FROM (SELECT 2.5 AS dosage)")


def test_knots_on_a_line_are_left_out(rng):
    X = rng.uniform(size=(500, 30))
    assert len(girp.export.to_sql(girp.fit_ensemble(X, X.sum(axis=1), **ADDITIVE))) < 300_000


def test_duckdb_reads_its_own_types(rng):
    frame, signal = table(rng, 800)
    frame = frame[["dose", "day", "size"]].assign(day=frame.day.dt.floor("D"), flag=signal > 0)
    frame["grade"] = pd.Categorical(np.where(signal > 1, None, 1 + (signal > 0)), [1, 2], ordered=True)
    frame.loc[:99, "dose"] = np.nan
    model = girp.fit_ensemble(frame, signal, **ADDITIVE)
    columns = "coalesce(dose, 'NaN') AS dose, CAST(day AS DATE) AS day, size, flag"
    columns += ", coalesce(CAST(grade AS DOUBLE), 'NaN') AS grade"
    found = duckdb.sql(f"SELECT {girp.export.to_sql(model)} FROM (SELECT {columns} FROM frame)").fetchall()
    assert_agrees(np.ravel(found), model.predict(frame))


@pytest.mark.parametrize(
    "estimator",
    [
        girp.GIRPRegressorCV("poisson", cv=2),
        girp.GIRPClassifierCV(cv=2, rule="lower"),
        girp.GIRPEnsembleClassifier(**ADDITIVE),
        girp.IsotonicRegression(),
        girp.IsotonicRegression(out_of_bounds="clip", increasing=False),
    ],
    ids=repr,
)
def test_estimators(run, rng, estimator):
    X, new = rng.uniform(size=(300, 1)), np.linspace(-0.2, 1.2, 50)[:, None]
    estimator.fit(X, (rng.uniform(0.3, 1, 300) < X[:, 0]).astype(int))
    expected = estimator.predict_proba(new)[:, 1] if hasattr(estimator, "predict_proba") else estimator.predict(new)
    assert_agrees(run(estimator, pd.DataFrame({"x0": new[:, 0]})), expected)


KEPT = [file for file in sorted(Path(__file__).parents[1].glob("saved/version-*/*")) if file.suffix != ".json"]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "file",
    [
        file
        for file in KEPT
        if any(kind in file.name for kind in ("ensemble", "additive", "offset", "model", "centered"))
    ],
    ids=lambda file: f"{file.parent.name}/{file.name}",
)
def test_models_of_every_format(run_onnx, rng, file):
    saved = girp.load(file) if file.suffix == ".girp" else pickle.loads(file.read_bytes())
    model = getattr(saved, "ensemble_", saved)
    view, new = model._view(None, "guided"), {}
    for position, (encoding, quantiles) in enumerate(zip(view.schema.encodings, view.sketch.T, strict=True)):
        values = rng.uniform(quantiles.min(), quantiles.max(), 500)
        name = view.schema.names[position] if view.schema.names else f"x{position}"
        new[name] = encoding.decode(values.round() if encoding.labels or encoding.kind == "dates" else values)
    new = pd.DataFrame(new)
    new = new.mask(rng.uniform(size=new.shape) < 0.1) if isinstance(model, girp.IsotonicEnsemble) else new
    offset = {"offset": 0.3} if "offset" in file.name else {}
    # Format 2 adds its tables in single precision.
    assert_allclose(run_onnx(saved, new.assign(**offset)), model.predict(new, **offset), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("dialect", ["bigquery", "clickhouse", "mysql", "snowflake", "spark", "trino", "tsql"])
def test_names_and_labels_stay_text_in_other_dialects(rng, dialect):
    frame, signal = table(rng, 800)
    frame = frame[['a "b" \\ select', "town"]]
    model = girp.fit(frame, signal, monotonic_cst=[-1, 0]).model(rule="lower")
    parsed = sqlglot.parse_one(girp.export.to_sql(model, dialect), dialect)
    assert {column.name for column in parsed.find_all(sqlglot.exp.Column)} == set(frame)
    assert {text.this for text in parsed.find_all(sqlglot.exp.Literal) if text.is_string} == set(TOWNS)


def test_what_cannot_be_exported(rng, data):
    path, x = girp.fit(*data), np.arange(60_000)
    for write in (girp.export.to_sql, girp.export.to_onnx):
        for model in (path, girp.fit_distribution(*data), None):
            with pytest.raises(TypeError, match=r"cannot be exported.*path\.model"):
                write(model)
        with pytest.raises(NotFittedError):
            write(girp.GIRPRegressor())
        with pytest.raises(ValueError, match="name of its own"):
            write(girp.fit_ensemble({"offset": [0, 1]}, [0, 1], offset=0))
        with pytest.raises(ValueError, match="cannot tell apart"):
            write(girp.fit(2**60 + x[:2], x[:2]).model())
        with pytest.raises(ValueError, match="overflows"):
            write(girp.fit([-1e308, 1e308], [0, 1]).model())
    for model in (path.model(), ensemble(0, False)[0]):
        with pytest.raises(ValueError, match=r"to_onnx.*no_interactions"):
            girp.export.to_sql(model)
    with pytest.raises(ValueError, match="too large for SQL"):
        girp.export.to_sql(girp.fit(x, x).model())
    with pytest.raises(ValueError, match="too large to export"):
        girp.export.to_onnx(girp.fit(np.tile(x[:, None], 10), x).model(rule="lower"))
    with pytest.raises(ValueError, match="only in case"):
        girp.export.to_sql(girp.fit({"a": [0, 1], "A": [0, 0]}, [0, 1], monotonic_cst=[1, 0]).model())
    with pytest.raises(ValueError, match="infinite number as a label"):
        girp.export.to_sql(girp.fit(pd.Categorical([0, np.inf], ordered=True), [0, 1]).model())
    with pytest.raises(ValueError, match="name of the output"):
        girp.export.to_onnx(girp.fit({"prediction": [0, 1]}, [0, 1]).model())
    with pytest.raises(ValueError, match="dialect 'postgresql'"):
        girp.export.to_sql(path.model(), "postgresql")
    with pytest.raises(ValueError, match="into seconds"):
        girp.export.to_sql(ensemble(0, True)[0], "mysql")


def test_importing_girp_imports_no_writer():
    modules = run_python("import sys, girp; print(*sys.modules)").split()
    assert [name for name in modules if name.startswith(("girp.export", "onnx", "sqlglot"))] == ["girp.export"]
