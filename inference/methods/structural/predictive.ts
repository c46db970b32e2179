/** The posterior predictive distribution of a series, in the data's units. */

import type { Loops } from "../../../lib/backend/lockstep.ts";
import { censored, zeroInflated } from "../../../lib/statistics/censored.ts";
import { rounded } from "../../../lib/statistics/forms.ts";
import { type Moments, normals, type Predictive } from "../../../lib/statistics/predictive.ts";
import { type WarpedNormal, warpedNormals } from "../../../lib/statistics/warped_normals.ts";
import type { Rows } from "./history.ts";
import { intermittentDemand } from "./intermittent.ts";
import { modelledRows, type SeriesModel } from "./model.ts";
import { naiveMoments } from "./naive.ts";
import { deviationAt, type Posterior, posteriorAt } from "./posterior.ts";
import { endsOf, type Range, rangeOf, type Support, transformAt } from "./support.ts";
import { TUNING } from "./tuning.ts";
import { zeroProbabilities } from "./zeros.ts";

/** What a model predicts at some rows. */
export interface Prediction {
  readonly model: SeriesModel;
  readonly rows: Rows;
  /** Left out if the model has no process. */
  readonly posterior?: Posterior;
  /** The probability that each row is a structural or an inflated zero, and its distribution otherwise. */
  readonly zero: Float64Array;
  readonly otherwise: Predictive;
  /** The two together. */
  readonly observation: Predictive;
}

/** Variances of whole numbers. */
const NARROW = { least: 0.02, most: 1 };

/** The members at one row, each with and without a level shift by then. */
function partsAt(posterior: Posterior, row: number, hasNoise: boolean): WarpedNormal[] {
  const { members, supports, lead, shiftRate, shiftSize, breakDeviation } = posterior;
  const expectedShifts = shiftRate * lead[row];
  const shifted = -Math.expm1(-expectedShifts);
  const parts: WarpedNormal[] = [];
  for (const member of members) {
    const { power } = member;
    const mean = member.mean[row];
    const warp = transformAt(supports[row], power, mean);
    const slope = Math.max(0, 1 + power * mean);
    const deviation = Math.sqrt(
      deviationAt(posterior, member, row, hasNoise) ** 2 + (slope * breakDeviation[row]) ** 2,
    );
    parts.push({ weight: (1 - shifted) / members.length, mean, deviation, warp });
    if (shifted === 0) continue;
    const shift = shiftSize * slope * Math.sqrt(expectedShifts / shifted);
    parts.push({ weight: shifted / members.length, mean, deviation: Math.hypot(deviation, shift), warp });
  }
  return parts;
}

/** The ends of the process, in the data's units. That of an intermittent series gives only moments, and has no floor. */
export function processEnds(support: Support): [low: number, high: number] {
  return endsOf(support.intermittent ? { ...support, bounded: false } : support);
}

function mixtureOf(posterior: Posterior, hasNoise: boolean): Predictive {
  const ends = processEnds(posterior.process.support);
  return warpedNormals(posterior.lead.length, (row) => partsAt(posterior, row, hasNoise), ...ends);
}

function within(range: Range, inner: Predictive): Predictive {
  const inside = range.bounded || range.ceiling !== undefined ? censored(inner, ...endsOf(range)) : inner;
  // Rounding moves the moments only of a narrow distribution. One that is narrower still would be left with no variance.
  const isNarrow = inner.variance.every((each) => each > NARROW.least) &&
    inner.variance.some((each) => each < NARROW.most);
  return range.whole ? rounded(inside, -Infinity, isNarrow ? undefined : inside) : inside;
}

function processPredictive(posterior: Posterior): Predictive {
  const { support } = posterior.process;
  const mixture = mixtureOf(posterior, true);
  if (!support.intermittent) return within(support, mixture);
  const demand = intermittentDemand(support, mixture, posterior.observed.values, posterior.passes[0].past);
  return support.ceiling === undefined ? demand : censored(demand, -Infinity, support.ceiling);
}

/** The moments of a model with no process. A constant series has no variance but `least`. */
export function fallbackMoments(model: SeriesModel, rows: Rows, least: number): Moments {
  const { mean, variance } = naiveMoments(modelledRows(model), rows, 1, TUNING.calibration.naiveWidening);
  return { mean, variance: variance.map((value) => Math.max(least, value)) };
}

function fallbackPredictive(model: SeriesModel, rows: Rows, leastVariance: number): Predictive {
  const { mean, variance } = fallbackMoments(model, rows, leastVariance);
  return within(rangeOf(model.y.data!, model), normals(mean, variance));
}

/** The prediction at `rows`. A constant series gets `leastVariance`. */
export async function predictSeries(
  loops: Loops,
  model: SeriesModel,
  rows: Rows,
  leastVariance = 0,
): Promise<Prediction> {
  const posterior = model.process && await posteriorAt(loops, model, rows);
  const otherwise = posterior ? processPredictive(posterior) : fallbackPredictive(model, rows, leastVariance);
  if (!otherwise.mean.every((mean, row) => Number.isFinite(mean + otherwise.variance[row]))) {
    throw new RangeError(
      "The forecast grows past what a number can hold: use a shorter horizon, or rescale the values",
    );
  }
  const zero = zeroProbabilities(model.zeros, model.calendar, rows);
  return { model, rows, posterior, zero, otherwise, observation: zeroInflated(otherwise, zero) };
}

/** The moments of the function: the series without its noise, times the probability that it is not one of the zeros. */
export function functionMoments({ posterior, zero, otherwise }: Prediction): Moments {
  const { mean, variance } = posterior ? mixtureOf(posterior, false) : otherwise;
  return {
    mean: zero.map((p, row) => (1 - p) * mean[row]),
    variance: zero.map((p, row) => (1 - p) ** 2 * variance[row]),
  };
}
