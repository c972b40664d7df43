"""The isotonic regression of a sequence, with SciPy's signature."""

import functools
from collections.abc import Iterator, Mapping

import numpy as np

from girp import _core
from girp._base.problem import Problem
from girp._inputs.arrays import is_scalar, read_numbers
from girp._inputs.columns import refuse_rows
from girp._inputs.options import EVERYWHERE, is_integer, read_flag
from girp._inputs.table import open_table
from girp._losses.base import Loss
from girp._losses.mean import Squared
from girp._path.fit import Settings, fit_problem
from girp._typing import AnyArray, Floats, Interval, TableLike

_FIELDS = "x", "weights", "blocks"


class SequenceFit(Mapping[str, AnyArray]):
    """The result of `isotonic_regression`. Its fields may also be read as keys, like SciPy's."""

    def __init__(self, x: Floats, row_weights: Floats | None) -> None:
        self.x, self._row_weights = x, row_weights

    @functools.cached_property
    def blocks(self) -> AnyArray:
        """The first row of each run of equal fits, and then the number of rows."""
        return np.flatnonzero(np.r_[True, self.x[1:] != self.x[:-1], True])

    @functools.cached_property
    def weights(self) -> Floats:
        """The total weight of each run."""
        if self._row_weights is None:
            return np.diff(self.blocks).astype(np.float64)
        return np.add.reduceat(self._row_weights, self.blocks[:-1])

    def __iter__(self) -> Iterator[str]:
        return iter(_FIELDS)

    def __len__(self) -> int:
        return len(_FIELDS)

    def __getitem__(self, key: str) -> AnyArray:
        if key not in _FIELDS:
            raise KeyError(key)
        return np.asarray(getattr(self, key))

    def __repr__(self) -> str:
        return f"SequenceFit(x={self.x!r}, weights={self.weights!r}, blocks={self.blocks!r})"


def isotonic_regression(
    y: TableLike, *, weights: TableLike = None, increasing: bool = True, loss: Loss | str = "squared"
) -> SequenceFit:
    """Fit a monotone sequence to `y`, as SciPy's function of this name does, but under any loss.

    Parameters
    ----------
    y : array-like of shape (n,)
        Finite responses, in order.
    weights : array-like of shape (n,), optional
        Positive.
    increasing : bool, default=True
        False gives a falling sequence.
    loss : Loss or str, default="squared"
        As in `fit`.

    Returns
    -------
    object
        Its ``x`` holds the fits. A *block* is a run of equal fits. ``blocks`` holds the first row of each and then n,
        and ``weights`` the total weight of each. These two are computed from ``x`` on first use.

    Examples
    --------
    >>> result = girp.isotonic_regression([1, 8, 2, 2, 5])
    >>> result.x, result.blocks
    (array([1., 4., 4., 4., 5.]), array([0, 1, 4, 5]))
    >>> girp.isotonic_regression([1, 8, 2, 2, 5], loss="absolute").x
    array([1., 2., 2., 2., 5.])
    """
    is_bit = is_integer(increasing) and increasing in (0, 1)
    sign = 1 if read_flag(bool(increasing) if is_bit else increasing, "increasing") else -1
    fits = _read_sequence(y, "y", None)
    if weights is not None:
        weights = _read_sequence(weights, "weights", len(fits))
        refuse_rows(weights <= 0, "weights", "is not positive")
    if is_squared(loss):
        # The responses are a copy, and become the fits. Pooling them in place is most of the gain over `fit`.
        rising = np.ascontiguousarray(fits[::sign])
        _core.fit_sequence(rising, None if weights is None else np.ascontiguousarray(weights[::sign]))
        return SequenceFit(rising[::sign], weights)
    return SequenceFit(fit_line(np.arange(len(fits), dtype=np.float64), fits, weights, sign, loss), weights)


def is_squared(loss: Loss | str) -> bool:
    return loss == "squared" if isinstance(loss, str) else type(loss) is Squared


def fit_line(
    x: Floats, y: AnyArray, weights: Floats | None, code: int, loss: Loss | str, bounds: Interval = EVERYWHERE
) -> Floats:
    """Return the optimal fits in one feature, without the warnings that speak of the arguments of `fit`."""
    settings = Settings.read(bounds, None, 1, "auto", None)
    problem = Problem.read(open_table(x, "X"), y, loss, weights, code, bounds, settings.threads)
    return fit_problem(problem, settings, None).fitted()


def _read_sequence(data: TableLike, argument: str, n_rows: int | None) -> Floats:
    values = read_numbers(np.atleast_1d(data) if is_scalar(data) else data, argument, n_rows)
    if values.ndim != 1:
        raise ValueError(f"{argument} must have one dimension, but has shape {values.shape}")
    return values
