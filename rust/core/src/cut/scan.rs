//! The cut on a chain, where the upper sets are the suffixes. O(n).

use super::{Cost, CutSolver};
use crate::{Result, Workers};

pub(crate) struct Scan;

impl CutSolver for Scan {
    fn cut(&mut self, _: &[u32], costs: &[Cost], upper: &mut [bool], _: &Workers) -> Result<()> {
        let (mut sum, mut least, mut start) = (0, 0, costs.len());
        for (index, cost) in costs.iter().enumerate().rev() {
            sum += cost;
            if sum < least {
                (least, start) = (sum, index);
            }
        }
        upper[..start].fill(false);
        upper[start..].fill(true);
        Ok(())
    }
}
