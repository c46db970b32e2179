/** The shape of errors, as a rising broken line from a standard normal variable to an error in units of its scale. */

import { dot } from "../../../lib/optimize/vectors.ts";
import { invert, normalCdf, studentCdf } from "../../../lib/statistics/distributions.ts";
import { quantileIn, winsorized } from "../../../lib/statistics/robust.ts";

/** The normal scores of the line's corners. It goes on straight beyond the outermost. */
const CORNERS = [-3.5, -2.4, -1.96, -1.3, -0.6, 0, 0.6, 1.3, 1.96, 2.4, 3.5];

/** The error at each corner. */
export type Shape = readonly number[];

export const NORMAL_SHAPE: Shape = CORNERS;

/** A quantile is believed as far as the rows beyond it outnumber these: in its size, and in how its two sides differ. */
const DOUBT = { size: 3, skew: 12 };

/** The piece of the line that `value` falls on, among the rising `corners`. */
function pieceOf(corners: Shape, value: number): number {
  let piece = 0;
  while (piece < corners.length - 2 && value > corners[piece + 1]) piece++;
  return piece;
}

function along(from: Shape, to: Shape, value: number): number {
  const k = pieceOf(from, value);
  return to[k] + (value - from[k]) * (to[k + 1] - to[k]) / (from[k + 1] - from[k]);
}

/** The error at a normal score. */
export function errorAt(shape: Shape, score: number): number {
  return along(CORNERS, shape, score);
}

/** The normal score of an error. */
export function scoreOf(shape: Shape, error: number): number {
  return along(shape, CORNERS, error);
}

/** The log density of an error. */
export function logDensityOf(shape: Shape, error: number): number {
  const k = pieceOf(shape, error);
  const slope = (shape[k + 1] - shape[k]) / (CORNERS[k + 1] - CORNERS[k]);
  return -0.5 * (scoreOf(shape, error) ** 2 + Math.log(2 * Math.PI)) - Math.log(slope);
}

/** The line rises by at least this share of a normal one, even through tied errors. */
const LEAST_SLOPE = 0.05;

/** An error counts as at most so many usual ones beyond the last corner, or one mistyped target would move every mean. */
const WILDEST = 8;
/** Nor does any count as more than so many times the size that nine in ten stay below. */
const FARTHEST = 12;

/** The outermost corner of one side, such that the errors beyond the `last` but one have the mean that they do have. */
function outermost(outward: Float64Array, last: number, usualSlope: number): number {
  const [inner, outer] = CORNERS.slice(-2);
  const tail = normalCdf(-inner);
  const meanExcess = Math.exp(-inner * inner / 2) / Math.sqrt(2 * Math.PI) / tail - inner;
  const beyond = outward.filter((error) => error > last);
  const seen = beyond.reduce((total, error) => total + Math.min(error - last, WILDEST * usualSlope) / meanExcess, 0);
  return last + (outer - inner) * (seen + usualSlope) / (beyond.length + 1);
}

/**
 * The shape of some `errors`. Their quantiles are taken as conformal prediction does. Where few lie beyond one, it
 * leans on Student's t, which is what normal errors of an unknown scale would give. With `tamed`, wild errors count for less.
 */
export function shapeOf(given: Float64Array, tamed = true): Shape {
  const { length } = given;
  const most = FARTHEST * quantileIn(given.map(Math.abs).sort(), tamed ? 0.9 : 0.99) || Infinity;
  const errors = given.map((error) => Math.max(-most, Math.min(most, error)));
  const sorted = errors.toSorted();
  const sizes = errors.map(Math.abs).sort();
  const quantile = (values: Float64Array, p: number): number =>
    quantileIn(values, Math.max(0, Math.min(1, (p * (length + 1) - 1) / (length - 1 || 1))));
  const bulk = winsorized(errors);
  // Four errors of the model's own size count with the others, for the sake of very few rows.
  const scale = Math.sqrt((dot(bulk, bulk) + 4) / (length + 4));
  const believed = (score: number, doubt: number): number => {
    const beyond = length * normalCdf(-Math.abs(score));
    return beyond / (beyond + doubt);
  };
  const inner = CORNERS.slice(1, -1).map((score) => {
    const p = normalCdf(Math.abs(score));
    const usual = scale * invert((t) => studentCdf(t, Math.max(3, length)), p, Math.abs(score), 1);
    const size = usual + believed(score, DOUBT.size) * (quantile(sizes, 2 * p - 1) - usual);
    const even = Math.sign(score) * size;
    return even + believed(score, DOUBT.skew) * (quantile(sorted, normalCdf(score)) - even);
  });
  const middle = inner.length >> 1;
  const least = (k: number): number => LEAST_SLOPE * scale * (CORNERS[k + 2] - CORNERS[k + 1]);
  for (let k = middle; k < inner.length - 1; k++) inner[k + 1] = Math.max(inner[k + 1], inner[k] + least(k));
  for (let k = middle - 1; k >= 0; k--) inner[k] = Math.min(inner[k], inner[k + 1] - least(k));
  const slope = (inner.at(-1)! - inner[0]) / (CORNERS.at(-2)! - CORNERS[1]);
  return [
    -outermost(errors.map((error) => -error), -inner[0], slope),
    ...inner,
    outermost(errors, inner.at(-1)!, slope),
  ];
}
