//! Additive models, and their parts as plain data for saving.

use girp_core::gam;
use girp_core::model::{self, Blend, Curve, Shape, Term};
use numpy::PyArray2;
use numpy::prelude::*;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::loss::Kernel;
use crate::names::read_shapes;
use crate::observations::Observations;
use crate::tables::TablesRecord;
use crate::watch::{Watch, to_exception};
use crate::{interval, row_major};

/// The names that files give to the kinds of interaction.
const BLENDS: [(&str, Blend); 4] =
    [("product", Blend::Product), ("minimum", Blend::Minimum), ("union", Blend::Union), ("maximum", Blend::Maximum)];

/// A curve as two rows: its knots and its values.
type CurveArray<'py> = Bound<'py, PyArray2<f64>>;

fn read_curve(array: &CurveArray) -> PyResult<Curve> {
    let entries = array.try_readonly()?;
    let (knots, values) = row_major(&entries)?.split_at(entries.len() / 2);
    let values = if entries.shape()[0] == 2 { values } else { &[] };
    Curve::new(knots.to_vec(), values.to_vec()).map_err(to_exception)
}

fn write_curve<'py>(py: Python<'py>, curve: &Curve) -> PyResult<CurveArray<'py>> {
    [curve.knots(), curve.values()].concat().into_pyarray(py).reshape([2, curve.knots().len()])
}

/// A term as a dict.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct TermRecord<'py> {
    kind: String,
    columns: Vec<usize>,
    curves: Vec<CurveArray<'py>>,
    missing: f64,
}

impl<'py> TermRecord<'py> {
    fn new(py: Python<'py>, term: &Term) -> PyResult<Self> {
        let (kind, columns, curves, missing) = match term {
            Term::Curve { column, curve, missing } => ("curve", vec![*column], vec![curve], *missing),
            Term::Offsets { column, offsets, missing } => ("offsets", vec![*column], vec![offsets], *missing),
            Term::Pair { columns, scales: [first, second], blend, curve } => {
                let name = BLENDS.iter().find(|(_, known)| known == blend).map_or("", |(name, _)| name);
                (name, columns.to_vec(), vec![first, second, curve], 0.0)
            }
        };
        let curves = curves.into_iter().map(|curve| write_curve(py, curve)).collect::<PyResult<_>>()?;
        Ok(Self { kind: kind.into(), columns, curves, missing })
    }

    fn read(&self) -> PyResult<Term> {
        let (blend, missing) = (BLENDS.iter().find(|(name, _)| *name == self.kind), self.missing);
        Ok(match (self.kind.as_str(), blend, &self.columns[..], &self.curves[..]) {
            ("curve", _, &[column], [curve]) => Term::Curve { column, curve: read_curve(curve)?, missing },
            ("offsets", _, &[column], [offsets]) => Term::Offsets { column, offsets: read_curve(offsets)?, missing },
            (_, Some(&(_, blend)), &[left, right], [first, second, curve]) => {
                let (scales, curve) = ([read_curve(first)?, read_curve(second)?], read_curve(curve)?);
                Term::Pair { columns: [left, right], scales, blend, curve }
            }
            _ => return Err(PyValueError::new_err("a term is not valid")),
        })
    }
}

/// A model as a dict.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct AdditiveRecord<'py> {
    terms: Vec<TermRecord<'py>>,
    tables: Option<TablesRecord<'py>>,
    link: Option<CurveArray<'py>>,
}

impl<'py> AdditiveRecord<'py> {
    pub fn new(py: Python<'py>, model: &model::Additive) -> PyResult<Self> {
        let terms = model.terms().iter().map(|term| TermRecord::new(py, term)).collect::<PyResult<_>>()?;
        let tables = (!model.tables().tables().is_empty()).then(|| TablesRecord::new(py, model.tables()));
        Ok(Self { terms, tables, link: model.link().map(|link| write_curve(py, link)).transpose()? })
    }

    pub fn read(&self, shapes: &[Shape]) -> PyResult<model::Additive> {
        let terms = self.terms.iter().map(TermRecord::read).collect::<PyResult<_>>()?;
        let link = self.link.as_ref().map(read_curve).transpose()?;
        let tables = self.tables.as_ref().map(|tables| tables.read(shapes)).transpose()?.unwrap_or_default();
        model::Additive::new(shapes, terms, tables, link).map_err(to_exception)
    }
}

/// Whether the response falls with each column of shape 0, given the others.
#[pyfunction]
pub fn find_falling(
    py: Python,
    observations: Observations,
    shapes: Vec<i8>,
    kernel: &Kernel,
    bounds: [f64; 2],
    threads: usize,
) -> PyResult<Vec<bool>> {
    let shapes = read_shapes(&shapes)?;
    let observations = observations.core(&shapes)?;
    // A short table may hold many observations.
    let size = observations.counts.iter().sum::<f64>() * shapes.len() as f64;
    let found = Watch::new(observations.data.matrix.len().max(size as usize), threads)
        .run(py, |runtime| gam::find_directions(observations, kernel.objective(), interval(bounds), runtime))?;
    Ok(found.into_iter().map(|shape| shape == Shape::Falling).collect())
}
