//! Exact isotonic regression on the cells of a table.
//!
//! The cells are the corners of a cube, and one is below another if it lacks only bits of monotone cuts.
//! This is the recursion of [`crate::fit()`] without its path, on the same cut solver.

use crate::cut::{CutSolver, Method, Scale};
use crate::order::Adjacency;
use crate::{Result, Workers};

/// The edges of the cube of `dimension` bits. It holds each smaller cube as its first corners.
pub(super) fn edges(dimension: usize) -> Adjacency {
    let above = move |corner: u32| (0..dimension).map(move |bit| (corner, corner | 1 << bit)).filter(|(a, b)| a != b);
    Adjacency::from_pairs(1 << dimension, (0..1 << dimension).flat_map(above))
}

pub(super) struct CubeSolver<'a> {
    solver: Box<dyn CutSolver + 'a>,
}

impl<'a> CubeSolver<'a> {
    pub fn new(edges: &'a Adjacency) -> Self {
        Self { solver: Method::Dinic(edges).solver() }
    }

    /// Replaces `values` by the nearest ones, in weighted least squares, that rise along each bit of `ordered`.
    pub fn solve(&mut self, values: &mut [f64], weights: &[f64], ordered: usize, workers: &Workers) -> Result<()> {
        // Each setting of the other bits is a cube of its own.
        let offsets: Vec<usize> = (0..values.len()).filter(|cell| cell & !ordered == 0).collect();
        for base in (0..values.len()).filter(|cell| cell & ordered == 0) {
            let mut cube: Vec<f64> = offsets.iter().map(|offset| values[base | offset]).collect();
            self.solve_cube(&mut cube, |corner| weights[base | offsets[corner as usize]], workers)?;
            offsets.iter().zip(cube).for_each(|(offset, value)| values[base | offset] = value);
        }
        Ok(())
    }

    fn solve_cube(&mut self, values: &mut [f64], weight: impl Fn(u32) -> f64, workers: &Workers) -> Result<()> {
        let dimension = values.len().ilog2();
        let mut pending: Vec<Vec<u32>> = vec![(0..values.len() as u32).collect()];
        while let Some(group) = pending.pop() {
            let is_violated = |&corner: &u32| {
                let mut above = (0..dimension).map(|bit| (corner | 1 << bit) as usize);
                above.any(|above| {
                    values[above] < values[corner as usize] && group.binary_search(&(above as u32)).is_ok()
                })
            };
            if !group.iter().any(is_violated) {
                continue;
            }
            let total: f64 = group.iter().map(|&corner| weight(corner)).sum();
            let mean = group.iter().map(|&corner| weight(corner) * values[corner as usize]).sum::<f64>() / total;
            let slopes = || group.iter().map(|&corner| weight(corner) * (mean - values[corner as usize]));
            let scale = Scale::new(slopes().fold(0.0, |largest, slope| slope.abs().max(largest)), group.len());
            let mut upper = vec![false; group.len()];
            self.solver.cut(
                &group,
                &slopes().map(|slope| scale.to_cost(slope)).collect::<Vec<_>>(),
                &mut upper,
                workers,
            )?;
            if upper.contains(&true) && upper.contains(&false) {
                let side = |side| group.iter().zip(&upper).filter(|pair| *pair.1 == side).map(|pair| *pair.0).collect();
                pending.extend([side(false), side(true)]);
            } else {
                group.iter().for_each(|&corner| values[corner as usize] = mean);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::order::{Direction, Order, Points};
    use crate::{Objective, Options, Runtime, fit, loss::Squared};

    #[test]
    fn tables_equal_the_full_fit_on_their_cells() {
        let (mut rng, edges, runtime) = (fastrand::Rng::with_seed(4), edges(8), Runtime::inline());
        let mut solver = CubeSolver::new(&edges);
        for n_bits in (1..=7).cycle().take(200) {
            let ordered = rng.usize(..1 << n_bits);
            let (mut values, weights): (Vec<_>, Vec<_>) =
                (0..1 << n_bits).map(|_| (rng.f64(), 0.1 + rng.f64())).unzip();
            let matrix: Vec<f64> =
                (0..1u32 << n_bits).flat_map(|cell| (0..n_bits).map(move |bit| (cell >> bit & 1).into())).collect();
            let direction = |bit| if ordered >> bit & 1 == 1 { Direction::Rising } else { Direction::Unordered };
            let points = Points::new(&matrix, &(0..n_bits).map(direction).collect::<Vec<_>>(), &runtime).unwrap();
            let squared = Objective::Native(&Squared);
            let full = fit(Order::Points(&points), &values, &weights, squared, &Options::default(), &runtime).unwrap();
            let fits = full.tree.leaf_values(usize::MAX).unwrap();
            solver.solve(&mut values, &weights, ordered, &Workers::default()).unwrap();
            for (value, &node) in values.iter().zip(points.node_of_row()) {
                assert!((value - fits[full.leaf_of_node[node as usize] as usize]).abs() < 1e-12);
            }
        }
    }
}
