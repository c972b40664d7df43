//! Checks whether shares and rates scatter about their fit as little as independent events would.

use statrs::function::gamma::checked_gamma_ur;

use crate::observations::EventUnit;

/// The level of the check. A false alarm costs only a little power or width.
const RISK: f64 = 0.05;

/// Whether Pearson's statistic about the isotonic `fits` is too large. Each distinct fit uses up one row.
pub fn is_overdispersed(unit: EventUnit, y: &[f64], weights: &[f64], fits: &[f64]) -> bool {
    let variance = |fit: f64| if unit == EventUnit::Trials { fit * (1.0 - fit) } else { fit };
    // A row that is fitted at a pole cannot scatter, and says nothing.
    let rows = || y.iter().zip(weights).zip(fits).filter(|&(_, &fit)| variance(fit) > 0.0);
    let statistic: f64 = rows().map(|((y, weight), &fit)| weight * (y - fit).powi(2) / variance(fit)).sum();
    let mut levels: Vec<f64> = rows().map(|(_, &fit)| fit).collect();
    levels.sort_unstable_by(f64::total_cmp);
    let degrees_of_freedom = levels.windows(2).filter(|pair| pair[0] == pair[1]).count() as f64;
    statistic.is_infinite() || checked_gamma_ur(degrees_of_freedom / 2.0, statistic / 2.0).is_ok_and(|tail| tail < RISK)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_for_one_degree_of_freedom_is_3_84() {
        let is_over = |trials: f64| is_overdispersed(EventUnit::Trials, &[0.6, 0.4], &[trials; 2], &[0.5; 2]);
        assert_eq!([47.0, 49.0].map(is_over), [false, true]);
        assert!(!is_overdispersed(EventUnit::Exposure, &[0.0, 7.0], &[1e9; 2], &[0.0, 7.0]));
    }
}
