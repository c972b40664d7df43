//! The rules that say how many independent observations each row holds. The manual states them for users.
//!
//! A table cannot show whether equal rows are copies, or whether a weight is a count. So a declared weight type is
//! always obeyed, and without one a reading that may well be wrong is reported as a [`Doubt`].

use super::floor::sorted_sum;
use super::layout::{Grain, Layout};
use super::{Data, EventUnit, Observations};
use crate::{Result, Runtime};

/// A model that rests on fewer observations than this is much shrunk, and one of them has a say in all of it.
const FEW_OBSERVATIONS: f64 = 50.0;
/// A sample with more than this share of the sum of squared weights would decide a validation alone.
const DECISIVE: f64 = 0.25;
/// Counts that are no larger than this on average are not worth the risk of reading class weights as counts.
const SMALL_COUNT: f64 = 3.0;
/// Events that are no whole numbers lie a quarter from one on average. Those of rounded shares lie within this.
const NEARLY_WHOLE: f64 = 0.15;
/// A reading matters if it changes the evidence by this factor.
const TENFOLD: f64 = 10.0;
/// A whole number that was stored in single precision, or multiplied back, is this near to one.
const ROUNDING: f64 = 2e-7;

/// What a weight means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WeightType {
    /// It counts observations: equal ones, trials, or units of exposure.
    Frequency,
    /// Only the ratios of weights matter.
    Relative,
}

/// A way in which a reading may be wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// The weights were taken for the counts of a frequency table, but they may be survey weights.
    Overcounted,
    /// Weights or equal rows were not taken for independent observations, but they may be.
    Undercounted,
}

/// What the rules make of a table.
pub struct Reading {
    /// As declared, or as found.
    pub weight_type: WeightType,
    /// As in [`Observations`].
    pub counts: Vec<f64>,
    /// As in [`Observations`].
    pub summary_of: Option<EventUnit>,
    /// There is none if the weight type was declared.
    pub doubt: Option<Doubt>,
}

/// Reads a table. The `unit` is that of the loss, if it is a likelihood of counted events.
pub fn read(data: Data, declared: Option<WeightType>, unit: Option<EventUnit>, runtime: &Runtime) -> Result<Reading> {
    runtime.run(|workers| {
        let rows = data.sorted_rows(workers)?;
        let runs = data.runs(&rows);
        let is_unweighted = rows.iter().all(|&row| data.weights[row as usize] == 1.0);
        let unit = unit.filter(|&unit| sums_up_events(&data, &rows, declared, unit));
        if is_unweighted && unit.is_none() && runs.len() == rows.len() {
            let weight_type = declared.unwrap_or(WeightType::Frequency);
            return Ok(Reading { weight_type, counts: data.weights.to_vec(), summary_of: None, doubt: None });
        }
        let table = Table { data, rows: &rows, runs: &runs, layout: Layout::new(&data, &runs, workers) };
        Ok(match (declared, unit) {
            (Some(WeightType::Frequency), _) => table.read_as_declared_counts(unit),
            (Some(WeightType::Relative), _) => table.read_as_rows(WeightType::Relative),
            (None, Some(unit)) => table.read_as_events(unit),
            (None, None) if is_unweighted => table.with_doubt(table.read_as_rows(WeightType::Frequency)),
            (None, None) => {
                table.read_as_tabulation().unwrap_or_else(|| table.with_doubt(table.read_as_rows(WeightType::Relative)))
            }
        })
    })
}

struct Table<'a> {
    data: Data<'a>,
    /// Those of positive weight, sorted.
    rows: &'a [u32],
    /// The runs of equal ones.
    runs: &'a [&'a [u32]],
    layout: Layout,
}

impl Table<'_> {
    fn weights(&self) -> impl Iterator<Item = f64> {
        self.rows.iter().map(|&row| self.data.weights[row as usize])
    }

    fn read_as_declared_counts(&self, unit: Option<EventUnit>) -> Reading {
        let counts = unit.map_or_else(|| self.data.weights.to_vec(), |unit| count_events(&self.data, self.rows, unit));
        Reading { weight_type: WeightType::Frequency, counts, summary_of: unit, doubt: None }
    }

    /// A frequency table has whole weights, and lists each row once. Rescaling loses one of those marks, and dropping
    /// a column the other.
    fn read_as_tabulation(&self) -> Option<Reading> {
        let are_whole = self.weights().all(|weight| (weight - weight.round()).abs() <= ROUNDING * weight);
        let n_repeats = self.rows.len() - self.runs.len();
        let is_listed_once = n_repeats as f64 <= (self.rows.len() as f64 / FEW_OBSERVATIONS).ceil();
        let one_observation = self.weights().fold(1.0, f64::min);
        let are_large = self.weights().sum::<f64>() > SMALL_COUNT * one_observation * self.rows.len() as f64;
        let is_likely = are_whole && is_listed_once || are_large && (are_whole || is_listed_once);
        (self.layout.is_tabulated && is_likely).then(|| {
            let counts = self.data.weights.iter().map(|weight| (weight / one_observation).min(f64::MAX)).collect();
            let doubt = (!are_whole || !is_listed_once).then_some(Doubt::Overcounted);
            Reading { weight_type: WeightType::Frequency, counts, summary_of: None, doubt }
        })
    }

    /// Shares and rates are divided into their events only where no other rows could check them.
    fn read_as_events(&self, unit: EventUnit) -> Reading {
        let events = self.read_as_declared_counts(Some(unit));
        if self.layout.has_summaries() && (!self.layout.is_series || self.has_whole_events()) {
            return events;
        }
        let (counts, has_piles) = self.count_rows(&events.counts);
        let reading = Reading { counts, summary_of: has_piles.then_some(unit), ..events };
        let is_scant = self.is_scant(&reading) || self.layout.is_series && self.layout.has_lone_rows;
        Reading { doubt: (is_scant && self.could_be_many(&reading)).then_some(Doubt::Undercounted), ..reading }
    }

    fn has_whole_events(&self) -> bool {
        let events = self.rows.iter().map(|&row| self.data.y[row as usize] * self.data.weights[row as usize]);
        events.map(|events| (events - events.round()).abs()).sum::<f64>() <= NEARLY_WHOLE * self.rows.len() as f64
    }

    fn read_as_rows(&self, weight_type: WeightType) -> Reading {
        let (counts, _) = self.count_rows(&vec![1.0; self.data.y.len()]);
        Reading { weight_type, counts, summary_of: None, doubt: None }
    }

    /// In a coarse table each row is one observation. In any other, equal rows are copies of one, unless they are a
    /// *pile*, which is divided into its `contents`. Also returns whether there is a pile.
    fn count_rows(&self, contents: &[f64]) -> (Vec<f64>, bool) {
        if self.layout.grain == Grain::Coarse {
            return (vec![1.0; contents.len()], false);
        }
        let samples = self.data.samples(self.runs);
        let least_pile = self.least_pile(samples.iter().map(|sample| sample.weight).collect());
        let least_contents = if self.layout.grain == Grain::Grid { 2.0 } else { TENFOLD };
        let (mut counts, mut has_piles) = (contents.to_vec(), false);
        for (&rows, sample) in self.runs.iter().zip(samples) {
            if sample.weight >= least_pile && sum_over(rows, contents) >= least_contents {
                has_piles = true;
                continue;
            }
            let heaviest = self.data.weights[rows[rows.len() - 1] as usize];
            let share = |row: u32| self.data.weights[row as usize] / heaviest;
            let all_shares: f64 = rows.iter().map(|&row| share(row)).sum();
            rows.iter().for_each(|&row| counts[row as usize] = share(row) / all_shares);
        }
        (counts, has_piles)
    }

    /// The least of these `weights` that makes a pile: on a grid, that of a cell among few; and otherwise one that
    /// would decide the validation once the heavier ones are divided.
    fn least_pile(&self, mut weights: Vec<f64>) -> f64 {
        if self.layout.grain == Grain::Grid {
            return weights.iter().sum::<f64>() / FEW_OBSERVATIONS;
        }
        weights.sort_unstable_by(f64::total_cmp);
        let (mut squares, mut least) = (0.0, f64::INFINITY);
        for weight in weights {
            squares += weight * weight;
            least = if weight * weight > DECISIVE * squares { least.min(weight) } else { f64::INFINITY };
        }
        least
    }

    fn with_doubt(&self, reading: Reading) -> Reading {
        let is_in_doubt = self.is_scant(&reading) && self.could_be_many(&reading);
        Reading { doubt: is_in_doubt.then_some(Doubt::Undercounted), ..reading }
    }

    /// Whether a reading leaves little to learn from.
    fn is_scant(&self, reading: &Reading) -> bool {
        let observations = Observations { data: self.data, counts: &reading.counts, summary_of: None, groups: None };
        let are_few = self.layout.has_lone_rows && observations.effective_count(self.rows) < FEW_OBSERVATIONS;
        are_few || self.layout.has_summaries()
    }

    /// Whether, as frequencies, the weights would be far more evidence.
    fn could_be_many(&self, reading: &Reading) -> bool {
        let total: f64 = self.weights().sum();
        let is_mostly_uncounted = sum_over(self.rows, &reading.counts) < total / 2.0;
        is_mostly_uncounted && total > TENFOLD * self.runs.len() as f64
    }
}

/// Whether the responses are shares or rates over their weights, or else counts over the exposures in their offsets.
fn sums_up_events(data: &Data, rows: &[u32], declared: Option<WeightType>, unit: EventUnit) -> bool {
    let has_exposures = unit == EventUnit::Exposure && data.offsets.is_some_and(|offsets| !offsets.are_neutral());
    let is_weighted = rows.iter().any(|&row| data.weights[row as usize] != 1.0);
    let has_fractions = || rows.iter().any(|&row| data.y[row as usize].fract() != 0.0);
    match declared {
        Some(WeightType::Relative) => false,
        Some(WeightType::Frequency) if has_exposures => true,
        _ if is_weighted => has_fractions(),
        _ => has_exposures,
    }
}

/// The trials of each row. Exposure has no unit of its own, so it counts as the events seen or expected in it.
fn count_events(data: &Data, rows: &[u32], unit: EventUnit) -> Vec<f64> {
    if unit == EventUnit::Trials {
        return data.weights.iter().map(|trials| trials.max(1.0)).collect();
    }
    let exposure = |row: usize| data.weights[row] * data.offsets.map_or(1.0, |offsets| offsets.values[row]);
    let events = |row: usize| data.weights[row] * data.y[row];
    let total = |amount: &dyn Fn(usize) -> f64| sorted_sum(rows.iter().map(|&row| amount(row as usize)));
    let rate = total(&events) / total(&exposure);
    (0..data.y.len()).map(|row| events(row).max(rate * exposure(row)).clamp(1.0, f64::MAX)).collect()
}

fn sum_over(rows: &[u32], amounts: &[f64]) -> f64 {
    rows.iter().map(|&row| amounts[row as usize]).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::testing::Table;
    use crate::model::Shape::*;

    /// The observations in all, and any doubt.
    fn total(table: &Table, declared: Option<WeightType>, unit: Option<EventUnit>) -> (f64, Option<Doubt>) {
        let reading = read(table.data(), declared, unit, &Runtime::inline()).unwrap();
        (reading.counts.iter().sum::<f64>().round(), reading.doubt)
    }

    #[test]
    fn equal_rows_are_copies_in_a_fine_table_unless_declared_or_piled() {
        let mut table = Table::random(200, &[Free, Category], 1.0, |_| 0.0).repeated(3);
        assert_eq!(total(&table, None, None), (200.0, None));
        assert_eq!(total(&table, Some(WeightType::Frequency), None), (600.0, None));
        table.matrix[..200].fill(0.0);
        table.y[..100].fill(0.0);
        assert_eq!(total(&table, None, None), (300.0, None));
    }

    #[test]
    fn equal_rows_are_observations_in_a_coarse_table() {
        assert_eq!(total(&Table::random(200, &[Category], 1.0, |_| 0.0).repeated(3), None, None), (600.0, None));
    }

    #[test]
    fn a_frequency_table_is_counted_and_a_rescaled_one_is_doubted() {
        let mut table = Table::line(&[0.0, 0.0, 1.0, 1.0], &[0.0, 1.0, 0.0, 1.0], &[7.0, 1.0, 1.0, 7.0]);
        assert_eq!(total(&table, None, None), (16.0, None));
        assert_eq!(total(&table, Some(WeightType::Relative), None), (4.0, None));
        table.weights.iter_mut().for_each(|weight| *weight /= 16.0);
        assert_eq!(total(&table, None, None), (16.0, Some(Doubt::Overcounted)));
    }

    #[test]
    fn shares_are_divided_on_a_grid_and_not_among_measurements() {
        let mut table = Table::random(100, &[Free], 0.4, |_| 0.5);
        table.weights.fill(30.0);
        table.y.iter_mut().for_each(|share| *share = (30.0 * *share).round() / 30.0);
        assert_eq!(total(&table, None, Some(EventUnit::Trials)), (100.0, Some(Doubt::Undercounted)));
        table.matrix = (0..100).map(f64::from).collect();
        assert_eq!(total(&table, None, Some(EventUnit::Trials)), (3000.0, None));
        assert_eq!(total(&table, None, None), (100.0, Some(Doubt::Undercounted)));
    }
}
