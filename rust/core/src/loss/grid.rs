//! A loss whose fits are held to a grid. Fits count whole steps, and differences stand in for derivatives.

use std::sync::Arc;

use super::{Formulas, Interval, Side};
use crate::{Result, memory};

/// The relative error allowed for in a value of the loss.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// A difference of values is trusted while its rounding is below this fraction of it.
const CLEAR: f64 = 1e-11;
/// A blurred difference is still used if its rounding is below this fraction of the derivatives' spread.
const SHARP: f64 = 1e-3;
/// Rows at a time: few enough for the temporaries to stay in the cache.
const BLOCK: usize = 12_000;

/// Another loss, as a function of the number of steps from zero.
pub struct OnGrid {
    /// The loss of a fit.
    pub loss: Arc<dyn Formulas>,
    /// The distance between fits. Positive.
    pub step: f64,
    /// The fits allowed.
    pub limits: Interval,
    /// The same in whole steps.
    pub steps: Interval,
}

impl OnGrid {
    fn fits(&self, steps: &[f64], shift: f64) -> Vec<f64> {
        steps.iter().map(|steps| self.limits.clamp((steps + shift) * self.step) + 0.0).collect()
    }

    /// The change in loss for each unit of fit, over the step to one side.
    fn differences(&self, steps: &[f64], y: &[f64], side: Side) -> Result<Vec<f64>> {
        // Leaning against the move by the values' rounding keeps exact ties from splitting.
        let (shift, lean) = if side == Side::Left { (-1.0, -1.0) } else { (0.0, 1.0) };
        let (low, high) = (self.fits(steps, shift), self.fits(steps, shift + 1.0));
        let (before, after) = (self.loss.values(&low, y)?, self.loss.values(&high, y)?);
        let noise = |row: usize| ROUNDING * (before[row].abs() + after[row].abs());
        let rise = |row: usize| after[row] - before[row];
        let mut changes: Vec<f64> = (0..y.len()).map(|row| (rise(row) + lean * noise(row)) / self.step).collect();

        let is_clear = |row: usize| noise(row) < CLEAR * rise(row).abs();
        let blurred: Vec<usize> = (0..y.len()).filter(|&row| !is_clear(row)).collect();
        if !blurred.is_empty() {
            // The derivatives at the two ends bound the change, and keep their digits far from the response.
            let pick = |list: &[f64]| blurred.iter().map(|&row| list[row]).collect::<Vec<_>>();
            let first = self.loss.derivatives(&pick(&low), &pick(y), Side::Right)?;
            let last = self.loss.derivatives(&pick(&high), &pick(y), Side::Left)?;
            for ((&row, first), last) in blurred.iter().zip(first).zip(last) {
                let is_sharper = noise(row) < SHARP * (last - first).abs() * self.step;
                changes[row] = if is_sharper { changes[row] } else { first / 2.0 + last / 2.0 };
            }
        }
        for (change, steps) in changes.iter_mut().zip(steps) {
            if steps + shift >= self.steps.high {
                *change = f64::INFINITY;
            } else if steps + shift < self.steps.low {
                *change = f64::NEG_INFINITY;
            }
        }
        Ok(changes)
    }
}

impl Formulas for OnGrid {
    fn values(&self, steps: &[f64], y: &[f64]) -> Result<Vec<f64>> {
        self.loss.values(&self.fits(steps, 0.0), y)
    }

    fn derivatives(&self, steps: &[f64], y: &[f64], side: Side) -> Result<Vec<f64>> {
        let mut changes = memory::with_capacity(y.len())?;
        for (steps, y) in steps.chunks(BLOCK).zip(y.chunks(BLOCK)) {
            changes.extend(self.differences(steps, y, side)?);
        }
        Ok(changes)
    }
}
