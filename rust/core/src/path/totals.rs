//! Exact sums of amounts that each count over a range of steps.
//!
//! Adding an amount at its first step and subtracting it after its last is O(1), but in floats a huge or
//! infinite amount would spoil all later steps. So amounts are kept as integers, in bands by exponent.

use crate::error::require;
use crate::{Result, memory};

/// Exponents in a band. With 53 bits of mantissa, this leaves 42 bits of an `i128` for the count of amounts.
const BAND: usize = 32;
const FINITE_BANDS: usize = 2048 / BAND;

/// One total for each step, independent of the order in which amounts arrive.
pub struct Totals {
    n_steps: usize,
    /// The change at each step, for each band in use. The last two bands count the infinities of each sign.
    changes: Vec<Vec<i128>>,
}

impl Totals {
    /// All zero.
    pub fn new(n_steps: usize) -> Self {
        Self { n_steps, changes: vec![Vec::new(); FINITE_BANDS + 2] }
    }

    /// Adds each amount, which is not NaN, from its first step up to but not including its second.
    pub fn add(&mut self, steps: &[[u32; 2]], amounts: &[f64]) -> Result<()> {
        require(steps.len() == amounts.len(), "there must be one amount for each range")?;
        for (&[start, end], &amount) in steps.iter().zip(amounts).filter(|&(_, &amount)| amount != 0.0) {
            require(start <= end && end as usize <= self.n_steps && !amount.is_nan(), "bad range or amount")?;
            let (band, units) = in_units(amount);
            let changes = &mut self.changes[band];
            if changes.is_empty() {
                memory::ensure(16 * self.n_steps)?;
                changes.resize(self.n_steps + 1, 0);
            }
            changes[start as usize] += units;
            changes[end as usize] -= units;
        }
        Ok(())
    }

    /// The total of each step. Where infinities of both signs meet, it is positive.
    pub fn sums(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.n_steps];
        for (band, changes) in self.changes.iter().enumerate() {
            let mut units = 0;
            for (sum, change) in sums.iter_mut().zip(changes) {
                units += change;
                if band < FINITE_BANDS {
                    *sum += units as f64 * unit_of(band);
                } else if units > 0 {
                    *sum = if band == FINITE_BANDS { f64::NEG_INFINITY } else { f64::INFINITY };
                }
            }
        }
        sums
    }
}

/// The band of `amount`, and how many of that band's units it is.
#[inline]
fn in_units(amount: f64) -> (usize, i128) {
    if amount.is_infinite() {
        return (FINITE_BANDS + usize::from(amount > 0.0), 1);
    }
    let bits = amount.abs().to_bits();
    let exponent = (bits >> 52).saturating_sub(1);
    let units = i128::from(bits - (exponent << 52)) << (exponent as usize % BAND);
    (exponent as usize / BAND, if amount < 0.0 { -units } else { units })
}

/// 2^(32 band - 1074).
fn unit_of(band: usize) -> f64 {
    f64::from_bits(((band * BAND + 1) as u64) << 52) * f64::EPSILON
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn huge_and_infinite_amounts_leave_later_steps_alone() {
        let mut totals = Totals::new(5);
        let steps = [[0, 4], [0, 1], [1, 2], [2, 3], [4, 5]];
        totals.add(&steps, &[0.1, f64::INFINITY, 1e300, -0.5, 5e-324]).unwrap();
        assert_eq!(totals.sums(), [f64::INFINITY, 1e300, -0.4, 0.1, 5e-324]);
    }
}
