//! Dinic's method for the maximum flow.
//!
//! Edges have no capacity limit, so they count for no length: a node's level is the number of times that
//! supply must *undo* earlier flow to reach it. The number of phases then follows the partial order, and
//! not how many edges spell out a chain. Every level is labelled, any demand met absorbs flow, and a search
//! takes along the supply that it passes, so a chain takes one pass. A phase is O(m) in practice.
//!
//! Few edges ever carry flow. Only those are listed at their heads, so a phase reads the others just once, forwards.
//!
//! No shortest route leads through another supplier, so along a zigzag they would queue, and each take a phase.
//! A cut that drags on therefore mixes in phases that start from one supplier at a time.

use std::ops::Range;

use super::Cost;
use super::subgraph::Edges;
use crate::{NONE, Result, Workers, memory};

/// The phases among which some label from one supplier at a time. There are few, so the worst case keeps its bound.
const SINGLE_PHASES: Range<usize> = 8..256;
/// One in so many of those does. Each is likely to halve a queue of suppliers.
const SINGLE_PERIOD: usize = 4;
/// The level of a node that an earlier supplier of such a phase has searched.
const SPENT: u32 = NONE - 1;

/// The flow along an edge, in a list at the edge's head.
#[derive(Clone, Copy)]
struct Flow {
    amount: Cost,
    tail: u32,
    next: u32,
}

/// One move of the depth-first search. Its flow is recorded on the way back, when it is known how much was used.
struct Move {
    to: u32,
    amount: Cost,
}

/// Where the search of a node has come to: first among its edges, then among the flows into it.
#[derive(Clone, Copy)]
struct Cursor {
    edge: u32,
    flow: u32,
}

#[derive(Default)]
pub(super) struct Dinic {
    flows: Vec<Flow>,
    /// The first of `flows` into each node, and the one along each edge, or `NONE`.
    first_inflow: Vec<u32>,
    flow_of_edge: Vec<u32>,
    /// Supply where positive, demand where negative.
    excess: Vec<Cost>,
    level: Vec<u32>,
    cursors: Vec<Cursor>,
    queue: Vec<u32>,
    trail: Vec<Move>,
}

impl Dinic {
    /// Moves as much of the `supplies` as the demand can take. Returns the number of phases.
    ///
    /// The suppliers choose in the order of their numbers. It is best to have the highest first: they have the fewest
    /// choices.
    pub fn solve(&mut self, edges: &Edges, supplies: impl Iterator<Item = Cost>, workers: &Workers) -> Result<usize> {
        if edges.len() > self.flow_of_edge.capacity() || edges.n_nodes() > self.excess.capacity() {
            memory::ensure(128 * edges.n_nodes() + 4 * edges.len())?;
        }
        self.excess.clear();
        self.excess.extend(supplies);
        self.flows.clear();
        memory::refill(&mut self.first_inflow, edges.n_nodes(), NONE);
        memory::refill(&mut self.flow_of_edge, edges.len(), NONE);
        self.cursors.resize(edges.n_nodes(), Cursor { edge: 0, flow: NONE });
        let mut n_phases = 0;
        while self.run_phase(edges, workers)? {
            n_phases += 1;
            if SINGLE_PHASES.contains(&n_phases) && n_phases % SINGLE_PERIOD == 0 {
                self.run_single_phase(edges, (n_phases / SINGLE_PERIOD).is_multiple_of(2), workers)?;
            }
        }
        Ok(n_phases)
    }

    /// Whether the supply that is left can reach `node`.
    pub fn is_upper(&self, node: u32) -> bool {
        self.level[node as usize] != NONE
    }

    /// Sends flow from all the suppliers along shortest routes. Returns false, with their reach labelled, if none can.
    fn run_phase(&mut self, edges: &Edges, workers: &Workers) -> Result<bool> {
        memory::refill(&mut self.level, self.excess.len(), NONE);
        self.queue.clear();
        self.queue.extend((0..self.excess.len() as u32).filter(|&node| self.excess[node as usize] > 0));
        let n_sources = self.queue.len();
        if !self.label(edges, workers)? {
            return Ok(false);
        }
        for index in 0..n_sources {
            let source = self.queue[index] as usize;
            if self.level[source] == 0 {
                self.drain(edges, source, workers)?;
            }
        }
        Ok(true)
    }

    /// Labels from one supplier at a time, so that its routes may lead through others and take their supply along.
    fn run_single_phase(&mut self, edges: &Edges, is_ascending: bool, workers: &Workers) -> Result<()> {
        let n_nodes = self.excess.len();
        memory::refill(&mut self.level, n_nodes, NONE);
        for source in (0..n_nodes).map(|index| if is_ascending { index } else { n_nodes - 1 - index }) {
            if self.excess[source] > 0 && self.level[source] == NONE {
                self.queue.clear();
                self.queue.push(source as u32);
                if self.label(edges, workers)? {
                    self.drain(edges, source, workers)?;
                }
                self.queue.iter().for_each(|&node| self.level[node as usize] = SPENT);
            }
        }
        Ok(())
    }

    /// Labels every node that the supply in the queue can reach, unless it has a label already.
    /// Returns whether any of them has demand.
    fn label(&mut self, edges: &Edges, workers: &Workers) -> Result<bool> {
        let Self { flows, first_inflow, excess, level, cursors, queue, .. } = self;
        let (mut done, mut depth, mut reached_demand) = (0, 0, false);
        queue.iter().for_each(|&source| level[source as usize] = 0);
        while done < queue.len() {
            let level_start = done;
            while let Some(&node) = queue.get(done) {
                workers.check()?;
                let node = node as usize;
                reached_demand |= excess[node] < 0;
                cursors[node] = Cursor { edge: edges.starts[node], flow: first_inflow[node] };
                for &head in edges.heads_from(node, edges.starts[node]) {
                    if level[head as usize] == NONE {
                        level[head as usize] = depth;
                        queue.push(head);
                    }
                }
                done += 1;
            }
            depth += 1;
            for index in level_start..done {
                let mut next = first_inflow[queue[index] as usize];
                while let Some(flow) = flows.get(next as usize) {
                    if level[flow.tail as usize] == NONE && flow.amount > 0 {
                        level[flow.tail as usize] = depth;
                        queue.push(flow.tail);
                    }
                    next = flow.next;
                }
            }
        }
        Ok(reached_demand)
    }

    /// The next way onward from `node` in the level graph, taking as much of its supply as fits.
    fn next_move(&mut self, edges: &Edges, node: usize) -> Option<Move> {
        let (level, supply, cursor) = (self.level[node], self.excess[node], &mut self.cursors[node]);
        let untried = edges.heads_from(node, cursor.edge);
        let passed = untried.iter().position(|&head| self.level[head as usize] == level).unwrap_or(untried.len());
        cursor.edge += passed as u32;
        if let Some(&to) = untried.get(passed) {
            return Some(Move { to, amount: supply });
        }
        while let Some(flow) = self.flows.get(cursor.flow as usize) {
            if self.level[flow.tail as usize] == level + 1 && flow.amount > 0 {
                return Some(Move { to: flow.tail, amount: supply.min(flow.amount) });
            }
            cursor.flow = flow.next;
        }
        None
    }

    /// Moves the supply of `root` along the level graph until it is spent or every way is blocked.
    fn drain(&mut self, edges: &Edges, root: usize, workers: &Workers) -> Result<()> {
        let mut node = root;
        loop {
            if self.excess[node] > 0 {
                workers.check()?;
                if let Some(step) = self.next_move(edges, node) {
                    self.excess[node] -= step.amount;
                    node = step.to as usize;
                    self.excess[node] += step.amount;
                    self.trail.push(step);
                    continue;
                }
                self.level[node] = NONE;
            }
            let Some(step) = self.trail.pop() else { return Ok(()) };
            let previous = self.trail.last().map_or(root, |step| step.to as usize);
            let returned = self.excess[node].clamp(0, step.amount);
            self.excess[node] -= returned;
            self.excess[previous] += returned;
            if returned < step.amount {
                self.record(edges, previous, step.amount - returned)?;
            }
            node = previous;
        }
    }

    /// Notes that `node` has sent `amount` the way that its cursor points.
    fn record(&mut self, edges: &Edges, node: usize, amount: Cost) -> Result<()> {
        let Cursor { edge, flow } = self.cursors[node];
        let Some(&head) = edges.heads_from(node, edge).first() else {
            self.flows[flow as usize].amount -= amount;
            return Ok(());
        };
        if let Some(flow) = self.flows.get_mut(self.flow_of_edge[edge as usize] as usize) {
            flow.amount += amount;
            return Ok(());
        }
        self.flow_of_edge[edge as usize] = self.flows.len() as u32;
        let next = std::mem::replace(&mut self.first_inflow[head as usize], self.flows.len() as u32);
        memory::extend(&mut self.flows, &[Flow { amount, tail: node as u32, next }])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_zigzag_takes_few_phases_whichever_way_it_flows_and_is_numbered() {
        let (length, workers) = (4000, Workers::default());
        let nodes: Vec<u32> = (0..length).collect();
        let mut shuffled = nodes.clone();
        fastrand::Rng::with_seed(4).shuffle(&mut shuffled);
        for (numbers, sign) in [(&nodes, 1), (&nodes, -1), (&shuffled, 1)] {
            let ends = numbers.windows(2).zip(0..).map(|(pair, place)| (pair[place % 2], pair[1 - place % 2]));
            let mut ends: Vec<_> = ends.collect();
            ends.sort_unstable();
            let starts = (0..=length).map(|node| ends.partition_point(|&(tail, _)| tail < node) as u32).collect();
            let zigzag = Edges { starts, heads: ends.iter().map(|&(_, head)| head).collect() };
            // A million on every edge would balance all but a small surplus, which one half owes the other.
            let mut supplies = vec![0; nodes.len()];
            for (&node, place) in numbers.iter().zip(0..) {
                let surplus = if place < length / 2 { sign } else { -sign };
                let n_edges = if place == 0 || place == length - 1 { 1 } else { 2 };
                supplies[node as usize] = (1 - 2 * Cost::from(place % 2)) * n_edges * 1_000_000 + surplus;
            }
            let mut dinic = Dinic::default();
            let n_phases = dinic.solve(&zigzag, supplies.into_iter(), &workers).unwrap();
            assert!(dinic.excess.iter().all(|&excess| excess == 0));
            assert!(n_phases < 100, "{n_phases} phases");
        }
    }
}
