//! Turns rows into samples: the independent observations, which a bag either learns from or leaves out.
//!
//! Equal rows are usually copies, and make one sample, since a bag must not be judged on a row that it has seen.
//! But a *coarse* table has so few possible rows that equal ones arise by chance. There each is an observation of its
//! own, and a count is divided into pieces again. Either way a frequency table gives the samples of its expanded rows.

use fastrand::Rng;

use super::settings::{FEW_ROWS, FILLED_GRID, WINDOW};
use crate::gam::{Data, effective_count};
use crate::loss::{Interval, Sample};
use crate::model::Shape;
use crate::order::{Adjacency, group_by_key, rank};
use crate::sum::normalizer;
use crate::{NONE, Result, Workers};

/// Exposure is cut into trials so short that the highest rate has an event in only one of so many.
const TRIALS_PER_EVENT: f64 = 64.0;

/// What a row's weight means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WeightType {
    /// Only the ratios of weights matter.
    Relative,
    /// It counts equal observations.
    Frequency,
    /// It counts trials, and the response is the share of them that were events.
    Trials,
    /// The response is a count of events divided by it.
    Exposure,
}

/// The samples, in random order.
pub(super) struct Samples {
    pub samples: Vec<Sample>,
    /// For each sample, the first of the equal rows that it comes from.
    pub rows: Vec<u32>,
    /// For each row, the first of those equal to it, or `NONE` if it has no weight.
    first_equal: Vec<u32>,
}

/// Equal observations.
struct Run {
    row: u32,
    total: Sample,
    count: f64,
    /// Whether they are equal by chance, and not copies.
    is_divisible: bool,
}

impl Samples {
    pub fn new(
        data: &Data,
        weight_type: WeightType,
        groups: Option<&[u32]>,
        rng: &mut Rng,
        workers: &Workers,
    ) -> Result<Self> {
        let mut sorted = data.sorted_rows(workers)?;
        let layout = Layout::new(data, weight_type, &data.copies(&sorted), workers)?;
        let group = |&row: &u32| groups.map(|groups| groups[row as usize]);
        sorted.chunk_by_mut(|&a, &b| data.compare(a, b).is_eq()).for_each(|rows| rows.sort_by_key(group));
        let copies: Vec<&[u32]> =
            sorted.chunk_by(|a, b| group(a) == group(b) && data.compare(*a, *b).is_eq()).collect();
        let mut first_equal = vec![NONE; data.y.len()];
        copies.iter().for_each(|rows| rows.iter().for_each(|&row| first_equal[row as usize] = rows[0]));

        let scale = normalizer(data.weights.iter().copied().fold(0.0, f64::max));
        let run_of = |(rows, total): (&&[u32], Sample)| {
            let heaviest = data.weights[rows[rows.len() - 1] as usize];
            let count = match weight_type {
                WeightType::Frequency => total.weight / scale,
                _ if rows.len() == 1 => 1.0,
                _ => {
                    effective_count(&rows.iter().map(|&row| data.weights[row as usize] / heaviest).collect::<Vec<_>>())
                }
            };
            Run { row: rows[0], total, count, is_divisible: layout.is_by_chance(total.y, count) }
        };
        let mut runs: Vec<Run> = copies.iter().zip(data.samples(&copies)).map(run_of).collect();
        open_piles(&mut runs, data, &layout);
        let mut may_be_repeated = runs.len() > FEW_ROWS || layout.has_neighbours;
        if layout.is_summary && matches!(weight_type, WeightType::Trials | WeightType::Exposure) {
            may_be_repeated = false;
            let highest = runs.iter().fold(0.0, |highest, run| run.total.y.max(highest));
            let event = if weight_type == WeightType::Trials { 1.0 } else { TRIALS_PER_EVENT * highest };
            runs = runs.iter().flat_map(|run| run.by_outcome(event, scale)).collect();
        }
        let mut pieces = divide(&runs, may_be_repeated, WINDOW.max(sorted.len()));
        rng.shuffle(&mut pieces);
        let (rows, samples) = pieces.into_iter().unzip();
        Ok(Self { samples, rows, first_equal })
    }

    /// The samples of each group that has any, given the group of each row.
    pub fn by_group(&self, groups: &[u32], workers: &Workers) -> Adjacency {
        let ranked = rank(&self.rows.iter().map(|&row| groups[row as usize].into()).collect::<Vec<_>>(), workers);
        group_by_key(&ranked.rank_of_row, ranked.levels.len())
    }

    /// For each row, the weighted mean of `amounts` over its samples. It is NaN if they have no weight.
    pub fn mean_by_row(&self, amounts: &[f64], weights: &[f64]) -> Vec<f64> {
        let mut sums = vec![(0.0, 0.0); self.first_equal.len()];
        for ((&row, amount), weight) in self.rows.iter().zip(amounts).zip(weights) {
            sums[row as usize].0 += weight * amount;
            sums[row as usize].1 += weight;
        }
        let mean = |&row: &u32| sums.get(row as usize).map_or(f64::NAN, |(sum, weight)| sum / weight);
        self.first_equal.iter().map(mean).collect()
    }
}

impl Run {
    /// The trials that had the response `event` and those that had 0, which together have this mean.
    fn by_outcome(&self, event: f64, scale: f64) -> impl Iterator<Item = Self> {
        let Sample { y, weight } = self.total;
        let part = move |(y, weight)| Self {
            row: self.row,
            total: Sample { y, weight },
            count: weight / scale * event,
            is_divisible: true,
        };
        [(0.0, weight * (1.0 - y / event)), (event, weight * y / event)].into_iter().filter(|p| p.1 > 0.0).map(part)
    }
}

/// Makes divisible the few runs that each outweigh all the usual ones, in Kish's count, and that lie at a cap.
///
/// Such a *pile* arises where a value is capped, or where none means no response. Whole, it would decide the validation.
/// An oversampled row is as heavy, but has ordinary values.
fn open_piles(runs: &mut [Run], data: &Data, layout: &Layout) {
    let mut counts: Vec<f64> = runs.iter().map(|run| run.count).collect();
    let least = *counts.select_nth_unstable_by(runs.len() / 2, f64::total_cmp).1 * (runs.len() as f64).sqrt();
    let mut piles: Vec<usize> = (0..runs.len()).filter(|&k| runs[k].count > least).collect();
    if piles.is_empty() || piles.len() > FEW_ROWS / 4 {
        return;
    }
    let mut keep_capped = |value_of: &dyn Fn(&Run) -> f64| {
        let Interval { low, high } = Interval::spanning(runs.iter().map(value_of));
        piles.retain(|&k| value_of(&runs[k]).is_nan() || [low, 0.0, high].contains(&value_of(&runs[k])));
    };
    keep_capped(&|run| data.y[run.row as usize]);
    for column in (0..data.shapes.len()).filter(|&column| data.shapes[column] != Shape::Category) {
        keep_capped(&|run| data.oriented(run.row, column));
    }
    piles.into_iter().for_each(|k| runs[k].is_divisible |= !is_among(&layout.oversampled_responses, runs[k].total.y));
}

/// One piece for each observation, or fewer and heavier ones if there would be more than `limit`.
fn divide(runs: &[Run], may_be_repeated: bool, limit: usize) -> Vec<(u32, Sample)> {
    let counts: Vec<usize> = runs.iter().map(|run| (run.count.round() as u32).max(1) as usize).collect();
    // Only repeating a whole table gives many counts a small common factor. A large one is a round number of trials.
    let factor = counts.iter().copied().fold(0, common_factor);
    let factor = if may_be_repeated && factor <= FEW_ROWS { factor } else { 1 };
    let most = if counts.iter().sum::<usize>() / factor <= limit { limit } else { limit.div_ceil(runs.len()) };
    let pieces_of = |(run, count): (&Run, usize)| {
        let n_pieces = if run.is_divisible { (count / factor).min(most) } else { 1 };
        std::iter::repeat_n((run.row, Sample { weight: run.total.weight / n_pieces as f64, ..run.total }), n_pieces)
    };
    runs.iter().zip(counts).flat_map(pieces_of).collect()
}

fn common_factor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { common_factor(b, a % b) }
}

/// How the distinct rows lie in the *cells* of the table, which are the distinct values of `X`.
#[derive(Default)]
struct Layout {
    /// Whether it is a full grid of few rows.
    is_small_grid: bool,
    /// Whether an ordered column has so many values that a cell's neighbours can stand in for it.
    has_neighbours: bool,
    /// The responses of more than one distinct row, ascending.
    shared_responses: Vec<f64>,
    /// Those of them whose rows have been oversampled.
    oversampled_responses: Vec<f64>,
    /// Whether equal rows arise by chance.
    is_coarse: bool,
    /// Whether each row sums up a cell that its neighbours could not stand in for.
    is_summary: bool,
}

impl Layout {
    fn new(data: &Data, weight_type: WeightType, copies: &[&[u32]], workers: &Workers) -> Result<Self> {
        let cells: Vec<&[&[u32]]> = copies.chunk_by(|a, b| data.compare_columns(a[0], b[0]).is_eq()).collect();
        if copies.iter().all(|rows| rows.len() == 1 && data.weights[rows[0] as usize] == 1.0) {
            return Ok(Self::default());
        }
        let count_levels = |values: Vec<f64>| rank(&values, workers).levels.len() as f64;
        let levels = workers.map((0..data.shapes.len()).collect(), |column| {
            // NaN counts as infinity, which no column holds.
            Ok(count_levels(cells.iter().map(|cell| data.oriented(cell[0][0], column).min(f64::INFINITY)).collect()))
        })?;
        let n_cells = cells.len() as f64;
        let tells_cells_apart = |shapes: &[Shape]| {
            data.shapes
                .iter()
                .zip(&levels)
                .any(|(shape, &count)| shapes.contains(shape) && count > FILLED_GRID * n_cells)
        };
        let is_curve = tells_cells_apart(&[Shape::Rising, Shape::Falling, Shape::Free]);
        let has_neighbours = is_curve && cells.len() > FEW_ROWS / 4;
        let is_grid = !(is_curve && cells.len() > FEW_ROWS) && n_cells >= FILLED_GRID * levels.iter().product::<f64>();
        let is_small_grid = is_grid && copies.len() <= FEW_ROWS && !has_neighbours;
        // Copies agree with the rest of their cell, and observations that meet by chance often do not.
        let count = |&row: &u32| if weight_type == WeightType::Frequency { data.weights[row as usize] } else { 1.0 };
        let size_of = |cell: &[&[u32]]| cell.iter().copied().flatten().map(count).sum::<f64>();
        let vote = |cell: &&[&[u32]]| match size_of(cell) {
            size if cell.len() > 1 => size,
            size if size > 1.0 => -size,
            _ => 0.0,
        };
        let is_mixed = cells.iter().map(vote).sum::<f64>() > 0.0;
        let has_row_per_cell = n_cells > FILLED_GRID * copies.len() as f64;
        // For each distinct row: its response, its count and that of its cell.
        let mut counts = Vec::with_capacity(copies.len());
        for cell in &cells {
            let size = size_of(cell);
            counts.extend(cell.iter().map(|&rows| [data.y[rows[0] as usize] + 0.0, size_of(&[rows]), size]));
        }
        workers.sort_by(&mut counts, |a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        let total: f64 = counts.iter().map(|row| row[1]).sum();
        let shared = || counts.chunk_by(|a, b| a[0] == b[0]).filter(|rows| rows.len() > 1);
        // By chance, a response that most cells lack would not outnumber their rows wherever it does occur.
        let is_oversampled = |rows: &&[[f64; 3]]| {
            let (n_lacking, elsewhere) =
                (n_cells - rows.len() as f64, total - rows.iter().map(|row| row[2]).sum::<f64>());
            2 * rows.len() < cells.len() && rows[(rows.len() - 1) / 2][1] > 2.0 * elsewhere / n_lacking
        };
        Ok(Self {
            is_small_grid,
            has_neighbours,
            shared_responses: shared().map(|rows| rows[0][0]).collect(),
            oversampled_responses: shared().filter(is_oversampled).map(|rows| rows[0][0]).collect(),
            is_coarse: is_grid || is_mixed,
            is_summary: is_small_grid || has_row_per_cell && (is_grid || tells_cells_apart(&[Shape::Category])),
        })
    }

    /// Whether `count` equal rows with the response `y` are independent observations, and not copies.
    fn is_by_chance(&self, y: f64, count: f64) -> bool {
        // A response that no other cell has is not repeated by chance, unless very often.
        let is_common = count > FEW_ROWS as f64 || is_among(&self.shared_responses, y);
        self.is_small_grid || self.is_coarse && is_common && !is_among(&self.oversampled_responses, y)
    }
}

fn is_among(ascending: &[f64], y: f64) -> bool {
    ascending.binary_search_by(|other| other.total_cmp(&y)).is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::testing::{Table, with_workers};
    use crate::model::Shape::*;

    fn samples(table: &Table, weight_type: WeightType) -> Vec<(f64, f64, f64)> {
        let found =
            with_workers(|workers| Samples::new(&table.data(), weight_type, None, &mut Rng::with_seed(0), workers));
        let total: f64 = found.samples.iter().map(|sample| sample.weight).sum();
        let describe =
            |(&row, sample): (&u32, &Sample)| (table.data().oriented(row, 0), sample.y, sample.weight / total);
        found.rows.iter().zip(&found.samples).map(describe).collect()
    }

    fn line(x: &[f64], y: &[f64], weights: &[f64]) -> Table {
        Table { matrix: x.to_vec(), shapes: vec![Rising], y: y.to_vec(), weights: weights.to_vec() }
    }

    #[test]
    fn rows_counts_and_shares_give_the_same_samples() {
        let rows =
            line(&[0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0], &[0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 1.0], &[1.0; 8]);
        let counts = line(&[0.0, 0.0, 1.0, 1.0], &[0.0, 1.0, 0.0, 1.0], &[3.0, 1.0, 1.0, 3.0]);
        let expected = samples(&rows, WeightType::Frequency);
        assert_eq!(expected.len(), 8);
        assert_eq!(samples(&counts, WeightType::Frequency), expected);
        assert_eq!(samples(&line(&[0.0, 1.0], &[0.25, 0.75], &[4.0; 2]), WeightType::Trials), expected);
        assert_eq!(samples(&counts, WeightType::Relative).len(), 4);
    }

    #[test]
    fn copies_make_one_sample() {
        let once = Table::random(200, &[Free, Category], 1.0, |_| 0.0);
        let (matrix, y, shapes) = (once.matrix.repeat(3), once.y.repeat(3), once.shapes.clone());
        let thrice = Table { matrix, y, shapes, weights: vec![1.0; 600] };
        assert_eq!(samples(&thrice, WeightType::Frequency), samples(&once, WeightType::Frequency));
    }
}
