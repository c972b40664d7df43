//! Chooses the groups to cut, and hands them to the threads. The tree grows only as far as the path needs.
//!
//! Call the lowest priority on the way from the root to a split its *bottleneck*. The path takes splits by
//! falling bottleneck, so nothing within a group can come before a split whose bottleneck is higher than the
//! group's, nor before the split that sets the group's bottleneck.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::Mutex;

use super::group::Group;
use super::grow::{Division, Grower, Workspace, lock};
use super::sequence::{Priority, Split};
use crate::loss::{BatchLoss, Loss, Objective};
use crate::{Error, Result, Runtime, Workers};

/// A smaller group is not worth handing to another thread.
const TASK_NODES: usize = 256;
/// With this many subtrees each, the threads finish at about the same time.
const SUBTREES_PER_THREAD: usize = 64;

/// Splits below `roots` that include the first `max_splits` of the path, and one more if there is one.
pub(super) fn grow(
    grower: &Grower,
    roots: Vec<Group>,
    max_splits: usize,
    objective: Objective,
    runtime: &Runtime,
) -> Result<Vec<Split>> {
    let frontier = Frontier::new(roots, max_splits);
    match objective {
        Objective::Native(loss) => runtime.run(|workers| frontier.grow_steadily(grower, loss, workers)),
        Objective::Batch(loss) => frontier.grow_in_waves(grower, loss, runtime),
    }
}

/// The splits made so far, and the groups that wait to be cut.
struct Frontier<'g> {
    max_splits: usize,
    splits: Vec<Split>,
    /// The highest `max_splits - 1` of their bottlenecks.
    leaders: BinaryHeap<Reverse<Priority>>,
    /// By bottleneck, size and position.
    uncut: BTreeMap<(Priority, usize, u32), Group<'g>>,
    /// The nodes of the roots.
    n_nodes: usize,
}

impl<'g> Frontier<'g> {
    fn new(roots: Vec<Group<'g>>, max_splits: usize) -> Self {
        let n_nodes = roots.iter().map(|root| root.nodes.len()).sum();
        let (splits, leaders, uncut) = Default::default();
        let mut frontier = Self { max_splits, splits, leaders, uncut, n_nodes };
        // Where every split is wanted, all bottlenecks tie, so the largest groups start first.
        frontier.add(if frontier.is_unlimited() { 0 } else { Priority::MAX }, roots);
        frontier
    }

    fn is_unlimited(&self) -> bool {
        self.max_splits >= self.n_nodes
    }

    fn add(&mut self, bottleneck: Priority, groups: impl IntoIterator<Item = Group<'g>>) {
        let open = groups.into_iter().filter(|group| !group.is_atom());
        self.uncut.extend(open.map(|group| ((bottleneck, group.nodes.len(), group.start), group)));
    }

    /// The most promising group with its bottleneck, unless it can add nothing.
    fn take(&mut self) -> Option<(Priority, Group<'g>)> {
        let entry = self.uncut.last_entry()?;
        let bottleneck = entry.key().0;
        let may_lead = self.leaders.peek().is_some_and(|&Reverse(last)| last <= bottleneck);
        (may_lead || self.splits.len() <= self.max_splits).then(|| (bottleneck, entry.remove()))
    }

    fn record(&mut self, bottleneck: Priority, (gain, parts): Division<'g>) {
        let split = Split::new(gain, &parts);
        let bottleneck = split.priority().min(bottleneck);
        self.splits.push(split);
        self.leaders.push(Reverse(bottleneck));
        if self.leaders.len() >= self.max_splits {
            self.leaders.pop();
        }
        self.add(bottleneck, parts);
    }

    /// Cuts a wave of groups for each round of calls to the loss.
    fn grow_in_waves(mut self, grower: &Grower, loss: BatchLoss, runtime: &Runtime) -> Result<Vec<Split>> {
        // A wide wave needs few calls; a narrow one wastes few cuts.
        let width = (self.max_splits / 4).max(2);
        loop {
            let (bottlenecks, wave): (Vec<_>, Vec<_>) = std::iter::from_fn(|| self.take()).take(width).unzip();
            if wave.is_empty() {
                return Ok(self.splits);
            }
            for (bottleneck, division) in bottlenecks.into_iter().zip(grower.divide_batch(wave, loss, runtime)?) {
                division.into_iter().for_each(|division| self.record(bottleneck, division));
            }
        }
    }

    /// Gives each thread, as it comes free, the most promising group.
    fn grow_steadily(self, grower: &Grower, loss: &dyn Loss, workers: &Workers) -> Result<Vec<Split>> {
        let share = self.n_nodes / (SUBTREES_PER_THREAD * workers.count());
        let subtree_nodes = if self.is_unlimited() { share.max(TASK_NODES) } else { 0 };
        let job = Job {
            grower,
            loss,
            workers,
            subtree_nodes,
            state: Mutex::new(State { frontier: self, n_tasks: 1, error: None }),
        };
        workers.scope(|scope| job.run(scope));
        let mut state = lock(&job.state);
        state.error.take().map_or(Ok(std::mem::take(&mut state.frontier.splits)), Err)
    }
}

struct State<'g> {
    frontier: Frontier<'g>,
    n_tasks: usize,
    error: Option<Error>,
}

struct Job<'j, 'a, 'g> {
    grower: &'j Grower<'a>,
    loss: &'j dyn Loss,
    workers: &'j Workers,
    /// Where every split is wanted, one thread grows the whole subtree of a group this small.
    subtree_nodes: usize,
    state: Mutex<State<'g>>,
}

impl<'g> Job<'_, '_, 'g> {
    /// A task ends when it finds nothing to do, so that its thread can help within another's cut.
    fn run<'s>(&'s self, scope: Option<&rayon::Scope<'s>>) {
        let mut state = lock(&self.state);
        while state.error.is_none()
            && let Some((bottleneck, group)) = state.frontier.take()
        {
            if let Some(scope) =
                scope.filter(|_| state.n_tasks < self.workers.count() && !state.frontier.uncut.is_empty())
            {
                state.n_tasks += 1;
                scope.spawn(|scope| self.run(Some(scope)));
            }
            drop(state);
            let outcome = self.grower.with_workspace(self.workers, |workspace| self.grow(bottleneck, group, workspace));
            state = lock(&self.state);
            state.error = state.error.take().or(outcome.err());
        }
        state.n_tasks -= 1;
    }

    /// Divides a large group once, and a small one to the end.
    fn grow(&self, bottleneck: Priority, group: Group<'g>, workspace: &mut Workspace) -> Result<()> {
        let is_small = group.nodes.len() <= self.subtree_nodes;
        let (mut pending, mut splits) = (vec![group], Vec::new());
        while let Some(group) = pending.pop() {
            let Some((gain, parts)) = self.grower.divide_native(group, self.loss, workspace, self.workers)? else {
                continue;
            };
            if is_small {
                splits.push(Split::new(gain, &parts));
                pending.extend(parts.into_iter().filter(|part| !part.is_atom()));
            } else {
                lock(&self.state).frontier.record(bottleneck, (gain, parts));
            }
        }
        lock(&self.state).frontier.splits.append(&mut splits);
        Ok(())
    }
}
