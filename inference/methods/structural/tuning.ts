/**
 * Every tuned constant of the structural model and of forecasts. The priors and the calibration were set on the last
 * horizon of the training rows of the M3, M1 and tourism competitions. Numbers are read where they are used, so a
 * benchmark can set them in its own process. The product never changes them.
 */
export const TUNING = {
  /**
   * The mean and the standard deviation of each hyperparameter's logarithm, or for the Box-Cox λ, of its logit.
   * Lengthscales count steps, but the slow slope's counts records and a transient season's counts periods.
   */
  priors: {
    noise: [1.1, 1.6],
    level: [-2, 1.3],
    slope: [-5.1, 1],
    slopeLengthscale: [2, 0.7],
    drift: [-5.1, 1.4],
    steadyDrift: [1, 2.5],
    autoregression: [0.1, 1.2],
    autoregressionLengthscale: [0.9, 0.9],
    slowSlope: [-2, 2],
    slowSlopeLengthscale: [-0.7, 1],
    slowAutoregression: [0, 2],
    slowAutoregressionLengthscale: [4, 1.5],
    secondOrder: [0, 3],
    secondOrderSmoothing: [1, 1.2],
    secondOrderLengthscale: [1, 1.2],
    season: [-0.7, 2.5],
    seasonChange: [-6.2, 1.7],
    seasonFalloff: [0, 0.5],
    transientSeason: [-1, 2.5],
    transientSeasonLengthscale: [0.7, 1],
    linearEffect: [0, 3],
    nonlinearEffect: [-3, 3],
    boxCox: [0.6, 1.2],
  },
  kernel: {
    /** From this many rows a series has the slow and the second-order terms. */
    longRows: 300,
    /** The trend's prior variances grow as this power of the months in a step, up to this many months. */
    trendPower: 1.5,
    trendMonths: 3,
    /** The longer lengthscale of the second-order term is at least this many times the shorter. */
    leastRatio: 1.1,
    /** This many harmonics of a season have a transient part. */
    transientHarmonics: 3,
  },
  learning: {
    /** A series with fewer distinct times gets the naive forecast. */
    leastTimes: 4,
    /** A longer record is thinned in its older part. */
    mostRows: 50_000,
    /** Thinning keeps the rows of an event that has at most this share of those that are kept. */
    rareShare: 0.05,
    /** Hyperparameters are learned from as many rows as this many operations pay for, within the two bounds. */
    work: 2e7,
    leastLearningRows: 2000,
    mostLearningRows: 10_000,
    /** Fisher scoring ends when a step promises less than this in log density, plus the next for each row. */
    tolerance: 0.05,
    toleranceByRow: 3e-4,
    mostIterations: 25,
    /** In prior standard deviations. */
    longestStep: 1,
  },
  chains: {
    /** From this many rows the mode stands for the posterior. */
    settledRows: 2000,
    /** Steps of each chain, of which the first few are not kept. */
    sweeps: 8,
    warmup: 3,
    /** The correlation of a proposal with the chain's state, in the first sweep and in the later ones. */
    firstCorrelation: 0.5,
    correlation: 0.75,
  },
  seasons: {
    /** A season with no more harmonics than this takes them all. A longer one must be seen the next many times. */
    fewHarmonics: 26,
    longSeasonCycles: 1.5,
    /** A longer one takes its first few, and those of the next up to `mostExamined` that have this prominence. */
    firstHarmonics: 5,
    mostExamined: 200,
    prominence: 6,
    /** In all. A row costs the square of their number. */
    mostHarmonics: 40,
    /** Two harmonics are one if they drift apart by fewer cycles than this over the record. */
    aliasCycles: 1.4,
    /** A season has a transient part once the record has this many of its cycles, and this many steps. */
    transientCycles: 20,
    transientSteps: 300,
  },
  /** The search for periods that the calendar does not have. */
  cycles: {
    most: 2,
    /** The cycles that the record must hold. */
    leastCycles: 2.8,
    /** A known season accounts for peaks this near to its harmonics: in their spacing, or in the resolution. */
    sideband: 0.05,
    resolutions: 1.5,
    /** Beside a known season, a peak needs these log odds against chance, and this share of the greatest power. */
    logOdds: 7,
    leastPowerShare: 0.005,
    /** The strongest peak may be up to this harmonic of a period, whose other harmonics must score above the next. */
    highestHarmonic: 7,
    leastScore: -0.5,
    /** The log evidence that a cycle must gain, beyond the logarithm of how many were searched. */
    margin: 1,
  },
  /** Up to this many rows a steady drift is tried as a model of its own, with these prior odds against it. */
  steadyDrift: { mostRows: 24, odds: 40 },
  /** Outliers and level shifts. */
  anomalies: {
    /** At most this share of the rows, or else `mostInFew`. A series of under `leastRows` has none. */
    mostShare: 0.02,
    mostInFew: 2,
    leastRows: 12,
    /** In standard deviations beyond the largest that chance would give. */
    margin: 2.5,
    /** A false shift does more harm than a false outlier, so its statistic is multiplied by this. */
    shiftWeight: 0.85,
    /** In a series with no noise the model's small errors stand out. They are less than this share of its range. */
    negligible: 3e-3,
    /** An anomaly disturbs the statistics of this many rows about it, and by under this share, those a season away. */
    separation: 6,
    echo: 0.55,
    mostPasses: 8,
    /** Shares of the squared errors: anomalies that would dominate the first mode, and ones too slight to mask others. */
    dominant: 0.25,
    slight: 0.02,
    /** The share of an outlying last row that is taken to be a shift. */
    lastingShare: 0.3,
    /** A future shift is symmetric in the logarithm, so one larger than this would swell the mean. */
    mostLogShift: 0.5,
  },
  support: {
    /** A series is intermittent from this share of zeros. */
    intermittentShare: 0.03,
    /** Box-Cox makes no difference to values that vary by less than this share of their size. */
    leastVariation: 1e-3,
    /** Its linear tail starts at this many times the greatest value so far, or the predictive median if that is more. */
    tail: 1.5,
  },
  /** A feature has a nonlinear effect, of this many cosines, from this many values, if at most `most` features do. */
  nonlinear: { cosines: 5, leastValues: 8, most: 6 },
  fixedEffects: {
    /** A harmonic is judged with this many waves on each side, whose power must be the next times their noise's. */
    band: 12,
    signalToNoise: 2.8,
    longestPeriod: 10_080,
    /** A date is compared with the same weekday of this many weeks on each side, and must differ by these standard errors. */
    weeks: 4,
    standardErrors: 4,
    /** This share of its occurrences must show at least the next share of its effect. */
    agreeingShare: 0.7,
    agreement: 1 / 3,
    /** A feature marks events if it has its usual value in all but this share of the rows. */
    eventShare: 0.25,
  },
  zeros: {
    /** A group is closed if chance would make one of them all zeros less often than this. */
    significance: 1e-3,
    /** Zeros are inflated if this low quantile of the other values is above the next share of their median. */
    lowQuantile: 0.02,
    separation: 0.25,
    /** The smoothing rates that are tried for the probability of a zero. */
    rates: [0, 0.01, 0.03, 0.1, 0.3, 0.6],
    /** Counts whose mean is below this have their zeros as any count has. */
    largeCount: 10,
    /** An intermittent mean is at least this share of the mean so far, or of its standard deviation if that is less. */
    leastMeanShare: 0.01,
    /** Its zeros account for at most this share of its variance. */
    mostVarianceShare: 0.98,
  },
  calibration: {
    /** The predictive mixture has at least this many members. */
    leastMembers: 24,
    /** The latest errors have this weight in the scale. They fade over this many rows, or that share of all if it is more. */
    recentWeight: 0.6,
    recentRows: 12,
    recentShare: 1 / 8,
    /** The future's scale is log-normal, with this median as a share of the past's, and this spread of its logarithm. */
    scaleMedian: 0.91,
    scaleDeviation: 0.33,
    /** The optimism correction: the median gains this, over the number of rows. */
    optimism: 4,
    /** The standard deviation gains this share for each unit of log(1 + years ahead). */
    ageing: 0.16,
    /** One or two changes say little of the next, so the naive forecast of a short series multiplies them by this. */
    naiveWidening: 2,
  },
  /** A batch of forecasts holds at most this many series, and this many rows unless one series has more. */
  batches: { series: 128, rows: 100_000 },
  warnings: {
    /** Clocks that go back repeat an hour a year, which is less than this share of any record. */
    repeatShare: 0.01,
    /** A gap of this many steps is suspect, if it is also a third of the record. */
    gapSteps: 20,
    /** A season that the record is too short for matters if the horizon is this share of it. */
    seasonShare: 0.1,
    /** A backtest fails with this many times the naive forecast's error, or the next times the stated misses. */
    errorRatio: 1.1,
    missRatio: 4,
  },
};
