//! The links of the forest, and the flow along them.
//!
//! Every arc leads to a node with a lower number. Two invariants hold: labels never fall on the way down a
//! tree, and an arc that leads from a node to its parent carries strictly positive flow.
//! By the second, the supply at a root can reach its whole tree, so the upper set found is the smallest.

use std::hint::select_unpredictable;

use crate::NONE;
use crate::cut::Cost;

/// All that a search reads of a node, in half a cache line. The last node of a forest is a spare, which takes the
/// writes to `NONE` and so saves branches that cannot be predicted.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Node {
    pub(super) parent: u32,
    pub(super) first_child: u32,
    /// The next sibling, or for a waiting root the next root in its queue.
    pub(super) next: u32,
    previous: u32,
    pub label: u32,
    /// Where the network keeps the node's arcs.
    pub arcs: u32,
    /// Where the search for an arc goes on, or `NONE` if no arc leads to the label now wanted.
    pub resume: u32,
    /// Where that search starts after each relabelling.
    pub start: u32,
}

impl Node {
    /// A root with no children.
    pub fn new(label: u8, arcs: u32, start: u32) -> Self {
        Self {
            parent: NONE,
            first_child: NONE,
            next: NONE,
            previous: NONE,
            label: label.into(),
            arcs,
            resume: start,
            start,
        }
    }

    pub fn is_leaf(&self) -> bool {
        self.first_child == NONE
    }
}

#[inline(always)]
pub(super) fn attach(nodes: &mut [Node], node: u32, parent: u32) {
    let next = std::mem::replace(&mut nodes[parent as usize].first_child, node);
    nodes[(next as usize).min(nodes.len() - 1)].previous = node;
    let node = &mut nodes[node as usize];
    (node.parent, node.next, node.previous) = (parent, next, NONE);
}

#[inline(always)]
fn detach(nodes: &mut [Node], node: u32) {
    let Node { parent, next, previous, .. } = nodes[node as usize];
    let before = &mut nodes[select_unpredictable(previous == NONE, parent, previous) as usize];
    *select_unpredictable(previous == NONE, &mut before.first_child, &mut before.next) = next;
    nodes[(next as usize).min(nodes.len() - 1)].previous = previous;
    nodes[node as usize].parent = NONE;
}

/// Lists the top of a tree, which has label 0, and the nodes just under it; or else the `WHOLE` tree. Counts them.
#[inline(never)]
pub(super) fn gather<const WHOLE: bool>(nodes: &[Node], root: u32, list: &mut [u32]) -> usize {
    let (mut n_done, mut len) = (0, 1);
    list[0] = root;
    while n_done < len {
        let node = &nodes[list[n_done] as usize];
        let child = select_unpredictable(WHOLE || node.label == 0, node.first_child, NONE);
        let room = &mut list[len..len + 2];
        room[0] = node.next;
        room[usize::from(node.next != NONE)] = child;
        len += usize::from(node.next != NONE) + usize::from(child != NONE);
        n_done += 1;
    }
    len
}

/// Hangs a tree with supply from `head` by its member `tail`, and pushes the supply that way. Hands `enqueue` every
/// root that this leaves with supply, and returns the number of pushes.
///
/// A node's excess is the net supply of its subtree, all of which the arc to its parent carries.
#[inline(never)]
pub(super) fn merge(
    nodes: &mut [Node],
    excesses: &mut [Cost],
    tail: u32,
    head: u32,
    mut enqueue: impl FnMut(u32, &mut Node),
) -> usize {
    let (mut node, mut new_parent, mut supply) = (tail, head, 0);
    loop {
        let old_parent = nodes[node as usize].parent;
        supply = std::mem::replace(&mut excesses[node as usize], -supply);
        if old_parent == NONE {
            attach(nodes, node, new_parent);
            break;
        }
        detach(nodes, node);
        attach(nodes, node, new_parent);
        (node, new_parent) = (old_parent, node);
    }
    let mut n_pushes = 0;
    while node != NONE && supply != 0 {
        let (parent, before) = (nodes[node as usize].parent, excesses[node as usize]);
        excesses[node as usize] = before + supply;
        // An arc from the parent cannot carry supply to it, and `NONE` is above every number.
        if (parent > node) & (before <= 0) & (before + supply > 0) {
            if parent != NONE {
                detach(nodes, node);
            }
            enqueue(node, &mut nodes[node as usize]);
            supply = -before;
        }
        node = parent;
        n_pushes += 1;
    }
    n_pushes
}
