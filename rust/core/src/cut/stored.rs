//! The cut on a stored graph: by the pseudoflow method until that drags on, or by [`Dinic`]'s from the start.

use super::pseudoflow::{AtLabel, Forest, LastForest, Network, Node, Seed};
use super::subgraph::{Edges, Subgraph};
use super::{Cost, CutSolver, Dinic};
use crate::order::Adjacency;
use crate::{NONE, Result, Workers};

/// A usual cut takes under twenty pushes and relabellings for each node.
const PATIENCE_PER_NODE: usize = 128;

/// The search of a node resumes at an edge, and its `arcs` are where its edges end.
impl Network for &Edges {
    fn at_label(&mut self, label: u32) -> impl AtLabel {
        Heads { heads: &self.heads, wanted: label.wrapping_sub(1) }
    }

    /// The edge has already been found.
    fn find(&mut self, nodes: &mut [Node], node: u32, _: u32) -> Option<u32> {
        Some(self.heads[nodes[node as usize].resume as usize])
    }
}

struct Heads<'a> {
    heads: &'a [u32],
    wanted: u32,
}

impl AtLabel for Heads<'_> {
    #[inline(always)]
    fn may_find(&self, nodes: &mut [Node], node: u32) -> bool {
        let Node { resume, arcs: end, .. } = nodes[node as usize];
        let untried = &self.heads[resume as usize..end as usize];
        let passed = untried.iter().position(|&head| nodes[head as usize].label == self.wanted);
        nodes[node as usize].resume = passed.map_or(NONE, |passed| resume + passed as u32);
        passed.is_some()
    }
}

pub(crate) struct Stored<'a> {
    subgraph: Subgraph<'a>,
    /// Without it, every cut is Dinic's.
    last: Option<LastForest>,
    seed: Seed,
    forest: Forest,
    roots: Vec<u32>,
    dinic: Dinic,
}

impl<'a> Stored<'a> {
    pub fn new(successors: &'a Adjacency, last: Option<LastForest>) -> Self {
        let (seed, forest, roots, dinic) = Default::default();
        Self { subgraph: Subgraph::new(successors), last, seed, forest, roots, dinic }
    }

    pub fn bytes(n_nodes: usize, n_edges: usize) -> usize {
        (56 + 2 * (Seed::BYTES_PER_NODE + Forest::BYTES_PER_NODE)) * n_nodes + 8 * n_edges
    }

    /// Labels the upper set in the seed, unless the pseudoflow method is not wanted or takes too long.
    fn solve_by_pseudoflow(&mut self, costs: &[Cost], workers: &Workers) -> Result<bool> {
        let (Subgraph { number_of, nodes, places, edges, .. }, Some(last)) = (&self.subgraph, &self.last) else {
            return Ok(false);
        };
        let Self { seed, forest, roots, .. } = self;
        seed.excesses.clear();
        seed.excesses.extend(places.iter().map(|&place| -costs[place as usize]));
        last.recall(nodes, number_of, |_, _| true, seed);
        seed.sow();
        // The highest roots have the fewest choices, so they choose first.
        seed.list_roots(roots);
        roots.reverse();
        forest.plant(seed, |nodes, labels| {
            nodes.extend(
                labels.iter().zip(edges.starts.windows(2)).map(|(&label, own)| Node::new(label, own[1], own[0])),
            );
        });
        let is_solved = forest.solve(&mut &*edges, &mut &roots[..], PATIENCE_PER_NODE * costs.len(), workers)?;
        forest.harvest(seed);
        last.remember(nodes, seed);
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
                if is_solved { self.seed.labels[node as usize] != 0 } else { self.dinic.is_upper(node) };
        }
        Ok(())
    }
}
