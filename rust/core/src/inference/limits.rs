//! Confidence limits that rest on monotonicity alone.
//!
//! The truth at a point is at least that of every row below it. So any set of those rows gives a lower limit, as if
//! they were all at the point. Small sets are near but noisy, and large ones precise but far. A few nested sets share
//! the risk, and the tightest limit is kept. The sets depend on the coordinates and the weights, never on a response.

use super::Study;
use super::family::Family;
use super::noise::Noise;
use super::sets::{Nodes, Searchable};
use crate::error::require;
use crate::order::tiles::Tiles;
use crate::order::{Points, Queries, extended_width, group_by_key};
use crate::{Result, Runtime, Workers, memory};

/// Simultaneous limits are taken at up to so many nodes of each stratum. More would only thin their risk.
const ANCHORS: usize = 1024;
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
        let per_row = 256 + 16 * width + Tiles::bytes_per_point(width) + 40 * workers.count();
        memory::ensure(study.y.len() * per_row + 32 * ends[0].len() / n_columns)?;
        let rows = group_by_key(points.node_of_row(), points.n_nodes());
        let noise = match family {
            Family::Normal => Noise::estimate(study, &rows, workers)?,
            _ => Noise::default(),
        };
        let of_side = |number: usize| {
            let (is_upper, keeps_rows) = (number == 1, matches!(family, Family::Quantile(_)));
            let nodes = Nodes::new(study, &rows, &noise, is_upper, keeps_rows, workers)?;
            let side = OneSided { nodes, family, noise: &noise, is_upper };
            let anchors = simultaneous.then(|| side.anchors(points, risk / 2.0, workers)).transpose()?;
            let parts = workers.map(ends[number].chunks(BATCH * n_columns).collect(), |matrix| {
                let queries = Queries::new(points, matrix, workers)?;
                let mut limits = vec![family.loosest(is_upper); queries.len()];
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

/// The lower limits, or the upper.
struct OneSided<'a> {
    nodes: Nodes<'a>,
    family: Family,
    noise: &'a Noise,
    is_upper: bool,
}

/// Some nodes, with limits that all hold together.
struct Anchors {
    index: Searchable,
    limits: Vec<f64>,
}

impl OneSided<'_> {
    fn limit(&self, query: &[i32], risk: f64) -> f64 {
        let nested = self.nodes.nested(query, self.family.least_set(self.is_upper));
        self.family.limit(nested, self.noise, self.is_upper, risk)
    }

    fn anchors(&self, points: &Points, risk: f64, workers: &Workers) -> Result<Anchors> {
        let spread_over = |stratum: std::ops::Range<usize>| stratum.clone().step_by(stratum.len().div_ceil(ANCHORS));
        let places: Vec<usize> = points.strata().flat_map(spread_over).collect();
        let ranks_at = |place: usize| self.nodes.index.points.point(place);
        let ranks = places.iter().flat_map(|&place| ranks_at(place)).copied().collect();
        let risk = risk / places.len() as f64;
        let limits = workers.map(places, |place| Ok(self.limit(ranks_at(place), risk)))?;
        Ok(Anchors { index: Searchable::new(ranks, extended_width(points)), limits })
    }

    fn tightest_of(&self, anchors: &Anchors, query: &[i32]) -> f64 {
        let tighter = if self.is_upper { f64::min } else { f64::max };
        let mut tightest = self.family.loosest(self.is_upper);
        anchors.index.for_each_dominator(query, |anchor| tightest = tighter(tightest, anchors.limits[anchor]));
        tightest
    }
}
