//! Hochbaum's pseudoflow method, on any source of arcs (Hochbaum, 2008; Chandran and Hochbaum, 2009).
//!
//! Flow runs only along the arcs of a [`Forest`], whose roots hold all the unspent supply and unmet demand.
//! Each node has a label, a lower bound on its distance from unmet demand. The tree with supply and the highest
//! label looks for an arc to a node one label lower. If there is one, the tree hangs itself there and pushes its
//! supply along; if not, its labels rise. Once some lower label is vacant, the tree can reach no demand, and
//! belongs to the upper set.
//!
//! Unlike Dinic's method, this never labels the whole group afresh. Its weakness is a long thin order such as a
//! zigzag, on which trees grow deep, so a caller may set a limit on its work.

mod forest;
mod warm;

pub(super) use self::forest::{Forest, UPPER};
pub(crate) use self::warm::LastForest;
use crate::{Result, Workers};

/// The arcs from each node to those above it, which have lower numbers.
pub(super) trait Network {
    /// A node above `node` with the `wanted` label. None of those above it has a lower one.
    fn find(&mut self, node: u32, wanted: u32, forest: &Forest) -> Option<u32>;

    /// Whether it is plain that all the nodes above `node` are in the upper set.
    fn is_dead_end(&self, _node: u32) -> bool {
        false
    }

    /// Learns of a node's new label.
    fn relabel(&mut self, node: u32, old: u32, new: u32);
}

impl Forest {
    /// Labels the upper set [`UPPER`], unless that takes more than `patience` pushes and relabellings in all.
    #[inline(always)]
    pub fn solve(&mut self, network: &mut impl Network, patience: usize, workers: &Workers) -> Result<bool> {
        while self.work() <= patience {
            // Left at label 0, a tree that has just been filled would draw every supplier below it.
            while let Some(root) = self.dequeue(0) {
                self.advance::<false>(network, root, 0);
            }
            let Some(root) = self.next_root() else { return Ok(true) };
            workers.check()?;
            let label = self.label(root);
            if self.is_vacant(label - 1) {
                self.settle(network, root)
            } else {
                self.advance::<true>(network, root, label)
            }
        }
        Ok(false)
    }

    /// Searches the nodes that share the root's label, which form the top of its tree. Merges along the
    /// first arc to a lower label, and raises each node whose subtree has none. Without `SEARCH`, just raises them.
    #[inline(always)]
    fn advance<const SEARCH: bool>(&mut self, network: &mut impl Network, root: u32, label: u32) {
        let mut node = root;
        loop {
            if SEARCH && let Some(above) = network.find(node, label - 1, self) {
                return self.merge(root, node, above);
            }
            let mut next = self.child_labelled(node, label);
            node = loop {
                if let Some(next) = next {
                    break next;
                }
                self.relabel(network, node, label + 1);
                let Some(parent) = self.parent(node) else {
                    let is_upper = SEARCH && self.is_leaf(root) && network.is_dead_end(root);
                    return if is_upper { self.relabel(network, root, UPPER) } else { self.enqueue(root) };
                };
                next = self.sibling_labelled(node, label);
                node = parent;
            };
        }
    }

    /// Moves the tree of `root` to the upper set.
    #[inline(always)]
    fn settle(&mut self, network: &mut impl Network, root: u32) {
        let mut next = Some(root);
        while let Some(node) = next {
            self.relabel(network, node, UPPER);
            next = self.next_in_tree(node);
        }
    }

    #[inline(always)]
    fn relabel(&mut self, network: &mut impl Network, node: u32, label: u32) {
        network.relabel(node, self.label(node), label);
        self.set_label(node, label);
    }
}
