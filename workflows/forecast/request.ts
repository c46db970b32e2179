/** What is asked of each series of a forecast. */

import type { Cluster } from "../../inference/model/shards.ts";
import type { Key } from "../../lib/random/key.ts";
import type { Projection } from "./result.ts";

/** What is asked of each series. */
export interface ForecastRequest {
  /** How many steps to forecast. */
  readonly horizon: number;
  /** The probability of the intervals. Default: 0.95. */
  readonly level?: number;
  /** The probabilities of further quantiles. */
  readonly quantiles?: readonly number[];
  /** Whether to give the trend, the seasons and the rest, which add up to the mean. */
  readonly components?: boolean;
  /** How many whole paths to draw. */
  readonly draws?: number;
  /** Whether to give the sums of the series over the `by` columns. */
  readonly totals?: boolean;
  /** Whether to give each past row its leave-one-out distribution, for finding anomalies. */
  readonly history?: boolean;
  /** How many earlier origins to score, a horizon apart. */
  readonly backtest?: number;
  /** For the draws. Nothing else is random. */
  readonly key?: Key;
  /** Shares the series among its workers. The answers are the same. */
  readonly cluster?: Cluster;
  /** Told at the start, and whenever a series is done. */
  readonly onProgress?: (progress: { readonly done: number; readonly count: number }) => void;
  /** Stops the work. */
  readonly signal?: AbortSignal;
}

export const LEVEL = 0.95;
/** The intervals of totals come from at least this many paths. */
const TOTAL_DRAWS = 1000;

/** How many paths each series draws. */
export function drawsFor({ draws = 0, totals }: ForecastRequest): number {
  return totals ? Math.max(draws, TOTAL_DRAWS) : draws;
}

/** The probabilities of all the quantiles that a forecast has. */
export function probabilitiesOf({ level = LEVEL, quantiles = [] }: ForecastRequest): number[] {
  return [(1 - level) / 2, (1 + level) / 2, 0.5, 0.25, 0.75, ...quantiles];
}

/** The quantiles at those probabilities, by their names. */
export function quantileFields(
  [lower, upper, median, first, third, ...quantiles]: readonly Float64Array[],
  asked: ForecastRequest,
): Pick<Projection, "lower" | "upper" | "median" | "quartiles" | "quantiles"> {
  return { lower, upper, median, quartiles: [first, third], ...asked.quantiles && { quantiles } };
}
