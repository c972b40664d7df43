"""Finds the loss that an argument stands for."""

import dataclasses
import functools

from girp._losses.base import Loss
from girp._losses.built_in import BUILT_IN


def as_loss(loss: object, argument: str = "loss") -> Loss:
    """A built-in loss that needs no settings may be given by its name in lower case."""
    if isinstance(loss, Loss):
        return loss
    if isinstance(loss, type) and issubclass(loss, Loss):
        raise TypeError(f"{argument} must be an instance, such as {loss.__name__}(...), not the class itself")
    by_name = _named_losses()
    if isinstance(loss, str) and loss in by_name:
        return by_name[loss]
    error = ValueError if isinstance(loss, str) else TypeError
    raise error(
        f"{argument} must be one of {', '.join(map(repr, by_name))}, "
        f"or a girp.Loss such as girp.Quantile(0.9), got {loss!r}"
    )


@functools.cache
def _named_losses() -> dict[str, Loss]:
    def needs_settings(cls: type) -> bool:
        return any(field.default is dataclasses.MISSING for field in dataclasses.fields(cls))

    classes = {name: cls for name, cls in BUILT_IN.items() if dataclasses.is_dataclass(cls)}
    return {name.lower(): cls() for name, cls in classes.items() if not needs_settings(cls)}
