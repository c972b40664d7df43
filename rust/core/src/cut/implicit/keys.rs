//! The ranks of a node, rounded to 16 bits each. One instruction then compares eight, and twice as many fit the cache.

use crate::order::Points;
use crate::order::tiles::VECTOR;

/// No coordinate of a key is higher, which leaves room to add one.
const HIGHEST: u64 = u16::MAX as u64 - 1;

/// A part of a key. Unused coordinates are zero.
pub type Vector = [u16; VECTOR];

/// The key of each node of an order.
pub(crate) struct Keys {
    vectors: Vec<Vector>,
    /// A key that is one where different ranks may round alike, and zero elsewhere.
    slack: Vec<Vector>,
}

impl Keys {
    pub fn bytes_per_node(dimension: usize) -> usize {
        dimension.div_ceil(VECTOR) * size_of::<Vector>()
    }

    pub fn new(points: &Points) -> Self {
        let extents = points.extents();
        let factors: Vec<u64> =
            extents.iter().map(|&extent| (HIGHEST.min(extent as u64) << 32) / extent as u64).collect();
        let mut slack = vec![[0; VECTOR]; extents.len().div_ceil(VECTOR)];
        slack
            .as_flattened_mut()
            .iter_mut()
            .zip(extents)
            .for_each(|(slack, extent)| *slack = u16::from(extent as u64 > HIGHEST));
        let mut vectors = vec![[0; VECTOR]; points.n_nodes() * slack.len()];
        for (key, node) in vectors.chunks_exact_mut(slack.len()).zip(0..) {
            for ((rounded, &rank), factor) in key.as_flattened_mut().iter_mut().zip(points.ranks_of(node)).zip(&factors)
            {
                *rounded = ((rank as u64 * factor) >> 32) as u16;
            }
        }
        Self { vectors, slack }
    }

    /// The vectors in one key.
    pub fn len(&self) -> usize {
        self.slack.len()
    }

    /// Puts the keys of `nodes` end to end. In a loop of their own, the cache misses overlap.
    #[inline(never)]
    pub fn gather(&self, nodes: &[u32], keys: &mut Vec<Vector>) {
        keys.clear();
        match self.len() {
            1 => keys.extend(nodes.iter().map(|&node| self.vectors[node as usize])),
            len => nodes.iter().for_each(|&node| keys.extend_from_slice(&self.vectors[node as usize * len..][..len])),
        }
    }

    /// Whether one node is at or below another, given their places in some gathered `keys`. If those cannot tell,
    /// `by_ranks` does.
    #[inline(always)]
    pub fn is_below(&self, keys: &[Vector], lower: usize, upper: usize, by_ranks: impl FnOnce() -> bool) -> bool {
        let mut is_sure = true;
        for (vector, slack) in self.slack.iter().enumerate() {
            let (lower, upper) = (&keys[lower * self.len() + vector], &keys[upper * self.len() + vector]);
            let fits = |slack: &Vector| (0..VECTOR).fold(true, |fits, k| fits & (lower[k] + slack[k] <= upper[k]));
            if !fits(&[0; VECTOR]) {
                return false;
            }
            is_sure &= fits(slack);
        }
        is_sure || by_ranks()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Runtime;
    use crate::order::Direction;

    #[test]
    fn keys_agree_with_ranks_and_need_them_only_where_they_are_rounded() {
        let mut rng = fastrand::Rng::with_seed(6);
        for (n_rows, width, levels) in [(150_000, 3, 150_000), (500, 8, 3), (500, 20, 500)] {
            // The columns are much alike, so that many pairs compare and many nearly do.
            let value = |cell: usize| (cell / width % levels) as f64 + f64::from(rng.u8(..) / 200 * 2) * 0.7;
            let matrix: Vec<f64> = (0..n_rows * width).map(value).collect();
            let points = Points::new(&matrix, &vec![Direction::Rising; width], &Runtime::inline()).unwrap();
            let (keys, mut n_rounded) = (Keys::new(&points), 0);
            for (lower, upper) in (2..points.n_nodes()).flat_map(|upper| [(upper - 1, upper), (upper - 2, upper)]) {
                let expected = points.is_below(lower as u32, upper as u32);
                let by_ranks = || {
                    n_rounded += 1;
                    expected
                };
                assert_eq!(keys.is_below(&keys.vectors, lower, upper, by_ranks), expected);
            }
            assert_eq!(n_rounded > 0, levels > 1 << 16);
        }
    }
}
