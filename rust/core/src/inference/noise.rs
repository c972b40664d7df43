//! The noise of measurements, estimated near each node, so that neither a trend nor a few rows decide it.

use std::ops::Add;

use super::Study;
use super::tails::Risk;
use crate::loss::Sample;
use crate::order::Adjacency;
use crate::{Result, Workers};

/// The variance of under nine rows is trusted as if it had nine, since it can only widen a limit.
const ENOUGH_DEGREES: f64 = 8.0;
/// A stratum needs so many to do without the others. With fewer it often lacks the tail of a skewed noise.
const STRATUM_DEGREES: f64 = 20.0;
/// Successive differences overlap, so each is worth this share of an independent one.
const WORTH_OF_A_DIFFERENCE: f64 = 2.0 / 3.0;
/// A difference is shared among so many nodes on either side, so that even one node's variance rests on enough rows.
const REACH: usize = 6;

/// A sum of squared deviations, each scaled to a response of weight 1.
#[derive(Clone, Copy, Default)]
pub(super) struct Scatter {
    squares: f64,
    degrees_of_freedom: f64,
}

impl Add for Scatter {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let degrees_of_freedom = self.degrees_of_freedom + other.degrees_of_freedom;
        Self { squares: self.squares + other.squares, degrees_of_freedom }
    }
}

impl Scatter {
    fn deviation(self) -> f64 {
        if self.squares > 0.0 { (self.squares / self.degrees_of_freedom).sqrt() } else { 0.0 }
    }
}

/// The scatter of a study.
#[derive(Default)]
pub(super) struct Noise {
    pub of_nodes: Vec<Scatter>,
    /// For each stratum its own total, or that of all strata if it has too few rows.
    pooled: Vec<Scatter>,
    /// Deviations are in this unit, since their own squares might overflow.
    unit: f64,
}

impl Noise {
    /// `rows` lists those of each node. No weight is above 1.
    pub fn estimate(study: Study, rows: &Adjacency, workers: &Workers) -> Result<Self> {
        let unit = study.y.iter().fold(f64::MIN_POSITIVE, |largest, y| y.abs().max(largest));
        let of_nodes = scatter_of_nodes(study, rows, unit, workers)?;
        let total = |nodes: &[Scatter]| nodes.iter().copied().fold(Scatter::default(), Scatter::add);
        let of_all = total(&of_nodes);
        let of_strata = study.points.strata().map(|nodes| total(&of_nodes[nodes]));
        let stands_alone = |own: Scatter| own.degrees_of_freedom >= STRATUM_DEGREES && own.squares > 0.0;
        let pooled = of_strata.map(|own| if stands_alone(own) { own } else { of_all }).collect();
        Ok(Self { of_nodes, pooled, unit })
    }

    /// How far a limit lies from the mean of a set of weight 1 in a `stratum`. It is the larger of the margins from the
    /// set's `own` scatter, which holds where the spread varies, and from the pooled one, which holds under long tails.
    pub fn margin(&self, stratum: usize, own: Scatter, risk: Risk) -> f64 {
        let pooled = self.pooled[stratum];
        if pooled.degrees_of_freedom == 0.0 {
            return f64::INFINITY;
        }
        let own_degrees = own.degrees_of_freedom.max(ENOUGH_DEGREES).min(pooled.degrees_of_freedom);
        let by_own = risk.student(own_degrees) * own.deviation();
        if own.deviation() >= pooled.deviation() {
            return self.unit * by_own;
        }
        self.unit * by_own.max(risk.student(pooled.degrees_of_freedom) * pooled.deviation())
    }

    /// A quick lower bound on the margin.
    pub fn least_margin(&self, stratum: usize, own: Scatter, risk: Risk) -> f64 {
        self.unit * risk.score * own.deviation().max(self.pooled[stratum].deviation())
    }
}

/// That of a node's rows about their mean. Unless most nodes of a stratum have several rows, differences between
/// neighbouring nodes are added, whose true difference can only make the estimate larger.
fn scatter_of_nodes(study: Study, rows: &Adjacency, unit: f64, workers: &Workers) -> Result<Vec<Scatter>> {
    let samples = |node: usize| rows.of(node).iter().map(|&row| study.sample(row));
    let summary = |node: usize| {
        let weight: f64 = samples(node).map(|sample| sample.weight).sum();
        Sample { y: samples(node).map(|sample| sample.weight / weight * sample.y).sum(), weight }
    };
    let means: Vec<Sample> = (0..study.points.n_nodes()).map(summary).collect();
    let square = |a: f64, b: f64| ((a - b) / unit).powi(2);
    let within = |(node, mean): (usize, &Sample)| Scatter {
        squares: samples(node).map(|sample| sample.weight * square(sample.y, mean.y)).sum(),
        degrees_of_freedom: (rows.of(node).len() - 1) as f64,
    };
    let mut of_nodes: Vec<Scatter> = means.iter().enumerate().map(within).collect();
    for stratum in study.points.strata() {
        let n_replicated = stratum.clone().filter(|&node| rows.of(node).len() > 1).count();
        let differ = |node: usize| samples(node).zip(samples(node).skip(1)).any(|(a, b)| a.y != b.y);
        if !stratum.clone().any(differ) {
            // Rows that never differ may be copies, and say nothing of the noise.
            of_nodes[stratum.clone()].fill(Scatter::default());
        } else if 2 * n_replicated > stratum.len() {
            continue;
        }
        let neighbours = study.points.neighbours_together(stratum, workers)?;
        for next in 1..neighbours.len() {
            let [a, b] = [next - 1, next].map(|place| means[neighbours[place] as usize]);
            let near = &neighbours[next.saturating_sub(REACH)..neighbours.len().min(next + REACH)];
            let degrees_of_freedom = WORTH_OF_A_DIFFERENCE / near.len() as f64;
            let squares = degrees_of_freedom * square(a.y, b.y) / (1.0 / a.weight + 1.0 / b.weight);
            for &node in near {
                of_nodes[node as usize] = of_nodes[node as usize] + Scatter { squares, degrees_of_freedom };
            }
        }
    }
    Ok(of_nodes)
}
