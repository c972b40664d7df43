//! Runs the core without the GIL, while Ctrl-C and progress callbacks still work.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread::{self, ThreadId};

use girp_core::{Error, Runtime};
use pyo3::exceptions::{PyMemoryError, PySystemExit, PyValueError};
use pyo3::prelude::*;

/// A job on at most this many numbers ends within milliseconds, and is not worth starting threads for.
const SMALL_JOB: usize = 4096;

/// One this small keeps the GIL, since winning it back from a busy thread would take far longer than the job.
const TINY_JOB: usize = 64;

/// The calls into Python that are under way, on all threads.
static CALLBACKS: AtomicUsize = AtomicUsize::new(0);
/// Set once the interpreter has begun to exit.
static EXITING_THREAD: OnceLock<ThreadId> = OnceLock::new();

/// How a job is to be run.
pub struct Watch<'a> {
    /// The count of numbers in its input.
    pub size: usize,
    pub threads: usize,
    pub progress: Option<&'a Py<PyAny>>,
}

/// The fields of the Python class `Job`.
#[derive(FromPyObject)]
pub struct Job {
    threads: usize,
    report: Option<Py<PyAny>>,
}

impl Job {
    pub fn watch(&self, size: usize) -> Watch<'_> {
        Watch { size, threads: self.threads, progress: self.report.as_ref() }
    }
}

impl Watch<'_> {
    pub fn new(size: usize, threads: usize) -> Self {
        Self { size, threads, progress: None }
    }

    pub fn run<T: Send>(self, py: Python, job: impl FnOnce(&Runtime) -> girp_core::Result<T> + Send) -> PyResult<T> {
        let monitor = |fraction: f64| {
            call_python(|py| self.progress.map_or(Ok(()), |progress| progress.call1(py, (fraction,)).map(drop)))
        };
        detach(py, self.size, || match self.size {
            ..=SMALL_JOB => job(&Runtime::inline()),
            _ => job(&Runtime::new(self.threads, &monitor)?),
        })
    }
}

/// Runs a job on `size` numbers without the GIL.
pub fn detach<T: Send>(py: Python, size: usize, job: impl FnOnce() -> girp_core::Result<T> + Send) -> PyResult<T> {
    if size <= TINY_JOB { job() } else { py.detach(job) }.map_err(to_exception)
}

/// Calls back into Python, after any pending signal. An exception travels through the core unchanged.
pub fn call_python<T>(call: impl FnOnce(Python) -> PyResult<T>) -> girp_core::Result<T> {
    CALLBACKS.fetch_add(1, SeqCst);
    let result = match EXITING_THREAD.get() {
        Some(&exiting) if exiting != thread::current().id() => Err(PySystemExit::new_err(())),
        _ => Python::attach(|py| py.check_signals().and_then(|()| call(py))),
    };
    CALLBACKS.fetch_sub(1, SeqCst);
    result.map_err(|error| Error::Caller(error.into()))
}

/// From now on, other threads get `SystemExit` in place of a callback. Returns the number still running.
#[pyfunction]
pub fn refuse_callbacks() -> usize {
    EXITING_THREAD.get_or_init(|| thread::current().id());
    CALLBACKS.load(SeqCst)
}

pub fn to_exception(error: Error) -> PyErr {
    match error {
        Error::Caller(inner) => inner.downcast().map_or_else(|other| PyValueError::new_err(other.to_string()), |e| *e),
        Error::OutOfMemory(_) | Error::Threads(_) => PyMemoryError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}
