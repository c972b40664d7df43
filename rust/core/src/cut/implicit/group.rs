//! The nodes of one cut, and which of them compare.

use fearless_simd::Level;

use super::keys::{Keys, Vector};
use crate::order::Points;

/// Comparing more pairs than this one by one takes longer than indexing the demanders.
const PAIRS_PER_NODE: usize = 12;

/// The demanders, and then the suppliers.
#[derive(Clone, Copy)]
pub struct Group<'a> {
    pub points: &'a Points,
    pub keys: &'a Keys,
    /// Their numbers in the whole order, and their keys.
    pub names: &'a [u32],
    pub own_keys: &'a [Vector],
    pub n_demanders: usize,
    /// The vector instructions to use.
    pub level: Level,
}

impl<'a> Group<'a> {
    #[inline(always)]
    pub fn key(&self, node: u32) -> &'a [u16] {
        &self.own_keys[node as usize * self.keys.len()..].as_flattened()[..self.points.dimension()]
    }

    #[inline(always)]
    pub fn is_below(&self, lower: usize, upper: usize) -> bool {
        self.keys.is_below(self.own_keys, lower, upper, || self.is_below_by_ranks(lower, upper))
    }

    #[cold]
    fn is_below_by_ranks(&self, lower: usize, upper: usize) -> bool {
        self.points.is_below(self.names[lower], self.names[upper])
    }

    /// Whether an arc may lead from a supplier with label 1 to a demander with label 0. If none does, the nodes with
    /// label 1 are the upper set, as they are in most small groups.
    #[inline(never)]
    pub fn may_need_flow(&self, labels: &[u8], n_heads: usize, n_tails: usize, spare: &mut Vec<u32>) -> bool {
        if n_heads.saturating_mul(n_tails) > PAIRS_PER_NODE * labels.len() {
            return true;
        }
        let is_end = |(node, &label): (u32, &u8)| (node, label == u8::from(node as usize >= self.n_demanders));
        crate::memory::select(spare, (0..labels.len() as u32).zip(labels).map(is_end));
        let (mut heads, tails) = spare.split_at(n_heads);
        tails.iter().any(|&tail| {
            // A node's dominators come after it.
            let is_earlier = |&&head: &&u32| self.names[head as usize] < self.names[tail as usize];
            heads = &heads[heads.iter().take_while(is_earlier).count()..];
            heads.iter().any(|&head| self.is_below(tail as usize, head as usize))
        })
    }
}
