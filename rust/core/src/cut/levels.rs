//! The cut between level sets of the optimum, where each side must keep enough rows. O(n).
//!
//! Along the level sets, the cost of what lies above a boundary falls until the group's own split and then
//! rises. So the cheapest boundary that is allowed is the one nearest to that split. If none is allowed, a chain takes
//! the cheapest cut that is, within a level set.

use super::{Cost, CutSolver};
use crate::loss::Interval;
use crate::{Result, Workers};

/// The level sets of the optimum, and the least size of a group.
pub(crate) struct Levels {
    /// The optimal fit of each node.
    pub fits: Vec<f64>,
    /// The rows of positive weight in each node.
    pub rows: Vec<u32>,
    pub min_rows: usize,
    /// Whether the order is one chain, in which a cut within a level set is an upper set too.
    pub is_chain: bool,
}

impl Levels {
    /// The fit that keeps two parts in order, which meet at the nodes `sides`. It is the `value` of their group, unless
    /// the split was moved to another border.
    pub(crate) fn boundary(&self, sides: [u32; 2], value: f64, bounds: Interval) -> f64 {
        let [low, high] = sides.map(|node| self.fits[node as usize]);
        if low < high { bounds.clamp(Interval { low, high }.clamp(value)) } else { value }
    }
}

/// Here `nodes` ascend by their optimal fit, and not by their numbers.
impl CutSolver for &Levels {
    fn cut(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool], _: &Workers) -> Result<()> {
        let rows_of = |place: usize| self.rows[nodes[place] as usize] as usize;
        let fit_of = |place: usize| self.fits[nodes[place] as usize];
        let total: usize = (0..nodes.len()).map(rows_of).sum();
        let cheapest = |only_borders: bool| {
            let (mut sum, mut above, mut least, mut start) = (0, 0, 0, nodes.len());
            for place in (0..nodes.len()).rev() {
                (sum, above) = (sum + costs[place], above + rows_of(place));
                let is_border = || !only_borders || fit_of(place - 1) < fit_of(place);
                let is_allowed = place == 0 || is_border() && above.min(total - above) >= self.min_rows;
                if is_allowed && sum < least {
                    (least, start) = (sum, place);
                }
            }
            start
        };
        let mut start = cheapest(true);
        // Within a single level set, only rounding could make a cut look cheap.
        if self.is_chain && [0, nodes.len()].contains(&start) && fit_of(0) < fit_of(nodes.len() - 1) {
            start = cheapest(false);
        }
        upper[..start].fill(false);
        upper[start..].fill(true);
        Ok(())
    }
}
