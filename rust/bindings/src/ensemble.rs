//! Ensembles, and their parts as plain data for saving.

use girp_core::boost::{Bagging, Interactions, WeightType, fit_ensemble};
use girp_core::gam::Data;
use girp_core::loss::Link;
use girp_core::model::{self, InverseLink, Marginal, Shape};
use numpy::prelude::*;
use numpy::{PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::additive::{AdditiveRecord, read_shapes};
use crate::loss::Kernel;
use crate::trees::TreesRecord;
use crate::watch::{Watch, to_exception};
use crate::{Array, interval, row_major};

/// The names that files give to the links.
const LINKS: [(&str, Link); 3] = [("identity", Link::Identity), ("log", Link::Log), ("logit", Link::Logit)];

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
            link: link_name(link).into(),
            origin,
            unit,
            range: [range.low, range.high],
            marginals: model.marginals().iter().map(marginal).collect(),
        })
    }

    pub fn read(self, shapes: &[Shape]) -> PyResult<model::Ensemble> {
        let trees = self.trees.map(|trees| trees.read(shapes)).transpose()?.unwrap_or_default();
        let known = LINKS.into_iter().find(|(name, _)| *name == self.link);
        let (_, link) = known.ok_or_else(|| PyValueError::new_err("the link is unknown"))?;
        let inverse_link = InverseLink { link, origin: self.origin, unit: self.unit, range: interval(self.range) };
        let marginal = |record: &MarginalRecord| {
            Ok(Marginal { values: record.values.to_vec()?, shares: record.shares.to_vec()?, missing: record.missing })
        };
        let marginals = self.marginals.iter().map(marginal).collect::<PyResult<_>>()?;
        model::Ensemble::new(self.start.read(shapes)?, trees, inverse_link, marginals).map_err(to_exception)
    }
}

pub fn link_name(link: Link) -> &'static str {
    LINKS.into_iter().find(|(_, known)| *known == link).map_or("", |(name, _)| name)
}

/// The most columns that may interact, or sets of those that may.
#[derive(FromPyObject)]
enum Limit {
    AtMost(usize),
    Within(Vec<Vec<usize>>),
}

/// The fields of the Python class `Bagging`.
#[derive(FromPyObject)]
pub struct Settings<'py> {
    n_bags: usize,
    groups: Option<PyReadonlyArray1<'py, u32>>,
    weight_type: String,
    seed: u64,
    interactions: Option<Limit>,
}

impl Settings<'_> {
    pub fn bagging(&self) -> PyResult<Bagging<'_>> {
        let groups = self.groups.as_ref().map(|groups| groups.as_slice()).transpose()?;
        let weight_type = match self.weight_type.as_str() {
            "frequency" => WeightType::Frequency,
            "trials" => WeightType::Trials,
            "exposure" => WeightType::Exposure,
            _ => WeightType::Relative,
        };
        Ok(Bagging { n_bags: self.n_bags, groups, weight_type, seed: self.seed })
    }

    fn interactions(&self) -> Interactions {
        match &self.interactions {
            None => Interactions::Any,
            Some(Limit::AtMost(count)) => Interactions::AtMost(*count),
            Some(Limit::Within(sets)) => Interactions::Within(sets.clone()),
        }
    }
}

/// An additive model plus trees.
#[pyclass(frozen, module = "girp._core")]
pub struct Ensemble(model::Ensemble);

#[pymethods]
impl Ensemble {
    /// `rows` holds the responses, the weights and the offsets.
    ///
    /// Also returns the predictions out of bag, the columns that the data oppose, and whether the rounds ran out.
    #[staticmethod]
    fn fit<'py>(
        matrix: PyReadonlyArray2<'py, f64>,
        shapes: Vec<i8>,
        rows: [PyReadonlyArray1<f64>; 3],
        kernel: &Kernel,
        bounds: [[f64; 2]; 2],
        settings: Settings,
        watch: (usize, Option<Py<PyAny>>),
    ) -> PyResult<(Self, Array<'py, f64>, Vec<usize>, bool)> {
        let (py, matrix, shapes) = (matrix.py(), row_major(&matrix)?, &read_shapes(&shapes));
        let data =
            Data { matrix, shapes, y: rows[0].as_slice()?, weights: rows[1].as_slice()?, offsets: rows[2].as_slice()? };
        let (bagging, interactions) = (settings.bagging()?, settings.interactions());
        // Even a small table may take many rounds.
        let fitted = Watch { size: usize::MAX, threads: watch.0, progress: watch.1.as_ref() }.run(py, |runtime| {
            fit_ensemble(data, kernel.objective(), bounds.map(interval), bagging, &interactions, runtime)
        })?;
        Ok((Self(fitted.model), fitted.out_of_bag.into_pyarray(py), fitted.opposed_columns, fitted.is_cut_short))
    }

    /// The tables of format 2 count as trees.
    #[getter]
    fn n_trees(&self) -> usize {
        self.0.trees().trees().len() + self.0.start().tables().tables().len()
    }

    #[staticmethod]
    fn from_record(record: Record, shapes: Vec<i8>) -> PyResult<Self> {
        record.read(&read_shapes(&shapes)).map(Self)
    }

    fn to_record<'py>(&self, py: Python<'py>) -> PyResult<Record<'py>> {
        Record::new(py, &self.0)
    }

    /// The model whose predictions are `factor` times as large. It needs the log link.
    fn times(&self, py: Python, factor: f64, shapes: Vec<i8>) -> PyResult<Self> {
        let record = Record::new(py, &self.0)?;
        let range = record.range.map(|end| (end * factor).min(f64::MAX));
        Self::from_record(Record { origin: record.origin + factor.ln(), range, ..record }, shapes)
    }

    #[getter]
    fn link(&self) -> &str {
        link_name(self.0.inverse_link().link)
    }

    fn contributions<'py>(
        &self,
        matrix: PyReadonlyArray2<'py, f64>,
        threads: usize,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let (py, n_rows, n_columns) = (matrix.py(), matrix.shape()[0], matrix.shape()[1]);
        let (watch, matrix) = (Watch::new(matrix.len() + (n_rows + 16) * self.n_trees(), threads), row_major(&matrix)?);
        watch
            .run(py, |runtime| self.0.contributions(matrix, runtime))?
            .into_pyarray(py)
            .reshape([n_rows, n_columns + 1])
    }

    fn terms(&self, values: Vec<Vec<f64>>) -> PyResult<Vec<Vec<[f64; 3]>>> {
        self.0.terms(&values).map_err(to_exception)
    }

    fn typical_rows<'py>(&self, py: Python<'py>, n_rows: usize) -> PyResult<Bound<'py, PyArray2<f64>>> {
        self.0.typical_rows(n_rows).into_pyarray(py).reshape([n_rows, self.0.marginals().len()])
    }

    fn predict<'py>(&self, matrix: PyReadonlyArray2<'py, f64>, threads: usize) -> PyResult<Array<'py, f64>> {
        // Sixteen trees take about as long as one column.
        let size = matrix.len() + matrix.shape()[0] * (self.n_trees() / 16);
        let (py, matrix) = (matrix.py(), row_major(&matrix)?);
        Ok(Watch::new(size, threads).run(py, |runtime| self.0.predict(matrix, runtime))?.into_pyarray(py))
    }
}
