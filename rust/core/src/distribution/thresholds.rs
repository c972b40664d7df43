//! Chooses the responses at which a distribution function may jump.

use crate::loss::Sample;

/// Smaller shares of the weight are lost in the rounding of its running sum.
const SMALLEST_TAIL: f64 = 1e-12;

/// At most `limit` of the distinct, ascending `samples`, with the first and the last. `limit` is at least 2.
///
/// Half of them are spread evenly over the levels, and half over their logits, which reach far into both tails.
/// A tied response takes one threshold, however many its weight would span.
pub fn choose_thresholds(samples: &[Sample], limit: usize) -> Vec<f64> {
    if samples.len() <= limit {
        return samples.iter().map(|sample| sample.y).collect();
    }
    let total: f64 = samples.iter().map(|sample| sample.weight).sum();
    let tail = samples.iter().fold(0.5, |least: f64, sample| least.min(sample.weight / total / 2.0)).max(SMALLEST_TAIL);
    let logit = |level: f64| (level.max(tail) / (1.0 - level).max(tail)).ln();
    let stretch = |level: f64| level + logit(level) / logit(1.0) / 2.0;
    let mut level = samples[0].weight / total;
    let width = |sample: &Sample| {
        let before = stretch(level);
        level += sample.weight / total;
        (stretch(level) - before).max(SMALLEST_TAIL)
    };
    let widths: Vec<f64> = samples[1..].iter().map(width).collect();

    // Each response that is wider than a step counts as one step, and the others share the steps that are left.
    let mut ascending = widths.clone();
    ascending.sort_unstable_by(f64::total_cmp);
    ascending.iter_mut().fold(0.0, |sum, width| {
        *width += sum;
        *width
    });
    let step_with = |n_wide: usize| ascending[widths.len() - 1 - n_wide] / (limit - 1 - n_wide) as f64;
    let step = (0..limit - 1).map(step_with).fold(f64::INFINITY, f64::min);

    let (mut thresholds, mut steps) = (vec![samples[0].y], 0.0);
    for (sample, width) in samples[1..samples.len() - 1].iter().zip(widths) {
        steps += (width / step).min(1.0);
        // The margin keeps rounding from skipping a response that ends on a step.
        if steps + 1e-6 >= thresholds.len() as f64 && thresholds.len() + 1 < limit {
            thresholds.push(sample.y);
        }
    }
    thresholds.push(samples[samples.len() - 1].y);
    thresholds
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tails_are_resolved_and_a_tie_takes_one_threshold() {
        let sample = |k: u32| Sample { y: k.into(), weight: if k == 3000 { 90_000.0 } else { 1.0 } };
        let found = choose_thresholds(&(0..10_000).map(sample).collect::<Vec<_>>(), 200);
        assert!(found.len() == 200 && found.contains(&3000.0));
        assert_eq!((&found[..3], &found[197..]), (&[0.0, 1.0, 2.0][..], &[9997.0, 9998.0, 9999.0][..]));
        assert!(found.windows(2).all(|pair| pair[1] - pair[0] < 0.3 * pair[1].min(10_000.0 - pair[0]) + 2.0));
    }
}
