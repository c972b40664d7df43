//! Sums whose rounding error does not grow with the number of terms.

use fearless_simd::{Level, dispatch};

/// A shorter sum is not worth choosing vector instructions for.
const SHORT: usize = 32;

/// Sums `term` over `items`, `N` sums at a time, to within a few ulps of the sum of magnitudes.
///
/// Short blocks are added plainly in four lanes, which vectorises, and their totals with compensation.
#[inline]
pub(crate) fn accurate_sums<T, const N: usize>(items: &[T], term: impl Fn(&T) -> [f64; N]) -> [f64; N] {
    // Wider vectors hold the same four lanes, so they give the same bits.
    match items.len() {
        ..SHORT => sum_blocks(items, term),
        _ => dispatch!(Level::new(), _simd => sum_blocks(items, term)),
    }
}

#[inline(always)]
fn sum_blocks<T, const N: usize>(items: &[T], term: impl Fn(&T) -> [f64; N]) -> [f64; N] {
    let (mut total, mut lost) = ([0.0; N], [0.0; N]);
    for block in items.chunks(32) {
        let mut lanes = [[0.0; 4]; N];
        let mut add = |lane: usize, item: &T| {
            for (sums, value) in lanes.iter_mut().zip(term(item)) {
                sums[lane] += value;
            }
        };
        let (quads, rest) = block.as_chunks::<4>();
        for quad in quads {
            quad.iter().enumerate().for_each(|(lane, item)| add(lane, item));
        }
        rest.iter().for_each(|item| add(0, item));
        for (k, [a, b, c, d]) in lanes.into_iter().enumerate() {
            // Knuth's two-sum: `lost` collects exactly what each addition rounds off.
            let part = (a + b) + (c + d);
            let sum = total[k] + part;
            let kept = sum - total[k];
            lost[k] += (total[k] - (sum - kept)) + (part - kept);
            total[k] = sum;
        }
    }
    std::array::from_fn(|k| if total[k].is_finite() { total[k] + lost[k] } else { total[k] })
}

/// The power of two that brings a positive `value` into `[1, 2)`, as nearly as a float allows.
pub(crate) fn normalizer(value: f64) -> f64 {
    let exponent = (value.to_bits() >> 52).min(2045);
    f64::from_bits((2046 - exponent) << 52)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_million_tenths_lose_nothing() {
        let [sum] = accurate_sums(&vec![0.1; 1_000_000], |&x| [x]);
        assert!((sum - 1e5).abs() <= 1e5 * f64::EPSILON);
    }

    #[test]
    fn normalizer_is_an_exact_scale() {
        for value in [1e-300, 0.75, 1.0, 3.0, 1e300] {
            assert!((1.0..2.0).contains(&(value * normalizer(value))));
        }
        assert!(normalizer(5e-324).is_finite() && normalizer(f64::MAX) > 0.0);
    }
}
