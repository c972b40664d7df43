//! Makes the fits add up to the responses. Shrinkage, averaging and early stopping each disturb that.

use crate::gam::WorkingLoss;
use crate::loss::{Interval, Tangent, newton};
use crate::model::InverseLink;
use crate::sum::accurate_sums;
use crate::{Result, Workers};

/// The shift of all the `predictors` after which the weighted fits and responses have the same sum, if bounds allow.
pub(super) fn shift(predictors: &[f64], loss: &WorkingLoss, workers: &Workers) -> Result<f64> {
    let inverse @ InverseLink { link, unit, range, .. } = loss.inverse_link;
    let is_free = |fit: f64| range.low < fit && fit < range.high;
    if !loss.likelihood().is_some_and(|loss| loss.keeps_totals()) || !is_free(loss.center) {
        return Ok(0.0);
    }
    let samples: Vec<u32> = (0..predictors.len() as u32).collect();
    let tangent_at = |shift: f64| {
        let [slope, magnitude, curvature] = accurate_sums(&samples, |&sample| {
            let (weight, y) = (loss.weights[sample as usize], loss.y[sample as usize]);
            let fit = inverse.fit(predictors[sample as usize] + shift);
            let rate = if is_free(fit) { unit * link.inverse_slope(fit) } else { 0.0 };
            [weight * (fit - y), weight * (fit - y).abs(), weight * rate]
        });
        // The inverse link rounds its argument, so there may be no exact zero to find.
        Tangent { slope, magnitude: 1e6 * magnitude, curvature }
    };
    let span = Interval::of(predictors);
    Ok(newton(Interval { low: -span.high, high: -span.low }, 0.0, workers, tangent_at)?.0)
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
        let ((loss, _), predictors) =
            (table.prepare(&Poisson), table.rows().map(|row| 0.3 * row[0]).collect::<Vec<_>>());
        let total: f64 = predictors.iter().map(|&predictor| loss.inverse_link.fit(predictor)).sum();
        let expected = (table.y.iter().sum::<f64>() / total).ln();
        assert!((with_workers(|workers| shift(&predictors, &loss, workers)) - expected).abs() < 1e-8);
    }
}
