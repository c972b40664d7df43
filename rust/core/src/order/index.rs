//! Finds, for a new point, the highest key among the nodes below it and the lowest among those above it.

use std::sync::Arc;

use fearless_simd::{Level, Simd, dispatch};

use super::blocks::{BlockTree, Walk, members};
use super::kd::Space;
use super::queries::{MAX_BATCH, Queries, extended_ranks, extended_width};
use super::{Points, group_by_key};
use crate::error::require;
use crate::{Result, Runtime, Workers, memory};

/// The highest key at or below a point, and the lowest key at or above it. Where there is no such node,
/// the lowest and the highest of all the keys stand in.
pub type Bracket = [u32; 2];

/// A branch-and-bound search for the highest key among the points that dominate a query. The key is each
/// point's last coordinate, so one comparison prunes by both.
#[derive(Default)]
struct Search(BlockTree);

impl Search {
    /// The last coordinate of `query` is the least key of interest, and ends up just above the highest found.
    /// `witness` is the block that answered a nearby query, and becomes the one that answers this.
    #[inline(always)]
    fn raise<S: Simd>(&self, simd: S, query: &mut [i32], witness: &mut usize) {
        let (tree, last) = (&self.0, query.len() - 1);
        let mut walk = Walk::new(tree, 0);
        let mut next = Some((0, *witness));
        while let Some((level, block)) = next {
            let mask = tree.dominating(simd, level, block, query);
            if level > 0 {
                walk.enter(level, block, mask);
            } else if let Some(key) = members(block, mask).map(|point| tree.get(point, last)).max() {
                (query[last], *witness) = (key + 1, block);
            }
            next = walk.next();
        }
    }
}

/// The nodes in k-d order, with the key as one more coordinate. A block's keys are then alike, so its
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
    /// Negated ranks with plain keys.
    below: Search,
    /// Plain ranks with negated keys.
    above: Search,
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
        memory::ensure(keys.len() * (64 + 16 * width))?;
        let [below, above] = runtime.run(|workers| {
            let nodes = arrange_with_keys(&points, keys, workers)?;
            let strata = points.stratum_of_node();
            let mut searches = [Search::default(), Search::default()];
            workers.map(searches.iter_mut().zip([-1, 1]).collect(), |(search, sign)| {
                // Near points come first, and give the search a good bound early.
                let nodes = (0..nodes.len()).map(|k| nodes[if sign > 0 { k } else { nodes.len() - 1 - k }]);
                let coordinates = nodes.map(|node| {
                    let ranks = extended_ranks(&points, node, strata[node as usize]);
                    ranks.chain([-(keys[node as usize] as i32)]).map(move |coordinate| sign * coordinate)
                });
                search.0.rebuild(width + 1, coordinates);
                Ok(())
            })?;
            Ok(searches)
        })?;
        let extremes = keys.iter().fold([i32::MAX, 0], |[low, high], &key| [low.min(key as i32), high.max(key as i32)]);
        Ok(Self { points, below, above, extremes, width })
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
        memory::ensure(n_rows * (48 + 8 * self.width))?;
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
        let (search, sign) = [(&self.below, 1), (&self.above, -1)][side];
        dispatch!(Level::new(), simd => {
            let (mut witness, mut query) = (0, vec![0; self.width + 1]);
            for &row in rows {
                workers.check()?;
                let key = &mut keys[row as usize][side];
                query.iter_mut().zip(queries.ranks(side, row)).for_each(|(cell, &rank)| *cell = rank);
                query[self.width] = sign * *key + 1;
                search.raise(simd, &mut query, &mut witness);
                *key = sign * (query[self.width] - 1);
            }
            Ok(())
        })
    }
}
