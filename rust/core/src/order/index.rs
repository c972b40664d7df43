//! Finds, for a new point, the highest key among the nodes below it and the lowest among those above it.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{Level, Simd, dispatch};

use super::blocks::{BlockTree, Walk, members};
use super::{Order, Points};
use crate::error::require;
use crate::{Result, Runtime, memory};

const ROWS_PER_TASK: usize = 2048;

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
    /// The highest such key, or `best` if none is higher.
    #[inline(always)]
    fn highest<S: Simd>(&self, simd: S, query: &[i32], mut best: i32) -> i32 {
        let mut walk = Walk::new(&self.points, 0);
        while let Some((level, block)) = walk.next() {
            let mask = self.points.dominating(simd, level, block, query)
                & self.keys.dominating(simd, level, block, &[best + 1]);
            if level > 0 {
                walk.enter(level, block, mask);
            } else {
                best = members(block, mask).fold(best, |best, point| best.max(self.keys.get(0, point)));
            }
        }
        best
    }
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
        memory::ensure(keys.len() * (32 + 10 * width))?;
        let [below, above] = runtime.run(|workers| {
            let nodes = match points.dimension() {
                2 => points.kd_order(workers)?,
                _ => (0..keys.len() as u32).collect(),
            };
            let strata = points.stratum_of_node();
            let mut searches = [Search::default(), Search::default()];
            workers.map(searches.iter_mut().zip([-1, 1]).collect(), |(search, sign)| {
                // Near points come first, and give the search a good bound early.
                let nodes = (0..nodes.len()).map(|k| nodes[if sign > 0 { k } else { nodes.len() - 1 - k }]);
                let coordinates = nodes.clone().map(|node| {
                    let stratum = strata[node as usize] as i32;
                    points
                        .ranks_of(node)
                        .iter()
                        .copied()
                        .chain([stratum, -stratum])
                        .map(move |rank| sign * rank)
                });
                search.points.rebuild(width, coordinates);
                search.keys.rebuild(1, nodes.map(|node| [-sign * keys[node as usize] as i32]));
                Ok(())
            })?;
            Ok(searches)
        })?;
        let extremes =
            keys.iter().fold([i32::MAX, 0], |[low, high], &key| [low.min(key as i32), high.max(key as i32)]);
        Ok(Self { points, below, above, extremes, width })
    }

    /// The bracket of each row of the row-major `matrix`, which holds no NaN.
    pub fn brackets(&self, matrix: &[f64], runtime: &Runtime) -> Result<Vec<Bracket>> {
        let n_columns = self.points.n_columns();
        require(matrix.len().is_multiple_of(n_columns), "X has the wrong number of columns")?;
        let n_rows = matrix.len() / n_columns;
        memory::ensure(16 * n_rows)?;
        runtime.run(|workers| {
            let parts = workers.map_ranges(
                n_rows,
                ROWS_PER_TASK,
                |rows| dispatch!(Level::new(), simd => self.bracket_rows(simd, matrix, rows, workers)),
            )?;
            Ok(parts.concat())
        })
    }

    #[inline(always)]
    fn bracket_rows<S: Simd>(
        &self,
        simd: S,
        matrix: &[f64],
        rows: Range<usize>,
        workers: &crate::Workers,
    ) -> Result<Vec<Bracket>> {
        let n_columns = self.points.n_columns();
        let [lowest, highest] = self.extremes;
        let (mut floor, mut ceiling) = (Vec::new(), Vec::new());
        let mut brackets = Vec::with_capacity(rows.len());
        for row in rows {
            workers.check()?;
            let row = &matrix[row * n_columns..][..n_columns];
            let Some(stratum) = self.stratum_of(row) else {
                brackets.push([lowest as u32, highest as u32]);
                continue;
            };
            floor.clear();
            ceiling.clear();
            for column in &self.points.ordered {
                let value = column.orient(row[column.position]);
                let rank = column.levels.partition_point(|&level| level < value);
                ceiling.push(rank as i32);
                floor.push(i32::from(column.levels.get(rank) != Some(&value)) - rank as i32);
            }
            ceiling.extend([stratum, -stratum]);
            floor.extend([-stratum, stratum]);
            let lower = self.below.highest(simd, &floor[..self.width], lowest);
            let upper = -self.above.highest(simd, &ceiling[..self.width], -highest);
            brackets.push([lower as u32, upper as u32]);
        }
        Ok(brackets)
    }

    /// The stratum whose unordered columns equal those of `row`.
    fn stratum_of(&self, row: &[f64]) -> Option<i32> {
        let (columns, table) = (&self.points.unordered, &self.points.stratum_ranks);
        let (mut low, mut high) = (0, self.points.strata().len());
        while low < high {
            let middle = (low + high) / 2;
            let pairs = columns.iter().zip(&table[middle * columns.len()..]);
            let order = pairs
                .map(|(column, &rank)| {
                    column.levels[rank as usize].total_cmp(&column.orient(row[column.position]))
                })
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
