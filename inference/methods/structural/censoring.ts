/**
 * Rows at a bound say only that the process was beyond it (Tobin 1958). Expectation propagation gives each the noisy
 * observation that says as much (Minka 2001). The process is additive, so its values are the working ones.
 */

import { normalCdf } from "../../../lib/statistics/distributions.ts";
import type { Known } from "./candidate.ts";
import { LEAST_SCALE } from "./evidence.ts";
import { residualsOf } from "./residuals.ts";
import { endsOf, type Support } from "./support.ts";
import type { Anomalies } from "./track.ts";
import { TUNING } from "./tuning.ts";

type Site = NonNullable<Anomalies["censored"]>[number];

/** A bound that the cavity is past by more standard deviations than this says no more than it would there. */
const DEEPEST = 3;
/** And one that it falls short of by more than this is as good as an exact observation. */
const FURTHEST = 6;

/** For each of `values`, 1 if it is at the ceiling, −1 if it is at the floor, and else 0. */
export function sidesOf(support: Support, values: Float64Array): Float64Array {
  const [low, high] = endsOf(support);
  return values.map((y) => Number(y >= high) - Number(y <= low));
}

/** The site that tells a normal cavity that it is beyond `bound`, on that `side`. Its variance is in the cavity's. */
function siteOf(mean: number, deviation: number, bound: number, side: number): Pick<Site, "value" | "variance"> {
  const short = Math.max(-DEEPEST, Math.min(FURTHEST, side * (bound - mean) / deviation));
  const hazard = Math.exp(-short * short / 2) / Math.sqrt(2 * Math.PI) / normalCdf(-short);
  const reduction = hazard * (hazard - short);
  const beyond = 1 / (hazard - short) - short;
  const value = short === -DEEPEST ? mean + side * deviation / (hazard - short) : bound + side * deviation * beyond;
  return { value, variance: 1 / reduction - 1 };
}

/** `model` after one parallel update of its sites. */
async function propagated<K extends Known>(model: K, sides: Float64Array): Promise<K> {
  const { mean, variance, innovation, seen } = await residualsOf(model);
  const { time, values } = model.history;
  const free = innovation.filter((_, row) => row > 0 && seen[row] && sides[row] === 0);
  const scale = Math.max(LEAST_SCALE, free.reduce((total, error) => total + error ** 2, 0) / free.length || 0);
  const censored = [...time.keys()].filter((row) => sides[row] !== 0).map((row): Site => {
    const site = siteOf(mean[row], Math.sqrt(scale * variance[row]), values[row], sides[row]);
    return { time: time[row], bound: values[row], value: site.value, variance: site.variance * variance[row] };
  });
  return { ...model, anomalies: { ...model.anomalies, censored } };
}

/** `model` with sites for its rows at a bound. `refit` brings the hyperparameters up to date between sweeps. */
export async function withSites<K extends Known>(
  model: K,
  sides: Float64Array,
  refit: (model: K) => K | Promise<K>,
): Promise<K> {
  const { rounds, sweeps } = TUNING.capacity;
  for (let round = 0; round < rounds; round++) {
    if (round > 0) model = await refit(model);
    for (let sweep = 0; sweep < sweeps; sweep++) model = await propagated(model, sides);
  }
  return model;
}
