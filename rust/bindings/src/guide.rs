//! Guides, and their parts as plain data for saving.

use girp_core::gam::{self, LastStep};
use girp_core::model::{self, Segment, Shape};
use numpy::prelude::*;
use numpy::{PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::additive::AdditiveRecord;
use crate::loss::Kernel;
use crate::names::read_shapes;
use crate::order::Order;
use crate::watch::{Watch, to_exception};
use crate::{Array, interval, row_major};

/// What a row of `segments` holds before its key: the slope, the intercept and the two ends of the range.
const NUMBERS: usize = 4;

/// A guide as a dict.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct Record<'py> {
    shared: AdditiveRecord<'py>,
    segments: Bound<'py, PyArray2<f64>>,
    /// One for each segment.
    own: Vec<Option<AdditiveRecord<'py>>>,
}

impl<'py> Record<'py> {
    fn new(py: Python<'py>, guide: &model::Guide) -> PyResult<Self> {
        let segments = guide.segments();
        let row = |own: &Segment| [&[own.slope, own.intercept, own.range.low, own.range.high], &own.key[..]].concat();
        let shape = [segments.len(), NUMBERS + segments.first().map_or(0, |segment| segment.key.len())];
        let own = |segment: &Segment| segment.own.as_ref().map(|own| AdditiveRecord::new(py, own)).transpose();
        Ok(Self {
            shared: AdditiveRecord::new(py, guide.shared())?,
            segments: segments.iter().flat_map(row).collect::<Vec<_>>().into_pyarray(py).reshape(shape)?,
            own: segments.iter().map(own).collect::<PyResult<_>>()?,
        })
    }

    fn read(&self, shapes: &[Shape]) -> PyResult<model::Guide> {
        let (rows, width) = (self.segments.try_readonly()?, self.segments.shape()[1]);
        if width < NUMBERS || rows.shape()[0] != self.own.len() {
            return Err(PyValueError::new_err("the segments of the guide have the wrong size"));
        }
        let segment = |(row, own): (&[f64], &Option<AdditiveRecord>)| {
            let own = own.as_ref().map(|own| own.read(shapes)).transpose()?;
            Ok(Segment {
                key: row[NUMBERS..].to_vec(),
                own,
                slope: row[0],
                intercept: row[1],
                range: interval([row[2], row[3]]),
            })
        };
        let segments = row_major(&rows)?.chunks(width).zip(&self.own).map(segment).collect::<PyResult<_>>()?;
        model::Guide::new(self.shared.read(shapes)?, segments).map_err(to_exception)
    }
}

/// The guide of a path.
#[pyclass(frozen, module = "girp._core")]
pub struct Guide(model::Guide);

#[pymethods]
impl Guide {
    /// From the fit of each node of its order and the response of each row.
    #[staticmethod]
    fn fit(
        order: &Bound<Order>,
        fits: PyReadonlyArray1<f64>,
        shapes: Vec<i8>,
        y: PyReadonlyArray1<f64>,
        weights: PyReadonlyArray1<f64>,
        kernel: &Kernel,
        threads: usize,
    ) -> PyResult<Self> {
        let (py, order, shapes) = (order.py(), order.get(), read_shapes(&shapes)?);
        let optimum = LastStep { points: order.points()?, fits: fits.as_slice()? };
        let (y, weights) = (y.as_slice()?, weights.as_slice()?);
        Watch::new(order.size, threads)
            .run(py, |runtime| gam::fit_guide(optimum, &shapes, y, weights, kernel.objective(), runtime).map(Self))
    }

    /// The guide for one monotone column, from the fit of each node.
    #[staticmethod]
    fn interpolate(order: &Order, fits: PyReadonlyArray1<f64>, shapes: Vec<i8>) -> PyResult<Self> {
        let optimum = LastStep { points: order.points()?, fits: fits.as_slice()? };
        gam::interpolate(optimum, &read_shapes(&shapes)?).map(Self).map_err(to_exception)
    }

    #[staticmethod]
    fn from_record(record: Record, shapes: Vec<i8>) -> PyResult<Self> {
        record.read(&read_shapes(&shapes)?).map(Self)
    }

    fn to_record<'py>(&self, py: Python<'py>) -> PyResult<Record<'py>> {
        Record::new(py, &self.0)
    }

    fn predict<'py>(&self, matrix: PyReadonlyArray2<'py, f64>, threads: usize) -> PyResult<Array<'py, f64>> {
        let (py, matrix) = (matrix.py(), row_major(&matrix)?);
        Ok(Watch::new(matrix.len(), threads).run(py, |runtime| self.0.predict(matrix, runtime))?.into_pyarray(py))
    }
}
