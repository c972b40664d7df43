//! Searches the [`Tiles`] for many queries at once, a tile at a time, so that its rows stay in the nearest cache.
//!
//! The queries get a tree of [`Corners`] too. They are negated in it, so it finds those below the corner of a tile.

use fearless_simd::{prelude::*, u32x16};

use super::corners::{Corners, LANES, Rank, Walk, members};
use super::tiles::{BLOCKS, Row, Scope, Tiles, VECTOR, marked_blocks};

/// Queries, which prune well if they are in k-d order.
#[derive(Default)]
pub struct Batch {
    negated: Corners,
    /// Masks of the queries that want more, and their number.
    wanting: Vec<u32>,
    n_wanting: usize,
    /// Room for one negated point.
    point: Vec<i32>,
    /// The ranks of each query, in whole vectors.
    ranks: Vec<[i32; VECTOR]>,
    /// The queries that are below the corner of the tile at hand, and the rows that each of them reads there.
    candidates: Vec<u32>,
    wanted_rows: Vec<[u32; VECTOR]>,
    /// The candidates for which those mark any point.
    hits: Vec<u32>,
}

impl Batch {
    /// Replaces the queries, which have `width` ranks each.
    #[inline(always)]
    pub fn load<'q, R: Rank>(&mut self, width: usize, queries: impl ExactSizeIterator<Item = &'q [R]>) {
        self.n_wanting = queries.len();
        self.wanting.clear();
        self.wanting.resize(queries.len().div_ceil(LANES), u32::MAX);
        self.point.resize(width, 0);
        let n_vectors = width.div_ceil(VECTOR);
        self.ranks.resize(queries.len() * n_vectors, [0; VECTOR]);
        self.wanted_rows.resize(self.ranks.len(), [0; VECTOR]);
        self.candidates.resize(queries.len(), 0);
        self.hits.resize(queries.len(), 0);
        self.negated.clear(width);
        for (query, ranks) in queries.zip(self.ranks.chunks_exact_mut(n_vectors)) {
            for ((negated, own), &rank) in self.point.iter_mut().zip(ranks.as_flattened_mut()).zip(query) {
                (*negated, *own) = (-rank.into(), rank.into());
            }
            self.negated.push(&self.point);
        }
    }

    /// Shows `visit` each query with each tile that may hold its dominators, ascending, until it returns false for that
    /// query. It also gets those points, and a bit for each of their blocks. The scope's first tile is read whole.
    #[inline(always)]
    pub fn join<S: Simd>(&mut self, simd: S, tiles: &Tiles, scope: Scope, mut visit: impl FnMut(Hit) -> bool) {
        let first_tile = scope.first_block / BLOCKS;
        let groups = scope.tiles.iter().enumerate().skip(first_tile / LANES);
        for tile in groups.flat_map(|(group, &mask)| members(group, mask)).filter(|&tile| tile >= first_tile) {
            if self.n_wanting == 0 {
                return;
            }
            let marked = u32x16::from_slice(simd, &scope.points.as_chunks::<BLOCKS>().0[tile]);
            // A known width unrolls the loops over the coordinates.
            match self.point.len() {
                3 => self.join_tile(3, tiles, tile, marked, &mut visit),
                4 => self.join_tile(4, tiles, tile, marked, &mut visit),
                5 => self.join_tile(5, tiles, tile, marked, &mut visit),
                6 => self.join_tile(6, tiles, tile, marked, &mut visit),
                7 => self.join_tile(7, tiles, tile, marked, &mut visit),
                8 => self.join_tile(8, tiles, tile, marked, &mut visit),
                width => self.join_tile(width, tiles, tile, marked, &mut visit),
            }
        }
    }

    #[inline(always)]
    fn join_tile<S: Simd>(
        &mut self,
        width: usize,
        tiles: &Tiles,
        tile: usize,
        marked: u32x16<S>,
        visit: &mut impl FnMut(Hit) -> bool,
    ) {
        let (simd, n_vectors) = (marked.simd, width.div_ceil(VECTOR));
        let n_candidates = self.list_candidates(simd, width, tiles.corners(), tile);
        let (candidates, wanted_rows) = (&self.candidates[..n_candidates], &mut self.wanted_rows[..]);
        // Separate loops keep each chain of dependent steps short.
        for vector in 0..n_vectors {
            let axes = tiles.axes(simd, tile, width, vector * VECTOR);
            for (&query, wanted) in candidates.iter().zip(wanted_rows.chunks_exact_mut(n_vectors)) {
                wanted[vector] = axes.rows(&self.ranks[query as usize * n_vectors + vector]);
            }
        }
        // Most queries find nothing. Ruling those out takes no branch, so their reads overlap.
        let (hits, mut n_hits) = (&mut self.hits[..], 0);
        for (place, wanted) in (0..n_candidates as u32).zip(wanted_rows.chunks_exact(n_vectors)) {
            hits[n_hits] = place;
            n_hits += usize::from(marked_blocks(marks_of(&wanted.as_flattened()[..width], tiles.rows(), marked)) != 0);
        }
        for &place in &hits[..n_hits] {
            let wanted = wanted_rows[place as usize * n_vectors..].as_flattened();
            let (query, marks) =
                (candidates[place as usize] as usize, marks_of(&wanted[..width], tiles.rows(), marked));
            let is_done = !visit(Hit { query, tile, marks: &Row(marks.to_array()), blocks: marked_blocks(marks) });
            self.wanting[query / LANES] ^= u32::from(is_done) << (query % LANES);
            self.n_wanting -= usize::from(is_done);
        }
    }

    /// Lists the queries that want more and are below the corner of a `tile`, and counts them.
    #[inline(always)]
    fn list_candidates<S: Simd>(&mut self, simd: S, width: usize, corners: &Corners, tile: usize) -> usize {
        let (corner, candidates, mut len) = (&mut self.point[..width], &mut self.candidates[..], 0);
        corner.iter_mut().zip(corners.get(tile)).for_each(|(negated, rank)| *negated = -rank);
        let mut walk = Walk::new(&self.negated, 0);
        while let Some((level, block)) = walk.next() {
            let below = self.negated.dominating(simd, level, block, corner);
            if level > 0 {
                walk.enter(level, block, below);
                continue;
            }
            for query in members(block, below & self.wanting[block]) {
                candidates[len] = query as u32;
                len += 1;
            }
        }
        len
    }
}

/// The points of a tile that may dominate a query.
pub struct Hit<'a> {
    pub query: usize,
    pub tile: usize,
    pub marks: &'a Row,
    /// A bit for each block in which any is marked.
    pub blocks: u32,
}

#[inline(always)]
fn marks_of<S: Simd>(wanted: &[u32], rows: &[Row], mut marks: u32x16<S>) -> u32x16<S> {
    for &row in wanted {
        marks &= u32x16::load_array_ref(marks.simd, &rows[row as usize].0);
    }
    marks
}

#[cfg(test)]
mod tests {
    use std::ops::ControlFlow::Continue;

    use fearless_simd::{Level, dispatch};

    use super::*;
    use crate::order::tiles::{IndexedPoints, TILE};

    #[test]
    fn a_join_marks_what_single_searches_do_until_a_query_has_had_enough() {
        let mut rng = fastrand::Rng::with_seed(4);
        for (len, width, levels) in [(1, 3, 5), (1500, 9, 4), (20_000, 3, 1 << 20), (3000, 5, 100)] {
            let points = IndexedPoints::new((0..len * width).map(|_| rng.i32(0..levels)).collect(), width);
            let queries: Vec<i32> = (0..1100 * width).map(|_| rng.i32(0..levels)).collect();
            let masks: Vec<u32> = (0..len.div_ceil(TILE) * BLOCKS).map(|_| rng.u32(..)).collect();
            let all_tiles = (1u64 << len.div_ceil(TILE)) - 1;
            let scope = Scope { points: &masks, tiles: &[all_tiles as u32, (all_tiles >> 32) as u32], first_block: 0 };
            let (mut batch, mut found) = (Batch::default(), vec![Vec::new(); 1100]);
            batch.load(width, queries.chunks(width));
            let visit = |Hit { query, tile, marks, blocks }: Hit| {
                found[query].extend(members(0, blocks).map(|block| (tile * BLOCKS + block, marks.0[block])));
                query % 2 == 0
            };
            dispatch!(Level::new(), simd => batch.join(simd, &points.tiles, scope, visit));
            for (number, query) in queries.chunks(width).enumerate() {
                let mut expected: Vec<(usize, u32)> = Vec::new();
                let visit = |block: usize, mask| {
                    let is_wanted =
                        number % 2 == 0 || expected.first().is_none_or(|first| first.0 / BLOCKS == block / BLOCKS);
                    expected.extend(is_wanted.then_some((block, mask)));
                    Continue::<()>(())
                };
                assert!(dispatch!(Level::new(), simd => points.tiles.search(simd, query, scope, visit)).is_continue());
                assert_eq!(found[number], expected);
            }
        }
    }
}
