//! How sure an isotonic fit is: confidence `limits` for each `family` of noise, and a permutation test for a `trend`.

mod dispersion;
mod family;
mod limits;
mod shuffle;
mod trend;

pub use dispersion::is_overdispersed;
pub use family::Family;
pub use limits::{Confidence, confidence_limits};
pub use shuffle::Shuffle;
pub use trend::{Permutations, count_as_good};

use crate::Result;
use crate::error::require;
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
}
