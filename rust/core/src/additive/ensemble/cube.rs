//! Exact isotonic regression on the cells of a table.
//!
//! The cells are the corners of a cube, and one is below another if it lacks only bits of monotone cuts.

use crate::cut::{CutSolver, Method};
use crate::fit::{Shortcuts, least_squares};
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
            let weights: Vec<f64> = offsets.iter().map(|offset| weights[base | offset]).collect();
            least_squares(&mut *self.solver, &mut cube, &weights, &Cube(ordered.count_ones()), workers)?;
            offsets.iter().zip(cube).for_each(|(offset, value)| values[base | offset] = value);
        }
        Ok(())
    }
}

/// A cube with this many dimensions.
struct Cube(u32);

impl Shortcuts for Cube {
    fn is_isotonic(&self, group: &[u32], values: &[f64]) -> bool {
        let rises = |corner: u32, above: u32| {
            values[above as usize] >= values[corner as usize] || group.binary_search(&above).is_err()
        };
        group.iter().all(|&corner| (0..self.0).all(|bit| rises(corner, corner | 1 << bit)))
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
        for n_bits in (1..=7usize).cycle().take(200) {
            let ordered = rng.usize(..1 << n_bits);
            let (mut values, weights): (Vec<_>, Vec<_>) =
                (0..1 << n_bits).map(|_| (rng.f64(), 0.1 + rng.f64())).unzip();
            let matrix: Vec<f64> =
                (0..1u32 << n_bits).flat_map(|cell| (0..n_bits).map(move |bit| (cell >> bit & 1).into())).collect();
            let direction = |bit: usize| if ordered >> bit & 1 == 1 { Direction::Rising } else { Direction::Unordered };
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
