/** The distribution of each future value, in the data's units. */

import { matchedQuantile } from "../../lib/statistics/amounts.ts";
import { invert, normalCdf } from "../../lib/statistics/distributions.ts";
import { hermite } from "../../lib/statistics/quadrature.ts";
import type { SeriesModel } from "./model.ts";
import type { Outlook } from "./outlook.ts";
import { amountOf, processOf, type Support, valueOf, type Warp, warpAbout } from "./support.ts";

export interface Marginal {
  readonly mean: number;
  readonly sd: number;
  quantile(p: number): number;
}

/** One normal of the mixture at one row. */
interface Part extends Warp {
  readonly weight: number;
  readonly mean: number;
  readonly deviation: number;
}

const NODES = 8;
/** Of a quantile's level. */
const ACCURACY = 1e-4;
/** The standard deviation of a logistic variable, whose quantiles are where the search starts. */
const LOGISTIC = Math.PI / Math.sqrt(3);

/** The members at row h, each with and without a shift of the level by then. */
function partsAt(support: Support, { members, shiftRate, shiftSize, lead }: Outlook, h: number): Part[] {
  const expected = shiftRate * lead[h];
  const chance = -Math.expm1(-expected);
  return members.flatMap(({ bend, mean, deviation }) => {
    const { knee } = warpAbout(support, bend, mean[h]);
    const steady = { weight: (1 - chance) / members.length, bend, knee, mean: mean[h], deviation: deviation[h] };
    if (chance === 0) return [steady];
    const widened = Math.hypot(deviation[h], shiftSize * Math.sqrt(expected / chance));
    return [steady, { ...steady, weight: chance / members.length, deviation: widened }];
  });
}

/** The mixture of `parts`, taken back through the power. Below the least value, it piles up on that. */
function mixed(support: Support, parts: readonly Part[], least: number): Marginal {
  const { nodes, weights } = hermite(NODES);
  const amount = (part: Part, z: number): number =>
    Math.max(least, amountOf(support, part, part.mean + z * part.deviation));
  const centre = amount(parts[0], 0);
  let first = 0;
  let second = 0;
  for (const part of parts) {
    for (let i = 0; i < NODES; i++) {
      const departure = (amount(part, nodes[i]) - centre) / support.scale;
      first += part.weight * weights[i] * departure;
      second += part.weight * weights[i] * departure ** 2;
    }
  }
  const sd = support.scale * Math.sqrt(Math.max(0, second - first ** 2));
  const cdf = (y: number): number => {
    if (y < least) return 0;
    const value = valueOf(support, y);
    let total = 0;
    for (const part of parts) {
      total += part.weight * normalCdf((processOf(support, part, value) - part.mean) / part.deviation);
    }
    return total;
  };
  const mean = centre + support.scale * first;
  return {
    mean,
    sd,
    quantile(p) {
      const guess = Math.max(least, mean + sd * Math.log(p / (1 - p)) / LOGISTIC);
      if (guess - sd < least && cdf(least) >= p) return least;
      const found = Math.max(least, invert(cdf, p, guess, sd / 2, false, ACCURACY));
      return support.whole ? Math.round(found) : found;
    },
  };
}

/** A sparse series is expected to be at least this share of its mean so far. */
const LEAST_SHARE = 0.01;

/** How the variance of a sparse series follows its mean, as a factor: a line through the past squared errors. */
function varianceLine({ support }: SeriesModel, { groups: [{ past }] }: Outlook): (mean: number) => number {
  const [rows, count] = past.mean.shape;
  const later = (of: (at: number) => number): Float64Array =>
    new Float64Array(rows - 1).map((_, i) => of((i + 1) * count));
  const average = (values: Float64Array): number => values.reduce((a, b) => a + b) / values.length;
  const means = later((at) => Math.max(0, support.offset + support.scale * past.mean.data![at]));
  const squares = later((at) => past.error.data![at] ** 2 / past.variance.data![at]);
  const usual = average(means);
  const covariance = average(means.map((mean, i) => (mean / usual - 1) * squares[i])) / average(squares);
  const slope = Math.max(0, Math.min(1, covariance / average(means.map((mean) => (mean / usual - 1) ** 2)) || 0));
  return (mean) => 1 - slope + slope * (mean / usual || 1);
}

/** For each future row. */
export function marginalsOf(model: SeriesModel, outlook: Outlook): Marginal[] {
  const { support, history } = model;
  const least = support.bounded && !support.sparse ? 0 : -Infinity;
  const marginals = Array.from(outlook.lead, (_, h) => mixed(support, partsAt(support, outlook, h), least));
  if (!support.sparse) return marginals;
  const factor = varianceLine(model, outlook);
  const usual = support.offset + support.scale * history.values.reduce((a, b) => a + b) / history.values.length;
  return marginals.map((normal) => {
    const mean = Math.max(normal.mean, LEAST_SHARE * usual);
    const variance = normal.sd ** 2 * factor(mean);
    return { mean, sd: Math.sqrt(variance), quantile: (p) => matchedQuantile(p, mean, variance, support.whole) };
  });
}
