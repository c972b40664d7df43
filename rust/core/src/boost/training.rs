//! What the bags learn from.

use super::columns::Columns;
use super::interactions::Interactions;
use crate::gam::{Feature, WorkingLoss};

#[derive(Clone, Copy)]
pub(super) struct Training<'a> {
    pub loss: &'a WorkingLoss<'a>,
    /// The first ones are those of the columns' axes, in the same order.
    pub features: &'a [Feature],
    pub columns: &'a Columns,
    pub interactions: &'a Interactions,
}
