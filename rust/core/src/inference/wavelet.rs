//! Order statistics of any range of a sequence, in O(log n) time, by a wavelet matrix.
//!
//! Each level sorts the samples stably by one more bit of their rank, from the highest. A range's samples with the
//! bit clear, and those with it set, are then two ranges of the next level.

use std::ops::Range;

use crate::loss::Sample;
use crate::{Result, Workers, memory};

/// Takes O(n log n) space.
pub(super) struct Wavelet {
    levels: Vec<Level>,
    /// In the order that follows the last level.
    responses: Vec<f64>,
}

/// For each place, the number and the weight of the samples before it whose bit is clear.
struct Level {
    n_low: Vec<u32>,
    low_weight: Vec<f64>,
}

impl Wavelet {
    /// The weights are whole, so differences of their sums are exact.
    pub fn new(samples: &[Sample], workers: &Workers) -> Result<Self> {
        let n_bits = samples.len().next_power_of_two().ilog2();
        memory::ensure(samples.len() * (12 * n_bits as usize + 64))?;
        let mut ascending = Vec::from_iter(0..samples.len());
        workers.sort_by(&mut ascending, |&a, &b| samples[a].y.total_cmp(&samples[b].y));
        let mut ranked = vec![(0, 0.0); samples.len()];
        ascending.iter().enumerate().for_each(|(rank, &place)| ranked[place] = (rank, samples[place].weight));
        let mut levels = Vec::new();
        for bit in (0..n_bits).rev() {
            workers.check()?;
            let is_low = |rank: usize| rank >> bit & 1 == 0;
            let mut level = Level { n_low: vec![0; ranked.len() + 1], low_weight: vec![0.0; ranked.len() + 1] };
            for (place, &(rank, weight)) in ranked.iter().enumerate() {
                level.n_low[place + 1] = level.n_low[place] + u32::from(is_low(rank));
                level.low_weight[place + 1] = level.low_weight[place] + weight * f64::from(is_low(rank));
            }
            levels.push(level);
            let (low, high): (Vec<_>, Vec<_>) = ranked.iter().partition(|&&(rank, _)| is_low(rank));
            ranked = [low, high].concat();
        }
        Ok(Self { levels, responses: ranked.iter().map(|&(rank, _)| samples[ascending[rank]].y).collect() })
    }

    /// The lowest response at which the weight within a range reaches `count`, which is at most all of it.
    pub fn select(&self, Range { mut start, mut end }: Range<usize>, mut count: f64) -> f64 {
        for Level { n_low, low_weight } in &self.levels {
            let weight = low_weight[end] - low_weight[start];
            let as_low = |place: usize| n_low[place] as usize;
            let as_high = |place: usize| as_low(self.responses.len()) + place - as_low(place);
            if weight >= count {
                (start, end) = (as_low(start), as_low(end));
            } else {
                (start, end) = (as_high(start), as_high(end));
                count -= weight;
            }
        }
        self.responses[start]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_order_statistic_is_that_of_sorting() {
        let mut rng = fastrand::Rng::with_seed(0);
        for len in [1, 2, 8, 21] {
            let sample = |_| Sample { y: f64::from(rng.u8(..9)), weight: f64::from(rng.u8(1..4)) };
            let samples: Vec<Sample> = (0..len).map(sample).collect();
            let wavelet = Wavelet::new(&samples, &Workers::default()).unwrap();
            for range in (0..len).flat_map(|start| (start + 1..=len).map(move |end| start..end)) {
                let copies = |sample: &Sample| vec![sample.y; sample.weight as usize];
                let mut expanded: Vec<f64> = samples[range.clone()].iter().flat_map(copies).collect();
                expanded.sort_by(f64::total_cmp);
                assert!(
                    expanded.iter().zip(1..).all(|(&y, count)| wavelet.select(range.clone(), f64::from(count)) == y)
                );
            }
        }
    }
}
