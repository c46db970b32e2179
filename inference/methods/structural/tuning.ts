/**
 * Every tuned constant of the structural model and of forecasts. The priors and the calibration were set on the last
 * horizons of the benchmarks' training rows, and of the M1 and tourism competitions. Numbers are read where they are used, so a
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
    /** Fisher scoring ends when a step gains less than this in log density, plus the next for each row. */
    tolerance: 0.3,
    toleranceByRow: 1e-3,
    /** An axis with less information and slope than this is left to its prior, but for every few iterations. */
    leastInformation: 0.15,
    refresh: 4,
    mostIterations: 25,
    /** In prior standard deviations: the longest step along an axis, and where the seasons of a long series start. */
    longestStep: 1,
    firstSeason: 2,
  },
  regular: {
    /** The quick solver fills gaps of up to this many steps, in this share of all. It needs runs of this many rows. */
    longestGap: 4,
    mostMissing: 0.35,
    leastRun: 20,
    /** Over `wholeRows` it takes about this many rows at each coarse resolution, or this share of all if that is more. */
    wholeRows: 600,
    rows: 450,
    share: 0.05,
    /** The finest has this share of that, and each is at most this many times coarser than the last. */
    fineShare: 0.555,
    coarsening: 12,
  },
  chains: {
    /** The most draws of the hyperparameters. There are fewer where a pass of the filter for all costs more than `work`. */
    draws: 8,
    work: 1e6,
    /** Steps of each chain. It gives two draws, `apart` steps from each other. */
    sweeps: 6,
    apart: 2,
    /** The correlation of a proposal with the chain's state, in the first sweep and in the later ones. */
    firstCorrelation: 0.5,
    correlation: 0.75,
  },
  seasons: {
    /** A season with more harmonics than this is long, and must be seen the next many times. */
    fewHarmonics: 26,
    longSeasonCycles: 1.5,
    /** The shortest season takes them all, if it is not long. But one of whole steps leaves those past this to its detail. */
    wholeHarmonics: 12,
    /** A longer one takes its first few, and those of the next up to `mostExamined` that have this prominence. */
    firstHarmonics: 5,
    mostExamined: 200,
    prominence: 6,
    /** A row costs the square of their number, so at most this many are taken for their prominence. */
    mostProminent: 14,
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
    dominant: 0.4,
    slight: 0.06,
    /** The share of an outlying last row that is taken to be a shift. */
    lastingShare: 0.3,
    /** A future shift is symmetric in the logarithm, so one larger than this would swell the mean. */
    mostLogShift: 0.5,
  },
  support: {
    /** The median of this many first values is the level that the process starts from. */
    openingRows: 3,
    /** A series is intermittent from this share of zeros. */
    intermittentShare: 0.03,
    /** Box-Cox makes no difference to values that vary by less than this share of their size. */
    leastVariation: 1e-3,
    /** Its linear tail starts at this many times the greatest value so far, or the predictive median if that is more. */
    tail: 1.5,
  },
  /** A feature has a nonlinear effect, of this many cosines, from this many values, if at most `most` features do. */
  nonlinear: { cosines: 5, leastValues: 8, most: 6 },
  /** The fine detail of a season. */
  details: {
    /** A harmonic is judged with this many waves on each side, whose power must be the next times their noise's. */
    band: 12,
    signalToNoise: 2.8,
    longestPeriod: 10_080,
  },
  events: {
    /** A series needs this many rows, and an event may have at most this share of them. */
    leastRows: 48,
    mostShare: 0.9,
    /** The log prior odds against a family of events, beside the logarithm of its size, and against an event's neighbour. */
    familyCost: 3,
    neighbourCost: 1.5,
    /** The same against a holiday's having an effect of its own. They are doubled for a day beside it. */
    holidayCost: 2,
    /** With this many days of the month, all are likely to have an effect. */
    patternEvents: 3,
    /** A run of dates with an effect may reach this many days from its edge. */
    longestRun: 16,
    /** Events are screened under Student's t with these degrees of freedom, this many times. */
    freedom: 4,
    rounds: 2,
    /** An occurrence this many standard deviations from its event's effect is an outlier. */
    outlying: 6,
  },
  /** The log Bayes factor that a rule of daylight saving needs, and how much more for each root of the rows that it has. */
  clockChange: { logOdds: 5, margin: 2.5 },
  /** Passing disturbances, and switches of the seasons. */
  changes: {
    leastRows: 24,
    mostPasses: 3,
    /** An onset's peak is this many standard deviations beyond the largest that chance would give, and follows `large` ones. */
    margin: 1.5,
    large: 2.5,
    /** With the next `reach` rows, it has this share of the squared innovations. */
    reach: 6,
    leastShare: 0.1,
    /** Or the level shifts by this many standard deviations, and then back. */
    pairedShift: 3.5,
    /** The log prior odds against a change, over those against a level shift. */
    cost: 2,
    /** A disturbance lasts at most this share of the record. */
    longestShare: 0.25,
    /** It is over when `calm` rows are within `near` standard deviations, and this share of its peak. */
    calm: 2,
    near: 2,
    recovery: 0.35,
    /** A peak season lasts this many weeks. Its next size has a standard deviation of this share of its last. */
    peakWeeks: 2,
    peakDeviation: 0.5,
    /** A season can switch once the record has this many cycles. Its errors must recur, by these standard deviations. */
    switchCycles: 4,
    repetition: 3,
  },
  saturation: {
    leastRows: 16,
    /** A curve is tried on a series that has risen by this factor, and now grows at under this share of its fastest rate. */
    leastRise: 3,
    mostPace: 0.65,
    /** It may leave this share of the variance, and must gain this in log evidence, beyond Schwarz's penalty. */
    mostUnexplained: 0.05,
    cost: 2,
    /** The standard deviation of the rise that is still to come, as a share of it. */
    riseDeviation: 0.7,
  },
  trendBreak: {
    /** An unsure trend stops with this probability, in about this many years. */
    mostProbability: 0.7,
    years: 3,
    /** That is halved if its rise over this many years is this many standard deviations. */
    judgedYears: 5,
    sureness: 5,
    /** It is halved too if a positive series grows by only this share a year. */
    growth: 0.02,
    /** What is lost counts up to this, in working values. */
    mostLog: 1.5,
    /** The trend is read from about this many rows. */
    rows: 500,
  },
  /** Ceilings that are not stated. */
  capacity: {
    /** The greatest of this many distinct values is one if it comes in this many runs, and `pileUp` times as often as the next. */
    leastDistinct: 8,
    leastRuns: 4,
    pileUp: 3,
    /** Expectation propagation has this many sweeps for each of this many settings of the hyperparameters. */
    sweeps: 3,
    rounds: 3,
    /** A ceiling of 1 or 100 is tried on a series that has reached this share of it, at these log odds against. */
    nearShare: 0.8,
    cost: 4,
  },
  /** Learning across a collection. */
  pooling: {
    /** A collection is learned from at most this many series, and at most these rows unless that leaves under `leastSeries`. */
    mostSeries: 32,
    mostRows: 8000,
    leastSeries: 8,
    /** A series borrows if it has fewer rows than this, or fewer cycles of a season that another may show. */
    borrowerRows: 40,
    borrowerCycles: 5,
    /** The usual priors count as this many series. A pooled one's width is a share of the usual within these two. */
    priorSeries: 4,
    leastWidth: 0.5,
    mostWidth: 1,
    iterations: 10,
    /** A closure is lent if more than this share of the series have it. */
    closedShare: 0.6,
    /** An effect is lent if the disagreement between the series accounts for under this share of their mean. */
    mostNoise: 0.25,
  },
  zeros: {
    /** A group is closed if chance would make one of them all zeros less often than this, or a holiday, the next. */
    significance: 1e-3,
    holidaySignificance: 0.02,
    /** A weekday or an hour is closed for a spell of at least this many cycles, while at most this share of all rows are 0. */
    leastSpell: 3,
    mostClosedShare: 0.75,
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
    leastMembers: 16,
    /** The latest errors have this weight in the scale. They fade over this many rows, or that share of all if it is more. */
    recentWeight: 0.6,
    recentRows: 12,
    recentShare: 1 / 8,
    /** The future's scale is log-normal, with this median as a share of the past's, and this deviation of its logarithm. */
    scaleMedian: 0.91,
    scaleDeviation: 0.28,
    /** The optimism correction: the median gains this, over the number of rows. */
    optimism: 3,
    /** The standard deviation gains this share for each unit of log(1 + years ahead). A long series' slow terms do part of that. */
    ageing: 0.35,
    longAgeing: 0.22,
    /** One or two changes say little of the next, so the naive forecast of a short series multiplies them by this. */
    naiveWidening: 2,
  },
  /**
   * A batch holds at most this many series, and this many rows unless one series has more. Threads are started for a
   * table that has the next number of rows, where each series counts for `overhead` more.
   */
  batches: { series: 16, rows: 2400, threadRows: 12_000, overhead: 100 },
  /** When a table can be read in two ways. */
  ambiguity: {
    /** A series needs this many repeats or gaps, and these shares of its times. Clocks that go back repeat far fewer. */
    leastCases: 3,
    repeatShare: 0.05,
    absentShare: 0.05,
    /** Values are like sales if there are this many, with a mean of under this many standard deviations. */
    leastRows: 8,
    mostMean: 3.5,
    mostCorrelation: 0.6,
    /** Up to this many rows at either end may have a mistyped time. */
    strayRows: 2,
    /** A table is refused if this share of its series are in doubt. */
    seriesShare: 0.1,
  },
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
