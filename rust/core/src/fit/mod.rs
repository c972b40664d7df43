//! The recursion: split each group at its value, until no part of any group gains by moving.
//!
//! A group carries the interval that its ancestors' values leave it, and its own value is clamped to that
//! interval. Every model on the way is therefore isotonic, even where minimisers are not unique.

mod descent;
mod frontier;
mod group;
mod grow;
mod min_size;
mod optimum;
mod pool;
mod samples;
mod sequence;

use self::group::Group;
use self::grow::{Grower, Problem};
use self::min_size::Run;
pub(crate) use self::optimum::{Shortcuts, least_squares};
pub use self::pool::{fit_sequence, merge_close, pool};
pub use self::samples::Samples;
use crate::cut::{Method, Solver};
use crate::error::require;
use crate::loss::{Interval, Objective};
use crate::order::Order;
use crate::path::Tree;
use crate::{Result, Runtime, memory};

/// A bound on the bytes that the recursion needs for each row, apart from its cut solvers.
const BYTES_PER_ROW: usize = 256;

/// Limits on a fit.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// The fits allowed.
    pub bounds: Interval,
    /// The path ends after this many splits.
    pub max_splits: usize,
    /// A split that leaves fewer rows of positive weight on one side moves to the nearest boundary
    /// between level sets of the optimum that does not, if there is one.
    pub min_group_size: usize,
    /// It changes only the speed.
    pub solver: Solver,
}

impl Default for Options {
    fn default() -> Self {
        Self { bounds: Interval::ALL, max_splits: usize::MAX, min_group_size: 1, solver: Solver::Fastest }
    }
}

/// A path of isotonic models.
pub struct Fit {
    /// The splits, steepest first.
    pub tree: Tree,
    /// For each split, how fast the weighted loss falls as the part that it frees starts to move.
    pub gains: Vec<f64>,
    /// The leaf that holds each node. Leaves are numbered from left to right.
    pub leaf_of_node: Vec<u32>,
    /// Whether the last model is the optimum.
    pub converged: bool,
}

/// Fits the path for responses `y` and `weights`, one of each for every row of `order`.
///
/// Responses are finite. Weights are finite and not negative, and one at least is positive. The result
/// depends neither on the order of the rows nor on the threads. Each level of the tree costs about one
/// cut of all the nodes; space is O(n) beside the solver's.
pub fn fit(
    order: Order,
    y: &[f64],
    weights: &[f64],
    objective: Objective,
    options: &Options,
    runtime: &Runtime,
) -> Result<Fit> {
    fit_nodes(order, order.node_of_row(), [y, weights], objective, options, runtime)
}

/// The same for other rows than the order's own, given the node of each.
pub(crate) fn fit_nodes(
    order: Order,
    node_of_row: &[u32],
    [y, weights]: [&[f64]; 2],
    objective: Objective,
    options: &Options,
    runtime: &Runtime,
) -> Result<Fit> {
    let Interval { low, high } = options.bounds;
    require(low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY, "bounds allow no fit")?;
    let mut samples = Samples::new(node_of_row, order.n_nodes(), y, weights, runtime)?;
    let threads = runtime.run(|workers| Ok(workers.count()))?;
    memory::ensure(BYTES_PER_ROW * y.len())?;
    let method = Method::for_order(order, options.solver);
    memory::ensure(BYTES_PER_ROW * y.len() + threads.min(2) * method.bytes())?;

    let (n_nodes, sizes, bounds) = (order.n_nodes(), &samples.sizes[..], options.bounds);
    let problem = Problem { n_nodes, sizes, typical_response: samples.typical_response(), bounds };
    let grower = Grower::new(method, problem);
    let mut nodes: Vec<u32> = (0..n_nodes as u32).collect();
    let mut root = Group::root(&mut nodes, &mut samples.merged, bounds);
    grower.set_root_value(&mut root, objective, runtime)?;
    let root_value = root.value;
    // A split can be moved only once the optimum is known.
    let max_splits = if options.min_group_size > 1 { usize::MAX } else { options.max_splits };
    let (mut splits, mut refused_any) = (frontier::grow(&grower, vec![root], max_splits, objective, runtime)?, false);
    drop(grower);
    if options.min_group_size > 1 {
        let root = Run { start: 0, end: n_nodes, value: root_value, bounds };
        let is_chain = matches!(order, Order::Points(points) if points.dimension() == 1 && points.strata().len() == 1);
        let mut pruned = min_size::prune(splits, root, &nodes, sizes, options.min_group_size, is_chain);
        let groups = min_size::reopen(&pruned.refused, &mut nodes, &mut samples.merged, sizes);
        let grower = Grower::new(Method::Levels(&pruned.levels), problem);
        pruned.splits.extend(frontier::grow(&grower, groups, max_splits, objective, runtime)?);
        refused_any = !pruned.refused.is_empty();
        splits = min_size::drop_disorderly(pruned.splits, root, &nodes, &pruned.levels);
    }
    let converged = splits.len() <= options.max_splits && !refused_any;
    runtime.run(|workers| {
        let steps = sequence::steepest_first(splits, options.max_splits, workers)?;
        let gains = steps.gains.iter().map(|gain| gain / samples.weight_scale).collect();
        let leaf_of_node = steps.leaf_of_node(&nodes);
        let values = [root_value].into_iter().chain(steps.values).collect();
        Ok(Fit { tree: Tree::new(steps.parents, values)?, gains, leaf_of_node, converged })
    })
}
