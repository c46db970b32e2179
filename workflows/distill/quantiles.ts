/** The table of a teacher's standardised quantiles, by the size of its mean. */

import { KNOTS } from "../../inference/compose/calibration/residual_quantiles.ts";
import type { QuantileTable } from "../../inference/compose/distilled/quantile_table.ts";
import { average } from "../../lib/optimize/vectors.ts";
import { normalCdf, normalQuantile } from "../../lib/statistics/distributions.ts";
import { chanceBelow, type Predictive, quantileAt } from "../../lib/statistics/predictive.ts";

/** The shares of the rows, by their means, at which one bin ends and the next begins. */
const EDGES = [0, 0.01, 0.04, 0.12, 0.25, 0.4, 0.6, 0.75, 0.88, 0.96, 0.99, 1];
const ROWS_A_BIN = 48;

/** Some of the `rows` in each bin of their `means`. The bins' means rise, and there are at least two. */
export function binsOf(means: Float64Array, rows: readonly number[]): { means: number[]; bins: number[][] } {
  const sorted = rows.toSorted((a, b) => means[a] - means[b]);
  const [least, most] = [means[sorted[0]], means[sorted.at(-1)!]];
  const leastGap = Math.max(1e-6 * (most - least), 1e-14 * Math.abs(most));
  const found = { means: [] as number[], bins: [] as number[][] };
  for (const [k, edge] of EDGES.slice(1).entries()) {
    const share = (i: number): number => EDGES[k] + (edge - EDGES[k]) * (i + 0.5) / ROWS_A_BIN;
    const bin = Array.from({ length: ROWS_A_BIN }, (_, i) => sorted[Math.floor(share(i) * sorted.length)]);
    const mean = average(Float64Array.from(bin, (row) => means[row]));
    if (mean - found.means.at(-1)! <= leastGap) continue;
    found.means.push(mean);
    found.bins.push(bin);
  }
  const [mean] = found.means;
  return found.means.length > 1
    ? found
    : { means: [mean, mean + (Math.abs(mean) || 1)], bins: [0, 0].map(() => found.bins[0]) };
}

const FAR = 1e-9;

/** A bound is looked for at so many rows. */
const EXTREME_ROWS = 64;
/** Further than this many standard deviations from a value, any tail may seem to end before it. */
const REACH = 6;

/** The value that no observation passes on one `side`, if there is one: where they pile up, or else a `natural` bound. */
function boundOf(teacher: Predictive, side: -1 | 1, natural: readonly number[]): number | undefined {
  const { mean, variance, cdf } = teacher;
  const reach = mean.map((centre, row) => side * centre + REACH * Math.sqrt(variance[row]));
  const rows = [...reach.keys()].sort((a, b) => reach[b] - reach[a]).slice(0, EXTREME_ROWS);
  const furthest = side * Math.max(...rows.map((row) => side * quantileAt(teacher, row, side < 0 ? FAR : 1 - FAR)));
  const isPassed = (row: number, y: number): boolean => side < 0 ? chanceBelow(teacher, row, y) > 0 : cdf(row, y) < 1;
  return [furthest, ...natural].find((y) => side * y < reach[rows[0]] && !rows.some((row) => isPassed(row, y)));
}

function boundsOf(teacher: Predictive): Pick<QuantileTable, "floor" | "ceiling"> {
  const floor = boundOf(teacher, -1, [0]);
  return { floor, ceiling: boundOf(teacher, 1, floor === 0 ? [1] : []) };
}

const scoreOf = (p: number): number => normalQuantile(Math.max(FAR, Math.min(1 - FAR, p)));

/** The quantile at a normal `score` of a continuous variable that gives the row's observation when it is rounded and censored. */
function latentQuantile(
  teacher: Predictive,
  row: number,
  score: number,
  { floor = -Infinity, ceiling = Infinity }: Pick<QuantileTable, "floor" | "ceiling">,
): number {
  const p = normalCdf(score);
  const y = quantileAt(teacher, row, p);
  const deviation = Math.sqrt(teacher.variance[row]);
  const half = teacher.shape === "whole" ? 0.5 : 0;
  if (y <= floor) return floor + half - deviation * Math.max(0, scoreOf(teacher.cdf(row, floor)) - score);
  if (y >= ceiling) {
    return ceiling - half + deviation * Math.max(0, score - scoreOf(chanceBelow(teacher, row, ceiling)));
  }
  if (half === 0) return y;
  const [below, upTo] = [y - 1, y].map((count) => scoreOf(teacher.cdf(row, count)));
  return y - half + (upTo > below ? (score - below) / (upTo - below) : half);
}

/** The least rise of a standardised quantile for each unit of the normal score. */
const LEAST_SLOPE = 0.02;

/** The table of `teacher`, from some of its `rows`. */
export function quantileTableOf(teacher: Predictive, rows: readonly number[]): QuantileTable {
  const { means, bins } = binsOf(teacher.mean, rows);
  const bounds = boundsOf(teacher);
  const standardised = (row: number, score: number): number =>
    (latentQuantile(teacher, row, score, bounds) - teacher.mean[row]) / Math.sqrt(teacher.variance[row]) || 0;
  const shapes = bins.map((bin) => {
    const shape = KNOTS.map((score) => average(Float64Array.from(bin, (row) => standardised(row, score))));
    for (let k = 1; k < shape.length; k++) {
      shape[k] = Math.max(shape[k], shape[k - 1] + LEAST_SLOPE * (KNOTS[k] - KNOTS[k - 1]));
    }
    return shape;
  });
  return { means, shapes, ...bounds, ...teacher.shape === "whole" && { isWhole: true } };
}
