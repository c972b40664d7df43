"""The result of a fit."""

import io
from typing import Any

import numpy as np

from girp._inputs.options import is_integer, read_choice, read_real
from girp._losses.base import Loss
from girp._losses.calls import has_user_code
from girp._losses.names import as_loss
from girp._losses.responses import read_responses
from girp._model import Model
from girp._storage.container import File
from girp._storage.model import read_model, write_model
from girp._typing import AnyArray, Floats, TableLike

RULES = ("guided", "midpoint", "lower", "upper")


class StepError(IndexError, ValueError):
    """A step that the path does not have."""


class IsotonicPath:
    """The monotone models that a fit passes through, from a constant to the optimum.

    Step `k` is the model after `k` splits, and has ``k + 1`` groups of rows that share a fit.
    ``step=None`` is the last, and negative steps count from the end. ``len(path)`` is the number of models.
    Paths come from `fit`, `fit_graph` and `load`.

    Examples
    --------
    >>> path = girp.fit([1, 2, 3, 4], [1, 3, 2, 6])
    >>> path
    <IsotonicPath: 2 splits, converged, Squared(), 4 rows, 1 feature>
    >>> path.predict([2.5, 3.5, 9])
    array([2.5 , 4.25, 6.  ])
    """

    def __init__(self, model: Model) -> None:
        self._model = model

    @property
    def n_splits(self) -> int:
        """The number of splits made, which is also the last step."""
        return self._model.tree.n_splits

    @property
    def converged(self) -> bool:
        """Whether the last model is the global optimum: neither `max_splits` nor `min_group_size` bit."""
        return self._model.converged

    @property
    def loss(self) -> Loss:
        """The training loss, with its defaults resolved."""
        return self._model.loss

    @property
    def train_loss(self) -> Floats:
        """The weighted mean training loss of every step."""
        return self._model.train_loss().copy()

    @property
    def gains(self) -> Floats:
        """The cut value of every split, as a positive number.

        It is the rate at which the total weighted loss falls as the part split off starts to move. Losses
        whose fit is a mean all use the derivative ``t - y``.
        """
        return self._model.gains.copy()

    @property
    def monotonic_cst(self) -> AnyArray | None:
        """The code of each column, with "auto" resolved. None for a fit on a graph."""
        return None if self._model.space is None else np.array(self._model.space.schema.codes)

    @property
    def feature_names(self) -> tuple[Any, ...] | None:
        """The names of the columns of `X`, if it had any."""
        return None if self._model.space is None else self._model.space.schema.names

    def fitted(self, step: int | None = None) -> Floats:
        """Return the fits of the training rows.

        Parameters
        ----------
        step : int, optional
            The last by default.

        Returns
        -------
        ndarray of shape (n,)
            In the order of the training rows.
        """
        return self._model.tree.leaf_values(self._read_step(step))[self._model.leaf_of_row]

    def groups(self, step: int | None = None) -> AnyArray:
        """Return the group of each training row.

        Parameters
        ----------
        step : int, optional
            The last by default.

        Returns
        -------
        ndarray of int64, of shape (n,)
            Numbers from 0 to `step`, ascending with the fit.
        """
        return self._model.tree.leaf_groups(self._read_step(step))[self._model.leaf_of_row]

    def predict(self, X: TableLike, step: int | None = None, *, rule: str = "guided") -> Floats:
        """Predict new points. Every rule is monotone everywhere, and returns the fit at a training point.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            Columns are matched by name if both this and the training table have names.
        step : int, optional
            The last by default.
        rule : {"guided", "midpoint", "lower", "upper"}, default="guided"
            "lower" is the highest fit among the training points below a point, "upper" the lowest among
            those above it, and "midpoint" their mean. "guided" clips a smooth monotone model to lie between
            the two, and is usually the most accurate.

        Returns
        -------
        ndarray of shape (m,)
            The predictions.
        """
        return self._predict_encoded(self._model.require_space().schema.encode(X, allow_empty=True), step, rule)

    def _predict_encoded(self, matrix: Floats, step: int | None, rule: str) -> Floats:
        step, rule = self._read_step(step), read_choice(rule, "rule", RULES)
        return self._model.tree.predict(*self._model.locate(matrix, rule), step)

    def evaluate(
        self,
        X: TableLike,
        y: TableLike,
        *,
        loss: Loss | str | None = None,
        sample_weight: TableLike = None,
        rule: str = "guided",
    ) -> Floats:
        """Return the weighted mean loss of the predictions at every step, computed in one pass.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `predict`.
        y : array-like of shape (m,)
            The responses of these rows.
        loss : Loss or str, optional
            The training loss by default.
        sample_weight : array-like of shape (m,), optional
            Not negative.
        rule : {"guided", "midpoint", "lower", "upper"}, default="guided"
            As in `predict`.

        Returns
        -------
        ndarray of shape (n_splits + 1,)
            Infinite at a step that calls an observed response impossible.
        """
        rule = read_choice(rule, "rule", RULES)
        matrix = self._model.require_space().schema.encode(X)
        loss, y, weights = read_responses(self.loss if loss is None else as_loss(loss), y, sample_weight, len(matrix))
        return self._model.mean_losses(*self._model.locate(matrix, rule), loss, y, weights)

    def best_step(
        self,
        X: TableLike,
        y: TableLike,
        *,
        loss: Loss | str | None = None,
        sample_weight: TableLike = None,
        rule: str = "guided",
        tolerance: float = 0.0,
    ) -> int:
        """Return the first step that minimises `evaluate` on held-out rows.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `evaluate`.
        y : array-like of shape (m,)
            As in `evaluate`.
        loss : Loss or str, optional
            As in `evaluate`.
        sample_weight : array-like of shape (m,), optional
            As in `evaluate`.
        rule : {"guided", "midpoint", "lower", "upper"}, default="guided"
            As in `evaluate`.
        tolerance : float, default=0.0
            Take the first step that gives up no more than this fraction of the best step's gain over a
            constant. A small value, such as 0.002, avoids late steps that fit outliers and gain nothing.

        Returns
        -------
        int
            The step to pass to `predict`.
        """
        if not 0 <= read_real(tolerance, "tolerance") <= 1:
            raise ValueError(f"tolerance must be between 0 and 1, got {tolerance!r}")
        losses = self.evaluate(X, y, loss=loss, sample_weight=sample_weight, rule=rule)
        lowest = losses.min()
        allowance = tolerance * (losses[0] - lowest) if np.isfinite(losses[0]) and np.isfinite(lowest) else 0
        return int(np.argmax(losses <= lowest + allowance))

    def save(self, file: File) -> None:
        """Write the path, training rows included, to a file that `load` opens in this and every later release.

        Parameters
        ----------
        file : str, path or binary file
            A file of that name is replaced at once or not at all.
        """
        write_model(self._model, file)

    def _read_step(self, step: Any) -> int:
        if step is None:
            return self.n_splits
        if not is_integer(step):
            raise TypeError(f"step must be an integer or None, got {step!r}")
        if not -len(self) <= step < len(self):
            raise StepError(f"step {step} is out of range: this path has the steps 0 to {self.n_splits}")
        return int(step) % len(self)

    def __len__(self) -> int:
        return self.n_splits + 1

    def __repr__(self) -> str:
        def count(number: int, noun: str) -> str:
            return f"{number:,} {noun}{'' if number == 1 else 's'}"

        space, state = self._model.space, "converged" if self.converged else "stopped early"
        order = "on a graph" if space is None else count(len(space.schema.codes), "feature")
        rows = count(len(self._model.y), "row")
        return f"<IsotonicPath: {count(self.n_splits, 'split')}, {state}, {self.loss!r}, {rows}, {order}>"

    def __getstate__(self) -> dict[str, Any]:
        # Going through the file format keeps old pickles readable too.
        saved, space = io.BytesIO(), self._model.space
        self.save(saved)
        loss = self.loss if has_user_code(self.loss) else None
        return {"saved": saved.getvalue(), "loss": loss, "n_jobs": None if space is None else space.n_jobs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._model = read_model(io.BytesIO(state["saved"]), state["loss"], state["n_jobs"])


def load(file: File, *, loss: Loss | None = None, n_jobs: int | None = None) -> IsotonicPath:
    """Open a path written by `IsotonicPath.save`. No code in the file is run.

    Parameters
    ----------
    file : str, path or binary file
        A damaged, foreign or newer file raises ValueError.
    loss : Loss, optional
        The training loss, if it was your own or a `BarlowBrunk`. Files hold no functions.
    n_jobs : int, optional
        Threads for predictions, as in `fit`.

    Returns
    -------
    IsotonicPath
        Its results equal those of the saved path, bit for bit.

    Examples
    --------
    >>> import io
    >>> file = io.BytesIO()
    >>> girp.fit([0, 1, 2], [3, 1, 5]).save(file)
    >>> girp.load(io.BytesIO(file.getvalue())).fitted()
    array([2., 2., 5.])
    """
    return IsotonicPath(read_model(file, None if loss is None else as_loss(loss), n_jobs))
