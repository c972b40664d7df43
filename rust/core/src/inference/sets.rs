//! Nested sets of the rows on one side of a point, nearest first. They never depend on a response.

use std::ops::ControlFlow::Continue;
use std::ops::{Add, Range};

use fearless_simd::{Level, dispatch};

use super::Study;
use super::noise::{Noise, Scatter};
use super::wavelet::Wavelet;
use crate::loss::Sample;
use crate::order::corners::members;
use crate::order::tiles::{BLOCKS, IndexedPoints, Scope, TILE, is_below};
use crate::order::{Adjacency, Points, extended_table, extended_width};
use crate::{Result, Workers};

/// Each set weighs this many times the last. Finer steps would spread the risk over more sets.
const GROWTH: f64 = 3.0;

/// What some rows hold.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub n_rows: usize,
    pub weight: f64,
    /// Of the weights times the responses.
    pub sum: f64,
    pub scatter: Scatter,
}

impl Add for Totals {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            n_rows: self.n_rows + other.n_rows,
            weight: self.weight + other.weight,
            sum: self.sum + other.sum,
            scatter: self.scatter + other.scatter,
        }
    }
}

/// What a set must hold to be worth its share of the risk.
#[derive(Clone, Copy)]
pub(super) struct Least {
    pub n_rows: usize,
    pub weight: f64,
}

impl Least {
    fn is_met_by(self, totals: Totals) -> bool {
        totals.n_rows >= self.n_rows && totals.weight >= self.weight
    }
}

/// The sets of one point.
pub(super) struct Nested<'a> {
    pub sets: Vec<Totals>,
    pub stratum: usize,
    /// The rows of the largest set, nearest first, if order statistics were asked for.
    members: Members<'a>,
}

enum Members<'a> {
    Listed(Vec<Sample>),
    From(usize, &'a Wavelet),
}

impl Nested<'_> {
    /// Of the nearest `n_rows`, the lowest response at which the weight reaches `count`; or `known` if that is higher.
    pub fn order_statistic(&self, n_rows: usize, count: f64, known: f64) -> f64 {
        match &self.members {
            _ if count < 1.0 => known,
            Members::From(first, wavelet) => wavelet.select(*first..*first + n_rows, count).max(known),
            Members::Listed(samples) => {
                let samples = &samples[..n_rows];
                let outside: f64 = samples.iter().map(|sample| sample.weight * f64::from(sample.y <= known)).sum();
                if count > outside { select(&mut samples.to_vec(), count) } else { known }
            }
        }
    }
}

fn select(mut samples: &mut [Sample], mut count: f64) -> f64 {
    while samples.len() > 1 {
        let middle = samples.len() / 2;
        samples.select_nth_unstable_by(middle, |a, b| a.y.total_cmp(&b.y));
        let (first, second) = samples.split_at_mut(middle);
        let weight: f64 = first.iter().map(|sample| sample.weight).sum();
        (samples, count) = if weight >= count { (first, count) } else { (second, count - weight) };
    }
    samples[0].y
}

/// The nodes as the limits on one side see them. Below a point their ranks are negated, so that they dominate it too.
///
/// Their *places* go by stratum, and then by the sum of their scaled ranks. So those that dominate come nearest first.
pub(super) struct Nodes<'a> {
    points: &'a Points,
    pub index: Searchable,
    /// Level `k` has the totals of each aligned block of 2^k places. Only a line has more than level 0.
    blocks: Vec<Vec<Totals>>,
    ranked: Option<Ranked>,
}

/// The rows of all places end to end, for order statistics. Above a point, their responses are negated.
struct Ranked {
    samples: Vec<Sample>,
    first_samples: Vec<usize>,
    /// Only a line has one.
    wavelet: Option<Wavelet>,
}

impl<'a> Nodes<'a> {
    /// `rows` lists those of each node. With `noise`, totals have a scatter.
    pub fn new(
        study: Study<'a>,
        rows: &Adjacency,
        noise: &Noise,
        is_upper: bool,
        keeps_rows: bool,
        workers: &Workers,
    ) -> Result<Self> {
        let (points, sign) = (study.points, if is_upper { 1 } else { -1 });
        let (table, width) = (extended_table(points), extended_width(points));
        let nodes = nearest_first(points, &table, sign);
        let ranks = nodes.iter().flat_map(|node| &table[node * width..][..width]).map(|rank| sign * rank).collect();
        let samples_of = |node: usize| rows.of(node).iter().map(|&row| study.sample(row));
        let totals_of = |&node: &usize| Totals {
            n_rows: rows.of(node).len(),
            weight: samples_of(node).map(|sample| sample.weight).sum(),
            sum: samples_of(node).map(|sample| sample.weight * sample.y).sum(),
            scatter: noise.of_nodes.get(node).copied().unwrap_or_default(),
        };
        let is_line = points.dimension() == 1;
        let merge_pairs = |level: &Vec<Totals>| {
            (is_line && level.len() > 1).then(|| level.as_chunks().0.iter().map(|&[a, b]| a + b).collect())
        };
        let blocks = std::iter::successors(Some(nodes.iter().map(totals_of).collect()), merge_pairs).collect();
        let mut ranked = None;
        if keeps_rows {
            let (mut samples, mut first_samples) = (Vec::new(), vec![0]);
            for &node in &nodes {
                samples.extend(samples_of(node).map(|sample| Sample { y: f64::from(-sign) * sample.y, ..sample }));
                first_samples.push(samples.len());
            }
            let wavelet = is_line.then(|| Wavelet::new(&samples, workers)).transpose()?;
            ranked = Some(Ranked { samples, first_samples, wavelet });
        }
        Ok(Self { points, index: Searchable::new(ranks, width), blocks, ranked })
    }

    /// The sets of the point with these extended ranks.
    pub fn nested(&self, query: &[i32], least: Least) -> Nested<'_> {
        let stratum = query.get(self.points.dimension()).map_or(0, |rank| rank.unsigned_abs() as usize);
        let mut growing = Growing { sets: Vec::new(), totals: Totals::default(), next: least };
        let mut members = Members::Listed(Vec::new());
        if self.points.dimension() == 1 {
            let places = self.places_beyond(stratum, query[0]);
            if let Some(Ranked { first_samples, wavelet: Some(wavelet), .. }) = &self.ranked {
                members = Members::From(first_samples[places.start], wavelet);
            }
            self.add_by_blocks(places, &mut growing);
        } else {
            self.index.for_each_dominator(query, |place| {
                growing.add(self.blocks[0][place]);
                if let (Some(Ranked { samples, first_samples, .. }), Members::Listed(list)) =
                    (&self.ranked, &mut members)
                {
                    list.extend_from_slice(&samples[first_samples[place]..first_samples[place + 1]]);
                }
            });
        }
        Nested { sets: growing.finish(), stratum, members }
    }

    /// On a line, the places that dominate a point are one range.
    fn places_beyond(&self, stratum: usize, rank: i32) -> Range<usize> {
        let starts = self.points.stratum_starts();
        let (mut low, end) = (starts[stratum] as usize, starts[stratum + 1] as usize);
        let mut high = end;
        while low < high {
            let middle = low.midpoint(high);
            if self.index.points.point(middle)[0] < rank { low = middle + 1 } else { high = middle }
        }
        low..end
    }

    /// Takes the largest blocks that complete no set. Differences of running sums would lose the light rows.
    fn add_by_blocks(&self, Range { mut start, end }: Range<usize>, growing: &mut Growing) {
        // The set under way is completed within a block of the level above this.
        let mut highest = u32::MAX;
        while start < end {
            let level = highest.min(start.trailing_zeros()).min((end - start).ilog2());
            let block = self.blocks[level as usize][start >> level];
            if growing.next.is_met_by(growing.totals + block) {
                highest = level.checked_sub(1).unwrap_or(u32::MAX);
                if level > 0 {
                    continue;
                }
            }
            growing.add(block);
            start += 1 << level;
        }
    }
}

/// The node at each place.
fn nearest_first(points: &Points, table: &[i32], sign: i32) -> Vec<usize> {
    let extents = points.extents();
    let height =
        |ranks: &[i32]| ranks.iter().zip(&extents).map(|(rank, &extent)| f64::from(sign * rank) / extent as f64).sum();
    let heights: Vec<f64> = table.chunks(extended_width(points)).map(height).collect();
    let mut nodes = Vec::from_iter(0..points.n_nodes());
    points.strata().for_each(|stratum| nodes[stratum].sort_by(|&a, &b| heights[a].total_cmp(&heights[b])));
    nodes
}

/// Takes in rows, and notes each set as it is completed.
struct Growing {
    sets: Vec<Totals>,
    totals: Totals,
    next: Least,
}

impl Growing {
    #[inline]
    fn add(&mut self, more: Totals) {
        self.totals = self.totals + more;
        if self.next.is_met_by(self.totals) {
            self.sets.push(self.totals);
            self.next.weight = GROWTH * self.totals.weight;
        }
    }

    fn finish(mut self) -> Vec<Totals> {
        if self.totals.weight > self.sets.last().map_or(0.0, |set| set.weight) {
            self.sets.push(self.totals);
        }
        self.sets
    }
}

/// Indexed points, with the masks of a search that looks at them all.
pub(super) struct Searchable {
    pub points: IndexedPoints,
    everything: Vec<u32>,
}

impl Searchable {
    pub fn new(ranks: Vec<i32>, width: usize) -> Self {
        let everything = vec![u32::MAX; (ranks.len() / width).div_ceil(TILE) * BLOCKS];
        Self { points: IndexedPoints::new(ranks, width), everything }
    }

    /// Visits their places in ascending order.
    pub fn for_each_dominator(&self, query: &[i32], mut visit: impl FnMut(usize)) {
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
