//! A distribution around an *index*, which is an ensemble's prediction of the mean.

use super::bands::{Bands, LARGEST, must_rise, spread_columns, spread_shapes};
use super::calibration::{Residuals, calibrate, count_independent};
use super::chances::Chances;
use super::exact::fit_classes;
use super::thresholds::choose_thresholds;
use crate::boost::{Bagging, Findings, fit_ensemble};
use crate::loss::{Interval, Objective, Squared};
use crate::model::{Ensemble, Shape};
use crate::observations::{Data, Observations};
use crate::order::{Direction, Points};
use crate::{Result, Runtime, Samples};

/// With more distinct responses, bands score as well as a fit of each class, and their spread can follow other columns.
const MAX_CLASSES: f64 = 12.0;

/// What is asked of a fit by an index.
pub struct IndexOptions<'a> {
    /// That of the index.
    pub bagging: &'a Bagging,
    /// At least 2.
    pub max_thresholds: usize,
    /// Whether the responses number ordered categories.
    pub are_categories: bool,
}

/// An index, and the distribution around it.
pub struct Indexed {
    /// It predicts the index.
    pub ensemble: Ensemble,
    /// What its fit found out.
    pub findings: Findings,
    /// Ascending responses, of which the last has the chance 1.
    pub thresholds: Vec<f64>,
    /// The distribution.
    pub around: Around,
}

/// How a response scatters, given its index.
pub enum Around {
    /// For few distinct responses, each with many rows. Residuals would blur them.
    Classes {
        /// Ascending.
        indexes: Vec<f64>,
        /// For each of those.
        chances: Chances,
    },
    /// For any others.
    Bands(Box<Bands>),
}

/// Fits an ensemble, and then the distribution of the responses around its predictions out of bag.
pub fn fit_by_index(observations: Observations, options: IndexOptions, runtime: &Runtime) -> Result<Indexed> {
    let fitted = fit_ensemble(observations, Objective::Native(&Squared), options.bagging, runtime)?;
    let Data { y, weights, shapes, .. } = observations.data;
    let responses = Samples::new(&vec![0; y.len()], 1, y, weights, runtime)?.merged;
    let mut thresholds = choose_thresholds(&responses, options.max_thresholds.max(2));

    // A constant ensemble has left no rows out, and has no need to.
    let is_constant = !fitted.is_left_out.contains(&true);
    let rows: Vec<usize> =
        (0..y.len()).filter(|&k| weights[k] > 0.0 && (is_constant || fitted.is_left_out[k])).collect();
    let subset = Subset::new(observations, &rows);
    let (held_out, fits) = (subset.observations(shapes), pick(&fitted.out_of_bag, &rows));
    let indexes = mean_by_cell(held_out.data, &fits, runtime)?;
    let fits = without_extremes(&fitted.model, held_out, fits, runtime)?;
    let residuals: Vec<f64> = subset.y.iter().zip(fits).map(|(y, fit)| y - fit).collect();
    let line = Data { matrix: &indexes, shapes: &[Shape::Free], y: &residuals, ..held_out.data };
    let count = count_independent(Observations { data: line, ..held_out }, runtime)?;

    let around = if options.are_categories || responses.len() as f64 <= count.sqrt().clamp(2.0, MAX_CLASSES) {
        classes(Data { y: &subset.y, ..line }, &thresholds, count, runtime)?
    } else {
        let (matrix, of_spread) = (spread_columns(&indexes, &subset.matrix, shapes)?, spread_shapes(shapes));
        let data = Data { matrix: &matrix, shapes: &of_spread, ..held_out.data };
        let residuals = Residuals { values: &residuals, count };
        let bands =
            calibrate(Observations { data, ..held_out }, residuals, options.bagging.seed, must_rise(shapes), runtime)?;
        let last = thresholds.len() - 1;
        thresholds[last] = thresholds[last].max(bands.highest());
        Around::Bands(bands.into())
    };
    Ok(Indexed { ensemble: fitted.model, findings: fitted.findings, thresholds, around })
}

/// The only column of `line` is the index, and its rows stand for `count` observations.
fn classes(line: Data, thresholds: &[f64], count: f64, runtime: &Runtime) -> Result<Around> {
    let points = Points::new(line.matrix, &[Direction::Rising], runtime)?;
    let places: Vec<f64> = line.y.iter().map(|y| thresholds.partition_point(|other| other < y) as f64).collect();
    let rows = runtime.run(|workers| line.sorted_rows(workers))?;
    let unit = rows.iter().map(|&row| line.weights[row as usize] / count).sum::<f64>().min(LARGEST);
    let mut chances = fit_classes(&points, &places, line.weights, thresholds.len(), unit, runtime)?;
    Ok(Around::Classes { indexes: points.coordinates(&chances.keep_ends())?, chances })
}

/// Some rows of the observations.
struct Subset {
    matrix: Vec<f64>,
    y: Vec<f64>,
    weights: Vec<f64>,
    counts: Vec<f64>,
    groups: Option<Vec<u32>>,
}

impl Subset {
    fn new(Observations { data, counts, groups, .. }: Observations, rows: &[usize]) -> Self {
        Self {
            matrix: rows.iter().flat_map(|&row| data.row(row)).copied().collect(),
            y: pick(data.y, rows),
            weights: pick(data.weights, rows),
            counts: pick(counts, rows),
            groups: groups.map(|groups| pick(groups, rows)),
        }
    }

    fn observations<'a>(&'a self, shapes: &'a [Shape]) -> Observations<'a> {
        let data = Data { matrix: &self.matrix, shapes, y: &self.y, weights: &self.weights, offsets: None };
        Observations { data, counts: &self.counts, summary_of: None, groups: self.groups.as_deref() }
    }
}

fn pick<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
    rows.iter().map(|&row| values[row]).collect()
}

/// For each row, the weighted mean of the `fits` of the rows with the same columns.
///
/// Their slight differences come from the responses left out, and would sort those responses by chance.
fn mean_by_cell(data: Data, fits: &[f64], runtime: &Runtime) -> Result<Vec<f64>> {
    let (rows, mut means) = (runtime.run(|workers| data.sorted_rows(workers))?, fits.to_vec());
    for cell in rows.chunk_by(|&a, &b| data.compare_columns(a, b).is_eq()) {
        let total: f64 = cell.iter().map(|&row| data.weights[row as usize]).sum();
        let first = fits[cell[0] as usize];
        let excess = |&row: &u32| data.weights[row as usize] / total * (fits[row as usize] - first);
        let mean = first + cell.iter().map(excess).sum::<f64>();
        cell.iter().for_each(|&row| means[row as usize] = mean);
    }
    Ok(means)
}

/// The `fits` as they would be if no observation's own values had stretched the range of a column or of the response.
///
/// The ensemble is level beyond those ranges. A new row may lie there, so its error must be among the residuals.
fn without_extremes(
    ensemble: &Ensemble,
    Observations { data, counts, .. }: Observations,
    mut fits: Vec<f64>,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let range_of = |(column, &shape): (usize, &Shape)| match shape {
        Shape::Category => Interval::ALL,
        _ => inner_range((0..fits.len()).map(|row| data.row(row)[column]), counts),
    };
    let ranges: Vec<Interval> = data.shapes.iter().enumerate().map(range_of).collect();
    let is_beyond = |(&x, range): (&f64, &Interval)| x < range.low || x > range.high;
    let extreme: Vec<usize> = (0..fits.len()).filter(|&row| data.row(row).iter().zip(&ranges).any(is_beyond)).collect();
    let outer: Vec<f64> = extreme.iter().flat_map(|&row| data.row(row)).copied().collect();
    let inner: Vec<f64> = outer.iter().zip(ranges.iter().cycle()).map(|(x, to)| x.clamp(to.low, to.high)).collect();
    let (outer, inner) = (ensemble.predict(&outer, runtime)?, ensemble.predict(&inner, runtime)?);
    extreme.iter().enumerate().for_each(|(k, &row)| fits[row] += inner[k] - outer[k]);

    let range = inner_range(data.y.iter().copied(), counts);
    for (fit, &y) in fits.iter_mut().zip(data.y) {
        if y < range.low {
            *fit = fit.max(range.low);
        } else if y > range.high {
            *fit = fit.min(range.high);
        }
    }
    Ok(fits)
}

/// The range of the `values` without one observation at each end, if that leaves any.
fn inner_range(values: impl Iterator<Item = f64>, counts: &[f64]) -> Interval {
    let mut known: Vec<(f64, f64)> = values.zip(counts.iter().copied()).filter(|(value, _)| !value.is_nan()).collect();
    known.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    match (second_observation(known.iter()), second_observation(known.iter().rev())) {
        (Some(low), Some(high)) if low <= high => Interval { low, high },
        _ => Interval::ALL,
    }
}

/// Given values with their counts, from one end. Counts may be fractions, so they are rounded.
fn second_observation<'a>(mut counted: impl Iterator<Item = &'a (f64, f64)>) -> Option<f64> {
    let mut passed = 0.0;
    counted.find_map(|&(value, count)| {
        passed += count;
        (passed.round() >= 2.0).then_some(value)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_extreme_is_one_observation_however_many_rows_it_has() {
        let values = || [9.0, 1.0, 1.0, f64::NAN, 4.0, 5.0].into_iter();
        assert_eq!(inner_range(values(), &[1.0; 6]), Interval { low: 1.0, high: 5.0 });
        assert_eq!(inner_range(values(), &[2.0, 0.5, 0.5, 1.0, 1.0, 1.0]), Interval { low: 4.0, high: 9.0 });
        assert_eq!(inner_range(values().take(2), &[1.0; 2]), Interval::ALL);
    }
}
