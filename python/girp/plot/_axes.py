"""Chooses, scales and labels the axes of a plot."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from girp._base.extras import import_extra
from girp._inputs.encoding import Encoding
from girp._inputs.schema import Schema
from girp._typing import AnyArray, Floats

# More labels than this cannot be looked up by eye, and are sorted by their effect.
MANY_LABELS = 30
# Labels with more letters than this in all are turned.
_LETTERS = 30
# The least size of legible text, in points.
_SMALLEST_FONT = 6
# A line of text takes this many times its size, so that turned labels do not touch.
_LINE_HEIGHT = 1.15
# An axis is logarithmic if its values span this factor, and half of them would crowd into this share of a plain one.
_WIDE_SPAN, _CROWDED = 100, 0.1
# So many values of a number are doses, each of which must be told from the next.
FEW_DOSES = 30
# The letters in a line of a title.
_LINE = 60
_SECONDS = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}


def read_features(schema: Schema, features: Any) -> list[int]:
    given = [features] if isinstance(features, str) or not np.iterable(features) else features
    columns = [schema.find(feature, "features") for feature in given]
    if not columns or len(set(columns)) < len(columns):
        raise ValueError(f"features must name one column or more, each once; got {features!r}")
    return columns


def title_of(schema: Schema, column: int) -> str:
    return f"feature {column}" if schema.names is None else str(schema.names[column])


def displayed(encoding: Encoding, values: Floats) -> AnyArray:
    """Return encoded values as an axis takes them: numbers, dates, positions of labels, or durations in their unit."""
    if encoding.kind == "dates":
        return encoding.decode(values)
    return (values + encoding.origin) / _SECONDS.get(_unit(encoding), 1)


def _unit(encoding: Encoding) -> str:
    longest = np.abs(encoding.levels).max() if encoding.kind == "durations" else None
    return "" if longest is None else next((unit for unit in _SECONDS if longest > 2 * _SECONDS[unit]), "seconds")


def texts(encoding: Encoding, values: Floats) -> list[str]:
    given = encoding.decode(values).tolist()
    return [f"{value:.6g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00") for value in given]


def label_order(schema: Schema, column: int, effects: Floats) -> tuple[AnyArray, str]:
    """Return the order in which to show a column's labels, and a note if that is not their own."""
    if len(effects) <= MANY_LABELS or schema.encodings[column].kind == "ordered categories":
        return np.arange(len(effects)), ""
    return np.argsort(effects, kind="stable"), f"{len(effects):,} labels, sorted"


def log_threshold(encoding: Encoding, levels: Floats) -> float | None:
    """Return the power of ten from which an axis should be logarithmic, if it should. The `levels` ascend."""
    positive = levels[levels > 0]
    if not encoding.is_plain or len(positive) < 2 or levels[0] < 0:
        return None
    do_doses_merge = len(levels) <= FEW_DOSES and positive[1] < levels[-1] / _WIDE_SPAN
    if np.median(levels) > _CROWDED * levels[-1] and not do_doses_merge:
        return None
    # Among many values, a few that are all but zero would claim most of the axis.
    least = positive[len(positive) // 50]
    return float(10 ** np.floor(np.log10(least))) if levels[-1] / _WIDE_SPAN >= least else None


def scale_axis(axis: Any, threshold: float | None, levels: Floats, n_ticks: int = 8) -> None:
    if threshold is None:
        return
    # An earlier curve on the same axes may reach farther.
    highest, name = max(levels[-1], axis.get_data_interval()[1]), axis.axis_name
    threshold = min(threshold, getattr(axis.get_transform(), "linthresh", threshold))
    powers = np.arange(np.round(np.log10(threshold)), np.log10(highest) + 1e-9)
    ticks = 10 ** powers[:: -int(np.ceil(len(powers) / n_ticks))]
    if min(levels[0], axis.get_data_interval()[0]) >= threshold:
        axis.axes.set(**{f"{name}scale": "log", f"{name}ticks": ticks})
    else:
        # It is linear below the threshold, and so has room for zero.
        getattr(axis.axes, f"set_{name}scale")("symlog", linthresh=threshold, linscale=max(len(powers) / n_ticks, 0.7))
        axis.set_ticks([0, *ticks])
    axis.axes.autoscale(axis=name)
    axis.set(major_formatter=lambda value, _: _power_of_ten(value), minor_formatter="")


def _power_of_ten(value: float) -> str:
    is_short = value <= 0 or 0.001 < value < 10_000 or np.log10(value) % 1 != 0
    return f"{value:g}" if is_short else f"$10^{{{np.log10(value):.0f}}}$"


def label_axis(
    axis: Any, title: str, encoding: Encoding, ticks: Sequence[Any], n_ticks: int = 8, note: str = ""
) -> None:
    if ticks:
        n_shown = min(len(ticks), max(int(room(axis) / _SMALLEST_FONT / _LINE_HEIGHT), 2))
        shown = np.linspace(0, len(ticks) - 1, n_shown).round().astype(int)
        is_turned = axis.axis_name == "x" and len("".join(map(str, ticks))) > _LETTERS
        size = min(room(axis) / n_shown / _LINE_HEIGHT, 8 if is_turned else 10)
        axis.set_ticks(shown, [str(ticks[k]) for k in shown], parse_math=False, rotation=90 * is_turned, fontsize=size)
        note = "; ".join(filter(None, [note, f"{n_shown} are named" * (n_shown < len(ticks))]))
    else:
        note = _unit(encoding) or "UTC" * encoding.is_local
        _place_ticks(axis, encoding, n_ticks)
    # Text between two dollar signs would be read as a formula.
    axis.set_label_text(f"{title} ({note})" if note else title, parse_math=False)


def _place_ticks(axis: Any, encoding: Encoding, n_ticks: int) -> None:
    if encoding.kind == "dates":
        dates = import_extra("matplotlib.dates", "plot", "girp.plot")
        axis.set_major_locator(dates.AutoDateLocator(minticks=2, maxticks=n_ticks + 1))
        axis.set_major_formatter(dates.ConciseDateFormatter(axis.get_major_locator()))
    elif axis.get_scale() == "linear":
        axis.axes.locator_params(axis.axis_name, nbins=n_ticks)


def room(axis: Any) -> float:
    """Return the length of an axis in points."""
    return float(axis.axes.bbox.size["xy".index(axis.axis_name)] * 72 / axis.figure.dpi)


def with_held_values(title: str, held: Sequence[str]) -> str:
    """Return the title, then the held values in lines that break only between columns."""
    lines = [title, *(f"at {first}" for first in held[:1])]
    for entry in held[1:]:
        lines[-1] += (",\n" if len(lines[-1].rpartition("\n")[2] + entry) > _LINE else ", ") + entry
    return "\n".join(lines)
