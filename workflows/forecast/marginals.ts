/** The distribution of each future value, in the data's units. */

import { invert, normalCdf } from "../../lib/statistics/distributions.ts";
import { hermite } from "../../lib/statistics/quadrature.ts";
import type { Outlook } from "./outlook.ts";
import { amountOf, processOf, type Support, valueOf, type Warp, warpAbout } from "./support.ts";

export interface Marginal {
  readonly mean: number;
  readonly sd: number;
  quantile(p: number): number;
}

/** The distribution that is 0 with this `chance`, and otherwise `rest`, which is never below 0. */
export function orZero(rest: Marginal, chance: number): Marginal {
  if (chance === 0) return rest;
  return {
    mean: (1 - chance) * rest.mean,
    sd: Math.sqrt(1 - chance) * Math.hypot(rest.sd, Math.sqrt(chance) * rest.mean),
    quantile: (p) => p <= chance ? 0 : rest.quantile((p - chance) / (1 - chance)),
  };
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
    const shift = shiftSize * Math.max(0, 1 + bend * mean[h]);
    const widened = Math.hypot(deviation[h], shift * Math.sqrt(expected / chance));
    return [steady, { ...steady, weight: chance / members.length, deviation: widened }];
  });
}

function mixtureCdf(support: Support, parts: readonly Part[], least: number): (y: number) => number {
  return (y) => {
    if (y < least) return 0;
    const value = valueOf(support, y);
    let total = 0;
    for (const part of parts) {
      total += part.weight * normalCdf((processOf(support, part, value) - part.mean) / part.deviation);
    }
    return total;
  };
}

/**
 * The mixture at row h, taken back through the power. Below the least value, it piles up on that. Its parts are made
 * afresh for each quantile, since those of a long horizon would take gigabytes.
 */
function mixed(support: Support, outlook: Outlook, h: number, least: number): Marginal {
  const { mean, sd } = momentsOf(support, partsAt(support, outlook, h), least);
  return {
    mean,
    sd,
    quantile(p) {
      const cdf = mixtureCdf(support, partsAt(support, outlook, h), least);
      const guess = Math.max(least, mean + sd * Math.log(p / (1 - p)) / LOGISTIC);
      if (guess - sd < least && cdf(least) >= p) return least;
      const found = Math.max(least, invert(cdf, p, guess, sd / 2, false, ACCURACY));
      return support.whole ? Math.round(found) : found;
    },
  };
}

function momentsOf(support: Support, parts: readonly Part[], least: number): Pick<Marginal, "mean" | "sd"> {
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
  return { mean: centre + support.scale * first, sd: support.scale * Math.sqrt(Math.max(0, second - first ** 2)) };
}

/** For each future row. Those of a sparse series give only its moments. */
export function marginalsOf(outlook: Outlook): Marginal[] {
  return outlook.supports.map((support, h) =>
    mixed(support, outlook, h, support.bounded && !support.sparse ? 0 : -Infinity)
  );
}
