/**
 * Zeros that are not small values of the series: structural zeros at times when it is closed, and zero
 * inflation. They are left out of the process, and each predicted row gets a probability of being one.
 */

import { quantileIn } from "../../../lib/statistics/robust.ts";
import type { Calendar } from "../../../lib/time/grid/calendar.ts";
import { closedRows, type Closure, splitClosures } from "./closures.ts";
import { type History, type Rows, rowsWhere } from "./history.ts";
import { TUNING } from "./tuning.ts";

/** The name of their component. */
export const ZEROS = "zeros";

export interface Zeros {
  readonly closures: readonly Closure[];
  /** The probability of a zero at any other row. */
  readonly inflation: number;
  /** How many rows of the data are zeros of each kind. */
  readonly closedRows: number;
  readonly inflatedRows: number;
}

/** Whether the zeros stand apart from the other values. */
function isZeroInflated(values: Float64Array): boolean {
  const { largeCount, lowQuantile, separation } = TUNING.zeros;
  const others = values.filter((value) => value > 0).sort();
  if (others.length === values.length || others.length < TUNING.learning.leastTimes) return false;
  const median = quantileIn(others, 0.5);
  const areSmallCounts = median < largeCount && others.every(Number.isInteger);
  return !areSmallCounts && quantileIn(others, lowQuantile) > separation * median;
}

/** The probability that the next value is 0: by exponential smoothing, at the rate with the best log score so far. */
function inflationOf(values: Float64Array): number {
  const zeros = values.filter((value) => value === 0).length;
  if (zeros < 2 && values.at(-1) !== 0) return 0;
  const outcomes = TUNING.zeros.rates.map((rate) => {
    let smoothed = zeros / values.length;
    let loss = rate > 0 ? 1 : 0;
    const probability = (): number => (smoothed * values.length + 0.5 * zeros / values.length) / (values.length + 0.5);
    for (const value of values) {
      loss -= Math.log(value === 0 ? probability() : 1 - probability());
      smoothed += rate * (Number(value === 0) - smoothed);
    }
    return { loss, probability: probability() };
  });
  return outcomes.reduce((best, outcome) => outcome.loss < best.loss ? outcome : best).probability;
}

/** The zeros of `history`, and the rows that are left. */
export function splitZeros(
  history: History,
  calendar: Calendar,
  lent: readonly Closure[] = [],
): [Zeros, rest: History] {
  const mayHaveSome = history.values.every((value) => value >= 0);
  const [closures, open] = mayHaveSome ? splitClosures(history, calendar, lent) : [[], history];
  const isInflated = mayHaveSome && open.values.includes(0) && isZeroInflated(open.values);
  const rest = isInflated ? rowsWhere(open, (_, row) => open.values[row] > 0) : open;
  return [{
    closures,
    inflation: isInflated ? inflationOf(open.values) : 0,
    closedRows: history.time.length - open.time.length,
    inflatedRows: open.time.length - rest.time.length,
  }, rest];
}

/** The probability that each of `rows` is one of the `zeros`. */
export function zeroProbabilities({ closures, inflation }: Zeros, calendar: Calendar, rows: Rows): Float64Array {
  const probabilities = rows.time.map(() => inflation);
  for (const row of closedRows(closures, calendar, rows)) probabilities[row] = 1;
  return probabilities;
}
