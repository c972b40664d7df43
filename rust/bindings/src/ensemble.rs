//! Ensembles, and their parts as plain data for saving.

use girp_core::boost::{self, Bagging, Interactions, fit_ensemble};
use girp_core::loss::Link;
use girp_core::model::{self, InverseLink, Marginal, Shape};
use numpy::prelude::*;
use numpy::{PyArray1, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::additive::AdditiveRecord;
use crate::loss::Kernel;
use crate::names::{Named, read_shapes};
use crate::observations::Observations;
use crate::trees::TreesRecord;
use crate::watch::{Job, Watch, to_exception};
use crate::{Array, interval, row_major};

/// A model as a dict.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct Record<'py> {
    start: AdditiveRecord<'py>,
    trees: Option<TreesRecord<'py>>,
    link: String,
    origin: f64,
    unit: f64,
    range: [f64; 2],
    marginals: Vec<MarginalRecord<'py>>,
}

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct MarginalRecord<'py> {
    values: Array<'py, f64>,
    shares: Array<'py, f64>,
    missing: f64,
}

impl<'py> Record<'py> {
    pub fn new(py: Python<'py>, model: &model::Ensemble) -> PyResult<Self> {
        let InverseLink { link, origin, unit, range } = model.inverse_link();
        let marginal = |Marginal { values, shares, missing }: &Marginal| MarginalRecord {
            values: values.to_pyarray(py),
            shares: shares.to_pyarray(py),
            missing: *missing,
        };
        Ok(Self {
            start: AdditiveRecord::new(py, model.start())?,
            trees: (!model.trees().trees().is_empty()).then(|| TreesRecord::new(py, model.trees())),
            link: link.name().into(),
            origin,
            unit,
            range: [range.low, range.high],
            marginals: model.marginals().iter().map(marginal).collect(),
        })
    }

    pub fn read(self, shapes: &[Shape]) -> PyResult<model::Ensemble> {
        let trees = self.trees.map(|trees| trees.read(shapes)).transpose()?.unwrap_or_default();
        let link = Link::named(&self.link)?;
        let inverse_link = InverseLink { link, origin: self.origin, unit: self.unit, range: interval(self.range) };
        let marginal = |record: &MarginalRecord| {
            Ok(Marginal { values: record.values.to_vec()?, shares: record.shares.to_vec()?, missing: record.missing })
        };
        let marginals = self.marginals.iter().map(marginal).collect::<PyResult<_>>()?;
        model::Ensemble::new(self.start.read(shapes)?, trees, inverse_link, marginals).map_err(to_exception)
    }
}

/// The most columns that may interact, or sets of those that may.
#[derive(FromPyObject)]
enum Limit {
    AtMost(usize),
    Within(Vec<Vec<usize>>),
}

/// The fields of the Python class `Bagging`.
#[derive(FromPyObject)]
pub struct Settings {
    n_bags: usize,
    seed: u64,
    interactions: Option<Limit>,
    supported: [f64; 2],
    bounds: [f64; 2],
}

impl From<Settings> for Bagging {
    fn from(Settings { n_bags, seed, interactions, supported, bounds }: Settings) -> Self {
        let interactions = match interactions {
            None => Interactions::Any,
            Some(Limit::AtMost(count)) => Interactions::AtMost(count),
            Some(Limit::Within(sets)) => Interactions::Within(sets),
        };
        Self { n_bags, seed, interactions, supported: interval(supported), bounds: interval(bounds) }
    }
}

/// What the user should be told of a fit.
#[pyclass(frozen, get_all, module = "girp._core")]
pub struct Findings {
    opposed_columns: Vec<usize>,
    is_cut_short: bool,
}

impl From<boost::Findings> for Findings {
    fn from(boost::Findings { opposed_columns, is_cut_short }: boost::Findings) -> Self {
        Self { opposed_columns, is_cut_short }
    }
}

/// An ensemble, with what its fit found out.
#[pyclass(frozen, get_all, module = "girp._core")]
pub struct Fitted {
    model: Py<Ensemble>,
    out_of_bag: Py<PyArray1<f64>>,
    findings: Py<Findings>,
}

/// An additive model plus trees.
#[pyclass(frozen, module = "girp._core")]
pub struct Ensemble(pub model::Ensemble);

#[pymethods]
impl Ensemble {
    #[staticmethod]
    fn fit(
        py: Python,
        observations: Observations,
        shapes: Vec<i8>,
        kernel: &Kernel,
        bagging: Settings,
        job: Job,
    ) -> PyResult<Fitted> {
        let (shapes, bagging) = (read_shapes(&shapes)?, bagging.into());
        let observations = observations.core(&shapes)?;
        // Even a small table may take many rounds.
        let fitted = job
            .watch(usize::MAX)
            .run(py, |runtime| fit_ensemble(observations, kernel.objective(), &bagging, runtime))?;
        Ok(Fitted {
            model: Py::new(py, Self(fitted.model))?,
            out_of_bag: fitted.out_of_bag.into_pyarray(py).unbind(),
            findings: Py::new(py, Findings::from(fitted.findings))?,
        })
    }

    /// The tables of format 2 count as trees.
    #[getter]
    fn n_trees(&self) -> usize {
        self.0.trees().trees().len() + self.0.start().tables().tables().len()
    }

    #[staticmethod]
    fn from_record(record: Record, shapes: Vec<i8>) -> PyResult<Self> {
        record.read(&read_shapes(&shapes)?).map(Self)
    }

    fn to_record<'py>(&self, py: Python<'py>) -> PyResult<Record<'py>> {
        Record::new(py, &self.0)
    }

    #[getter]
    fn link(&self) -> &str {
        self.0.inverse_link().link.name()
    }

    #[getter]
    fn is_bent(&self) -> bool {
        self.0.is_bent()
    }

    fn contributions<'py>(
        &self,
        matrix: PyReadonlyArray2<'py, f64>,
        threads: usize,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let (py, n_rows, n_columns) = (matrix.py(), matrix.shape()[0], matrix.shape()[1]);
        let size = if self.is_bent() { usize::MAX } else { matrix.len() + (n_rows + 16) * self.n_trees() };
        let (watch, matrix) = (Watch::new(size, threads), row_major(&matrix)?);
        watch
            .run(py, |runtime| self.0.contributions(matrix, runtime))?
            .into_pyarray(py)
            .reshape([n_rows, n_columns + 1])
    }

    fn terms(&self, values: Vec<Vec<f64>>) -> PyResult<Vec<Vec<[f64; 3]>>> {
        self.0.terms(&values).map_err(to_exception)
    }

    fn typical_rows<'py>(&self, py: Python<'py>, n_rows: usize) -> PyResult<Bound<'py, PyArray2<f64>>> {
        self.0.typical_rows(n_rows, 0, 0.5).into_pyarray(py).reshape([n_rows, self.0.marginals().len()])
    }

    fn predict<'py>(&self, matrix: PyReadonlyArray2<'py, f64>, threads: usize) -> PyResult<Array<'py, f64>> {
        // Sixteen trees take about as long as one column.
        let size = matrix.len() + matrix.shape()[0] * (self.n_trees() / 16);
        let (py, matrix) = (matrix.py(), row_major(&matrix)?);
        Ok(Watch::new(size, threads).run(py, |runtime| self.0.predict(matrix, runtime))?.into_pyarray(py))
    }
}
