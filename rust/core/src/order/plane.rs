//! Orders that fit in the plane, where one node is below another if both its number and its *height* are.
//!
//! Chains, trees and grids are such orders. Recognising a graph as one lets the sweep replace max flow.

use std::collections::BinaryHeap;
use std::ops::Range;

use super::Adjacency;
use crate::{NONE, Result, Workers};

/// Lists the covers of each node in turn, in O(log n) for each.
///
/// They form a staircase: each is the first later node that is higher than the node and lower than the
/// previous cover. A segment tree holds the first node in each range of heights, among those not yet passed.
pub(super) struct Staircases<'a> {
    heights: &'a [u32],
    first: Vec<u32>,
}

impl<'a> Staircases<'a> {
    /// `heights` is a permutation.
    pub fn new(heights: &'a [u32]) -> Self {
        let n_nodes = heights.len();
        let mut first = vec![NONE; 2 * n_nodes];
        heights.iter().zip(0..).for_each(|(&height, node)| first[n_nodes + height as usize] = node);
        (1..n_nodes).rev().for_each(|cell| first[cell] = first[2 * cell].min(first[2 * cell + 1]));
        Self { heights, first }
    }

    /// The covers of `node` that are lower than `ceiling`, ascending. Nodes must be asked for in order.
    pub fn covers(&mut self, node: usize, mut ceiling: usize) -> impl Iterator<Item = u32> {
        let (n_nodes, floor) = (self.heights.len(), self.heights[node] as usize);
        let mut cell = n_nodes + floor;
        self.first[cell] = NONE;
        while cell > 1 {
            cell /= 2;
            self.first[cell] = self.first[2 * cell].min(self.first[2 * cell + 1]);
        }
        std::iter::from_fn(move || {
            let cover = range_min(&self.first, n_nodes + floor + 1..n_nodes + ceiling)?;
            ceiling = self.heights[cover as usize] as usize;
            Some(cover)
        })
    }
}

fn range_min(tree: &[u32], Range { mut start, mut end }: Range<usize>) -> Option<u32> {
    let mut least = NONE;
    while start < end {
        // Reading both ends at every level may count a cell twice, which a minimum allows.
        least = least.min(tree[start]).min(tree[end - 1]);
        (start, end) = (start.div_ceil(2), end / 2);
    }
    (least != NONE).then_some(least)
}

/// Each node's place in the topological order that disagrees most with the numbering: it always takes the
/// last node that is ready.
pub(super) fn opposite_order(successors: &Adjacency, workers: &Workers) -> Result<Vec<u32>> {
    let n_nodes = successors.n_nodes();
    let (mut waiting_for, mut places) = (vec![0u32; n_nodes], vec![0; n_nodes]);
    successors.targets().iter().for_each(|&head| waiting_for[head as usize] += 1);
    let mut ready: BinaryHeap<u32> = (0..n_nodes as u32).filter(|&node| waiting_for[node as usize] == 0).collect();
    let mut place = 0;
    while let Some(node) = ready.pop() {
        workers.check()?;
        places[node as usize] = place;
        place += 1;
        for &head in successors.of(node as usize) {
            waiting_for[head as usize] -= 1;
            ready.extend((waiting_for[head as usize] == 0).then_some(head));
        }
    }
    Ok(places)
}

/// Whether `heights`, a topological order, give exactly the order of the graph, whose lists are sorted.
/// They keep every edge, so it is enough that each of their covering pairs is an edge.
pub(super) fn is_drawn_by(successors: &Adjacency, heights: &[u32], workers: &Workers) -> Result<bool> {
    let mut staircases = Staircases::new(heights);
    for node in 0..heights.len() {
        workers.check()?;
        if !staircases.covers(node, heights.len()).all(|cover| successors.of(node).binary_search(&cover).is_ok()) {
            return Ok(false);
        }
    }
    Ok(true)
}
