"""Interrupts, progress, forks, threads, memory caps and missing extras."""

import sys
from concurrent.futures import ThreadPoolExecutor

import girp
import pytest
from girp._inputs import options
from numpy.testing import assert_array_equal
from problems import run_python

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, signals and address-space limits")
SETUP = """
import numpy as np, girp
rng = np.random.default_rng(0)
X = rng.uniform(size=(200_000, 5))
y = X.sum(axis=1) + rng.normal(size=len(X))
"""


@linux_only
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_a_fit_and_the_next_one_works(n_jobs):
    code = f"""
import os, signal
seen = []
def interrupt(fraction):
    seen.append(fraction)
    if len(seen) == 3:
        os.kill(os.getpid(), signal.SIGINT)
try:
    girp.fit(X, y, n_jobs={n_jobs}, progress=interrupt)
except KeyboardInterrupt:
    print(len(seen), seen[-1] < 1, girp.fit(X[:9000], y[:9000]).converged)
"""
    assert run_python(SETUP + code) == "3 True True"


@linux_only
def test_ctrl_c_stops_the_folds_that_are_running():
    code = """
import os, signal, threading
os.environ.pop("OMP_NUM_THREADS", None)
from girp._estimators import validation
fit_problem, ends, started = validation.fit_problem, [], threading.Barrier(min(2, len(os.sched_getaffinity(0))))
def watched(*arguments):
    if started.wait() == 0:
        os.kill(os.getpid(), signal.SIGINT)
    try:
        return fit_problem(*arguments)
    except InterruptedError:
        ends.append("stopped")
        raise
validation.fit_problem = watched
try:
    girp.GIRPRegressorCV(cv=2).fit(X, y)
except KeyboardInterrupt:
    [thread.join() for thread in threading.enumerate() if thread.daemon]
    print(len(ends) == 2 * (started.parties - 1))
"""
    assert run_python(SETUP + code) == "True"


@linux_only
def test_folds_share_the_cores_within_a_process_pool():
    code = """
import multiprocessing, warnings
from girp._estimators import validation
def job(_):
    warnings.simplefilter("error")
    fit_problem, threads = validation.fit_problem, set()
    validation.fit_problem = lambda *arguments: threads.add(arguments[1].threads) or fit_problem(*arguments)
    girp.GIRPRegressorCV(n_jobs=2).fit(X[:500], y[:500])
    return threads
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map(job, [0]))
"""
    assert run_python(SETUP + code) == "{1}"


@pytest.mark.parametrize("stay", ["time.sleep(0.05)", "[time.sleep(0.001) for _ in iter(int, 1)]"])
def test_exit_while_a_daemon_thread_is_in_a_callback(stay):
    code = f"""
import threading, time, pandas
inside = threading.Event()
def report(fraction):
    if fraction > 0:
        inside.set()
        {stay}
threading.Thread(target=girp.fit, args=(X, y), kwargs=dict(progress=report), daemon=True).start()
print(inside.wait())
"""
    assert run_python(SETUP + code) == "True"


@linux_only
def test_a_forked_child_can_fit_and_predict():
    code = """
import multiprocessing
def job(_):
    return girp.fit(X[:9000], y[:9000], n_jobs=2).predict(X[-9000:]).sum()
first = job(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map(job, [0]) == [first])
"""
    assert run_python(SETUP + code) == "True"


@linux_only
def test_a_memory_cap_raises_memory_error():
    code = """
import resource
line = np.column_stack([np.arange(10_000), -np.arange(10_000)])
jobs = [lambda: girp.fit(X, y).predict(X), lambda: girp.hasse_diagram(np.vstack([line, line + 10_000]))]
girp.fit(X[:9000], y[:9000]).predict(X[:9])
# The fit asks for over 300 MB and the diagram for 1,600 MB, so every cap refuses both, at some stage or other.
refused = 0
for spare in [5, 20, 50, 80, 120, 160, 250]:
    in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + spare * 10**6, -1))
    for job in jobs:
        try:
            job()
        except MemoryError:
            refused += 1
    resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
print(refused, girp.fit(X[:9000], y[:9000]).converged)
"""
    assert run_python(SETUP + code) == "14 True"


@pytest.mark.parametrize(
    ("value", "expected"),
    [("1", 1), (" 3 ", 3), ("4,2", 4), ("64", 8), *((bad, 8) for bad in ("", "0", "-2", "2.5", "many", ",2", "²"))],
)
def test_only_the_default_heeds_omp_num_threads(monkeypatch, value, expected):
    monkeypatch.setattr(options, "usable_cores", lambda: 8)
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert [options.count_threads(n_jobs) for n_jobs in (None, -1, 5)] == [expected, 8, 5]
    monkeypatch.delenv("OMP_NUM_THREADS")
    assert options.count_threads(None) == 8


def test_a_worker_of_joblib_keeps_to_its_share_of_the_cores():
    code = """
    import joblib
    from girp._inputs.options import count_threads
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        print(*joblib.Parallel(2)([joblib.delayed(count_threads)(None)]))
    """
    assert run_python(code) == "1"


def test_progress_rises_from_zero_to_one(rng):
    fractions = []
    girp.fit(rng.uniform(size=(200_000, 4)), rng.normal(size=200_000), progress=fractions.append)
    assert (fractions[0], fractions[-1], fractions) == (0, 1, sorted(fractions))
    assert any(0 < fraction < 1 for fraction in fractions)


def test_the_progress_bar_ends_full(data, capsys):
    girp.fit(*data, progress=True)
    assert "100%" in capsys.readouterr().err


def test_fits_and_predictions_from_many_threads(rng):
    X, y = rng.uniform(size=(6000, 3)), rng.normal(size=6000)
    shared, expected = girp.fit(X, y), girp.fit(X, y).predict(X[::-1] * 0.9)
    with ThreadPoolExecutor(6) as pool:
        for found in pool.map(lambda k: (shared if k % 2 else girp.fit(X, y)).predict(X[::-1] * 0.9), range(12)):
            assert_array_equal(found, expected)


def test_the_extras_are_not_required():
    code = """
    import sys
    sys.modules.update(dict.fromkeys("sklearn scipy pandas polars pyarrow matplotlib tqdm joblib sqlglot onnx".split()))
    from girp import *
    import girp
    path = fit([[0, 1], [1, 2], [2, 0]], [0, 1, 2])
    path.predict([[1, 1]])
    uses = [lambda: girp.GIRPRegressor, lambda: girp.plot.path(path), lambda: fit([0], [0], progress=True)]
    for use in [*uses, lambda: export.to_sql(path.model()), lambda: export.to_onnx(path.model())]:
        try:
            use()
        except ImportError as error:
            print(str(error).split()[-1])
    """
    assert run_python(code).split() == [f"'girp[{extra}]'" for extra in ("sklearn", "plot", "progress", "sql", "onnx")]
