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
    dispersion: f64,
    risk: f64,
    simultaneous: bool,
}

impl Confidence {
    fn core(&self) -> PyResult<inference::Confidence> {
        let family = match self.family.as_str() {
            "trials" => Family::Bernoulli { dispersion: self.dispersion },
            "exposure" => Family::Poisson { dispersion: self.dispersion },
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
        ("events", Self::Events(EventUnit::Exposure)),
        ("observations", Self::Observations),
    ];
}

/// The fields of the Python class `Tally`.
#[derive(IntoPyObject)]
pub struct Tally {
    n_as_good: usize,
    n_arrangements: f64,
}

#[pyfunction]
pub fn test_trend(
    order: &Bound<Order>,
    y: PyReadonlyArray1<f64>,
    weights: PyReadonlyArray1<f64>,
    kernel: &Kernel,
    bounds: [f64; 2],
    permutations: Permutations,
    job: Job,
) -> PyResult<Tally> {
    let study = Study { points: order.get().points()?, y: y.as_slice()?, weights: weights.as_slice()? };
    let shuffles = &permutations.shuffles.iter().map(|name| Shuffle::named(name)).collect::<PyResult<Vec<_>>>()?;
    let permutations =
        inference::Permutations { count: permutations.n_permutations, shuffles, seed: permutations.seed };
    let inference::Tally { n_as_good, n_arrangements } = job.watch(usize::MAX).run(order.py(), |runtime| {
        inference::test_trend(study, kernel.objective(), interval(bounds), permutations, runtime)
    })?;
    Ok(Tally { n_as_good, n_arrangements })
}

/// The fields of the Python class `Dispersion`.
#[derive(IntoPyObject)]
pub struct Dispersion {
    factor: f64,
    pvalue: f64,
}

#[pyfunction]
pub fn dispersion(
    order: &Bound<Order>,
    y: PyReadonlyArray1<f64>,
    weights: PyReadonlyArray1<f64>,
    unit: &str,
    weights_are_counts: bool,
    threads: usize,
) -> PyResult<Dispersion> {
    let study = Study { points: order.get().points()?, y: y.as_slice()?, weights: weights.as_slice()? };
    let unit = EventUnit::named(unit)?;
    let inference::Dispersion { factor, pvalue } = Watch::new(order.get().size, threads)
        .run(order.py(), |runtime| inference::dispersion(study, unit, weights_are_counts, runtime))?;
    Ok(Dispersion { factor, pvalue })
}
