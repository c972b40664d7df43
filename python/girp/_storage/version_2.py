"""Turns a record in format 2, whose ensembles were one additive model with tables, into one of the present format."""

import sys

from girp._typing import Record


def migrate(record: Record) -> Record:
    if record["kind"] == "ensemble":
        return _ensemble(record)
    if record["kind"] == "distribution" and record["index"] is not None:
        return record | {"index": _ensemble(record["index"])}
    return record


def _ensemble(record: Record) -> Record:
    unchanged = {"link": "identity", "origin": 0.0, "unit": 1.0, "range": [-sys.float_info.max, sys.float_info.max]}
    return record | {"model": {"start": record["additive"], "trees": None, **unchanged}}
