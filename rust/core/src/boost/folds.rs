//! Decides which samples each bag leaves out.

use std::ops::Range;

use fastrand::Rng;

use super::settings::FOLDS;
use crate::order::Adjacency;

/// For each bag, the samples that it leaves out, ascending. Successive bags take the folds of a cross-validation.
///
/// The samples of one of `groups` stay together. Without groups, each fold gets its share of every range of
/// responses, so that rare events are spread evenly. There must be two groups, or two samples, at least.
pub(super) fn leave_out(y: &[f64], groups: Option<&Adjacency>, n_bags: usize, rng: &mut Rng) -> Vec<Vec<u32>> {
    let mut units: Vec<u32> = (0..groups.map_or(y.len(), Adjacency::n_nodes) as u32).collect();
    // With two to four bags, larger folds still leave every sample out once.
    let n_folds = if n_bags == 1 { FOLDS } else { FOLDS.min(n_bags) }.min(units.len());
    let mut left_out = Vec::new();
    while left_out.len() < n_bags {
        rng.shuffle(&mut units);
        if groups.is_none() {
            units.sort_by(|&a, &b| y[a as usize].total_cmp(&y[b as usize]));
        }
        let mut folds = vec![Vec::new(); n_folds];
        for block in units.chunks_mut(n_folds) {
            rng.shuffle(block);
            for (fold, unit) in folds.iter_mut().zip(&*block) {
                fold.extend_from_slice(groups.map_or(std::slice::from_ref(unit), |groups| groups.of(*unit as usize)));
            }
        }
        folds.iter_mut().for_each(|fold| fold.sort_unstable());
        left_out.extend(folds);
    }
    left_out.truncate(n_bags);
    left_out
}

/// A run of at most `size` out of `len`. It often starts at an end, so that the ends are not neglected.
pub(super) fn random_window(len: usize, size: usize, rng: &mut Rng) -> Range<usize> {
    let size = size.min(len);
    let first = rng.usize(..len + size).saturating_sub(size).min(len - size);
    first..first + size
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::order::group_by_key;

    #[test]
    fn each_round_of_folds_leaves_every_sample_out_once_and_shares_rare_events() {
        let y: Vec<f64> = (0..100).map(|k| f64::from(k % 10 == 3)).collect();
        for round in leave_out(&y, None, 10, &mut Rng::with_seed(1)).chunks(FOLDS) {
            let mut all = round.concat();
            all.sort_unstable();
            assert!(all.into_iter().eq(0..100));
            assert!(round.iter().all(|fold| fold.iter().map(|&k| y[k as usize]).sum::<f64>() == 2.0));
        }
    }

    #[test]
    fn groups_stay_together() {
        let groups = group_by_key(&(0..60).map(|k| k % 12).collect::<Vec<u32>>(), 12);
        for fold in leave_out(&[0.0; 60], Some(&groups), 7, &mut Rng::with_seed(2)) {
            assert!(!fold.is_empty() && fold.iter().all(|k| fold.contains(&((k + 12) % 60))));
        }
    }
}
