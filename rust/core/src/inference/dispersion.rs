//! Checks whether shares and rates scatter about their isotonic fit as little as independent events would.
//!
//! The statistic is Pearson's, but no row's variance counts as less than one event. Otherwise one event in a tiny
//! exposure would decide it. Its chi-squared distribution has the first two moments of its own.

use statrs::function::gamma::checked_gamma_ur;

use super::Study;
use super::refit::isotonic_means;
use crate::cut::{Method, Solver};
use crate::observations::EventUnit;
use crate::order::Order;
use crate::sum::normalizer;
use crate::{Result, Runtime, memory};

/// How the scatter compares with that of independent events.
#[derive(Clone, Copy, Debug)]
pub struct Dispersion {
    /// The ratio of the variances.
    pub factor: f64,
    /// The chance that independent events give so large a one.
    pub pvalue: f64,
}

/// If `weights_are_counts`, a row is so many observations of one trial, or of one unit of exposure.
pub fn dispersion(study: Study, unit: EventUnit, weights_are_counts: bool, runtime: &Runtime) -> Result<Dispersion> {
    study.check()?;
    let Study { points, y, weights } = study;
    let means = runtime.run(|workers| {
        let method = Method::for_order(Order::Points(points), Solver::Fastest);
        memory::ensure(128 * y.len() + method.bytes())?;
        let scale = normalizer(weights.iter().copied().fold(0.0, f64::max));
        let scaled: Vec<f64> = weights.iter().map(|weight| weight * scale).collect();
        isotonic_means(points, points.node_of_row(), [y, &scaled], &mut *method.solver(), workers)
    })?;
    let row = |((&y, &weight), &node): ((&f64, &f64), &u32)| {
        let size = if weights_are_counts { 1.0 } else { weight };
        Row { y, fit: means[node as usize], size, copies: weight / size }
    };
    Ok(pearson(y.iter().zip(weights).zip(points.node_of_row()).map(row).collect(), unit))
}

/// Some equal observations.
#[derive(Clone, Copy)]
struct Row {
    y: f64,
    fit: f64,
    /// The trials or the exposure of each.
    size: f64,
    copies: f64,
}

fn pearson(mut rows: Vec<Row>, unit: EventUnit) -> Dispersion {
    rows.sort_unstable_by(|a, b| a.fit.total_cmp(&b.fit));
    // The statistic, its mean, and half its variance.
    let (mut statistic, mut mean, mut spread) = (0.0, 0.0, 0.0);
    for level in rows.chunk_by(|a, b| a.fit == b.fit) {
        let fit = level[0].fit;
        let unit_variance = if unit == EventUnit::Trials { fit * (1.0 - fit) } else { fit };
        let total_size: f64 = level.iter().map(|row| row.copies * row.size).sum();
        let mut used_by_fit = 0.0;
        for row in level {
            let (variance, leverage) = (row.size * unit_variance, row.size / total_size);
            let expected = variance.min(1.0);
            statistic += row.copies * (row.size * (row.y - fit)).powi(2) / variance.max(1.0);
            mean += row.copies * expected * (1.0 - leverage);
            spread += row.copies * expected.powi(2) * (1.0 - 2.0 * leverage);
            used_by_fit += row.copies * expected * leverage;
        }
        spread += used_by_fit.powi(2);
    }
    if mean <= 0.0 {
        return Dispersion { factor: 1.0, pvalue: 1.0 };
    }
    let factor = statistic / mean;
    let degrees_of_freedom = if spread > 0.0 { (mean * mean / spread).max(1.0) } else { 1.0 };
    let tail = checked_gamma_ur(degrees_of_freedom / 2.0, factor * degrees_of_freedom / 2.0);
    Dispersion { factor, pvalue: tail.unwrap_or(f64::from(factor.is_finite())) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_shares_give_pearsons_test_with_one_degree_of_freedom() {
        let rows = [(0.7, 20.0), (0.4, 40.0)].map(|(y, size)| Row { y, fit: 0.5, size, copies: 1.0 });
        let found = pearson(rows.to_vec(), EventUnit::Trials);
        assert!((found.factor - 4.8).abs() < 1e-12 && (found.pvalue - 0.028_459_7).abs() < 1e-6);
    }

    #[test]
    fn rows_that_are_their_own_fit_say_nothing() {
        let rows = [0.0, 7.0].map(|y| Row { y, fit: y, size: 1e9, copies: 1.0 });
        assert_eq!(pearson(rows.to_vec(), EventUnit::Exposure).pvalue, 1.0);
    }
}
