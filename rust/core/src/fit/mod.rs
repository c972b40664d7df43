//! The recursion: split each group at its value, until no part of any group gains by moving.
//!
//! A group carries the interval that its ancestors' values leave it, and its own value is clamped to that
//! interval. Every model on the way is therefore isotonic, even where minimisers are not unique.

mod descent;
mod frontier;
mod group;
mod grow;
mod samples;
mod sequence;

use self::frontier::Frontier;
use self::group::Group;
use self::grow::Grower;
pub use self::samples::Samples;
use crate::cut::Method;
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
    /// A split that leaves fewer rows of positive weight on one side is not made.
    pub min_group_size: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self { bounds: Interval::ALL, max_splits: usize::MAX, min_group_size: 1 }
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
    let Interval { low, high } = options.bounds;
    require(low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY, "bounds allow no fit")?;
    let mut samples = Samples::new(order.node_of_row(), order.n_nodes(), y, weights, runtime)?;
    let threads = runtime.run(|workers| Ok(workers.count()))?;
    memory::ensure(BYTES_PER_ROW * y.len() + threads.min(2) * Method::for_order(order).bytes())?;

    let grower = Grower::new(order, &samples.sizes, samples.typical_response(), options);
    let mut nodes: Vec<u32> = (0..order.n_nodes() as u32).collect();
    let mut root = Group::root(&mut nodes, &mut samples.merged, options.bounds);
    grower.set_root_value(&mut root, objective, runtime)?;
    let root_value = root.value;
    let splits = match objective {
        Objective::Native(loss) if options.max_splits >= order.n_nodes() => {
            runtime.run(|workers| grower.grow_fully(root, loss, workers))?
        }
        Objective::Native(loss) => {
            runtime.run(|workers| Frontier::new(root, options.max_splits).grow_steadily(&grower, loss, workers))?
        }
        Objective::Batch(loss) => Frontier::new(root, options.max_splits).grow_in_waves(&grower, loss, runtime)?,
    };
    let converged = splits.len() <= options.max_splits && !grower.refused_any();
    runtime.run(|workers| {
        let steps = sequence::steepest_first(splits, options.max_splits, workers)?;
        let gains = steps.gains.iter().map(|gain| gain / samples.weight_scale).collect();
        let leaf_of_node = steps.leaf_of_node(&nodes);
        let values = [root_value].into_iter().chain(steps.values).collect();
        Ok(Fit { tree: Tree::new(steps.parents, values)?, gains, leaf_of_node, converged })
    })
}
