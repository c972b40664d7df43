//! The whole distribution of the response.
//!
//! The `exact` fit is isotonic distributional regression: [`Chances`] at some `thresholds`, which on a `line` are
//! carried from one threshold to the next. [`Steps`] predicts from them. With many features the rows are instead ordered
//! by an `index`, around which `calibration` lays [`Bands`]. Either model gives each row a `forecast`, which answers a
//! [`Question`].

mod atoms;
mod bands;
mod calibration;
mod chances;
mod conformal;
mod exact;
mod forecast;
mod index;
mod line;
mod steps;
mod thresholds;

pub use bands::{Bands, must_rise, spread_shapes};
pub use chances::Chances;
pub use exact::fit;
pub use forecast::Question;
pub use index::{Around, IndexOptions, Indexed, fit_by_index};
pub use steps::Steps;
pub use thresholds::choose_thresholds;

use crate::order::Points;

fn is_line(points: &Points) -> bool {
    points.n_columns() == 1 && points.dimension() == 1
}
