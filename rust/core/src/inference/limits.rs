//! Confidence limits that rest on monotonicity alone.
//!
//! The truth at a point is at least that of every row below it. So any set of those rows gives a lower limit, as if
//! they were all at the point. Small sets are near but noisy, and large ones precise but far. A few nested sets share
//! the risk, and the tightest limit is kept. The sets depend on the coordinates and the weights, never on a response.

use std::ops::ControlFlow::Continue;

use fearless_simd::{Level, dispatch};

use super::Study;
use super::family::{Family, Noise, Totals};
use crate::error::require;
use crate::loss::Sample;
use crate::order::corners::members;
use crate::order::tiles::{BLOCKS, IndexedPoints, Scope, TILE, Tiles, is_below};
use crate::order::{Adjacency, Queries, extended_table, extended_width, group_by_key};
use crate::{Result, Runtime, Workers, memory};

/// Each set weighs this many times the last. Finer steps would spread the risk over more sets.
const GROWTH: f64 = 3.0;
/// Simultaneous limits are taken at up to so many nodes of each stratum. More would only thin their risk.
const ANCHORS: usize = 1024;
/// Replicates alone estimate the noise if they have this many degrees of freedom, which widen a limit by a quarter.
const ENOUGH_REPLICATES: f64 = 15.0;
/// Points that a thread takes at a time.
const BATCH: usize = 64;

/// The limits that are asked for.
#[derive(Clone, Copy)]
pub struct Confidence {
    /// How the responses scatter. The weights must suit it.
    pub family: Family,
    /// The chance that either limit errs: at one point, or if they are `simultaneous` at any.
    pub risk: f64,
    /// Whether they hold at all points together.
    pub simultaneous: bool,
}

/// The lower and the upper limit at each point.
///
/// `ends` holds two row-major matrices: the highest and the lowest that each point may be.
pub fn confidence_limits(
    study: Study,
    ends: [&[f64]; 2],
    Confidence { family, risk, simultaneous }: Confidence,
    runtime: &Runtime,
) -> Result<Vec<Vec<f64>>> {
    let (points, n_columns) = (study.points, study.points.n_columns());
    study.check()?;
    require(
        0.0 < risk && risk < 1.0 && ends.iter().all(|end| end.len().is_multiple_of(n_columns)),
        "the level is not valid",
    )?;
    runtime.run(|workers| {
        let width = extended_width(points);
        let per_row = 96 + 16 * width + Tiles::bytes_per_point(width) + 40 * workers.count();
        memory::ensure(study.y.len() * per_row + 32 * ends[0].len() / n_columns)?;
        let rows = group_by_key(points.node_of_row(), points.n_nodes());
        let noise = estimate_noise(study, &rows, workers)?;
        let of_side = |number: usize| {
            let side = OneSided::new(study, family, &rows, noise, number == 1);
            let anchors = simultaneous.then(|| side.anchors(risk / 2.0, workers)).transpose()?;
            let parts = workers.map(ends[number].chunks(BATCH * n_columns).collect(), |matrix| {
                let queries = Queries::new(points, matrix, workers)?;
                let mut limits = vec![side.loosest(); queries.len()];
                for &row in &queries.rows {
                    workers.check()?;
                    limits[row as usize] = match &anchors {
                        Some(anchors) => side.tightest_of(anchors, queries.ranks(number, row)),
                        None => side.limit(queries.ranks(number, row), risk / 2.0),
                    };
                }
                Ok(limits)
            })?;
            Ok(parts.concat())
        };
        (0..2).map(of_side).collect()
    })
}

/// The weight of some rows, and the sum of their weights times their responses.
fn totals(study: Study, rows: &[u32]) -> [f64; 2] {
    let terms = rows.iter().map(|&row| (study.weights[row as usize], study.y[row as usize]));
    terms.fold([0.0; 2], |[weight, sum], (own, y)| [weight + own, sum + own * y])
}

/// From rows with equal coordinates; and if those are few, also from pairs of neighbouring nodes, whose true
/// difference can only make the estimate larger.
fn estimate_noise(study: Study, rows: &Adjacency, workers: &Workers) -> Result<Noise> {
    let Study { points, y, weights } = study;
    let mean = |node: usize| {
        let [weight, sum] = totals(study, rows.of(node));
        (sum / weight, weight)
    };
    let mut deviations = Vec::new();
    for node in 0..points.n_nodes() {
        let (mean, rows) = (mean(node).0, rows.of(node).iter().map(|&row| row as usize));
        deviations.extend(rows.map(|row| (y[row] - mean) * weights[row].sqrt()));
    }
    let mut degrees_of_freedom = (y.len() - points.n_nodes()) as f64;
    if degrees_of_freedom < ENOUGH_REPLICATES {
        for stratum in points.strata() {
            for &[first, second] in points.neighbours_together(stratum, workers)?.as_chunks().0 {
                let ((a, a_weight), (b, b_weight)) = (mean(first as usize), mean(second as usize));
                deviations.push((a - b) / (1.0 / a_weight + 1.0 / b_weight).sqrt());
                degrees_of_freedom += 1.0;
            }
        }
    }
    // Squares of the deviations themselves might overflow.
    let unit = deviations.iter().fold(f64::MIN_POSITIVE, |largest, deviation| deviation.abs().max(largest));
    let squares: f64 = deviations.iter().map(|deviation| (deviation / unit).powi(2)).sum();
    Ok(Noise { deviation: unit * (squares / degrees_of_freedom).sqrt(), degrees_of_freedom })
}

/// The nodes as the limits on one side see them. Below a point their ranks are negated, so that they dominate it too.
struct OneSided<'a> {
    study: Study<'a>,
    family: Family,
    noise: Noise,
    is_upper: bool,
    /// By stratum and then by the sum of their scaled ranks. So those that dominate a point come nearest first.
    index: Searchable,
    totals: Vec<[f64; 2]>,
    /// Their rows, end to end.
    samples: Vec<Sample>,
    first_samples: Vec<usize>,
}

impl<'a> OneSided<'a> {
    fn new(study: Study<'a>, family: Family, rows: &Adjacency, noise: Noise, is_upper: bool) -> Self {
        let (points, sign) = (study.points, if is_upper { 1 } else { -1 });
        let (table, width, extents) = (extended_table(points), extended_width(points), points.extents());
        let height = |ranks: &[i32]| {
            ranks.iter().zip(&extents).map(|(rank, &extent)| f64::from(sign * rank) / extent as f64).sum()
        };
        let (heights, mut nodes): (Vec<f64>, _) =
            (table.chunks(width).map(height).collect(), Vec::from_iter(0..points.n_nodes()));
        points.strata().for_each(|stratum| nodes[stratum].sort_by(|&a, &b| heights[a].total_cmp(&heights[b])));
        let ranks = nodes.iter().flat_map(|node| &table[node * width..][..width]).map(|rank| sign * rank).collect();
        let totals = nodes.iter().map(|&node| totals(study, rows.of(node))).collect();
        let (mut samples, mut first_samples) = (Vec::new(), vec![0]);
        for &node in &nodes {
            let rows = rows.of(node).iter().map(|&row| row as usize);
            samples.extend(rows.map(|row| Sample { y: study.y[row], weight: study.weights[row] }));
            first_samples.push(samples.len());
        }
        Self { study, family, noise, is_upper, totals, samples, first_samples, index: Searchable::new(ranks, width) }
    }

    fn loosest(&self) -> f64 {
        let domain = self.family.domain();
        if self.is_upper { domain.high } else { domain.low }
    }

    fn limit(&self, query: &[i32], risk: f64) -> f64 {
        let family = self.family;
        // Each set's weight, sum and number of samples.
        let (mut sets, mut samples) = (Vec::new(), Vec::new());
        let (mut weight, mut sum, mut next) = (0.0, 0.0, family.least_weight(self.is_upper));
        self.index.for_each_dominator(query, |place| {
            (weight, sum) = (weight + self.totals[place][0], sum + self.totals[place][1]);
            if let Family::Quantile(_) = family {
                samples.extend(self.samples[self.first_samples[place]..self.first_samples[place + 1]].iter().copied());
            }
            if weight >= next {
                sets.push((weight, sum, samples.len()));
                next = GROWTH * weight;
            }
        });
        if weight > sets.last().map_or(0.0, |set| set.0) {
            sets.push((weight, sum, samples.len()));
        }
        let risk = risk / sets.len().max(1) as f64;
        let margin = family.margin(self.noise, risk);
        sets.into_iter().fold(self.loosest(), |known, (weight, sum, len)| {
            family.limit(Totals { weight, sum, samples: &mut samples[..len] }, margin, self.is_upper, risk, known)
        })
    }

    /// Some nodes, with limits that all hold together but for `risk`.
    fn anchors(&self, risk: f64, workers: &Workers) -> Result<(Searchable, Vec<f64>)> {
        let spread_over = |stratum: std::ops::Range<usize>| stratum.clone().step_by(stratum.len().div_ceil(ANCHORS));
        let places: Vec<usize> = self.study.points.strata().flat_map(spread_over).collect();
        let ranks = places.iter().flat_map(|&place| self.index.points.point(place)).copied().collect();
        let risk = risk / places.len() as f64;
        let limits = workers.map(places, |place| Ok(self.limit(self.index.points.point(place), risk)))?;
        Ok((Searchable::new(ranks, extended_width(self.study.points)), limits))
    }

    fn tightest_of(&self, (anchors, limits): &(Searchable, Vec<f64>), query: &[i32]) -> f64 {
        let (mut tightest, tighter): (_, fn(f64, f64) -> f64) =
            (self.loosest(), if self.is_upper { f64::min } else { f64::max });
        anchors.for_each_dominator(query, |anchor| tightest = tighter(tightest, limits[anchor]));
        tightest
    }
}

/// Indexed points, with the masks of a search that looks at them all.
struct Searchable {
    points: IndexedPoints,
    everything: Vec<u32>,
}

impl Searchable {
    fn new(ranks: Vec<i32>, width: usize) -> Self {
        let everything = vec![u32::MAX; (ranks.len() / width).div_ceil(TILE) * BLOCKS];
        Self { points: IndexedPoints::new(ranks, width), everything }
    }

    /// Visits their places in ascending order.
    fn for_each_dominator(&self, query: &[i32], mut visit: impl FnMut(usize)) {
        let scope = Scope { points: &self.everything, tiles: &self.everything, first_block: 0 };
        let of_block = |block, mask| {
            members(block, mask)
                .filter(|&place| is_below(query, &self.points.point(place)[..query.len()]))
                .for_each(&mut visit);
            Continue::<()>(())
        };
        let _ = dispatch!(Level::new(), simd => self.points.tiles.search(simd, query, scope, of_block));
    }
}
