"""The effect of each column of an ensemble."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from girp._base.extras import import_extra
from girp._ensemble.model import IsotonicEnsemble
from girp._inputs.schema import Schema
from girp._typing import AnyArray, Floats
from girp.plot._axes import (
    MANY_LABELS,
    displayed,
    label_axis,
    label_order,
    log_threshold,
    read_features,
    scale_axis,
    title_of,
)
from girp.plot._drawing import draw_density

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANELS_IN_A_ROW = 3
# So much of the weight at either end of a column's effects is its tail, which has no say in the common scale.
_TAIL = 0.02


class _Term(NamedTuple):
    column: int
    # The last entry is for missing values.
    values: Floats
    effects: Floats
    shares: Floats

    def span(self, tail: float = 0) -> Floats:
        """Return the lowest and the highest effect, apart from a share of the weight at either end."""
        drawn = np.flatnonzero(~np.isnan(self.values) | (self.shares > 0))
        drawn = drawn[np.argsort(self.effects[drawn])]
        through = np.cumsum(self.shares[drawn])
        ends = np.searchsorted(through, [tail, 1 - tail]).clip(max=len(drawn) - 1) if tail else [0, -1]
        return np.asarray(self.effects[drawn[ends]])


def terms(model: IsotonicEnsemble, *, features: int | str | Sequence[int | str] | None = None) -> AnyArray:
    """Plot the effect of every column, with the training weight beneath. A cross marks missing values.

    The panels share one scale. One whose sparse tail would flatten the others has its own, and says so. Over 30
    labels are sorted by their effect.

    Parameters
    ----------
    model : IsotonicEnsemble
        A fitted ensemble.
    features : int, str or a sequence of those, optional
        The columns to draw, by name or position. All by default.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        One for each column, in a new figure.

    Examples
    --------
    >>> girp.plot.terms(girp.fit_ensemble({"dose": range(50)}, range(50)))[0].get_xlabel()
    'dose'
    """
    if not isinstance(model, IsotonicEnsemble):
        raise TypeError(
            f"model must be an IsotonicEnsemble, such as an estimator's ensemble_, got {type(model).__name__}"
        )
    schema = model._schema
    columns = range(len(schema.codes)) if features is None else read_features(schema, features)
    found = model._readable().terms([range(len(encoding.labels)) for encoding in schema.encodings])
    shown = [_Term(column, *np.transpose(found[column])) for column in columns]
    axes = _lay_out([len(schema.encodings[column].labels) > MANY_LABELS for column in columns])
    for ax, term in zip(axes, shown, strict=True):
        _draw_term(ax, schema, term)
    _share_scale(axes, shown)
    scale = "" if model.link == "identity" else f"{model.link} of "
    axes[0].figure.supylabel(f"effect on {scale}{schema.response or 'response'}", parse_math=False, fontsize="medium")
    return np.array(axes, object)


def _lay_out(are_wide: list[bool]) -> list["Axes"]:
    """A wide panel has a row to itself, below the others."""
    narrow, wide = np.flatnonzero(np.logical_not(are_wide)).tolist(), np.flatnonzero(are_wide).tolist()
    width = _PANELS_IN_A_ROW if wide else min(len(narrow), _PANELS_IN_A_ROW)
    n_rows = -(-len(narrow) // width)
    pyplot = import_extra("matplotlib.pyplot", "plot", "girp.plot")
    figure = pyplot.figure(figsize=(0.6 + 3.2 * width, 2.8 * (n_rows + len(wide))), layout="constrained")
    grid = figure.add_gridspec(n_rows + len(wide), width)
    places = {panel: grid[place] for place, panel in enumerate(narrow)}
    places |= {panel: grid[row, :] for row, panel in enumerate(wide, n_rows)}
    return [figure.add_subplot(places[panel]) for panel in range(len(are_wide))]


def _draw_term(ax: "Axes", schema: Schema, term: _Term) -> None:
    encoding, note, ticks = schema.encodings[term.column], "", []
    x, effects, shares = term.values[:-1], term.effects[:-1], term.shares[:-1]
    # Nothing lies between two values, such as false and true.
    is_discrete = bool(encoding.labels) or np.count_nonzero(shares) <= 2
    if encoding.labels:
        order, note = label_order(schema, term.column, effects)
        effects, shares, ticks = effects[order], shares[order], [encoding.labels[label] for label in order]
        ax.set_xlim(-0.5 - len(x) / 100, len(x) - 0.5 + len(x) / 100)
    elif is_discrete:
        x, effects, shares = x[shares > 0], effects[shares > 0], shares[shares > 0]
        ax.set(xticks=displayed(encoding, x), xmargin=0.4)
    ax.plot(displayed(encoding, x), effects, "o" if is_discrete else "-", markersize=2 if note else 4)
    ax.axhline(0, color="0.8", linewidth=1, zorder=0)
    scale_axis(ax.xaxis, log_threshold(encoding, x[shares > 0]), x, n_ticks=4)
    draw_density(ax, encoding, x[shares > 0], shares[shares > 0])
    label_axis(ax.xaxis, title_of(schema, term.column), encoding, ticks, n_ticks=4, note=note)
    if term.shares[-1] > 0:
        scale = ax.xaxis.get_transform()
        left, right = scale.transform(np.array(ax.get_xlim()))
        ax.plot(0.95, term.effects[-1], "x", color="C1", transform=ax.get_yaxis_transform())
        ax.set_xlim(*scale.inverted().transform(np.array([left, right + (right - left) / 10])))


def _share_scale(axes: list["Axes"], shown: list[_Term]) -> None:
    bulks, spans = np.array([term.span(_TAIL) for term in shown]), np.array([term.span() for term in shown])
    # A tail may reach beyond all the bulks by as much again as they cover.
    fits = (spans[:, 0] >= bulks.min() - np.ptp(bulks)) & (spans[:, 1] <= bulks.max() + np.ptp(bulks))
    common = np.r_[bulks.ravel(), spans[fits].ravel()]
    for ax, span, is_shared in zip(axes, spans, fits, strict=True):
        ends = common if is_shared else np.r_[common, span]
        margin = np.ptp(ends) / 20 or 0.05
        # The room below is for the weights.
        ax.set_ylim(ends.min() - 5 * margin, ends.max() + margin)
        if not is_shared:
            ax.set_title("on a scale of its own", fontsize="small", loc="right")
