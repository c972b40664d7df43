//! Lets a cut start from the forest of an earlier one.
//!
//! That pays only where a hard cut has peeled a little off its group, so that the rest has nearly the same
//! costs. After any other cut, a fresh start is as fast or faster. Either way the result is the same.

use crate::cut::pseudoflow::{Forest, UPPER};
use crate::{NONE, memory};

/// A cut is hard if it takes this many pushes and relabellings for each node.
const HARD: usize = 4;
/// A part has nearly the same costs if it lacks at most one in this many of its group's nodes.
const LOPSIDED: usize = 32;
/// In a smaller group, replanting a forest costs more than it saves.
const WARM_NODES: usize = 512;

#[derive(Default)]
pub struct WarmStart {
    /// For each node of the order, its parent in the remembered forest, and its number in the present group.
    notes: Vec<[u32; 2]>,
    /// The size of the remembered group.
    len: usize,
    parents: Vec<u32>,
    waiting: Vec<u32>,
}

impl WarmStart {
    /// Notes the forest of a finished cut of `nodes`, out of `n_nodes` in all, if it is likely to help.
    pub fn remember(&mut self, forest: &Forest, nodes: &[u32], n_nodes: usize) {
        if nodes.len() < WARM_NODES || forest.work() < HARD * nodes.len() && !self.suits(nodes) {
            return;
        }
        let n_upper = forest.labels().iter().filter(|&&label| label == UPPER).count();
        if LOPSIDED * n_upper.min(nodes.len() - n_upper) <= nodes.len() {
            if self.notes.is_empty() {
                memory::refill(&mut self.notes, n_nodes, [NONE; 2]);
            }
            for (&node, number) in nodes.iter().zip(0..) {
                self.notes[node as usize][0] = forest.parent(number).map_or(NONE, |parent| nodes[parent as usize]);
            }
            self.len = nodes.len();
        }
    }

    fn suits(&self, nodes: &[u32]) -> bool {
        (self.len - self.len / LOPSIDED..self.len).contains(&nodes.len())
    }

    /// Plants in a new `forest` the remembered arcs that still lead from a supplier to a demander.
    pub fn replant(&mut self, forest: &mut Forest, nodes: &[u32], n_demanders: usize) {
        if !self.suits(nodes) {
            return;
        }
        nodes.iter().zip(0..).for_each(|(&node, number)| self.notes[node as usize][1] = number);
        let parent_of = |(number, &node): (usize, &u32)| {
            let parent = self.notes[node as usize][0];
            let found = self.notes.get(parent as usize).map_or(NONE, |note| note[1]);
            let is_supplier = number >= n_demanders;
            // Of two nodes that compare, the upper has the higher number in the whole order.
            let is_arc = is_supplier != (found as usize >= n_demanders) && is_supplier == (parent > node);
            if nodes.get(found as usize) == Some(&parent) && is_arc { found } else { NONE }
        };
        self.parents.clear();
        self.parents.extend(nodes.iter().enumerate().map(parent_of));
        forest.replant(&self.parents, &mut self.waiting);
    }
}
