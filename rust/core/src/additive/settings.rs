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
/// The first penalty on a curve's whole rise, likewise.
pub const FIRST_SHRINKING: f64 = 1.0;
/// The first penalty on an offset. It is heavy, since a rare event can fling the offset of a small category far.
pub const FIRST_OFFSET_SHRINKING: f64 = 20.0;
/// The first penalties grow by this times the square of the number of terms over the number of samples, so that
/// the terms of a wide table cannot fit the noise between them.
pub const CROWDING: f64 = 10.0;
/// A revision overstates the noise by this times the log of the number of terms. The more there are, the more
/// of them look useful by chance.
pub const SCEPTICISM: f64 = 0.5;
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
/// A step that gives back more than this fraction of the gain has overshot, and is halved.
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
/// The same on top of a log or logit link, which is nearly always about right already.
pub const MIN_NATURAL_LINK_SLOPE: f64 = 0.3;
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

// The ensemble: bags and rounds.

/// A bag leaves out one of this many folds.
pub const FOLDS: usize = 5;
/// Equal rows are copies if chance would give fewer than this many of them.
pub const UNLIKELY_COPY: f64 = 1e-3;
/// The bags' additive models count for this share of the progress.
pub const START_SHARE: f64 = 0.2;
/// The most rounds. It bounds the time of a prediction, and keeps ten bags under 2 MB.
pub const MAX_ROUNDS: usize = 800;
/// The samples left out are consulted after this many rounds, and less often later.
pub const CHECK_EVERY: usize = 5;
/// Boosting ends this many rounds after the best one...
pub const PATIENCE: usize = 15;
/// ...plus this fraction of the rounds before it, since a long descent is a slow and noisy one.
pub const PATIENCE_GROWTH: f64 = 0.2;
/// The share of its Newton step that the first table takes. Short steps average out the luck in the cuts.
pub const FIRST_RATE: f64 = 0.1;
/// The rate grows steadily, and has doubled after this many rounds...
pub const RATE_DOUBLING: f64 = 100.0;
/// ...until it reaches this.
pub const LAST_RATE: f64 = 0.3;

// The ensemble: what a round looks at.

/// A round learns from this share of its bag, so that successive tables see different noise...
pub const ROUND_SHARE: f64 = 0.7;
/// ...but from a number of samples within these limits. More would hardly sharpen a table of 128 cells.
pub const ROUND_SAMPLES: [usize; 2] = [32, 65_536];
/// A round looks at this many columns...
pub const ROUND_COLUMNS: usize = 8;
/// ...and at one more for each this many in the table.
pub const COLUMNS_PER_EXTRA: usize = 8;
/// Columns are drawn by their promise, which is the root of their recent gains. The strongest curve starts with this.
pub const FIRST_PROMISE: f64 = 10.0;
/// Each round multiplies the promise by this, so that a column that is spent gives way.
pub const PROMISE_DECAY: f64 = 0.97;
/// Each column is drawn as if it had this fraction of the mean promise more, so that none is forgotten.
pub const PROMISE_FLOOR: f64 = 0.3;
/// The chance that a table starts with the last one's best cut. A first cut alone cannot see an interaction.
pub const LEAD_CHANCE: f64 = 0.5;

// The ensemble: one table.

/// A table has this many cuts even if they gain nothing yet, since an interaction shows only with all its columns.
pub const MIN_CUTS: usize = 3;
/// It has at most this many, 8 or fewer...
pub const DEEPEST: usize = 7;
/// ...and at least this many samples for each cell.
pub const SAMPLES_PER_CELL: f64 = 10.0;
/// A further cut must gain this fraction of what chance would give without the ridge.
pub const LEAST_GAIN: f64 = 0.7;
/// Gains are jittered by up to this many of their standard errors, so that near ties are all tried in time.
pub const GAIN_JITTER: f64 = 1.0;
/// A cut that gains this much beyond chance, in units of the noise, may be a sharp edge, and is placed to the bin...
pub const SHARP_GAIN: f64 = 15.0;
/// ...if that gains this much more.
pub const SHARPER: f64 = 2.0;
/// A cell's value is shrunk as if it had this many more samples with no residual.
pub const CELL_RIDGE: f64 = 10.0;
/// The weight of an empty cell in the isotonic fit, in samples.
pub const EMPTY_WEIGHT: f64 = 1.0;
/// A table may borrow the curve's rise over this share of the bins on each side of a cut. A longer reach would
/// turn the curve into a staircase.
pub const SLACK_REACH: f64 = 0.005;
