//! Fits the same nodes again and again, without a path.

use super::shuffle::Rows;
use crate::chain::pool_adjacent_violators;
use crate::cut::CutSolver;
use crate::fit::{Shortcuts, fit_nodes, least_squares};
use crate::loss::{Interval, Objective};
use crate::order::{Order, Points};
use crate::sum::accurate_sums;
use crate::{Options, Result, Runtime, Workers};

pub(super) struct Refit<'a> {
    pub points: &'a Points,
    pub objective: Objective<'a>,
    pub bounds: Interval,
    /// Multiplies the weights, so that their sums cannot overflow.
    pub scale: f64,
    pub workers: &'a Workers,
}

impl Refit<'_> {
    /// The total loss of the isotonic fit, and the sum of the magnitudes of its terms.
    pub fn least_loss(&self, Rows { nodes, samples }: &Rows, solver: &mut dyn CutSolver) -> Result<[f64; 2]> {
        let y: Vec<f64> = samples.iter().map(|sample| sample.y).collect();
        let weights: Vec<f64> = samples.iter().map(|sample| sample.weight * self.scale).collect();
        let of_nodes = match self.objective {
            Objective::Native(loss) if loss.fisher_weight(0.5).is_some() => {
                isotonic_means(self.points, nodes, [&y, &weights], solver, self.workers)?
            }
            _ => {
                let order = Order::Points(self.points);
                let options = Options { bounds: self.bounds, ..Options::default() };
                let found = fit_nodes(order, nodes, [&y, &weights], self.objective, &options, &Runtime::inline())?;
                let values = found.tree.leaf_values(found.tree.n_splits())?;
                found.leaf_of_node.iter().map(|&leaf| values[leaf as usize]).collect()
            }
        };
        let fits: Vec<f64> = nodes.iter().map(|&node| self.bounds.clamp(of_nodes[node as usize])).collect();
        let mut losses = self.objective.formulas().values(&fits, &y)?;
        losses.iter_mut().zip(weights).for_each(|(loss, weight)| *loss *= weight);
        Ok(accurate_sums(&losses, |&loss| [loss, loss.abs()]))
    }
}

struct NoShortcuts;

impl Shortcuts for NoShortcuts {}

/// The fit of each node by least squares, which is that of every loss whose best constant is the mean.
pub(super) fn isotonic_means(
    points: &Points,
    node_of_row: &[u32],
    [y, weights]: [&[f64]; 2],
    solver: &mut dyn CutSolver,
    workers: &Workers,
) -> Result<Vec<f64>> {
    let (mut means, mut totals) = (vec![0.0; points.n_nodes()], vec![0.0; points.n_nodes()]);
    for ((&node, y), weight) in node_of_row.iter().zip(y).zip(weights) {
        let weight = weight.max(f64::MIN_POSITIVE);
        totals[node as usize] += weight;
        means[node as usize] += weight / totals[node as usize] * (y - means[node as usize]);
    }
    match points.dimension() {
        0 | 1 => points.strata().for_each(|nodes| pool_adjacent_violators(&mut means[nodes.clone()], &totals[nodes])),
        _ => least_squares(solver, &mut means, &totals, &NoShortcuts, workers)?,
    }
    Ok(means)
}
