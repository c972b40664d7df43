//! Splits a group, or many at once for a loss that is costly to call.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::descent::{Descent, Moves};
use super::group::{Group, Spare};
use super::samples::Size;
use crate::cut::Method;
use crate::loss::{BatchLoss, Interval, Loss, Objective, Side};
use crate::{Result, Runtime, Workers};

/// The progress of smaller groups is reported in batches.
const REPORTED_NODES: usize = 256;
/// The margin of a batch loss, as a fraction of the value. It is wide, since the loss's rounding is unknown.
const BATCH_MARGIN: f64 = 1.0 / (1u64 << 44) as f64;

/// The gain of a split, and its lower and upper part.
pub(super) type Division<'g> = (f64, [Group<'g>; 2]);

/// The memory that one thread reuses from group to group.
pub(super) struct Workspace<'a> {
    descent: Descent<'a>,
    spare: Spare,
    /// Work finished but not yet reported, in the unit of [`work_left`].
    work_done: f64,
}

pub(super) struct Grower<'a> {
    method: Method<'a>,
    problem: Problem<'a>,
    idle: Mutex<Vec<Workspace<'a>>>,
}

/// What all the groups of a fit share.
#[derive(Clone, Copy)]
pub(super) struct Problem<'a> {
    pub n_nodes: usize,
    pub sizes: &'a [Size],
    pub typical_response: f64,
    pub bounds: Interval,
}

/// A guess at the work that a group still needs. It adds up to less after any split.
fn work_left(group: &Group) -> f64 {
    if group.is_atom() { 0.0 } else { work_of(group.nodes.len()) }
}

fn work_of(n_nodes: usize) -> f64 {
    n_nodes as f64 * f64::from(n_nodes.ilog2() + 1).powi(2)
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> Grower<'a> {
    pub fn new(method: Method<'a>, problem: Problem<'a>) -> Self {
        Self { method, problem, idle: Mutex::default() }
    }

    pub fn with_workspace<T>(
        &self,
        workers: &Workers,
        work: impl FnOnce(&mut Workspace<'a>) -> Result<T>,
    ) -> Result<T> {
        let idle = lock(&self.idle).pop();
        let mut workspace = idle.unwrap_or_else(|| Workspace {
            descent: Descent::new(self.method.solver(), self.problem.sizes),
            spare: Spare::default(),
            work_done: 0.0,
        });
        let result = work(&mut workspace)?;
        self.report(&mut workspace, workers);
        lock(&self.idle).push(workspace);
        Ok(result)
    }

    fn report(&self, workspace: &mut Workspace, workers: &Workers) {
        workers.advance(std::mem::take(&mut workspace.work_done) / work_of(self.problem.n_nodes));
    }

    pub fn set_root_value(&self, root: &mut Group, objective: Objective, runtime: &Runtime) -> Result<()> {
        match objective {
            Objective::Native(loss) => runtime.run(|workers| set_value(root, loss, workers)),
            Objective::Batch(loss) => {
                root.value = loss.line.start;
                self.set_batch_values(vec![root], loss, runtime)
            }
        }
    }

    fn set_batch_values(&self, groups: Vec<&mut Group>, loss: BatchLoss, runtime: &Runtime) -> Result<()> {
        let problems: Vec<_> = groups.iter().map(|group| (&*group.samples, group.bounds, group.value)).collect();
        let values = loss.minimizers(&problems, self.problem.bounds, || runtime.poll())?;
        groups.into_iter().zip(values).for_each(|(group, value)| group.value = value + 0.0);
        Ok(())
    }

    /// Divides the group unless it is final, and gives the parts their values.
    pub fn divide_native<'g>(
        &self,
        group: Group<'g>,
        loss: &dyn Loss,
        workspace: &mut Workspace,
        workers: &Workers,
    ) -> Result<Option<Division<'g>>> {
        workers.check()?;
        // The value is as uncertain as the responses that it sums, but one huge response must not blur the rest.
        let responses = group.responses();
        let summed = responses.range.high.max(-responses.range.low).min(16.0 * self.problem.typical_response);
        let moves = Moves::new(&group, 2.0 * f64::EPSILON * group.value.abs().max(summed));
        let write_slopes = |t, side, slopes: &mut [f64]| loss.slopes(responses, t, side, slopes);
        let gain = workspace.descent.steepest(&group, moves, loss.is_smooth(), write_slopes, workers)?;
        let mut division = self.divide(group, gain, workspace, workers);
        division.iter_mut().flat_map(|(_, parts)| parts).try_for_each(|part| set_value(part, loss, workers))?;
        Ok(division)
    }

    /// The same for many groups at once.
    pub fn divide_batch<'g>(
        &self,
        groups: Vec<Group<'g>>,
        loss: BatchLoss,
        runtime: &Runtime,
    ) -> Result<Vec<Option<Division<'g>>>> {
        let integer = loss.line.integer;
        let margin = |value: f64| if integer { 0.0 } else { BATCH_MARGIN * value.abs() + f64::MIN_POSITIVE };
        let moves: Vec<_> = groups.iter().map(|group| Moves::new(group, margin(group.value))).collect();
        let slopes_for = |side, point: fn(&Moves) -> Option<f64>| {
            let asked = groups.iter().zip(&moves).filter_map(|(group, moves)| Some((&*group.samples, point(moves)?)));
            loss.weighted_slopes(asked, side)
        };
        let (rights, lefts) = (slopes_for(Side::Right, |m| m.up)?, slopes_for(Side::Left, |m| m.down)?);
        let (mut rights, mut lefts) = (&rights[..], &lefts[..]);
        let mut tasks = Vec::with_capacity(groups.len());
        for (group, moves) in groups.into_iter().zip(moves) {
            let (right, left);
            (right, rights) = rights.split_at(moves.up.map_or(0, |_| group.samples.len()));
            (left, lefts) = lefts.split_at(moves.down.map_or(0, |_| group.samples.len()));
            tasks.push((group, moves, right, left));
        }
        let mut divisions = runtime.run(|workers| {
            workers.map(tasks, |(group, moves, right, left)| {
                let write_slopes = |_, side, slopes: &mut [f64]| {
                    slopes.copy_from_slice(if side == Side::Right { right } else { left });
                    1.0
                };
                self.with_workspace(workers, |workspace| {
                    let gain = workspace.descent.steepest(&group, moves, false, write_slopes, workers)?;
                    Ok(self.divide(group, gain, workspace, workers))
                })
            })
        })?;
        self.set_batch_values(divisions.iter_mut().flatten().flat_map(|(_, parts)| parts).collect(), loss, runtime)?;
        Ok(divisions)
    }

    /// Makes the split that the workspace's descent has just found, if there is one.
    fn divide<'g>(
        &self,
        group: Group<'g>,
        gain: Option<f64>,
        workspace: &mut Workspace,
        workers: &Workers,
    ) -> Option<Division<'g>> {
        let (work, is_large) = (work_left(&group), group.nodes.len() >= REPORTED_NODES);
        let (upper, sizes) = (&workspace.descent.upper, self.problem.sizes);
        // A move of the whole group is no split: it only shows the rounding of the value.
        let division = gain.filter(|_| group.is_divided_by(upper, sizes)).map(|gain| {
            let boundary = self.boundary(&group, upper);
            (gain, group.divide(upper, boundary, sizes, &mut workspace.spare))
        });
        workspace.work_done += work - division.iter().flat_map(|(_, parts)| parts).map(work_left).sum::<f64>();
        if is_large {
            self.report(workspace, workers);
        }
        division
    }

    /// The fit that keeps the two parts of a split in order: the group's value, unless the split was moved.
    fn boundary(&self, group: &Group, upper: &[bool]) -> f64 {
        let Method::Levels(levels) = self.method else { return group.value };
        let middle = upper.partition_point(|&marked| !marked);
        levels.boundary([group.nodes[middle - 1], group.nodes[middle]], group.value, group.bounds)
    }
}

/// The middle of the group's minimisers, clamped to its bounds.
fn set_value(group: &mut Group, loss: &dyn Loss, workers: &Workers) -> Result<()> {
    group.value = group.bounds.clamp(loss.minimizer(group.responses(), group.value, workers)?) + 0.0;
    Ok(())
}
