//! The flow, the labels and the work list of the pseudoflow method.
//!
//! Every arc leads to a node with a lower number. Two invariants hold: labels never fall on the way down a
//! tree, and an arc that leads from a node to its parent carries strictly positive flow.
//! By the second, the supply at a root can reach its whole tree, so the upper set found is the smallest.

use crate::cut::Cost;
use crate::{NONE, memory};

/// The label of a node in the upper set.
pub const UPPER: u32 = i32::MAX as u32;

#[derive(Clone, Copy)]
struct Node {
    parent: u32,
    first_child: u32,
    /// The next sibling, or for a waiting root the next root in its queue.
    next: u32,
    previous: u32,
    /// The flow on the arc to the parent. For a root, its supply, or its demand negated.
    amount: Cost,
}

/// The nodes with one label, and the queue of roots with supply among them.
#[derive(Clone, Copy)]
struct Bucket {
    count: u32,
    first: u32,
    last: u32,
}

const EMPTY: Bucket = Bucket { count: 0, first: NONE, last: NONE };

#[derive(Default)]
pub struct Forest {
    nodes: Vec<Node>,
    labels: Vec<u32>,
    buckets: Vec<Bucket>,
    /// No root waits above this label.
    highest: usize,
    /// The count of pushes and relabellings so far.
    work: usize,
}

impl Forest {
    /// Makes every node a root, with label 1 if it has supply and 0 if not. No root is queued.
    pub fn reset(&mut self, supplies: impl Iterator<Item = Cost>) {
        self.nodes.clear();
        self.nodes.extend(supplies.map(|amount| Node {
            parent: NONE,
            first_child: NONE,
            next: NONE,
            previous: NONE,
            amount,
        }));
        self.label_afresh();
    }

    /// Joins the roots of a new forest as `parents` says, as far as the flows that this implies are allowed.
    /// Only the roots without supply keep label 0.
    pub fn replant(&mut self, parents: &[u32], waiting: &mut Vec<u32>) {
        // A node's excess is known once its children's are.
        memory::refill(waiting, parents.len(), 0);
        parents.iter().filter(|&&parent| parent != NONE).for_each(|&parent| waiting[parent as usize] += 1);
        for mut node in 0..parents.len() as u32 {
            while waiting[node as usize] == 0 && parents[node as usize] != NONE {
                let (parent, excess) = (parents[node as usize], self.node(node).amount);
                if (parent < node) == (excess > 0) {
                    self.node(parent).amount += excess;
                    self.attach(node, parent, excess.abs());
                }
                waiting[node as usize] = NONE;
                waiting[parent as usize] -= 1;
                node = parent;
            }
        }
        self.label_afresh();
    }

    fn label_afresh(&mut self) {
        self.labels.clear();
        self.labels.extend(self.nodes.iter().map(|node| u32::from(node.parent != NONE || node.amount > 0)));
        let n_ones = self.labels.iter().sum::<u32>();
        self.buckets.clear();
        self.buckets.extend([self.nodes.len() as u32 - n_ones, n_ones].map(|count| Bucket { count, ..EMPTY }));
        (self.highest, self.work) = (0, 0);
    }

    pub fn work(&self) -> usize {
        self.work
    }

    #[inline(always)]
    pub fn is_root_with_supply(&self, node: u32) -> bool {
        self.nodes[node as usize].parent == NONE && self.label(node) > 0
    }

    #[inline(always)]
    fn node(&mut self, node: u32) -> &mut Node {
        &mut self.nodes[node as usize]
    }

    #[inline(always)]
    pub fn label(&self, node: u32) -> u32 {
        self.labels[node as usize]
    }

    #[inline(always)]
    pub fn labels(&self) -> &[u32] {
        &self.labels
    }

    #[inline(always)]
    pub fn is_vacant(&self, label: u32) -> bool {
        self.buckets[label as usize].count == 0
    }

    /// Raises a label by one, or to [`UPPER`].
    #[inline(always)]
    pub fn set_label(&mut self, node: u32, label: u32) {
        let old = std::mem::replace(&mut self.labels[node as usize], label);
        self.work += 1;
        self.buckets[old as usize].count -= 1;
        if label != UPPER {
            if label as usize == self.buckets.len() {
                self.buckets.push(EMPTY);
            }
            self.buckets[label as usize].count += 1;
        }
    }

    /// Queues a root with supply behind the others of its label.
    #[inline(always)]
    pub fn enqueue(&mut self, root: u32) {
        let label = self.label(root) as usize;
        let bucket = &mut self.buckets[label];
        match bucket.first {
            NONE => bucket.first = root,
            _ => self.nodes[bucket.last as usize].next = root,
        }
        bucket.last = root;
        self.node(root).next = NONE;
        self.highest = self.highest.max(label);
    }

    /// Takes the first root of the highest label.
    #[inline(always)]
    pub fn next_root(&mut self) -> Option<u32> {
        while self.buckets[self.highest].first == NONE {
            self.highest = self.highest.checked_sub(1)?;
        }
        let root = self.buckets[self.highest].first;
        self.buckets[self.highest].first = std::mem::replace(&mut self.node(root).next, NONE);
        Some(root)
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
    /// Returns the root at the far end if the supply is more than its demand; that root is not queued.
    #[inline(always)]
    pub fn merge(&mut self, root: u32, tail: u32, head: u32) -> Option<u32> {
        let supply = self.node(root).amount;
        let (mut node, mut new_parent, mut flow) = (tail, head, 0);
        while node != NONE {
            let old = *self.node(node);
            if old.parent != NONE {
                self.detach(node);
            }
            self.attach(node, new_parent, flow);
            (node, new_parent, flow) = (old.parent, node, old.amount);
        }
        self.push_to_root(root, supply)
    }

    /// Against an arc, a node passes supply to its parent by handing back flow. One that has too little to hand back
    /// breaks off, as a root that holds the rest.
    #[inline(always)]
    fn push_to_root(&mut self, mut node: u32, mut supply: Cost) -> Option<u32> {
        while supply > 0 {
            self.work += 1;
            let Node { parent, amount, .. } = *self.node(node);
            if parent == NONE {
                self.node(node).amount += supply;
                return (amount <= 0 && amount + supply > 0).then_some(node);
            }
            if parent < node {
                self.node(node).amount += supply;
            } else if amount >= supply {
                self.node(node).amount -= supply;
            } else {
                self.detach(node);
                self.node(node).amount = supply - amount;
                self.enqueue(node);
                supply = amount;
            }
            node = parent;
        }
        None
    }

    #[inline(always)]
    fn attach(&mut self, node: u32, parent: u32, amount: Cost) {
        let next = std::mem::replace(&mut self.node(parent).first_child, node);
        if next != NONE {
            self.node(next).previous = node;
        }
        let node = self.node(node);
        *node = Node { parent, next, previous: NONE, amount, ..*node };
    }

    #[inline(always)]
    fn detach(&mut self, node: u32) {
        let Node { parent, next, previous, .. } = *self.node(node);
        match previous {
            NONE => self.node(parent).first_child = next,
            _ => self.node(previous).next = next,
        }
        if next != NONE {
            self.node(next).previous = previous;
        }
        self.node(node).parent = NONE;
    }
}
