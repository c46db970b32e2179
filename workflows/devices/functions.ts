/** The elementary and special functions over wide ranges, where a driver's fast math shows, with the host's values. */

import { brief } from "../../lib/display.ts";
import { tabulated } from "../../lib/optimize/vectors.ts";
import * as host from "../../lib/statistics/distributions.ts";
import { cos, exp, log, mul, sin } from "../../lib/tensor/elementwise.ts";
import { grad } from "../../lib/tensor/grad.ts";
import { logSumExp, sum } from "../../lib/tensor/reduce.ts";
import * as special from "../../lib/tensor/special.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { concat, expandDims } from "../../lib/tensor/views.ts";

/** A test. Each error is relative to its own of the `scales`, or without them to the largest expected value. */
export type Case = readonly [name: string, result: Tensor, expected: ArrayLike<number>, scales?: ArrayLike<number>];

interface Tested {
  readonly f: (x: Tensor) => Tensor;
  readonly range: readonly [low: number, high: number];
  readonly value: (x: number) => number;
  readonly slope: (x: number) => number;
  /** Whether only its absolute error is small near its zeros. */
  readonly absolute?: boolean;
}

/** Smaller numbers are near float32's underflow. */
const TINY = 1e-30;
/** A slope's error counts as absolute below this. */
const LEAST_SLOPE = 1e-2;
const POINTS_A_DECADE = 16;

const sigmoid = (x: number): number => 1 / (1 + Math.exp(-x));
const softplus = (x: number): number => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)));
const normalDensity = (x: number): number => Math.exp(-x * x / 2) / Math.sqrt(2 * Math.PI);

/** By the recurrence, and then the asymptotic series. */
function digamma(x: number): number {
  if (x < 20) return digamma(x + 1) - 1 / x;
  const s = 1 / (x * x);
  return Math.log(x) - 0.5 / x - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s / 240)));
}

/** Φ(x) / φ(x). Far in the lower tail both underflow, and it comes from the asymptotic series. */
function millsRatio(x: number): number {
  if (x > -30) return host.normalCdf(x) / normalDensity(x);
  const s = 1 / (x * x);
  return -(1 - s * (1 - s * (3 - s * (15 - s * (105 - s * 945))))) / x;
}

function logNormalCdf(x: number): number {
  if (x > 0) return Math.log1p(-host.normalCdf(-x));
  return Math.log(millsRatio(x)) - (x * x + Math.log(2 * Math.PI)) / 2;
}

const FUNCTIONS: Readonly<Record<string, Tested>> = {
  exp: { f: exp, range: [-80, 80], value: Math.exp, slope: Math.exp },
  log: { f: log, range: [TINY, 1e30], value: Math.log, slope: (x) => 1 / x, absolute: true },
  sin: { f: sin, range: [-5e4, 5e4], value: Math.sin, slope: Math.cos, absolute: true },
  cos: { f: cos, range: [-5e4, 5e4], value: Math.cos, slope: (x) => -Math.sin(x), absolute: true },
  pow: { f: (x) => special.pow(x, 1.5), range: [1e-18, 1e18], value: (x) => x ** 1.5, slope: (x) => 1.5 * x ** 0.5 },
  log1p: { f: special.log1p, range: [-0.999, 1e30], value: Math.log1p, slope: (x) => 1 / (1 + x) },
  expm1: { f: special.expm1, range: [-80, 80], value: Math.expm1, slope: Math.exp },
  sigmoid: { f: special.sigmoid, range: [-1e30, 1e30], value: sigmoid, slope: (x) => sigmoid(x) * sigmoid(-x) },
  softplus: { f: special.softplus, range: [-1e30, 1e30], value: softplus, slope: sigmoid },
  tanh: { f: special.tanh, range: [-1e30, 1e30], value: Math.tanh, slope: (x) => Math.cosh(x) ** -2 },
  atan: { f: special.atan, range: [-1e18, 1e18], value: Math.atan, slope: (x) => 1 / (1 + x * x) },
  logGamma: { f: special.logGamma, range: [TINY, 1e30], value: host.logGamma, slope: digamma, absolute: true },
  normalCdf: { f: special.normalCdf, range: [-1e18, 1e18], value: host.normalCdf, slope: normalDensity },
  logNormalCdf: { f: special.logNormalCdf, range: [-1e18, 1e18], value: logNormalCdf, slope: (x) => 1 / millsRatio(x) },
  logSumExp: {
    f: (x) => logSumExp(mul(expandDims(x, 1), constant(Float64Array.of(1, 2), [2])), 1),
    range: [-1e30, 1e30],
    value: (x) => x + softplus(x),
    slope: (x) => 1 + sigmoid(x),
    absolute: true,
  },
};

/** Numbers of both signs within a range, evenly spread in their logarithms. Float32 holds them exactly. */
function pointsIn([low, high]: Tested["range"]): Float64Array {
  const decades = -2 * Math.log10(TINY);
  const magnitudes = tabulated(decades * POINTS_A_DECADE, (i) => TINY * 10 ** (i / POINTS_A_DECADE));
  const all = [...magnitudes, ...magnitudes.map((x) => -x), 0, low, high].map(Math.fround);
  return Float64Array.from(all.filter((x) => x >= Math.fround(low) && x <= Math.fround(high)));
}

/** A case for each function, of its values and then its slopes. */
export function functionCases(): Case[] {
  return Object.entries(FUNCTIONS).map(([name, { f, range, value, slope, absolute }]) => {
    const points = pointsIn(range);
    const x = constant(points, [points.length]);
    const result = concat([f(x), grad((at: Tensor) => sum(f(at)))(x)]);
    const [values, slopes] = [value, slope].map((own) => points.map((at) => own(at)));
    const scales = [
      ...values.map((own) => Math.max(Math.abs(own), absolute ? 1 : TINY)),
      ...slopes.map((own) => Math.max(Math.abs(own), absolute ? 1 : LEAST_SLOPE)),
    ];
    const [low, high] = range.map((end) => brief(end));
    return [`${name}, from ${low} to ${high}`, result, [...values, ...slopes], scales];
  });
}
