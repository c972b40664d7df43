"""The ensemble: a monotone predictor for tables as they come."""

import functools
from typing import Any, Self

import numpy as np

from girp import _core
from girp._base.offsets import Offsets, read_offsets
from girp._base.result import SingleModel, View, count
from girp._inputs.options import count_threads, read_flag, read_interval
from girp._inputs.schema import Schema
from girp._losses.base import Loss
from girp._losses.grid import Grid
from girp._storage.records import require, take, take_value
from girp._typing import AnyArray, Floats, Record, TableLike

# With so many rows, an importance is within about a point of its limit.
_TYPICAL_ROWS = 2048
# Under a bend each row takes far longer, and these give it within about two points.
_TYPICAL_BENT_ROWS = 384


class IsotonicEnsemble(SingleModel, kind="ensemble"):
    """An average of many small isotonic models, from `fit_ensemble` or `load`. It holds no training rows.

    Examples
    --------
    >>> x = np.linspace(0, 1, 200)
    >>> girp.fit_ensemble(x, 2 * x).predict([0.25, 0.75]).round(2)
    array([0.5, 1.5])
    """

    def __init__(self, schema: Schema, model: _core.Ensemble, details: Record, n_jobs: int | None) -> None:
        self._columns, self._model, self._n_jobs = schema, model, n_jobs
        # The rest of what a file holds: the grid, the sketch, the loss, the weights' total and type,
        # and the offset's bounds.
        self._details, self._grid = details, Grid.from_record(details["grid"])
        self._out_of_bag: Floats | None = None

    @property
    def _schema(self) -> Schema:
        return self._columns

    @property
    def oob_prediction(self) -> Floats:
        """Each training row's prediction by the bags that left it out. Files and pickles do not keep it.

        A row that no bag left out, as with ``n_bags=1``, has the prediction of the whole ensemble.
        """
        if self._out_of_bag is None:
            raise AttributeError("oob_prediction is not saved, so only the ensemble that fit_ensemble returned has it")
        return self._out_of_bag.copy()

    @property
    def weight_type(self) -> str | None:
        """How the fit read the weights: "frequency" or "relative". None for a file of format 3 or older."""
        weight_type: str | None = self._details["weight_type"]
        return weight_type

    def predict(self, X: TableLike, *, offset: TableLike = None) -> Floats:
        """Predict new rows. The result is monotone, to the last bit, in every column with code 1 or -1.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `IsotonicPath.predict`, but any value may be missing.
        offset : float or array-like of shape (m,), optional
            Required if the model was fitted with one, and refused otherwise. 0 gives the model's own part.

        Returns
        -------
        ndarray of shape (m,)
            The predictions.
        """
        if offset is None and self._details["offset_bounds"] is not None:
            raise ValueError("offset is required, since the model was fitted with one; offset=0 gives its own part")
        if offset is not None and self._details["offset_bounds"] is None:
            raise ValueError("offset must be None, since the model was fitted without one")
        matrix = self._schema.encode(X, allow_missing=True).matrix
        offsets = read_offsets(offset, len(matrix), self._model.link) if offset is not None and len(matrix) else None
        return self._predict_encoded(matrix, offsets)

    def _predict_encoded(self, matrix: Floats, offsets: Offsets | None = None) -> Floats:
        fits = self._model.predict(matrix, count_threads(self._n_jobs))
        return self._finish(_core.add_offsets(fits, offsets) if offsets else fits)

    def _finish(self, fits: Floats) -> Floats:
        """Apply what waits until any offsets have been added."""
        if self._details["offset_bounds"] is not None:
            fits = fits.clip(*read_interval(self._details["offset_bounds"], "offset_bounds"))
        return self._grid.round(fits) if self._grid else fits

    def contributions(self, X: TableLike) -> Floats:
        """Split each row's prediction into one part for each column, and a baseline.

        The parts are on the scale of the loss's natural link: identity, log or logit. Interactions are shared by
        Shapley values. A row adds up to its prediction on that scale, before any offset and any rounding to a grid.
        If the ensemble has learned a bend, the values are estimated from 256 fixed rows, which takes far longer.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `predict`.

        Returns
        -------
        ndarray of shape (m, d + 1)
            The columns are in their training order. The last is the baseline, which is the same for all rows.
        """
        matrix = self._schema.encode(X, allow_missing=True).matrix
        return self._readable().contributions(matrix, count_threads(self._n_jobs))

    @property
    def baseline(self) -> float:
        """The last column of `contributions`.

        It is the mean prediction on the scale of `link`, were the columns independent. Bounds that bind can move it.
        """
        return self._baseline

    @functools.cached_property
    def _baseline(self) -> float:
        return float(self._readable().contributions(self._model.typical_rows(1), count_threads(self._n_jobs))[0, -1])

    @property
    def link(self) -> str:
        """The scale on which effects and offsets add up: "identity", "log" or "logit"."""
        return self._model.link

    @property
    def importances(self) -> Floats:
        """Each column's share of the mean absolute contribution. They sum to 1, unless the model is a constant.

        The mean is over rows whose columns vary independently, each as it did in training.
        """
        shares: Floats = self._mean_contributions / (self._mean_contributions.sum() or 1)
        return shares

    @functools.cached_property
    def _mean_contributions(self) -> AnyArray:
        rows = self._readable().typical_rows(_TYPICAL_BENT_ROWS if self._model.is_bent else _TYPICAL_ROWS)
        parts = self._model.contributions(rows, count_threads(self._n_jobs))
        return np.asarray(np.abs(parts[:, :-1]).mean(axis=0))

    def terms(self, as_text: bool = False) -> dict[str, AnyArray]:
        """List the effect of each column alone, on the scale of `contributions`.

        Under ``interaction_cst="no_interactions"`` these are the contributions, and with the baseline the whole model.

        Parameters
        ----------
        as_text : bool, default=False
            Whether "column" and "label" hold text, so that any data frame can write them to CSV or Parquet. A row
            without a label then has the empty text.

        Returns
        -------
        dict of str to ndarray
            The columns "column", "label", "value", "effect" and "weight", which a data frame takes as they are. A
            category has a row for each label. A number has one for each knot of its curve, and is linear in between.
            A time has its seconds as the value and itself as the label. Missing values have a row with neither.
            "weight" is the training weight that a row stands for. Up to 255 distinct numbers each have their own.
        """
        encodings, parts = self._schema.encodings, []
        found = self._readable().terms([range(len(encoding.labels)) for encoding in encodings])
        for title, encoding, entries in zip(self._schema.titles, encodings, found, strict=True):
            (x, effects, shares), labels = np.transpose(entries), np.full(len(entries), None)
            labels[:-1] = None if encoding.kind == "numbers" else encoding.decode(x[:-1]).tolist()
            values = x + (np.nan if encoding.labels else encoding.origin)
            parts.append((np.full(len(x), title, object), labels, values, effects, shares * self._details["weight"]))
        columns = map(np.concatenate, zip(*parts, strict=True))
        table = dict(zip(("column", "label", "value", "effect", "weight"), columns, strict=True))
        for name in ("column", "label") if read_flag(as_text, "as_text") else ():
            table[name] = np.array(["" if entry is None else str(entry) for entry in table[name]])
        return table

    def _readable(self) -> _core.Ensemble:
        if self._details["weight"] is None:
            raise ValueError("this ensemble was saved in format 2, which lacks what an explanation needs; refit it")
        return self._model

    def __repr__(self) -> str:
        trees, features = count(self._model.n_trees, "tree"), count(len(self._schema.codes), "feature")
        return f"<IsotonicEnsemble: {trees}, {self._details['loss']}, {features}>"

    def _to_record(self) -> Record:
        return {"schema": self._schema.to_record(), "model": self._model.to_record(), **self._details}

    @classmethod
    def _from_record(cls, record: Record, loss: Loss | None, n_jobs: int | None) -> Self:
        schema, weight = Schema.from_record(record["schema"]), take_value(record, "weight", float, type(None))
        take(record, "sketch", np.float64, None, len(schema.codes))
        read_interval(record["offset_bounds"], "offset_bounds")
        require(weight is None or 0 < weight < np.inf, "the total weight is not valid")
        require(record["weight_type"] in (None, "frequency", "relative"), "the weight type is not valid")
        details = {name: record[name] for name in ("grid", "sketch", "loss", "weight", "weight_type", "offset_bounds")}
        model = _core.Ensemble.from_record(record["model"], schema.shapes)
        for encoding, marginal in zip(schema.encodings, record["model"]["marginals"], strict=False):
            are_known = np.isin(marginal["values"], range(len(encoding.labels))).all()
            require(are_known or not encoding.labels, "the summary of a column has unknown labels")
        return cls(schema, model, details, n_jobs)

    def _unsaved(self) -> dict[str, Any]:
        return {"loss": None, "n_jobs": self._n_jobs}

    def _view(self, step: int | None, rule: str) -> View:
        self._refuse_step(step)
        has_offset = self._details["offset_bounds"] is not None
        title = "ensemble, with an offset of 0" if has_offset else "ensemble"
        levels = [marginal["values"] for marginal in self._model.to_record()["marginals"]]
        return View(title, self._schema, self._predict_encoded, self._details["sketch"], levels=levels)
