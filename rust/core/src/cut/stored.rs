//! The cut on a stored graph: by the pseudoflow method until that drags on, or by [`Dinic`]'s from the start.

use super::pseudoflow::{Forest, LastForest, Network, UPPER};
use super::subgraph::{Edges, Subgraph};
use super::{Cost, CutSolver, Dinic};
use crate::order::Adjacency;
use crate::{Result, Workers};

/// A usual cut takes under twenty pushes and relabellings for each node.
const PATIENCE_PER_NODE: usize = 128;

/// Edges, and for each node the one that its search has come to.
struct Searched<'a> {
    edges: &'a Edges,
    next: &'a mut [u32],
}

impl Network for Searched<'_> {
    #[inline(always)]
    fn find(&mut self, node: u32, wanted: u32, forest: &Forest) -> Option<u32> {
        let next = &mut self.next[node as usize];
        let untried = self.edges.heads_from(node as usize, *next);
        let passed = untried.iter().position(|&head| forest.label(head) == wanted).unwrap_or(untried.len());
        *next += passed as u32;
        untried.get(passed).copied()
    }

    #[inline(always)]
    fn relabel(&mut self, node: u32, _: u32, _: u32) {
        self.next[node as usize] = self.edges.starts[node as usize];
    }
}

pub(crate) struct Stored<'a> {
    subgraph: Subgraph<'a>,
    /// Without it, every cut is Dinic's.
    last: Option<LastForest>,
    forest: Forest,
    roots: Vec<u32>,
    next_edges: Vec<u32>,
    dinic: Dinic,
}

impl<'a> Stored<'a> {
    pub fn new(successors: &'a Adjacency, last: Option<LastForest>) -> Self {
        let (forest, roots, next_edges, dinic) = Default::default();
        Self { subgraph: Subgraph::new(successors), last, forest, roots, next_edges, dinic }
    }

    pub fn bytes(n_nodes: usize, n_edges: usize) -> usize {
        (56 + Forest::BYTES_PER_NODE) * n_nodes + 8 * n_edges
    }

    /// Labels the upper set in the forest, unless the pseudoflow method is not wanted or takes too long.
    fn solve_by_pseudoflow(&mut self, costs: &[Cost], workers: &Workers) -> Result<bool> {
        let (Subgraph { number_of, nodes, places, edges, .. }, Some(last)) = (&self.subgraph, &self.last) else {
            return Ok(false);
        };
        let supplies = places.iter().map(|&place| -costs[place as usize]);
        self.forest.plant(supplies, last.parents(nodes, number_of, |_, _| true));
        // The highest roots have the fewest choices, so they choose first.
        self.roots.clear();
        self.roots.extend(self.forest.roots_with_supply().rev());
        self.roots.iter().for_each(|&root| self.forest.enqueue(root));
        self.next_edges.clone_from(&edges.starts);
        let mut network = Searched { edges, next: &mut self.next_edges };
        let is_solved = self.forest.solve(&mut network, PATIENCE_PER_NODE * costs.len(), workers)?;
        last.remember(nodes, &self.forest);
        Ok(is_solved)
    }
}

impl CutSolver for Stored<'_> {
    fn cut(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        self.subgraph.load(nodes, costs, upper, workers)?;
        let is_solved = self.solve_by_pseudoflow(costs, workers)?;
        let Subgraph { places, edges, .. } = &self.subgraph;
        if !is_solved {
            self.dinic.solve(edges, places.iter().map(|&place| -costs[place as usize]), workers)?;
        }
        for (node, &place) in (0..).zip(places) {
            upper[place as usize] =
                if is_solved { self.forest.label(node) == UPPER } else { self.dinic.is_upper(node) };
        }
        Ok(())
    }
}
