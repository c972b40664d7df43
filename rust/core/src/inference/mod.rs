//! How sure an isotonic fit is: confidence `limits` for each `family` of noise, and a permutation test for a `trend`.

mod family;
mod limits;
mod shuffle;
mod trend;

pub use family::Family;
pub use limits::{Study, confidence_limits};
pub use shuffle::Shuffle;
pub use trend::{Permutations, count_as_good};
