//! The edges within one group of a stored graph.

use super::Cost;
use crate::order::Adjacency;
use crate::{NONE, Result, Workers};

/// Edges between numbered nodes, with the heads of each node's edges together.
#[derive(Default)]
pub(super) struct Edges {
    /// The first edge of each node, then the number of edges.
    pub starts: Vec<u32>,
    /// It may run on beyond the last edge.
    pub heads: Vec<u32>,
}

impl Edges {
    pub fn n_nodes(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn len(&self) -> usize {
        self.starts[self.n_nodes()] as usize
    }

    /// The heads of the edges of `node`, from the edge `first` on.
    #[inline(always)]
    pub fn heads_from(&self, node: usize, first: u32) -> &[u32] {
        &self.heads[first as usize..self.starts[node + 1] as usize]
    }
}

/// The nodes of a group that need flow, numbered from the top down.
pub(super) struct Subgraph<'a> {
    successors: &'a Adjacency,
    /// For each node of the graph its number here, or `NONE`.
    pub number_of: Vec<u32>,
    pub nodes: Vec<u32>,
    /// The place of each in the group.
    pub places: Vec<u32>,
    pub edges: Edges,
}

impl<'a> Subgraph<'a> {
    pub fn new(successors: &'a Adjacency) -> Self {
        let (nodes, places, edges) = Default::default();
        Self { successors, number_of: vec![NONE; successors.n_nodes()], nodes, places, edges }
    }

    /// Copies the edges within a group. A supplier with nothing but upper nodes above it is upper itself, and is
    /// marked so and left out.
    pub fn load(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        let Edges { starts, heads } = &mut self.edges;
        self.nodes.drain(..).for_each(|node| self.number_of[node as usize] = NONE);
        self.places.clear();
        starts.clear();
        starts.push(0);
        let (mut end, last) = (0, nodes.last().copied().unwrap_or(0));
        for (place, &node) in nodes.iter().enumerate().rev() {
            workers.check()?;
            let (start, successors) = (end, self.successors.of(node as usize));
            if heads.len() < start + successors.len() {
                heads.resize(start + successors.len(), 0);
            }
            for &successor in successors.iter().take_while(|&&successor| successor <= last) {
                // Writing every edge spares a branch that cannot be predicted.
                heads[end] = self.number_of[successor as usize];
                end += usize::from(heads[end] != NONE);
            }
            upper[place] = end == start && costs[place] < 0;
            if !upper[place] {
                self.number_of[node as usize] = self.nodes.len() as u32;
                starts.push(end as u32);
                self.nodes.push(node);
                self.places.push(place as u32);
            }
        }
        Ok(())
    }
}
