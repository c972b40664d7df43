//! Sums up each column's training values, by which an ensemble is explained.

use crate::gam::Feature;
use crate::model::{Additive, Curve, Marginal, Shape, Term, Trees};
use crate::observations::Data;

/// One for each column, from its bins. A column without a feature is constant, so any `row` that has weight shows it.
pub(super) fn summarize(features: &[Feature], data: &Data, row: u32) -> Vec<Marginal> {
    let constant = |column: usize| match data.row(row as usize)[column] {
        value if value.is_nan() => Marginal { values: Vec::new(), shares: Vec::new(), missing: 1.0 },
        value => Marginal { values: vec![value], shares: vec![1.0], missing: 0.0 },
    };
    let mut marginals: Vec<Marginal> = (0..data.shapes.len()).map(constant).collect();
    for Feature { column, smoother, has_missing, .. } in features.iter().filter(|feature| !feature.is_optional) {
        let (bins, shape) = (&smoother.bins, data.shapes[*column]);
        let values = bins.centers.iter().map(|center| shape.sign() * center + 0.0);
        let mut entries: Vec<(f64, f64)> = values.zip(bins.masses.iter().copied()).collect();
        entries.sort_by(|(value, _), (other, _)| value.total_cmp(other));
        let missing = if *has_missing { (1.0 - bins.masses.iter().sum::<f64>()).max(0.0) } else { 0.0 };
        let (values, shares) = entries.into_iter().unzip();
        marginals[*column] = Marginal { values, shares, missing };
    }
    marginals
}

/// Folds `trees` that each split one column into the terms of `start`, as lines between the centres of the bins.
///
/// Returns one term for each column, with the mean zero, and the sum of what that took off.
pub(super) fn fold(
    start: &Additive,
    trees: &Trees,
    features: &[Feature],
    marginals: &[Marginal],
    shapes: &[Shape],
) -> (Vec<Term>, f64) {
    let (of_trees, mut taken) = trees.main_effects(marginals);
    let term = |Feature { column, smoother, .. }: &Feature| {
        let column = *column;
        let axis = trees.axes().iter().position(|axis| axis.column == column);
        let of_trees = |x: f64| axis.map_or(0.0, |axis| of_trees[axis][usize::from(trees.axes()[axis].bin(x))]);
        let effect = |x: f64| start.effect(column, x) + of_trees(x);
        let mut knots = start.knots(column);
        if !trees.trees().is_empty() {
            knots.extend(smoother.bins.centers.iter().map(|center| shapes[column].sign() * center + 0.0));
            knots.sort_unstable_by(f64::total_cmp);
        }
        let unshifted = Curve::through(knots.iter().map(|&x| (x, effect(x))));
        let mean = marginals[column].mean(|x| if x.is_nan() { effect(x) } else { unshifted.at(x) });
        taken += mean;
        let centered = Curve::through(unshifted.points().map(|(x, value)| (x, value - mean)));
        smoother.to_term(column, centered, effect(f64::NAN) - mean)
    };
    (features.iter().filter(|feature| !feature.is_optional).map(term).collect(), taken)
}
