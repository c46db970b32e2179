/** Draws of whole future paths, noise included, so that sums and extremes over the horizon can be read from them. */

import type { Loops } from "../../../lib/backend/lockstep.ts";
import { tabulated } from "../../../lib/optimize/vectors.ts";
import { normalsFrom, type Stream } from "../../../lib/random/host.ts";
import { normalFrom } from "../../../lib/random/key.ts";
import { ascendingOrder } from "../../../lib/sort.ts";
import { normalCdf } from "../../../lib/statistics/distributions.ts";
import { type Predictive, quantileAt } from "../../../lib/statistics/predictive.ts";
import { constant } from "../../../lib/tensor/tensor.ts";
import { naivePath } from "./naive.ts";
import { deviationAt, type Member, type Posterior, type Query } from "./posterior.ts";
import type { Prediction } from "./predictive.ts";
import { endsOf, transformAt } from "./support.ts";
import { simulated } from "./system.ts";

/** Each setting of the hyperparameters draws this many paths at a time. */
const AT_ONCE = 64;
/** Keeps a quantile's level off 0 and 1. */
const EDGE = 1e-9;

/** The standard normal innovations of the path with this number, one for each step. */
export type Normals = (path: number) => Float64Array;

/** For each of `chosen`, a path of the process less its mean, at unit scale. */
async function departuresOf(
  loops: Loops,
  { passes, future, lead: { length: steps } }: Posterior,
  chosen: readonly Member[],
  normalsOf: Normals,
): Promise<Float64Array[]> {
  const seen = constant(new Float64Array(steps).fill(1), [steps, 1]);
  const paths = new Array<Float64Array>(chosen.length);
  for (const [sweep, { system, state }] of passes.entries()) {
    const [chains] = system.power.shape;
    const waiting = Array.from(
      { length: chains },
      (_, chain) => [...chosen.keys()].filter((i) => chosen[i].sweep === sweep && chosen[i].chain === chain),
    );
    const width = Math.min(AT_ONCE, Math.max(...waiting.map(({ length }) => length)));
    while (waiting.some(({ length }) => length > 0)) {
      const turns = waiting.map((queue) => queue.splice(0, width));
      const placeOf = (h: number, chain: number, c: number): number => (h * chains + chain) * width + c;
      const normals = constant(new Float64Array(steps * chains * width), [steps, chains, width]);
      turns.forEach((turn, chain) =>
        turn.forEach((i, c) => normalsOf(i).forEach((normal, h) => normals.data![placeOf(h, chain, c)] = normal))
      );
      const { data } = await simulated(loops, system, { ...future!, seen, normals }, state);
      turns.forEach((turn, chain) =>
        turn.forEach((i, c) => paths[i] = tabulated(steps, (h) => data![placeOf(h, chain, c)]))
      );
    }
  }
  return paths;
}

/** How far a break of the trend and future shifts, which are a compound Poisson process, have moved the level by each row. */
export function shiftPath({ lead, shiftRate, shiftSize, breakDeviation }: Query, next: Stream): Float64Array {
  const normal = normalFrom(next);
  const path = breakDeviation.map((deviation) => normal * deviation);
  const wait = (): number => -Math.log(next()) / shiftRate;
  let due = wait();
  let level = 0;
  for (const row of ascendingOrder(lead)) {
    for (; due <= lead[row]; due += wait()) level += shiftSize * normalFrom(next);
    path[row] += level;
  }
  return path;
}

/** A path with these `marginals`, through a Gaussian copula. */
function throughCopula(marginals: Predictive, scores: Float64Array): Float64Array {
  return scores.map((score, h) =>
    quantileAt(marginals, h, Math.max(EDGE, Math.min(1 - EDGE, normalCdf(score))), score)
  );
}

async function processPaths(
  loops: Loops,
  prediction: Prediction,
  count: number,
  next: Stream,
  normalsOf: Normals,
): Promise<Float64Array[]> {
  const posterior = prediction.posterior!;
  const { members, supports, process: { support } } = posterior;
  const [low, high] = endsOf(support);
  const chosen = Array.from({ length: count }, () => members[Math.floor(next() * members.length)]);
  return (await departuresOf(loops, posterior, chosen, normalsOf)).map((departures, i) => {
    const { power, mean, variance } = chosen[i];
    const scores = departures.map((departure, h) => departure / Math.sqrt(variance[h]));
    if (support.intermittent) return throughCopula(prediction.otherwise, scores);
    const shifts = shiftPath(posterior, next);
    return scores.map((score, h) => {
      const departure = score * deviationAt(posterior, chosen[i], h, true);
      const z = mean[h] + departure + shifts[h] * Math.max(0, 1 + power * mean[h]);
      const y = transformAt(supports[h], power, mean[h]).inverse(z);
      const bounded = Math.max(low, Math.min(high, y));
      return support.whole ? Math.round(bounded) : bounded;
    });
  });
}

function fallbackPath(marginals: Predictive, next: Stream): Float64Array {
  const { mean, variance } = marginals;
  return throughCopula(
    marginals,
    naivePath(marginals, next).map((y, h) => (y - mean[h]) / Math.sqrt(variance[h]) || 0),
  );
}

/** `count` paths of a prediction whose rows follow the data's in time order. */
export async function pathsOf(
  loops: Loops,
  prediction: Prediction,
  count: number,
  next: Stream,
  normalsOf: Normals = () => normalsFrom(next, prediction.zero.length),
): Promise<Float64Array[]> {
  const { posterior, otherwise, zero } = prediction;
  const paths = posterior
    ? await processPaths(loops, prediction, count, next, normalsOf)
    : Array.from({ length: count }, () => fallbackPath(otherwise, next));
  return zero.some((p) => p > 0) ? paths.map((path) => path.map((y, h) => next() < zero[h] ? 0 : y)) : paths;
}
