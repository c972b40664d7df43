//! Turns rows into samples: independent pieces of the evidence, which a model either learns from or leaves out.
//!
//! Equal rows are merged, and then divided into as many pieces as they hold observations. So a frequency table
//! gives the samples of its expanded rows, and copies give one.

use fastrand::Rng;

use super::{EventUnit, Observations};
use crate::loss::Sample;
use crate::order::{Adjacency, group_by_key, rank};
use crate::{NONE, Result, Workers};

/// Dividing counts adds at most this many samples. Beyond it equal observations are lumped, which understates them.
const MOST_PIECES: usize = 1 << 17;
/// The same for shares and rates. A lump of their events scatters as it should, so fewer pieces lose nothing.
const MOST_DEALT_PIECES: usize = 20_000;
/// With more events than this for each piece, they are dealt in bundles. That bounds the time of a draw.
const MOST_EVENTS: f64 = 10_000.0;

/// The samples, in an order that depends only on the data.
pub(crate) struct IndependentSamples {
    pub samples: Vec<Sample>,
    /// For each sample, the first of the equal rows that it comes from.
    pub rows: Vec<u32>,
    /// For each row, the first of those equal to it, or `NONE` if it has no weight.
    first_equal: Vec<u32>,
}

impl IndependentSamples {
    pub fn new(observations: &Observations, rng: &mut Rng, workers: &Workers) -> Result<Self> {
        observations.check()?;
        let Observations { data, groups, summary_of, .. } = observations;
        let mut sorted = data.sorted_rows(workers)?;
        let group = |&row: &u32| groups.map(|groups| groups[row as usize]);
        if groups.is_some() {
            sorted.chunk_by_mut(|&a, &b| data.compare(a, b).is_eq()).for_each(|rows| rows.sort_by_key(group));
        }
        let runs: Vec<&[u32]> = sorted.chunk_by(|a, b| group(a) == group(b) && data.compare(*a, *b).is_eq()).collect();
        let count = |rows: &&[u32]| (observations.effective_count(rows).round() as u32).max(1) as usize;
        let counts: Vec<usize> = runs.iter().map(count).collect();
        let added = if summary_of.is_some() { MOST_DEALT_PIECES } else { MOST_PIECES };
        let most = largest_cap(&counts, sorted.len().max(runs.len() + added));

        let mut found = Self { samples: Vec::new(), rows: Vec::new(), first_equal: vec![NONE; data.y.len()] };
        for ((rows, total), count) in runs.iter().zip(data.samples(&runs)).zip(counts) {
            // Groups say where the noise is shared, so the events of one row say no more than the row.
            let n_pieces = if summary_of.is_some() && groups.is_some() { 1 } else { count.min(most) };
            match summary_of {
                Some(unit) if n_pieces > 1 => {
                    let size = rows.iter().map(|&row| data.weights[row as usize]).sum();
                    found.samples.extend(Summary { total, size }.divide(*unit, n_pieces, rng));
                }
                _ => {
                    let piece = Sample { y: total.y, weight: total.weight / n_pieces as f64 };
                    found.samples.extend(std::iter::repeat_n(piece, n_pieces));
                }
            }
            found.rows.resize(found.samples.len(), rows[0]);
            rows.iter().for_each(|&row| found.first_equal[row as usize] = rows[0]);
        }
        Ok(found)
    }

    pub fn shuffle(&mut self, rng: &mut Rng) {
        rng.clone().shuffle(&mut self.rows);
        rng.shuffle(&mut self.samples);
    }

    /// The samples of each group that has any, given the group of each row.
    pub fn by_group(&self, groups: &[u32], workers: &Workers) -> Adjacency {
        let ranked = rank(&self.rows.iter().map(|&row| groups[row as usize].into()).collect::<Vec<_>>(), workers);
        group_by_key(&ranked.rank_of_row, ranked.levels.len())
    }

    /// For each row, the weighted mean of `amounts` over its samples. It is NaN if they have no weight.
    pub fn mean_by_row(&self, amounts: &[f64], weights: &[f64]) -> Vec<f64> {
        let (mut sums, mut totals) = (vec![0.0; self.first_equal.len()], vec![0.0; self.first_equal.len()]);
        for ((&row, amount), weight) in self.rows.iter().zip(amounts).zip(weights) {
            sums[row as usize] += weight * amount;
            totals[row as usize] += weight;
        }
        let mean = |&row: &u32| if row == NONE { f64::NAN } else { sums[row as usize] / totals[row as usize] };
        self.first_equal.iter().map(mean).collect()
    }
}

/// The largest cap on the `counts` that keeps their sum within `limit`, which is at least their number.
fn largest_cap(counts: &[usize], limit: usize) -> usize {
    let mut ascending: Vec<usize> = counts.iter().copied().filter(|&count| count > 1).collect();
    ascending.sort_unstable();
    let mut room = limit - (counts.len() - ascending.len());
    for (place, count) in ascending.iter().enumerate() {
        let even_share = room / (ascending.len() - place);
        if *count > even_share {
            return even_share;
        }
        room -= count;
    }
    usize::MAX
}

/// A share or a rate.
#[derive(Clone, Copy)]
struct Summary {
    total: Sample,
    /// Its trials or its exposure. The weight of the `total` is a multiple of that.
    size: f64,
}

impl Summary {
    /// Pieces with the same total weight and mean, among which the events fall at random.
    fn divide(self, unit: EventUnit, n_pieces: usize, rng: &mut Rng) -> Vec<Sample> {
        let Sample { y, weight } = self.total;
        let pieces = n_pieces as f64;
        // A fraction of an event is one that weighs less.
        let whole = |share: f64| if share == 0.0 { 0.0 } else { (share * self.size).round().max(1.0) };
        if unit == EventUnit::Exposure {
            let events = whole(y).min(MOST_EVENTS * pieces);
            let piece = |count: f64| Sample { y: y * (count * pieces / events.max(1.0)), weight: weight / pieces };
            return unit.deal(events, &vec![1.0; n_pieces], rng).into_iter().map(piece).collect();
        }

        let [failures, events] = [1.0 - y, y].map(|share| whole(share).min(MOST_EVENTS * pieces));
        let (failure_weight, event_weight) = (weight * (1.0 - y) / failures.max(1.0), weight * y / events.max(1.0));
        let trials = failures + events;
        if trials <= pieces {
            // Single trials come in the order of the rows that they could have been.
            let failures = std::iter::repeat_n(Sample { y: 0.0, weight: failure_weight }, failures as usize);
            let events = std::iter::repeat_n(Sample { y: 1.0, weight: event_weight }, events as usize);
            return failures.chain(events).collect();
        }
        let first_trial = |piece: usize| (trials * piece as f64 / pieces).floor();
        let sizes: Vec<f64> = (0..n_pieces).map(|piece| first_trial(piece + 1) - first_trial(piece)).collect();
        let piece = |(count, size): (f64, &f64)| {
            let weight = (count * event_weight + (size - count) * failure_weight).max(f64::MIN_POSITIVE);
            Sample { y: count * event_weight / weight, weight }
        };
        unit.deal(events, &sizes, rng).into_iter().zip(&sizes).map(piece).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Runtime;
    use crate::gam::testing::{Table, with_workers};
    use crate::observations::read;

    /// The value of `x`, the response and the weight of each sample.
    fn samples(table: &Table, unit: Option<EventUnit>) -> Vec<[f64; 3]> {
        let (data, mut rng) = (table.data(), Rng::with_seed(0));
        let reading = read(data, None, unit, &Runtime::inline()).unwrap();
        let observations = Observations { data, counts: &reading.counts, summary_of: reading.summary_of, groups: None };
        let found = with_workers(|workers| IndependentSamples::new(&observations, &mut rng, workers));
        let total: f64 = found.samples.iter().map(|sample| sample.weight).sum();
        let describe = |(&row, sample): (&u32, &Sample)| [data.oriented(row, 0), sample.y, sample.weight / total];
        found.rows.iter().zip(&found.samples).map(describe).collect()
    }

    #[test]
    fn rows_counts_and_shares_give_the_same_samples() {
        let x = [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0];
        let expected = samples(&Table::line(&x, &[0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 1.0], &[1.0; 8]), None);
        assert_eq!(expected.len(), 8);
        assert_eq!(samples(&Table::line(&x[2..6], &[0.0, 1.0, 0.0, 1.0], &[3.0, 1.0, 1.0, 3.0]), None), expected);
        assert_eq!(samples(&Table::line(&[0.0, 1.0], &[0.25, 0.75], &[4.0; 2]), Some(EventUnit::Trials)), expected);
    }

    #[test]
    fn pieces_keep_the_mean_and_scatter_as_their_events_would() {
        for (unit, variance) in [(EventUnit::Trials, 0.21), (EventUnit::Exposure, 0.3)] {
            let summary = Summary { total: Sample { y: 0.3, weight: 1.0 }, size: 200_000.4 };
            let pieces = summary.divide(unit, 4000, &mut Rng::with_seed(1));
            let moment = |power| pieces.iter().map(|piece| piece.weight * (piece.y - 0.3).powi(power)).sum::<f64>();
            assert!((moment(0) - 1.0).abs() < 1e-9 && moment(1).abs() < 1e-9);
            assert!((50.0 * moment(2) / variance - 1.0).abs() < 0.1);
        }
    }

    #[test]
    fn only_the_largest_counts_are_capped() {
        assert_eq!([99, 20, 12, 4].map(|limit| largest_cap(&[1, 3, 50, 9], limit)), [usize::MAX, 8, 4, 1]);
    }
}
