//! Quantiles as a function of a row's index and of its spread.

use super::forecast::{Forecast, Form, Question};
use crate::error::require;
use crate::model::{Ensemble, Shape, interpolate, locate};
use crate::{Result, Runtime, memory};

/// Rows that a thread takes at a time.
const BATCH: usize = 256;
/// Quantiles stay below this, so that their differences are finite.
pub(super) const LARGEST: f64 = 1e300;

/// A table of quantiles, between whose entries the prediction is linear.
pub struct Bands {
    /// From 0 to 1.
    pub levels: Vec<f64>,
    /// The knots of the index, ascending.
    pub indexes: Vec<f64>,
    /// The knots of the spread, ascending.
    pub spreads: Vec<f64>,
    /// By spread, then index, then level.
    pub quantiles: Vec<f64>,
    /// Predicts the square root of the spread from the other columns, after a first column that is held at the middle
    /// knot of the index. There is none if all rows have one spread.
    pub spread: Option<Ensemble>,
    /// Whether the responses are whole numbers, to which the distribution is then rounded.
    pub is_whole: bool,
}

impl Bands {
    /// Fails unless the table is whole. If it `must_rise` with the index, that is checked too.
    pub fn checked(self, must_rise: bool) -> Result<Self> {
        let Self { levels, indexes, spreads, quantiles, .. } = &self;
        let ascend =
            [levels, indexes, spreads].iter().all(|knots| !knots.is_empty() && knots.is_sorted_by(|a, b| a < b));
        require(ascend && levels[0] == 0.0 && levels[levels.len() - 1] == 1.0, "the knots of the bands do not ascend")?;
        let size = levels.len().saturating_mul(indexes.len()).saturating_mul(spreads.len());
        let is_finite = quantiles.iter().chain(indexes).chain(spreads).all(|value| value.abs() <= LARGEST);
        require(quantiles.len() == size && is_finite, "the quantiles do not fill their table")?;
        let rises = |table: &[f64]| table.iter().zip(&table[levels.len()..]).all(|(low, high)| low <= high);
        require(
            !must_rise || quantiles.chunks(size / spreads.len()).all(rises),
            "a quantile falls as the index rises",
        )?;
        Ok(self)
    }

    /// No quantile is higher.
    pub(super) fn highest(&self) -> f64 {
        let highest = self.quantiles.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if self.is_whole { highest.ceil() } else { highest }
    }

    /// The answers for each row of the row-major `matrix`, end to end. The `ensemble` predicts the index.
    pub fn ask(&self, question: Question, ensemble: &Ensemble, matrix: &[f64], runtime: &Runtime) -> Result<Vec<f64>> {
        let (shapes, indexes) = (ensemble.start().shapes(), ensemble.predict(matrix, runtime)?);
        let (matrix, n_columns) = (&spread_columns(&indexes, matrix, shapes)?, 1 + shapes.len());
        let (n_rows, width) = (indexes.len(), question.width());
        require(question.suits(n_rows), "X has the wrong shape")?;
        let spreads = match &self.spread {
            Some(model) => spreads_at(model, self.indexes[self.indexes.len() / 2], matrix, n_columns, runtime)?,
            None => Vec::new(),
        };
        let form = if self.is_whole { Form::Rounded } else { Form::Linear };
        let mut answers = memory::collect(std::iter::repeat_n(0.0, n_rows.saturating_mul(width)))?;
        runtime.run(|workers| {
            workers.map(answers.chunks_mut(BATCH * width).zip((0..).step_by(BATCH)).collect(), |(answers, first)| {
                let mut values = vec![0.0; self.levels.len()];
                for (answers, row) in answers.chunks_mut(width).zip(first..) {
                    self.write_quantiles(
                        matrix[row * n_columns],
                        spreads.get(row).copied().unwrap_or(0.0),
                        &mut values,
                    );
                    question.answer(row, Forecast { values: &values, chances: &self.levels, form }, answers);
                }
                Ok(())
            })
        })?;
        Ok(answers)
    }

    fn write_quantiles(&self, index: f64, spread: f64, values: &mut [f64]) {
        let place = |knots: &[f64], x: f64| match knots.len() {
            1 => ([0, 0], 0.0),
            _ => {
                let (segment, along) = locate(knots, x);
                ([segment, segment + 1], along)
            }
        };
        let ((indexes, along), (spreads, share)) = (place(&self.indexes, index), place(&self.spreads, spread));
        let n_levels = self.levels.len();
        let row = |spread: usize, index: usize| {
            &self.quantiles[(spread * self.indexes.len() + index) * n_levels..][..n_levels]
        };
        let rows = spreads.map(|spread| Between::new(indexes.map(|index| row(spread, index)), along));
        let mut so_far = f64::NEG_INFINITY;
        for (level, value) in values.iter_mut().enumerate() {
            let [narrow, wide] = rows.each_ref().map(|row| row.quantile(level));
            // This form of a blend never falls as either end rises. Rounding must not make the quantiles cross either.
            so_far = so_far.max(((1.0 - share) * narrow + share * wide).max(narrow.min(wide)).min(narrow.max(wide)));
            *value = so_far;
        }
    }
}

/// The quantiles at a share `along` of the way from one knot of the index to the next.
struct Between<'a> {
    rows: [&'a [f64]; 2],
    along: f64,
    /// The numbers of levels that an atom takes, at the low end and at the high one.
    atoms: [usize; 2],
}

impl<'a> Between<'a> {
    /// An atom's chance is interpolated apart. Lines between the quantiles would leave it the lesser of the two.
    fn new(rows: [&'a [f64]; 2], along: f64) -> Self {
        let last = rows[0].len() - 1;
        let atoms = [0, last].map(|end| {
            let run = |row: &[f64]| (0..=last).take_while(|&k| row[k.abs_diff(end)] == rows[0][end]).count() as f64;
            if rows[0][end] == rows[1][end] {
                interpolate(run(rows[0]), run(rows[1]), along).round() as usize
            } else {
                0
            }
        });
        Self { rows, along, atoms }
    }

    fn quantile(&self, level: usize) -> f64 {
        let Self { rows: [low, high], along, atoms } = *self;
        if level < atoms[0] {
            low[0]
        } else if level + atoms[1] >= low.len() {
            low[low.len() - 1]
        } else {
            interpolate(low[level], high[level], along)
        }
    }
}

/// The spread of each row of `matrix`, if it had this `index`.
pub(super) fn spreads_at(
    model: &Ensemble,
    index: f64,
    matrix: &[f64],
    n_columns: usize,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let mut held = memory::copy(matrix)?;
    held.iter_mut().step_by(n_columns).for_each(|cell| *cell = index);
    Ok(model.predict(&held, runtime)?.into_iter().map(|root| root * root).collect())
}

/// Whether the quantiles must rise with the index, for them to be monotone in columns of these shapes.
pub fn must_rise(shapes: &[Shape]) -> bool {
    shapes.iter().any(|shape| shape.is_monotone())
}

/// What the spread may follow: the index, the columns without an order, and which of the others are missing.
pub fn spread_shapes(shapes: &[Shape]) -> Vec<Shape> {
    let mut of_spread = vec![Shape::Free];
    of_spread.extend(shapes.iter().filter(|shape| !shape.is_monotone()));
    of_spread.resize(1 + shapes.len(), Shape::Free);
    of_spread
}

/// The values of those columns, for the rows of the row-major `matrix`.
pub(super) fn spread_columns(indexes: &[f64], matrix: &[f64], shapes: &[Shape]) -> Result<Vec<f64>> {
    memory::ensure(8 * (indexes.len() + matrix.len()))?;
    let mut columns = Vec::with_capacity(indexes.len() + matrix.len());
    for (&index, row) in indexes.iter().zip(matrix.chunks(shapes.len())) {
        let values = |is_monotone| row.iter().zip(shapes).filter(move |(_, shape)| shape.is_monotone() == is_monotone);
        columns.push(index);
        columns.extend(values(false).map(|(x, _)| x));
        columns.extend(values(true).map(|(x, _)| f64::from(x.is_nan())));
    }
    Ok(columns)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn atoms_pass_from_one_knot_to_the_next() {
        let rows: [&[f64]; 2] = [&[0.0, 0.0, 0.0, 0.0, 4.0, 8.0], &[0.0, 0.0, 4.0, 8.0, 8.0, 8.0]];
        let at = |along| (0..6).map(|level| Between::new(rows, along).quantile(level)).collect::<Vec<_>>();
        assert_eq!(at(1e-15)[..4], [0.0; 4]);
        assert_eq!(at(0.5), [0.0, 0.0, 0.0, 4.0, 8.0, 8.0]);
        assert_eq!([at(0.0), at(1.0)], rows);
    }
}
