//! Picks the column that a tree splits first, from the effects in a bag's start.
//!
//! The start has taken the main effects out of the residuals. Two columns that interact then gain nothing alone, and a
//! greedy tree would pair them only by luck. Columns that interact mostly have a main effect too, so those get to *lead*.

use fastrand::Rng;

use super::interactions::Interactions;
use super::settings::LEAD_SHARE;
use super::training::Training;
use crate::gam::Backfit;

pub(super) struct Leads {
    /// For each axis, the variance of its effect.
    variances: Vec<f64>,
}

impl Leads {
    pub fn new(start: &Backfit, Training { features, columns, interactions, .. }: Training) -> Self {
        let n_axes = if *interactions == Interactions::AtMost(1) { 0 } else { columns.axes.len() };
        let terms = features.iter().zip(&start.estimates).take(n_axes);
        Self { variances: terms.map(|(term, fit)| variance(&fit.effects, &term.smoother.bins.masses)).collect() }
    }

    /// An axis, in proportion to its variance, or none for a tree that is left to itself.
    pub fn draw(&self, rng: &mut Rng) -> Option<usize> {
        let mut left = rng.f64() / LEAD_SHARE * self.variances.iter().sum::<f64>();
        self.variances.iter().position(|variance| {
            left -= variance;
            left < 0.0
        })
    }
}

fn variance(effects: &[f64], masses: &[f64]) -> f64 {
    let mean_of = |term: &dyn Fn(f64) -> f64| {
        masses.iter().zip(effects).map(|(mass, &effect)| mass * term(effect)).sum::<f64>() / masses.iter().sum::<f64>()
    };
    let mean = mean_of(&|effect| effect);
    mean_of(&|effect| (effect - mean).powi(2))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_leads_as_often_as_its_variance_says() {
        let variances = [[5.0, 5.0], [0.0, 4.0], [0.0, 2.0]].map(|effects| variance(&effects, &[3.0, 1.0])).to_vec();
        assert_eq!(variances, [0.0, 3.0, 0.75]);
        let (leads, mut rng, mut shares) = (Leads { variances }, Rng::with_seed(0), [0.0; 3]);
        (0..10_000).filter_map(|_| leads.draw(&mut rng)).for_each(|axis| shares[axis] += 1e-4 / LEAD_SHARE);
        assert!(shares[0] == 0.0 && (shares[1] - 0.8).abs() < 0.03 && (shares[2] - 0.2).abs() < 0.03, "{shares:?}");
    }
}
