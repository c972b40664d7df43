//! Arranges points as the leaves of a k-d tree, so that neighbours in the list are neighbours in space.

use crate::{Result, Workers};

/// Runs this short stay in lexicographic order.
const LEAF: usize = 8;
/// Points looked at to choose the direction of a split.
const SAMPLE: usize = 16;
const PARALLEL_LEN: usize = 8192;

/// Points in lexicographic order, as rows of `extents.len()` ranks.
pub(super) struct Space<'a> {
    pub ranks: &'a [i32],
    /// The number of distinct ranks in each column.
    pub extents: &'a [usize],
}

impl Space<'_> {
    /// Reorders the point numbers in `points`, in O(n log n).
    ///
    /// Ties break by point number, so a point still comes after every point below it. Splits fall at
    /// powers of two, so aligned blocks of any such size are cells of the tree.
    pub fn arrange(&self, points: &mut [u32], workers: &Workers) -> Result<()> {
        let mut words: Vec<u64> = points.iter().map(|&point| point.into()).collect();
        self.split(&mut words, workers)?;
        points.iter_mut().zip(words).for_each(|(point, word)| *point = word as u32);
        Ok(())
    }

    /// The low half of each word is a point; the high half is scratch. The depth is at most 31.
    fn split(&self, words: &mut [u64], workers: &Workers) -> Result<()> {
        if words.len() <= LEAF {
            words.sort_unstable_by_key(|&word| word as u32);
            return Ok(());
        }
        workers.check()?;
        let column = self.widest_column(words);
        for word in words.iter_mut() {
            *word = (self.rank(*word, column) as u64) << 32 | u64::from(*word as u32);
        }
        let middle = words.len().next_power_of_two() / 2;
        words.select_nth_unstable(middle);
        let (low, high) = words.split_at_mut(middle);
        if workers.is_parallel() && middle >= PARALLEL_LEN {
            let (low, high) = rayon::join(|| self.split(low, workers), || self.split(high, workers));
            low.and(high)
        } else {
            self.split(low, workers).and_then(|()| self.split(high, workers))
        }
    }

    fn rank(&self, word: u64, column: usize) -> i32 {
        self.ranks[word as u32 as usize * self.extents.len() + column]
    }

    fn widest_column(&self, words: &[u64]) -> usize {
        let stride = (words.len() / SAMPLE).max(1);
        let mut widest = (0, 0.0);
        for (column, &extent) in self.extents.iter().enumerate() {
            let ranks = words.iter().step_by(stride).map(|&word| self.rank(word, column));
            let (low, high) = ranks.fold((i32::MAX, 0), |(low, high), rank| (low.min(rank), high.max(rank)));
            let spread = f64::from(high - low) / extent as f64;
            if spread > widest.1 {
                widest = (column, spread);
            }
        }
        widest.0
    }
}
