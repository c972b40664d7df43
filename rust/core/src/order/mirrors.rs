//! Finds two columns that run against each other, so that next to no rows compare.

use fastrand::Rng;

use super::Points;

/// Of 64 pairs of nodes, so many must be ordered one way by one column and the other way by the other. Columns with
/// a correlation of -0.9 do that once in five hundred tables.
const OPPOSED_PAIRS: u32 = 63;
/// Among fewer nodes, that may be chance or design.
const FEWEST_NODES: usize = 30;

impl Points {
    /// The positions of two such columns, if there are any. It reads 128 nodes.
    pub fn mirrored_columns(&self) -> Option<[usize; 2]> {
        let (n_nodes, width) = (self.n_nodes() as u32, self.dimension());
        if self.n_nodes() < FEWEST_NODES || width < 2 {
            return None;
        }
        let (mut rng, mut rises, mut falls) = (Rng::with_seed(0), vec![0u64; width], vec![0u64; width]);
        for pair in 0..u64::BITS {
            let first = rng.u32(..n_nodes);
            let second = (first + rng.u32(1..n_nodes)) % n_nodes;
            for (column, (a, b)) in self.ranks_of(first).iter().zip(self.ranks_of(second)).enumerate() {
                rises[column] |= u64::from(a < b) << pair;
                falls[column] |= u64::from(a > b) << pair;
            }
        }
        let are_opposed =
            |&[a, b]: &[usize; 2]| (rises[a] & falls[b] | falls[a] & rises[b]).count_ones() >= OPPOSED_PAIRS;
        let found = (0..width).flat_map(|b| (0..b).map(move |a| [a, b])).find(are_opposed)?;
        Some(found.map(|column| self.ordered[column].position))
    }
}
