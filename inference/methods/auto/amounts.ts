/** From a posterior in warped units to the distribution of a target of numbers, calibrated on left-out rows. */

import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { dot } from "../../../lib/optimize/vectors.ts";
import { normalCdf, normalQuantile } from "../../../lib/statistics/distributions.ts";
import type { Moments } from "../../../lib/statistics/mixtures.ts";
import type { Predictive } from "../../../lib/statistics/predictive.ts";
import { hermite, type Rule } from "../../../lib/statistics/quadrature.ts";
import { median, quantileIn } from "../../../lib/statistics/robust.ts";
import { errorAt, logDensityOf, NORMAL_SHAPE, scoreOf, type Shape, shapeOf } from "./shape.ts";
import { logFactorsOf, type Said, type Spread, spreadOf } from "./spread.ts";
import { type Warp, type Warping, warpingOf } from "./warp.ts";

export interface Amounts {
  readonly warp: Warp;
  readonly spread?: Spread;
  readonly shape: Shape;
  /** How much of the errors' spread the mean allows for. A tail that a few rows have set can mislead it. */
  readonly smearing: number;
  /** The greatest variance that left-out rows speak for. Whatever a point has beyond it is taken as the posterior gives it. */
  readonly reach: number;
  /** The function is the target whose warp is the posterior's value plus this. It then has the observations' mean. */
  readonly shift: number;
}

/** Each row's warped target is `mean` + `scale` × an error, whose shape is normal but for a `share` of the calibrated one. */
interface Warped {
  readonly mean: Float64Array;
  readonly scale: Float64Array;
  readonly share: Float64Array;
}

/** Even steps of the normal score, which suit a broken line better than a Gauss rule does. */
const GRID: Rule = (() => {
  const nodes = Float64Array.from({ length: 41 }, (_, i) => (i - 20) / 4);
  const densities = nodes.map((score) => Math.exp(-score * score / 2));
  const total = densities.reduce((a, b) => a + b);
  return { nodes, weights: densities.map((density) => density / total) };
})();

/**
 * The moments of the targets whose warps `warpedAt` gives. A regression's mean has allowed for the bounds already, so
 * the mean is taken before they are put on.
 */
function momentsOf(
  warp: Warp,
  rows: number,
  { weights }: Rule,
  warpedAt: (row: number, node: number) => number,
): Moments {
  const { backward, bounded } = warpingOf(warp);
  const mean = new Float64Array(rows);
  const variance = new Float64Array(rows);
  const values = new Float64Array(weights.length);
  for (let row = 0; row < rows; row++) {
    for (let node = 0; node < values.length; node++) values[node] = backward(warpedAt(row, node));
    mean[row] = bounded(dot(weights, values));
    for (let node = 0; node < values.length; node++) {
      variance[row] += weights[node] * (bounded(values[node]) - mean[row]) ** 2;
    }
  }
  return { mean, variance };
}

function predictiveOf(
  { warp, shape, smearing }: Pick<Amounts, "warp" | "shape" | "smearing">,
  { mean, scale, share }: Warped,
): Predictive {
  const { forward, backward, bounded, slope } = warpingOf(warp);
  const { floor = -Infinity, ceiling = Infinity } = warp;
  const shapeAt = (row: number): Shape =>
    share[row] === 1 ? shape : shape.map((own, k) => share[row] * own + (1 - share[row]) * NORMAL_SHAPE[k]);
  const errors = GRID.nodes.map((score) => errorAt(shape, score));
  const warpedAt = (row: number, node: number): number =>
    mean[row] + scale[row] * (share[row] * errors[node] + (1 - share[row]) * GRID.nodes[node]);
  const errorOf = (row: number, y: number): number => (forward(y) - mean[row]) / scale[row];
  const moments = momentsOf(warp, mean.length, GRID, warpedAt);
  // Under a bent warp, doubt would push the mean far out. So only the part that left-out rows speak for moves it.
  const withinAt = (row: number, node: number): number => mean[row] + scale[row] * Math.sqrt(share[row]) * errors[node];
  const { mean: smeared } = share.every((own) => own === 1) ? moments : momentsOf(warp, mean.length, GRID, withinAt);
  return {
    mean: smeared.map((own, row) => smearing * own + (1 - smearing) * bounded(backward(mean[row]))),
    variance: moments.variance,
    shape: "continuous",
    cdf(row, y) {
      if (y < floor) return 0;
      return y >= ceiling ? 1 : normalCdf(scoreOf(shapeAt(row), errorOf(row, y)));
    },
    quantile: (row, p) => bounded(backward(mean[row] + scale[row] * errorAt(shapeAt(row), normalQuantile(p)))),
    logDensity: (y) =>
      y.map((own, row) => logDensityOf(shapeAt(row), errorOf(row, own)) + Math.log(slope(own) / scale[row])),
  };
}

/** `said`, with means that lie beyond a bound moved onto it. */
function withinSupport<S extends Said>(warp: Warp, said: S): S {
  const { forward } = warpingOf(warp);
  const [least, most] = [warp.floor ?? -Infinity, warp.ceiling ?? Infinity].map(forward);
  return { ...said, mean: said.mean.map((own) => Math.max(least, Math.min(most, own))) };
}

/** The distribution of a new observation at each point. `doubt` is a variance that comes on top. */
export function observationsOf(amounts: Amounts, given: Said, doubt: Float64Array): Predictive {
  const said = withinSupport(amounts.warp, given);
  const logFactors = logFactorsOf(amounts.spread, said);
  const within = said.variance.map((own, row) => Math.min(own, amounts.reach) * Math.exp(2 * logFactors[row]));
  const total = said.variance.map((own, row) => within[row] + Math.max(0, own - amounts.reach) + doubt[row]);
  const share = within.map((own, row) => own / total[row]);
  return predictiveOf(amounts, { mean: said.mean, scale: total.map(Math.sqrt), share });
}

/** The moments of the function, from those of the posterior. */
export function functionOf(
  { warp, shift, reach }: Pick<Amounts, "warp" | "shift" | "reach">,
  { mean, variance }: Moments,
): Moments {
  const rule = hermite(12);
  const upTo = (most: number): Moments =>
    momentsOf(
      warp,
      mean.length,
      rule,
      (row, node) => mean[row] + shift + Math.sqrt(Math.min(most, variance[row])) * rule.nodes[node],
    );
  return { mean: upTo(reach).mean, variance: upTo(Infinity).variance };
}

/** The left-out rows. */
export interface Unseen extends Said {
  /** The variance without the noise. */
  readonly latent: Float64Array;
  /** Their warped targets. */
  readonly targets: Float64Array;
}

/** The prior's standard deviation of the smearing, around 1. */
const SMEARING_DEVIATION = 0.7;

/** The share of the way from the plain means to the `smeared` ones that the left-out rows bear out, by least squares. */
function smearingOf({ backward, bounded }: Warping, smeared: Float64Array, { mean, targets }: Unseen): number {
  const steps = smeared.map((own, row) => own - bounded(backward(mean[row])));
  const pulls = steps.map((step, row) => step * (backward(targets[row]) - smeared[row]));
  const slope = pulls.reduce((a, b) => a + b) / dot(steps, steps);
  const variance = dot(pulls, pulls) / dot(steps, steps) ** 2;
  return Math.max(0, Math.min(1, 1 + (slope / (1 + variance / SMEARING_DEVIATION ** 2) || 0)));
}

/** The calibration on left-out rows, and what it makes of each of them. Noise may follow so many `columns` of the points. */
export async function calibratedAmounts(
  warp: Warp,
  given: Unseen,
  columns: number,
  host: DeviceOptions,
): Promise<{ amounts: Amounts; observation: Predictive }> {
  const unseen = withinSupport(warp, given);
  const { mean, variance, latent, targets } = unseen;
  const errors = targets.map((target, row) => (target - mean[row]) / Math.sqrt(variance[row]));
  const { spread, logFactors } = await spreadOf(unseen, columns, errors, host);
  const shape = shapeOf(errors.map((error, row) => error * Math.exp(-logFactors[row])), warp.bends);
  const scale = variance.map((own, row) => Math.sqrt(own) * Math.exp(logFactors[row]));
  const warped = { mean, scale, share: mean.map(() => 1) };
  // Beside a pile of equal targets the warp is a line, and the regression's own mean is better than any tail's.
  const smearing = warp.bends
    ? smearingOf(warpingOf(warp), predictiveOf({ warp, shape, smearing: 1 }, warped).mean, unseen)
    : 0;
  const observation = predictiveOf({ warp, shape, smearing }, warped);
  const total = (values: Float64Array): number => values.reduce((a, b) => a + b);
  const reach = quantileIn(variance.toSorted(), 0.995);
  const wanted = total(observation.mean);
  const step = median(scale);
  const gapAt = (shift: number): number =>
    total(functionOf({ warp, shift, reach }, { mean, variance: latent }).mean) - wanted;
  const gap = gapAt(0);
  const shift = step * gap / (gap - gapAt(step)) || 0;

  return { amounts: { warp, spread, shape, smearing, reach, shift }, observation };
}
