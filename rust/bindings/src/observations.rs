//! The Python class `Observations`, and the rules that read it.

use girp_core::loss::Link;
use girp_core::model::Shape;
use girp_core::observations::{self, Data, EventUnit, WeightType};
use numpy::prelude::*;
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::names::Named;
use crate::watch::Watch;
use crate::{Array, interval, row_major};

/// The fields of the Python class `Offsets`.
#[derive(FromPyObject)]
pub struct Offsets<'py> {
    link: String,
    values: PyReadonlyArray1<'py, f64>,
}

impl Offsets<'_> {
    fn core(&self) -> PyResult<observations::Offsets<'_>> {
        Ok(observations::Offsets { link: Link::named(&self.link)?, values: self.values.as_slice()? })
    }
}

/// What `Observations` holds before it has been read.
#[derive(FromPyObject)]
pub struct Unread<'py> {
    matrix: PyReadonlyArray2<'py, f64>,
    is_category: Vec<bool>,
    response_keys: PyReadonlyArray1<'py, f64>,
    weights: PyReadonlyArray1<'py, f64>,
    offsets: Option<Offsets<'py>>,
    declared: Option<String>,
    event_unit: Option<String>,
}

impl Unread<'_> {
    fn data<'a>(&'a self, shapes: &'a [Shape]) -> PyResult<Data<'a>> {
        Ok(Data {
            matrix: row_major(&self.matrix)?,
            shapes,
            y: self.response_keys.as_slice()?,
            weights: self.weights.as_slice()?,
            offsets: self.offsets.as_ref().map(Offsets::core).transpose()?,
        })
    }
}

/// What the rules make of a table.
#[pyclass(frozen, module = "girp._core")]
pub struct Reading(observations::Reading);

#[pymethods]
impl Reading {
    #[new]
    fn new(py: Python, observations: Unread, threads: usize) -> PyResult<Self> {
        let shape = |&is_category: &bool| if is_category { Shape::Category } else { Shape::Free };
        let shapes: Vec<Shape> = observations.is_category.iter().map(shape).collect();
        let data = observations.data(&shapes)?;
        let declared = observations.declared.as_deref().map(WeightType::named).transpose()?;
        let unit = observations.event_unit.as_deref().map(EventUnit::named).transpose()?;
        Watch::new(data.matrix.len(), threads)
            .run(py, |runtime| observations::read(data, declared, unit, runtime))
            .map(Self)
    }

    #[getter]
    fn weight_type(&self) -> &str {
        self.0.weight_type.name()
    }

    #[getter]
    fn doubt(&self) -> Option<&str> {
        self.0.doubt.map(Named::name)
    }

    /// The independent observations in each row.
    #[getter]
    fn counts<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        self.0.counts.to_pyarray(py)
    }

    /// The own fits that the `observations` support, between the `poles` of a loss.
    fn supported_fits(&self, observations: Unread, poles: [f64; 2], counts_events: bool) -> PyResult<(f64, f64)> {
        let data = observations.data(&[])?;
        let supported = observations::supported_fits(data, self.0.weight_type, interval(poles), counts_events);
        Ok((supported.low, supported.high))
    }
}

/// The Python class, with its reading.
pub struct Observations<'py> {
    unread: Unread<'py>,
    groups: Option<PyReadonlyArray1<'py, u32>>,
    reading: Bound<'py, Reading>,
}

impl<'py> FromPyObject<'_, 'py> for Observations<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (groups, reading) = (object.getattr("groups")?.extract()?, object.getattr("reading")?.cast_into()?);
        Ok(Self { unread: object.extract()?, groups, reading })
    }
}

impl Observations<'_> {
    /// The `shapes` are those that a model is to have.
    pub fn core<'a>(&'a self, shapes: &'a [Shape]) -> PyResult<observations::Observations<'a>> {
        let Reading(reading) = self.reading.get();
        Ok(observations::Observations {
            data: self.unread.data(shapes)?,
            counts: &reading.counts,
            summary_of: reading.summary_of,
            groups: self.groups.as_ref().map(|groups| groups.as_slice()).transpose()?,
        })
    }
}

/// The fits of rows with these own fits.
#[pyfunction]
pub fn add_offsets<'py>(own_fits: PyReadonlyArray1<'py, f64>, offsets: Offsets) -> PyResult<Array<'py, f64>> {
    let mut fits = own_fits.to_vec()?;
    offsets.core()?.add_to(&mut fits);
    Ok(fits.into_pyarray(own_fits.py()))
}

/// The own fits that would meet these responses.
#[pyfunction]
pub fn remove_offsets<'py>(y: PyReadonlyArray1<'py, f64>, offsets: Offsets) -> PyResult<Array<'py, f64>> {
    Ok(offsets.core()?.removed_from(y.as_slice()?).into_pyarray(y.py()))
}
