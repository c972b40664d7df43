//! The guide of a path: one additive model for all the *segments*, and what each of those makes of it.
//!
//! A segment is a distinct value of the columns that have no order.

use std::cmp::Ordering;

use super::Additive;
use crate::error::require;
use crate::loss::Interval;
use crate::{Result, Runtime};

/// How one segment predicts.
pub struct Segment {
    /// Its values in the columns that have no order.
    pub key: Vec<f64>,
    /// A model that takes the place of the shared one.
    pub own: Option<Additive>,
    /// What the model's prediction is multiplied by. It is not negative.
    pub slope: f64,
    /// What is then added.
    pub intercept: f64,
    /// The result is held to this.
    pub range: Interval,
}

/// A smooth monotone model that fills the room that the training points leave to a prediction.
pub struct Guide {
    shared: Additive,
    segments: Vec<Segment>,
}

impl Guide {
    /// The `segments` ascend by key. The `shared` model alone serves any other.
    pub fn new(shared: Additive, segments: Vec<Segment>) -> Result<Self> {
        let n_unordered = shared.shapes().iter().filter(|shape| !shape.is_monotone()).count();
        let is_valid = |Segment { key, slope, intercept, range, .. }: &Segment| {
            let are_finite = key.iter().chain([slope, intercept, &range.low, &range.high]).all(|x| x.is_finite());
            key.len() == n_unordered && are_finite && *slope >= 0.0 && range.low <= range.high
        };
        let ascend = segments.is_sorted_by(|a, b| a.key < b.key);
        require(ascend && segments.iter().all(is_valid), "the segments of the guide are not valid")?;
        Ok(Self { shared, segments })
    }

    /// The model of all the rows.
    pub fn shared(&self) -> &Additive {
        &self.shared
    }

    /// There are none if all the columns have an order.
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// The prediction for each row of the row-major `matrix`.
    pub fn predict(&self, matrix: &[f64], runtime: &Runtime) -> Result<Vec<f64>> {
        let mut guesses = self.shared.predict(matrix, runtime)?;
        if self.segments.is_empty() {
            return Ok(guesses);
        }
        let width = self.shared.shapes().len();
        let row_of = |row: usize| &matrix[row * width..][..width];
        let mut placed: Vec<(usize, usize)> =
            (0..guesses.len()).filter_map(|row| Some((self.find_segment(row_of(row))?, row))).collect();
        placed.sort_unstable();
        for members in placed.chunk_by(|a, b| a.0 == b.0) {
            let (segment, rows) = (&self.segments[members[0].0], || members.iter().map(|&(_, row)| row));
            if let Some(own) = &segment.own {
                let own_rows: Vec<f64> = rows().flat_map(row_of).copied().collect();
                rows().zip(own.predict(&own_rows, runtime)?).for_each(|(row, guess)| guesses[row] = guess);
            }
            rows().for_each(|row| guesses[row] = segment.range.clamp(segment.slope * guesses[row] + segment.intercept));
        }
        Ok(guesses)
    }

    fn find_segment(&self, row: &[f64]) -> Option<usize> {
        let key = || row.iter().zip(self.shared.shapes()).filter(|(_, shape)| !shape.is_monotone()).map(|(x, _)| x);
        self.segments.binary_search_by(|segment| segment.key.iter().partial_cmp(key()).unwrap_or(Ordering::Less)).ok()
    }
}
