"""Finds the loss of a saved model, which `Loss._to_record` describes."""

from girp._losses.base import Loss
from girp._losses.built_in import BUILT_IN
from girp._losses.composite import OnGrid
from girp._storage.records import ArgumentError
from girp._typing import Record


def restore_loss(record: Record, given: Loss | None) -> Loss:
    """Return the saved loss. Files hold no code, so a user's loss must be `given` again."""
    name, settings, step = record["name"], record["settings"], record["grid_step"]
    inner: Loss | None = None if settings is None else BUILT_IN[name](**settings)
    if given is not None:
        own = given._with_settings(record)._to_record()
        if own["grid_step"] not in (None, step) or own["settings"] != settings or (inner and own["name"] != name):
            on_grid = "" if step is None else f" on a grid of step {step}"
            raise ArgumentError(f"was fitted with {inner or name}{on_grid}, but loss is {given!r}")
        inner = inner or given._off_grid
    if inner is None:
        raise ArgumentError(f"was fitted with the loss {name}, which is code; pass it as load(file, loss=...)")
    return inner if step is None else OnGrid(inner, step)
