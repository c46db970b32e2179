/** The most that a user may ask for of each count. A job at one of these limits ends within 2 GB of memory. */

/** By what is counted. */
export const LIMITS = {
  /** Points from one `ask`, or under way in `minimize`. Each conditions the surrogate on all before it. */
  batch: 1000,
  /** Points in a study's initial design. */
  initialDesign: 100_000,
  /** Steps of a forecast. */
  horizon: 100_000,
  /** Origins of a backtest. */
  origins: 10_000,
  /** Paths of a forecast. */
  forecastDraws: 100_000,
  /** Those times the horizon. */
  forecastDrawsBySteps: 10_000_000,
  /** The same with totals, whose series all weigh one table of normal values. */
  totalDrawsBySteps: 1_000_000,
  /** Quantiles of a forecast. */
  quantiles: 100,
  /** Functions that `covary sample` draws. */
  printedDraws: 10_000,
  /** Those in a chart. */
  chartedDraws: 1000,
  /** Draws of a function times their rows, or times their random features. */
  drawsByRows: 50_000_000,
  /** Shapley values from one `explain`, and random orders of the inputs for each row of its background. */
  shapleyValues: 20_000_000,
  permutations: 10_000,
  /** Units in a layer of a neural network. */
  layerWidth: 4096,
  restarts: 1000,
  folds: 1000,
} as const;
