//! Deals the responses out afresh within a stratum, as they might have fallen if nothing depended on the coordinates.

use fastrand::Rng;

use crate::loss::Sample;

/// A count whose chance is below this fraction of the likeliest one's is never drawn.
const NEGLIGIBLE: f64 = 1e-18;

/// What is moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shuffle {
    /// Whole rows, each with its weight.
    Rows,
    /// Single trials. A response is a share of trials, which its weight counts.
    Trials,
    /// Single events. A response is a count of events over its weight, which is an exposure.
    Events,
    /// Distances from the mean, in standard errors. A weight is a precision, and stays in its place.
    Residuals,
}

impl Shuffle {
    pub(super) fn apply(self, samples: &mut [Sample], rng: &mut Rng) {
        match self {
            Self::Rows => rng.shuffle(samples),
            Self::Residuals => shuffle_residuals(samples, rng),
            Self::Trials | Self::Events => self.deal(samples, rng),
        }
    }

    fn deal(self, samples: &mut [Sample], rng: &mut Rng) {
        let mut events: f64 = samples.iter().map(|sample| (sample.y * sample.weight).round()).sum();
        // The weight after each sample. A running difference would lose the light ones in rounding.
        let mut rests: Vec<f64> =
            samples.iter().rev().scan(0.0, |sum, sample| Some(std::mem::replace(sum, *sum + sample.weight))).collect();
        rests.reverse();
        for (sample, rest) in samples.iter_mut().zip(rests) {
            let (own, expected) = (sample.weight, events * (sample.weight / (sample.weight + rest)));
            let count = match self {
                _ if rest == 0.0 => events,
                Self::Trials => {
                    let ratio = |k: f64| (own - k) * (events - k) / ((k + 1.0) * (rest - events + k + 1.0));
                    draw([(events - rest).max(0.0), events.min(own)], expected, ratio, rng)
                }
                _ => draw([0.0, events], expected, |k| (events - k) / (k + 1.0) * (own / rest), rng),
            };
            (sample.y, events) = (count / own, events - count);
        }
    }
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

/// Draws a count from `low` to `high`, given the `ratio` of the chance of the next count to that of each.
/// It works outwards from near the mode, in a time that grows as the standard deviation.
fn draw([low, high]: [f64; 2], expected: f64, ratio: impl Fn(f64) -> f64, rng: &mut Rng) -> f64 {
    use std::iter::successors;
    let start = (expected.round().clamp(low, high), 1.0);
    let upward =
        successors(Some(start), |&(k, chance)| (k < high && chance > NEGLIGIBLE).then(|| (k + 1.0, chance * ratio(k))));
    let downward = successors(Some(start), |&(k, chance)| {
        (k > low && chance > NEGLIGIBLE).then(|| (k - 1.0, chance / ratio(k - 1.0)))
    });
    let mut counts = upward.chain(downward.skip(1));
    let mut left = rng.f64() * counts.clone().map(|(_, chance)| chance).sum::<f64>();
    let found = counts.find(|(_, chance)| {
        left -= chance;
        left < 0.0
    });
    found.unwrap_or(start).0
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
        for (shuffle, variance) in [(Shuffle::Trials, 4.2 * 80.0 / 99.0), (Shuffle::Events, 4.2)] {
            let (mut rng, mut squares) = (Rng::with_seed(0), 0.0);
            for _ in 0..20_000 {
                let mut samples = [(0.2, 10.0), (0.5, 30.0), (0.05, 60.0)].map(|(y, weight)| Sample { y, weight });
                shuffle.apply(&mut samples, &mut rng);
                assert!((samples.iter().map(|sample| sample.y * sample.weight).sum::<f64>() - 20.0).abs() < 1e-9);
                squares += (30.0 * samples[1].y - 6.0).powi(2) / 20_000.0;
            }
            assert!((squares / variance - 1.0).abs() < 0.03);
        }
    }
}
