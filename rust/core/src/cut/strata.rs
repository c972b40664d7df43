//! Cuts each stratum on its own, since no node of one compares with a node of another.

use super::{Cost, CutSolver};
use crate::{Result, Workers};

pub(super) struct Stratified<'a, S> {
    starts: &'a [u32],
    solver: S,
}

impl<'a, S> Stratified<'a, S> {
    /// `starts` holds the first node of each stratum, then the number of nodes.
    pub fn new(starts: &'a [u32], solver: S) -> Self {
        Self { starts, solver }
    }
}

impl<S: CutSolver> CutSolver for Stratified<'_, S> {
    fn cut(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        let (mut first, mut starts) = (0, self.starts);
        while first < nodes.len() {
            starts = &starts[gallop(starts, |start| start <= nodes[first])..];
            let end = first + gallop(&nodes[first..], |node| node < starts[0]);
            if end == first + 1 {
                upper[first] = costs[first] < 0;
            } else {
                self.solver.cut(&nodes[first..end], &costs[first..end], &mut upper[first..end], workers)?;
            }
            first = end;
        }
        Ok(())
    }
}

/// The length `k` of the prefix that satisfies `holds`, in O(log k).
fn gallop(sorted: &[u32], holds: impl Fn(u32) -> bool) -> usize {
    let mut end = 1;
    while end < sorted.len() && holds(sorted[end]) {
        end *= 2;
    }
    sorted[..end.min(sorted.len())].partition_point(|&item| holds(item))
}
