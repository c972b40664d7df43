//! Confidence limits, and the test for a trend.

use girp_core::inference::{self, Family, Shuffle, Study};
use girp_core::observations::EventUnit;
use numpy::prelude::*;
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::loss::Kernel;
use crate::names::{Named, unknown};
use crate::order::Order;
use crate::watch::{Job, Watch};
use crate::{Array, interval, row_major};

/// The fields of the Python class `Confidence`.
#[derive(FromPyObject)]
pub struct Confidence {
    family: String,
    quantile: f64,
    risk: f64,
    simultaneous: bool,
}

impl Confidence {
    fn core(&self) -> PyResult<inference::Confidence> {
        let family = match self.family.as_str() {
            "trials" => Family::Bernoulli,
            "exposure" => Family::Poisson,
            "normal" => Family::Normal,
            "quantile" => Family::Quantile(self.quantile),
            name => return Err(unknown("family", name)),
        };
        Ok(inference::Confidence { family, risk: self.risk, simultaneous: self.simultaneous })
    }
}

/// The lower limits and the upper.
#[pyfunction]
pub fn confidence_limits<'py>(
    order: &Bound<'py, Order>,
    y: PyReadonlyArray1<f64>,
    weights: PyReadonlyArray1<f64>,
    ends: [PyReadonlyArray2<f64>; 2],
    confidence: Confidence,
    threads: usize,
) -> PyResult<Vec<Array<'py, f64>>> {
    let (py, order, confidence) = (order.py(), order.get(), confidence.core()?);
    let ends = [row_major(&ends[0])?, row_major(&ends[1])?];
    let study = Study { points: order.points()?, y: y.as_slice()?, weights: weights.as_slice()? };
    let limits = Watch::new(order.size.saturating_mul(ends[0].len() + 8), threads)
        .run(py, |runtime| inference::confidence_limits(study, ends, confidence, runtime))?;
    Ok(limits.into_iter().map(|side| side.into_pyarray(py)).collect())
}

/// The fields of the Python class `Permutations`.
#[derive(FromPyObject)]
pub struct Permutations {
    n_permutations: usize,
    shuffles: Vec<String>,
    seed: u64,
}

impl Named for Shuffle {
    const KIND: &str = "shuffle";
    const NAMES: &[(&str, Self)] = &[
        ("rows", Self::Rows),
        ("residuals", Self::Residuals),
        ("trials", Self::Events(EventUnit::Trials)),
        ("exposure", Self::Events(EventUnit::Exposure)),
    ];
}

#[pyfunction]
pub fn count_as_good(
    order: &Bound<Order>,
    y: PyReadonlyArray1<f64>,
    weights: PyReadonlyArray1<f64>,
    kernel: &Kernel,
    bounds: [f64; 2],
    permutations: Permutations,
    job: Job,
) -> PyResult<usize> {
    let study = Study { points: order.get().points()?, y: y.as_slice()?, weights: weights.as_slice()? };
    let shuffles = &permutations.shuffles.iter().map(|name| Shuffle::named(name)).collect::<PyResult<Vec<_>>>()?;
    let permutations =
        inference::Permutations { count: permutations.n_permutations, shuffles, seed: permutations.seed };
    job.watch(usize::MAX).run(order.py(), |runtime| {
        inference::count_as_good(study, kernel.objective(), interval(bounds), permutations, runtime)
    })
}

#[pyfunction]
pub fn is_overdispersed(
    unit: &str,
    y: PyReadonlyArray1<f64>,
    weights: PyReadonlyArray1<f64>,
    fits: PyReadonlyArray1<f64>,
) -> PyResult<bool> {
    Ok(inference::is_overdispersed(EventUnit::named(unit)?, y.as_slice()?, weights.as_slice()?, fits.as_slice()?))
}
