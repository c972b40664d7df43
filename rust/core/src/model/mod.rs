//! What is saved and predicts. Nothing here knows how a model is fitted.
//!
//! An [`Additive`] model is a rising link of a sum of terms, each of one or two columns. It serves in the [`Guide`]
//! of a path, and as the start of an [`Ensemble`], which adds [`Trees`] to it. Both are monotone to the last bit
//! in every column that is asked to be, and their constructors refuse any part that is not.

mod additive;
mod background;
mod boxes;
mod curve;
mod ensemble;
mod explanation;
mod guide;
mod marginal;
mod shapley;
mod tables;
mod tree;
mod trees;

pub use additive::{Additive, Blend, Term};
pub(crate) use boxes::{Boxes, LeafOrder};
pub use curve::Curve;
pub(crate) use curve::{interpolate, locate};
pub use ensemble::{Ensemble, InverseLink};
pub use guide::{Guide, Segment};
pub use marginal::Marginal;
pub use tables::{BinRange, Table, Tables};
#[cfg(test)]
pub(crate) use tree::tests::random_tree;
pub use tree::{Axis, MAX_LEAVES, Rule, Split, Tree};
pub use trees::Trees;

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
    pub(crate) fn sign(self) -> f64 {
        if self == Self::Falling { -1.0 } else { 1.0 }
    }

    pub(crate) fn is_monotone(self) -> bool {
        matches!(self, Self::Rising | Self::Falling)
    }
}
