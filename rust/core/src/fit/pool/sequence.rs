//! The rising fit of a sequence under squared loss, where no path has to agree with it.

use super::pool_in_order;
use crate::Result;
use crate::loss::Interval;
use crate::sum::normalizer;

struct Block {
    mean: f64,
    weight: f64,
    start: usize,
}

/// Replaces the finite `y` with their optimal rising fit. The weights are positive, and may be of any sizes.
///
/// ```
/// let mut y = [3.0, 1.0, 5.0];
/// girp_core::fit_sequence(&mut y, None)?;
/// assert_eq!(y, [2.0, 2.0, 5.0]);
/// # Ok::<(), girp_core::Error>(())
/// ```
pub fn fit_sequence(y: &mut [f64], weights: Option<&[f64]>) -> Result<()> {
    if !pool_in_order(y, weights, Interval::ALL)? {
        pool_means(y, weights);
    }
    Ok(())
}

/// Slower than pooling sums, and a few bits less exact, but nothing in it overflows or vanishes.
///
/// It blends two means, where `chain::pool_adjacent_violators` adds a share of their difference. That difference may
/// overflow, and it loses a heavy mean beside a far larger light one.
fn pool_means(y: &mut [f64], weights: Option<&[f64]>) {
    let scale = weights.map_or(1.0, |weights| normalizer(Interval::of(weights).high));
    let mut blocks: Vec<Block> = Vec::new();
    for (start, &mean) in y.iter().enumerate() {
        let weight = weights.map_or(1.0, |weights| (weights[start] * scale).max(f64::MIN_POSITIVE));
        let mut last = Block { mean, weight, start };
        while let Some(before) = blocks.pop_if(|before| before.mean >= last.mean) {
            let weight = before.weight + last.weight;
            let mean = before.weight / weight * before.mean + last.weight / weight * last.mean;
            last = Block { mean: mean.clamp(last.mean, before.mean), weight, start: before.start };
        }
        blocks.push(last);
    }
    let mut end = y.len();
    for block in blocks.into_iter().rev() {
        y[block.start..end].fill(block.mean);
        end = block.start;
    }
}
