//! Finds, for a new point, the highest key among the nodes below it and the lowest among those above it.

use std::sync::Arc;

use fearless_simd::{Level, dispatch, prelude::*};

use super::corners::{LANES, Walk, members};
use super::kd::Space;
use super::queries::{MAX_BATCH, Queries, extended_table, extended_width};
use super::tiles::{IndexedPoints, TILE, Tiles, is_below, marked_blocks};
use super::{Points, group_by_key};
use crate::error::require;
use crate::{Error, Result, Runtime, Workers, memory};

/// The highest key at or below a point, and the lowest key at or above it. Where there is no such node,
/// the lowest and the highest of all the keys stand in.
pub type Bracket = [u32; 2];

/// A branch-and-bound search for the highest key among the points that dominate a query. The key is each
/// point's last coordinate, so one comparison prunes by both.
struct Search(IndexedPoints);

impl Search {
    /// Takes rows of `width` coordinates, and sorts each tile by falling key, so that its first dominator is its best.
    fn new(ranks: &[i32], width: usize) -> Self {
        let mut sorted = Vec::with_capacity(ranks.len());
        for tile in ranks.chunks(TILE * width) {
            let mut points: Vec<&[i32]> = tile.chunks(width).collect();
            points.sort_unstable_by_key(|point| -point[width - 1]);
            points.iter().for_each(|point| sorted.extend_from_slice(point));
        }
        Self(IndexedPoints::new(sorted, width))
    }

    /// The last coordinate of `query` is the least key of interest, and ends up just above the highest found.
    /// `witness` is the point that answered a nearby query, and becomes the one that answers this.
    #[inline(always)]
    fn raise<S: Simd>(&self, simd: S, query: &mut [i32], witness: &mut usize) {
        let (tiles, last) = (&self.0.tiles, query.len() - 1);
        if is_below(query, self.0.point(*witness)) {
            query[last] = self.0.point(*witness)[last] + 1;
        }
        let mut walk = Walk::new(tiles.corners(), 0);
        while let Some((level, group)) = walk.next() {
            let mut mask = tiles.corners().dominating(simd, level, group, query);
            if level > 0 {
                walk.enter(level, group, mask);
                continue;
            }
            // With no branch on what they hold, the rows of many tiles are fetched at once.
            for tile in members(group, if mask.count_ones() > 2 { mask } else { 0 }) {
                mask ^= u32::from(tiles.may_dominate(simd, tile, query).simd_eq(0).all_true()) << (tile % LANES);
            }
            while mask != 0 {
                let tile = group * LANES + mask.trailing_zeros() as usize;
                mask &= mask - 1;
                if let Some(best) = self.first_dominator(simd, tile, query) {
                    (query[last], *witness) = (self.0.point(best)[last] + 1, best);
                    mask &= tiles.corners().dominating(simd, 0, group, query);
                }
            }
        }
    }

    #[inline(always)]
    fn first_dominator<S: Simd>(&self, simd: S, tile: usize, query: &[i32]) -> Option<usize> {
        let marks = self.0.tiles.may_dominate(simd, tile, query);
        for block in members(0, marked_blocks(marks)) {
            for place in members(block, marks[block]) {
                if is_below(query, &self.0.point(tile * TILE + place)[..query.len()]) {
                    return Some(tile * TILE + place);
                }
            }
        }
        None
    }
}

/// The nodes in k-d order, with the key as one more coordinate. A tile's keys are then alike, so its
/// highest key says much about them all.
fn arrange_with_keys(points: &Points, keys: &[u32], workers: &Workers) -> Result<Vec<u32>> {
    let mut nodes: Vec<u32> = (0..keys.len() as u32).collect();
    if points.dimension() < 2 {
        return Ok(nodes);
    }
    let by_key = group_by_key(keys, keys.iter().max().map_or(0, |&key| key as usize + 1));
    let (mut key_ranks, mut n_lower) = (vec![0; keys.len()], 0);
    for key in 0..by_key.n_nodes() {
        by_key.of(key).iter().for_each(|&node| key_ranks[node as usize] = n_lower);
        n_lower += by_key.of(key).len() as i32;
    }
    let rows = nodes.iter().flat_map(|&node| points.ranks_of(node).iter().copied().chain([key_ranks[node as usize]]));
    let ranks: Vec<i32> = rows.collect();
    // Halving the key's extent makes splits favour it.
    let extents: Vec<usize> = points.extents().into_iter().chain([keys.len().div_ceil(2)]).collect();
    let space = Space { ranks: &ranks, extents: &extents };
    points.strata().try_for_each(|stratum| space.arrange(&mut nodes[stratum], workers))?;
    Ok(nodes)
}

/// Answers [`Bracket`] queries. Takes O(n d) space.
///
/// The search is fastest for keys that rise with the order, but is right for any.
pub struct DominanceIndex {
    points: Arc<Points>,
    /// Below, by negated ranks with plain keys; and above, by plain ranks with negated keys.
    searches: Vec<Search>,
    extremes: [i32; 2],
    /// The ordered columns, and the stratum both ways where there are unordered ones.
    width: usize,
}

impl DominanceIndex {
    /// Indexes `points` with one key, below 2³¹ - 1, for each node.
    pub fn new(points: Arc<Points>, keys: &[u32], runtime: &Runtime) -> Result<Self> {
        require(keys.len() == points.n_nodes(), "there must be one key for each node")?;
        require(keys.iter().all(|&key| key < i32::MAX as u32), "a key is too large")?;
        let width = extended_width(&points);
        memory::ensure(keys.len() * (64 + 24 * width + 2 * Tiles::bytes_per_point(width + 1)))?;
        let searches = runtime.run(|workers| {
            let (nodes, table) = (arrange_with_keys(&points, keys, workers)?, extended_table(&points));
            workers.map(vec![-1, 1], |sign| {
                // Near points come first, and give the search a good bound early.
                let nodes = (0..nodes.len()).map(|k| nodes[if sign > 0 { k } else { nodes.len() - 1 - k }] as usize);
                let mut ranks = Vec::with_capacity(keys.len() * (width + 1));
                for node in nodes {
                    ranks.extend(table[node * width..][..width].iter().map(|rank| sign * rank));
                    ranks.push(-sign * keys[node] as i32);
                }
                Ok(Search::new(&ranks, width + 1))
            })
        })?;
        let extremes = keys.iter().fold([i32::MAX, 0], |[low, high], &key| [low.min(key as i32), high.max(key as i32)]);
        Ok(Self { points, searches, extremes, width })
    }

    /// The bracket of each row of the row-major `matrix`, which holds no NaN.
    pub fn brackets(&self, matrix: &[f64], runtime: &Runtime) -> Result<Vec<Bracket>> {
        self.in_batches(matrix, runtime, |queries, _, workers| {
            let mut keys = vec![self.extremes; queries.len()];
            (0..2).try_for_each(|side| self.search(side, queries, &queries.rows, &mut keys, workers))?;
            Ok(keys.into_iter().map(|keys| keys.map(|key| key as u32)).collect())
        })
    }

    /// Each row's guess, clamped between the `values` of its bracket, which rise with the keys.
    ///
    /// Only keys beyond the guess matter, so this is much faster than finding the brackets.
    pub fn clamp(&self, matrix: &[f64], guesses: &[f64], values: &[f64], runtime: &Runtime) -> Result<Vec<f64>> {
        require(guesses.len() * self.points.n_columns() == matrix.len(), "there must be one guess for each row")?;
        require(self.extremes == [0, values.len() as i32 - 1], "there must be one value for each key")?;
        self.in_batches(matrix, runtime, |queries, first, workers| {
            let guesses = &guesses[first..][..queries.len()];
            // The highest key that would not raise the guess, and the lowest that would not lower it.
            let harmless = |&guess: &f64| {
                let above = values.partition_point(|&value| value <= guess) as i32;
                [(above - 1).max(0), above.min(self.extremes[1])]
            };
            let mut keys: Vec<[i32; 2]> = guesses.iter().map(harmless).collect();
            self.search(0, queries, &queries.rows, &mut keys, workers)?;
            let is_raised = |row: usize, keys: &[[i32; 2]]| values[keys[row][0] as usize] > guesses[row];
            let rest: Vec<u32> = queries.rows.iter().copied().filter(|&row| !is_raised(row as usize, &keys)).collect();
            self.search(1, queries, &rest, &mut keys, workers)?;
            let clamped = |row: usize| match is_raised(row, &keys) {
                true => values[keys[row][0] as usize],
                false => guesses[row].min(values[keys[row][1] as usize]),
            };
            Ok((0..guesses.len()).map(clamped).collect())
        })
    }

    /// Gives `answer` each batch of rows as queries, with the number of its first row.
    fn in_batches<T: Send + Clone>(
        &self,
        matrix: &[f64],
        runtime: &Runtime,
        answer: impl Fn(&Queries, usize, &Workers) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<T>> {
        let n_columns = self.points.n_columns();
        require(matrix.len().is_multiple_of(n_columns), "X has the wrong number of columns")?;
        let n_rows = matrix.len() / n_columns;
        memory::ensure(n_rows * (52 + 12 * self.width))?;
        runtime.run(|workers| {
            // Large batches give each query near neighbours, whose blocks are in the cache.
            let batch = n_rows.div_ceil(workers.count()).clamp(1, MAX_BATCH);
            let parts = workers.map_ranges(n_rows, batch, |rows| {
                answer(
                    &Queries::new(&self.points, &matrix[rows.start * n_columns..rows.end * n_columns], workers)?,
                    rows.start,
                    workers,
                )
            })?;
            Ok(parts.concat())
        })
    }

    /// Moves one end of the `keys` of `rows` inward, as far as the nodes on that side demand.
    fn search(
        &self,
        side: usize,
        queries: &Queries,
        rows: &[u32],
        keys: &mut [[i32; 2]],
        workers: &Workers,
    ) -> Result<()> {
        let (search, sign) = (&self.searches[side], [1, -1][side]);
        // Gathered in a loop of their own, the queries' cache misses overlap.
        let mut gathered = Vec::with_capacity(rows.len() * (self.width + 1));
        for &row in rows {
            gathered.extend(queries.ranks(side, row).iter().copied().chain([sign * keys[row as usize][side] + 1]));
        }
        dispatch!(Level::new(), simd => {
            let mut witness = 0;
            for query in gathered.chunks_exact_mut(self.width + 1) {
                workers.check()?;
                // A known length unrolls the loops over the coordinates.
                match query.len() {
                    3 => search.raise(simd, &mut query[..3], &mut witness),
                    4 => search.raise(simd, &mut query[..4], &mut witness),
                    5 => search.raise(simd, &mut query[..5], &mut witness),
                    6 => search.raise(simd, &mut query[..6], &mut witness),
                    _ => search.raise(simd, query, &mut witness),
                }
            }
            Ok::<_, Error>(())
        })?;
        for (&row, query) in rows.iter().zip(gathered.chunks_exact(self.width + 1)) {
            keys[row as usize][side] = sign * (query[self.width] - 1);
        }
        Ok(())
    }
}
