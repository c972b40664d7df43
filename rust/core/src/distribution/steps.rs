//! Predicts distribution functions between the training points of an exact fit.

use std::sync::Arc;

use super::chances::{Chances, Column};
use super::forecast::{Forecast, Form, Question};
use super::is_line;
use crate::error::require;
use crate::model::locate;
use crate::order::{Neighbours, Points};
use crate::{Result, Runtime, Workers, memory};

/// A thread takes this many rows at a time, unless their chances would be more than `BATCH_CHANCES`.
const BATCH: usize = 128;
const BATCH_CHANCES: usize = 1 << 19;

/// A distribution function that jumps at the thresholds, for every point of the space.
pub struct Steps {
    points: Arc<Points>,
    thresholds: Vec<f64>,
    chances: Chances,
    search: Search,
}

enum Search {
    /// The nodes' values times `sign`, ascending.
    Line { values: Vec<f64>, sign: f64 },
    /// `levels` holds a row for each node, of its level at each threshold.
    Space { neighbours: Box<Neighbours>, levels: Vec<u32> },
}

impl Steps {
    /// Takes the result of [`fit`](super::fit) on these `points`.
    pub fn new(points: Arc<Points>, thresholds: Vec<f64>, chances: Chances, workers: &Workers) -> Result<Self> {
        let (n_nodes, columns) = (points.n_nodes(), &chances.columns);
        require(
            chances.n_nodes == n_nodes && columns.len() == thresholds.len(),
            "the chances do not match the points",
        )?;
        require(columns.last().is_some_and(|last| last.levels == [1.0]), "the chances do not end on 1")?;
        let is_finite = (thresholds[thresholds.len() - 1] - thresholds[0]).is_finite();
        require(is_finite && thresholds.is_sorted_by(|a, b| a < b), "the thresholds do not ascend")?;
        let search = if is_line(&points) {
            let values = points.coordinates(&Vec::from_iter(0..n_nodes as u32))?;
            let sign = if values.first() > values.last() { -1.0 } else { 1.0 };
            Search::Line { values: values.iter().map(|x| sign * x).collect(), sign }
        } else {
            memory::ensure(n_nodes.saturating_mul(4 * columns.len()))?;
            // Zeroed pages cost nothing until they are written.
            let mut levels = vec![0; n_nodes * columns.len()];
            // A few thresholds at a time fill whole lines of the cache.
            for (columns, first) in columns.chunks(16).zip((0..).step_by(16)) {
                let by_node = |column: &Column| {
                    column.runs().flat_map(|(level, nodes)| nodes.map(move |_| level as u32)).collect()
                };
                let decoded: Vec<Vec<u32>> = columns.iter().map(by_node).collect();
                for (node, row) in levels.chunks_mut(thresholds.len()).enumerate() {
                    workers.check()?;
                    row[first..].iter_mut().zip(&decoded).for_each(|(level, column)| *level = column[node]);
                }
            }
            Search::Space { neighbours: Neighbours::new(points.clone())?.into(), levels }
        };
        Ok(Self { points, thresholds, chances, search })
    }

    /// The chances at the training points.
    pub fn chances(&self) -> &Chances {
        &self.chances
    }

    /// Fails if a chance rises on the way up. Predictions would then not be monotone.
    pub fn check_order(&self, runtime: &Runtime) -> Result<()> {
        let is_ordered = match &self.search {
            Search::Line { .. } => {
                self.chances.columns.iter().all(|column| column.runs().is_sorted_by(|a, b| a.0 >= b.0))
            }
            Search::Space { neighbours, levels } => {
                let row = |node: usize| &levels[node * self.thresholds.len()..][..self.thresholds.len()];
                let falls = |low: usize, high: u32| {
                    row(low).iter().zip(row(high as usize)).fold(true, |all, (a, b)| all & (a >= b))
                };
                let holds = |node: usize| neighbours.just_above(node).into_iter().all(|above| falls(node, above));
                let n_nodes = self.points.n_nodes();
                !runtime
                    .run(|workers| workers.map_ranges(n_nodes, BATCH, |mut nodes| Ok(nodes.all(holds))))?
                    .contains(&false)
            }
        };
        require(is_ordered, "the chances do not keep to the order of the points")
    }

    /// The answers for each row, end to end. With one ordered column the chances are interpolated, and otherwise they
    /// lie halfway between what the points below and the points above allow.
    ///
    /// `ends` holds two row-major matrices: the highest and the lowest that each point may be.
    pub fn ask(&self, question: Question, ends: [&[f64]; 2], runtime: &Runtime) -> Result<Vec<f64>> {
        let (n_columns, n_thresholds, width) = (self.points.n_columns(), self.thresholds.len(), question.width());
        let (n_rows, size) = (ends[0].len() / n_columns, (BATCH_CHANCES / n_thresholds).clamp(1, BATCH));
        require(
            ends.iter().all(|end| end.len() == n_rows * n_columns) && question.suits(n_rows),
            "X has the wrong shape",
        )?;
        let mut answers = memory::collect(std::iter::repeat_n(0.0, n_rows.saturating_mul(width)))?;
        runtime.run(|workers| {
            workers.map(answers.chunks_mut(size * width).zip((0..).step_by(size)).collect(), |(answers, first)| {
                let ends = ends.map(|end| &end[first * n_columns..][..answers.len() / width * n_columns]);
                let mut chances = self.chances_at(ends, workers)?;
                for ((chances, answers), row) in
                    chances.chunks_mut(n_thresholds).zip(answers.chunks_mut(width)).zip(first..)
                {
                    // Rounding must not make a chance fall from one threshold to the next.
                    (1..n_thresholds).for_each(|k| chances[k] = chances[k].max(chances[k - 1]));
                    question.answer(row, Forecast { values: &self.thresholds, chances, form: Form::Jumps }, answers);
                }
                Ok(())
            })
        })?;
        Ok(answers)
    }

    fn chances_at(&self, [highest, lowest]: [&[f64]; 2], workers: &Workers) -> Result<Vec<f64>> {
        let columns = &self.chances.columns;
        let (neighbours, levels) = match &self.search {
            Search::Line { values, sign } => return Ok(self.interpolate(values, *sign, highest, lowest)),
            Search::Space { neighbours, levels } => (neighbours, levels),
        };
        let (row, mut chances) = (|node: &u32| &levels[*node as usize * columns.len()..], Vec::new());
        for (below, above) in
            neighbours.nearest(0, highest, workers)?.iter().zip(&neighbours.nearest(1, lowest, workers)?)
        {
            // The highest chance at each threshold, and the lowest, stand in where no point is below, or above.
            let mut most: Vec<u32> = columns.iter().map(|column| column.levels.len() as u32 - 1).collect();
            let mut least = vec![0; columns.len()];
            below
                .iter()
                .for_each(|node| most.iter_mut().zip(row(node)).for_each(|(most, &own)| *most = own.min(*most)));
            above
                .iter()
                .for_each(|node| least.iter_mut().zip(row(node)).for_each(|(least, &own)| *least = own.max(*least)));
            let limits = columns.iter().zip(most).zip(least);
            chances.extend(
                limits.map(|((column, most), least)| {
                    column.levels[most as usize].midpoint(column.levels[least as usize])
                }),
            );
        }
        Ok(chances)
    }

    fn interpolate(&self, values: &[f64], sign: f64, highest: &[f64], lowest: &[f64]) -> Vec<f64> {
        // For each row the node below it, then the one above; and the same list in the order of the nodes.
        let (mut nodes, mut shares) = (Vec::new(), Vec::new());
        for (high, low) in highest.iter().zip(lowest) {
            let below = values.partition_point(|&x| x <= sign * high).max(1) - 1;
            let above = values.partition_point(|&x| x < sign * low).min(values.len() - 1);
            shares.push(if below < above { locate(&values[below..][..2], sign * high).1 } else { 0.0 });
            nodes.extend([below, above]);
        }
        let mut order = Vec::from_iter(0..nodes.len());
        order.sort_unstable_by_key(|&k| nodes[k]);
        let n_thresholds = self.thresholds.len();
        let (mut limits, mut chances) = (vec![0.0; nodes.len()], vec![0.0; shares.len() * n_thresholds]);
        for (threshold, column) in self.chances.columns.iter().enumerate() {
            order.iter().zip(column.at(order.iter().map(|&k| nodes[k]))).for_each(|(&k, chance)| limits[k] = chance);
            let cells = chances[threshold..].iter_mut().step_by(n_thresholds);
            for ((chance, &[most, least]), along) in cells.zip(limits.as_chunks().0).zip(&shares) {
                *chance = (most + along * (least - most)).max(least).min(most);
            }
        }
        chances
    }
}
