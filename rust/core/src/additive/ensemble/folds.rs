//! Turns rows into samples, and decides which of them each bag leaves out.

use fastrand::Rng;

use crate::additive::Data;
use crate::additive::settings::{FOLDS, UNLIKELY_COPY};
use crate::loss::Sample;
use crate::order::rank;
use crate::{Result, Workers};

/// The rows of each sample, from `sorted` rows.
///
/// Copies of a row are one sample, since a bag must not be judged on a row that it has seen. But in a coarse
/// table equal rows arise by chance, and those are separate observations.
pub(super) fn gather<'r>(data: &Data, sorted: &'r [u32], workers: &Workers) -> Result<Vec<&'r [u32]>> {
    let copies = data.copies(sorted);
    if copies.len() == sorted.len() {
        return Ok(copies);
    }
    // The log of the number of equal rows to expect, if the columns and the response were independent.
    let mut expected = vec![(sorted.len() as f64).ln(); copies.len()];
    for column in 0..=data.shapes.len() {
        workers.check()?;
        let value =
            |row: u32| if column < data.shapes.len() { data.oriented(row, column) } else { data.y[row as usize] + 0.0 };
        let ranked = rank(&copies.iter().map(|rows| value(rows[0]).min(f64::INFINITY)).collect::<Vec<_>>(), workers);
        let mut counts = vec![0; ranked.levels.len()];
        ranked.rank_of_row.iter().zip(&copies).for_each(|(&level, rows)| counts[level as usize] += rows.len());
        let log_shares: Vec<f64> = counts.iter().map(|&count| (count as f64 / sorted.len() as f64).ln()).collect();
        expected.iter_mut().zip(ranked.rank_of_row).for_each(|(sum, level)| *sum += log_shares[level as usize]);
    }
    let samples_of =
        |(rows, expected): (&'r [u32], f64)| rows.chunks(if expected < UNLIKELY_COPY.ln() { rows.len() } else { 1 });
    Ok(copies.into_iter().zip(expected).flat_map(samples_of).collect())
}

/// For each bag, whether it leaves out each sample. Successive bags leave out the folds of a cross-validation.
///
/// The samples of one of `groups` stay together. Without groups, each fold gets its share of every range of
/// responses, so that rare events are spread evenly.
pub(super) fn leave_out(samples: &[Sample], groups: Option<&[u32]>, n_bags: usize, rng: &mut Rng) -> Vec<Vec<bool>> {
    let mut units: Vec<u32> = groups.map_or_else(|| (0..samples.len() as u32).collect(), <[u32]>::to_vec);
    units.sort_unstable();
    units.dedup();
    // With two to four bags, larger folds still leave every sample out once.
    let n_folds = if n_bags == 1 { FOLDS } else { FOLDS.min(n_bags) }.min(units.len());
    let mut fold_of_unit = vec![0; units[units.len() - 1] as usize + 1];
    let leave_out = |bag: usize| {
        if bag.is_multiple_of(n_folds) {
            rng.shuffle(&mut units);
            if groups.is_none() {
                units.sort_by(|&a, &b| samples[a as usize].y.total_cmp(&samples[b as usize].y));
            }
            for block in units.chunks_mut(n_folds) {
                rng.shuffle(block);
                block.iter().zip(0..).for_each(|(&unit, fold)| fold_of_unit[unit as usize] = fold);
            }
        }
        let unit_of = |sample: usize| groups.map_or(sample, |groups| groups[sample] as usize);
        (0..samples.len()).map(|sample| fold_of_unit[unit_of(sample)] == bag % n_folds).collect()
    };
    (0..n_bags).map(leave_out).collect()
}
