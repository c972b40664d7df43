//! How sure an isotonic fit is: confidence `limits`, and a permutation test for a `trend`.
//!
//! A limit is the tightest of those from some nested `sets` of rows, each by the formula of a `family` of noise. What
//! a family assumes is checked against the data: by the `noise` of measurements, and the `dispersion` of events.

mod dispersion;
mod family;
mod limits;
mod noise;
mod refit;
mod sets;
mod shuffle;
mod tails;
mod trend;
mod wavelet;

pub use dispersion::{Dispersion, dispersion};
pub use family::Family;
pub use limits::{Confidence, confidence_limits};
pub use shuffle::Shuffle;
pub use trend::{Permutations, Tally, test_trend};

use crate::Result;
use crate::error::require;
use crate::loss::Sample;
use crate::order::Points;

/// Independent rows of positive weight.
#[derive(Clone, Copy)]
pub struct Study<'a> {
    /// Their order.
    pub points: &'a Points,
    /// Finite.
    pub y: &'a [f64],
    /// Positive.
    pub weights: &'a [f64],
}

impl Study<'_> {
    fn check(&self) -> Result<()> {
        let n_rows = self.points.node_of_row().len();
        require(self.y.len() == n_rows && self.weights.len() == n_rows, "y and weights must match the rows")
    }

    fn sample(&self, row: u32) -> Sample {
        Sample { y: self.y[row as usize], weight: self.weights[row as usize] }
    }
}
