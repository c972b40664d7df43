//! The constants of the additive models, together. None is a matter of correctness: each trades accuracy on
//! held-out rows against time.

// Bins and knots.

/// The most bins of a numeric column. Finer ones cost time, and no curve or tree could use them.
pub const MAX_BINS: usize = 255;
/// The segments of a monotone curve. The penalty, not the count, sets the smoothness, but fewer cannot follow a
/// logarithm near zero. A free curve, which may turn, has as many for rising as for falling.
pub const SEGMENTS: usize = 20;
/// A fit that learns from only some of the samples takes at least this many for each effect that it must estimate.
pub const SAMPLES_PER_EFFECT: usize = 50;
/// So few samples say next to nothing. Whole numbers that have no more on average are not taken for codes, and a fit
/// stays this many samples' worth away from a pole of the loss.
pub const FEW_SAMPLES: usize = 4;

// Smoothness.

/// The first penalty on a curve's bends, in samples' worth. The data revise it in every iteration.
pub const FIRST_BENDING: f64 = 0.02;
/// The first penalty on a label's offset. It is heavy, since a rare event can fling the offset of a small label far.
pub const FIRST_OFFSET_SHRINKING: f64 = 20.0;
/// The first penalties grow by this times the square of the number of terms over the number of samples, so that
/// the terms of a wide table cannot fit the noise between them.
pub const CROWDING: f64 = 10.0;
/// A revision changes a penalty by this factor at most, so that one bad iteration cannot silence a term.
pub const PENALTY_STEP: f64 = 10.0;
/// The least slope of the bend, whose mean slope is 1. On a level stretch nothing could be learned.
pub const MIN_SLOPE: f64 = 0.05;

// IRLS and backfitting.

/// The most IRLS iterations in one fit. Data without noise would never settle.
pub const MAX_ITERATIONS: usize = 12;
/// Iterations end once iteration `k` moves the fit by less than `k²` times this fraction of the fit's own variance.
/// Late iterations would otherwise chase the noise in the penalties.
pub const SETTLED: f64 = 0.03;
/// Work on every pair of terms, which is joint rescaling and the search for interactions, covers at most this many.
pub const MAX_PAIRED_TERMS: usize = 48;
/// At a kink, slope over residual has no limit. It is taken no nearer than this fraction of a typical residual.
pub const NEAREST_RESIDUAL: f64 = 0.6;
/// The standard errors that an optional part of a model must show. Chance rarely gives so many.
pub const SIGNIFICANT: f64 = 3.5;

// The guide.

/// The guide is fitted on about this many samples at most, which keeps its cost a small part of the fit's.
pub const GUIDE_SAMPLES: usize = 50_000;
/// The most pairs of columns that may interact. Each costs as much as two more columns.
pub const MAX_PAIRS: usize = 4;
