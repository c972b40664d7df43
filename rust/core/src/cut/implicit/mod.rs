//! The cut in three or more dimensions, by Hochbaum's pseudoflow method, with no stored edges.
//!
//! A supplier can reach every demander that dominates it. Flow runs only along the arcs of a [`Forest`],
//! whose roots hold all the unspent supply and unmet demand. Each node has a label, a lower bound on its
//! distance from unmet demand. The tree with supply and the highest label looks among its suppliers for an
//! arc to a demander one label lower ([`Arcs`]). If there is one, the tree hangs itself there and pushes
//! its supply along; if not, its labels rise. Once some lower label is vacant, the tree can reach no demand,
//! and belongs to the upper set.
//!
//! Unlike Dinic's method, this never labels the whole group afresh: a supplier searches in vain about four
//! times in a cut. Space is O(n d). Its weakness is a long thin order such as a zigzag, on which trees grow
//! deep. Such an order has few arcs, so a cut that drags on is handed to [`Dinic`].

mod arcs;
mod forest;
mod labels;

use fearless_simd::{Level, Simd, dispatch};

use self::arcs::Arcs;
use self::forest::{Forest, UPPER};
use super::{Cost, CutSolver, Dinic};
use crate::order::{Adjacency, Points};
use crate::{Result, Workers, memory};

/// A usual cut takes about ten pushes and relabellings for each node.
const PATIENCE_PER_NODE: usize = 64;
/// With more arcs than this, a group stays with the pseudoflow method.
const SPARSE_ARCS_PER_NODE: usize = 32;

pub(crate) struct Implicit<'a> {
    points: &'a Points,
    /// Places in the group: the demanders, then the suppliers. Forest and arcs number nodes in this order.
    places: Vec<u32>,
    nodes: Vec<u32>,
    forest: Forest,
    arcs: Arcs,
}

impl<'a> Implicit<'a> {
    pub fn new(points: &'a Points) -> Self {
        Self { points, places: Vec::new(), nodes: Vec::new(), forest: Forest::default(), arcs: Arcs::default() }
    }

    pub fn bytes_per_node(n_nodes: usize, dimension: usize) -> usize {
        80 + Arcs::bytes_per_node(n_nodes, dimension)
    }

    /// Lists the demanders and then the suppliers, each in k-d order. Returns the number of demanders.
    fn separate(&mut self, nodes: &[u32], costs: &[Cost]) -> usize {
        let n_demanders = costs.iter().filter(|&&cost| cost >= 0).count();
        self.places.resize(nodes.len(), 0);
        self.nodes.resize(nodes.len(), 0);
        let mut next = [0, n_demanders];
        for (place, (&node, &cost)) in nodes.iter().zip(costs).enumerate() {
            let next = &mut next[usize::from(cost < 0)];
            (self.places[*next], self.nodes[*next]) = (place as u32, node);
            *next += 1;
        }
        n_demanders
    }

    /// Labels the upper set, or gives up and returns all the arcs.
    #[inline(always)]
    fn solve<S: Simd>(
        &mut self,
        simd: S,
        costs: &[Cost],
        n_demanders: usize,
        workers: &Workers,
    ) -> Result<Option<Adjacency>> {
        let (demanders, suppliers) = self.nodes.split_at(n_demanders);
        self.arcs.load(self.points, demanders, suppliers, workers)?;
        self.forest.reset(self.places.iter().map(|&place| -costs[place as usize]), n_demanders);
        // The highest suppliers have the fewest choices, so they choose first.
        for supplier in (n_demanders as u32..self.nodes.len() as u32).rev() {
            if self.arcs.is_isolated(supplier) {
                self.forest.set_label(supplier, UPPER);
            } else {
                self.forest.enqueue(supplier);
            }
        }
        let mut patience = PATIENCE_PER_NODE * self.nodes.len();
        while let Some(root) = self.forest.next_root() {
            workers.check()?;
            if self.forest.work > patience {
                patience = usize::MAX;
                let suppliers = self.nodes[n_demanders..].iter().map(|&node| self.points.ranks_of(node));
                if let Some(graph) = self.arcs.all(simd, suppliers, SPARSE_ARCS_PER_NODE * self.nodes.len(), workers)? {
                    return Ok(Some(graph));
                }
            }
            let label = self.forest.label(root);
            if self.forest.is_vacant(label - 1) {
                self.settle(root);
            } else {
                self.advance(simd, root, label);
            }
        }
        Ok(None)
    }

    fn cut_stored(&self, graph: &Adjacency, costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        memory::ensure(24 * costs.len() + Dinic::bytes(costs.len(), graph.targets().len()))?;
        let nodes: Vec<u32> = (0..costs.len() as u32).collect();
        let costs: Vec<Cost> = self.places.iter().map(|&place| costs[place as usize]).collect();
        let mut marks = vec![false; costs.len()];
        Dinic::new(graph).cut(&nodes, &costs, &mut marks, workers)?;
        self.places.iter().zip(marks).for_each(|(&place, mark)| upper[place as usize] = mark);
        Ok(())
    }

    /// Searches the nodes that share the root's label, which form the top of its tree. Merges along the
    /// first arc to a lower label, and raises each node whose subtree has none.
    #[inline(always)]
    fn advance<S: Simd>(&mut self, simd: S, root: u32, label: u32) {
        let mut node = root;
        loop {
            if self.forest.is_supplier(node) {
                let ranks = || self.points.ranks_of(self.nodes[node as usize]);
                if let Some(demander) = self.arcs.next_labelled(simd, node, label - 1, self.forest.labels(), ranks) {
                    if let Some(filled) = self.forest.merge(root, node, demander) {
                        // Left at label 0, a filled demander would draw every supplier below it.
                        self.set_label(filled, 1);
                        self.forest.enqueue(filled);
                    }
                    return;
                }
            }
            let mut next = self.forest.child_labelled(node, label);
            node = loop {
                if let Some(next) = next {
                    break next;
                }
                self.set_label(node, label + 1);
                let Some(parent) = self.forest.parent(node) else { return self.forest.enqueue(root) };
                next = self.forest.sibling_labelled(node, label);
                node = parent;
            };
        }
    }

    /// Moves the tree of `root` to the upper set.
    #[inline(always)]
    fn settle(&mut self, root: u32) {
        let mut next = Some(root);
        while let Some(node) = next {
            self.set_label(node, UPPER);
            next = self.forest.next_in_tree(node);
        }
    }

    #[inline(always)]
    fn set_label(&mut self, node: u32, label: u32) {
        self.arcs.relabel(node, self.forest.label(node), label);
        self.forest.set_label(node, label);
    }
}

impl CutSolver for Implicit<'_> {
    fn cut(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        let n_demanders = self.separate(nodes, costs);
        if let Some(graph) = dispatch!(Level::new(), simd => self.solve(simd, costs, n_demanders, workers))? {
            return self.cut_stored(&graph, costs, upper, workers);
        }
        for (node, &place) in (0..).zip(&self.places) {
            upper[place as usize] = self.forest.label(node) == UPPER;
        }
        Ok(())
    }
}
