//! Makes the fits add up to the responses. Offsets, shrinkage, averaging and early stopping each disturb that.

use super::WorkingLoss;
use crate::loss::{Interval, Tangent, newton};
use crate::model::InverseLink;
use crate::sum::accurate_sums;
use crate::{Result, Workers};

/// The inverse link rounds its argument, so a sum counts as zero within this many times its own rounding.
const SLACK: f64 = 1e6;

impl WorkingLoss<'_> {
    /// The shift of all the `predictors` after which the weighted fits and responses have the same sum, as far as a
    /// shift `within` an interval can bring that about. It is 0 under a loss that keeps no totals.
    pub fn balancing_shift(
        &self,
        predictors: &[f64],
        inverse_link: InverseLink,
        within: Interval,
        workers: &Workers,
    ) -> Result<f64> {
        if !self.likelihood().is_some_and(|loss| loss.keeps_totals()) {
            return Ok(0.0);
        }
        let InverseLink { link, unit, range, .. } = inverse_link;
        let samples: Vec<u32> = (0..predictors.len() as u32).collect();
        let tangent_at = |shift: f64| {
            let [slope, magnitude, curvature] = accurate_sums(&samples, |&sample| {
                let sample = sample as usize;
                let own_fit = inverse_link.fit(predictors[sample] + shift);
                let fit = self.offsets.get(sample).map_or(own_fit, |&offset| link.add_offset(own_fit, offset));
                let is_free = range.low < own_fit && own_fit < range.high;
                let rate = if is_free { unit * link.inverse_slope(fit) } else { 0.0 };
                let (weight, excess) = (self.weights[sample], fit - self.y[sample]);
                [weight * excess, weight * excess.abs(), weight * rate]
            });
            Tangent { slope, magnitude: SLACK * magnitude, curvature }
        };
        Ok(newton(within, within.clamp(0.0), workers, tangent_at)?.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::testing::{Table, with_workers};
    use crate::loss::Poisson;
    use crate::model::Shape;

    #[test]
    fn under_a_log_link_the_shift_is_the_log_of_the_ratio_of_totals() {
        let table = Table::random(500, &[Shape::Free], 2.0, |row| 3.0 + row[0]);
        let (loss, _) = table.prepare(&Poisson);
        let predictors: Vec<f64> = table.rows().map(|row| 0.3 * row[0]).collect();
        let total: f64 = predictors.iter().map(|&predictor| loss.inverse_link.fit(predictor)).sum();
        let expected = (table.y.iter().sum::<f64>() / total).ln();
        let within = Interval { low: -1.0, high: 1.0 };
        let found = with_workers(|workers| loss.balancing_shift(&predictors, loss.inverse_link, within, workers));
        assert!((found - expected).abs() < 1e-8);
    }
}
