//! Additive models: a rising link of a sum of terms, each of one or a few columns.
//!
//! An [`Additive`] model is monotone to the last bit in every column that is asked to be. It is fitted as
//! generalized additive models are (Hastie and Tibshirani, 1990). IRLS turns the loss into weighted least
//! squares on a working residual (`working`), and backfitting (`backfit`) fits each term in turn by a
//! penalised smoother (`smoother`) on the bins of its column (`bins`). The link is learned too (`link`).
//!
//! One such model serves as the guide of a path (`guide`). Another starts the ensemble (`ensemble`), which
//! then adds [`Tables`] for the interactions.

mod backfit;
mod bins;
mod curve;
mod directions;
mod ensemble;
mod feature;
mod guide;
mod link;
mod model;
mod quadratic;
mod rows;
mod settings;
mod smoother;
mod spline;
mod tables;
mod working;

pub use curve::Curve;
pub(crate) use curve::locate;
pub use directions::find_directions;
pub use ensemble::{Bagging, Ensemble, fit_ensemble};
pub use guide::{Optimum, fit_guide, interpolate};
pub use model::{Additive, Blend, Term};
pub use rows::Data;
pub use tables::{Axis, Cut, Table, Tables};

/// What is known of how the response depends on a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// It never falls as the column grows.
    Rising,
    /// It never rises.
    Falling,
    /// The column is a number, with no constraint.
    Free,
    /// The column numbers categories that have no order.
    Category,
}

impl Shape {
    /// The factor that turns a falling column into a rising one.
    fn sign(self) -> f64 {
        if self == Self::Falling { -1.0 } else { 1.0 }
    }

    fn is_monotone(self) -> bool {
        matches!(self, Self::Rising | Self::Falling)
    }
}
