//! Deals the responses out afresh within a stratum, as they might have fallen if nothing depended on the coordinates.

use fastrand::Rng;
use statrs::function::gamma::ln_gamma;

use crate::loss::Sample;
use crate::observations::EventUnit;
use crate::{Result, Workers};

/// A precision counts as at least this fraction of the highest, so that no root is zero.
const NEGLIGIBLE: f64 = 1e-18;

/// What is moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shuffle {
    /// Whole rows, each with its weight.
    Rows,
    /// Single trials or events. A response is a count of events over its weight.
    Events(EventUnit),
    /// Single observations of a frequency table. A weight counts them.
    Observations,
    /// Distances from the mean, in standard errors. A weight is a precision, and stays in its place.
    Residuals,
}

/// Samples, in the order of their nodes.
#[derive(Default)]
pub(super) struct Rows {
    pub nodes: Vec<u32>,
    pub samples: Vec<Sample>,
}

impl Rows {
    /// Returns the new samples.
    fn append(&mut self, nodes: &[u32], samples: &[Sample]) -> &mut [Sample] {
        let first = self.samples.len();
        self.nodes.extend_from_slice(nodes);
        self.samples.extend_from_slice(samples);
        &mut self.samples[first..]
    }
}

impl Shuffle {
    /// Appends the `samples` of one stratum, which lie at these `nodes`, to `rows` as they fall anew.
    pub(super) fn apply(
        self,
        nodes: &[u32],
        samples: &[Sample],
        rows: &mut Rows,
        rng: &mut Rng,
        workers: &Workers,
    ) -> Result<()> {
        match self {
            Self::Rows => rng.shuffle(rows.append(nodes, samples)),
            Self::Residuals => shuffle_residuals(rows.append(nodes, samples), rng),
            Self::Events(unit) => shuffle_events(unit, rows.append(nodes, samples), rng),
            // Where each row is one observation, this is the same shuffle and far quicker.
            Self::Observations if are_single(samples) => {
                rng.shuffle(rows.append(nodes, samples));
            }
            Self::Observations => deal_observations(tabulate(samples), &cells(nodes, samples), rows, rng, workers)?,
        }
        Ok(())
    }

    /// The most samples that a shuffle of one stratum gives.
    pub(super) fn most_samples(self, nodes: &[u32], samples: &[Sample]) -> usize {
        if self != Self::Observations || are_single(samples) {
            return samples.len();
        }
        let n_responses = tabulate(samples).len();
        cells(nodes, samples).iter().map(|cell| n_responses.min(cell.weight as usize)).sum()
    }

    /// The logarithm of the number of ways to divide what is moved among the nodes of one stratum.
    pub(super) fn log_arrangements(self, nodes: &[u32], samples: &[Sample]) -> f64 {
        let sizes: Vec<f64> = match self {
            Self::Rows | Self::Residuals => nodes.chunk_by(u32::eq).map(|rows| rows.len() as f64).collect(),
            Self::Observations | Self::Events(EventUnit::Trials) => {
                cells(nodes, samples).iter().map(|cell| cell.weight).collect()
            }
            // Exposure can be divided without end.
            Self::Events(EventUnit::Exposure) => return if nodes.len() > 1 { f64::INFINITY } else { 0.0 },
        };
        let log_factorial = |count: f64| ln_gamma(count + 1.0);
        log_factorial(sizes.iter().sum()) - sizes.into_iter().map(log_factorial).sum::<f64>()
    }
}

fn are_single(samples: &[Sample]) -> bool {
    samples.iter().all(|sample| sample.weight == 1.0)
}

/// A node, with the weight of its samples.
struct Cell {
    node: u32,
    weight: f64,
}

fn cells(nodes: &[u32], samples: &[Sample]) -> Vec<Cell> {
    let mut weights = samples.iter().map(|sample| sample.weight);
    let cell = |rows: &[u32]| Cell { node: rows[0], weight: weights.by_ref().take(rows.len()).sum() };
    nodes.chunk_by(u32::eq).map(cell).collect()
}

/// Each distinct response with its total weight.
fn tabulate(samples: &[Sample]) -> Vec<Sample> {
    let mut sorted = samples.to_vec();
    sorted.sort_unstable_by(|a, b| a.y.total_cmp(&b.y));
    let merge = |equal: &[Sample]| Sample { y: equal[0].y, weight: equal.iter().map(|sample| sample.weight).sum() };
    sorted.chunk_by(|a, b| a.y == b.y).map(merge).collect()
}

/// Fills the `cells` from an `urn` of observations. Halving keeps the work near the size of the resulting table.
fn deal_observations(
    urn: Vec<Sample>,
    cells: &[Cell],
    rows: &mut Rows,
    rng: &mut Rng,
    workers: &Workers,
) -> Result<()> {
    if let [cell] = cells {
        rows.samples.extend(urn);
        rows.nodes.resize(rows.samples.len(), cell.node);
        return Ok(());
    }
    workers.check()?;
    let (first, second) = cells.split_at(cells.len() / 2);
    let counts: Vec<f64> = urn.iter().map(|sample| sample.weight).collect();
    let drawn = EventUnit::Trials.deal(first.iter().map(|cell| cell.weight).sum(), &counts, rng);
    let left = counts.iter().zip(&drawn).map(|(count, drawn)| count - drawn).collect();
    for (half, counts) in [(first, drawn), (second, left)] {
        let samples = urn.iter().zip(counts).map(|(sample, weight)| Sample { y: sample.y, weight });
        deal_observations(samples.filter(|sample| sample.weight > 0.0).collect(), half, rows, rng, workers)?;
    }
    Ok(())
}

fn shuffle_events(unit: EventUnit, samples: &mut [Sample], rng: &mut Rng) {
    let events = samples.iter().map(|sample| (sample.y * sample.weight).round()).sum();
    let sizes: Vec<f64> = samples.iter().map(|sample| sample.weight).collect();
    let counts = unit.deal(events, &sizes, rng);
    samples.iter_mut().zip(counts).for_each(|(sample, count)| sample.y = count / sample.weight);
}

/// The samples keep their mean and their sum of squares.
fn shuffle_residuals(samples: &mut [Sample], rng: &mut Rng) {
    let heaviest = samples.iter().fold(0.0, |heaviest, sample| sample.weight.max(heaviest));
    let roots: Vec<f64> = samples.iter().map(|sample| (sample.weight / heaviest).max(NEGLIGIBLE).sqrt()).collect();
    let dot = |first: &[f64], second: &[f64]| first.iter().zip(second).map(|(a, b)| a * b).sum::<f64>();
    let center = |scaled: &mut [f64]| {
        let mean = dot(scaled, &roots) / dot(&roots, &roots);
        scaled.iter_mut().zip(&roots).for_each(|(value, root)| *value -= mean * root);
        (mean, dot(scaled, scaled))
    };
    let mut residuals: Vec<f64> = samples.iter().zip(&roots).map(|(sample, root)| sample.y * root).collect();
    let (mean, squares) = center(&mut residuals);
    rng.shuffle(&mut residuals);
    let stretch = (squares / center(&mut residuals).1).sqrt();
    for ((sample, residual), root) in samples.iter_mut().zip(residuals).zip(&roots) {
        sample.y = if stretch.is_finite() { mean + stretch * residual / root } else { sample.y };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shuffled_residuals_keep_the_mean_and_the_sum_of_squares() {
        let mut samples = [(0.2, 10.0), (3.0, 1.0), (-1.0, 60.0), (0.5, 2.0)].map(|(y, weight)| Sample { y, weight });
        let sums = |samples: &[Sample]| [1, 2].map(|k| samples.iter().map(|s| s.weight * s.y.powi(k)).sum::<f64>());
        let before = sums(&samples);
        shuffle_residuals(&mut samples, &mut Rng::with_seed(1));
        assert!(before.iter().zip(sums(&samples)).all(|(before, after)| (before - after).abs() < 1e-12));
        assert!((samples[1].y - 3.0).abs() > 0.01);
    }

    #[test]
    fn counts_are_hypergeometric_or_binomial_and_keep_their_total() {
        for (unit, variance) in [(EventUnit::Trials, 4.2 * 80.0 / 99.0), (EventUnit::Exposure, 4.2)] {
            let (mut rng, mut squares) = (Rng::with_seed(0), 0.0);
            for _ in 0..20_000 {
                let mut samples = [(0.2, 10.0), (0.5, 30.0), (0.05, 60.0)].map(|(y, weight)| Sample { y, weight });
                shuffle_events(unit, &mut samples, &mut rng);
                assert!((samples.iter().map(|sample| sample.y * sample.weight).sum::<f64>() - 20.0).abs() < 1e-9);
                squares += (30.0 * samples[1].y - 6.0).powi(2) / 20_000.0;
            }
            assert!((squares / variance - 1.0).abs() < 0.03);
        }
    }
}
