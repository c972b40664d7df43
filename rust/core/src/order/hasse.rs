//! The covering pairs of a set of points: `p < q` with nothing in between.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fearless_simd::{Level, Simd, dispatch};

use super::covers::{CoverSearch, Scratch};
use super::dag::MAX_EDGES;
use super::plane::Staircases;
use super::{Adjacency, Points};
use crate::{Error, Result, Workers, memory};

const NODES_PER_TASK: usize = 256;

/// Counts the pairs found on all threads.
struct Budget {
    limit: usize,
    spent: AtomicUsize,
}

/// The covers of consecutive nodes.
#[derive(Default)]
struct Lists {
    lengths: Vec<u32>,
    targets: Vec<u32>,
}

impl Lists {
    fn push(&mut self, covers: &[u32], budget: &Budget) -> Result<()> {
        if budget.spent.fetch_add(covers.len(), Relaxed) + covers.len() > budget.limit {
            return Err(Error::TooManyEdges(budget.limit));
        }
        self.lengths.push(covers.len() as u32);
        memory::extend(&mut self.targets, covers)
    }
}

/// The nodes that cover each node, ascending.
pub(super) fn covers(points: &Points, max_edges: usize, workers: &Workers) -> Result<Adjacency> {
    memory::ensure(points.n_nodes() * (64 + 16 * points.dimension() * workers.count()))?;
    let budget = Budget { limit: max_edges.min(MAX_EDGES), spent: AtomicUsize::new(0) };
    let parts = if points.dimension() <= 2 {
        vec![planar_covers(points, &budget, workers)?]
    } else {
        let by_stratum = workers.map(points.strata().collect(), |nodes| {
            let search = CoverSearch::new(nodes.clone().flat_map(|node| points.ranks_of(node as u32)).copied().collect(), points.dimension());
            workers.map_ranges(
                nodes.len(),
                NODES_PER_TASK,
                |range| dispatch!(Level::new(), simd => covers_in(simd, &search, nodes.start as u32, range, &budget, workers)),
            )
        })?;
        by_stratum.into_iter().flatten().collect()
    };
    let n_edges = budget.spent.into_inner();
    memory::ensure(4 * n_edges + 16 * points.n_nodes())?;
    let mut targets = Vec::with_capacity(n_edges);
    parts.iter().for_each(|part| targets.extend_from_slice(&part.targets));
    Ok(Adjacency::from_lengths(parts.into_iter().flat_map(|part| part.lengths), targets))
}

fn planar_covers(points: &Points, budget: &Budget, workers: &Workers) -> Result<Lists> {
    let chain: Vec<u32> = (0..points.n_nodes() as u32).collect();
    let mut staircases = Staircases::new(if points.dimension() == 2 { points.heights() } else { &chain });
    let (mut lists, mut covers) = (Lists::default(), Vec::new());
    for stratum in points.strata() {
        for node in stratum.clone() {
            workers.check()?;
            covers.clear();
            covers.extend(staircases.covers(node, stratum.end));
            lists.push(&covers, budget)?;
        }
    }
    Ok(lists)
}

/// The covers of the nodes at `places` in a stratum that starts at `first_node`.
#[inline(always)]
fn covers_in<S: Simd>(
    simd: S,
    search: &CoverSearch,
    first_node: u32,
    places: Range<usize>,
    budget: &Budget,
    workers: &Workers,
) -> Result<Lists> {
    let (mut lists, mut scratch) = (Lists::default(), Scratch::default());
    for place in places {
        workers.check()?;
        search.find(simd, search.point(place), place + 1, &mut scratch);
        scratch.covers.iter_mut().for_each(|cover| *cover += first_node);
        lists.push(&scratch.covers, budget)?;
    }
    Ok(lists)
}
