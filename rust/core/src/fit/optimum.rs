//! The recursion for least squares alone, without the path. It serves callers that solve many related problems.

use crate::cut::{CutSolver, Scale};
use crate::loss::Interval;
use crate::sum::accurate_sums;
use crate::{Result, Workers};

/// Cuts are made this far above a group's mean, as a fraction of its largest value, so that ties do not split.
const MARGIN: f64 = 4.0 * f64::EPSILON;
/// A node with less than this share of its group's weight may move the mean by less than the margin.
const VERY_LIGHT: f64 = 1e-7;

/// What the caller knows of the optimum, which spares cuts.
pub(crate) trait Shortcuts {
    /// Whether the `values` of `group` already respect the order. It may always say no.
    fn is_isotonic(&self, _group: &[u32], _values: &[f64]) -> bool {
        false
    }

    /// Whether the node may be left out, with its value as it is. The others' fits must not depend on it.
    fn is_settled(&self, _node: u32) -> bool {
        false
    }

    /// Whether the node's optimal fit is above `t`, if that is known. The known nodes are an upper and a lower set.
    fn is_above(&self, _node: u32, _t: f64) -> Option<bool> {
        None
    }
}

/// Replaces the `values` of all the nodes by the nearest isotonic ones, for positive `weights`.
pub(crate) fn least_squares(
    solver: &mut dyn CutSolver,
    values: &mut [f64],
    weights: &[f64],
    shortcuts: &impl Shortcuts,
    workers: &Workers,
) -> Result<()> {
    let unsettled: Vec<u32> = (0..values.len() as u32).filter(|&node| !shortcuts.is_settled(node)).collect();
    let mut pending = Vec::from_iter((!unsettled.is_empty()).then_some((unsettled, Interval::ALL)));
    while let Some((group, bounds)) = pending.pop() {
        workers.check()?;
        let range = Interval::spanning(group.iter().map(|&node| values[node as usize]));
        if range.low == range.high || shortcuts.is_isotonic(&group, values) {
            group.iter().for_each(|&node| values[node as usize] = bounds.clamp(values[node as usize]));
            continue;
        }
        let [sum, weight] =
            accurate_sums(&group, |&node| [weights[node as usize] * values[node as usize], weights[node as usize]]);
        let mean = bounds.clamp(range.clamp(sum / weight));
        let mut cut_at = |t: f64| -> Result<(Vec<u32>, Vec<u32>)> {
            let open: Vec<u32> = group.iter().copied().filter(|&node| shortcuts.is_above(node, t).is_none()).collect();
            let slopes = || open.iter().map(|&node| weights[node as usize] * (t - values[node as usize]));
            let scale = Scale::new(slopes().fold(0.0, |largest, slope| slope.abs().max(largest)), open.len());
            let mut upper = vec![false; open.len()];
            solver.cut(&open, &slopes().map(|slope| scale.to_cost(slope)).collect::<Vec<_>>(), &mut upper, workers)?;
            let mut found = upper.into_iter();
            Ok(group.iter().partition(|&&node| shortcuts.is_above(node, t).or_else(|| found.next()) == Some(true)))
        };
        let margin = MARGIN * range.high.max(-range.low);
        let (mut above, mut below) = cut_at(mean + margin)?;
        // A very light node lowers the mean by less than the margin, so the others do not rise away from it.
        if above.is_empty() && group.iter().any(|&node| weights[node as usize] < VERY_LIGHT * weight) {
            (above, below) = cut_at(mean - margin)?;
        }
        if above.is_empty() || below.is_empty() {
            group.iter().for_each(|&node| values[node as usize] = mean);
        } else {
            pending.extend([(below, Interval { high: mean, ..bounds }), (above, Interval { low: mean, ..bounds })]);
        }
    }
    Ok(())
}
