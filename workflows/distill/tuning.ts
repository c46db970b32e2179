/** The tuned constants of distillation. They were set on folds of the benchmark tables' training rows. */

export const TUNING = {
  synthetic: {
    /** So many rows for each training row, or fewer without `manyInputs`, and within these limits. */
    rowsEach: 24,
    manyInputs: 4,
    rows: [16384, 49152],
    /** The fewest rows that a caller may give to make them from. */
    leastGiven: 30,
    /** The rows that measure what was lost, and that the student never sees. */
    heldOut: 2048,
    neighbors: 10,
    /** Of those, how many first ones count as its nearest. */
    nearest: 2,
    /** How often a row that is too near a training row is drawn again. */
    attempts: 6,
    /** The shares of rows that move in parallel to two neighbours, that are drawn anywhere, and that leave the range. */
    parallel: 0.6,
    anywhere: 0.04,
    beyond: 0.1,
    /** The share in which one input comes from any other row. */
    crossed: 0.15,
    /** Where there are dates, the share that lie after the last one. */
    later: 0.15,
    /** Where a category holds groups, the share that are of a new one. */
    newGroups: 0.2,
    /** A number with at most so many values takes no others. */
    mostLevels: 12,
    donors: 128,
  },
  knots: {
    /** The segments within the ranges of all curves, and within that of one. */
    total: 384,
    each: [4, 48],
    /** The knots beyond the range, in its widths. */
    outside: [0.3, 1, 3],
  },
  /** The learned inducing points and their coordinates, from the first `rows` synthetic ones. */
  embedding: { dimensions: 16, points: 192, rows: 12288, batch: 1536, steps: 200, learningRate: 0.15, ridge: 1e-3 },
  /** All the inducing points. A further one's spacing is the distance to the last of some `neighbors`, and `noise` is a share of it. */
  points: { most: 896, neighbors: 4, noise: 0.25 },
  /** The penalties, which fall in proportion where the signal-to-noise ratio is above `signal`. */
  ridge: { ramps: 0.1, points: 0.005, signal: 300 },
  trees: {
    count: 320,
    depth: 7,
    learningRate: 0.3,
    bins: 2048,
    /** About how many inputs a tree sees. */
    columns: 24,
    featureShare: 1,
    penalty: 1,
    leastHessian: 1,
    patience: 15,
    tolerance: 0.01,
    /** They are kept if they leave less than this share of the loss. */
    mostLeft: 0.9,
  },
  /** A mean squared error below this share of the predictive variance is not worth a larger model. */
  negligible: 0.002,
  /** The weight of a synthetic row that is unlike the data. */
  atypicalWeight: 0.1,
  /** The most bytes of arrays. The rest of 2 MB is left to the header. */
  bytes: 1_800_000,
  mostOutputs: 16,
};
