//! Distributions, and their parts as plain data for saving.

use girp_core::distribution::{self, Chances, Question};
use girp_core::gam::Data;
use girp_core::model::Shape;
use girp_core::{Runtime, Samples};
use numpy::prelude::*;
use numpy::{PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::additive::read_shapes;
use crate::ensemble::{Record, Settings};
use crate::order::Order;
use crate::watch::{Watch, detach, to_exception};
use crate::{Array, row_major};

type Matrix<'py> = Bound<'py, PyArray2<f64>>;

/// At most `limit` of the responses.
#[pyfunction]
pub fn choose_thresholds<'py>(rows: [PyReadonlyArray1<'py, f64>; 2], limit: usize) -> PyResult<Array<'py, f64>> {
    let (py, y, weights) = (rows[0].py(), rows[0].as_slice()?, rows[1].as_slice()?);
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

/// Returns the chances, and the nodes that they are for. Given the weight of one observation, no chance is zero.
#[pyfunction]
pub fn fit_chances<'py>(
    order: &Bound<'py, Order>,
    rows: [PyReadonlyArray1<f64>; 2],
    n_thresholds: usize,
    unit: Option<f64>,
    watch: (usize, Option<Py<PyAny>>),
) -> PyResult<(ChancesRecord<'py>, Array<'py, u32>)> {
    let (py, order, places, weights) = (order.py(), order.get(), rows[0].as_slice()?, rows[1].as_slice()?);
    let (points, size) = (order.points()?, order.size.saturating_mul(n_thresholds));
    let (chances, nodes) = Watch { size, threads: watch.0, progress: watch.1.as_ref() }.run(py, |runtime| {
        let mut chances = match unit {
            Some(unit) => distribution::fit_classes(points, places, weights, n_thresholds, unit, runtime)?,
            None => distribution::fit(points, places, weights, n_thresholds, runtime)?,
        };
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
        _ => Question::Mean,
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
        detach(py, runs.len(), || {
            let chances = Chances::of_arrays(&n_levels, &levels, &runs, sources.len())?.renumbered(sources)?;
            Ok(Self { steps: distribution::Steps::new(points, thresholds, chances)?, n_thresholds })
        })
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

/// `rows` holds the responses, the weights and the indexes.
#[pyfunction]
pub fn index_by_cell<'py>(
    matrix: PyReadonlyArray2<'py, f64>,
    shapes: Vec<i8>,
    rows: [PyReadonlyArray1<f64>; 3],
    threads: usize,
) -> PyResult<Array<'py, f64>> {
    let (py, matrix, shapes, indexes) = (matrix.py(), row_major(&matrix)?, &read_shapes(&shapes), rows[2].as_slice()?);
    let data = Data { matrix, shapes, y: rows[0].as_slice()?, weights: rows[1].as_slice()?, offsets: &[] };
    let job = |runtime: &Runtime| distribution::index_by_cell(data, indexes, runtime);
    Ok(Watch::new(matrix.len(), threads).run(py, job)?.into_pyarray(py))
}

/// `rows` holds the indexes, the residuals and the weights.
#[pyfunction]
pub fn count_observations(rows: [PyReadonlyArray1<f64>; 3], settings: Settings, threads: usize) -> PyResult<f64> {
    let (matrix, y, weights) = (rows[0].as_slice()?, rows[1].as_slice()?, rows[2].as_slice()?);
    let (data, bagging) = (Data { matrix, shapes: &[Shape::Free], y, weights, offsets: &[] }, settings.bagging()?);
    Watch::new(y.len(), threads).run(rows[0].py(), |runtime| distribution::count_observations(data, bagging, runtime))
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

/// Quantiles around an index. Its matrices hold the index and then the columns that the spread may follow.
#[pyclass(frozen, module = "girp._core")]
pub struct Bands(distribution::Bands);

#[pymethods]
impl Bands {
    /// `rows` holds the responses, the weights and the residuals.
    #[staticmethod]
    fn fit(
        matrix: PyReadonlyArray2<f64>,
        shapes: Vec<i8>,
        rows: [PyReadonlyArray1<f64>; 3],
        settings: Settings,
        must_rise: bool,
        threads: usize,
    ) -> PyResult<Self> {
        let (py, matrix, shapes, residuals) =
            (matrix.py(), row_major(&matrix)?, &read_shapes(&shapes), rows[2].as_slice()?);
        let data = Data { matrix, shapes, y: rows[0].as_slice()?, weights: rows[1].as_slice()?, offsets: &[] };
        let bagging = settings.bagging()?;
        let job = |runtime: &Runtime| distribution::calibrate(data, residuals, bagging, must_rise, runtime);
        Watch::new(usize::MAX, threads).run(py, job).map(Self)
    }

    #[staticmethod]
    fn from_record(record: BandsRecord, shapes: Vec<i8>, must_rise: bool) -> PyResult<Self> {
        let bands = distribution::Bands {
            levels: record.levels.to_vec()?,
            indexes: record.indexes.to_vec()?,
            spreads: record.spreads.to_vec()?,
            quantiles: record.quantiles.to_vec()?,
            spread: record.spread.map(|spread| spread.read(&read_shapes(&shapes))).transpose()?,
            is_whole: record.is_whole,
        };
        bands.checked(must_rise).map(Self).map_err(to_exception)
    }

    /// No quantile is higher.
    #[getter]
    fn highest(&self) -> f64 {
        let highest = self.0.quantiles.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if self.0.is_whole { highest.ceil() } else { highest }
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
        matrix: PyReadonlyArray2<f64>,
        threads: usize,
    ) -> PyResult<Matrix<'py>> {
        let (n_rows, n_columns, matrix) = (matrix.shape()[0], matrix.shape()[1], row_major(&matrix)?);
        let watch = Watch::new(n_rows * self.0.levels.len(), threads);
        ask(question, n_rows, watch, |question, runtime| self.0.ask(question, matrix, n_columns, runtime))
    }
}
