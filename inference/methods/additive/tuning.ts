/**
 * The tuned constants of `auto` and of its additive GP. They were set on folds of the benchmark tables' training rows,
 * and on the recovery problems. Those of calibration are in `compose/calibration/tuning.ts`.
 */

export const TUNING = {
  /** The mean and the standard deviation of each hyperparameter's logarithm, and where each input has its own, of their scatter. */
  hyperpriors: {
    /** Times the root of the number of inputs. */
    lengthscale: { median: 2, deviation: 1, scatter: 1 },
    /** Relative to the smooth term's. */
    roughLengthscale: { median: Math.exp(-0.5), deviation: 1, scatter: 1 },
    /** The weight of an input's logarithm, and of its rank, against its value. */
    transformWeight: { median: Math.exp(-1), deviation: 1.5, scatter: 1.5 },
    sharpness: { median: 3.5, deviation: 0.5 },
    noise: { median: 0.1, deviation: 2 },
    gapNoise: { median: 0.02, scatter: 1.5 },
    smooth: { median: 0.7, deviation: 1.5 },
    rough: { median: 0.05, deviation: 2 },
    /** Divided by the number of inputs. */
    line: { median: 0.2, deviation: 1.5, scatter: 1.5 },
    curve: { median: 0.03, deviation: 2, scatter: 2 },
    /** The standard deviations of the Box-Cox power about 1, and of each entry of the shear about the identity. */
    power: 0.4,
    shear: 0.1,
  },
  /** Indicators of classes agree exactly among near rows, which the evidence would take for a lack of any noise. */
  leastNoise: { numbers: 1e-8, classes: 0.05 },

  inputs: {
    /** A curve has at most `each` cosines, all curves `total`, and all rows together at most `numbers` values of them. */
    harmonics: { each: 8, total: 400, numbers: 2e7 },
    seasonHarmonics: 6,
    /** The amplitude of harmonic k falls as k to this power, as that of a rough function does. */
    decay: -1,
    /** A category has a coordinate for each level up to this many. With more, its levels share them, nearly orthogonally. */
    levelCoordinates: 32,
    /** The rank is a sum of soft steps between this many quantiles, each as wide as this share of its gap. */
    rankQuantiles: 16,
    rankSoftness: 0.8,
    /** Outlying training values grow as a logarithm from about this share of the range. New ones saturate at this many ranges. */
    outlierScale: 0.2,
    saturation: 3,
    /** A shear is learned for at most this many inputs, from this many rows, and this many for each of its weights. */
    shear: { inputs: 32, rows: 700, rowsEach: 8 },
    /** A column with this many gaps gets a missingness indicator. */
    leastMarked: 3,
  },
  target: {
    /** An extreme is a bound if at least this many targets, and this share of them, are tied at it. */
    ties: { rows: 10, share: 0.02 },
    /** With a larger share of ties, no Box-Cox power is learned. */
    mostTied: 0.2,
    /** This many targets that come close to 1 and never pass it are taken for proportions. */
    proportionRows: 30,
    /** The mean excess of a new record is estimated from this many extremes. */
    recordRows: 10,
  },
  classes: {
    /** Indicators are multiplied by at least this, and by enough to give those of equal classes this variance. */
    leastGain: 2,
    leastVariance: 0.5,
    /** The softmax's features are a regression's value, two soft logarithms of it, and its product with the uncertainty. */
    softness: [0.03, 0.2],
    prior: { means: [1, 0.5, 0, 0], deviations: [2, 1, 1, 1], monotone: 3 },
    /** A value that is further than this outside 0 to 1 says nothing more. */
    overshoot: 0.25,
  },
  /** Duplicates are merged if two targets tie with less than this probability, or if this many groups should differ and do not. */
  duplicates: { probability: 0.02, expected: 4 },
  period: {
    leastRows: 25,
    mostRows: 1000,
    harmonics: 4,
    /** The strongest peaks are tried as each of the first harmonics, and refined by this many halvings. */
    peaks: 2,
    halvings: 8,
    leastCycles: 2.5,
    /** A cycle must explain this share of what a parabola leaves, and twice that above `manyRows`. */
    leastShare: 0.25,
    manyRows: 10_000,
    /** It must raise the log posterior by this much, since its period was chosen to suit the data. */
    leastGain: 8,
  },

  /** The work at the default budget. Each [default, exponent] grows as that power of the budget. */
  budget: {
    oneBlockRows: [400, 0.3],
    initialRows: [256, 0.3],
    /** The steps on those, up to `rows` rows and above. Above, it takes more to group the blocks well. */
    initialSteps: { rows: 1500, few: 5, many: 15 },
    /** The size and the number of local blocks, up to `rows` rows and above. */
    localBlocks: { rows: 3200, few: [200, 16], many: [128, 40], exponents: [0.3, 0.2] },
    finalBlocks: { size: [100, 0.25], count: [80, 0.2] },
    steps: { rows: 400, few: 60, many: 30, exponent: 0.15 },
    tolerance: 2e-4,
    /** Above `columns` the nearest rows are hardly nearer than the rest, and an exact solve is worth more. */
    exactRows: { columns: 12, narrow: 3000, wide: 5000, exponent: 0.3 },
    fallbackExactRows: [7000, 0.3],
    iterativeRows: [10_000, 0.5],
    neighbors: [100, 0.3],
    calibrationRows: [2000, 0.15],
  },
  training: {
    /** L-BFGS has converged when this many steps together gain less than the tolerance. */
    patience: 3,
    /** The leave-one-out objective overfits sooner than the evidence. It needs this many rows, and this many a hyperparameter. Each stage then takes a share of the usual steps. */
    leaveOneOut: { rows: 2500, rowsEach: 40, stepShares: { evidence: 0.65, last: 1.3 } },
  },
  optimism: {
    /** With this many rows for each hyperparameter, it is negligible. */
    rowsEach: 25,
    folds: 5,
    /** Up to this many rows, each fold starts afresh. */
    fewRows: 250,
    steps: { fresh: 25, warm: 5 },
    /** No squared standardised residual counts for more than this. */
    mostSquare: 12,
  },
  outliers: {
    /** In robust standard deviations. */
    threshold: 5,
    mostShare: 0.1,
    /** The same for those that are outliers before any fit. */
    mostMarginalShare: 0.05,
    rounds: 3,
    /** Leaving them out must shrink the others' squared errors by the first share at once, and by the second in the end. */
    firstGain: 0.05,
    finalGain: 0.2,
  },
  /** When a prediction may come from float32. */
  float32: {
    /** An exact posterior of fewer rows gains too little. */
    leastRows: 300,
    /** So many training rows measure the error of a mean over all rows. None may be off by more predictive deviations than this. */
    probes: 64,
    meanError: 2e-4,
    /** The most that the estimated error of a local mean may be, in predictive deviations, and of a variance, as its share. */
    localMeanError: 1.5e-4,
    varianceError: 2e-3,
  },
  solver: {
    /** Once the lines and curves have been fitted to all rows, neighbours may adjust them by this share of their variance. */
    adjustment: 0.1,
    trendRows: 24_000,
    /** Geometries are compared on this many rows, each from this many neighbours. */
    trialRows: 1000,
    trialNeighbors: 25,
    /** Neighbours fall short if going from those to the full number shrinks the squared errors to less than this share. */
    stillGaining: 0.7,
  },

  selection: {
    /** Series and maps with more rows than this get a model made for them. */
    denseRows: 10_000,
    /** A plain GP is tried on up to this many rows and columns. Below `fewestRows` it is simply taken. Its `trainingRows` grow as a power of the budget. */
    plain: { rows: 2000, columns: 100, fewestRows: 12, trainingRows: 500, exponent: 0.3 },
    /** The additive GP must beat it by this many standard errors, in squared errors and log densities together. */
    margin: 3.5,
    /** Unless its power is further than `samePower` from 1, log densities say little of the means, and count for at most this many. */
    mostInLogs: 2,
    samePower: 0.1,
    /** It needs no margin if an input has more skewness than this, which the plain GP would take as it is. */
    skewness: 1,
    /** No squared standardised residual counts for more than this. */
    mostSquare: 25,
  },
  /** How many folds of whole groups there are, up to `rows` rows and above. Each costs a solve. */
  groups: { folds: { rows: 3000, few: 8, many: 4 } },
  trees: {
    leastRows: 50,
    mostClasses: 30,
    /** They see at most this many rows, and this many rows × inputs × classes. */
    mostRows: 60_000,
    cells: 1.5e6,
    /** There are as many folds, within these limits, as hold `foldRows` rows together. */
    folds: [3, 8],
    foldRows: 20_000,
    /** The depth, within these limits, is that at which an even tree has `leafRows` rows in a leaf. */
    depths: [3, 7],
    /** The learning rate is the first up to `slowRows` rows, and then grows as their cube root. */
    learningRates: [0.06, 0.2],
    slowRows: 1000,
    /** A tree sees about this many features, or this share of them. */
    columns: 10,
    leastColumnShare: 0.5,
    /** Classes are often set by exact thresholds, which need fine bins. */
    numbers: { bins: 2048, leafRows: 32, penalty: 5, leastHessian: 4, featureShare: 0.6 },
    classes: { bins: 6144, leafRows: 16, penalty: 1.5, leastHessian: 0.1, featureShare: 0.35 },
    /** The most rounds, unless there are fewer rows. */
    rounds: 400,
    patience: 20,
    tolerance: 1e-3,
    /** Rounds and cells grow, and the learning rate falls, as this power of the budget. */
    effortExponent: 0.4,
  },
  forest: {
    leastRows: 100,
    mostRows: 5000,
    /** There are as many trees, within limits, as hold `rows` rows together. */
    trees: { least: 100, most: 300, rows: 300_000 },
    rowShare: 0.75,
    /** A node tries half the features, up to this many. */
    mostCandidates: 12,
    smoothing: 0.015,
  },
  line: { leastRows: 15, mostRows: 1000 },
  rough: {
    leastRows: 150,
    mostRows: 40_000,
    /** An L1 distance is no matrix product, so it is slow on more coordinates than this. */
    mostCoordinates: 40,
    /** Log-normal hyperpriors. A lengthscale is for standardised ranks, and is multiplied by the number of inputs. */
    lengthscale: { median: 3.5, deviation: 2, scatter: 1.2 },
    variance: { median: 1, deviation: 2 },
    noise: { median: 0.2, deviation: 2 },
    leastNoise: 1e-4,
    /** The hyperparameters are learned on this many rows in local blocks, and in random ones. */
    localRows: 1000,
    randomRows: 600,
    steps: 15,
    tolerance: 1e-3,
    /** The share of them that the data sets. */
    effectiveShare: 0.7,
    neighbors: 60,
    mostNeighborFunctions: 10,
    smoothing: 0.04,
    effortExponent: 0.3,
  },
  laplace: {
    leastRows: 30,
    mostRows: 20_000,
    /** It bounds rows × regressions × features². */
    work: 2e9,
    /** The least and the most inducing points, with at least `rowsEach` rows for each. */
    inducing: [30, 200],
    rowsEach: 3,
    /** The smooth term's features are multiplied by this, as its variance can be far above a main effect's. */
    featureGain: 3,
    effortExponent: 0.25,
  },
  /** `dkl` and `deep` each take this share of the budget, if it buys each fold's model `leastSteps`. */
  deep: {
    budgetShare: 0.2,
    leastEffort: 4,
    leastSteps: 500,
    stepSeconds: { dkl: 0.0025, deep: 0.006 },
    leastRows: 500,
    mostRows: 200_000,
    /** A fold holds at most this share of the rows, or else one of this many shares of the groups. */
    heldOutShare: 0.34,
    groupFolds: 2,
    inducing: 64,
    batch: 256,
    mostEpochs: 400,
  },
  stacking: {
    /** For numbers, a weight is a multiple of one over this. A member must add to the log likelihood, and more if it was tuned on the same rows. */
    steps: 20,
    leastGain: { usual: 1, tuned: 3 },
    /** Members fade where the GP has less than this share of that quantile of its out-of-sample variances. */
    leastVariance: { share: 0.5, quantile: 0.05 },
    /** For classes: the prior standard deviations of a weight about an equal share and of an offset, the least weight, and the least log probability. */
    weightDeviation: 0.5,
    offsetDeviation: 0.3,
    leastWeight: 0.02,
    leastLog: -20,
    /** The GP's probabilities come from a softmax that is fitted again without each of this many folds. */
    folds: 4,
  },
  /** Targets that can be 0. */
  amounts: {
    leastRows: 30,
    leastPositives: 10,
    /** Whole numbers are counts if this share of them is 0. */
    leastZeroShare: 0.02,
    /** No mean is below this share of the targets'. */
    leastMeanShare: 0.003,
    /** The most variance of the function's logarithm. */
    mostLogVariance: 1,
  },
  /** The second fit, without the last period or some blocks of space. */
  transfer: {
    heldOut: 0.2,
    blocks: 20,
    /** On each side of the split. */
    leastRows: { asked: 8, unasked: 20 },
    /** Unless it was asked for, it learns from this many rows, and predicts this many. */
    mostRows: 2500,
    testRows: 1000,
    /** The variances of drift that are tried, for transformed targets of variance 1, and what one must add to the log score. */
    variances: [0.001, 0.003, 0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.6, 1.2, 2.5, 5, 15, 50, 200, 1000],
    leastGain: 3,
    leastLog: -100,
  },
  extrapolation: {
    /** In widths of an input's range: where the variance stops growing, and where a warning is given. */
    mostExcess: 10,
    warningExcess: 1,
    /** A line may be off by this share of the way that it is followed beyond the data. */
    curvature: 0.2,
    /** A date is a trend to be followed. So is every number if there are at most this many, or from this Box-Cox power. */
    mostTrends: 2,
    leastLinearPower: 0.7,
    /** From about this distance along a trend, a row may well set a record. */
    recordDistance: 0.03,
    /** With much less variance than this, a model has shown that its lines can be followed. */
    reliableVariance: 0.1,
  },
} as const;
