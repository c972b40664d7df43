//! Puts the splits in the order of the path.

use std::collections::BinaryHeap;

use super::group::Group;
use crate::{NONE, Result, Workers};

/// Of the splits whose groups exist, the path takes the one with the highest priority.
pub(super) type Priority = u128;

/// The division of the run `start..end` of the list of nodes at `middle`.
#[derive(Clone, Copy)]
pub(super) struct Split {
    start: u32,
    pub middle: u32,
    end: u32,
    gain: f64,
    pub values: [f64; 2],
}

impl Split {
    pub fn new(gain: f64, [lower, upper]: &[Group; 2]) -> Self {
        Self { start: lower.start, middle: upper.start, end: upper.end(), gain, values: [lower.value, upper.value] }
    }

    /// The gain to 32 significant bits, so that rounding does not break ties, and then the leftmost first.
    pub fn priority(&self) -> Priority {
        let rounded = (self.gain.abs().to_bits() + (1 << 19)) >> 20;
        Priority::from(rounded) << 32 | Priority::from(!self.middle)
    }
}

/// The splits of the path, in the form that [`Tree`](crate::path::Tree) takes.
#[derive(Default)]
pub(super) struct Steps {
    pub parents: Vec<u32>,
    pub values: Vec<f64>,
    pub gains: Vec<f64>,
    middles: Vec<u32>,
}

impl Steps {
    /// Each node's leaf, from the list of nodes as the splits left it.
    pub fn leaf_of_node(&self, nodes: &[u32]) -> Vec<u32> {
        let mut starts_leaf = vec![false; nodes.len()];
        self.middles.iter().for_each(|&middle| starts_leaf[middle as usize] = true);
        let (mut leaf_of_node, mut leaf) = (vec![0; nodes.len()], 0);
        for (&node, starts_leaf) in nodes.iter().zip(starts_leaf) {
            leaf += u32::from(starts_leaf);
            leaf_of_node[node as usize] = leaf;
        }
        leaf_of_node
    }
}

/// Takes up to `max_splits` of the splits, in O(k log k).
pub(super) fn steepest_first(mut splits: Vec<Split>, max_splits: usize, workers: &Workers) -> Result<Steps> {
    sort_in_preorder(&mut splits);
    let children = children_in_preorder(&splits);
    let mut steps = Steps::default();
    let mut pending: BinaryHeap<_> = splits.first().map(|root| (root.priority(), 0, 0)).into_iter().collect();
    while steps.parents.len() < max_splits
        && let Some((_, index, group)) = pending.pop()
    {
        workers.check()?;
        let split = &splits[index as usize];
        let first_new_group = 2 * steps.parents.len() as u32 + 1;
        steps.parents.push(group);
        steps.values.extend(split.values);
        steps.gains.push(split.gain);
        steps.middles.push(split.middle);
        for (child, group) in children[index as usize].into_iter().zip(first_new_group..) {
            if child != NONE {
                pending.push((splits[child as usize].priority(), child, group));
            }
        }
    }
    Ok(steps)
}

pub(super) fn sort_in_preorder(splits: &mut [Split]) {
    splits.sort_unstable_by_key(|split| u64::from(split.start) << 32 | u64::from(!split.end));
}

/// The splits of each split's lower and upper part.
pub(super) fn children_in_preorder(splits: &[Split]) -> Vec<[u32; 2]> {
    let mut children = vec![[NONE; 2]; splits.len()];
    let mut ancestors: Vec<usize> = Vec::new();
    for (index, split) in splits.iter().enumerate() {
        while ancestors.pop_if(|ancestor| splits[*ancestor].end <= split.start).is_some() {}
        if let Some(&parent) = ancestors.last() {
            children[parent][usize::from(split.start == splits[parent].middle)] = index as u32;
        }
        ancestors.push(index);
    }
    children
}
