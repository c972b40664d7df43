//! Finds the nearest nodes below and above a new point: those with no other node in between.

use std::sync::Arc;

use fearless_simd::{Level, dispatch, prelude::*};

use super::Points;
use super::corners::{LANES, Walk, members};
use super::queries::{Queries, extended_table, extended_width};
use super::tiles::{IndexedPoints, TILE, Tiles, first_marked, is_below};
use crate::{Result, Workers, memory};

/// A point is compared with only so many of those found before it. A wide front would otherwise take quadratic time.
const COMPARED: usize = 256;

/// Takes O(n d) space.
pub struct Neighbours {
    points: Arc<Points>,
    /// The mirrored nodes, from the last to the first; and the nodes themselves.
    sides: [IndexedPoints; 2],
}

impl Neighbours {
    /// Indexes the nodes of `points`.
    pub fn new(points: Arc<Points>) -> Result<Self> {
        let width = extended_width(&points);
        memory::ensure(2 * points.n_nodes() * (8 * width + Tiles::bytes_per_point(width)))?;
        let ranks = extended_table(&points);
        let mirrored = ranks.rchunks(width).flatten().map(|rank| -rank).collect();
        Ok(Self { points, sides: [mirrored, ranks].map(|ranks| IndexedPoints::new(ranks, width)) })
    }

    /// For each row of the row-major `matrix`, the nearest nodes at or below it (side 0) or at or above it (side 1).
    /// Where they are very many, some farther ones come with them.
    pub(crate) fn nearest(&self, side: usize, matrix: &[f64], workers: &Workers) -> Result<Vec<Vec<u32>>> {
        let (queries, last) = (Queries::new(&self.points, matrix, workers)?, self.points.n_nodes() as u32 - 1);
        let mut nearest = vec![Vec::new(); queries.len()];
        for &row in &queries.rows {
            workers.check()?;
            let lowest =
                dispatch!(Level::new(), simd => lowest_above(simd, &self.sides[side], queries.ranks(side, row), None));
            nearest[row as usize] =
                lowest.into_iter().map(|place| if side == 0 { last - place } else { place }).collect();
        }
        Ok(nearest)
    }

    /// The same for the nodes strictly above a node.
    pub(crate) fn just_above(&self, node: usize) -> Vec<u32> {
        dispatch!(Level::new(), simd => lowest_above(simd, &self.sides[1], self.sides[1].point(node), Some(node)))
    }
}

/// The points come each after those below it, so a dominator is one of the lowest unless it lies above an earlier one.
#[inline(always)]
fn lowest_above<S: Simd>(simd: S, points: &IndexedPoints, query: &[i32], except: Option<usize>) -> Vec<u32> {
    let (tiles, mut lowest) = (&points.tiles, Vec::new());
    let mut walk = Walk::new(tiles.corners(), 0);
    while let Some((level, group)) = walk.next() {
        let mask = tiles.corners().dominating(simd, level, group, query);
        if level > 0 {
            walk.enter(level, group, mask);
            continue;
        }
        for tile in members(group, mask) {
            let mut left = tiles.may_dominate(simd, tile, query);
            for &earlier in lowest.iter().rev().take(COMPARED) {
                if left.simd_eq(0).all_true() {
                    break;
                }
                left &= !tiles.must_dominate(simd, tile, points.point(earlier as usize));
            }
            while let Some(place) = first_marked(left) {
                left[place / LANES] &= !(1 << (place % LANES));
                let point = points.point(tile * TILE + place);
                if is_below(query, point) && except != Some(tile * TILE + place) {
                    left &= !tiles.must_dominate(simd, tile, point);
                    if !lowest
                        .iter()
                        .rev()
                        .take(COMPARED)
                        .any(|&earlier| is_below(points.point(earlier as usize), point))
                    {
                        lowest.push((tile * TILE + place) as u32);
                    }
                }
            }
        }
    }
    lowest
}
