/** The tuned constants of calibration. They were set on folds of the benchmark tables' training rows. */

export const CALIBRATION = {
  /** The heteroscedastic scale. */
  scale: {
    leastRows: 30,
    /** A leave-one-out variance is a little above a new point's, so knots in its logarithm are at least this far apart. */
    leastLogGap: 0.3,
    knotLevels: [0.005, 0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95, 0.995],
    /** The predicted level and variance are likelier causes than any one input, and their features are this much larger. */
    splineWeight: 6,
    ridgePenalties: [10, 50, 250, 1250, 6250],
    /** The multiples of the ridge regression's fit that are tried. */
    slopes: [0, 0.6, 0.9, 1.2, 1.5, 1.8, 2.1],
    /** The log likelihood that it must gain on a constant scale, under Student's t with these degrees of freedom. */
    leastGain: 3,
    degreesOfFreedom: 6,
    /** This share of the median residual is added to each, so that the logarithm of a tiny one is no outlier. */
    offset: 0.5,
  },
  /** The residual quantiles. */
  quantiles: {
    /** A quantile is shrunk to Student's t as if by this many residuals beyond it: in its size, and in its asymmetry. */
    priorCount: { size: 3, skew: 12 },
    /** The quantile function rises by at least this share of a normal one, even through ties. */
    leastSlope: 0.05,
    /** A residual counts as at most this many standard deviations beyond the last knot. */
    mostExcess: 8,
    /** Residuals are winsorised at this multiple of their 90% quantile. */
    winsorizing: 12,
  },
  /** The prior standard deviation of the smearing weight, around 1. */
  smearingDeviation: 0.7,
  /** Variances above this quantile of the out-of-sample ones are left as the model gives them. */
  calibratedQuantile: 0.995,
  /** The likelihoods of targets that can be 0. */
  amounts: {
    /** The coefficients of a count's variance that are tried. */
    linear: [0.5, 0.75, 1, 1.3, 1.7, 2.3, 3, 4.5, 7, 12],
    quadratic: [0, 0.01, 0.03, 0.06, 0.12, 0.2, 0.33, 0.5, 0.75, 1.1, 1.6, 2.5, 4, 8],
    /** No row's log score counts as less than this. */
    leastLog: -40,
    /** A hurdle needs this many targets above 0. */
    leastPositives: 10,
    /** Its probability starts from the two-part model's. */
    occurrencePrior: { means: [1, 0], deviations: [0.5, 0.5], monotone: 1, offsets: [0, 0] },
    /** The regression's mean counts as within this range of that model's, in logarithms. */
    logRatios: [-2, 2],
    /** The least variance of the sizes' logarithms, and the share of it that is taken for uncertainty of their mean. */
    leastVariance: 1e-4,
    latentShare: 0.02,
  },
  /** The softmax. */
  classes: { offsetDeviation: 1, steps: 60, tolerance: 1e-4 },
} as const;
