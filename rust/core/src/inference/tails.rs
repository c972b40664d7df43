//! Critical values: where the tail of a distribution falls to a given risk.

use statrs::distribution::{ContinuousCDF, Normal};
use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::{checked_gamma_lr, checked_gamma_ur};

/// A value is found to this many standard errors, or this fraction of itself, and errs on the safe side.
const PRECISION: f64 = 1e-9;
/// Secants take about five steps. After this many, rounding has misled them, and bisection takes over.
const MAX_SECANTS: usize = 12;
/// From this shape on, a short series gives a gamma quantile to eight digits. Its tail takes ever longer to sum.
const LARGE_SHAPE: f64 = 1000.0;
/// So does one for Student's t, from so many degrees of freedom for each unit of the squared normal score.
const MANY_DEGREES: f64 = 20.0;

/// The chance that a limit errs.
#[derive(Clone, Copy)]
pub(super) struct Risk {
    pub chance: f64,
    /// The value that a standard normal variable exceeds with that chance.
    pub score: f64,
}

impl Risk {
    pub fn new(chance: f64) -> Self {
        Self { chance, score: -Normal::standard().inverse_cdf(chance.clamp(0.0, 1.0)) }
    }

    /// Moves from a `safe` value towards the `middle` of a distribution, as far as its `tail` stays within the risk.
    /// If the tail at `safe` is already larger, that is returned.
    pub fn tighten(self, mut safe: f64, middle: f64, tail: impl Fn(f64) -> f64) -> f64 {
        // As a normal score a tail is nearly straight, which suits secants.
        let slack_at = |value: f64| Self::new(tail(value)).score - self.score;
        let (mut beyond, mut trial) = (middle, safe);
        let (mut last, mut last_slack) = (middle, -self.score);
        for step in 0.. {
            let slack = slack_at(trial);
            *if slack >= 0.0 { &mut safe } else { &mut beyond } = trial;
            if (0.0..PRECISION).contains(&slack) || (beyond - safe).abs() <= PRECISION * safe.abs() {
                break;
            }
            let secant = trial + (PRECISION / 2.0 - slack) * (trial - last) / (slack - last_slack);
            if slack.is_finite() {
                (last, last_slack) = (trial, slack);
            }
            let is_inside = |value: f64| safe.min(beyond) < value && value < safe.max(beyond);
            trial = if step < MAX_SECANTS && is_inside(secant) { secant } else { safe.midpoint(beyond) };
            if !is_inside(trial) {
                break;
            }
        }
        safe
    }

    /// The value that Student's t exceeds with this chance.
    pub fn student(self, degrees_of_freedom: f64) -> f64 {
        if degrees_of_freedom >= MANY_DEGREES * (1.0 + self.score.powi(2)) {
            return student_series(degrees_of_freedom, self.score);
        }
        let tail = |t: f64| beta(degrees_of_freedom / 2.0, 0.5, 1.0 / (1.0 + t * t / degrees_of_freedom)) / 2.0;
        let mut candidates = std::iter::successors(Some(1.1 * self.score + 0.01), |t| Some(2.0 * t));
        let far = candidates.find(|&t| tail(t) <= self.chance).unwrap_or(f64::INFINITY);
        if far.is_finite() { self.tighten(far, 0.0, tail) } else { far }
    }

    /// The value that a gamma variable exceeds with this chance, or `known` if that is lower.
    pub fn gamma_above(self, shape: f64, known: f64) -> f64 {
        if shape >= LARGE_SHAPE {
            return gamma_series(shape, self.score).min(known);
        }
        let far = 2.0 * (shape - self.chance.ln());
        self.tighten(far.min(known), shape - 1.0, |value| checked_gamma_ur(shape, value).unwrap_or(1.0))
    }

    /// The value that it falls short of with this chance, or `known` if that is higher.
    pub fn gamma_below(self, shape: f64, known: f64) -> f64 {
        if shape >= LARGE_SHAPE {
            return gamma_series(shape, -self.score).max(known);
        }
        let tail = |value: f64| if value > 0.0 { checked_gamma_lr(shape, value).unwrap_or(1.0) } else { 0.0 };
        self.tighten(known, shape, tail)
    }

    /// The largest count that the successes in so many `trials` reach, but for this risk.
    pub fn binomial_floor(self, trials: f64, chance: f64) -> f64 {
        let is_safe = |count: f64| count < 1.0 || beta(trials - count + 1.0, count, 1.0 - chance) <= self.chance;
        let deviation = (trials * chance * (1.0 - chance)).sqrt();
        let skew = (self.score.powi(2) - 1.0) * (1.0 - 2.0 * chance) / 6.0;
        let mut count = (trials * chance - self.score * deviation + skew + 0.5).floor().clamp(0.0, trials);
        while !is_safe(count) {
            count -= 1.0;
        }
        while count < trials && is_safe(count + 1.0) {
            count += 1.0;
        }
        count
    }
}

/// The distribution function of the beta distribution. It is 1 where a parameter is 0.
pub(super) fn beta(a: f64, b: f64, x: f64) -> f64 {
    checked_beta_reg(a, b, x).unwrap_or(1.0)
}

/// The quantile of a gamma distribution at the normal score `z`, by Cornish and Fisher's series.
fn gamma_series(shape: f64, z: f64) -> f64 {
    let root = shape.sqrt();
    let terms = [
        z * root,
        (z * z - 1.0) / 3.0,
        (z.powi(3) - 7.0 * z) / (36.0 * root),
        -(3.0 * z.powi(4) + 7.0 * z * z - 16.0) / (810.0 * shape),
        (9.0 * z.powi(5) + 256.0 * z.powi(3) - 433.0 * z) / (38880.0 * shape * root),
    ];
    shape + terms.iter().sum::<f64>()
}

/// The same for Student's t.
fn student_series(degrees_of_freedom: f64, z: f64) -> f64 {
    let square = z * z;
    let terms = [
        (square + 1.0) / 4.0,
        ((5.0 * square + 16.0) * square + 3.0) / 96.0,
        (((3.0 * square + 19.0) * square + 17.0) * square - 15.0) / 384.0,
        ((((79.0 * square + 776.0) * square + 1482.0) * square - 1920.0) * square - 945.0) / 92160.0,
    ];
    z * (1.0 + terms.iter().rev().fold(0.0, |rest, term| (term + rest) / degrees_of_freedom))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn critical_values_have_their_closed_forms() {
        assert!((Risk::new(0.25).student(1.0) - 1.0).abs() < 1e-8);
        assert!((Risk::new(0.05).gamma_above(1.0, f64::INFINITY) + 0.05f64.ln()).abs() < 1e-8);
        assert!((Risk::new(0.05).gamma_below(1.0, 0.0) + 0.95f64.ln()).abs() < 1e-8);
        // Ten tosses of a coin give under two heads with a chance of 11 in 1,024.
        assert_eq!([10.9, 11.1].map(|ways| Risk::new(ways / 1024.0).binomial_floor(10.0, 0.5)), [1.0, 2.0]);
    }

    #[test]
    fn the_series_meets_the_sum_of_the_tail() {
        for risk in [0.2, 1e-3, 1e-12].map(Risk::new) {
            let many = MANY_DEGREES * (1.0 + risk.score.powi(2));
            assert!((risk.student(many.next_down()) / risk.student(many) - 1.0).abs() < 1e-8);
            let [summed, series] = [LARGE_SHAPE.next_down(), LARGE_SHAPE];
            assert!(
                (risk.gamma_above(summed, f64::INFINITY) / risk.gamma_above(series, f64::INFINITY) - 1.0).abs() < 1e-8
            );
            assert!((risk.gamma_below(summed, 0.0) / risk.gamma_below(series, 0.0) - 1.0).abs() < 2e-8);
        }
    }
}
