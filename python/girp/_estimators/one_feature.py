"""scikit-learn's estimator for one feature, with its fit and its interpolation done by the core."""

from typing import Any

import numpy as np
from sklearn import isotonic

from girp import _core
from girp._inputs.arrays import read_weights
from girp._inputs.options import count_threads, read_interval
from girp._losses.base import Loss
from girp._losses.names import as_loss
from girp._path.sequence import fit_line, is_squared, isotonic_regression
from girp._typing import AnyArray, Floats


class IsotonicRegression(isotonic.IsotonicRegression):  # type: ignore[misc]
    """scikit-learn's estimator of this name, faster and under any loss.

    It has the same methods and fitted attributes, and under squared loss the same results.

    Parameters
    ----------
    y_min, y_max : float, optional
        The lowest and the highest fit allowed.
    increasing : bool or "auto", default=True
        "auto" takes the sign of Spearman's correlation.
    out_of_bounds : {"nan", "clip", "raise"}, default="nan"
        What a value beyond the training range gets: NaN, the nearest fit, or a ValueError.
    loss : Loss or str, default="squared"
        As in `fit`.

    Examples
    --------
    >>> girp.IsotonicRegression().fit([1, 2, 3, 4], [1, 4, 2, 5]).predict([1.5, 3])
    array([2., 3.])
    """

    _parameter_constraints = isotonic.IsotonicRegression._parameter_constraints | {"loss": "no_validation"}

    def __init__(
        self,
        *,
        y_min: float | None = None,
        y_max: float | None = None,
        increasing: bool | str = True,
        out_of_bounds: str = "nan",
        loss: Loss | str = "squared",
    ) -> None:
        super().__init__(y_min=y_min, y_max=y_max, increasing=increasing, out_of_bounds=out_of_bounds)
        self.loss = loss

    def _build_y(
        self, X: AnyArray, y: AnyArray, sample_weight: Any, trim_duplicates: bool = True
    ) -> tuple[AnyArray, AnyArray]:
        """Return the distinct values of `X` and their fits. The base class calls this with checked arrays."""
        self._check_input_data_shape(X)
        bounds = read_interval((self.y_min, self.y_max), "(y_min, y_max)")
        x, weights = X.ravel(), read_weights(sample_weight, len(X))
        self.increasing_ = isotonic.check_increasing(x, y) if self.increasing == "auto" else self.increasing
        rows = np.argsort(x)
        rows = rows if weights.all() else rows[weights[rows] > 0]
        x = x[rows].astype(np.float64, copy=False)
        # scikit-learn takes values this close as equal.
        _core.merge_close(x, np.finfo(X.dtype).resolution)
        firsts = np.flatnonzero(np.r_[True, x[1:] != x[:-1]])
        if is_squared(self.loss):
            fits = self._pool(firsts, y[rows], weights[rows]).clip(*bounds)
        else:
            # Checked before the sort, so that an error names the caller's row.
            as_loss(self.loss)._refuse_bad_responses(y)
            fits = fit_line(x, y[rows], weights[rows], 1 if self.increasing_ else -1, self.loss, bounds)[firsts]

        x, fits = x[firsts].astype(X.dtype, copy=False), fits.astype(X.dtype, copy=False)
        self.X_min_, self.X_max_ = x[0], x[-1]
        if not trim_duplicates:
            return x, fits
        is_border = np.r_[True, fits[1:] != fits[:-1], True]
        is_corner = is_border[:-1] | is_border[1:]
        return x[is_corner], fits[is_corner]

    def _pool(self, firsts: AnyArray, y: AnyArray, weights: Floats) -> Floats:
        """Return the fits under squared loss of the runs of equal values, given the first row of each."""
        if len(firsts) < len(y):
            totals = np.add.reduceat(weights, firsts)
            y, weights = np.add.reduceat(weights * y, firsts) / totals, totals
        return isotonic_regression(y, weights=weights, increasing=self.increasing_).x

    def __getstate__(self) -> dict[str, Any]:
        # The base class would drop `f_` from the estimator itself, and not from a copy. It rebuilds it on loading.
        return {name: value for name, value in vars(self).items() if name != "f_"}

    def _build_f(self, X: AnyArray, y: AnyArray) -> None:
        self.f_ = _Interpolation(X, y, self.out_of_bounds)


class _Interpolation:
    """Joins points by lines. As in scikit-learn, a single point gives a constant everywhere."""

    def __init__(self, x: AnyArray, y: AnyArray, out_of_bounds: str) -> None:
        self.x, self.y, self._out_of_bounds = x, y, out_of_bounds
        codes = [1 if y[0] <= y[-1] else -1]
        points = _core.Order.of_points(x.astype(np.float64)[:, None], codes, 1)
        fits = np.empty(len(y))
        fits[points.node_of_row()] = y
        self._guide = _core.Guide.interpolate(points, fits, codes)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.x, self.y, self._out_of_bounds)

    def __call__(self, x: Any) -> Floats:
        x = np.asarray(x, np.float64)
        values = self._guide.predict(x.ravel()[:, None], count_threads(None)).reshape(x.shape)
        is_outside = ~((x >= self.x[0]) & (x <= self.x[-1]))
        if len(self.x) > 1 and is_outside.any():
            if self._out_of_bounds == "raise":
                raise ValueError(f"T holds {x[is_outside][0]}, outside the training range {self.x[0]} to {self.x[-1]}")
            values[is_outside] = np.nan
        return values
