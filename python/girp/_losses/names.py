"""The native losses, by the names that arguments and saved files use."""

from girp._losses.base import Loss, NativeLoss
from girp._losses.mean import Bernoulli, Gamma, Poisson, Squared, Tweedie
from girp._losses.residual import Absolute, EpsilonInsensitive, Expectile, Hinge, Huber, PNorm, Quantile

_WITHOUT_ARGUMENTS = (Squared, Huber, Poisson, Bernoulli, Gamma, Absolute, Hinge)
_WITH_ARGUMENTS = (PNorm, Tweedie, Quantile, Expectile, EpsilonInsensitive)
NATIVE_LOSSES: dict[str, type[NativeLoss]] = {cls.__name__: cls for cls in _WITHOUT_ARGUMENTS + _WITH_ARGUMENTS}


def is_native(loss: Loss) -> bool:
    """A subclass is not native: it may have changed the formulas."""
    return NATIVE_LOSSES.get(type(loss).__name__) is type(loss)


def as_loss(loss: object, argument: str = "loss") -> Loss:
    if isinstance(loss, Loss):
        return loss
    if isinstance(loss, type) and issubclass(loss, Loss):
        raise TypeError(f"{argument} must be an instance, such as {loss.__name__}(...), not the class itself")
    by_name = {cls.__name__.lower(): cls for cls in _WITHOUT_ARGUMENTS}
    if isinstance(loss, str) and loss in by_name:
        return by_name[loss]()
    error = ValueError if isinstance(loss, str) else TypeError
    raise error(
        f"{argument} must be one of {', '.join(map(repr, by_name))}, "
        f"or a girp.Loss such as girp.Quantile(0.9), got {loss!r}"
    )
