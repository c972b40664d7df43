//! The cut in the plane, with no flow network. O(n log n), to base 64.
//!
//! The sweep runs from right to left and keeps the unmet demands by height. A supplier serves the lowest
//! ones above it, which are the least use to the suppliers still to come, so the flow is maximal. A second
//! pass, from left to right, lowers a staircase to every supplier that is left with supply or that served a
//! node above the staircase.

use super::{Cost, CutSolver};
use crate::{NONE, Result, Workers, memory};

pub(crate) struct Sweep<'a> {
    /// Distinct for all nodes. One node is below another if both its number and its height are.
    heights: &'a [u32],
    waiting: HeightSet,
    /// For each waiting height, its place in the group.
    place_at: Vec<u32>,
    unmet: Vec<Cost>,
    /// For each supplier the last height that it served, or `NONE` if it has supply left. Zero for others.
    reach: Vec<u32>,
}

impl<'a> Sweep<'a> {
    pub const BYTES_PER_NODE: usize = 32;

    pub fn new(heights: &'a [u32]) -> Self {
        let (waiting, place_at) = (HeightSet::new(heights.len()), vec![0; heights.len()]);
        Self { heights, waiting, place_at, unmet: Vec::new(), reach: Vec::new() }
    }

    /// Spends `supply` on the demands above `height`, and returns the supplier's reach.
    fn serve(&mut self, mut height: u32, mut supply: Cost) -> u32 {
        while let Some(next) = self.waiting.first_from(height) {
            height = next;
            let unmet = &mut self.unmet[self.place_at[height as usize] as usize];
            if *unmet > supply {
                *unmet -= supply;
                return height;
            }
            supply -= *unmet;
            self.waiting.remove(height);
            if supply == 0 {
                return height;
            }
        }
        NONE
    }
}

impl CutSolver for Sweep<'_> {
    fn cut(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        self.unmet.clear();
        self.unmet.extend_from_slice(costs);
        memory::refill(&mut self.reach, nodes.len(), 0);
        for (place, (&node, &cost)) in nodes.iter().zip(costs).enumerate().rev() {
            let height = self.heights[node as usize];
            if cost > 0 {
                self.waiting.insert(height);
                self.place_at[height as usize] = place as u32;
            } else if cost < 0 {
                workers.check()?;
                self.reach[place] = self.serve(height, -cost);
            }
        }
        self.waiting.clear();

        let mut staircase = NONE;
        for ((&node, &reach), upper) in nodes.iter().zip(&self.reach).zip(upper) {
            let height = self.heights[node as usize];
            if reach >= staircase {
                staircase = staircase.min(height);
            }
            *upper = height >= staircase;
        }
        Ok(())
    }
}

/// A set of small integers, as a bitmap under a tree of bitmaps that mark the non-zero words.
struct HeightSet {
    levels: Vec<Vec<u64>>,
}

impl HeightSet {
    fn new(mut len: usize) -> Self {
        let mut levels = Vec::new();
        while levels.is_empty() || len > 1 {
            // One word to spare lets a search step past the last height.
            levels.push(vec![0; len / 64 + 2]);
            len = len.div_ceil(64);
        }
        Self { levels }
    }

    fn insert(&mut self, height: u32) {
        let mut index = height as usize;
        for level in &mut self.levels {
            level[index / 64] |= 1 << (index % 64);
            index /= 64;
        }
    }

    fn remove(&mut self, height: u32) {
        let (mut index, mut emptied) = (height as usize, true);
        for level in &mut self.levels {
            level[index / 64] &= !(u64::from(emptied) << (index % 64));
            emptied = level[index / 64] == 0;
            index /= 64;
        }
    }

    /// The least member at or above `height`.
    fn first_from(&self, height: u32) -> Option<u32> {
        let mut index = height as usize;
        for (depth, level) in self.levels.iter().enumerate() {
            let rest = level[index / 64] >> (index % 64);
            if rest != 0 {
                let descend = |index: usize, level: &Vec<u64>| index * 64 + level[index].trailing_zeros() as usize;
                let found = index + rest.trailing_zeros() as usize;
                return Some(self.levels[..depth].iter().rev().fold(found, descend) as u32);
            }
            index = index / 64 + 1;
        }
        None
    }

    /// Empties the set, in time proportional to its members.
    fn clear(&mut self) {
        let mut height = 0;
        while let Some(member) = self.first_from(height) {
            self.levels[0][member as usize / 64] = 0;
            self.remove(member);
            height = member;
        }
    }
}
