//! The fitted chances of every node at every threshold, in about a byte each, or far less on a line.

use std::ops::Range;

use crate::error::require;
use crate::{Error, Result, Workers, memory};

/// The chances at one threshold. They take few values, and nodes that are near in number mostly share one.
#[derive(Clone)]
pub(super) struct Column {
    /// The distinct chances, ascending.
    pub levels: Vec<f64>,
    /// For each run of nodes with one chance, the change in its level; and its length, if that is more than 1.
    runs: Vec<u8>,
}

impl Column {
    pub fn of_values(chances: &[f64]) -> Self {
        Self::of_runs(&chances.chunk_by(f64::eq).map(|run| (run[0], run.len())).collect::<Vec<_>>())
    }

    /// Takes the chance and the length of each run.
    pub fn of_runs(runs: &[(f64, usize)]) -> Self {
        let mut bits: Vec<u64> = runs.iter().map(|&(chance, _)| (chance + 0.0).to_bits()).collect();
        bits.sort_unstable();
        bits.dedup();
        let (levels, mut bytes, mut last): (Vec<_>, _, _) = (bits.into_iter().map(f64::from_bits).collect(), vec![], 0);
        for &(chance, length) in runs {
            let level = levels.partition_point(|&level| level < chance);
            push_number(
                &mut bytes,
                level.abs_diff(last) << 2 | usize::from(level < last) << 1 | usize::from(length > 1),
            );
            if length > 1 {
                push_number(&mut bytes, length);
            }
            last = level;
        }
        Self { levels, runs: bytes }
    }

    /// The level and the nodes of each run.
    pub fn runs(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let (mut bytes, mut run) = (&self.runs[..], (0, 0..0));
        std::iter::from_fn(move || {
            run = next_run(&mut bytes, &run)?;
            Some(run.clone())
        })
    }

    /// The chances of some `nodes`, which ascend.
    pub fn at(&self, nodes: impl Iterator<Item = usize>) -> impl Iterator<Item = f64> {
        let (mut runs, mut run) = (self.runs(), (0, 0..0));
        nodes.map(move |node| {
            while run.1.end <= node
                && let Some(next) = runs.next()
            {
                run = next;
            }
            self.levels[run.0]
        })
    }
}

/// Seven bits to a byte, the lowest first. The high bit says that more follow.
fn push_number(bytes: &mut Vec<u8>, mut number: usize) {
    while number >= 128 {
        bytes.push(number as u8 | 128);
        number >>= 7;
    }
    bytes.push(number as u8);
}

fn take_number(bytes: &mut &[u8]) -> Option<usize> {
    let len = bytes.iter().take(5).position(|&byte| byte < 128)? + 1;
    Some(bytes.split_off(..len)?.iter().rev().fold(0, |number, &byte| number << 7 | usize::from(byte & 127)))
}

fn next_run(bytes: &mut &[u8], (level, nodes): &(usize, Range<usize>)) -> Option<(usize, Range<usize>)> {
    let word = take_number(bytes)?;
    let level = if word & 2 == 0 { level + (word >> 2) } else { level.checked_sub(word >> 2)? };
    Some((level, nodes.end..nodes.end + if word & 1 == 0 { 1 } else { take_number(bytes)? }))
}

/// For each threshold, the chance of each node that its response is at most that.
pub struct Chances {
    pub(super) columns: Vec<Column>,
    pub(super) n_nodes: usize,
}

impl Chances {
    /// Takes a row of `n_thresholds` chances for each node.
    pub fn of_matrix(matrix: &[f64], n_thresholds: usize) -> Result<Self> {
        require(!matrix.is_empty() && matrix.len().is_multiple_of(n_thresholds), "each node needs its chances")?;
        require(matrix.iter().all(|chance| (0.0..=1.0).contains(chance)), "a chance is not between 0 and 1")?;
        let column =
            |k: usize| Column::of_values(&matrix[k..].iter().step_by(n_thresholds).copied().collect::<Vec<_>>());
        Ok(Self { columns: (0..n_thresholds).map(column).collect(), n_nodes: matrix.len() / n_thresholds })
    }

    /// The number of levels at each threshold; then all the levels, and all the runs, end to end.
    pub fn to_arrays(&self) -> (Vec<u32>, Vec<f64>, Vec<u8>) {
        let columns = self.columns.iter();
        (
            columns.clone().map(|column| column.levels.len() as u32).collect(),
            columns.clone().flat_map(|column| &column.levels).copied().collect(),
            columns.flat_map(|column| &column.runs).copied().collect(),
        )
    }

    /// Reads and checks what [`Chances::to_arrays`] gave.
    pub fn of_arrays(
        n_levels: &[u32],
        mut levels: &[f64],
        mut runs: &[u8],
        n_nodes: usize,
        workers: &Workers,
    ) -> Result<Self> {
        require(levels.iter().all(|chance| (0.0..=1.0).contains(chance)), "a chance is not between 0 and 1")?;
        let mut column = |&count: &u32| {
            let levels = levels.split_off(..count as usize).filter(|levels| levels.is_sorted())?;
            let (mut rest, mut run) = (runs, (0, 0..0));
            while run.1.end < n_nodes {
                run =
                    next_run(&mut rest, &run).filter(|(level, nodes)| *level < levels.len() && nodes.end <= n_nodes)?;
            }
            Some(Column { levels: levels.to_vec(), runs: runs.split_off(..runs.len() - rest.len())?.to_vec() })
        };
        let columns: Result<_> = n_levels.iter().map(|count| workers.check().map(|()| column(count))).collect();
        match columns? {
            Some(columns) if levels.len() + runs.len() == 0 => Ok(Self { columns, n_nodes }),
            _ => Err(Error::Invalid("the chances do not match the points")),
        }
    }

    /// The same with node `k` standing for the present node `sources[k]`.
    pub fn renumbered(self, sources: &[u32], workers: &Workers) -> Result<Self> {
        require(sources.len() == self.n_nodes, "the chances do not match the points")?;
        require(sources.iter().all(|&node| (node as usize) < self.n_nodes), "no such node")?;
        if sources.iter().copied().eq(0..self.n_nodes as u32) {
            return Ok(self);
        }
        memory::ensure(self.n_nodes.saturating_mul(4 * self.columns.len() + 48))?;
        let renumbered = |column: &Column| {
            let chances: Vec<f64> = column.at(0..self.n_nodes).collect();
            Ok(Column::of_values(&sources.iter().map(|&node| chances[node as usize]).collect::<Vec<_>>()))
        };
        Ok(Self { columns: workers.map(self.columns.iter().collect(), renumbered)?, ..self })
    }

    /// Keeps only the nodes at the ends of runs, which are all that a line needs. Returns their old numbers.
    pub fn keep_ends(&mut self) -> Vec<u32> {
        let mut is_end = vec![false; self.n_nodes];
        for (_, nodes) in self.columns.iter().flat_map(Column::runs) {
            (is_end[nodes.start], is_end[nodes.end - 1]) = (true, true);
        }
        let ends: Vec<u32> = (0..self.n_nodes as u32).filter(|&node| is_end[node as usize]).collect();
        let n_before = |node: usize| ends.partition_point(|&end| (end as usize) < node);
        for column in &mut self.columns {
            let run = |(level, nodes): (usize, Range<usize>)| {
                (column.levels[level], n_before(nodes.end) - n_before(nodes.start))
            };
            *column = Column::of_runs(&column.runs().map(run).collect::<Vec<_>>());
        }
        self.n_nodes = ends.len();
        ends
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chances_survive_being_packed_and_damage_is_noticed() {
        let mut rng = fastrand::Rng::with_seed(0);
        let matrix: Vec<f64> =
            (0..6000).map(|k| if k < 2000 { 1.0 } else { f64::from(rng.u16(..900)) / 900.0 }).collect();
        let (n_levels, levels, runs) = Chances::of_matrix(&matrix, 2).unwrap().to_arrays();
        let chances = Chances::of_arrays(&n_levels, &levels, &runs, 3000, &Workers::default()).unwrap();
        assert!(chances.columns[1].at(0..3000).eq(matrix[1..].iter().step_by(2).copied()));
        assert!(Chances::of_arrays(&n_levels, &levels, &runs[1..], 3000, &Workers::default()).is_err());
        assert!(Chances::of_arrays(&n_levels, &levels, &runs, 2999, &Workers::default()).is_err());
    }
}
