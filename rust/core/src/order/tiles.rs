//! The dominance index. Bitmaps show which of 512 points may dominate a query, by reading one row for each coordinate.
//!
//! Within a *tile* of points, the range of each coordinate is cut into bins. The row of a bin marks the points in
//! that bin or a higher one, so the AND of a query's rows marks all its dominators. It also marks a few points that
//! only share a bin with the query, which the caller must rule out.

use std::ops::ControlFlow::{self, Continue};

use fearless_simd::{Level, dispatch, i32x8, prelude::*, u16x32, u32x8, u32x16};

use super::corners::{Corners, LANES, Rank, Walk, members};

/// The blocks in a tile. Their masks fill one cache line.
pub const BLOCKS: usize = 16;
/// The points in a tile.
pub const TILE: usize = BLOCKS * LANES;
/// Bins are counted in units of 2 to the minus this, so that a tile's worth of them just fits 32 bits.
const FRACTION_BITS: u32 = u32::BITS - TILE.ilog2();
/// The rows of so many bins are made from one coarse comparison, and as many fine ones that all share.
const FINE_BINS: usize = 8;
/// The coordinates in one vector.
pub const VECTOR: usize = 8;
/// More bins mark fewer points wrongly, but take longer to build. So many rows of a tile fit the nearest cache...
const ROWS_PER_TILE: usize = 200;
/// ...but each coordinate needs this many bins, and gains nothing from more than that many.
const MIN_BINS: usize = 24;
const MAX_BINS: usize = 64;

/// The number of bins that suits repeated searches of `len` points.
pub fn usual_bins(width: usize, len: usize) -> usize {
    len.min((ROWS_PER_TILE / width.max(1)).clamp(MIN_BINS, MAX_BINS) / FINE_BINS * FINE_BINS)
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
#[derive(Clone, Copy, Default)]
struct Axis {
    lowest: i32,
    /// The bins for each rank, with [`FRACTION_BITS`].
    scale: u32,
    n_rows: u32,
    first_row: u32,
}

impl Axis {
    /// The bin of a rank that is no higher than the tile's highest.
    #[inline(always)]
    fn bin(self, rank: i32) -> u32 {
        (rank.wrapping_sub(self.lowest).max(0) as u32).wrapping_mul(self.scale) >> FRACTION_BITS
    }

    #[inline(always)]
    fn row(self, rank: i32) -> usize {
        (self.first_row + self.bin(rank)) as usize
    }
}

/// Up to a [`VECTOR`] of the axes of a tile, side by side.
#[derive(Clone, Copy)]
pub(super) struct Axes<S: Simd> {
    lowest: i32x8<S>,
    scale: u32x8<S>,
    first_row: u32x8<S>,
}

impl<S: Simd> Axes<S> {
    /// As [`Axis::row`], for all at once.
    #[inline(always)]
    pub fn rows(&self, ranks: &[i32; VECTOR]) -> [u32; VECTOR] {
        let above: u32x8<S> = (i32x8::load_array_ref(self.scale.simd, ranks) - self.lowest).max(0).bitcast();
        (self.first_row + ((above * self.scale) >> FRACTION_BITS)).to_array()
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
    /// The ranks, the bins of one coordinate and the corner of the tile that is being built.
    columns: Vec<[i32; TILE]>,
    bins: Vec<u16>,
    corner: Vec<i32>,
}

impl Tiles {
    /// A bound for one tile with a bin for each point, with room for the rows to double as they grow.
    pub fn bytes_per_exact_tile(dimension: usize) -> usize {
        dimension * TILE * (3 * size_of::<Row>() + 16)
    }

    /// The same for each point under the [`usual_bins`].
    pub fn bytes_per_point(dimension: usize) -> usize {
        dimension * (2 * usual_bins(dimension, TILE) * size_of::<Row>() / TILE + 1)
    }

    /// Indexes `points` of `width` ranks each, in O(n d). The corners prune well if they are in k-d order.
    #[inline(always)]
    pub fn rebuild<'p, S: Simd, R: Rank>(
        &mut self,
        simd: S,
        width: usize,
        n_bins: usize,
        mut points: impl ExactSizeIterator<Item = &'p [R]>,
    ) {
        self.corners.clear(width);
        self.axes.clear();
        self.rows.clear();
        self.columns.resize_with(width, || [0; TILE]);
        while let len @ 1.. = points.len().min(TILE) {
            for (place, point) in (0..TILE).zip(&mut points) {
                self.columns.iter_mut().zip(point).for_each(|(column, &rank)| column[place] = rank.into());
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
        let scale = ((n_bins as u64) << FRACTION_BITS) / (u64::from(highest.abs_diff(lowest)) + 1);
        let scale = scale.min(1 << FRACTION_BITS) as u32;
        let mut axis = Axis { lowest, scale, n_rows: 0, first_row: self.rows.len() as u32 };
        axis.n_rows = axis.bin(highest) + 1;

        self.bins.clear();
        self.bins.extend(ranks.iter().map(|&rank| axis.bin(rank) as u16));
        self.bins.resize(len.next_multiple_of(LANES), 0);
        let blocks = self.bins.as_chunks::<LANES>().0;
        let mut fine = [u32x16::splat(simd, u32::MAX); FINE_BINS];
        for (least, fine) in (0..).zip(&mut fine).skip(1) {
            *fine = mark_at_least(simd, blocks, FINE_BINS as u16 - 1, least);
        }
        let mut present = [0; BLOCKS];
        present[..blocks.len()].fill(u32::MAX);
        present[blocks.len() - 1] >>= LANES * blocks.len() - len;
        let mut coarse = u32x16::load_array_ref(simd, &present);
        for first in (0..axis.n_rows as u16).step_by(FINE_BINS) {
            let higher = mark_at_least(simd, blocks, u16::MAX, first + FINE_BINS as u16);
            let mut rows = [Row([0; BLOCKS]); FINE_BINS];
            for (row, &fine) in rows.iter_mut().zip(&fine) {
                (higher | coarse & fine).store_array(&mut row.0);
            }
            self.rows.extend_from_slice(&rows);
            coarse = higher;
        }
        self.axes.push(axis);
        self.corner.push(highest);
    }

    pub fn corners(&self) -> &Corners {
        &self.corners
    }

    pub(super) fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// Those from the `first` coordinate on, of a tile with `width` of them.
    #[inline(always)]
    pub(super) fn axes<S: Simd>(&self, simd: S, tile: usize, width: usize, first: usize) -> Axes<S> {
        let (mut lowest, mut scale, mut first_row) = ([0; VECTOR], [0; VECTOR], [0; VECTOR]);
        for (lane, axis) in (0..VECTOR).zip(&self.axes[tile * width..][first..width]) {
            (lowest[lane], scale[lane], first_row[lane]) = (axis.lowest, axis.scale, axis.first_row);
        }
        Axes { lowest: lowest.simd_into(simd), scale: scale.simd_into(simd), first_row: first_row.simd_into(simd) }
    }

    /// Marks the points of `tile` that may dominate `query`, which is at or below the tile's corner.
    #[inline(always)]
    pub fn may_dominate<S: Simd>(&self, simd: S, tile: usize, query: &[impl Rank]) -> u32x16<S> {
        let mut marks = u32x16::splat(simd, u32::MAX);
        for (axis, &rank) in self.axes[tile * query.len()..][..query.len()].iter().zip(query) {
            marks &= u32x16::from_slice(simd, &self.rows[axis.row(rank.into())].0);
        }
        marks
    }

    /// Marks the points of `tile` whose bins prove that they dominate `query`.
    #[inline(always)]
    pub fn must_dominate<S: Simd>(&self, simd: S, tile: usize, query: &[i32]) -> u32x16<S> {
        let mut marks = u32x16::splat(simd, u32::MAX);
        for (axis, &rank) in self.axes[tile * query.len()..][..query.len()].iter().zip(query) {
            let bin = if rank <= axis.lowest { 0 } else { axis.bin(rank - 1) + 1 };
            if bin >= axis.n_rows {
                return u32x16::splat(simd, 0);
            }
            marks &= u32x16::from_slice(simd, &self.rows[(axis.first_row + bin) as usize].0);
        }
        marks
    }

    /// Shows `visit` each block that may hold dominators of `query`, ascending, with the mask of those points.
    #[inline(always)]
    pub fn search<S: Simd, T>(
        &self,
        simd: S,
        query: &[impl Rank],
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
        query: &[impl Rank],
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

/// Marks the points whose bins, in the bits of a `mask`, are at least `least`.
#[inline(always)]
fn mark_at_least<S: Simd>(simd: S, blocks: &[[u16; LANES]], mask: u16, least: u16) -> u32x16<S> {
    let mut marks = [0; BLOCKS];
    for (marks, bins) in marks.iter_mut().zip(blocks) {
        *marks = (u16x32::load_array_ref(simd, bins) & mask).simd_ge(least).to_bitmask() as u32;
    }
    u32x16::load_array_ref(simd, &marks)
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
