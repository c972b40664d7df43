//! The flow, the labels and the work list of the pseudoflow method.
//!
//! Every arc leads to a node with a lower number. Two invariants hold: labels never fall on the way down a
//! tree, and an arc that leads from a node to its parent carries strictly positive flow.
//! By the second, the supply at a root can reach its whole tree, so the upper set found is the smallest.

mod plant;

use std::hint::select_unpredictable;

use crate::NONE;
use crate::cut::Cost;

/// The label of a node in the upper set.
pub const UPPER: u32 = i32::MAX as u32;

#[derive(Clone, Copy)]
struct Node {
    parent: u32,
    first_child: u32,
    /// The next sibling, or for a waiting root the next root in its queue.
    next: u32,
    label: u32,
}

/// The nodes with one label, and the roots with supply among them, the latest first.
#[derive(Clone, Copy)]
struct Bucket {
    count: u32,
    first: u32,
}

#[derive(Default)]
pub struct Forest {
    nodes: Vec<Node>,
    /// The flow on the arc to the parent. For a root, its supply, or its demand negated.
    amounts: Vec<Cost>,
    /// The sibling before each node.
    previous: Vec<u32>,
    /// The nodes that were planted with a parent, each before it.
    order: Vec<u32>,
    buckets: Vec<Bucket>,
    /// No root waits above this label.
    highest: usize,
    /// The count of pushes and relabellings so far.
    work: usize,
}

impl Forest {
    pub const BYTES_PER_NODE: usize = 2 * (size_of::<Node>() + size_of::<Cost>() + 8);

    /// One node more than the network has. Writing to it in place of `NONE` spares branches that cannot be predicted.
    #[inline(always)]
    fn spare(&self) -> u32 {
        self.nodes.len() as u32 - 1
    }

    #[inline(always)]
    pub fn is_leaf(&self, node: u32) -> bool {
        self.nodes[node as usize].first_child == NONE
    }

    pub fn work(&self) -> usize {
        self.work
    }

    /// Ascending, as long as the forest is newly planted.
    pub fn roots_with_supply(&self) -> impl DoubleEndedIterator<Item = u32> {
        (0..self.spare()).filter(|&node| self.parent(node).is_none() & (self.label(node) > 0))
    }

    #[inline(always)]
    fn node(&mut self, node: u32) -> &mut Node {
        &mut self.nodes[node as usize]
    }

    #[inline(always)]
    pub fn label(&self, node: u32) -> u32 {
        self.nodes[node as usize].label
    }

    #[inline(always)]
    pub fn is_vacant(&self, label: u32) -> bool {
        self.buckets[label as usize].count == 0
    }

    /// Raises a label by one, or to [`UPPER`].
    #[inline(always)]
    pub fn set_label(&mut self, node: u32, label: u32) {
        let old = std::mem::replace(&mut self.node(node).label, label);
        self.work += 1;
        self.buckets[old as usize].count -= 1;
        if label != UPPER {
            if label as usize == self.buckets.len() {
                self.buckets.push(Bucket { count: 0, first: NONE });
            }
            self.buckets[label as usize].count += 1;
        }
    }

    /// Queues a root with supply ahead of the others of its label.
    #[inline(always)]
    pub fn enqueue(&mut self, root: u32) {
        let label = self.label(root) as usize;
        self.node(root).next = std::mem::replace(&mut self.buckets[label].first, root);
        self.highest = self.highest.max(label);
    }

    /// Takes the first root with this label.
    #[inline(always)]
    pub fn dequeue(&mut self, label: usize) -> Option<u32> {
        let root = Some(self.buckets[label].first).filter(|&root| root != NONE)?;
        self.buckets[label].first = std::mem::replace(&mut self.node(root).next, NONE);
        Some(root)
    }

    /// Takes the first root of the highest label.
    #[inline(always)]
    pub fn next_root(&mut self) -> Option<u32> {
        while self.buckets[self.highest].first == NONE {
            self.highest = self.highest.checked_sub(1)?;
        }
        self.dequeue(self.highest)
    }

    #[inline(always)]
    pub fn parent(&self, node: u32) -> Option<u32> {
        Some(self.nodes[node as usize].parent).filter(|&parent| parent != NONE)
    }

    /// The first child of `node` with this label.
    #[inline(always)]
    pub fn child_labelled(&self, node: u32, label: u32) -> Option<u32> {
        self.first_labelled(self.nodes[node as usize].first_child, label)
    }

    /// The next sibling of `node` with this label.
    #[inline(always)]
    pub fn sibling_labelled(&self, node: u32, label: u32) -> Option<u32> {
        self.first_labelled(self.nodes[node as usize].next, label)
    }

    #[inline(always)]
    fn first_labelled(&self, mut node: u32, label: u32) -> Option<u32> {
        while node != NONE && self.label(node) != label {
            node = self.nodes[node as usize].next;
        }
        (node != NONE).then_some(node)
    }

    /// The node after `node` in a preorder walk of a tree whose root is not queued.
    #[inline(always)]
    pub fn next_in_tree(&self, mut node: u32) -> Option<u32> {
        let mut next = self.nodes[node as usize].first_child;
        while next == NONE {
            next = self.nodes[node as usize].next;
            node = self.parent(node)?;
        }
        Some(next)
    }

    /// Hangs the tree of `root` from `head` by its member `tail`, and pushes its supply that way.
    /// Queues every root that this leaves with supply.
    #[inline(always)]
    pub fn merge(&mut self, root: u32, tail: u32, head: u32) {
        let supply = self.amounts[root as usize];
        let (mut node, mut new_parent, mut flow) = (tail, head, 0);
        while node != NONE {
            let old_parent = self.node(node).parent;
            if old_parent != NONE {
                self.detach(node);
            }
            self.attach(node, new_parent);
            flow = std::mem::replace(&mut self.amounts[node as usize], flow);
            (node, new_parent) = (old_parent, node);
        }
        self.push_to_root(root, supply);
    }

    /// Against an arc, a node passes supply to its parent by handing back flow. One that has too little to hand back
    /// breaks off, as a root that holds the rest.
    #[inline(always)]
    fn push_to_root(&mut self, mut node: u32, mut supply: Cost) {
        while supply > 0 {
            self.work += 1;
            let (parent, amount) = (self.node(node).parent, self.amounts[node as usize]);
            if parent == NONE {
                self.amounts[node as usize] += supply;
                if amount <= 0 && amount + supply > 0 {
                    self.enqueue(node);
                }
                return;
            }
            if parent < node {
                self.amounts[node as usize] += supply;
            } else if amount >= supply {
                self.amounts[node as usize] -= supply;
            } else {
                self.detach(node);
                self.amounts[node as usize] = supply - amount;
                self.enqueue(node);
                supply = amount;
            }
            node = parent;
        }
    }

    #[inline(always)]
    fn attach(&mut self, node: u32, parent: u32) {
        let next = std::mem::replace(&mut self.node(parent).first_child, node);
        let follower = next.min(self.spare());
        self.previous[follower as usize] = node;
        self.previous[node as usize] = NONE;
        (self.node(node).parent, self.node(node).next) = (parent, next);
    }

    #[inline(always)]
    fn detach(&mut self, node: u32) {
        let (Node { parent, next, .. }, previous) = (*self.node(node), self.previous[node as usize]);
        let before = self.node(select_unpredictable(previous == NONE, parent, previous));
        *select_unpredictable(previous == NONE, &mut before.first_child, &mut before.next) = next;
        let follower = next.min(self.spare());
        self.previous[follower as usize] = previous;
        self.node(node).parent = NONE;
    }
}
