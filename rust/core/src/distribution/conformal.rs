//! Quantiles of residuals among neighbours in the index, at the ranks that a new residual would have.

use crate::loss::Interval;

/// Of n observations, n to this power are neighbours: the best rate for a smooth change.
const NEIGHBOUR_POWER: f64 = 0.8;
/// With fewer neighbours, the noise in their quantiles would cost over half a percent of the score.
const FEWEST_NEIGHBOURS: f64 = 200.0;
/// A far quantile takes in more neighbours, until it expects this many beyond it.
const BEYOND: f64 = 10.0;

/// A residual over its predicted size.
#[derive(Clone, Copy)]
pub(super) struct Residual {
    pub value: f64,
    /// A share of all the weight.
    pub weight: f64,
    /// The share of the weight that has a lower index, and the share that has no higher one.
    pub place: Interval,
}

/// The quantiles of the ascending `residuals` near a `place` in the index. They stand for `count` observations.
pub(super) fn local_quantiles(residuals: &[Residual], place: f64, count: f64, levels: &[f64]) -> Vec<f64> {
    let mut quantiles = vec![None; levels.len()];
    let mut width = count.powf(NEIGHBOUR_POWER).max(FEWEST_NEIGHBOURS) / count;
    while quantiles.contains(&None) {
        let start = (place - width / 2.0).min(1.0 - width).max(0.0);
        let is_near =
            |residual: &&Residual| width >= 1.0 || residual.place.high >= start && residual.place.low <= start + width;
        let ranked = Ranked::new(residuals.iter().filter(is_near), 1.0 / count);
        for (quantile, &level) in quantiles.iter_mut().zip(levels).filter(|(quantile, _)| quantile.is_none()) {
            if width >= 1.0 || width * count * level.min(1.0 - level) >= BEYOND {
                *quantile = Some(ranked.quantile(level));
            }
        }
        width *= 2.0;
    }
    let mut quantiles: Vec<f64> = quantiles.into_iter().flatten().collect();
    quantiles.sort_unstable_by(f64::total_cmp);
    quantiles
}

/// Points of a quantile function. Of n equal observations the k-th has the level k / (n + 1), which is the chance that
/// a new one is below it.
struct Ranked {
    levels: Vec<f64>,
    values: Vec<f64>,
}

impl Ranked {
    /// One observation has the weight `unit`. A heavier residual spans several ranks.
    fn new<'a>(residuals: impl Iterator<Item = &'a Residual>, unit: f64) -> Self {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        let mut below = unit / 2.0;
        for &Residual { value, weight, .. } in residuals {
            levels.extend([below + weight.min(unit) / 2.0, below + weight - weight.min(unit) / 2.0]);
            values.extend([value; 2]);
            below += weight;
        }
        levels.iter_mut().for_each(|level| *level /= below + unit / 2.0);
        Self { levels, values }
    }

    /// Beyond the residuals the tail is exponential, at the rate that the outermost √n show.
    fn quantile(&self, level: f64) -> f64 {
        let Self { levels, values } = self;
        let len = self.values.len();
        let next = levels.partition_point(|&other| other < level);
        let n_outer = (2 * (len / 2).isqrt() + 1).min(len);
        let extend = |outer: &[f64], end: f64, inner: f64, ratio: f64| {
            let excess = outer.iter().map(|value| value - inner).sum::<f64>() / (n_outer - 1) as f64;
            end + excess * ratio.ln()
        };
        if next == 0 {
            extend(&values[..n_outer], values[0], values[n_outer - 1], levels[0] / level)
        } else if next == len {
            let ratio = (1.0 - levels[len - 1]) / (1.0 - level);
            extend(&values[len - n_outer..], values[len - 1], values[len - n_outer], ratio)
        } else {
            let along = (level - levels[next - 1]) / (levels[next] - levels[next - 1]);
            values[next - 1] + along * (values[next] - values[next - 1])
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LEVELS: [f64; 3] = [0.02, 0.3, 0.9];

    /// The chance that a new draw is below each quantile of 19 others. The lowest level lies beyond their ranks.
    fn chances_below(inverse_cdf: fn(f64) -> f64, cdf: fn(f64) -> f64) -> [f64; 3] {
        let (mut rng, mut below) = (fastrand::Rng::with_seed(1), [0.0; 3]);
        for _ in 0..4000 {
            let place = Interval { low: 0.0, high: 1.0 };
            let mut residuals: Vec<_> =
                (0..19).map(|_| Residual { value: inverse_cdf(rng.f64()), weight: 1.0 / 19.0, place }).collect();
            residuals.sort_by(|a, b| a.value.total_cmp(&b.value));
            let quantiles = local_quantiles(&residuals, 0.5, 19.0, &LEVELS);
            below.iter_mut().zip(quantiles).for_each(|(below, quantile)| *below += cdf(quantile) / 4000.0);
        }
        below
    }

    #[test]
    fn a_new_draw_falls_below_a_quantile_as_often_as_its_level_says() {
        let below = chances_below(f64::ln, f64::exp);
        assert!(below.iter().zip(LEVELS).all(|(below, level)| (below - level).abs() < 0.01), "{below:?}");
    }

    #[test]
    fn a_tail_shorter_than_the_exponential_errs_only_outwards() {
        let below = chances_below(|share| share, |value| value.max(0.0));
        assert!(below[0] < LEVELS[0] && (1..3).all(|k| (below[k] - LEVELS[k]).abs() < 0.01), "{below:?}");
    }
}
