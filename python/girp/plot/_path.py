"""The loss along a path."""

from typing import TYPE_CHECKING, Any

import numpy as np

from girp._path.path import IsotonicPath
from girp._typing import TableLike
from girp.plot._drawing import add_legend, given_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHORT_PATH = 30


def path(
    path: IsotonicPath,
    X_val: TableLike = None,
    y_val: TableLike = None,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Axes":
    """Plot the training loss by step, and the validation loss with its best step marked.

    Parameters
    ----------
    path : IsotonicPath
        A fitted path.
    X_val : array-like or data frame of shape (m, d), optional
        Held-out rows.
    y_val : array-like of shape (m,), optional
        Their responses.
    ax : matplotlib.axes.Axes, optional
        Where to draw. A new figure by default.
    **options
        `loss`, `sample_weight` and `rule`, for `IsotonicPath.evaluate`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> girp.plot.path(girp.fit([0, 1, 2], [3, 1, 5]), [0.5, 2], [2, 4]).get_xlabel()
    'step'
    """
    if not isinstance(path, IsotonicPath):
        raise TypeError(f"path must be an IsotonicPath, such as an estimator's path_, got {type(path).__name__}")
    if (X_val is None) != (y_val is None) or (options and X_val is None):
        raise ValueError("X_val and y_val must be given together, and the options of evaluate only with them")
    validation, loss = (None, path.loss) if X_val is None else path._evaluate(X_val, y_val, is_ranking=True, **options)
    ax, marker = given_or_new(ax), "." if len(path) <= _SHORT_PATH else None
    ax.plot(path.train_loss if loss == path.loss else path._training_losses(loss), marker=marker, label="training")
    if validation is not None:
        best = int(np.argmin(validation))
        ax.plot(validation, marker=marker, label="validation")
        ax.plot(best, validation[best], "D", color="black", label=f"best step: {best}")
    if len(path) > _SHORT_PATH:
        # Nearly all that happens, happens early.
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        ax.set_xlim(0, len(path))
        ax.xaxis.set_major_formatter("{x:,.0f}")
    else:
        ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="step", ylabel=f"mean {type(loss._off_grid).__name__} loss")
    add_legend(ax)
    return ax
