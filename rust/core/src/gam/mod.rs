//! Fits additive models: a rising link of a sum of terms, each of one column.
//!
//! They are fitted as generalized additive models are (Hastie and Tibshirani, 1990). IRLS turns the loss into
//! weighted least squares on a working residual (`linearized`), and backfitting (`backfit`) fits each term in turn by
//! a penalised smoother (`smoother`) on the bins of its column (`bins`). The link may be bent too (`bend`).
//!
//! One such model serves as the guide of a path (`guide`), which its `segments` adapt.
//! Others start the bags of an ensemble.

mod backfit;
mod balance;
mod bend;
mod bins;
mod directions;
mod feature;
mod guide;
mod linearized;
mod quadratic;
mod segments;
mod settings;
mod smoother;
mod spline;
#[cfg(test)]
pub(crate) mod testing;
mod working;

pub(crate) use backfit::Backfit;
pub(crate) use bend::Bend;
pub use directions::find_directions;
pub(crate) use feature::Feature;
pub use guide::{LastStep, fit_guide, interpolate};
pub(crate) use linearized::Linearized;
pub(crate) use settings::{MAX_BINS, SAMPLES_PER_EFFECT, SIGNIFICANT};
pub(crate) use working::{SHORT_STEP, WorkingLoss};
