//! Distributions, and their parts as plain data for saving.

use girp_core::distribution::{self, Around, Chances, IndexOptions, Question};
use girp_core::{Runtime, Samples, Workers};
use numpy::prelude::*;
use numpy::{PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::ensemble::{Ensemble, Findings, Record, Settings};
use crate::names::{read_shapes, unknown};
use crate::observations::Observations;
use crate::order::Order;
use crate::watch::{Job, Watch, to_exception};
use crate::{Array, row_major};

type Matrix<'py> = Bound<'py, PyArray2<f64>>;

/// At most `limit` of the responses.
#[pyfunction]
pub fn choose_thresholds<'py>(
    y: PyReadonlyArray1<'py, f64>,
    weights: PyReadonlyArray1<f64>,
    limit: usize,
) -> PyResult<Array<'py, f64>> {
    let (py, y, weights) = (y.py(), y.as_slice()?, weights.as_slice()?);
    let job = |runtime: &Runtime| {
        let samples = Samples::new(&vec![0; y.len()], 1, y, weights, runtime)?;
        Ok(distribution::choose_thresholds(&samples.merged, limit.max(2)))
    };
    Ok(Watch::new(y.len(), 1).run(py, job)?.into_pyarray(py))
}

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct ChancesRecord<'py> {
    n_levels: Array<'py, u32>,
    levels: Array<'py, f64>,
    runs: Array<'py, u8>,
}

impl<'py> ChancesRecord<'py> {
    fn new(py: Python<'py>, chances: &Chances) -> Self {
        let (n_levels, levels, runs) = chances.to_arrays();
        Self { n_levels: n_levels.into_pyarray(py), levels: levels.into_pyarray(py), runs: runs.into_pyarray(py) }
    }
}

/// Returns the chances, and the nodes that they are for.
#[pyfunction]
pub fn fit_chances<'py>(
    order: &Bound<'py, Order>,
    places: PyReadonlyArray1<f64>,
    weights: PyReadonlyArray1<f64>,
    n_thresholds: usize,
    job: Job,
) -> PyResult<(ChancesRecord<'py>, Array<'py, u32>)> {
    let (py, order, places, weights) = (order.py(), order.get(), places.as_slice()?, weights.as_slice()?);
    let (points, size) = (order.points()?, order.size.saturating_mul(n_thresholds));
    let (chances, nodes) = job.watch(size).run(py, |runtime| {
        let mut chances = distribution::fit(points, places, weights, n_thresholds, runtime)?;
        let is_line = (points.n_columns(), points.dimension()) == (1, 1);
        let nodes = if is_line { chances.keep_ends() } else { (0..points.n_nodes() as u32).collect() };
        Ok((chances, nodes))
    })?;
    Ok((ChancesRecord::new(py, &chances), nodes.into_pyarray(py)))
}

/// Packs a row of chances for each node, as format 2 held them.
#[pyfunction]
pub fn pack_chances<'py>(matrix: PyReadonlyArray2<'py, f64>) -> PyResult<ChancesRecord<'py>> {
    let chances = Chances::of_matrix(row_major(&matrix)?, matrix.shape()[1]).map_err(to_exception)?;
    Ok(ChancesRecord::new(matrix.py(), &chances))
}

/// Puts the question called `name` about `n_rows` rows to a model.
fn ask<'py>(
    (name, numbers): (String, PyReadonlyArray1<'py, f64>),
    n_rows: usize,
    watch: Watch,
    job: impl FnOnce(Question, &Runtime) -> girp_core::Result<Vec<f64>> + Send,
) -> PyResult<Matrix<'py>> {
    let (py, numbers) = (numbers.py(), numbers.as_slice()?);
    let question = match name.as_str() {
        "chances" => Question::Chances(numbers),
        "quantiles" => Question::Quantiles(numbers),
        "score" => Question::Score(numbers),
        "jump" => Question::Jump(numbers),
        "mean" => Question::Mean,
        _ => return Err(unknown("question", &name)),
    };
    watch.run(py, |runtime| job(question, runtime))?.into_pyarray(py).reshape([n_rows, question.width()])
}

/// Predicts from the result of `fit_chances`.
#[pyclass(frozen, module = "girp._core")]
pub struct Steps {
    steps: distribution::Steps,
    n_thresholds: usize,
}

#[pymethods]
impl Steps {
    /// `sources` holds for each node of the order its number in the `record`.
    #[new]
    fn new(
        order: &Order,
        sources: PyReadonlyArray1<u32>,
        thresholds: Vec<f64>,
        record: ChancesRecord,
    ) -> PyResult<Self> {
        let (py, points, sources, n_thresholds) =
            (sources.py(), order.points()?.clone(), sources.as_slice()?, thresholds.len());
        let (n_levels, levels, runs) = (record.n_levels.to_vec()?, record.levels.to_vec()?, record.runs.to_vec()?);
        let build = |workers: &Workers| {
            let chances = Chances::of_arrays(&n_levels, &levels, &runs, sources.len(), workers)?;
            distribution::Steps::new(points, thresholds, chances.renumbered(sources, workers)?, workers)
        };
        let steps = Watch::new(sources.len().saturating_mul(n_thresholds), 1).run(py, |runtime| runtime.run(build))?;
        Ok(Self { steps, n_thresholds })
    }

    fn to_record<'py>(&self, py: Python<'py>) -> ChancesRecord<'py> {
        ChancesRecord::new(py, self.steps.chances())
    }

    fn check_order(&self, py: Python, threads: usize) -> PyResult<()> {
        Watch::new(usize::MAX, threads).run(py, |runtime| self.steps.check_order(runtime))
    }

    fn ask<'py>(
        &self,
        question: (String, PyReadonlyArray1<'py, f64>),
        ends: [PyReadonlyArray2<f64>; 2],
        threads: usize,
    ) -> PyResult<Matrix<'py>> {
        let (n_rows, ends) = (ends[0].shape()[0], [row_major(&ends[0])?, row_major(&ends[1])?]);
        let watch = Watch::new(n_rows * self.n_thresholds, threads);
        ask(question, n_rows, watch, |question, runtime| self.steps.ask(question, ends, runtime))
    }
}

/// An ensemble with the distribution around it: either `bands`, or the `chances` at some `indexes`.
#[pyclass(frozen, get_all, module = "girp._core")]
pub struct Indexed {
    ensemble: Py<Ensemble>,
    findings: Py<Findings>,
    thresholds: Vec<f64>,
    bands: Option<Py<Bands>>,
    indexes: Vec<f64>,
    chances: Option<Py<PyDict>>,
}

#[pyfunction]
pub fn fit_by_index(
    py: Python,
    observations: Observations,
    shapes: Vec<i8>,
    bagging: Settings,
    max_thresholds: usize,
    are_categories: bool,
    job: Job,
) -> PyResult<Indexed> {
    let (shapes, bagging) = (read_shapes(&shapes)?, &bagging.into());
    let (observations, options) =
        (observations.core(&shapes)?, IndexOptions { bagging, max_thresholds, are_categories });
    let fitted = job.watch(usize::MAX).run(py, |runtime| distribution::fit_by_index(observations, options, runtime))?;
    let mut indexed = Indexed {
        ensemble: Py::new(py, Ensemble(fitted.ensemble))?,
        findings: Py::new(py, Findings::from(fitted.findings))?,
        thresholds: fitted.thresholds,
        bands: None,
        indexes: Vec::new(),
        chances: None,
    };
    match fitted.around {
        Around::Bands(bands) => indexed.bands = Some(Py::new(py, Bands(*bands))?),
        Around::Classes { indexes, chances } => {
            indexed.indexes = indexes;
            indexed.chances = Some(ChancesRecord::new(py, &chances).into_pyobject(py)?.unbind());
        }
    }
    Ok(indexed)
}

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct BandsRecord<'py> {
    levels: Array<'py, f64>,
    indexes: Array<'py, f64>,
    spreads: Array<'py, f64>,
    quantiles: Array<'py, f64>,
    spread: Option<Record<'py>>,
    is_whole: bool,
}

/// Quantiles around an index.
#[pyclass(frozen, module = "girp._core")]
pub struct Bands(distribution::Bands);

#[pymethods]
impl Bands {
    /// The `shapes` are those of the index's ensemble.
    #[staticmethod]
    fn from_record(record: BandsRecord, shapes: Vec<i8>) -> PyResult<Self> {
        let shapes = read_shapes(&shapes)?;
        let bands = distribution::Bands {
            levels: record.levels.to_vec()?,
            indexes: record.indexes.to_vec()?,
            spreads: record.spreads.to_vec()?,
            quantiles: record.quantiles.to_vec()?,
            spread: record.spread.map(|spread| spread.read(&distribution::spread_shapes(&shapes))).transpose()?,
            is_whole: record.is_whole,
        };
        bands.checked(distribution::must_rise(&shapes)).map(Self).map_err(to_exception)
    }

    fn to_record<'py>(&self, py: Python<'py>) -> PyResult<BandsRecord<'py>> {
        Ok(BandsRecord {
            levels: self.0.levels.to_pyarray(py),
            indexes: self.0.indexes.to_pyarray(py),
            spreads: self.0.spreads.to_pyarray(py),
            quantiles: self.0.quantiles.to_pyarray(py),
            spread: self.0.spread.as_ref().map(|spread| Record::new(py, spread)).transpose()?,
            is_whole: self.0.is_whole,
        })
    }

    fn ask<'py>(
        &self,
        question: (String, PyReadonlyArray1<'py, f64>),
        index: &Ensemble,
        matrix: PyReadonlyArray2<f64>,
        threads: usize,
    ) -> PyResult<Matrix<'py>> {
        let (n_rows, matrix) = (matrix.shape()[0], row_major(&matrix)?);
        let watch = Watch::new(n_rows * (self.0.levels.len() + index.0.trees().trees().len() / 16), threads);
        ask(question, n_rows, watch, |question, runtime| self.0.ask(question, &index.0, matrix, runtime))
    }
}
