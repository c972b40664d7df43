//! Partial orders on rows: by coordinates ([`Points`]) or by edges ([`Dag`]).
//!
//! Rows that must share a fit are merged into one *node*. Nodes are numbered so that each comes after
//! all the nodes below it.

pub(crate) mod blocks;
mod dag;
mod hasse;
mod index;
mod kd;
mod plane;
mod points;
mod ranks;

pub use dag::{Adjacency, Dag, MAX_EDGES};
pub use index::{Bracket, DominanceIndex};
pub use points::{Direction, Points};

use crate::cut::CutSolver;

/// The most rows that an order can hold: ranks are 32-bit signed integers.
pub const MAX_ROWS: usize = i32::MAX as usize - 1;

/// A partial order, as the recursion sees it.
pub trait Order: Sync {
    /// The number of nodes.
    fn n_nodes(&self) -> usize;

    /// The node that holds each row.
    fn node_of_row(&self) -> &[u32];

    /// A cut solver for groups of these nodes. Each thread takes its own.
    fn solver(&self) -> Box<dyn CutSolver + '_>;

    /// A bound on the bytes that one solver needs to cut all the nodes.
    fn solver_bytes(&self) -> usize;
}

/// Groups `0..keys.len()` by key, in O(keys + n_keys), keeping ascending order within each group.
pub(crate) fn group_by_key(keys: &[u32], n_keys: usize) -> Adjacency {
    Adjacency::from_pairs(n_keys, keys.iter().copied().zip(0..))
}
