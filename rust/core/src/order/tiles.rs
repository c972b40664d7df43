//! The dominance index. Bitmaps show which of 512 points may dominate a query, by reading one row for each coordinate.
//!
//! Within a *tile* of points, the range of each coordinate is cut into bins. The row of a bin marks the points in
//! that bin or a higher one, so the AND of a query's rows marks all its dominators. It also marks a few points that
//! only share a bin with the query, which the caller must rule out.

use std::ops::ControlFlow::{self, Continue};

use fearless_simd::{Level, dispatch, prelude::*, u32x16};

use super::corners::{Corners, LANES, Walk, members};

/// The blocks in a tile. Their masks fill one cache line.
pub const BLOCKS: usize = 16;
/// The points in a tile.
pub const TILE: usize = BLOCKS * LANES;
/// More bins mark fewer points wrongly, but take longer to build and crowd the cache.
const MAX_BINS: usize = 64;
/// With more coordinates than this, the cache matters more, and half as many bins are faster.
const FINE_COORDINATES: usize = 6;

/// The number of bins that suits repeated searches of `len` points.
pub fn usual_bins(width: usize, len: usize) -> usize {
    len.min(if width <= FINE_COORDINATES { MAX_BINS } else { MAX_BINS / 2 })
}

/// A bit for each point of a tile.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Row(pub [u32; BLOCKS]);

/// The place of the first point that `marks` holds.
#[inline(always)]
pub fn first_marked<S: Simd>(marks: u32x16<S>) -> Option<usize> {
    let block = members(0, marked_blocks(marks)).next()?;
    Some(block * LANES + marks[block].trailing_zeros() as usize)
}

#[inline(always)]
pub fn marked_blocks<S: Simd>(marks: u32x16<S>) -> u32 {
    u32::from(!(marks.simd_eq(0).to_bitmask() as u16))
}

/// The bins of one coordinate in one tile.
#[derive(Clone, Copy)]
struct Axis {
    lowest: i32,
    shift: u16,
    n_rows: u16,
    first_row: usize,
}

impl Axis {
    /// The row of a rank that is no higher than the tile's highest.
    #[inline(always)]
    fn row(self, rank: i32) -> usize {
        self.first_row + ((rank - self.lowest).max(0) >> self.shift) as usize
    }
}

/// The points that a search looks at.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    /// A mask for each block, in whole tiles.
    pub points: &'a [u32],
    /// A bit for each tile, set for all that hold any of those points.
    pub tiles: &'a [u32],
    pub first_block: usize,
}

#[derive(Default)]
pub struct Tiles {
    /// The upper corner of each tile.
    corners: Corners,
    axes: Vec<Axis>,
    rows: Vec<Row>,
    /// The ranks and the corner of the tile that is being built.
    columns: Vec<[i32; TILE]>,
    corner: Vec<i32>,
}

impl Tiles {
    /// A bound for one tile with a bin for each point, with room for the rows to double as they grow.
    pub fn bytes_per_exact_tile(dimension: usize) -> usize {
        dimension * TILE * (3 * size_of::<Row>() + 16)
    }

    /// The same for each point under the [`usual_bins`].
    pub fn bytes_per_point(dimension: usize) -> usize {
        dimension * (2 * MAX_BINS * size_of::<Row>() / TILE + 1)
    }

    /// Indexes `points` of `width` ranks each, in O(n d). The corners prune well if they are in k-d order.
    #[inline(always)]
    pub fn rebuild<'p, S: Simd>(
        &mut self,
        simd: S,
        width: usize,
        n_bins: usize,
        mut points: impl ExactSizeIterator<Item = &'p [i32]>,
    ) {
        self.corners.clear(width);
        self.axes.clear();
        self.rows.clear();
        self.columns.resize_with(width, || [0; TILE]);
        while let len @ 1.. = points.len().min(TILE) {
            for (place, point) in (0..TILE).zip(&mut points) {
                self.columns.iter_mut().zip(point).for_each(|(column, &rank)| column[place] = rank);
            }
            self.corner.clear();
            (0..width).for_each(
                #[inline(always)]
                |coordinate| self.add_axis(simd, coordinate, len, n_bins),
            );
            self.corners.push(&self.corner);
        }
    }

    #[inline(always)]
    fn add_axis<S: Simd>(&mut self, simd: S, coordinate: usize, len: usize, n_bins: usize) {
        let ranks = &self.columns[coordinate][..len];
        let (lowest, highest) =
            ranks.iter().fold((i32::MAX, i32::MIN), |(low, high), &rank| (low.min(rank), high.max(rank)));
        let shift = (i32::BITS - (highest - lowest).leading_zeros()).saturating_sub(n_bins.ilog2()) as u16;
        let axis = Axis { lowest, shift, n_rows: ((highest - lowest) >> shift) as u16 + 1, first_row: self.rows.len() };
        self.rows.resize(axis.row(highest) + 1, Row([0; BLOCKS]));
        for (place, &rank) in ranks.iter().enumerate() {
            self.rows[axis.row(rank)].0[place / LANES] |= 1 << (place % LANES);
        }
        let mut higher = u32x16::splat(simd, 0);
        for row in self.rows[axis.first_row..].iter_mut().rev() {
            higher |= u32x16::from_slice(simd, &row.0);
            higher.store_slice(&mut row.0);
        }
        self.axes.push(axis);
        self.corner.push(highest);
    }

    pub fn corners(&self) -> &Corners {
        &self.corners
    }

    /// Marks the points of `tile` that may dominate `query`, which is at or below the tile's corner.
    #[inline(always)]
    pub fn may_dominate<S: Simd>(&self, simd: S, tile: usize, query: &[i32]) -> u32x16<S> {
        let mut marks = u32x16::splat(simd, u32::MAX);
        for (axis, &rank) in self.axes[tile * query.len()..][..query.len()].iter().zip(query) {
            marks &= u32x16::from_slice(simd, &self.rows[axis.row(rank)].0);
        }
        marks
    }

    /// Marks the points of `tile` whose bins prove that they dominate `query`.
    #[inline(always)]
    pub fn must_dominate<S: Simd>(&self, simd: S, tile: usize, query: &[i32]) -> u32x16<S> {
        let mut marks = u32x16::splat(simd, u32::MAX);
        for (axis, &rank) in self.axes[tile * query.len()..][..query.len()].iter().zip(query) {
            let bin = ((rank - axis.lowest).max(0) as usize + (1 << axis.shift) - 1) >> axis.shift;
            if bin >= axis.n_rows.into() {
                return u32x16::splat(simd, 0);
            }
            marks &= u32x16::from_slice(simd, &self.rows[axis.first_row + bin].0);
        }
        marks
    }

    /// Shows `visit` each block that may hold dominators of `query`, ascending, with the mask of those points.
    #[inline(always)]
    pub fn search<S: Simd, T>(
        &self,
        simd: S,
        query: &[i32],
        scope: Scope,
        mut visit: impl FnMut(usize, u32) -> ControlFlow<T>,
    ) -> ControlFlow<T> {
        let visit = &mut visit;
        // A known length unrolls the loops over the coordinates.
        simd.vectorize(
            #[inline(always)]
            || match query.len() {
                3 => self.walk(simd, &query[..3], scope, visit),
                4 => self.walk(simd, &query[..4], scope, visit),
                5 => self.walk(simd, &query[..5], scope, visit),
                _ => self.walk(simd, query, scope, visit),
            },
        )
    }

    #[inline(always)]
    fn walk<S: Simd, T>(
        &self,
        simd: S,
        query: &[i32],
        scope: Scope,
        visit: &mut impl FnMut(usize, u32) -> ControlFlow<T>,
    ) -> ControlFlow<T> {
        let mut walk = Walk::new(&self.corners, scope.first_block / BLOCKS);
        while let Some((level, group)) = walk.next() {
            if level > 0 {
                walk.enter(level, group, self.corners.dominating(simd, level, group, query));
                continue;
            }
            let tiles = walk.unskipped(0, group, scope.tiles[group]);
            if tiles == 0 {
                continue;
            }
            for tile in members(group, tiles & self.corners.dominating(simd, 0, group, query)) {
                let mut marks = u32x16::from_slice(simd, &scope.points.as_chunks::<BLOCKS>().0[tile]);
                if marks.simd_eq(0).all_true() {
                    continue;
                }
                marks &= self.may_dominate(simd, tile, query);
                let skipped: u32 = (1 << scope.first_block.saturating_sub(tile * BLOCKS)) - 1;
                for block in members(0, marked_blocks(marks) & !skipped) {
                    visit(tile * BLOCKS + block, marks[block])?;
                }
            }
        }
        Continue(())
    }
}

/// Whether `lower` is at or below `upper` in every coordinate.
#[inline(always)]
pub fn is_below(lower: &[i32], upper: &[i32]) -> bool {
    lower.iter().zip(upper).fold(0, |signs, (low, high)| signs | (high - low)) >= 0
}

/// Points that keep their ranks beside their index, to confirm what it marks.
pub struct IndexedPoints {
    pub tiles: Tiles,
    ranks: Vec<i32>,
    width: usize,
}

impl IndexedPoints {
    /// `ranks` holds a row of `width` for each point.
    pub fn new(ranks: Vec<i32>, width: usize) -> Self {
        let (mut tiles, n_bins) = (Tiles::default(), usual_bins(width, ranks.len() / width));
        dispatch!(Level::new(), simd => tiles.rebuild(simd, width, n_bins, ranks.chunks_exact(width)));
        tiles.columns = Vec::new();
        Self { tiles, ranks, width }
    }

    #[inline(always)]
    pub fn point(&self, place: usize) -> &[i32] {
        &self.ranks[place * self.width..][..self.width]
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::Runtime;
    use crate::order::{Direction, Points};

    #[test]
    fn a_search_marks_every_dominator_in_its_scope_and_few_others() {
        let mut rng = Rng::with_seed(3);
        for (n_rows, width, levels) in [(1, 3, 9), (40, 4, 1000), (1500, 9, 4), (20_000, 3, 1 << 20), (3000, 5, 100)] {
            let matrix: Vec<f64> = (0..n_rows * width).map(|_| rng.u32(..levels).into()).collect();
            let points = Points::new(&matrix, &vec![Direction::Rising; width], &Runtime::inline()).unwrap();
            let (nodes, mut tiles): (Vec<u32>, _) = ((0..points.n_nodes() as u32).collect(), Tiles::default());
            let ranks = nodes.iter().map(|&node| points.ranks_of(node));
            dispatch!(Level::new(), simd => tiles.rebuild(simd, width, usual_bins(width, nodes.len()), ranks));
            let masks: Vec<u32> = (0..nodes.len().div_ceil(TILE) * BLOCKS).map(|_| rng.u32(..)).collect();
            let (mut n_marked, mut n_dominators) = (0, 0);
            for _ in 0..30 {
                let query = points.ranks_of(rng.u32(..nodes.len() as u32));
                let scope = Scope { points: &masks, tiles: &[u32::MAX; 2], first_block: rng.usize(..masks.len()) / 2 };
                let mut marked = Vec::new();
                let visit = |block, mask| {
                    marked.extend(members(block, mask));
                    Continue::<()>(())
                };
                assert!(dispatch!(Level::new(), simd => tiles.search(simd, query, scope, visit)).is_continue());
                let in_scope =
                    |&node: &usize| node / LANES >= scope.first_block && masks[node / LANES] >> (node % LANES) & 1 == 1;
                let dominates = |&node: &usize| points.ranks_of(node as u32).iter().zip(query).all(|(a, b)| a >= b);
                let expected: Vec<usize> = (0..nodes.len()).filter(in_scope).filter(dominates).collect();
                assert!(marked.iter().all(in_scope));
                assert_eq!(marked.iter().copied().filter(dominates).collect::<Vec<_>>(), expected);
                (n_marked, n_dominators) = (n_marked + marked.len(), n_dominators + expected.len());
            }
            assert!(n_marked <= 2 * n_dominators, "{n_marked} marked for {n_dominators}");
        }
    }
}
