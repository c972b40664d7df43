//! Small problems for the tests of the additive models and of boosting.

use fastrand::Rng;

use super::{Feature, WorkingLoss};
use crate::loss::{Interval, Loss, Objective, Sample};
use crate::model::Shape;
use crate::observations::Data;
use crate::{Result, Runtime, Workers};

pub(crate) fn with_workers<T: Send>(work: impl FnOnce(&Workers) -> Result<T> + Send) -> T {
    Runtime::inline().run(work).unwrap()
}

pub(crate) struct Table {
    pub matrix: Vec<f64>,
    pub shapes: Vec<Shape>,
    pub y: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Table {
    /// Numbers are uniform from 0 to 1, and there are five labels. The noise is uniform from `-noise` to `noise`.
    pub fn random(n_rows: usize, shapes: &[Shape], noise: f64, signal: impl Fn(&[f64]) -> f64) -> Self {
        let mut rng = Rng::with_seed(n_rows as u64);
        let value = |&shape: &Shape| if shape == Shape::Category { f64::from(rng.u8(..5)) } else { rng.f64() };
        let matrix: Vec<f64> = shapes.iter().cycle().take(n_rows * shapes.len()).map(value).collect();
        let y = matrix.chunks(shapes.len()).map(|row| signal(row) + noise * (2.0 * rng.f64() - 1.0)).collect();
        Self { matrix, shapes: shapes.to_vec(), y, weights: vec![1.0; n_rows] }
    }

    /// One rising column.
    pub fn line(x: &[f64], y: &[f64], weights: &[f64]) -> Self {
        Self { matrix: x.to_vec(), shapes: vec![Shape::Rising], y: y.to_vec(), weights: weights.to_vec() }
    }

    pub fn repeated(self, times: usize) -> Self {
        Self { matrix: self.matrix.repeat(times), y: self.y.repeat(times), weights: self.weights.repeat(times), ..self }
    }

    pub fn data(&self) -> Data<'_> {
        Data { matrix: &self.matrix, shapes: &self.shapes, y: &self.y, weights: &self.weights, offsets: None }
    }

    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.matrix.chunks(self.shapes.len())
    }

    /// Each row is one sample.
    pub fn prepare(&self, loss: &'static dyn Loss) -> (WorkingLoss<'static>, Vec<Feature>) {
        with_workers(|workers| {
            let samples: Vec<Sample> =
                self.y.iter().zip(&self.weights).map(|(&y, &weight)| Sample { y, weight }).collect();
            let loss = WorkingLoss::new(Objective::Native(loss), &samples, Interval::ALL, workers)?;
            let values_of = |column| (0..self.y.len() as u32).map(|row| self.data().oriented(row, column)).collect();
            let features = Feature::of_columns(&self.shapes, values_of, &loss.weights, workers)?;
            Ok((loss, features))
        })
    }

    /// The root mean square of `fits` less the `signal`.
    pub fn error(&self, fits: impl IntoIterator<Item = f64>, signal: impl Fn(&[f64]) -> f64) -> f64 {
        let squares: f64 = self.rows().zip(fits).map(|(row, fit)| (fit - signal(row)).powi(2)).sum();
        (squares / self.y.len() as f64).sqrt()
    }
}
