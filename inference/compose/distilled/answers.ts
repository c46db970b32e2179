/** From the heads of a distilled model to its distributions. */

import { categoricals, interleave, type Moments, type Predictive } from "../../../lib/statistics/predictive.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import type { Distributions } from "../../model/distributions.ts";
import { interpolate } from "../../transforms/piecewise_linear.ts";
import { logSoftmax } from "../calibration/classes.ts";
import { type Distilled, locationCount, type NumberForm } from "./model.ts";
import { tabulatedPredictive } from "./quantile_table.ts";
import { isCurve } from "./terms.ts";

/** How some rows lie to the training inputs. */
export interface Extrapolation {
  /** The factor on each row's standard deviation. Beyond the last knot the mean stands still, and this grows instead. */
  readonly widening: Float64Array;
  /** The columns in which some row is more than one range away. */
  readonly distant: readonly number[];
}

const MOST_WIDENING = 1e3;

export function extrapolationOf({ student: { terms } }: Distilled, x: Tensor): Extrapolation {
  const { data, shape: [rows, width] } = x;
  const curves = terms.filter(isCurve).filter(({ range }) => range);
  const columns = Int32Array.from(curves, ({ column }) => column);
  const [lows, highs] = [0, 1].map((side) => Float64Array.from(curves, ({ range }) => range![side]));
  const widening = new Float64Array(rows).fill(1);
  const distant = new Set<number>();
  for (let row = 0; row < rows; row++) {
    for (let i = 0; i < columns.length; i++) {
      const value = data![row * width + columns[i]];
      if (value >= lows[i] && value <= highs[i]) continue;
      const excess = Math.max(lows[i] - value, value - highs[i]);
      const reach = curves[i].knots.at(-1)! - highs[i];
      widening[row] = Math.max(widening[row], Math.min(MOST_WIDENING, excess / reach));
      if (excess > highs[i] - lows[i]) distant.add(columns[i]);
    }
  }
  return { widening, distant: [...distant].sort((a, b) => a - b) };
}

/** The columns of `heads` from `first`, row-major. */
function someHeads(heads: Tensor, first: number, count: number): Float64Array {
  const each = Array.from({ length: count }, (_, k) => columnValues(heads, first + k));
  return count === 1 ? each[0] : interleave(each);
}

/** Variances from their logarithms, which they overwrite. */
function variancesFrom(logs: Float64Array, widening: Float64Array): Float64Array {
  const count = logs.length / widening.length;
  for (let at = 0; at < logs.length; at++) logs[at] = Math.exp(logs[at]) * widening[at / count | 0] ** 2;
  return logs;
}

function observedMoments({ link, quantiles }: NumberForm, heads: Tensor, widening: Float64Array): Moments {
  const { floor = -Infinity, ceiling = Infinity } = quantiles;
  const mean = columnValues(heads, 0);
  for (let row = 0; row < mean.length; row++) {
    mean[row] = Math.max(floor, Math.min(ceiling, interpolate(link.values, link.means, mean[row])));
  }
  return { mean, variance: variancesFrom(columnValues(heads, 1), widening) };
}

function classesFrom(heads: Tensor, classes: number, widening: Float64Array): Predictive {
  const logits = classes > 2
    ? someHeads(heads, 0, classes)
    : interleave([new Float64Array(widening.length), columnValues(heads, 0)]);
  for (let at = 0; at < logits.length; at++) logits[at] /= widening[at / classes | 0];
  return categoricals(logSoftmax(logits, classes), classes);
}

/** The distributions that `heads` [n, heads] stand for. `known` is each row's noise variance. */
export function answersOf(
  { likelihood: { classes }, numbers, functions }: Distilled,
  heads: Tensor,
  widening: Float64Array,
  known?: Tensor,
): Omit<Distributions, "report"> {
  const first = numbers ? 2 : locationCount(classes!.length);
  const variance = variancesFrom(someHeads(heads, first + (functions ?? 0), functions ?? 1), widening);
  if (!numbers) {
    return {
      mean: someHeads(heads, first, functions!),
      variance,
      observation: classesFrom(heads, classes!.length, widening),
    };
  }
  const observed = observedMoments(numbers, heads, widening);
  if (!functions) {
    for (let row = 0; row < variance.length; row++) variance[row] = Math.min(variance[row], observed.variance[row]);
  }
  if (known && numbers.knownNoise !== undefined) {
    known.data!.forEach((noise, row) => {
      observed.variance[row] = Math.max(variance[row], observed.variance[row] - numbers.knownNoise!) + noise;
    });
  }
  const mean = functions ? someHeads(heads, first, functions) : observed.mean;
  return { mean, variance, observation: tabulatedPredictive(numbers.quantiles, observed) };
}
