//! Makes the fits add up to the responses. Shrinkage, averaging and early stopping each disturb that.

use crate::gam::WorkingLoss;
use crate::loss::{Interval, Tangent, newton};
use crate::model::InverseLink;
use crate::sum::accurate_sums;
use crate::{Result, Workers};

/// The shift of all the `predictors` after which the weighted fits and responses have the same sum, if bounds allow.
pub(super) fn shift(predictors: &[f64], inverse: InverseLink, loss: &WorkingLoss, workers: &Workers) -> Result<f64> {
    let InverseLink { range, .. } = loss.inverse_link;
    if !loss.likelihood().is_some_and(|loss| loss.keeps_totals())
        || loss.center <= range.low
        || loss.center >= range.high
    {
        return Ok(0.0);
    }
    let span = Interval::of(predictors);
    solve(predictors, Interval { low: -span.high, high: -span.low }, inverse, loss, workers)
}

/// The best constant predictor under the offsets of a loss with its canonical link.
pub(super) fn origin(loss: &WorkingLoss, workers: &Workers) -> Result<f64> {
    let span = Interval::of(&loss.offsets);
    solve(
        &vec![0.0; loss.len()],
        Interval { low: -span.high, high: -span.low },
        loss.own_inverse_link(false),
        loss,
        workers,
    )
}

fn solve(
    predictors: &[f64],
    within: Interval,
    inverse: InverseLink,
    loss: &WorkingLoss,
    workers: &Workers,
) -> Result<f64> {
    let InverseLink { link, unit, range, .. } = inverse;
    let samples: Vec<u32> = (0..predictors.len() as u32).collect();
    let tangent_at = |shift: f64| {
        let [slope, magnitude, curvature] = accurate_sums(&samples, |&sample| {
            let (weight, y) = (loss.weights[sample as usize], loss.y[sample as usize]);
            let own = inverse.fit(predictors[sample as usize] + shift);
            let fit = loss.offsets.get(sample as usize).map_or(own, |offset| link.invert(link.apply(own) + offset));
            let rate = if range.low < own && own < range.high { unit * link.inverse_slope(fit) } else { 0.0 };
            [weight * (fit - y), weight * (fit - y).abs(), weight * rate]
        });
        // The inverse link rounds its argument, so there may be no exact zero to find.
        Tangent { slope, magnitude: 1e6 * magnitude, curvature }
    };
    Ok(newton(within, within.clamp(0.0), workers, tangent_at)?.0)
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
        assert!(
            (with_workers(|workers| shift(&predictors, loss.inverse_link, &loss, workers)) - expected).abs() < 1e-8
        );
    }
}
