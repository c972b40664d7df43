"""What the benchmarks share."""

import os

from .shapes import Problem, make

SHRINK = 100 if os.environ.get("GIRP_BENCH_SMALL") else 1


def problem(shape: str = "paper", n: int = 100_000, d: int = 5, seed: int = 0) -> Problem:
    return make(shape, n // SHRINK, d, seed)


class Benchmark:
    """One call takes long enough to time, so a few repeats do."""

    number = 1
    repeat = (2, 5, 10.0)
    rounds = 1
    warmup_time = 0


class Brief(Benchmark):
    """One call may be too short to time, so asv chooses how many make a sample."""

    number = 0
    warmup_time = 0.1
