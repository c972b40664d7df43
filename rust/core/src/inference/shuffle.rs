//! Deals the responses out afresh within a stratum, as they might have fallen if nothing depended on the coordinates.

use fastrand::Rng;

use crate::loss::Sample;
use crate::observations::EventUnit;

/// A precision counts as at least this fraction of the highest, so that no root is zero.
const NEGLIGIBLE: f64 = 1e-18;

/// What is moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shuffle {
    /// Whole rows, each with its weight.
    Rows,
    /// Single trials or events. A response is a count of events over its weight.
    Events(EventUnit),
    /// Distances from the mean, in standard errors. A weight is a precision, and stays in its place.
    Residuals,
}

impl Shuffle {
    pub(super) fn apply(self, samples: &mut [Sample], rng: &mut Rng) {
        match self {
            Self::Rows => rng.shuffle(samples),
            Self::Residuals => shuffle_residuals(samples, rng),
            Self::Events(unit) => shuffle_events(unit, samples, rng),
        }
    }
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
        Shuffle::Residuals.apply(&mut samples, &mut Rng::with_seed(1));
        assert!(before.iter().zip(sums(&samples)).all(|(before, after)| (before - after).abs() < 1e-12));
        assert!((samples[1].y - 3.0).abs() > 0.01);
    }

    #[test]
    fn counts_are_hypergeometric_or_binomial_and_keep_their_total() {
        for (unit, variance) in [(EventUnit::Trials, 4.2 * 80.0 / 99.0), (EventUnit::Exposure, 4.2)] {
            let (mut rng, mut squares) = (Rng::with_seed(0), 0.0);
            for _ in 0..20_000 {
                let mut samples = [(0.2, 10.0), (0.5, 30.0), (0.05, 60.0)].map(|(y, weight)| Sample { y, weight });
                Shuffle::Events(unit).apply(&mut samples, &mut rng);
                assert!((samples.iter().map(|sample| sample.y * sample.weight).sum::<f64>() - 20.0).abs() < 1e-9);
                squares += (30.0 * samples[1].y - 6.0).powi(2) / 20_000.0;
            }
            assert!((squares / variance - 1.0).abs() < 0.03);
        }
    }
}
