"""Turns a record in format 3 into one of the present format. Its ensembles did not say how they read their weights."""

from girp._typing import Record


def migrate(record: Record) -> Record:
    if record["kind"] == "distribution":
        return record | {"index": record["index"] and _ensemble(record["index"])}
    return _ensemble(record) if record["kind"] == "ensemble" else record


def _ensemble(record: Record) -> Record:
    return record | {"weight_type": None}
