"""Turns a record in format 2 into one in format 3.

Its ensembles were one additive model with tables, and its distributions held a full matrix of chances.
"""

import sys

from girp import _core
from girp._typing import Record


def migrate(record: Record) -> Record:
    if record["kind"] == "distribution":
        chances, index = _core.pack_chances(record["chances"]), record["index"] and _ensemble(record["index"])
        return record | {"chances": chances, "index": index, "bands": None, "refuses_new_labels": False}
    return _ensemble(record) if record["kind"] == "ensemble" else record


def _ensemble(record: Record) -> Record:
    unchanged = {"link": "identity", "origin": 0.0, "unit": 1.0, "range": [-sys.float_info.max, sys.float_info.max]}
    model = {"start": record["additive"], "trees": None, "marginals": [], **unchanged}
    return record | {"model": model, "weight": None, "offset_bounds": None}
