//! The trees that a cut starts from, as plain arrays. Most small cuts end here, without any flow.
//!
//! Which way a node goes is close to a coin toss, so these loops do not branch on it.

use std::hint::select_unpredictable;

use crate::cut::Cost;
use crate::memory;

#[derive(Default)]
pub struct Seed {
    /// A root is its own parent.
    pub parents: Vec<u32>,
    /// Each node's supply; once the seed is sown, that of its whole subtree.
    pub excesses: Vec<Cost>,
    /// 1 in a tree with supply, and 0 in any other.
    pub labels: Vec<u8>,
    /// The nodes that have a parent, each before it.
    pub(super) order: Vec<u32>,
    n_waiting: Vec<u32>,
}

impl Seed {
    pub const BYTES_PER_NODE: usize = size_of::<Cost>() + 13;

    /// Breaks the trees wherever an arc cannot carry the flow that they imply, and labels them.
    pub fn sow(&mut self) {
        let len = self.parents.len();
        memory::refill(&mut self.n_waiting, len, 0);
        self.order.resize(len, 0);
        let n_linked = gather_excess(&mut self.parents, &mut self.excesses, &mut self.n_waiting, &mut self.order);
        self.order.truncate(n_linked);
        let mut labels = std::mem::take(&mut self.labels);
        labels.clear();
        labels.extend(self.excesses.iter().map(|&excess| u8::from(excess > 0)));
        self.hand_down(&mut labels);
        self.labels = labels;
    }

    /// Gives each node the mark of its root.
    pub fn hand_down(&self, marks: &mut [u8]) {
        let (parents, marks) = (&self.parents[..], &mut marks[..self.parents.len()]);
        self.order.iter().rev().for_each(|&node| marks[node as usize] = marks[parents[node as usize] as usize]);
    }

    /// Lists the roots with supply, ascending.
    pub fn list_roots(&self, roots: &mut Vec<u32>) {
        let nodes = self.parents.iter().zip(&self.labels).zip(0..self.labels.len() as u32);
        memory::select(roots, nodes.map(|((&parent, &label), node)| (node, (parent == node) & (label != 0))));
    }
}

/// Passes each node's excess to its parent, from the leaves up, or else makes the node a root. Lists the others in
/// `order`, and counts them.
#[inline(never)]
fn gather_excess(parents: &mut [u32], excesses: &mut [Cost], n_waiting: &mut [u32], order: &mut [u32]) -> usize {
    let len = parents.len();
    let (excesses, n_waiting, order) = (&mut excesses[..len], &mut n_waiting[..len], &mut order[..len]);
    // A root waits for itself, and so never takes a turn.
    parents.iter().for_each(|&parent| n_waiting[parent as usize] += 1);
    let (mut n_done, mut n_ready, mut n_linked) = (0, 0, 0);
    for (node, &count) in n_waiting.iter().enumerate() {
        order[n_ready] = node as u32;
        n_ready += usize::from(count == 0);
    }
    while n_done < n_ready {
        let node = order[n_done];
        let (parent, excess) = (parents[node as usize], excesses[node as usize]);
        let is_kept = (parent < node) == (excess > 0);
        excesses[parent as usize] += select_unpredictable(is_kept, excess, 0);
        parents[node as usize] = select_unpredictable(is_kept, parent, node);
        n_waiting[parent as usize] -= 1;
        order[n_ready] = parent;
        n_ready += usize::from(n_waiting[parent as usize] == 0);
        order[n_linked] = node;
        n_linked += usize::from(is_kept);
        n_done += 1;
    }
    n_linked
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_arc_is_kept_only_if_its_flow_runs_towards_the_lower_number() {
        // Nodes 2 and 3 supply node 0, whose demand is then met. So node 4 cannot supply it, and goes with node 1.
        let mut seed = Seed { parents: vec![4, 1, 0, 0, 1], excesses: vec![-3, -9, 2, 2, 5], ..Seed::default() };
        seed.sow();
        assert_eq!(seed.parents, [0, 1, 0, 0, 1]);
        assert_eq!((seed.excesses, seed.labels), (vec![1, -4, 2, 2, 5], vec![1, 0, 1, 1, 0]));
    }
}
