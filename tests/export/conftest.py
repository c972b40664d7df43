"""Runs an exported model in each engine, on a data frame."""

import functools
import os
import sqlite3
from contextlib import closing

import duckdb
import girp
import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pyarrow
import pytest


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def plain_rows(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def in_duckdb(model, frame):
    with duckdb.connect() as database:
        database.register("points", pyarrow.table(frame))
        return database.sql(f"SELECT {girp.export.to_sql(model)} FROM points").fetchall()


def in_sqlite(model, frame):
    frame = frame.copy()
    for name, column in frame.items():
        if column.dtype.kind in "mM":
            frame[name] = column.dt.total_seconds() if column.dtype.kind == "m" else column.dt.strftime("%F %T.%f")
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(f"CREATE TABLE points ({', '.join(map(quoted, frame))})")
        database.executemany(f"INSERT INTO points VALUES ({', '.join('?' * frame.shape[1])})", plain_rows(frame))
        return database.execute(f"SELECT {girp.export.to_sql(model, 'sqlite')} FROM points").fetchall()


def in_postgres(model, frame):
    import psycopg

    types = {"f": "float8", "i": "bigint", "b": "boolean", "M": "timestamp", "m": "interval", "O": "text"}
    kinds = [getattr(column.dtype, "categories", column).dtype.kind for _, column in frame.items()]
    columns = [f"{quoted(name)} {types[kind]}" for name, kind in zip(frame, kinds, strict=True)]
    with psycopg.connect(os.environ["GIRP_TEST_POSTGRES"]) as database:
        database.execute(f"CREATE TEMPORARY TABLE points ({', '.join(columns)})")
        with database.cursor().copy("COPY points FROM STDIN") as copy:
            for row in plain_rows(frame):
                copy.write_row(row)
        return database.execute(f"SELECT {girp.export.to_sql(model, 'postgres')} FROM points").fetchall()


def in_onnx(model, frame):
    graph = girp.export.to_onnx(model)
    onnx.checker.check_model(graph, full_check=True)
    session, inputs = onnxruntime.InferenceSession(graph.SerializeToString()), {}
    for declared in session.get_inputs():
        column = frame[declared.name]
        if declared.type == "tensor(string)":
            inputs[declared.name] = column.astype(object).fillna("").to_numpy(object)
        elif column.dtype.kind in "mM":
            elapsed = column if column.dtype.kind == "m" else column - pd.Timestamp(0, tz=column.dt.tz).as_unit("us")
            inputs[declared.name] = (elapsed / pd.Timedelta(seconds=1)).to_numpy()
        else:
            inputs[declared.name] = column.to_numpy(float)
    return session.run(["prediction"], inputs)[0]


ENGINES = {"duckdb": in_duckdb, "sqlite": in_sqlite, "postgres": in_postgres, "onnx": in_onnx}


def predictions(engine, model, frame):
    """NULL becomes NaN."""
    return np.array(ENGINES[engine](model, frame), float).ravel()


@pytest.fixture(params=ENGINES)
def run(request):
    if request.param == "postgres" and "GIRP_TEST_POSTGRES" not in os.environ:
        pytest.skip("GIRP_TEST_POSTGRES names no server")
    return functools.partial(predictions, request.param)


@pytest.fixture
def run_onnx():
    return functools.partial(predictions, "onnx")
