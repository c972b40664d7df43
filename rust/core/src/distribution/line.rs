//! The exact fit in one feature, carried from one threshold to the next.
//!
//! Violators may be pooled in any order. So a tree over the nodes holds the pools of each stretch on its own, and a
//! stretch is pooled from the pools of its parts. A threshold changes few nodes, and only their stretches are redone.

use super::chances::Column;
use crate::{Result, Samples, Workers};

/// The parts of a stretch. More make the tree shallower, but each stretch slower to redo.
const PARTS: usize = 8;

/// Nodes that share a chance.
#[derive(Clone, Copy)]
struct Pool {
    /// The weight of their responses that are at most the threshold, and that of all.
    below: f64,
    total: f64,
    chance: f64,
    len: usize,
}

impl Pool {
    fn new(below: f64, total: f64, len: usize) -> Self {
        Self { below, total, chance: below / total, len }
    }
}

/// Replaces `pools` by those of `parts`, whose chances then fall strictly.
fn pool(pools: &mut Vec<Pool>, parts: impl Iterator<Item = Pool>) {
    pools.clear();
    for mut next in parts {
        while let Some(last) = pools.pop_if(|last| last.chance <= next.chance) {
            next = Pool::new(last.below + next.below, last.total + next.total, last.len + next.len);
        }
        pools.push(next);
    }
}

/// The chances at each threshold. The response of a sample is the number of thresholds below it.
pub(super) fn fit(samples: &Samples, n_nodes: usize, n_thresholds: usize, workers: &Workers) -> Result<Vec<Column>> {
    let (nodes, mut totals, mut below) = (samples.nodes(), vec![0.0; n_nodes], vec![0.0; n_nodes]);
    nodes.iter().zip(&samples.merged).for_each(|(&node, sample)| totals[node as usize] += sample.weight);
    let places: Vec<u32> = samples.merged.iter().map(|sample| sample.y as u32).collect();
    let by_place = crate::order::group_by_key(&places, n_thresholds);
    let counts =
        std::iter::successors(Some(n_nodes.div_ceil(PARTS)), |&count| (count > 1).then(|| count.div_ceil(PARTS)));
    let mut tiers: Vec<Vec<Vec<Pool>>> = counts.map(|count| vec![Vec::new(); count]).collect();
    let (mut changed, mut columns) = (Vec::from_iter(0..n_nodes), Vec::with_capacity(n_thresholds));
    for place in 0..n_thresholds {
        workers.check()?;
        for sample in by_place.of(place).iter().map(|&sample| sample as usize) {
            below[nodes[sample] as usize] += samples.merged[sample].weight;
            changed.extend((place > 0).then_some(nodes[sample] as usize));
        }
        for height in 0..tiers.len() {
            changed.iter_mut().for_each(|part| *part /= PARTS);
            changed.dedup();
            let (lower, upper) = tiers.split_at_mut(height);
            for &stretch in &changed {
                let (pools, first) = (&mut upper[0][stretch], stretch * PARTS);
                match lower.last() {
                    None => {
                        pool(pools, (first..n_nodes).take(PARTS).map(|node| Pool::new(below[node], totals[node], 1)))
                    }
                    Some(parts) => pool(pools, parts[first..].iter().take(PARTS).flatten().copied()),
                }
            }
        }
        changed.clear();
        let whole = tiers[tiers.len() - 1][0].iter();
        columns.push(Column::of_runs(&whole.map(|pool| (pool.chance, pool.len)).collect::<Vec<_>>()));
        workers.advance(1.0 / n_thresholds as f64);
    }
    Ok(columns)
}
