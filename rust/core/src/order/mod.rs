//! Partial orders on rows: by coordinates ([`Points`]) or by edges ([`Dag`]).
//!
//! Rows that must share a fit are merged into one *node*. Nodes are numbered so that each comes after
//! all the nodes below it.

pub(crate) mod corners;
mod covers;
mod dag;
mod hasse;
mod index;
pub(crate) mod join;
mod kd;
mod mirrors;
mod neighbours;
mod plane;
mod points;
mod queries;
mod ranks;
pub(crate) mod tiles;

pub use dag::{Adjacency, Dag, MAX_EDGES};
pub use index::{Bracket, DominanceIndex};
pub use neighbours::Neighbours;
pub use points::{Direction, Points};
pub(crate) use queries::{Queries, extended_table, extended_width, stratum_of};
pub(crate) use ranks::rank;

/// The most rows that an order can hold: ranks are 32-bit signed integers.
pub const MAX_ROWS: usize = i32::MAX as usize - 1;

/// A partial order of either kind.
#[derive(Clone, Copy)]
pub enum Order<'a> {
    /// By coordinates.
    Points(&'a Points),
    /// By edges.
    Graph(&'a Dag),
}

impl<'a> Order<'a> {
    /// The number of nodes.
    pub fn n_nodes(self) -> usize {
        match self {
            Self::Points(points) => points.n_nodes(),
            Self::Graph(dag) => dag.n_nodes(),
        }
    }

    /// The node that holds each row.
    pub fn node_of_row(self) -> &'a [u32] {
        match self {
            Self::Points(points) => points.node_of_row(),
            Self::Graph(dag) => &dag.node_of_row,
        }
    }
}

/// Groups `0..keys.len()` by key, in O(keys + n_keys), keeping ascending order within each group.
pub(crate) fn group_by_key(keys: &[u32], n_keys: usize) -> Adjacency {
    Adjacency::from_pairs(n_keys, keys.iter().copied().zip(0..))
}

#[cfg(test)]
mod tests;
