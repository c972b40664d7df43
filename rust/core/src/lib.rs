//! Isotonic regression on any partial order, under any convex loss, by recursive partitioning.
//!
//! Data goes one way. [`order`] merges rows into nodes and says which lie below which. [`fit()`] splits
//! the nodes again and again, with a [`loss`] to give slopes and a [`cut`] solver to find the set that
//! gains most by moving. The splits form a tree, which [`path`] reads as a sequence of models.
//! [`gam`] fits the smooth models that predict between the training points, [`boost`] adds trees to one to
//! make an ensemble, and [`model`] predicts from both.
//! [`distribution`] fits the whole distribution of the response, and [`inference`] says how sure a fit is.
//! Whatever must judge the evidence in a table takes it from [`observations`].
//!
//! ```
//! use girp_core::order::{Direction, Order, Points};
//! use girp_core::{Objective, Options, Runtime, fit, loss::Squared};
//!
//! let runtime = Runtime::inline();
//! let points = Points::new(&[0.0, 1.0, 2.0], &[Direction::Rising], &runtime)?;
//! let y = [3.0, 1.0, 5.0];
//! let found = fit(Order::Points(&points), &y, &[1.0; 3], Objective::Native(&Squared), &Options::default(), &runtime)?;
//! assert_eq!(found.tree.leaf_values(1)?, [2.0, 5.0]);
//! assert_eq!(found.leaf_of_node, [0, 0, 1]);
//! # Ok::<(), girp_core::Error>(())
//! ```

mod bisect;
pub mod boost;
mod chain;
pub mod cut;
pub mod distribution;
mod error;
mod fit;
pub mod gam;
pub mod inference;
pub mod loss;
pub mod memory;
pub mod model;
pub mod observations;
pub mod order;
pub mod path;
mod runtime;
mod sum;

pub use error::{Error, Result};
pub use fit::{Fit, Options, Samples, fit, fit_sequence, merge_close, pool};
pub use loss::Objective;
pub use runtime::{Runtime, Workers};

/// Marks a missing node in arrays of node numbers.
const NONE: u32 = u32::MAX;
