//! Solvers of the cut problem: among the upper sets of a group of nodes, find the cheapest.
//!
//! Read a negative cost as supply and a positive one as demand, and let supply flow to any node above it.
//! Once no more can flow, the nodes that the unspent supply can reach are the smallest cheapest upper set.
//! Costs are integers, so flows end exactly, that set is unique, and every solver returns it.

mod choice;
mod costs;
mod dinic;
mod implicit;
mod levels;
mod pseudoflow;
mod scan;
mod stored;
mod strata;
mod subgraph;
mod sweep;
#[cfg(test)]
mod tests;

pub(crate) use self::choice::Method;
pub use self::choice::Solver;
pub(crate) use self::costs::Scale;
use self::dinic::Dinic;
use self::implicit::Implicit;
pub(crate) use self::levels::Levels;
use self::scan::Scan;
use self::stored::Stored;
use self::sweep::Sweep;
use crate::error::require;
use crate::order::Order;
use crate::{Result, Runtime, Workers, memory};

/// The cost of including a node. The magnitudes of a group's costs must sum to less than 2¹²⁶.
pub type Cost = i128;

/// Solves cut problems on one order, reusing its memory from call to call.
pub trait CutSolver: Send {
    /// Marks in `upper` the smallest of the upper sets of `nodes` with the least total cost.
    ///
    /// `nodes` is ascending. On a graph it holds every node that lies between two of its members. `costs` and `upper`
    /// have one entry for each of them.
    fn cut(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()>;
}

/// Marks the rows in the smallest upper set whose finite `costs`, one for each row, have the least sum.
///
/// ```
/// use girp_core::{Runtime, cut::cheapest_upper_set, order::{Dag, Order}};
///
/// let runtime = Runtime::inline();
/// let chain = Dag::new(3, &[[0, 1], [1, 2]], &runtime)?;
/// assert_eq!(cheapest_upper_set(Order::Graph(&chain), &[0.5, -2.0, 1.0], &runtime)?, [false, true, true]);
/// # Ok::<(), girp_core::Error>(())
/// ```
pub fn cheapest_upper_set(order: Order, costs: &[f64], runtime: &Runtime) -> Result<Vec<bool>> {
    let node_of_row = order.node_of_row();
    require(costs.len() == node_of_row.len(), "there must be one cost for each row")?;
    require(costs.iter().all(|cost| cost.is_finite()), "costs must be finite")?;
    let method = Method::for_order(order, Solver::Fastest);
    memory::ensure(method.bytes() + 24 * costs.len())?;
    let scale = Scale::new(costs.iter().fold(0.0, |largest, cost| cost.abs().max(largest)), costs.len());
    let mut node_costs = vec![0; order.n_nodes()];
    node_of_row.iter().zip(costs).for_each(|(&node, &cost)| node_costs[node as usize] += scale.to_cost(cost));
    let nodes: Vec<u32> = (0..order.n_nodes() as u32).collect();
    let mut upper = vec![false; nodes.len()];
    runtime.run(|workers| method.solver().cut(&nodes, &node_costs, &mut upper, workers))?;
    Ok(node_of_row.iter().map(|&node| upper[node as usize]).collect())
}
