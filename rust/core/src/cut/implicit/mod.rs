//! The cut in three or more dimensions, by the pseudoflow method, with no stored edges. Space is O(n d).
//!
//! A supplier can reach every demander that dominates it, and [`Arcs`] finds those. A supplier searches in vain
//! about four times in a cut. A cut that drags on, in an order with few arcs, is handed to [`Dinic`].

mod arcs;
mod coarse;
mod labels;
mod warm;

use std::sync::Arc;

use fearless_simd::{Level, Simd, dispatch};

use self::arcs::{Arcs, Storage};
pub(crate) use self::coarse::Coarse;
use self::warm::WarmStart;
use super::pseudoflow::{Forest, Network, UPPER};
use super::{Cost, CutSolver, Dinic};
use crate::order::Adjacency;
use crate::{Result, Workers, memory};

/// A usual cut takes about ten pushes and relabellings for each node.
const PATIENCE_PER_NODE: usize = 64;
/// With more arcs than this, a group stays with the pseudoflow method.
const SPARSE_ARCS_PER_NODE: usize = 32;

pub(crate) struct Implicit<'a> {
    coarse: Arc<Coarse<'a>>,
    /// Places in the group: the demanders, then the suppliers. Forest and arcs number nodes in this order.
    places: Vec<u32>,
    nodes: Vec<u32>,
    forest: Forest,
    arcs: Storage,
    warm: WarmStart,
}

impl<'a> Implicit<'a> {
    pub fn new(coarse: Arc<Coarse<'a>>) -> Self {
        let (places, nodes, forest, arcs, warm) = Default::default();
        Self { coarse, places, nodes, forest, arcs, warm }
    }

    pub fn bytes_per_node(n_nodes: usize, dimension: usize) -> usize {
        96 + Storage::bytes_per_node(n_nodes, dimension)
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
    fn solve<S: Simd>(&mut self, simd: S, n_demanders: usize, workers: &Workers) -> Result<Option<Adjacency>> {
        let (n_nodes, forest) = (self.nodes.len(), &mut self.forest);
        let mut arcs = Arcs::new(simd, &self.coarse, &self.nodes, n_demanders, &mut self.arcs);
        arcs.list(|supplier| forest.is_root_with_supply(supplier), workers)?;
        // The highest suppliers have the fewest choices, so they choose first.
        for node in (0..n_nodes as u32).rev() {
            if (node as usize) < n_demanders && forest.label(node) > 0 {
                arcs.relabel(node, 0, 1);
            }
            if forest.is_root_with_supply(node) {
                if arcs.is_isolated(node) { forest.set_label(node, UPPER) } else { forest.enqueue(node) }
            }
        }
        let mut patience = PATIENCE_PER_NODE * n_nodes;
        while !forest.solve(&mut arcs, patience, workers)? {
            if let Some(graph) = arcs.all(SPARSE_ARCS_PER_NODE * n_nodes, workers)? {
                return Ok(Some(graph));
            }
            patience = usize::MAX;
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
}

impl CutSolver for Implicit<'_> {
    fn cut(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        let n_demanders = self.separate(nodes, costs);
        self.forest.reset(self.places.iter().map(|&place| -costs[place as usize]));
        self.warm.replant(&mut self.forest, &self.nodes, n_demanders);
        if let Some(graph) = dispatch!(Level::new(), simd => self.solve(simd, n_demanders, workers))? {
            return self.cut_stored(&graph, costs, upper, workers);
        }
        for (node, &place) in (0..).zip(&self.places) {
            upper[place as usize] = self.forest.label(node) == UPPER;
        }
        self.warm.remember(&self.forest, &self.nodes, self.coarse.points().n_nodes());
        Ok(())
    }
}
