/** What a forecast gives. It is plain data. */

import type { Fitted } from "../../inference/model/model.ts";
import type { Backtest } from "./backtest.ts";

/** A date in ISO form, or a number if the times were numbers. */
export type Time = string | number;

/** A forecast at some times. */
export interface Stretch {
  /** The times. */
  readonly time: readonly Time[];
  /** The expected value at each. */
  readonly mean: Float64Array;
  /** The ends of its central interval. */
  readonly lower: Float64Array;
  /** As for `lower`. */
  readonly upper: Float64Array;
}

/** The forecast of a series, or of a sum of them. */
export interface Projection extends Stretch {
  /** Its value in each `by` column. */
  readonly key: readonly string[];
  /** The standard deviation of each future value. */
  readonly sd: Float64Array;
  /** The median of each. */
  readonly median: Float64Array;
  /** The ends of the central half of each distribution. */
  readonly quartiles: readonly [Float64Array, Float64Array];
  /** If asked for: the quantiles, in the order of their probabilities. */
  readonly quantiles?: readonly Float64Array[];
  /** If asked for: the parts that add up to the mean, by name. */
  readonly components?: Readonly<Record<string, Float64Array>>;
  /** If asked for: whole future paths, noise included. */
  readonly draws?: readonly Float64Array[];
}

/** What a feature adds to a series at its recent level, when it goes from one value to another. */
export interface FeatureEffect {
  /** The feature's column. */
  readonly feature: string;
  /** The quartiles of a number, or the commonest category and another. */
  readonly from: string | number;
  /** As for `from`. */
  readonly to: string | number;
  /** In the target's units. */
  readonly effect: number;
  /** The ends of its central interval. */
  readonly lower: number;
  /** As for `lower`. */
  readonly upper: number;
}

/** Each past row, as all the others predict it. */
export interface LeaveOneOut extends Stretch {
  /** What was observed. */
  readonly values: Float64Array;
  /** Twice the probability of a value at least as far out on the same side, and at most 1. */
  readonly tailProbability: Float64Array;
}

/** The forecast of one series. */
export interface SeriesForecast extends Projection {
  /** One for each feature that has varied, or for each of its categories but the commonest. */
  readonly effects: readonly FeatureEffect[];
  /** With the option `history`. */
  readonly leaveOneOut?: LeaveOneOut;
  /** The values a year before the future times, on the same weekday, or NaN. It is left out if there are none. */
  readonly yearBefore?: Float64Array;
  /** If asked for, and the series is long enough: the scores from earlier origins, and their forecasts. */
  readonly backtest?: Backtest & { readonly forecasts: readonly Stretch[] };
  /** The latest rows, for charts, with their components if those were asked for. An outlier's are NaN. */
  readonly history: {
    readonly time: readonly Time[];
    readonly values: Float64Array;
    readonly components?: Readonly<Record<string, Float64Array>>;
  };
  /** What was found or assumed: the calendar, the seasons, outliers and level shifts. */
  readonly notices: readonly string[];
  /** Reasons to doubt the forecast. */
  readonly warnings: readonly string[];
  /**
   * Its `structural` model, for `save` and for the option `from`. Its inputs are the time, in milliseconds if that is a
   * date, and then the features.
   */
  readonly fitted: Fitted;
}

/** The forecasts of all the series in a table. In a notebook it shows its chart. */
export interface Forecast {
  /** The names of the columns. */
  readonly columns: { readonly by: readonly string[]; readonly time: string; readonly target: string };
  /** The probability of the intervals. */
  readonly level: number;
  /** In the order that they first occur. */
  readonly series: readonly SeriesForecast[];
  /** If asked for: the sums over each set of the `by` columns, which have "(all)" in their key. The last is over all. */
  readonly totals?: readonly Projection[];
  /** The series that could not be forecast, and why. */
  readonly failures: readonly { readonly key: readonly string[]; readonly error: string }[];
  /** The series' backtests, averaged. */
  readonly backtest?: Backtest;
  /** What was left out or assumed in reading the table. */
  readonly notices: readonly string[];
  /** What that backtest has against the forecasts. Each series has its warnings too. */
  readonly warnings: readonly string[];
}
