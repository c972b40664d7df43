//! A one-sided confidence limit for a parameter that is at least that of every row in a set, or at most.

use statrs::distribution::{ContinuousCDF, Normal};
use statrs::function::{beta::checked_beta_reg, gamma::checked_gamma_ur};

use crate::loss::{Interval, Sample};

/// With fewer trials than this, a set excludes too little to be worth its share of the level.
const FEWEST_TRIALS: f64 = 8.0;
/// A limit is found to this fraction of itself, and rounded outwards.
const PRECISION: f64 = 1e-9;

/// How responses scatter around the true function.
#[derive(Clone, Copy, Debug)]
pub enum Family {
    /// A response is a share of trials, which its weight counts.
    Bernoulli,
    /// A response is a count of events over its weight.
    Poisson,
    /// A response is normal, with a variance that is inverse to its weight.
    Normal,
    /// The function is the quantile at this level, and a weight counts observations.
    Quantile(f64),
}

/// An estimate of the standard deviation of a response of weight 1.
#[derive(Clone, Copy)]
pub(super) struct Noise {
    pub deviation: f64,
    pub degrees_of_freedom: f64,
}

/// What a set of rows holds.
pub(super) struct Totals<'a> {
    pub weight: f64,
    /// Of the weights times the responses.
    pub sum: f64,
    /// The rows themselves, for a quantile. They may be reordered.
    pub samples: &'a mut [Sample],
}

impl Family {
    /// The values that the function may take.
    pub(super) fn domain(self) -> Interval {
        match self {
            Self::Bernoulli => Interval { low: 0.0, high: 1.0 },
            Self::Poisson => Interval { low: 0.0, high: f64::INFINITY },
            Self::Normal | Self::Quantile(_) => Interval::ALL,
        }
    }

    /// The weight of the smallest set that is worth a limit.
    pub(super) fn least_weight(self, is_upper: bool) -> f64 {
        match self {
            Self::Bernoulli => FEWEST_TRIALS,
            Self::Poisson | Self::Normal => 0.0,
            Self::Quantile(level) => FEWEST_TRIALS / 2.0 / if is_upper { 1.0 - level } else { level },
        }
    }

    /// For normal noise, how far a limit lies from the mean of a set of weight 1.
    pub(super) fn margin(self, noise: Noise, risk: f64) -> f64 {
        let is_known = matches!(self, Self::Normal) && noise.degrees_of_freedom > 0.0;
        if is_known { student(noise.degrees_of_freedom, risk) * noise.deviation } else { f64::INFINITY }
    }

    /// A limit that errs with a chance of at most `risk`, or else `known` if that is tighter.
    pub(super) fn limit(self, set: Totals, margin: f64, is_upper: bool, risk: f64, known: f64) -> f64 {
        let (Totals { weight, sum, samples }, sign) = (set, if is_upper { -1.0 } else { 1.0 });
        let (events, mean) = (sum.round(), sum / weight);
        let found = match self {
            // Clopper and Pearson's limit, and Garwood's.
            Self::Bernoulli if is_upper => {
                tighten(known, mean, |p| beta(weight - events, events + 1.0, 1.0 - p) <= risk)
            }
            Self::Bernoulli => tighten(known, mean, |p| beta(events, weight - events + 1.0, p) <= risk),
            Self::Poisson if is_upper => {
                let far = known.min(2.0 * (events + 1.0 - risk.ln()) / weight);
                tighten(far, mean, |rate| checked_gamma_ur(events + 1.0, rate * weight).is_ok_and(|tail| tail <= risk))
            }
            Self::Poisson => tighten(known, mean, |rate| {
                checked_gamma_ur(events, rate * weight).is_ok_and(|rest| 1.0 - rest <= risk)
            }),
            Self::Normal => mean - sign * margin / weight.sqrt(),
            Self::Quantile(level) => {
                // The most observations, counted from this end, that are all beyond the quantile but for that risk.
                let other = if is_upper { level } else { 1.0 - level };
                let is_safe = |count: f64| beta(weight - count.ceil() + 1.0, count.ceil(), other) <= risk;
                let count = tighten(0.0, weight * (1.0 - other), is_safe).ceil();
                let outside: f64 = samples.iter().map(|s| s.weight * f64::from(sign * s.y <= sign * known)).sum();
                if count > outside { order_statistic(samples, count, sign) } else { known }
            }
        };
        sign * (sign * found).max(sign * known) + 0.0
    }
}

/// The distribution function of the beta distribution. It is 1 where the first parameter is 0.
fn beta(a: f64, b: f64, x: f64) -> f64 {
    checked_beta_reg(a, b, x).unwrap_or(1.0)
}

/// Moves from a `safe` value towards one that is not, as far as values stay safe.
fn tighten(mut safe: f64, mut beyond: f64, is_safe: impl Fn(f64) -> bool) -> f64 {
    // The first trial is right beside the safe value, since most sets cannot improve on it.
    let mut trial = safe + PRECISION * (beyond - safe);
    while trial != safe && trial != beyond && (beyond - safe).abs() > PRECISION * safe.abs() {
        *if is_safe(trial) { &mut safe } else { &mut beyond } = trial;
        trial = safe.midpoint(beyond);
    }
    safe
}

/// The value that Student's t exceeds with the chance `risk`.
fn student(degrees_of_freedom: f64, risk: f64) -> f64 {
    let is_safe = |t: f64| beta(degrees_of_freedom / 2.0, 0.5, 1.0 / (1.0 + t * t / degrees_of_freedom)) <= 2.0 * risk;
    let normal = -Normal::standard().inverse_cdf(risk);
    let far = std::iter::successors(Some(1.01 * normal + 0.01), |t| Some(2.0 * t)).find(|&t| is_safe(t));
    tighten(far.unwrap_or(f64::INFINITY), normal, is_safe)
}

/// The response at which the weight from one end reaches `count`: from the low end if `sign` is 1.
fn order_statistic(mut samples: &mut [Sample], mut count: f64, sign: f64) -> f64 {
    while samples.len() > 1 {
        let middle = samples.len() / 2;
        samples.select_nth_unstable_by(middle, |a, b| (sign * a.y).total_cmp(&(sign * b.y)));
        let (first, second) = samples.split_at_mut(middle);
        let weight: f64 = first.iter().map(|sample| sample.weight).sum();
        (samples, count) = if weight >= count { (first, count) } else { (second, count - weight) };
    }
    samples[0].y
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_with_no_events_have_their_closed_forms() {
        let upper = |family: Family| {
            family.limit(Totals { weight: 20.0, sum: 0.0, samples: &mut [] }, 0.0, true, 0.05, family.domain().high)
        };
        assert!((upper(Family::Bernoulli) - (1.0 - 0.05f64.powf(0.05))).abs() < 1e-8);
        assert!((upper(Family::Poisson) + 0.05f64.ln() / 20.0).abs() < 1e-8);
        assert!((student(1.0, 0.25) - 1.0).abs() < 1e-8);
    }
}
