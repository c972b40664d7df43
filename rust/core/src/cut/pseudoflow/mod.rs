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
//!
//! Each hot loop is a function of its own that is never inlined. In one large function they run out of registers.

mod buckets;
mod seed;
mod trees;
mod warm;

use std::hint::select_unpredictable;

use self::buckets::Buckets;
pub(super) use self::seed::Seed;
pub(super) use self::trees::Node;
pub(crate) use self::warm::LastForest;
use super::Cost;
use crate::{NONE, Result, Workers};

/// The label of a node in the upper set.
const UPPER: u32 = i32::MAX as u32;

/// The arcs from each node to those above it, which have lower numbers.
pub(super) trait Network {
    /// What a search among the nodes with one label needs.
    fn at_label(&mut self, label: u32) -> impl AtLabel;

    /// A node above `node` with the `wanted` label. None of those above it has a lower one.
    fn find(&mut self, nodes: &mut [Node], node: u32, wanted: u32) -> Option<u32>;

    /// Whether the nodes of a `tree` plainly have arcs only to one another, or into the upper set.
    fn is_dead_end(&mut self, _nodes: &[Node], _tree: &[u32]) -> bool {
        false
    }

    /// Learns that a node with this label has joined the upper set.
    fn settle(&mut self, _node: u32, _label: u32) {}
}

pub(super) trait AtLabel {
    /// Whether [`Network::find`] may find an arc from `node` to the next lower label.
    fn may_find(&self, nodes: &mut [Node], node: u32) -> bool;

    /// Learns whether a node has moved on to the next higher label.
    fn raise(&mut self, _node: u32, _is_raised: bool) {}
}

#[derive(Default)]
pub(super) struct Forest {
    pub nodes: Vec<Node>,
    excesses: Vec<Cost>,
    buckets: Buckets,
    /// Some nodes of the tree that is being worked on.
    visited: Vec<u32>,
    /// The count of pushes and relabellings so far.
    work: usize,
}

impl Forest {
    /// The excesses are the seed's, and are counted there.
    pub const BYTES_PER_NODE: usize = size_of::<Node>() + Buckets::BYTES_PER_NODE + 4;

    /// Links the trees of a `seed` that has been sown. `add_nodes` must push a new node for each of its labels.
    pub fn plant(&mut self, seed: &mut Seed, add_nodes: impl FnOnce(&mut Vec<Node>, &[u8])) {
        self.nodes.clear();
        self.nodes.reserve_exact(seed.labels.len() + 1);
        add_nodes(&mut self.nodes, &seed.labels);
        self.nodes.push(Node::new(0, NONE, NONE));
        let (nodes, parents) = (&mut self.nodes[..], &seed.parents[..]);
        seed.order.iter().rev().for_each(|&node| trees::attach(nodes, node, parents[node as usize]));
        self.excesses = std::mem::take(&mut seed.excesses);
        self.buckets.reset(&seed.labels);
        self.visited.resize(self.visited.len().max(nodes.len() + 1), 0);
        self.work = 0;
    }

    /// Writes the trees back to the `seed`, with the label 1 for the upper set.
    pub fn harvest(&mut self, seed: &mut Seed) {
        let outputs = seed.parents.iter_mut().zip(&mut seed.labels);
        for ((node, number), (parent, label)) in self.nodes.iter().zip(0..).zip(outputs) {
            *parent = select_unpredictable(node.parent == NONE, number, node.parent);
            *label = u8::from(node.label == UPPER);
        }
        seed.excesses = std::mem::take(&mut self.excesses);
    }

    /// Moves to the upper set those of the newly planted `roots` that are alone and have no arcs. Returns the others.
    #[inline(never)]
    pub fn settle_lone<'r>(&mut self, roots: &'r mut [u32], has_arcs: impl Fn(&Node) -> bool) -> &'r [u32] {
        let mut n_left = 0;
        for place in 0..roots.len() {
            let node = &mut self.nodes[roots[place] as usize];
            let is_lone = node.is_leaf() & !has_arcs(node);
            node.label = select_unpredictable(is_lone, UPPER, node.label);
            roots[n_left] = roots[place];
            n_left += usize::from(!is_lone);
        }
        self.buckets.remove(1, roots.len() - n_left);
        &roots[..n_left]
    }

    /// Spends or settles the supply of newly planted `roots`, from the last to the first. Returns false instead if the
    /// work since the planting has come to exceed `patience`. It may then be called again.
    #[inline(never)]
    pub fn solve(
        &mut self,
        network: &mut impl Network,
        roots: &mut &[u32],
        patience: usize,
        workers: &Workers,
    ) -> Result<bool> {
        while self.work <= patience {
            workers.check()?;
            let waiting = self.buckets.dequeue_highest(&mut self.nodes);
            let Some(root) = waiting.or_else(|| roots.split_off_last().copied()) else { return Ok(true) };
            self.advance(network, root);
            // Left at label 0, a tree that has just been filled would draw every supplier below it.
            while let Some(root) = self.buckets.dequeue(0, &mut self.nodes) {
                let len = trees::gather::<false>(&self.nodes, root, &mut self.visited);
                let n_raised = raise_from_zero(&mut self.nodes, &self.visited[..len], network.at_label(0));
                self.count_raised(0, n_raised);
                self.buckets.enqueue(root, &mut self.nodes[root as usize]);
            }
        }
        Ok(false)
    }

    /// Raises the top of a tree until it merges along an arc to a lower label, or joins the upper set.
    #[inline(always)]
    fn advance(&mut self, network: &mut impl Network, root: u32) {
        let mut label = self.nodes[root as usize].label;
        while !self.buckets.is_vacant(label - 1) {
            let (mut search, mut head) = (Search { node: root, label, n_raised: 0, is_partial: false }, None);
            while head.is_none() && search.go_on(&mut self.nodes, &mut self.visited, network) {
                head = network.find(&mut self.nodes, search.node, label - 1);
            }
            self.count_raised(label, search.n_raised);
            if let Some(head) = head {
                let enqueue = |root, node: &mut Node| self.buckets.enqueue(root, node);
                self.work += trees::merge(&mut self.nodes, &mut self.excesses, search.node, head, enqueue);
                return;
            }
            if !search.is_partial && network.is_dead_end(&self.nodes, &self.visited[..search.n_raised]) {
                return self.settle(network, search.n_raised);
            }
            label += 1;
        }
        let len = trees::gather::<true>(&self.nodes, root, &mut self.visited);
        self.settle(network, len);
    }

    fn count_raised(&mut self, label: u32, count: usize) {
        self.buckets.raise(label, count);
        self.work += count;
    }

    /// Moves the first `len` visited nodes to the upper set.
    #[inline(never)]
    fn settle(&mut self, network: &mut impl Network, len: usize) {
        for &node in &self.visited[..len] {
            let label = std::mem::replace(&mut self.nodes[node as usize].label, UPPER);
            self.buckets.remove(label, 1);
            network.settle(node, label);
        }
    }
}

/// A depth-first search of the top of a tree, which is the nodes that share the label of its root.
struct Search {
    node: u32,
    label: u32,
    n_raised: usize,
    /// Whether it has passed over any node with a higher label.
    is_partial: bool,
}

impl Search {
    /// Raises each node whose subtree has no arc to a lower label, and lists it as `raised`. Returns whether it has
    /// stopped at a node that may have such an arc.
    #[inline(never)]
    fn go_on(&mut self, nodes: &mut [Node], raised: &mut [u32], network: &mut impl Network) -> bool {
        let (label, mut number) = (self.label, self.node);
        let mut network = network.at_label(label);
        loop {
            if nodes[number as usize].resume != NONE && network.may_find(nodes, number) {
                self.node = number;
                return true;
            }
            let mut next = nodes[number as usize].first_child;
            number = loop {
                if let Some(child) = nodes.get(next as usize) {
                    if child.label == label {
                        break next;
                    }
                    (next, self.is_partial) = (child.next, true);
                    continue;
                }
                let node = &mut nodes[number as usize];
                (node.label, node.resume) = (label + 1, node.start);
                network.raise(number, true);
                raised[self.n_raised] = number;
                self.n_raised += 1;
                if node.parent == NONE {
                    return false;
                }
                (next, number) = (node.next, node.parent);
            };
        }
    }
}

/// Gives label 1 to those of the `listed` nodes that have label 0, and counts them. None of those has searched yet.
#[inline(never)]
fn raise_from_zero(nodes: &mut [Node], listed: &[u32], mut network: impl AtLabel) -> usize {
    let mut count = 0;
    for &node in listed {
        let label = &mut nodes[node as usize].label;
        let is_raised = *label == 0;
        *label += u32::from(is_raised);
        network.raise(node, is_raised);
        count += usize::from(is_raised);
    }
    count
}
