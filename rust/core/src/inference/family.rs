//! A one-sided confidence limit for a parameter that is at least that of every row in a set, or at most.

use super::noise::Noise;
use super::sets::{Least, Nested, Totals};
use super::tails::{Risk, beta};
use crate::loss::Interval;

/// With fewer trials than this, a set excludes too little to be worth its share of the level.
const FEWEST_TRIALS: f64 = 8.0;

/// How responses scatter around the true function.
#[derive(Clone, Copy, Debug)]
pub enum Family {
    /// A response is a share of trials, which its weight counts.
    Bernoulli {
        /// How many times their variance is that of independent trials.
        dispersion: f64,
    },
    /// A response is a count of events over its weight.
    Poisson {
        /// How many times their variance is that of independent events.
        dispersion: f64,
    },
    /// A response is about normal, with a variance that is inverse to its weight.
    Normal,
    /// The function is the quantile at this level, and a weight counts observations.
    Quantile(f64),
}

impl Family {
    /// The limit where no row is on that side: an end of the values that the function may take.
    pub(super) fn loosest(self, is_upper: bool) -> f64 {
        let domain = match self {
            Self::Bernoulli { .. } => Interval { low: 0.0, high: 1.0 },
            Self::Poisson { .. } => Interval { low: 0.0, high: f64::INFINITY },
            Self::Normal | Self::Quantile(_) => Interval::ALL,
        };
        if is_upper { domain.high } else { domain.low }
    }

    pub(super) fn least_set(self, is_upper: bool) -> Least {
        let of_weight = |weight| Least { n_rows: 1, weight };
        match self {
            Self::Bernoulli { .. } => of_weight(FEWEST_TRIALS),
            Self::Poisson { .. } => of_weight(0.0),
            // One row says too little about its own spread.
            Self::Normal => Least { n_rows: 2, weight: 0.0 },
            Self::Quantile(level) => of_weight(FEWEST_TRIALS / 2.0 / if is_upper { 1.0 - level } else { level }),
        }
    }

    /// The tightest limit of the `nested` sets, which share the `risk` equally.
    pub(super) fn limit(self, mut nested: Nested, noise: &Noise, is_upper: bool, risk: f64) -> f64 {
        let risk = Risk::new(risk / nested.sets.len().max(1) as f64);
        // Times this sign, a tighter limit is a higher one.
        let sign = if is_upper { -1.0 } else { 1.0 };
        let mut known = self.loosest(is_upper);
        // The last sets go first: the largest, or the most promising. The others are then quickly dismissed.
        if let Self::Bernoulli { dispersion } = self {
            let promise = |set: &Totals| sign * Events::new(*set, dispersion).rough_limit(-sign * risk.score);
            nested.sets.sort_by(|a, b| promise(a).total_cmp(&promise(b)));
        }
        while let Some(set) = nested.sets.pop() {
            let found = match self {
                Self::Bernoulli { dispersion } => clopper_pearson(Events::new(set, dispersion), is_upper, risk, known),
                Self::Poisson { dispersion } => garwood(Events::new(set, dispersion), is_upper, risk, known),
                Self::Normal => {
                    let limit_for = |margin: f64| set.sum / set.weight - sign * margin / set.weight.sqrt();
                    if sign * limit_for(noise.least_margin(nested.stratum, set.scatter, risk)) <= sign * known {
                        continue;
                    }
                    limit_for(noise.margin(nested.stratum, set.scatter, risk))
                }
                Self::Quantile(level) => {
                    // The most observations, counted from this end, that are all beyond the quantile.
                    let count = risk.binomial_floor(set.weight, if is_upper { 1.0 - level } else { level });
                    sign * nested.order_statistic(set.n_rows, count, sign * known)
                }
            };
            known = sign * (sign * found).max(sign * known) + 0.0;
        }
        known
    }
}

/// As many independent events, in so many trials or so much exposure, as would be as informative as a set.
#[derive(Clone, Copy)]
struct Events {
    count: f64,
    size: f64,
}

impl Events {
    fn new(set: Totals, dispersion: f64) -> Self {
        Self { count: set.sum.round() / dispersion, size: set.weight / dispersion }
    }

    /// Agresti and Coull's limit for a chance, at a normal score.
    fn rough_limit(self, score: f64) -> f64 {
        let size = self.size + score * score;
        let share = (self.count + score * score / 2.0) / size;
        share + score * (share * (1.0 - share) / size).sqrt()
    }

    /// Twice the log of the likelihood ratio against a `chance`.
    fn deviance(self, chance: f64) -> f64 {
        let term =
            |count: f64, chance: f64| if count > 0.0 { count * (count / (self.size * chance)).ln() } else { 0.0 };
        2.0 * (term(self.count, chance) + term(self.size - self.count, 1.0 - chance))
    }
}

fn clopper_pearson(events: Events, is_upper: bool, risk: Risk, known: f64) -> f64 {
    let Events { count, size } = events;
    if events.deviance(known) < risk.score.powi(2) {
        // A binomial tail is at least the normal one at the root of the deviance, so this set cannot do better.
        known
    } else if is_upper {
        risk.tighten(known, count / size, |chance| beta(size - count, count + 1.0, 1.0 - chance))
    } else {
        risk.tighten(known, count / size, |chance| beta(count, size - count + 1.0, chance))
    }
}

fn garwood(Events { count, size }: Events, is_upper: bool, risk: Risk, known: f64) -> f64 {
    let expected =
        if is_upper { risk.gamma_above(count + 1.0, known * size) } else { risk.gamma_below(count, known * size) };
    expected / size
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_with_no_events_have_their_closed_forms() {
        let (none, risk) = (|| Events { count: 0.0, size: 20.0 }, Risk::new(0.05));
        assert!((clopper_pearson(none(), true, risk, 1.0) - (1.0 - 0.05f64.powf(0.05))).abs() < 1e-8);
        assert!((garwood(none(), true, risk, f64::INFINITY) + 0.05f64.ln() / 20.0).abs() < 1e-8);
        assert_eq!([clopper_pearson(none(), false, risk, 0.0), garwood(none(), false, risk, 0.0)], [0.0; 2]);
    }
}
