"""Turns the `progress` argument into a callback."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeAlias

import numpy as np

from girp._base.extras import import_extra

Report: TypeAlias = Callable[[float], object]


class Job(NamedTuple):
    """How the core is to run long work."""

    threads: int
    report: Report | None


@contextmanager
def reporting(progress: bool | Report | None) -> Iterator[Report | None]:
    """Yield what the core is to call with the fraction done. Work that succeeds ends on 1."""
    if callable(progress):
        progress(0.0)
        yield progress
        progress(1.0)
    elif not isinstance(progress, bool | np.bool_ | None):
        raise TypeError(f"progress must be True, False or a function of the fraction done, got {progress!r}")
    elif progress:
        tqdm = import_extra("tqdm.auto", "progress", "progress=True").tqdm
        with tqdm(total=1000, desc="girp", bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
            yield lambda fraction: bar.update(int(fraction * bar.total) - bar.n)
            bar.update(bar.total - bar.n)
    else:
        yield None
