//! Finds the part of a group that gains most by moving away from the group's value.
//!
//! An upper set may move up, judged by right derivatives, or a lower set down, judged by left ones. Rounding
//! must never look like a gain, so slopes are taken a small margin away from the value, and each is nudged
//! against the move. A cut that still descends is real, and exact ties are never split.

use super::group::Group;
use super::samples::Size;
use crate::cut::{Cost, CutSolver, Scale};
use crate::loss::Side;
use crate::{Result, Workers, memory};

/// The relative error allowed for in each slope.
const BIAS: f64 = 16.0 * f64::EPSILON;
/// Moving down is preferred only if it is steeper by this fraction.
const TIE: f64 = 1e-9;
/// A descent below this fraction of every node's own slope is not worth a second cut.
const NEGLIGIBLE: f64 = 1e-6;

/// Where the slopes of a group are taken, for each way that its bounds let it move.
#[derive(Clone, Copy)]
pub(super) struct Moves {
    pub up: Option<f64>,
    pub down: Option<f64>,
}

impl Moves {
    pub fn new(group: &Group, margin: f64) -> Self {
        Self {
            up: Some(group.value + margin).filter(|&t| t < group.bounds.high),
            down: Some(group.value - margin).filter(|&t| t > group.bounds.low),
        }
    }
}

/// The outcome of one cut, in the loss's own unit.
struct Outcome {
    gain: f64,
    /// The slope of the whole group.
    total: f64,
}

pub(super) struct Descent<'a> {
    solver: Box<dyn CutSolver + 'a>,
    sizes: &'a [Size],
    slopes: Vec<f64>,
    costs: Vec<Cost>,
    scale: Scale,
    unit: f64,
    /// The upper side of the split found.
    pub upper: Vec<bool>,
    /// The nodes that do not move up, and those of them that do not move down either.
    rest: Vec<u32>,
    staying: Vec<bool>,
}

impl<'a> Descent<'a> {
    pub fn new(solver: Box<dyn CutSolver + 'a>, sizes: &'a [Size]) -> Self {
        let (slopes, costs, upper, rest, staying) = Default::default();
        Self { solver, sizes, slopes, costs, scale: Scale::new(1.0, 1), unit: 1.0, upper, rest, staying }
    }

    /// Returns the gain of the steepest move, if any descends, and marks its split in `upper`.
    ///
    /// `write_slopes` fills in the weighted slopes at a point, and returns their unit.
    pub fn steepest(
        &mut self,
        group: &Group,
        moves: Moves,
        is_smooth: bool,
        write_slopes: impl Fn(f64, Side, &mut [f64]) -> f64,
        workers: &Workers,
    ) -> Result<Option<f64>> {
        memory::refill(&mut self.upper, group.nodes.len(), false);
        self.slopes.resize(group.samples.len(), 0.0);
        let mut best = None;
        if let Some(t) = moves.up {
            self.unit = write_slopes(t, Side::Right, &mut self.slopes);
            self.set_costs(group.nodes, BIAS);
            let up = self.cut_upward(group.nodes, workers)?;
            // By duality, moving down gains at most `up.gain + up.total`.
            if self.upper.contains(&true) {
                best = Some(up.gain);
                if is_smooth || up.total <= TIE * up.gain {
                    return Ok(best);
                }
            } else if up.total <= NEGLIGIBLE * self.gentlest_slope() {
                return Ok(None);
            }
        }
        if let Some(t) = moves.down {
            self.unit = write_slopes(t, Side::Left, &mut self.slopes);
            self.set_costs(group.nodes, -BIAS);
            let gain = self.cut_downward(group.nodes, workers)?;
            if self.staying.contains(&false) && best.is_none_or(|up| gain > up * (1.0 + TIE)) {
                let mut staying = self.staying.iter();
                self.upper.iter_mut().for_each(|upper| *upper = *upper || staying.next() == Some(&true));
                best = Some(gain);
            }
        }
        Ok(best)
    }

    /// Sums the slopes, each raised by `bias` of its magnitude, into an integer cost for each node.
    fn set_costs(&mut self, nodes: &[u32], bias: f64) {
        // The bits of magnitudes compare as the magnitudes do, and integer maxima vectorise.
        let largest = |slopes: &[f64]| f64::from_bits(slopes.iter().map(|z| z.abs().to_bits()).fold(0, u64::max));
        let mut bound = largest(&self.slopes);
        if bound > f64::MAX / 2.0 {
            // An infinite slope need only outweigh all the finite ones.
            let finite: f64 = self.slopes.iter().filter(|z| z.is_finite()).map(|z| z.abs()).sum();
            bound = (2.0 * finite + 1.0).min(f64::MAX / 2.0);
            self.slopes.iter_mut().for_each(|z| *z = z.clamp(-bound, bound));
        }
        let scale = Scale::new(bound, self.slopes.len());
        let mut costs = self.slopes.iter().map(|&z| scale.to_cost(z + bias * z.abs()));
        self.costs.clear();
        if self.sizes.is_empty() {
            self.costs.extend(costs);
        } else {
            let counts = nodes.iter().map(|&node| self.sizes[node as usize].samples as usize);
            self.costs.extend(counts.map(|count| costs.by_ref().take(count).sum::<Cost>()));
        }
        self.scale = scale;
    }

    fn to_float(&self, cost: Cost) -> f64 {
        self.scale.to_float(cost) * self.unit
    }

    fn gentlest_slope(&self) -> f64 {
        self.to_float(self.costs.iter().filter(|&&cost| cost != 0).map(|cost| cost.abs()).min().unwrap_or(0))
    }

    fn cut_upward(&mut self, nodes: &[u32], workers: &Workers) -> Result<Outcome> {
        self.solver.cut(nodes, &self.costs, &mut self.upper, workers)?;
        let (mut inside, mut total) = (0, 0);
        for (&cost, &upper) in self.costs.iter().zip(&self.upper) {
            inside += cost & -Cost::from(upper);
            total += cost;
        }
        Ok(Outcome { gain: self.to_float(-inside), total: self.to_float(total) })
    }

    /// No node wants to move both ways, so this cut leaves out those in `upper`. Returns the gain.
    fn cut_downward(&mut self, nodes: &[u32], workers: &Workers) -> Result<f64> {
        self.rest.clear();
        for (place, &node) in nodes.iter().enumerate().filter(|&(place, _)| !self.upper[place]) {
            // One unit less makes the upper set the largest of the cheapest, so its complement is smallest.
            self.costs[self.rest.len()] = self.costs[place] - 1;
            self.rest.push(node);
        }
        self.costs.truncate(self.rest.len());
        memory::refill(&mut self.staying, self.rest.len(), true);
        self.solver.cut(&self.rest, &self.costs, &mut self.staying, workers)?;
        let moving = self.costs.iter().zip(&self.staying).map(|(&cost, &stays)| if stays { 0 } else { cost + 1 });
        Ok(self.to_float(moving.sum()))
    }
}
