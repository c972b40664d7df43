//! The constants of the additive models, together. None is a matter of correctness: each trades accuracy on
//! held-out rows against time.

// Bins and knots.

/// A numeric column has one bin for this many samples...
pub const SAMPLES_PER_BIN: usize = 4;
/// ...within these limits. With one more for missing values, a bin's number fits in a byte.
pub const BINS: [usize; 2] = [32, 255];
/// A monotone curve has this many segments for each cube root of the number of samples...
pub const SEGMENTS_PER_CUBE_ROOT: f64 = 1.7;
/// ...within these limits. The penalty, not the count, sets the smoothness, so more would only cost time.
pub const SEGMENTS: [usize; 2] = [8, 20];
/// A free curve may have to follow seasons, so it gets this many times as many.
pub const FREE_SEGMENTS_FACTOR: usize = 2;
/// Curves are drawn towards a line in a scale this far from the ranks to the values. Ranks tame a long tail.
pub const TOWARDS_VALUES: f64 = 0.75;
/// Whole numbers in a free column may be codes. Each gets an offset too, if it has this many samples on average.
pub const SAMPLES_PER_CODE: usize = 4;

// Smoothness.

/// The first penalty on a curve's bends, in samples' worth. The data revises it in every iteration.
pub const FIRST_BENDING: f64 = 0.02;
/// The first penalty on a curve's whole rise, or on an offset, likewise.
pub const FIRST_SHRINKING: f64 = 1.0;
/// A revision changes a penalty by this factor at most, so that one bad iteration cannot silence a term.
pub const PENALTY_STEP: f64 = 10.0;
/// Penalties stay within this factor of their first values, which keeps the equations well conditioned.
pub const PENALTY_RANGE: f64 = 1e6;

// IRLS and backfitting.

/// The most IRLS iterations in one fit.
pub const MAX_ITERATIONS: usize = 12;
/// Iterations end once one changes the loss by less than this fraction of all that has been gained.
pub const CONVERGED: f64 = 3e-4;
/// They also end once iteration `k` moves the fit by less than `k²` times this fraction of the fit's own variance.
/// Late iterations would otherwise chase the noise in the penalties.
pub const SETTLED: f64 = 0.03;
/// More smoothing may give back this fraction of the gain. A step that loses more has overshot, and is halved.
pub const SETBACK: f64 = 0.05;
/// Backfitting sweeps in one iteration.
pub const SWEEPS: usize = 2;
/// Terms are rescaled jointly, at a cost of their number squared, only up to this many.
pub const MAX_JOINT_TERMS: usize = 64;
/// At a kink, slope over residual has no limit. It is taken no nearer than this fraction of a typical residual.
pub const NEAREST_RESIDUAL: f64 = 0.6;
/// Fits stay this many samples' worth away from a pole of the loss.
pub const POLE_DISTANCE: f64 = 4.0;
/// The standard errors that an optional term or an interaction must show. Chance rarely gives so many.
pub const SIGNIFICANT: f64 = 3.5;

// The link.

/// The least slope of the learned link, whose mean slope is 1. On a level stretch no term could be learned.
pub const MIN_LINK_SLOPE: f64 = 0.01;
/// A log or logit link is stored as a curve with knots this far apart, which is right to 0.05%.
pub const LINK_SPACING: f64 = 1.0 / 16.0;

// The guide.

/// The guide is fitted on at most this many samples, which keeps its cost a small part of the fit's...
pub const GUIDE_SAMPLES: usize = 50_000;
/// ...or on this many for each stratum, if that is more.
pub const SAMPLES_PER_STRATUM: usize = 50;
/// Interactions are sought among this many columns, those with the strongest curves.
pub const PAIR_CANDIDATES: usize = 30;
/// The most pairs of columns that may interact.
pub const MAX_PAIRS: usize = 4;
