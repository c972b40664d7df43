//! Converts floats to integer costs and back.

use super::Cost;
use crate::sum::normalizer;

const HALF_BITS: u32 = 62;
const HALF: f64 = (1u64 << HALF_BITS) as f64;

/// A power of two that spreads a list of floats over 124 bits, leaving room to sum them.
#[derive(Clone, Copy)]
pub(crate) struct Scale {
    normalizer: f64,
    headroom: f64,
}

impl Scale {
    /// The scale for `len` floats of magnitude at most `largest`.
    pub fn new(largest: f64, len: usize) -> Self {
        Self { normalizer: normalizer(largest), headroom: HALF / (4 * len.next_power_of_two()) as f64 }
    }

    /// The cost of `value`. It is exact unless `value` is some 2⁵⁰ times below the largest, and it keeps
    /// the sign in any case.
    #[inline]
    pub fn to_cost(self, value: f64) -> Cost {
        // Two 64-bit conversions are several times faster than one of 128 bits.
        let scaled = value * self.normalizer * self.headroom;
        let high = scaled as i64;
        let low = ((scaled - high as f64) * HALF) as i64;
        if high | low == 0 {
            return Cost::from(value > 0.0) - Cost::from(value < 0.0);
        }
        (Cost::from(high) << HALF_BITS) + Cost::from(low)
    }

    /// The float that a sum of costs stands for.
    pub fn to_float(self, cost: Cost) -> f64 {
        cost as f64 / (HALF * self.headroom) / self.normalizer
    }
}
