//! One account of the evidence in a table, which every method that needs one takes from here.
//!
//! The `data` are rows with responses, weights and `offsets`. A few `rules` look at their `layout`, and say once how
//! many independent observations each row holds. From that follow the `samples` that a model learns from, among which
//! a row's `events` may be dealt out, and the `floor` below which no rate is predicted.

mod data;
mod events;
mod floor;
mod layout;
mod offsets;
mod rules;
mod samples;

pub use data::Data;
pub use events::EventUnit;
pub use floor::supported_fits;
pub use offsets::Offsets;
pub use rules::{Doubt, Reading, WeightType, read};
pub(crate) use samples::IndependentSamples;

use crate::Result;
use crate::error::require;

/// A table, with what its rows stand for.
#[derive(Clone, Copy)]
pub struct Observations<'a> {
    /// The rows.
    pub data: Data<'a>,
    /// The independent observations in each row. Copies of a row share one.
    pub counts: &'a [f64],
    /// Set if those observations differ within a row, whose response is then their share or rate of events.
    pub summary_of: Option<EventUnit>,
    /// For each row a label. Rows that share it are not independent.
    pub groups: Option<&'a [u32]>,
}

impl Observations<'_> {
    fn check(&self) -> Result<()> {
        let n_rows = self.data.y.len();
        require(self.counts.len() == n_rows, "there must be one count for each row")?;
        require(self.groups.is_none_or(|groups| groups.len() == n_rows), "there must be one group for each row")
    }

    /// The number of equally weighted observations that would be as informative as those in `rows` (Kish).
    pub(crate) fn effective_count(&self, rows: &[u32]) -> f64 {
        let weight = |row: &u32| self.data.weights[*row as usize];
        let heaviest = rows.iter().map(weight).fold(0.0, f64::max);
        let (mut total, mut squares) = (0.0, 0.0);
        for row in rows {
            let share = weight(row) / heaviest;
            total += share;
            squares += share * share / self.counts[*row as usize].max(f64::MIN_POSITIVE);
        }
        total * total / squares
    }
}
