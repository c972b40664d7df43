//! The coordinatewise order on the rows of a matrix.

use std::ops::Range;
use std::sync::OnceLock;

use super::kd::Space;
use super::ranks::rank;
use super::{Dag, MAX_ROWS, group_by_key, hasse, stratum_of, tiles};
use crate::error::require;
use crate::{Error, Result, Runtime, Workers, memory};

/// How the fit may move as a column grows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// It never falls.
    Rising,
    /// It never rises.
    Falling,
    /// Rows compare only where they are equal in this column.
    Unordered,
}

#[derive(Clone)]
pub(super) struct Column {
    /// The position in the caller's matrix.
    pub position: usize,
    /// The factor, 1 or -1, that makes the column rise.
    sign: f64,
    /// The distinct oriented values, ascending.
    pub levels: Vec<f64>,
}

impl Column {
    /// Flips a falling column, and turns -0.0 into 0.0.
    pub fn orient(&self, value: f64) -> f64 {
        self.sign * value + 0.0
    }
}

/// The distinct rows of a matrix, as integer ranks.
///
/// Rows that agree in every unordered column form a *stratum*, whose nodes are consecutive. Within one,
/// nodes are in lexicographic order, or in k-d order from three ordered columns up. The numbering depends
/// only on the set of distinct rows.
pub struct Points {
    pub(super) ordered: Vec<Column>,
    pub(super) unordered: Vec<Column>,
    /// One row for each node, of its ranks in the ordered columns.
    ranks: Vec<i32>,
    /// One row for each stratum, ascending, of its ranks in the unordered columns.
    pub(super) stratum_ranks: Vec<i32>,
    stratum_starts: Vec<u32>,
    node_of_row: Vec<u32>,
    /// A number for each node that never falls on the way up. With two ordered columns it is the node's position by
    /// stratum, second rank and first rank. With more it is the mean of the ranks. Predictions need none.
    heights: OnceLock<Vec<u32>>,
}

impl Points {
    /// Orders the rows of the finite, row-major `matrix`, which has one column for each direction.
    ///
    /// Takes O(n d log n) time and O(n d) space.
    pub fn new(matrix: &[f64], directions: &[Direction], runtime: &Runtime) -> Result<Self> {
        let width = directions.len();
        require(!matrix.is_empty() && matrix.len().is_multiple_of(width), "X must have rows of equal length")?;
        require(matrix.len() / width <= MAX_ROWS, "X has too many rows")?;
        require(matrix.iter().all(|value| value.is_finite()), "X must be finite")?;
        memory::ensure(40 * matrix.len() + 48 * (matrix.len() / width))?;
        runtime.run(|workers| {
            // Unordered columns sort first, which keeps each stratum together.
            let mut positions: Vec<usize> = (0..width).collect();
            positions.sort_by_key(|&position| directions[position] != Direction::Unordered);
            let ranked = workers.map(positions, |position| {
                let sign = if directions[position] == Direction::Falling { -1.0 } else { 1.0 };
                let column = Column { position, sign, levels: Vec::new() };
                let values: Vec<f64> = matrix.chunks_exact(width).map(|row| column.orient(row[position])).collect();
                let ranked = rank(&values, workers);
                Ok((Column { levels: ranked.levels, ..column }, ranked.rank_of_row))
            })?;
            let (mut columns, ranks): (Vec<_>, Vec<_>) = ranked.into_iter().unzip();
            let ordered = columns.split_off(directions.iter().filter(|&&d| d == Direction::Unordered).count());
            let mut points = Self::merge_rows(ordered, columns, ranks, workers)?;
            if points.dimension() > 2 {
                points.renumber(&points.kd_order(workers)?);
            }
            Ok(points)
        })
    }

    /// Makes a node of each distinct row, in lexicographic order. `ranks` holds one list for each column.
    fn merge_rows(
        ordered: Vec<Column>,
        unordered: Vec<Column>,
        mut ranks: Vec<Vec<u32>>,
        workers: &Workers,
    ) -> Result<Self> {
        // Each further column refines the numbering, until every row stands alone.
        let n_rows = ranks[0].len();
        let mut node_of_row = ranks[0].clone();
        let mut n_nodes = unordered.first().unwrap_or_else(|| &ordered[0]).levels.len();
        for column in &ranks[1..] {
            workers.check()?;
            if n_nodes < n_rows {
                n_nodes = refine(&mut node_of_row, n_nodes, column);
            }
        }

        let by_node = |columns: &[Vec<u32>]| {
            let mut table = vec![0; n_nodes * columns.len()];
            for (row, &node) in node_of_row.iter().enumerate() {
                for (cell, column) in table[node as usize * columns.len()..].iter_mut().zip(columns) {
                    *cell = column[row] as i32;
                }
            }
            table
        };
        let ordered_ranks = by_node(&ranks.split_off(unordered.len()));
        let (mut stratum_ranks, mut stratum_starts) = (Vec::new(), Vec::new());
        if unordered.is_empty() {
            stratum_starts.push(0);
        } else {
            for (node, key) in (0..).zip(by_node(&ranks).chunks_exact(unordered.len())) {
                if !stratum_ranks.ends_with(key) {
                    stratum_ranks.extend_from_slice(key);
                    stratum_starts.push(node);
                }
            }
        }
        stratum_starts.push(n_nodes as u32);
        let heights = OnceLock::new();
        Ok(Self { ordered, unordered, ranks: ordered_ranks, stratum_ranks, stratum_starts, node_of_row, heights })
    }

    fn heights_by_second_rank(&self) -> Vec<u32> {
        let second: Vec<u32> = self.ranks.iter().skip(1).step_by(2).map(|&rank| rank as u32).collect();
        let stratum_of_node = self.stratum_of_node();
        let mut next_height = self.stratum_starts.clone();
        let mut heights = vec![0; second.len()];
        for &node in group_by_key(&second, self.ordered[1].levels.len()).targets() {
            let height = &mut next_height[stratum_of_node[node as usize] as usize];
            heights[node as usize] = *height;
            *height += 1;
        }
        heights
    }

    fn mean_ranks(&self) -> Vec<u32> {
        let mean = |ranks: &[i32]| ranks.iter().map(|&rank| rank as u64).sum::<u64>() / ranks.len() as u64;
        self.ranks.chunks_exact(self.dimension().max(1)).map(|ranks| mean(ranks) as u32).collect()
    }

    /// The nodes, which must be in lexicographic order, rearranged into k-d order within each stratum.
    fn kd_order(&self, workers: &Workers) -> Result<Vec<u32>> {
        let space = Space { ranks: &self.ranks, extents: &self.extents() };
        let mut nodes: Vec<u32> = (0..self.n_nodes() as u32).collect();
        self.strata().try_for_each(|stratum| space.arrange(&mut nodes[stratum], workers))?;
        Ok(nodes)
    }

    /// The nodes of a `stratum`, in an order in which those next to one another are near in space.
    pub(crate) fn neighbours_together(&self, stratum: Range<usize>, workers: &Workers) -> Result<Vec<u32>> {
        let mut nodes = Vec::from_iter(stratum.start as u32..stratum.end as u32);
        if self.dimension() == 2 {
            Space { ranks: &self.ranks, extents: &self.extents() }.arrange(&mut nodes, workers)?;
        }
        Ok(nodes)
    }

    fn renumber(&mut self, nodes: &[u32]) {
        let mut new_number = vec![0; nodes.len()];
        let mut ranks = Vec::with_capacity(self.ranks.len());
        for (number, &node) in (0..).zip(nodes) {
            new_number[node as usize] = number;
            ranks.extend_from_slice(self.ranks_of(node));
        }
        self.ranks = ranks;
        self.node_of_row.iter_mut().for_each(|node| *node = new_number[*node as usize]);
    }

    /// The number of nodes.
    pub fn n_nodes(&self) -> usize {
        self.stratum_starts[self.stratum_starts.len() - 1] as usize
    }

    /// The node that holds each row.
    pub fn node_of_row(&self) -> &[u32] {
        &self.node_of_row
    }

    /// The first node of each stratum, then the number of nodes.
    pub fn stratum_starts(&self) -> &[u32] {
        &self.stratum_starts
    }

    /// The number of ordered columns.
    pub fn dimension(&self) -> usize {
        self.ordered.len()
    }

    /// The number of distinct values in each ordered column.
    pub(crate) fn extents(&self) -> Vec<usize> {
        self.ordered.iter().map(|column| column.levels.len()).collect()
    }

    /// The number of columns of any direction.
    pub fn n_columns(&self) -> usize {
        self.ordered.len() + self.unordered.len()
    }

    /// The nodes of each stratum.
    pub fn strata(&self) -> impl ExactSizeIterator<Item = Range<usize>> {
        self.stratum_starts.windows(2).map(|pair| pair[0] as usize..pair[1] as usize)
    }

    /// For each row of the row-major `matrix`, whether some node equals it in all the unordered columns.
    pub fn has_strata(&self, matrix: &[f64]) -> Vec<bool> {
        matrix.chunks_exact(self.n_columns()).map(|row| stratum_of(self, row).is_some()).collect()
    }

    pub(super) fn stratum_of_node(&self) -> Vec<u32> {
        self.strata().zip(0..).flat_map(|(nodes, stratum)| nodes.map(move |_| stratum)).collect()
    }

    #[inline]
    pub(crate) fn ranks_of(&self, node: u32) -> &[i32] {
        &self.ranks[node as usize * self.dimension()..][..self.dimension()]
    }

    /// Whether `lower` is at or below `upper`, of the same stratum.
    #[inline(always)]
    pub(crate) fn is_below(&self, lower: u32, upper: u32) -> bool {
        tiles::is_below(self.ranks_of(lower), self.ranks_of(upper))
    }

    pub(crate) fn heights(&self) -> &[u32] {
        self.heights
            .get_or_init(|| if self.dimension() == 2 { self.heights_by_second_rank() } else { self.mean_ranks() })
    }

    /// The distinct values in the caller's column at `position`, ascending.
    pub fn levels(&self, position: usize) -> Result<Vec<f64>> {
        let column = self.ordered.iter().chain(&self.unordered).find(|column| column.position == position);
        let column = column.ok_or(Error::Invalid("no such column"))?;
        let mut levels = memory::collect(column.levels.iter().map(|&level| column.orient(level)))?;
        if column.sign < 0.0 {
            levels.reverse();
        }
        Ok(levels)
    }

    /// The row-major matrix of the coordinates of `nodes`, in the caller's columns.
    pub fn coordinates(&self, nodes: &[u32]) -> Result<Vec<f64>> {
        require(nodes.iter().all(|&node| (node as usize) < self.n_nodes()), "no such node")?;
        let width = self.n_columns();
        memory::ensure(8 * width * nodes.len())?;
        let mut matrix = vec![0.0; nodes.len() * width];
        for (row, &node) in matrix.chunks_exact_mut(width).zip(nodes) {
            let stratum = self.stratum_starts.partition_point(|&start| start <= node) - 1;
            let shared = self.unordered.iter().zip(&self.stratum_ranks[stratum * self.unordered.len()..]);
            for (column, &rank) in self.ordered.iter().zip(self.ranks_of(node)).chain(shared) {
                row[column.position] = column.orient(column.levels[rank as usize]);
            }
        }
        Ok(matrix)
    }

    /// The same order as a graph of its covering pairs: the transitive reduction.
    ///
    /// Fails with [`Error::TooManyEdges`] as soon as it finds more than
    /// `max_edges`. There can be n²/4.
    ///
    /// ```
    /// use girp_core::{Runtime, order::{Direction, Points}};
    ///
    /// let (chain, runtime) = ([0.0, 0.0, 1.0, 1.0, 2.0, 2.0], Runtime::inline());
    /// let dag = Points::new(&chain, &[Direction::Rising; 2], &runtime)?.reduction(100, &runtime)?;
    /// assert_eq!(dag.row_edges()?, [0, 1, 1, 2]);
    /// # Ok::<(), girp_core::Error>(())
    /// ```
    pub fn reduction(&self, max_edges: usize, runtime: &Runtime) -> Result<Dag> {
        let covers = runtime.run(|workers| hasse::covers(self, max_edges, workers))?;
        Ok(Dag::from_parts(covers, self.node_of_row.clone()))
    }
}

/// Renumbers the rows by their present class and then by `column`. Returns the number of classes.
fn refine(class_of_row: &mut [u32], n_classes: usize, column: &[u32]) -> usize {
    let classes = group_by_key(class_of_row, n_classes);
    let mut members = Vec::new();
    let mut count = 0;
    for class in 0..n_classes {
        members.clear();
        members.extend(classes.of(class).iter().map(|&row| u64::from(column[row as usize]) << 32 | u64::from(row)));
        members.sort_unstable();
        for equal in members.chunk_by(|a, b| a >> 32 == b >> 32) {
            equal.iter().for_each(|&member| class_of_row[member as u32 as usize] = count);
            count += 1;
        }
    }
    count as usize
}
