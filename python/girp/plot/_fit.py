"""Chooses how to draw one model, over one or two of its columns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from girp._base.result import Result
from girp._inputs.schema import Encoded
from girp._path.limits import confidence_limits
from girp._path.path import IsotonicPath
from girp._typing import Floats
from girp.plot._axes import (
    read_features,
    texts,
    title_of,
    with_held_values,
)
from girp.plot._drawing import (
    describe_limits,
)
from girp.plot._picture import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def fit(
    path: Result,
    step: Any = None,
    features: int | str | Sequence[int | str] | None = None,
    ax: "Axes | None" = None,
    *,
    rule: str = "guided",
    level: float | None = None,
    simultaneous: bool = False,
) -> "Axes":
    """Plot one model: a curve over one feature, or a surface over two. Other features are held fixed.

    A number and a category give one curve for each label, unless the category comes first and has code 1 or -1.
    Values that span orders of magnitude get a logarithmic axis, on which a straight line between doses looks curved.
    A distribution is shown by its median. Over one feature, it also gets bands that hold 50% and 80% of it.

    Parameters
    ----------
    path : IsotonicPath, IsotonicEnsemble, IsotonicModel or IsotonicDistribution
        A fitted result that can predict.
    step : int, optional
        For a path. The last by default. A column's name in this place is taken as `features`.
    features : int, str or a sequence of one or two, optional
        Columns, by name or position; the first two that vary by default, or one for a distribution. The
        others are held at their medians, or at their commonest value if they have no order.
    ax : matplotlib.axes.Axes, optional
        Where to draw. A new figure by default.
    rule : {"guided", "midpoint", "lower", "upper"}, default="guided"
        For a path, as in `IsotonicPath.predict`.
    level : float, optional
        For a path, also show the limits of `IsotonicPath.interval`: around curves, or in the cells of a small grid.
    simultaneous : bool, default=False
        As in `IsotonicPath.interval`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> girp.plot.fit(girp.fit({"dose": [0, 1, 2]}, [3, 1, 5])).get_xlabel()
    'dose'
    """
    if not isinstance(path, Result):
        raise TypeError(f"path must be a fitted result, such as an estimator's path_, got {type(path).__name__}")
    if features is None and isinstance(step, str | list | tuple):
        step, features = None, step
    if simultaneous and level is None:
        raise ValueError("simultaneous needs a level")
    view = path._view(step, rule)
    shown = (np.flatnonzero(view.sketch[0] != view.sketch[-1]).tolist() or [0])[: 1 if view.quantiles else 2]
    if features is not None and len(shown := read_features(view.schema, features)) > 2:
        raise ValueError(f"features must name one column or two different ones, got {features!r}")
    find_limits, limits_name = None, ""
    if level is not None:
        if not isinstance(path, IsotonicPath):
            raise ValueError(f"level needs an IsotonicPath, got an {type(path).__name__}")

        def find_limits(matrix: Floats) -> Floats:
            return np.array(confidence_limits(path._partition, Encoded(matrix), level, simultaneous))

        limits_name = describe_limits(level, simultaneous)
    picture = Picture(view, find_limits, limits_name)

    numbers = [column for column in shown if not picture.is_discrete(column)]
    has_labels = any(view.schema.encodings[column].labels for column in shown)
    # A constrained category is an axis like a number, and so it stays the first one.
    keeps_first_axis = shown[0] in numbers or view.schema.codes[shown[0]] == 0
    if len(shown) == 1:
        ax = picture.curve(ax, shown[0])
    elif len(numbers) == 1 and keeps_first_axis and (has_labels or not picture.is_small_grid(shown)):
        ax = picture.curves(ax, numbers[0], next(column for column in shown if column not in numbers))
    else:
        ax = picture.surface(ax, shown)
    encodings = view.schema.encodings
    others = [k for k, encoding in enumerate(encodings) if k not in shown and encoding.kind != "no values"]
    held = [f"{title_of(view.schema, k)} = {texts(encodings[k], picture.typical[[k]])[0]}" for k in others]
    title = f"{view.title}; {limits_name}" if limits_name and not ax.get_legend() else view.title
    ax.set_title(with_held_values(title, held), parse_math=False, fontsize="medium")
    return ax
