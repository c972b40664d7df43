//! The users of the dominance index against brute force, on orders of several tiles.

use std::sync::Arc;

use fastrand::Rng;

use super::Direction::{Rising, Unordered};
use super::{DominanceIndex, Neighbours, Points};
use crate::{Runtime, Workers};

/// Scattered points, a noisy chain, heavy ties, and strata. The last column is the unordered one.
fn orders() -> impl Iterator<Item = (Arc<Points>, Vec<f64>)> {
    let mut rng = Rng::with_seed(5);
    [(3, 0.0, 1 << 20, 1), (3, 1.0, 40, 1), (5, 0.0, 6, 1), (4, 0.0, 99, 3), (2, 0.1, 999, 2)].into_iter().map(
        move |(width, trend, levels, n_strata)| {
            let mut cell = |k: usize| match k % (width + 1) == width {
                true => f64::from(rng.u32(..n_strata)),
                false => trend * (k / (width + 1)) as f64 + f64::from(rng.u32(..levels)),
            };
            let matrix: Vec<f64> = (0..2700 * (width + 1)).map(&mut cell).collect();
            let directions: Vec<_> = std::iter::repeat_n(Rising, width).chain([Unordered]).collect();
            let queries =
                (0..40).flat_map(|row| 67 * row * (width + 1)..(67 * row + 1) * (width + 1)).map(cell).collect();
            (Points::new(&matrix, &directions, &Runtime::inline()).unwrap().into(), queries)
        },
    )
}

fn is_below(lower: &[f64], upper: &[f64]) -> bool {
    lower.last() == upper.last() && lower.iter().zip(upper).all(|(low, high)| low <= high)
}

fn rows(points: &Points) -> Vec<Vec<f64>> {
    (0..points.n_nodes() as u32).map(|node| points.coordinates(&[node]).unwrap()).collect()
}

/// The lowest of the rows from `first` on that are above `query`.
fn lowest_above(rows: &[Vec<f64>], query: &[f64], first: usize) -> Vec<u32> {
    let mut lowest: Vec<u32> = Vec::new();
    for (node, row) in rows.iter().enumerate().skip(first).filter(|(_, row)| is_below(query, row)) {
        if !lowest.iter().any(|&other| is_below(&rows[other as usize], row)) {
            lowest.push(node as u32);
        }
    }
    lowest
}

#[test]
fn the_reduction_holds_the_covering_pairs() {
    for (points, _) in orders() {
        let (rows, dag) = (rows(&points), points.reduction(usize::MAX, &Runtime::inline()).unwrap());
        for node in (0..rows.len()).step_by(7) {
            assert_eq!(dag.successors().of(node), lowest_above(&rows, &rows[node], node + 1));
        }
    }
}

#[test]
fn neighbours_and_brackets_are_exact() {
    for (points, queries) in orders() {
        let (rows, runtime) = (rows(&points), Runtime::inline());
        let keys: Vec<u32> = (0..rows.len() as u32).map(|node| node * 7919 % 1000).collect();
        let brackets =
            DominanceIndex::new(points.clone(), &keys, &runtime).unwrap().brackets(&queries, &runtime).unwrap();
        let above = Neighbours::new(points.clone()).unwrap().nearest(1, &queries, &Workers::default()).unwrap();
        for ((query, bracket), above) in queries.chunks(points.n_columns()).zip(brackets).zip(above) {
            assert_eq!(above, lowest_above(&rows, query, 0));
            let highest = rows.iter().zip(&keys).filter(|(row, _)| is_below(row, query)).map(|(_, &key)| key).max();
            let lowest = rows.iter().zip(&keys).filter(|(row, _)| is_below(query, row)).map(|(_, &key)| key).min();
            assert_eq!(bracket, [highest.unwrap_or(0), lowest.unwrap_or(999)]);
        }
    }
}
