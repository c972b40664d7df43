"""Turns the contents of a file in format 1, which held only paths, into a record of the present format."""

from typing import Any

from girp._storage.records import require
from girp._typing import AnyArray, Record


def migrate(header: dict[str, Any], arrays: dict[str, AnyArray]) -> Record:
    return {
        "kind": "path",
        "loss": {"name": header["loss"], "settings": header["loss_settings"], "grid_step": header["grid_step"]},
        **{name: header[name] for name in ("bounds", "converged")},
        **{name: arrays[name] for name in ("y", "weights", "leaves", "parents", "values", "gains", "train_loss")},
        "space": None if header["columns"] is None else {"schema": _schema(header, arrays), "X": arrays["X"]},
        "guide": None if header["columns"] is None else _guide(header, arrays),
    }


def _schema(header: dict[str, Any], arrays: dict[str, AnyArray]) -> Record:
    columns = [
        column | {"levels": arrays.get(f"levels.{k}"), "bits": 64, "local": False}
        for k, column in enumerate(header["columns"])
    ]
    return {"names": header["names"], "columns": columns}


def _guide(header: dict[str, Any], arrays: dict[str, AnyArray]) -> Record:
    def term(kind: str, columns: list[int], *names: str) -> Record:
        return {"kind": kind, "columns": columns, "curves": [arrays[name] for name in names], "missing": 0.0}

    kinds = ["curve" if column["code"] else "offsets" for column in header["columns"]]
    terms = [term(kind, [k], f"term.{k}") for k, kind in enumerate(kinds) if f"term.{k}" in arrays]
    require("link" in arrays or (len(kinds) == 1 and terms), "the guide is missing")
    for k, pair in enumerate(header["pairs"]):
        terms.append(term(pair["blend"], pair["columns"], f"pair.{k}.0", f"pair.{k}.1", f"pair.{k}"))
    return {"terms": terms, "tables": None, "link": arrays.get("link")}
