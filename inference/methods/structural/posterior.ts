/** The posterior of the process at some rows: a mixture of normals over the hyperparameters and the scale. */

import type { Loops } from "../../../lib/backend/lockstep.ts";
import { groupBy } from "../../../lib/group.ts";
import { tabulated } from "../../../lib/optimize/vectors.ts";
import { isAscending } from "../../../lib/sort.ts";
import { normalQuantile } from "../../../lib/statistics/distributions.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import type { Estimate } from "../exact/state_space/kalman.ts";
import { LEAST_SCALE } from "./evidence.ts";
import { effectsAt } from "./fixed_effects.ts";
import { durationOf, GOLDEN, type History, type Rows, rowsAt } from "./history.ts";
import { systemAt } from "./kernel.ts";
import { modelledRows, type Process, type SeriesModel, workingRows } from "./model.ts";
import { regressorsAt } from "./regressors.ts";
import { type Support, withEffect } from "./support.ts";
import { filtered, type Marginals, type OneStepAhead, predicted, smoothed, type System } from "./system.ts";
import { type Anomalies, mergedTrack, observedRows, type Track, trackOf } from "./track.ts";
import { breakAt } from "./trend_break.ts";
import { TUNING } from "./tuning.ts";

/** What the posterior at some rows needs, as far as it is known without the filter. */
export interface Query {
  readonly process: Process;
  /** The working rows, less the outliers. The kernel's time starts at `origin`. */
  readonly observed: History;
  readonly origin: number;
  /** The rows that are asked for, with regressors for features. */
  readonly rows: Rows;
  /** The steps from the last modelled row to each, or 0 for one that is not after it. */
  readonly lead: Float64Array;
  /** What the function's standard deviation is multiplied by at each, and what the noise's variance is. */
  readonly widening: Float64Array;
  readonly noiseFactor: Float64Array;
  /** The way back to the data's units at each, with the fixed effects put back. */
  readonly supports: readonly Support[];
  /** What the scale is multiplied by, in each member of the mixture. They take the hyperparameters' draws in turn. */
  readonly multipliers: Float64Array;
  /** The rate of level shifts for each step, and their root mean square in working values. */
  readonly shiftRate: number;
  readonly shiftSize: number;
  /** The standard deviation, in working values, of what a break of the trend adds at each row. Its mean is in `supports`. */
  readonly breakDeviation: Float64Array;
}

/** One member of the mixture. */
export interface Member {
  /** Which draw of the hyperparameters it has. */
  readonly sweep: number;
  readonly chain: number;
  readonly power: number;
  /** What the kernel's standard deviations are multiplied by. */
  readonly scale: number;
  /** At each row, before that: the mean, the variance with noise, and the noise's. */
  readonly mean: Float64Array;
  readonly variance: Float64Array;
  readonly noise: number;
}

export interface Posterior extends Query {
  /** The filter's pass over the observed rows, for each sweep. */
  readonly passes: readonly { readonly system: System; readonly state: Estimate; readonly past: OneStepAhead }[];
  /** The rows' track, if they follow the observed ones in order. */
  readonly future?: Track;
  readonly members: readonly Member[];
}

/** The smoother keeps a gain for each row, so a pass takes only as many new rows as observed ones, or this many. */
const LEAST_CHUNK = 2048;

/** A member's standard deviation at one row, on the scale of the process. */
export function deviationAt({ widening, noiseFactor }: Query, member: Member, row: number, hasNoise: boolean): number {
  const { scale, variance, noise } = member;
  const ofNoise = hasNoise ? noiseFactor[row] * noise : 0;
  return scale * Math.sqrt(widening[row] ** 2 * Math.max(0, variance[row] - noise) + ofNoise);
}

/** The rows of one sweep, as points. */
export function pointsOf({ data, shape: [chains, size] }: Tensor): Float64Array[] {
  return Array.from({ length: chains }, (_, chain) => data!.subarray(chain * size, (chain + 1) * size));
}

/**
 * The weight of each row's squared standardised error in the kernel's scale. The latest count more. The first counts
 * for nothing, and so does one at a bound.
 */
export function scaleWeights({ time }: History, { censored = [] }: Anomalies): Float64Array {
  const { recentWeight, recentRows, recentShare } = TUNING.calibration;
  const rows = time.length;
  const decay = 1 - 1 / Math.max(recentRows, recentShare * (rows - 1));
  const total = (1 - decay ** (rows - 1)) / (1 - decay);
  const sites = new Set(censored.map((site) => site.time));
  const weights = tabulated(rows, (row) => {
    if (row === 0 || sites.has(time[row])) return 0;
    return (1 - recentWeight) / (rows - 1) + recentWeight * decay ** (rows - 1 - row) / total;
  });
  const kept = weights.reduce((a, b) => a + b);
  return sites.size > 0 && kept > 0 ? weights.map((weight) => weight / kept) : weights;
}

const strata = new Map<number, Float64Array>();

/** A stratified sample of `count` standard normal values, in a scattered order. */
function stratifiedNormals(count: number): Float64Array {
  if (!strata.has(count)) {
    const order = [...new Array(count).keys()].sort((a, b) => (a * GOLDEN) % 1 - (b * GOLDEN) % 1);
    strata.set(count, Float64Array.from(order, (stratum) => normalQuantile((stratum + 0.5) / count)));
  }
  return strata.get(count)!;
}

/** The query of `rows`, for a model that has a process. */
export function queryOf(model: SeriesModel, rows: Rows): Query {
  const { calendar } = model;
  const process = model.process!;
  const { support, regressors, effects, anomalies, sweeps } = process;
  const { leastMembers, scaleMedian, scaleDeviation, optimism } = TUNING.calibration;
  const ageing = TUNING.calibration[process.structure.long ? "longAgeing" : "ageing"];
  const history = workingRows(modelledRows(model), model.calendar, process);
  const count = history.time.length;
  const lead = rows.time.map((time) => Math.max(0, time - history.time[count - 1]));
  const draws = sweeps.length * sweeps[0].shape[0];
  const deviation = Math.sqrt(scaleDeviation ** 2 + 0.5 / count);
  const effectVariances = effectsAt(effects, calendar, rows, "variances");
  const breaks = Array.from(lead, (steps) => breakAt(process.trendBreak, steps));
  const sizes = anomalies.shifts.map(({ size }) => size);
  return {
    process,
    observed: observedRows(history, anomalies),
    origin: history.time[0],
    rows: { ...rows, features: regressorsAt(regressors, rows.features) },
    lead,
    widening: lead.map((steps, row) =>
      (1 + ageing * Math.log1p(steps * calendar.monthsPerStep / 12)) * Math.sqrt(1 + effectVariances[row])
    ),
    noiseFactor: effectVariances.map((variance) => 1 + variance),
    supports: Array.from(
      effectsAt(effects, calendar, rows),
      (effect, row) => withEffect(support, effect + breaks[row][0]),
    ),
    breakDeviation: lead.map((_, row) => breaks[row][1]),
    multipliers: stratifiedNormals(draws * Math.ceil(leastMembers / draws))
      .map((normal) => Math.exp(deviation * normal) * (scaleMedian + optimism / count)),
    shiftRate: sizes.length / durationOf(history),
    shiftSize: Math.hypot(...sizes) / Math.sqrt(sizes.length || 1),
  };
}

/**
 * The kernel holds only after its origin, so an earlier time has that moved back: by a power of 4, so that few passes
 * serve all such times, and each gets the same answer in any company.
 */
export function originFor({ origin }: Query, time: number): number {
  return time >= origin ? origin : origin - 4 ** Math.max(0, Math.ceil(Math.log2(origin - time) / 2));
}

/** The marginals at the query's rows, wherever they fall. `terms` gives the terms that each row is the sum of. */
export async function smoothedAt(
  loops: Loops,
  query: Query,
  system: System,
  terms?: (row: number) => ArrayLike<number>,
): Promise<Marginals> {
  const { observed, rows, process } = query;
  const [settings, size] = system.start.shape;
  const [mean, variance] = [0, 0].map(() =>
    constant(new Float64Array(rows.time.length * settings), [rows.time.length, settings])
  );
  const originOf = (row: number): number => originFor(query, rows.time[row]);
  const chunk = Math.max(LEAST_CHUNK, observed.time.length);
  for (const some of groupBy(rows.time.keys(), (row) => `${originOf(row)} ${Math.floor(row / chunk)}`).values()) {
    const origin = originOf(some[0]);
    const { track, places } = mergedTrack(observed, rowsAt(rows, some), process.anomalies, origin);
    const [length] = track.time.shape;
    const marks = terms && constant(new Float64Array(length * size).fill(1), [length, 1, size]);
    if (marks) some.forEach((row, i) => marks.data!.set(terms(row), places[i] * size));
    const all = await smoothed(loops, system, { ...track, terms: marks });
    some.forEach((row, i) => {
      const [from, to] = [places[i] * settings, (places[i] + 1) * settings];
      mean.data!.set(all.mean.data!.subarray(from, to), row * settings);
      variance.data!.set(all.variance.data!.subarray(from, to), row * settings);
    });
  }
  return { mean, variance };
}

/** The posterior at `rows`. Future rows in order need only the filter, and any others the smoother too. */
export async function posteriorAt(loops: Loops, model: SeriesModel, given: Rows): Promise<Posterior> {
  const query = queryOf(model, given);
  const { process: { structure, anomalies, sweeps }, observed, origin, rows } = query;
  const last = observed.time.at(-1)!;
  const track = trackOf(observed, anomalies, origin);
  const isFuture = !rows.index && rows.time[0] >= last && isAscending(rows.time);
  const future = isFuture ? trackOf(rows, anomalies, origin, last) : undefined;
  const passes = await Promise.all(sweeps.map(async (sweep) => {
    const system = systemAt(structure, pointsOf(sweep));
    const [state, past] = await filtered(loops, system, track);
    const marginals = await (future ? predicted(loops, system, future, state) : smoothedAt(loops, query, system));
    return { system, state, past, marginals };
  }));

  const weights = scaleWeights(observed, anomalies);
  const draws = passes.flatMap(({ system, past: { error, variance }, marginals }, sweep) =>
    Array.from(system.power.data!, (power, chain): Member => {
      const at = (row: number): number => row * system.power.shape[0] + chain;
      const squares = weights.reduce(
        (sum, weight, row) => sum + weight * error.data![at(row)] ** 2 / variance.data![at(row)],
        0,
      );
      return {
        sweep,
        chain,
        power,
        scale: Math.sqrt(Math.max(LEAST_SCALE, squares)),
        mean: columnValues(marginals.mean, chain),
        variance: columnValues(marginals.variance, chain),
        noise: system.noise.data![chain],
      };
    })
  );
  const members = Array.from(query.multipliers, (multiplier, i) => {
    const draw = draws[i % draws.length];
    return { ...draw, scale: draw.scale * multiplier };
  });
  return { ...query, passes, future, members };
}
