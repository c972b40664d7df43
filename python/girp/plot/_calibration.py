"""Whether predicted quantiles and probabilities come true as often as they say."""

from typing import TYPE_CHECKING, Any

import numpy as np

from girp._base.result import Result
from girp._distribution.model import IsotonicDistribution
from girp._inputs.encoding import Encoding
from girp._path.fit import fit
from girp._typing import Floats, TableLike
from girp.plot._drawing import add_legend, describe_limits, draw_density, draw_limits, given_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVEL_TICKS = (1e-5, 1e-3, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999, 0.99999)
_BAND_LEVEL, _BAND_POINTS = 0.95, 600


def calibration(model: Any, X: TableLike, y: TableLike, ax: "Axes | None" = None) -> "Axes":
    """Plot what happened in held-out rows against what was predicted. A calibrated model follows the diagonal.

    For a distribution, that is the share of responses below each quantile. Both axes are stretched towards their ends,
    to show the tails, and the shade is two standard errors wide on each side.

    For a calibrator, or any model of a probability, it is the reliability diagram: the isotonic fit of the outcomes
    on the predictions, with simultaneous 95% limits. Where the diagonal leaves those, the probabilities are wrong.

    Parameters
    ----------
    model : IsotonicDistribution, IsotonicPath, IsotonicModel, IsotonicEnsemble or IsotonicRegression
        A fitted model. A path is taken at its last step.
    X : array-like or data frame of shape (m, d)
        Held-out rows. For a calibrator, their scores.
    y : array-like of shape (m,)
        Their responses. For a probability, outcomes of 0 and 1.
    ax : matplotlib.axes.Axes, optional
        Where to draw. A new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> girp.plot.calibration(girp.fit_distribution([0, 0, 1, 1], [1, 2, 2, 5]), [0, 1], [2, 2]).get_xlabel()
    'level of the quantile'
    """
    if isinstance(model, IsotonicDistribution):
        return _draw_levels(model.pit(X, y), ax)
    if not isinstance(model, Result) and not hasattr(model, "y_thresholds_"):
        raise TypeError(
            f"model must be a fitted result, such as an estimator's path_, got {type(model).__name__}. For other "
            'probabilities p, use girp.plot.fit(girp.fit(p, y, "bernoulli"), level=0.95, simultaneous=True).'
        )
    return _draw_reliability(model.predict(X), y, ax)


def _draw_reliability(chances: Floats, outcomes: TableLike, ax: "Axes | None") -> "Axes":
    if np.isnan(chances).any():
        raise ValueError('model predicts NaN for scores beyond its training range; give it out_of_bounds="clip"')
    if np.any((chances < 0) | (chances > 1)):
        raise ValueError(f"model must predict probabilities, but gives {chances.min():g} to {chances.max():g}")
    path = fit(chances, outcomes, "bernoulli")
    if np.any(path._partition.y % 1):
        raise ValueError("y must hold outcomes of 0 and 1, but some are fractions")
    distinct, counts = np.unique(chances, return_counts=True)
    x = np.union1d(distinct[:: -(-len(distinct) // _BAND_POINTS)], np.linspace(distinct[0], distinct[-1], _BAND_POINTS))
    limits = np.array(path.interval(x, _BAND_LEVEL, simultaneous=True))

    ax = given_or_new(ax)
    lines = ax.plot(x, path.predict(x), "-" if len(x) > 1 else "o", linewidth=2, label="observed")
    ax.plot([0, distinct[-1]], [0, distinct[-1]], color="black", linewidth=1, label="calibrated")
    draw_limits(ax, lines, limits[:, None], describe_limits(_BAND_LEVEL, True), np.full(len(x), len(x) == 1))
    draw_density(ax, Encoding(), distinct, counts / len(chances))
    low, high = ax.get_ylim()
    ax.set(xlabel="predicted probability", ylabel="share of events", ylim=(low - (high - low) / 6, high))
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= min(high, 1)])
    add_legend(ax)
    return ax


def _draw_levels(transforms: Floats, ax: "Axes | None") -> "Axes":
    observed, ax = np.sort(transforms), given_or_new(ax)
    edge = min(1 / len(observed), 0.05)
    levels = 1 / (1 + np.geomspace(1 / edge - 1, edge / (1 - edge), 201))
    error = 2 * np.sqrt(levels * (1 - levels) / len(observed))
    shares = np.searchsorted(observed, levels, "right") / len(observed)
    ax.fill_between(levels, *np.clip([levels - error, levels + error], edge / 2, 1 - edge / 2), color="0.88")
    ax.plot(levels, shares.clip(edge / 2, 1 - edge / 2), linewidth=2)
    ax.set(xscale="logit", yscale="logit", xlim=(edge, 1 - edge), ylim=(edge / 2, 1 - edge / 2))
    for axis, title in ((ax.xaxis, "level of the quantile"), (ax.yaxis, "share of responses below it")):
        axis.set_ticks([tick for tick in _LEVEL_TICKS if edge <= tick <= 1 - edge])
        axis.set(major_formatter=lambda share, _: f"{100 * share:g}%", minor_formatter="", label_text=title)
    return ax
