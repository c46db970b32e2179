/** From draws of a model's functions to draws of its response. */

import { byChunks } from "../../lib/backend/chunks.ts";
import { average, moved, tabulated } from "../../lib/optimize/vectors.ts";
import { normalCdf, normalQuantile } from "../../lib/statistics/distributions.ts";
import { exp } from "../../lib/tensor/elementwise.ts";
import { columnValues } from "../../lib/tensor/rows.ts";
import { constant, lift, type Tensor } from "../../lib/tensor/tensor.ts";
import { broadcastTo, reshape, transpose } from "../../lib/tensor/views.ts";
import { rulesOf } from "../likelihoods/catalogue.ts";
import type { Likelihood } from "../likelihoods/likelihood.ts";
import type { Fitted } from "../model/model.ts";
import { predictorOf } from "../prediction/estimators.ts";
import { meanSquare, varianceOf } from "./moments.ts";

/** Joint draws at some rows: for each row, its value in every draw. */
export type RowDraws = readonly Float64Array[];

/** Gives the draws of the output at `place`, whose predictions at the rows are `predicted`. */
export type Link = (place: number, predicted: Float64Array) => RowDraws | Promise<RowDraws>;

const CHUNK = 8192;
/** The widest that a probability's posterior gets on the probit scale, where it is nearly all at 0 and 1. */
const MOST_PROBIT_DEVIATION = 3;
/**
 * A regression's posterior knows nothing of the errors in its hyperparameters, its calibration and the members that are
 * pooled with it. Those grow as a class gets rarer. So its variance is multiplied by `events` over the class's number of
 * training rows, within limits. The numbers come from simulations: see `bench/explain.ts`.
 */
const INFLATION = { events: 120, least: 2, most: 8 };

/** From draws × rows, row-major. */
function byRow(values: Float64Array, count: number): RowDraws {
  const rows = values.length / count;
  return Array.from({ length: rows }, (_, row) => tabulated(count, (draw) => values[draw * rows + row]));
}

/** `formula` of each row of `functions`. */
async function applied(formula: (f: Tensor) => Tensor, functions: Tensor): Promise<Float64Array> {
  const run = byChunks((f) => ({ result: broadcastTo(formula(f), [f.shape[0]]) }), CHUNK, { device: "cpu" });
  return (await run(functions)).values.result;
}

/** The probability of a class given the functions [draws × rows, functions]. */
function probabilityOf(likelihood: Likelihood, functions: Tensor, place: number): Promise<Float64Array> | Float64Array {
  const { logDensity, perClass } = rulesOf(likelihood);
  const [length, width] = functions.shape;
  if (!logDensity) {
    // The class is that of the largest function.
    const rowAt = (at: number): Float64Array => functions.data!.subarray(at * width, (at + 1) * width);
    return tabulated(length, (at) => Number(rowAt(at)[place] === Math.max(...rowAt(at))));
  }
  return applied((f) => {
    const label = broadcastTo(lift(place), [f.shape[0]]);
    return exp(logDensity(likelihood, perClass ? transpose(f) : reshape(f, [-1]), label));
  }, functions);
}

/**
 * Draws of a probability from those of a regression on its class's indicator, under one `noise` variance for all rows.
 *
 * The regression's posterior variance says that it has seen the equal of n = noise / variance rows there. An indicator's
 * true variance is p (1 − p), so the probability's is p (1 − p) / n. The draws keep their correlations, and take that
 * variance on the probit scale, with the mean p. Jeffreys's half a row keeps the scale finite at 0 and 1.
 */
function fromIndicator(draws: Float64Array, p: number, noise: number): Float64Array {
  const mean = average(draws);
  const variance = varianceOf(draws);
  if (variance === 0 || p <= 0 || p >= 1) return draws.map(() => p);
  const seen = noise / variance;
  const shrunk = (seen * p + 0.5) / (seen + 1);
  const slope = Math.exp(-0.5 * normalQuantile(shrunk) ** 2) / Math.sqrt(2 * Math.PI);
  const deviation = Math.min(MOST_PROBIT_DEVIATION, Math.sqrt(shrunk * (1 - shrunk) / seen) / slope);
  const centre = normalQuantile(p) * Math.hypot(1, deviation);
  const gain = deviation / Math.sqrt(variance);
  return draws.map((value) => normalCdf(centre + gain * (value - mean)));
}

/** The noise of a classifier that has Gaussian noise, and so is a regression on the indicators of its classes. */
async function indicatorNoise(fitted: Fitted): Promise<number | undefined> {
  const all = Object.entries(await predictorOf(fitted).hyperparameters());
  return all.find(([path]) => path.endsWith("likelihood.noiseVariance"))?.[1][0];
}

async function classLink(fitted: Fitted, functions: Tensor, count: number): Promise<Link> {
  const noise = await indicatorNoise(fitted);
  if (noise === undefined) {
    return async (place) => byRow(await probabilityOf(fitted.model.likelihood, functions, place), count);
  }
  // Two classes have only the second's regression.
  const isShared = functions.shape[1] === 1;
  return (place, predicted) => {
    const values = columnValues(functions, isShared ? 0 : place);
    const signed = isShared && place === 0 ? values.map((value) => -value) : values;
    const share = average(predicted);
    const events = fitted.rows * share * (1 - share);
    const inflation = Math.min(INFLATION.most, Math.max(INFLATION.least, INFLATION.events / events));
    return byRow(signed, count).map((draws, row) => fromIndicator(draws, predicted[row], noise / inflation));
  };
}

/** A function is the target's mean, or the likelihood makes that of it. The one that gives the predictions is taken. */
function numberLink({ model: { likelihood } }: Fitted, functions: Tensor, count: number): Link {
  const { moments, noise } = rulesOf(likelihood);
  return async (place, predicted) => {
    const values = columnValues(functions, place);
    const direct = byRow(values, count);
    if (noise || !moments || likelihood.kernel) return direct;
    const linked = byRow(await applied((f) => moments(likelihood, f).mean, constant(values, [values.length])), count);
    const errorOf = (draws: RowDraws): number => meanSquare(moved(Float64Array.from(draws, average), -1, predicted));
    return errorOf(linked) < errorOf(direct) ? linked : direct;
  };
}

/** The link of `fitted`, for constant draws of its functions: [draws, rows], with any last axis. */
export async function linkOf(fitted: Fitted, { data, shape: [count, rows] }: Tensor): Promise<Link> {
  const functions = constant(data!, [count * rows, data!.length / (count * rows)]);
  const { classes } = fitted.model.likelihood;
  return classes ? await classLink(fitted, functions, count) : numberLink(fitted, functions, count);
}
