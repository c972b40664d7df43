"""What every fitted result can do: be saved, loaded, pickled and plotted."""

import io
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from girp import _core
from girp._base.space import Space
from girp._inputs.labels import Label
from girp._inputs.options import count_threads
from girp._inputs.schema import Schema
from girp._losses.base import Loss
from girp._losses.names import as_loss
from girp._storage.container import read_container, write_container
from girp._storage.files import File, describe
from girp._storage.records import blaming
from girp._typing import AnyArray, Floats, Record

# Odd, so that one of them is the median.
_SKETCH_ROWS = 9
_KINDS: dict[str, type["Result"]] = {}


@dataclass(frozen=True)
class View:
    """One model of a result, as a plot needs it. Rows are encoded."""

    title: str
    schema: Schema
    predict: Callable[[Floats], Floats]
    sketch: Floats
    # Where each value of a column with code 0 is fitted apart, the points that have those values.
    space: Space | None = None
    # The distinct training values of each column, if the result knows them. Many may be thinned.
    levels: Sequence[Floats] = ()
    # The training rows with their responses and weights, if the result keeps them.
    data: tuple[Floats, Floats, Floats] | None = None
    # For a distribution: the quantiles of rows at some levels, and the labels of a response that has categories.
    quantiles: Callable[[Floats, Floats], Floats] | None = None
    labels: tuple[Label, ...] = ()


def sketch(matrix: Floats, weights: Floats, discrete_columns: Sequence[int]) -> Floats:
    """Return a few quantiles of each column, which show a plot where to look.

    The middle row is the typical one. In a discrete column it has the commonest value, and not the median.
    """
    rows = np.zeros((_SKETCH_ROWS, matrix.shape[1]))
    for column, values in enumerate(matrix.T):
        if (known := ~np.isnan(values)).any():
            _, distinct, masses = _core.distinct_samples(
                np.zeros(known.sum(), np.uint32), 1, values[known], weights[known]
            )
            through = np.cumsum(masses)
            rows[:, column] = distinct[np.searchsorted(through, np.linspace(0, through[-1], _SKETCH_ROWS))]
            if column in discrete_columns:
                rows[_SKETCH_ROWS // 2, column] = distinct[np.argmax(masses)]
    return rows


class Result(ABC):
    """A subclass gives the name by which files know it: ``class IsotonicPath(Result, kind="path")``."""

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            _KINDS[kind] = cls

    @abstractmethod
    def _to_record(self) -> Record: ...

    @classmethod
    @abstractmethod
    def _from_record(cls, record: Record, loss: Loss | None, n_jobs: int | None) -> Self:
        """Distrust the record: an error of any usual kind is reported as a fault of the file."""

    def _check_loaded(self) -> None:
        """Check a result against what `load` was given. A pickle brings its own loss, and needs no check."""
        return None

    @abstractmethod
    def _unsaved(self) -> dict[str, Any]:
        """Return the `loss` and `n_jobs` that a pickle keeps, and a file does not."""

    @abstractmethod
    def _view(self, step: int | None, rule: str) -> View: ...

    def save(self, file: File) -> None:
        """Write this to a file that `load` opens in this and every later release.

        Parameters
        ----------
        file : str, path or binary file
            A file of that name is replaced at once or not at all.
        """
        write_container(
            file, {"kind": next(kind for kind, cls in _KINDS.items() if isinstance(self, cls)), **self._to_record()}
        )

    def __getstate__(self) -> dict[str, Any]:
        # Going through the file format keeps old pickles readable too.
        saved = io.BytesIO()
        self.save(saved)
        return {"saved": saved.getvalue(), **self._unsaved()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        record = read_container(io.BytesIO(state["saved"]))
        with blaming("the pickle"):
            vars(self).update(vars(self._from_record(record, state["loss"], state["n_jobs"])))


class SingleModel(Result):
    """A result that is one model of a table's columns, and not a path of them."""

    @property
    @abstractmethod
    def _schema(self) -> Schema: ...

    @property
    def monotonic_cst(self) -> AnyArray:
        """The code of each column, with "auto" resolved."""
        return np.array(self._schema.codes)

    @property
    def feature_names(self) -> tuple[Any, ...] | None:
        """The names of the columns of `X`, if it had any."""
        return self._schema.names

    def _refuse_step(self, step: int | None) -> None:
        if step is not None:
            raise ValueError(f"step must be None for an {type(self).__name__}, which is one model; got {step!r}")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def load(file: File, *, loss: Loss | None = None, n_jobs: int | None = None) -> Any:
    """Open what a result's `save` method wrote. No code in the file is run.

    Parameters
    ----------
    file : str, path or binary file
        A damaged, foreign or newer file raises ValueError.
    loss : Loss, optional
        The training loss of a path, if it was your own or a `BarlowBrunk`. Files hold no functions.
        One that does not give the saved training loss raises ValueError.
    n_jobs : int, optional
        Threads for predictions, as in `fit`.

    Returns
    -------
    IsotonicPath, IsotonicEnsemble, IsotonicModel or IsotonicDistribution
        Its results equal those of the saved one, bit for bit. On another CPU, one that needs an exponential may differ
        in its last bit.

    Examples
    --------
    >>> import io
    >>> file = io.BytesIO()
    >>> girp.fit([0, 1, 2], [3, 1, 5]).save(file)
    >>> girp.load(io.BytesIO(file.getvalue())).fitted()
    array([2., 2., 5.])
    """
    count_threads(n_jobs)
    given, record = None if loss is None else as_loss(loss), read_container(file)
    with blaming(describe(file)):
        result = _KINDS[record["kind"]]._from_record(record, given, n_jobs)
        result._check_loaded()
        return result
