//! What can go wrong.

/// The result of any fallible function in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a computation was refused or abandoned.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// An argument breaks a stated precondition.
    #[error("{0}")]
    Invalid(&'static str),
    /// The transitive reduction is larger than the caller allows.
    #[error("the order of X has more than max_edges={0} covering pairs")]
    TooManyEdges(usize),
    /// The loss of some group keeps falling as its fit goes to infinity.
    #[error("loss has no minimiser: it keeps falling as the fit goes to {0}; set bounds or a domain")]
    NoMinimizer(f64),
    /// The derivative of the loss was seen to decrease.
    #[error("loss is not convex: its derivative decreases between t={0:?} and t={1:?}")]
    NotConvex(f64, f64),
    /// The slopes of a group do not sum to a number.
    #[error("loss has infinite derivatives of both signs at t={0:?}")]
    UndefinedSlope(f64),
    /// This many bytes could not be reserved.
    #[error("out of memory: this step may need {} MB more", .0 / 1_000_000 + 1)]
    OutOfMemory(usize),
    /// The system would not start the worker threads.
    #[error("out of memory or threads: {0}")]
    Threads(#[from] rayon::ThreadPoolBuildError),
    /// Work was abandoned because of another error, which is the one reported.
    #[error("stopped")]
    Stopped,
    /// An error from the caller's own loss or monitor, passed on untouched.
    #[error(transparent)]
    Caller(Box<dyn std::error::Error + Send + Sync>),
}

/// Returns [`Error::Invalid`] unless `condition` holds.
pub(crate) fn require(condition: bool, message: &'static str) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::Invalid(message)) }
}
