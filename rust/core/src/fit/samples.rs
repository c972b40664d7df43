//! Puts the rows in a form that depends only on the data, so that every sum does too.

use crate::error::require;
use crate::loss::Sample;
use crate::order::group_by_key;
use crate::sum::normalizer;
use crate::{Result, Runtime, Workers, memory};

/// Lighter rows count as this fraction of the heaviest, which keeps their slopes from underflowing.
const LIGHTEST: f64 = 1e-280;
/// Samples looked at to find the typical response.
const GLIMPSE: usize = 1024;

/// How much of the data a node holds.
#[derive(Clone, Copy)]
pub(super) struct Size {
    pub samples: u32,
    /// Rows of positive weight.
    pub rows: u32,
}

/// The rows of positive weight, by node and then by response. Rows that agree in both are merged, so
/// repeating a row is the same as adding to its weight.
pub struct Samples {
    /// With weights times `weight_scale`.
    pub merged: Vec<Sample>,
    /// Empty if every node is one row.
    pub(super) sizes: Vec<Size>,
    /// A power of two that keeps sums of weights from overflowing.
    pub weight_scale: f64,
}

impl Samples {
    /// Gathers the rows under `n_nodes` nodes, none of them empty, in O(n log n).
    pub fn new(node_of_row: &[u32], n_nodes: usize, y: &[f64], weights: &[f64], runtime: &Runtime) -> Result<Self> {
        require(y.len() == node_of_row.len() && weights.len() == y.len(), "y and weights must match the rows")?;
        require(node_of_row.iter().all(|&node| (node as usize) < n_nodes), "a row names no node")?;
        require(y.iter().all(|y| y.is_finite()), "y must be finite")?;
        require(weights.iter().all(|w| (0.0..f64::INFINITY).contains(w)), "weights must be finite and not negative")?;
        let heaviest = weights.iter().fold(0.0, |heaviest, &w| if w > heaviest { w } else { heaviest });
        require(heaviest > 0.0, "a weight must be positive")?;
        memory::ensure(32 * y.len() + 16 * n_nodes)?;

        let weight_scale = normalizer(heaviest);
        let sample_of = |row: usize| Sample { y: y[row] + 0.0, weight: (weights[row] * weight_scale).max(LIGHTEST) };
        if n_nodes == y.len() && !weights.contains(&0.0) {
            let mut merged = vec![Sample::default(); n_nodes];
            node_of_row.iter().enumerate().for_each(|(row, &node)| merged[node as usize] = sample_of(row));
            return Ok(Self { merged, sizes: Vec::new(), weight_scale });
        }
        runtime.run(|workers| {
            let rows = group_by_key(node_of_row, n_nodes);
            let (merged, sizes) = (Vec::with_capacity(y.len()), Vec::with_capacity(n_nodes));
            let mut samples = Self { merged, sizes, weight_scale };
            for node in 0..n_nodes {
                let weighty = rows.of(node).iter().map(|&row| row as usize).filter(|&row| weights[row] > 0.0);
                samples.push_node(weighty.map(sample_of), workers)?;
            }
            Ok(samples)
        })
    }

    fn push_node(&mut self, rows: impl Iterator<Item = Sample>, workers: &Workers) -> Result<()> {
        workers.check()?;
        let start = self.merged.len();
        self.merged.extend(rows);
        let own = &mut self.merged[start..];
        own.sort_unstable_by(|a, b| a.y.total_cmp(&b.y).then_with(|| a.weight.total_cmp(&b.weight)));
        let mut kept = 0;
        for index in 0..own.len() {
            if kept > 0 && own[kept - 1].y == own[index].y {
                own[kept - 1].weight += own[index].weight;
            } else {
                own[kept] = own[index];
                kept += 1;
            }
        }
        self.sizes.push(Size { samples: kept as u32, rows: own.len() as u32 });
        self.merged.truncate(start + kept);
        Ok(())
    }

    /// The node of each merged sample.
    pub fn nodes(&self) -> Vec<u32> {
        if self.sizes.is_empty() {
            return (0..self.merged.len() as u32).collect();
        }
        self.sizes.iter().zip(0..).flat_map(|(size, node)| (0..size.samples).map(move |_| node)).collect()
    }

    /// About the median magnitude of the responses other than zero.
    pub(super) fn typical_response(&self) -> f64 {
        let glimpse = self.merged.iter().step_by(self.merged.len().div_ceil(GLIMPSE));
        let mut sizes: Vec<f64> = glimpse.map(|sample| sample.y.abs()).filter(|&size| size > 0.0).collect();
        let middle = sizes.len().saturating_sub(1) / 2;
        if sizes.is_empty() { 0.0 } else { *sizes.select_nth_unstable_by(middle, f64::total_cmp).1 }
    }
}
