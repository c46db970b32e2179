/** Predicting a model's training rows as if each had been left out. Everything here is in standardised units. */

import { compileConstants, materialize } from "../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { drawsFrom } from "../../lib/random/draws.ts";
import { choose, key } from "../../lib/random/key.ts";
import { pooled } from "../../lib/statistics/mixtures.ts";
import { normals, type Predictive } from "../../lib/statistics/predictive.ts";
import { add, div, maximum, minimum, mul, sub } from "../../lib/tensor/elementwise.ts";
import { grad } from "../../lib/tensor/grad.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { rowRange } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { mapTensors } from "../../lib/tensor/tree.ts";
import { broadcastTo, transpose } from "../../lib/tensor/views.ts";
import { expectedScore, noiseOf, rulesOf } from "../likelihoods/catalogue.ts";
import type { Latent, Likelihood } from "../likelihoods/likelihood.ts";
import { observe } from "../likelihoods/observe.ts";
import type { OutOfSample } from "../model/contracts.ts";
import { type Dataset, someRowsOf, subset } from "../model/data.ts";
import type { FittedGp, GpModel } from "../model/model.ts";
import { type Marginals, marginalsOf } from "../process/process.ts";
import { latentsAt, observed } from "./distributions.ts";
import { mixtureComponents, type PosteriorFormulas } from "./formulas.ts";

/** A model that keeps its training rows. */
export interface HoldsData extends GpModel {
  readonly data?: Dataset;
}

/** The most rows that a fit is checked on in closed form. */
const CLOSED_FORM_ROWS = 2000;
/** The most components of a mixture of models that take part. */
const MOST_COMPONENTS = 16;
/** The highest leverage that a row is taken to have, where training has found the best posterior. */
const MOST_LEVERAGE = 0.999;
/** The same where it has only come near. What it has not yet fitted would otherwise be blown up. */
const MOST_ROUGH_LEVERAGE = 0.9;

/**
 * The marginals with each row's site taken out. At the optimum, a row adds to the posterior's precision minus twice
 * the slope of its expected log likelihood in the variance (Opper and Archambeau 2009). Only the `learned` part of the
 * variance answers to that. For Gaussian noise and a collapsed bound this is leave-one-out exactly.
 */
function cavity(likelihood: Likelihood, latent: Latent, learned: Tensor, y: Tensor, mostLeverage: number): Latent {
  const { mean, variance } = latent;
  const fit = (marginals: Marginals): Tensor =>
    sum(expectedScore(likelihood, { ...latent, ...marginals }, y, drawsFrom(key(0))));
  const slopes = grad(fit)({ mean, variance });
  const leverage = minimum(maximum(mul(-2, slopes.variance, learned), 0), mostLeverage);
  const widened = div(learned, sub(1, leverage));
  // Where the leverage was cut, so is the shift, in proportion.
  const cut = div(maximum(leverage, 1e-12), maximum(mul(-2, slopes.variance, learned), 1e-12));
  return { ...latent, mean: sub(mean, mul(cut, widened, slopes.mean)), variance: add(variance, sub(widened, learned)) };
}

/** The part of the variance at x that the rows can change: for a sparse model, that of its inducing values. */
function learnedVariance(formulas: PosteriorFormulas, model: GpModel, x: Tensor): Tensor | undefined {
  const process = formulas.process?.(model);
  if (process?.kind !== "conditional" || !process.spread) return undefined;
  return marginalsOf({ ...process, residual: "none" }, x).variance;
}

/** The distributions of some targets, and how they were kept from their rows. */
type LeftOut = Omit<OutOfSample, "data">;

async function byCavity(
  formulas: PosteriorFormulas,
  fitted: FittedGp,
  data: Dataset,
  isOptimal: boolean,
  host: DeviceOptions,
): Promise<LeftOut> {
  const { model, model: { likelihood } } = fitted;
  const { perClass } = rulesOf(likelihood);
  const latents = await latentsAt(formulas, fitted, data.x, host, data.noiseVariance);
  const components = latents.mixture?.components ?? 1;
  const y = new Float64Array(data.y.data!.length * components).map((_, at) =>
    data.y.data![Math.floor(at / components)]
  );
  const classesFirst = (latent: Latent): Latent => perClass ? mapTensors(latent, transpose) : latent;
  const latent = classesFirst(latents.latent);
  const without = cavity(
    likelihood,
    latent,
    learnedVariance(formulas, model, data.x) ?? latent.variance,
    constant(y, [y.length]),
    isOptimal && !latents.mixture ? MOST_LEVERAGE : MOST_ROUGH_LEVERAGE,
  );
  const { value } = await materialize(classesFirst(without), host);
  const { observation } = await observed(model, { ...latents, latent: value });
  return { by: "approximate leave-one-out", observation };
}

/** Importance sampling: draws from a posterior have all seen the row, and a weight of one over its density undoes that. */
async function reweighted(each: readonly Predictive[], y: Float64Array): Promise<Predictive> {
  const logs = await Promise.all(each.map((draw) => draw.logDensity(y)));
  const moments = [...y.keys()].map((row) => {
    const least = Math.min(...logs.map((log) => log[row]));
    const raw = logs.map((log) => Math.exp(least - log[row]));
    // No one draw may count for more than the root of their number times its share (Ionides 2008).
    const most = raw.reduce((a, b) => a + b) / Math.sqrt(each.length);
    const kept = raw.map((weight) => Math.min(weight, most));
    const total = kept.reduce((a, b) => a + b);
    const rows = each.map(({ mean, variance }) => ({
      mean: mean.subarray(row, row + 1),
      variance: variance.subarray(row, row + 1),
    }));
    return pooled(rows, kept.map((weight) => weight / total));
  });
  return normals(y.map((_, row) => moments[row].mean[0]), y.map((_, row) => moments[row].variance[0]));
}

/** The targets y, as `leaveOut` predicts them under a mixture of `models`. */
async function overMixture<M>(
  models: readonly M[],
  y: Tensor,
  leaveOut: (model: M) => Promise<LeftOut>,
): Promise<LeftOut> {
  const each: LeftOut[] = [];
  const stride = Math.ceil(models.length / MOST_COMPONENTS);
  for (let i = 0; i < models.length; i += stride) each.push(await leaveOut(models[i]));
  if (each.length === 1) return each[0];
  return { by: each[0].by, observation: await reweighted(each.map(({ observation }) => observation), y.data!) };
}

/** Whether a model has cavity distributions. They hold neither for a mixture with weights, nor where each row has parameters. */
export function hasCavities(formulas: PosteriorFormulas, fitted: FittedGp, x: Tensor): boolean {
  if (formulas.implicit) return false;
  const posterior = formulas.latent?.((mixtureComponents(formulas, fitted)?.[0] ?? fitted).model);
  return !posterior || (!posterior.find && !posterior.solve && !posterior.marginals(posterior.state, x).weights);
}

/** Training rows of such a model, by their cavity distributions. `isOptimal` tells whether training reaches the optimum. */
export async function approximateLeaveOneOut(
  formulas: PosteriorFormulas,
  fitted: FittedGp,
  data: Dataset,
  isOptimal: boolean,
  host: DeviceOptions,
): Promise<OutOfSample> {
  const components = mixtureComponents(formulas, fitted) ?? [fitted];
  return { ...await overMixture(components, data.y, (one) => byCavity(formulas, one, data, isOptimal, host)), data };
}

type ClosedForm<M extends GpModel> = Required<Pick<PosteriorFormulas<M>, "leaveOneOut" | "outOfSample">>;

/**
 * The closed form of a model with a dense covariance. `formula` gives each noisy target of some data, given the others, and
 * `drawsOf` any draws of the hyperparameters. Its cost is cubic, so a fit to more than `mostRows` is checked as one to a subset.
 */
export function denseLeaveOneOut<M extends HoldsData>(
  formula: (model: M, data: Dataset) => Marginals,
  drawsOf: (model: M) => M[] | undefined,
  mostRows = CLOSED_FORM_ROWS,
): ClosedForm<M> {
  const allRows = async (model: M, data: Dataset, host: DeviceOptions): Promise<OutOfSample> => {
    const run = compileConstants(formula, host);
    const leaveOut = async (draw: M): Promise<LeftOut> => {
      const { mean, variance } = await run((await materialize(draw, host)).value, data);
      return { by: "leave-one-out", observation: normals(mean.data!, variance.data!) };
    };
    return { ...await overMixture(drawsOf(model) ?? [model], data.y, leaveOut), data };
  };
  return {
    outOfSample: (model, data, host) => allRows(model, someRowsOf(data, mostRows, key(0)), host),
    async leaveOneOut(model, rows, host) {
      const { by, data, observation: { mean, variance } } = await allRows(model, model.data!, host);
      const pick = (all: Float64Array): Float64Array => Float64Array.from(rows, (row) => all[row]);
      return { by, data: subset(data, rows), observation: normals(pick(mean), pick(variance)) };
    },
  };
}

/** The closed form of a model whose `formula` gives the function at any of its rows, each given all the others. */
export function rowwiseLeaveOneOut<M extends HoldsData>(
  formula: (model: M, rows: Int32Array) => Marginals,
): ClosedForm<M> {
  const leaveOneOut = async (model: M, rows: Int32Array, host: DeviceOptions): Promise<OutOfSample> => {
    const { likelihood } = model;
    const data = subset(model.data!, rows);
    const marginals = formula(model, rows);
    const noise = noiseOf(likelihood, data);
    const latent = rulesOf(likelihood).perClass
      ? mapTensors(marginals, transpose)
      : { ...marginals, noise: noise && broadcastTo(noise, data.y.shape) };
    const observation = await observe(likelihood, (await materialize(latent, host)).value);
    return { by: noise ? "leave-one-out" : "approximate leave-one-out", data, observation };
  };
  return {
    leaveOneOut,
    outOfSample: (model, { y: { shape: [rows] } }, host) =>
      leaveOneOut(model, choose(key(0), rows, Math.min(rows, CLOSED_FORM_ROWS)), host),
  };
}

/** The last rows of `data`, with the constant marginals of their targets, each predicted from earlier rows alone. */
export function lastRows(data: Dataset, { mean, variance }: Marginals, by: OutOfSample["by"]): OutOfSample {
  const [rows] = data.y.shape;
  const last = mapTensors(data, (all) => rowRange(all, rows - mean.shape[0], rows));
  return { by, data: last, observation: normals(mean.data!, variance.data!) };
}

/** Where each of `some` rows is among `all`, which a model may have sorted. Equal rows are exchangeable. */
export function indicesIn(all: Dataset, some: Dataset): Int32Array {
  const nameOf = ({ x, y, noiseVariance }: Dataset, row: number): string =>
    `${y.data![row]} ${some.noiseVariance && noiseVariance?.data?.[row]} ${rowRange(x, row, row + 1).data}`;
  const targets = new Set(some.y.data!);
  const indices = new Map<string, number>();
  all.y.data!.forEach((target, row) => targets.has(target) && indices.set(nameOf(all, row), row));
  return new Int32Array(some.y.shape[0]).map((_, row) => {
    const index = indices.get(nameOf(some, row));
    if (index === undefined) {
      throw new RangeError(`Row ${row} is no training row, and cannot be left out: use predict()`);
    }
    return index;
  });
}
