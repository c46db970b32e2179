/**
 * Every tuned constant of the search. They were chosen on the problems of `deno task bench:optimize --validate`, whose
 * `--set` overrides any of them. Distances are in the unit cube, and targets are transformed to a variance of 1.
 */

import { normalPrior } from "../../lib/statistics/priors.ts";

export const TUNING = {
  initialDesign: {
    /** Its size is `perInput` × inputs + `extra`, and at most `most` unless the strategy is TuRBO. */
    perInput: 2,
    extra: 2,
    most: 10,
    /** A space-filling point is the farthest of this many random ones (Mitchell 1991). More would favour the corners. */
    candidates: 12,
  },

  sampling: {
    /** A finite space is enumerated if it has at most this many rows, and they are found within this many steps. */
    enumeration: { rows: 4096, steps: 200_000 },
    /** Where steps seldom meet an equality: the rows to look for, and the projections allowed for each and for all. */
    rarelyFeasible: { rows: 32, each: 10_000, all: 100_000 },
    /** Steps of the hit-and-run walk between two draws. */
    thinning: 4,
  },

  outliers: {
    /** Lower losses are better, and a leap for the better is more often real. */
    widestGaps: { below: 20, above: 4 },
    /** Trials cluster near an optimum, so ordinary gaps are judged on at most this many, at least this far apart. */
    reference: { rows: 24, distance: 0.08 },
  },

  surrogate: {
    /** Each prior comes with the bounds of the search for the mode. The lengthscale's is for one input. */
    hyperpriors: {
      logLengthscale: { prior: normalPrior(Math.log(0.3), 0.8), low: -5, high: 5 },
      logVariance: { prior: normalPrior(0, 1.5), low: -5, high: 7 },
      mean: { prior: normalPrior(0, 1), low: -10, high: 10 },
      logNoiseVariance: { prior: normalPrior(-12, 4), low: Math.log(1e-8), high: 1, start: -5 },
      /** The margins of Johnson's transform, relative to the median's distance from that end. At `high` it is linear. */
      logMarginBelow: { prior: normalPrior(1, 2), low: -3, high: 8 },
      logMarginAbove: { prior: normalPrior(2, 2), low: -2, high: 8 },
    },
    /** The prior of the log noise variance, once trials are known to be noisy. */
    noisyPrior: normalPrior(-3, 3),
    /** The noise variance of a fantasy observation. */
    fantasyNoise: 1e-6,
    lbfgs: { probes: 60, tolerance: 0.02, longest: 2 },
    /** Hyperparameters are learned from at most this many trials. */
    trainingRows: 384,
    /** They are learned again at each trial up to `always`, and then whenever the trials have grown by this factor. */
    relearning: { always: 40, growth: 1.04 },
    /** For a study with `training` but no `model`: the lengthscales' prior for one input (Hvarfner et al. 2024). */
    plainLengthscale: { median: 4, logDeviation: Math.sqrt(3) },
  },

  incumbent: {
    /** Without other evidence, a metric counts as noisy from this many trials and this noise variance. */
    apparentNoise: { trials: 6, variance: 1e-3 },
    /** A noisy incumbent is chosen among at most this many trials. */
    rows: 2048,
  },

  feasibility: {
    /** A large variance makes failure certain in places, and a small one leaves it to chance. */
    hyperpriors: {
      logLengthscale: { prior: normalPrior(Math.log(0.4), 0.8), low: -5, high: 5 },
      logVariance: { prior: normalPrior(5, 3), low: -4, high: 9 },
      mean: { prior: normalPrior(0, 2), low: -10, high: 10 },
    },
    damping: 0.6,
    /** Each round of learning is a few sweeps of the sites, and a few steps of L-BFGS on their evidence. */
    learning: { rounds: 8, sweeps: 3, lbfgs: { probes: 6, tolerance: 0.02, longest: 2 }, rows: 384 },
    posterior: { sweeps: 12, rows: 1024 },
    /**
     * The power of the probability of success, and the latent variance at which it is halfway there from 1. Improvement
     * looks likeliest where no result contradicts it, which is where trials fail.
     */
    exponent: { most: 20, halfway: 300 },
  },

  improvement: {
    /** Smaller improvements count for nothing, so a converged search looks elsewhere. */
    least: 1e-6,
    /** The hypervolume's reference point lies beyond the front by these fractions of its extent, and of all trials'. */
    referencePoint: { front: 0.1, all: 0.05 },
    mostBoxes: 128,
    /** A point this near an earlier one, with less expected improvement than this, gives way to a space-filling one. */
    stagnation: { distance: 0.02, improvement: 1e-7 },
  },

  multistart: {
    /** Candidates are drawn uniformly, and near the best few trials. */
    candidates: { uniform: 512, local: 512, incumbents: 4 },
    /** A local candidate is moved by one of these standard deviations, in lengthscales. */
    perturbations: [0.01, 0.05, 0.2, 0.5],
    /** Gradient ascent starts from this many of each kind of candidate. */
    starts: 4,
    /** The length of its first step, in lengthscales. */
    firstStep: 0.05,
    lbfgs: { probes: 30, tolerance: 1e-3, longest: 20 },
    /** The local search over steps and choices. An input with more `levels` is tried at powers of two. */
    discrete: { starts: 3, moves: 8, levels: 16 },
    /** A longer lengthscale counts as this one, here and in the trust region's shape. */
    longestLengthscale: 2,
  },

  /** As in Eriksson et al. (2019), but for the least number of candidates. */
  trustRegion: {
    length: { start: 0.8, least: 2 ** -7, most: 1.6 },
    /** It doubles after `successes` batches in a row, and halves after `failures` points, or as many as it has inputs. */
    successes: 3,
    failures: 4,
    relativeImprovement: 1e-3,
    candidates: { least: 2048, most: 5000, perInput: 100 },
    /** A candidate differs from the centre in about this many inputs at most. */
    perturbedInputs: 20,
  },
};

export type Tuning = typeof TUNING;
