//! Builds the forest that a cut starts from.
//!
//! Which way a node goes is close to a coin toss, so most of these loops do not branch on it.

use std::hint::select_unpredictable;

use super::{Bucket, Forest, Node};
use crate::cut::Cost;
use crate::{NONE, memory};

impl Forest {
    /// Starts a cut from the trees that `parents` describes, broken wherever an arc cannot carry the flow that they
    /// imply. A tree with supply gets label 1, and any other label 0. No root is queued.
    pub fn plant(&mut self, supplies: impl Iterator<Item = Cost>, parents: impl Iterator<Item = u32>) {
        self.amounts.clear();
        self.amounts.extend(supplies.chain([0]));
        self.nodes.clear();
        self.nodes.extend(parents.chain([NONE]).map(|parent| Node { parent, first_child: NONE, next: NONE, label: 0 }));
        self.gather_excess();
        self.link_and_label();
        let n_ones = self.nodes.iter().map(|node| node.label).sum();
        self.buckets.clear();
        self.buckets.extend([self.spare() - n_ones, n_ones].map(|count| Bucket { count, first: NONE }));
        (self.highest, self.work) = (0, 0);
    }

    /// Passes each node's excess to its parent, from the leaves up, or else makes the node a root.
    fn gather_excess(&mut self) {
        let Self { nodes, amounts, previous: n_waiting, order, .. } = self;
        // A root waits for itself, and so never takes a turn.
        memory::refill(n_waiting, nodes.len(), 0);
        for (number, &Node { parent, .. }) in (0..).zip(&*nodes) {
            n_waiting[select_unpredictable(parent == NONE, number, parent) as usize] += 1;
        }
        order.resize(nodes.len(), 0);
        let (mut done, mut len) = (0, 0);
        for (node, &count) in (0..).zip(&*n_waiting) {
            order[len] = node;
            len += usize::from(count == 0);
        }
        while done < len {
            let node = order[done];
            let (parent, excess) = (nodes[node as usize].parent, amounts[node as usize]);
            let is_kept = (parent < node) == (excess > 0);
            amounts[parent as usize] += select_unpredictable(is_kept, excess, 0);
            amounts[node as usize] = select_unpredictable(is_kept, excess.abs(), excess);
            nodes[node as usize].parent = select_unpredictable(is_kept, parent, NONE);
            n_waiting[parent as usize] -= 1;
            order[len] = parent;
            (done, len) = (done + 1, len + usize::from(n_waiting[parent as usize] == 0));
        }
        order.truncate(len);
    }

    /// Gives each node its siblings and its root's label, from the roots down.
    fn link_and_label(&mut self) {
        self.nodes.iter_mut().zip(&self.amounts).for_each(|(node, &amount)| node.label = u32::from(amount > 0));
        for place in (0..self.order.len()).rev() {
            let node = self.order[place];
            if let Some(parent) = self.parent(node) {
                self.attach(node, parent);
                self.node(node).label = self.label(parent);
            }
        }
    }
}
