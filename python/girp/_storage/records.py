"""Helps each part of a model to check the record that it reads itself from.

A record is a dict of JSON values, arrays and further records.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from girp._typing import AnyArray, Record


class ArgumentError(ValueError):
    """The file is sound, but does not go with an argument. The message follows the file's name."""


def require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def take(record: Record, name: str, dtype: type, *shape: int | None, finite: bool = True) -> AnyArray:
    """Return an array of this type and shape, in which None is any length."""
    array: AnyArray = record[name]
    fits = array.ndim == len(shape) and all(want in (None, got) for want, got in zip(shape, array.shape, strict=True))
    require(array.dtype == dtype and fits, f"{name} has the wrong type or shape")
    require(np.isfinite(array).all() if finite else not np.isnan(array).any(), f"{name} is not finite")
    return array


def take_value(record: Record, name: str, *types: type) -> Any:
    require(type(record[name]) in types, f"{name} has the wrong type")
    return record[name]


@contextmanager
def blaming(where: str) -> Iterator[None]:
    """Report any failure to make sense of a file's contents as a fault of that file."""
    try:
        yield
    except ArgumentError as error:
        raise ValueError(f"{where} {error}") from error.__cause__
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        problem = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise ValueError(f"{where} is inconsistent: {problem}") from error
