//! Grows the tree a wave of groups at a time, and only as far as the first steps of the path need.
//!
//! Call the lowest priority on the way from the root to a split its *bottleneck*. The path takes splits by
//! falling bottleneck, so nothing below an unexamined group can come before a split whose bottleneck is
//! higher than that group's.

use std::collections::{BTreeMap, BinaryHeap};

use super::Objective;
use super::group::Group;
use super::grow::Grower;
use super::sequence::{Priority, Split};
use crate::{Result, Runtime};

/// Splits below `root` that include the first `max_splits` of the path, and one more if there is one.
pub(super) fn grow(
    grower: &Grower,
    root: Group,
    objective: Objective,
    max_splits: usize,
    runtime: &Runtime,
) -> Result<Vec<Split>> {
    let mut splits = Vec::new();
    let mut unexamined = BTreeMap::new();
    if !root.is_atom() {
        unexamined.insert((Priority::MAX, root.start), root);
    }
    // The bottlenecks of the splits whose place on the path may still change.
    let mut unsettled = BinaryHeap::new();
    while let Some((&(highest, _), _)) = unexamined.last_key_value() {
        while unsettled.peek().is_some_and(|&bottleneck| bottleneck > highest) {
            unsettled.pop();
        }
        // The split that sets the highest bottleneck is settled too.
        let settled = splits.len() - unsettled.len().saturating_sub(1);
        if settled >= max_splits && splits.len() > max_splits {
            break;
        }
        // A wide wave keeps the threads busy; a narrow one wastes few cuts.
        let width = (max_splits.saturating_sub(settled) / 3).max(2);
        let (keys, wave): (Vec<_>, _) = std::iter::from_fn(|| unexamined.pop_last()).take(width).unzip();

        let (mut divided, mut parts) = (Vec::new(), Vec::new());
        for ((bottleneck, _), division) in keys.into_iter().zip(grower.divide_all(objective, wave, runtime)?) {
            if let Some((gain, pair)) = division {
                divided.push((bottleneck, gain));
                parts.push(pair);
            }
        }
        grower.set_values(objective, parts.as_flattened_mut(), runtime)?;
        for ((bottleneck, gain), pair) in divided.into_iter().zip(parts) {
            let split = Split::new(gain, &pair);
            let bottleneck = split.priority().min(bottleneck);
            unsettled.push(bottleneck);
            splits.push(split);
            let open = pair.into_iter().filter(|part| !part.is_atom());
            unexamined.extend(open.map(|part| ((bottleneck, part.start), part)));
        }
    }
    Ok(splits)
}
