//! How the rows of a table lie in its *cells*, which are the distinct values of `X`.

use super::Data;
use crate::Workers;
use crate::model::Shape;

/// What holds for nine in ten holds for the table. The rest may be chance, or a stray row.
const NEARLY_ALL: f64 = 0.9;
/// A table with no more than this many rows for each cell, or each distinct row, has been summed up.
const FEW_REPEATS: usize = 3;
/// A grid holds at least this share of the combinations of its values. Age by duration, a triangle, holds half.
const FILLED: f64 = 0.5;
/// In a tabulation most distinct rows share their cell with another, which leaves at most so many cells for each.
const CELLS_PER_TABULATED_ROW: f64 = 0.75;
/// A number with no more values than this takes only those. One with more may take any at their closest spacing.
const FEW_LEVELS: usize = 50;

/// How far the numeric columns tell the distinct rows apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Grain {
    /// They do not, so rows may well be equal by chance.
    Coarse,
    /// They do, but the cells fill a grid.
    Grid,
    /// They do, and the cells are scattered.
    Fine,
}

/// What the rules need to know of a table.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    pub grain: Grain,
    /// Whether a cell has few distinct rows, so that some of them cannot check the others.
    pub has_lone_rows: bool,
    /// Whether new rows will fall in the same cells: they fill a grid, or in a coarse table a label names them.
    is_closed: bool,
    /// Whether the table is one number with many values, such as a day. Its rows may be cells, or a noisy series.
    pub is_series: bool,
    /// Whether the distinct rows cross cells with responses, both of which recur, and are hardly repeated.
    pub is_tabulated: bool,
}

impl Layout {
    /// The `runs` are those of equal rows, in sorted order.
    pub fn new(data: &Data, runs: &[&[u32]], workers: &Workers) -> Self {
        let mut cells: Vec<u32> = runs.iter().map(|rows| rows[0]).collect();
        cells.dedup_by(|a, b| data.compare_columns(*a, *b).is_eq());
        let tell_rows_apart = |n_kinds: usize| n_kinds as f64 >= NEARLY_ALL * runs.len() as f64;
        let n_rows: usize = runs.iter().map(|rows| rows.len()).sum();
        let has_lone_rows = runs.len() <= FEW_REPEATS * cells.len();
        let do_cells_recur = cells.len() as f64 <= CELLS_PER_TABULATED_ROW * runs.len() as f64;
        let is_tabulated = do_cells_recur && n_rows <= FEW_REPEATS * runs.len() && do_responses_recur(data, runs);
        let is_series = cells.len() > FEW_LEVELS && data.shapes.len() == 1 && data.shapes[0] != Shape::Category;

        let is_coarse = !tell_rows_apart(count_numeric_points(data, &cells, workers));
        let is_grid = fill_a_grid(data, &cells);
        let names_cells = |column: usize| {
            let n_labels = || count_possible_values(data, column, &cells);
            data.shapes[column] == Shape::Category && n_labels() >= NEARLY_ALL * cells.len() as f64
        };
        let is_closed = is_grid || is_coarse && (0..data.shapes.len()).any(names_cells);
        let grain = match (is_coarse, is_grid) {
            (true, _) => Grain::Coarse,
            (false, true) => Grain::Grid,
            (false, false) => Grain::Fine,
        };
        Self { grain, has_lone_rows, is_closed, is_series, is_tabulated }
    }

    /// Whether each row may sum up a cell in which new rows will fall too.
    pub fn has_summaries(self) -> bool {
        self.has_lone_rows && self.is_closed
    }
}

/// The distinct values of the numeric columns together. Here and below, `cells` holds one row of each.
fn count_numeric_points(data: &Data, cells: &[u32], workers: &Workers) -> usize {
    let numeric: Vec<usize> = (0..data.shapes.len()).filter(|&k| data.shapes[k] != Shape::Category).collect();
    let compare = |a: &u32, b: &u32| data.compare_in(numeric.iter().copied(), *a, *b);
    let mut sorted = cells.to_vec();
    workers.sort_by(&mut sorted, compare);
    sorted.chunk_by(|a, b| compare(a, b).is_eq()).count()
}

/// Whether nearly all the distinct rows share their response with another.
fn do_responses_recur(data: &Data, runs: &[&[u32]]) -> bool {
    let mut responses: Vec<f64> = runs.iter().map(|rows| data.y[rows[0] as usize]).collect();
    responses.sort_unstable_by(f64::total_cmp);
    let n_shared: usize = responses.chunk_by(|a, b| a == b).map(<[f64]>::len).filter(|&len| len > 1).sum();
    n_shared as f64 >= NEARLY_ALL * runs.len() as f64
}

fn fill_a_grid(data: &Data, cells: &[u32]) -> bool {
    let mut n_combinations = 1.0;
    (0..data.shapes.len()).all(|column| {
        n_combinations *= count_possible_values(data, column, cells);
        cells.len() as f64 >= FILLED * n_combinations
    })
}

/// A missing value counts as one more.
fn count_possible_values(data: &Data, column: usize, cells: &[u32]) -> f64 {
    let mut values: Vec<f64> = cells.iter().map(|&row| data.oriented(row, column)).collect();
    let n_missing = f64::from(values.iter().any(|value| value.is_nan()));
    values.retain(|value| !value.is_nan());
    values.sort_unstable_by(f64::total_cmp);
    values.dedup();
    if values.len() <= FEW_LEVELS || data.shapes[column] == Shape::Category {
        return values.len() as f64 + n_missing;
    }
    let spacing = values.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
    (values[values.len() - 1] - values[0]) / spacing + 1.0 + n_missing
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::testing::{Table, with_workers};
    use crate::model::Shape::*;

    fn layout(table: &Table) -> Layout {
        let data = table.data();
        with_workers(|workers| Ok(Layout::new(&data, &data.runs(&data.sorted_rows(workers)?), workers)))
    }

    #[test]
    fn measurements_are_fine_doses_are_a_grid_and_labels_are_coarse() {
        let mut table = Table::random(200, &[Free], 1.0, |_| 0.0);
        assert_eq!(layout(&table).grain, Grain::Fine);
        table.matrix = (0..200).map(|dose| 0.05 * f64::from(dose)).collect();
        assert_eq!(layout(&table).grain, Grain::Grid);
        table.shapes = vec![Category];
        assert!(layout(&table).grain == Grain::Coarse && layout(&table).has_summaries());
    }

    #[test]
    fn a_tabulation_needs_responses_that_recur() {
        let mut table = Table::random(40, &[Category], 1.0, |_| 0.0);
        assert!(!layout(&table).is_tabulated);
        table.y = (0..40).map(|row| f64::from(row % 4)).collect();
        assert!(layout(&table).is_tabulated);
    }
}
