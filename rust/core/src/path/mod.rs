//! The split tree, read as a sequence of models.
//!
//! Leaves are numbered from left to right, and every model rises with that number. A point therefore needs
//! only its [`Bracket`](crate::order::Bracket) of leaves to be predicted at any step.

mod totals;
mod tree;

pub use totals::Totals;
pub use tree::{Rule, Runs, Tree};
