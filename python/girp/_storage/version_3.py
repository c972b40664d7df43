"""Turns a record in format 3 into one of the present format.

Its guides had no segments, and its ensembles did not say how they read their weights.
"""

import numpy as np

from girp._typing import Record


def migrate(record: Record) -> Record:
    if record["kind"] == "distribution":
        return record | {"index": record["index"] and _ensemble(record["index"])}
    if record["kind"] == "ensemble":
        return _ensemble(record)
    return record | {"guide": record["guide"] and {"shared": record["guide"], "segments": np.empty((0, 4)), "own": []}}


def _ensemble(record: Record) -> Record:
    return record | {"weight_type": None}
