//! Finds, for a new point, the highest key among the nodes below it and the lowest among those above it.

use std::sync::Arc;

use fearless_simd::{Level, Simd, dispatch};

use super::blocks::{BlockTree, LANES, Walk, members};
use super::kd::Space;
use super::{Points, group_by_key};
use crate::error::require;
use crate::{Result, Runtime, Workers, memory};

/// Rows within a batch are numbered in sixteen bits.
const MAX_BATCH: usize = 1 << 16;

/// The highest key at or below a point, and the lowest key at or above it. Where there is no such node,
/// the lowest and the highest of all the keys stand in.
pub type Bracket = [u32; 2];

/// A branch-and-bound search for the highest key among the points that dominate a query.
#[derive(Default)]
struct Search {
    points: BlockTree,
    keys: BlockTree,
}

impl Search {
    /// The highest such key, or `best` if none is higher. `witness` is a point that answered a nearby
    /// query, and becomes the one that answers this.
    #[inline(always)]
    fn highest<S: Simd>(&self, simd: S, query: &[i32], mut best: i32, witness: &mut usize) -> i32 {
        let mut walk = Walk::new(&self.points, 0);
        let mut next = Some((0, *witness / LANES));
        while let Some((level, block)) = next {
            // The bound may have risen since this block was queued.
            if level + 1 == self.keys.height() || self.keys.get(level + 1, block) > best {
                let mut mask = self.points.dominating(simd, level, block, query);
                if mask != 0 {
                    mask &= self.keys.dominating(simd, level, block, &[best + 1]);
                }
                if level > 0 {
                    walk.enter(level, block, mask);
                } else if let Some((key, point)) =
                    members(block, mask).map(|point| (self.keys.get(0, point), point)).max()
                {
                    (best, *witness) = (key, point);
                }
            }
            next = walk.next();
        }
        best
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

/// Queries in terms of ranks, one row of `width` for each.
struct Queries {
    /// The negated ranks of the highest levels at or below each query.
    floors: Vec<i32>,
    /// The ranks of the lowest levels at or above it.
    ceilings: Vec<i32>,
    /// The rows of known strata, with neighbours in space mostly together.
    rows: Vec<u32>,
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
        let width = points.dimension() + if points.unordered.is_empty() { 0 } else { 2 };
        memory::ensure(keys.len() * (64 + 16 * width))?;
        let [below, above] = runtime.run(|workers| {
            let nodes = arrange_with_keys(&points, keys, workers)?;
            let strata = points.stratum_of_node();
            let mut searches = [Search::default(), Search::default()];
            workers.map(searches.iter_mut().zip([-1, 1]).collect(), |(search, sign)| {
                // Near points come first, and give the search a good bound early.
                let nodes = (0..nodes.len()).map(|k| nodes[if sign > 0 { k } else { nodes.len() - 1 - k }]);
                let coordinates = nodes.clone().map(|node| {
                    let stratum = strata[node as usize] as i32;
                    points.ranks_of(node).iter().copied().chain([stratum, -stratum]).map(move |rank| sign * rank)
                });
                search.points.rebuild(width, coordinates);
                search.keys.rebuild(1, nodes.map(|node| [-sign * keys[node as usize] as i32]));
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
            let mut keys = vec![self.extremes; queries.floors.len() / self.width];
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
            let guesses = &guesses[first..][..queries.floors.len() / self.width];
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
                answer(&self.rank(&matrix[rows.start * n_columns..rows.end * n_columns], workers)?, rows.start, workers)
            })?;
            Ok(parts.concat())
        })
    }

    fn rank(&self, matrix: &[f64], workers: &Workers) -> Result<Queries> {
        let (rows, width) = (matrix.chunks_exact(self.points.n_columns()), self.width);
        let (mut floors, mut ceilings) = (vec![0; rows.len() * width], vec![0; rows.len() * width]);
        for (k, column) in self.points.ordered.iter().enumerate() {
            workers.check()?;
            for (index, row) in rows.clone().enumerate() {
                let value = column.orient(row[column.position]);
                let rank = column.levels.partition_point(|&level| level < value);
                ceilings[index * width + k] = rank as i32;
                floors[index * width + k] = i32::from(column.levels.get(rank) != Some(&value)) - rank as i32;
            }
        }
        let mut places = Vec::with_capacity(rows.len());
        for (index, row) in rows.enumerate() {
            let Some(stratum) = self.stratum_of(row) else { continue };
            let strata = index * width + self.points.dimension()..(index + 1) * width;
            ceilings[strata.clone()].copy_from_slice(&[stratum, -stratum][..strata.len()]);
            floors[strata.clone()].copy_from_slice(&[-stratum, stratum][..strata.len()]);
            places.push((stratum as u64) << 32 | self.cell_of(&ceilings[index * width..]) << 16 | index as u64);
        }
        places.sort_unstable();
        Ok(Queries { floors, ceilings, rows: places.iter().map(|&place| u32::from(place as u16)).collect() })
    }

    /// Sixteen bits of a Z-order curve through the ranks.
    fn cell_of(&self, ranks: &[i32]) -> u64 {
        let mut fractions = [0u16; 16];
        for ((fraction, &rank), column) in fractions.iter_mut().zip(ranks).zip(&self.points.ordered) {
            *fraction = (rank as f32 / column.levels.len() as f32 * 65536.0) as u16;
        }
        let (mut cell, mut column) = (0, 0);
        for _ in 0..16 {
            cell = cell << 1 | u64::from(fractions[column] >> 15);
            fractions[column] <<= 1;
            column = if column + 1 < self.points.dimension().min(16) { column + 1 } else { 0 };
        }
        cell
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
        let (search, ranks, sign) = [(&self.below, &queries.floors, 1), (&self.above, &queries.ceilings, -1)][side];
        dispatch!(Level::new(), simd => {
            let mut witness = 0;
            for &row in rows {
                workers.check()?;
                let (query, key) = (&ranks[row as usize * self.width..][..self.width], &mut keys[row as usize][side]);
                *key = sign * search.highest(simd, query, sign * *key, &mut witness);
            }
            Ok(())
        })
    }

    /// The stratum whose unordered columns equal those of `row`.
    fn stratum_of(&self, row: &[f64]) -> Option<i32> {
        let (columns, table) = (&self.points.unordered, &self.points.stratum_ranks);
        let (mut low, mut high) = (0, self.points.strata().len());
        while low < high {
            let middle = (low + high) / 2;
            let pairs = columns.iter().zip(&table[middle * columns.len()..]);
            let order = pairs
                .map(|(column, &rank)| column.levels[rank as usize].total_cmp(&column.orient(row[column.position])))
                .find(|order| order.is_ne());
            match order {
                None => return Some(middle as i32),
                Some(std::cmp::Ordering::Less) => low = middle + 1,
                Some(_) => high = middle,
            }
        }
        None
    }
}
