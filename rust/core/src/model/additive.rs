//! A fitted additive model, as a function of rows.

use std::array::from_fn;

use super::{Curve, Shape, Tables};
use crate::bisect::TOGETHER;
use crate::error::require;
use crate::{Result, Runtime, memory};

/// Rows predicted together, term by term, so that each term's knots stay in the cache.
const BLOCK: usize = 1024;

/// A way to join two numbers between 0 and 1, which rises in both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blend {
    /// High where both are.
    Product,
    /// The same, with a sharp corner.
    Minimum,
    /// High where either is.
    Union,
    /// The same, with a sharp corner.
    Maximum,
}

impl Blend {
    pub(crate) fn apply(self, first: f64, second: f64) -> f64 {
        match self {
            Self::Product => first * second,
            Self::Minimum => first.min(second),
            Self::Union => 1.0 - (1.0 - first) * (1.0 - second),
            Self::Maximum => first.max(second),
        }
    }
}

/// One part of the sum.
#[derive(Clone, Debug)]
pub enum Term {
    /// A curve of one column.
    Curve {
        /// Its position in a row.
        column: usize,
        /// The term where the column has a value.
        curve: Curve,
        /// The term where it is NaN.
        missing: f64,
    },
    /// An offset for each value of a column that training had, and zero for any other.
    Offsets {
        /// Its position in a row.
        column: usize,
        /// The values, as knots, and their offsets.
        offsets: Curve,
        /// The term where the column is NaN.
        missing: f64,
    },
    /// An interaction of two monotone columns.
    Pair {
        /// Their positions in a row.
        columns: [usize; 2],
        /// These map each column to a number between 0 and 1.
        scales: [Curve; 2],
        /// This joins the two numbers.
        blend: Blend,
        /// The term, as a rising curve of the result.
        curve: Curve,
    },
}

impl Term {
    #[inline]
    fn at_value(&self, x: f64) -> f64 {
        match *self {
            Self::Curve { missing, .. } | Self::Offsets { missing, .. } if x.is_nan() => missing,
            Self::Curve { ref curve, .. } | Self::Pair { ref curve, .. } => curve.at(x),
            Self::Offsets { ref offsets, .. } => offsets.at_knot(x),
        }
    }

    /// Its curve, if it reads this column alone.
    fn own_curve(&self, wanted: usize) -> Option<&Curve> {
        match self {
            Self::Curve { column, curve, .. } | Self::Offsets { column, offsets: curve, .. } if *column == wanted => {
                Some(curve)
            }
            _ => None,
        }
    }

    #[inline]
    fn at(&self, row: &[f64]) -> f64 {
        match *self {
            Self::Curve { column, .. } | Self::Offsets { column, .. } => self.at_value(row[column]),
            Self::Pair { columns, ref scales, blend, ref curve } => {
                curve.at(blend.apply(scales[0].at(row[columns[0]]), scales[1].at(row[columns[1]])))
            }
        }
    }

    /// The same for several rows at once, which is faster.
    fn at_each(&self, rows: &[f64], width: usize) -> [f64; TOGETHER] {
        let values_of = |column: usize| from_fn(|row| rows[row * width + column]);
        match *self {
            Self::Curve { column, ref curve, missing } => {
                let x = values_of(column);
                let effects = curve.at_each(&x);
                from_fn(|row| if x[row].is_nan() { missing } else { effects[row] })
            }
            Self::Offsets { .. } => from_fn(|row| self.at(&rows[row * width..])),
            Self::Pair { columns, ref scales, blend, ref curve } => {
                let [first, second] = [0, 1].map(|k| scales[k].at_each(&values_of(columns[k])));
                curve.at_each(&from_fn(|row| blend.apply(first[row], second[row])))
            }
        }
    }

    /// Whether it reads only columns that exist, and keeps to their shapes.
    fn is_valid(&self, shapes: &[Shape]) -> bool {
        let follows = |column: usize, curve: &Curve| shapes.get(column).is_some_and(|&shape| curve.has_shape(shape));
        match *self {
            Self::Curve { column, ref curve, missing } => follows(column, curve) && missing.is_finite(),
            Self::Offsets { column, missing, .. } => {
                shapes.get(column).is_some_and(|shape| !shape.is_monotone()) && missing.is_finite()
            }
            Self::Pair { columns, ref scales, ref curve, .. } => {
                let is_scale = |(&column, scale): (_, &Curve)| {
                    follows(column, scale) && scale.values.iter().all(|value| (0.0..=1.0).contains(value))
                };
                columns.iter().zip(scales).all(is_scale) && curve.has_shape(Shape::Rising)
            }
        }
    }
}

/// `link(sum of terms and tables)`. Every operation in it is monotone in floats too.
pub struct Additive {
    shapes: Vec<Shape>,
    terms: Vec<Term>,
    tables: Tables,
    link: Option<Curve>,
}

impl Additive {
    /// Fails unless the model keeps to the shape of each column. With no link, the sum is the prediction.
    pub fn new(shapes: &[Shape], terms: Vec<Term>, tables: Tables, link: Option<Curve>) -> Result<Self> {
        require(!shapes.is_empty(), "a model needs a column")?;
        require(terms.iter().all(|term| term.is_valid(shapes)), "a term does not keep to the shape of its column")?;
        require(link.as_ref().is_none_or(|link| link.has_shape(Shape::Rising)), "the link does not rise")?;
        Ok(Self { shapes: shapes.to_vec(), terms, tables, link })
    }

    pub(crate) fn constant(shapes: &[Shape], fit: f64) -> Result<Self> {
        Self::new(shapes, Vec::new(), Tables::default(), Some(Curve::new(vec![0.0], vec![fit])?))
    }

    /// The terms, in the order in which they are added.
    pub fn terms(&self) -> &[Term] {
        &self.terms
    }

    /// The tables, which are added after the terms. Only ensembles of format version 2 have any.
    pub fn tables(&self) -> &Tables {
        &self.tables
    }

    /// The curve that turns the sum into a prediction.
    pub fn link(&self) -> Option<&Curve> {
        self.link.as_ref()
    }

    /// The prediction for each row of the row-major `matrix`.
    pub fn predict(&self, matrix: &[f64], runtime: &Runtime) -> Result<Vec<f64>> {
        require(matrix.len().is_multiple_of(self.shapes.len()), "X has the wrong number of columns")?;
        let mut predictions = memory::collect(std::iter::repeat_n(0.0, matrix.len() / self.shapes.len()))?;
        let blocks = matrix.chunks(BLOCK * self.shapes.len()).zip(predictions.chunks_mut(BLOCK)).collect();
        runtime.run(|workers| {
            workers.map(blocks, |(rows, scores)| {
                self.predict_into(rows, scores);
                Ok(())
            })
        })?;
        Ok(predictions)
    }

    /// The same on the calling thread.
    pub(crate) fn predict_serially(&self, matrix: &[f64]) -> Vec<f64> {
        let mut predictions = vec![0.0; matrix.len() / self.shapes.len()];
        self.predict_into(matrix, &mut predictions);
        predictions
    }

    fn predict_into(&self, rows: &[f64], scores: &mut [f64]) {
        self.add_terms(rows, scores);
        if let Some(link) = &self.link {
            let (batches, rest) = scores.as_chunks_mut();
            batches.iter_mut().for_each(|scores| *scores = link.at_each(scores));
            rest.iter_mut().for_each(|score| *score = link.at(*score));
        }
    }

    /// Adds the terms and tables of each of the row-major `rows` to its score.
    pub(crate) fn add_terms(&self, rows: &[f64], scores: &mut [f64]) {
        let width = self.shapes.len();
        for (rows, scores) in rows.chunks(BLOCK * width).zip(scores.chunks_mut(BLOCK)) {
            for term in &self.terms {
                let (batches, rest) = scores.as_chunks_mut::<TOGETHER>();
                for (scores, rows) in batches.iter_mut().zip(rows.chunks(TOGETHER * width)) {
                    scores.iter_mut().zip(term.at_each(rows, width)).for_each(|(score, effect)| *score += effect);
                }
                rest.iter_mut().rev().zip(rows.rchunks(width)).for_each(|(score, row)| *score += term.at(row));
            }
            self.tables.add_to(rows, scores);
        }
    }

    /// The sum of the terms that read only `column`, where that has the value `x`.
    pub(crate) fn effect(&self, column: usize, x: f64) -> f64 {
        self.terms.iter().filter(|term| term.own_curve(column).is_some()).map(|term| term.at_value(x)).sum()
    }

    /// The knots of those terms, ascending.
    pub(crate) fn knots(&self, column: usize) -> Vec<f64> {
        let curves = self.terms.iter().filter_map(|term| term.own_curve(column));
        let mut knots: Vec<f64> = curves.flat_map(Curve::knots).copied().collect();
        knots.sort_unstable_by(f64::total_cmp);
        knots
    }

    #[inline]
    pub(crate) fn apply_link(&self, score: f64) -> f64 {
        self.link.as_ref().map_or(score, |link| link.at(score))
    }

    pub(crate) fn shapes(&self) -> &[Shape] {
        &self.shapes
    }

    pub(super) fn n_columns(&self) -> usize {
        self.shapes.len()
    }
}
