//! Lets worker threads use a loss that may be called only on the thread that asked for the fit.

use super::{BatchLoss, Formulas, Objective, Side};
use crate::{Result, Runtime, Workers};

/// Fits and responses, and the side of the derivative that is wanted; or no side, for the values.
type Question = (Vec<f64>, Vec<f64>, Option<Side>);

struct Relay<'a>(&'a (dyn Fn(Question) -> Result<Vec<f64>> + Sync));

impl Formulas for Relay<'_> {
    fn values(&self, t: &[f64], y: &[f64]) -> Result<Vec<f64>> {
        self.0((t.to_vec(), y.to_vec(), None))
    }

    fn derivatives(&self, t: &[f64], y: &[f64], side: Side) -> Result<Vec<f64>> {
        self.0((t.to_vec(), y.to_vec(), Some(side)))
    }
}

impl Objective<'_> {
    /// Runs `work` with a stand-in for this loss that any thread may call.
    pub(crate) fn share<T: Send>(
        self,
        runtime: &Runtime,
        work: impl FnOnce(Objective, &Workers) -> Result<T> + Send,
    ) -> Result<T> {
        let Self::Batch(BatchLoss { formulas, line }) = self else { return runtime.run(|workers| work(self, workers)) };
        let answer = |(t, y, side): Question| match side {
            None => formulas.values(&t, &y),
            Some(side) => formulas.derivatives(&t, &y, side),
        };
        runtime.run_answering(answer, |ask, workers| {
            work(Objective::Batch(BatchLoss { formulas: &Relay(ask), line }), workers)
        })
    }
}
