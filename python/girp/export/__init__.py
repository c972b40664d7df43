"""Write a fitted model in a form that predicts without Python."""

from typing import TYPE_CHECKING, Any

from girp._base.extras import import_extra as _import_extra

if TYPE_CHECKING:
    import onnx

__all__ = ["to_onnx", "to_sql"]


def to_sql(model: Any, dialect: str = "duckdb") -> str:
    """Write a model as one SQL expression over its columns.

    Columns are found by name, and those without one are x0, x1 and so on. A model with an offset also reads the column
    "offset". A row that `predict` would refuse, for a missing value or a new label, gives NULL.

    Parameters
    ----------
    model : IsotonicEnsemble, IsotonicModel or fitted estimator
        An ensemble must be additive, as under ``interaction_cst="no_interactions"``. An `IsotonicModel` must have one
        column with code 1 or -1. A classifier gives the probability of its higher class.
    dialect : str, default="duckdb"
        SQLGlot's name for the database. "duckdb", "postgres" and "sqlite" are tested.

    Returns
    -------
    str
        The expression, to stand in a SELECT.

    Examples
    --------
    >>> import sqlite3
    >>> expression = girp.export.to_sql(girp.fit({"dose": [1, 2, 3]}, [3, 1, 6]).model(), "sqlite")
    >>> sqlite3.connect(":memory:").execute(f"SELECT {expression} FROM (SELECT 2.5 AS dose)").fetchall()
    [(4.0,)]
    """
    _import_extra("sqlglot", "sql", "girp.export.to_sql")
    from girp.export._describe import describe
    from girp.export._sql import SqlWriter

    return SqlWriter(dialect).write(describe(model))


def to_onnx(model: Any) -> "onnx.ModelProto":
    """Write a model as an ONNX graph of standard operators.

    Each column is an input of shape (m,), named as in `to_sql`. Numbers are doubles, with NaN for missing. Text labels
    are strings, with the empty one for missing. Times are doubles: their seconds, from 1970 in UTC for a date. The
    output "prediction" holds (m,) doubles. A row that `predict` would refuse gives NaN.

    Parameters
    ----------
    model : IsotonicEnsemble, IsotonicModel or fitted estimator
        A classifier gives the probability of its higher class.

    Returns
    -------
    onnx.ModelProto
        It needs opset 21, and opset 5 of ai.onnx.ml.

    Examples
    --------
    >>> import onnxruntime
    >>> graph = girp.export.to_onnx(girp.fit({"dose": [1, 2, 3]}, [3, 1, 6]).model())
    >>> onnxruntime.InferenceSession(graph.SerializeToString()).run(None, {"dose": np.array([2.5])})
    [array([4.])]
    """
    _import_extra("onnx", "onnx", "girp.export.to_onnx")
    from girp.export._describe import describe
    from girp.export._onnx import OnnxWriter

    return OnnxWriter(describe(model)).write()
