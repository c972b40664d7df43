//! Sets the values of a tree's leaves by one exact isotonic fit on the order of their boxes.

use super::histogram::{Sums, Units};
use super::settings::RIDGE;
use crate::cut::Method;
use crate::fit::{Shortcuts, least_squares};
use crate::loss::Link;
use crate::model::LeafOrder;
use crate::order::Adjacency;
use crate::{Result, Workers};

impl Shortcuts for LeafOrder {
    fn is_isotonic(&self, group: &[u32], values: &[f64]) -> bool {
        let members = group.iter().fold(0u64, |members, leaf| members | 1 << leaf);
        let is_in_order =
            |low: usize| self.above(low).all(|high| members >> high & 1 == 0 || values[low] <= values[high]);
        group.iter().all(|&leaf| is_in_order(leaf as usize))
    }
}

/// The Newton steps of leaves with these `totals`, moved as little as will make them respect the `order`.
pub(super) fn steps(
    totals: &[Sums],
    units: Units,
    link: Link,
    order: &LeafOrder,
    workers: &Workers,
) -> Result<Vec<f64>> {
    let newton_step = |&total: &Sums| {
        let (gradient, hessian) = units.unpack(total);
        let weight = f64::from(hessian + RIDGE);
        let step = -f64::from(gradient) * units.residual / weight;
        // A Newton step overshoots where the fit grows exponentially.
        (if link == Link::Identity { step } else { step.abs().ln_1p().copysign(step) }, weight)
    };
    let (mut values, weights): (Vec<f64>, Vec<f64>) = totals.iter().map(newton_step).unzip();
    make_isotonic(&mut values, &weights, order, workers)?;
    Ok(values)
}

fn make_isotonic(values: &mut [f64], weights: &[f64], order: &LeafOrder, workers: &Workers) -> Result<()> {
    if order.is_respected_by(values) {
        return Ok(());
    }
    let successors = Adjacency::from_pairs(values.len(), order.edges().into_iter());
    least_squares(&mut *Method::Dinic(&successors).solver(), values, weights, order, workers)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::testing::with_workers;
    use crate::model::{Boxes, random_tree};

    /// Dykstra's method, which projects on one constraint at a time.
    fn project(mut values: Vec<f64>, weights: &[f64], edges: &[(u32, u32)]) -> Vec<f64> {
        let mut flows = vec![0.0; edges.len()];
        for _ in 0..20_000 {
            for (&(low, high), flow) in edges.iter().zip(&mut flows) {
                let (low, high) = (low as usize, high as usize);
                let change = ((values[low] - values[high]) / (1.0 / weights[low] + 1.0 / weights[high])).max(-*flow);
                *flow += change;
                values[low] -= change / weights[low];
                values[high] += change / weights[high];
            }
        }
        values
    }

    #[test]
    fn leaves_are_the_nearest_values_in_order() {
        let (mut rng, mut boxes, mut n_moved) = (fastrand::Rng::with_seed(6), Boxes::default(), 0);
        for _ in 0..30 {
            let (axes, tree, _) = random_tree(&mut rng);
            boxes.describe(&tree, &axes);
            let (order, given) =
                (boxes.order(&axes), tree.values.iter().map(|&value| f64::from(value)).collect::<Vec<_>>());
            let (mut values, weights) = (given.clone(), given.iter().map(|_| 0.1 + rng.f64()).collect::<Vec<_>>());
            with_workers(|workers| make_isotonic(&mut values, &weights, &order, workers));
            n_moved += usize::from(values != given);
            assert!(order.is_respected_by(&values));
            assert!(values.iter().zip(project(given, &weights, &order.edges())).all(|(a, b)| (a - b).abs() < 1e-9));
        }
        assert!(n_moved > 15);
    }
}
