/** The quantile function of standardised residuals, piecewise linear in the normal score. */

import { dot } from "../../../lib/optimize/vectors.ts";
import { invert, normalCdf, studentCdf } from "../../../lib/statistics/distributions.ts";
import { quantileIn, winsorized } from "../../../lib/statistics/robust.ts";
import { interpolate, logSlope } from "../../transforms/piecewise_linear.ts";
import { CALIBRATION } from "./tuning.ts";

/** The normal scores of the knots. The function goes on straight beyond the outermost. */
export const KNOTS: readonly number[] = [-3.5, -2.4, -1.96, -1.3, -0.6, 0, 0.6, 1.3, 1.96, 2.4, 3.5];

/** The residual at each knot. */
export type ResidualQuantiles = readonly number[];

export const NORMAL_QUANTILES: ResidualQuantiles = KNOTS;

const TUNING = CALIBRATION.quantiles;

/** The residual at a normal score. */
export function residualAt(quantiles: ResidualQuantiles, score: number): number {
  return interpolate(KNOTS, quantiles, score);
}

/** The normal score of a residual. */
export function normalScoreOf(quantiles: ResidualQuantiles, residual: number): number {
  return interpolate(quantiles, KNOTS, residual);
}

/** The log density of a residual. */
export function residualLogDensity(quantiles: ResidualQuantiles, residual: number): number {
  return logSlope(quantiles, KNOTS, residual) - 0.5 * (normalScoreOf(quantiles, residual) ** 2 + Math.log(2 * Math.PI));
}

/** The outermost knot of one side, such that the residuals beyond the `last` but one have the mean that they do have. */
function outermost(outward: Float64Array, last: number, innerSlope: number): number {
  const [inner, outer] = KNOTS.slice(-2);
  const tail = normalCdf(-inner);
  const meanExcess = Math.exp(-inner * inner / 2) / Math.sqrt(2 * Math.PI) / tail - inner;
  const beyond = outward.filter((residual) => residual > last);
  const seen = beyond.reduce(
    (total, residual) => total + Math.min(residual - last, TUNING.mostExcess * innerSlope) / meanExcess,
    0,
  );
  return last + (outer - inner) * (seen + innerSlope) / (beyond.length + 1);
}

/**
 * The quantiles of some residuals, taken as conformal prediction does. Where few lie beyond one, it
 * leans on Student's t, which is what normal residuals of an unknown scale would give. With `robust`, outliers count for less.
 */
export function fitResidualQuantiles(given: Float64Array, robust = true): ResidualQuantiles {
  const { length } = given;
  const most = TUNING.winsorizing * quantileIn(given.map(Math.abs).sort(), robust ? 0.9 : 0.99) || Infinity;
  const residuals = given.map((residual) => Math.max(-most, Math.min(most, residual)));
  const sorted = residuals.toSorted();
  const sizes = residuals.map(Math.abs).sort();
  const quantile = (values: Float64Array, p: number): number =>
    quantileIn(values, Math.max(0, Math.min(1, (p * (length + 1) - 1) / (length - 1 || 1))));
  const bulk = winsorized(residuals);
  // Four residuals of the model's own size count with the others, for the sake of very few rows.
  const scale = Math.sqrt((dot(bulk, bulk) + 4) / (length + 4));
  const weightOfData = (score: number, priorCount: number): number => {
    const beyond = length * normalCdf(-Math.abs(score));
    return beyond / (beyond + priorCount);
  };
  const inner = KNOTS.slice(1, -1).map((score) => {
    const p = normalCdf(Math.abs(score));
    const student = scale * invert((t) => studentCdf(t, Math.max(3, length)), p, Math.abs(score), 1);
    const size = student + weightOfData(score, TUNING.priorCount.size) * (quantile(sizes, 2 * p - 1) - student);
    const symmetric = Math.sign(score) * size;
    return symmetric + weightOfData(score, TUNING.priorCount.skew) * (quantile(sorted, normalCdf(score)) - symmetric);
  });
  const middle = inner.length >> 1;
  const least = (k: number): number => TUNING.leastSlope * scale * (KNOTS[k + 2] - KNOTS[k + 1]);
  for (let k = middle; k < inner.length - 1; k++) inner[k + 1] = Math.max(inner[k + 1], inner[k] + least(k));
  for (let k = middle - 1; k >= 0; k--) inner[k] = Math.min(inner[k], inner[k + 1] - least(k));
  const slope = (inner.at(-1)! - inner[0]) / (KNOTS.at(-2)! - KNOTS[1]);
  return [
    -outermost(residuals.map((residual) => -residual), -inner[0], slope),
    ...inner,
    outermost(residuals, inner.at(-1)!, slope),
  ];
}
