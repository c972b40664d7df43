//! Finds the nearest nodes below and above a new point: those with no other node in between.

use std::sync::Arc;

use fearless_simd::{Level, dispatch};

use super::Points;
use super::covers::{CoverSearch, Scratch};
use super::queries::{Queries, extended_ranks, extended_width};
use crate::{Result, Workers, memory};

/// Takes O(n d) space.
pub struct Neighbours {
    points: Arc<Points>,
    /// Of the mirrored nodes, from the last to the first; and of the nodes themselves.
    searches: [CoverSearch; 2],
}

impl Neighbours {
    /// Indexes the nodes of `points`.
    pub fn new(points: Arc<Points>) -> Result<Self> {
        let (n_nodes, width) = (points.n_nodes() as u32, extended_width(&points));
        memory::ensure(points.n_nodes() * (8 + 24 * width))?;
        let strata = points.stratum_of_node();
        let ranks = |node: u32| extended_ranks(&points, node, strata[node as usize]);
        let mirrored = (0..n_nodes).rev().flat_map(ranks).map(|rank| -rank).collect();
        let searches =
            [CoverSearch::new(mirrored, width), CoverSearch::new((0..n_nodes).flat_map(ranks).collect(), width)];
        Ok(Self { points, searches })
    }

    /// For each row of the row-major `matrix`, the nearest nodes at or below it (side 0) or at or above it (side 1).
    pub(crate) fn nearest(&self, side: usize, matrix: &[f64], workers: &Workers) -> Result<Vec<Vec<u32>>> {
        let (queries, last) = (Queries::new(&self.points, matrix, workers)?, self.points.n_nodes() as u32 - 1);
        let (mut nearest, mut scratch) = (vec![Vec::new(); queries.len()], Scratch::default());
        for &row in &queries.rows {
            workers.check()?;
            dispatch!(Level::new(), simd => self.searches[side].find(simd, queries.ranks(side, row), 0, &mut scratch));
            nearest[row as usize] =
                scratch.covers.iter().map(|&place| if side == 0 { last - place } else { place }).collect();
        }
        Ok(nearest)
    }
}
