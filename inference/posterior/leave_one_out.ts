/** Predicting a model's own training rows as if each had been left out. Everything here is in standardised units. */

import { compileConstants, materialize } from "../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { drawsFrom } from "../../lib/random/draws.ts";
import { key } from "../../lib/random/key.ts";
import { mixture, pooled } from "../../lib/statistics/mixtures.ts";
import { normals, type Predictive } from "../../lib/statistics/predictive.ts";
import { add, div, maximum, minimum, mul, sub } from "../../lib/tensor/elementwise.ts";
import { grad } from "../../lib/tensor/grad.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { mapTensors } from "../../lib/tensor/tree.ts";
import { transpose } from "../../lib/tensor/views.ts";
import { expectedScore, rulesOf } from "../likelihoods/catalogue.ts";
import type { Latent, Likelihood } from "../likelihoods/likelihood.ts";
import { methodOf } from "../methods/catalogue.ts";
import type { Dataset } from "../model/data.ts";
import type { Check, FittedGp, GpModel } from "../model/model.ts";
import { type Marginals, marginalsOf } from "../process/process.ts";
import { alternativesOf } from "../methods/exact/averaging.ts";
import { latentsAt, observed } from "./distributions.ts";

/** Of a mixture of models, at most so many take part. */
const MOST_VERSIONS = 16;
/** The most that a row is taken to have pulled the fit towards itself, where training has found the best posterior. */
const MOST_LEVERAGE = 0.999;
/** The same where it has only come near. What it has not yet fitted would otherwise be blown up. */
const MOST_ROUGH_LEVERAGE = 0.9;

/**
 * The marginals with each row's own pull taken out. At the optimum, a row adds to the posterior's precision minus twice
 * the slope of its expected log likelihood in the variance (Opper and Archambeau 2009). Only the `learned` part of the
 * variance answers to that. For Gaussian noise and a collapsed bound this is leave-one-out exactly.
 */
function cavity(likelihood: Likelihood, latent: Latent, learned: Tensor, y: Tensor, mostLeverage: number): Latent {
  const { mean, variance } = latent;
  const fit = (own: Marginals): Tensor => sum(expectedScore(likelihood, { ...latent, ...own }, y, drawsFrom(key(0))));
  const slopes = grad(fit)({ mean, variance });
  const leverage = minimum(maximum(mul(-2, slopes.variance, learned), 0), mostLeverage);
  const widened = div(learned, sub(1, leverage));
  // Where the leverage was cut, so is the shift, in proportion.
  const cut = div(maximum(leverage, 1e-12), maximum(mul(-2, slopes.variance, learned), 1e-12));
  return { ...latent, mean: sub(mean, mul(cut, widened, slopes.mean)), variance: add(variance, sub(widened, learned)) };
}

/** The part of the variance at x that the rows have a say in: for a sparse model, that of its inducing values. */
function learnedVariance(model: GpModel, x: Tensor): Tensor | undefined {
  const { posterior, latentPosterior } = methodOf(model);
  const process = latentPosterior ? undefined : posterior!(model);
  if (process?.kind !== "conditional" || !process.spread) return undefined;
  return marginalsOf({ ...process, residual: "none" }, x).variance;
}

/** Targets' distributions, and how they were kept from their own rows. */
interface LeftOutRows {
  readonly by: Check["by"];
  readonly observation: Predictive;
}

async function byCavity(fitted: FittedGp, data: Dataset, host: DeviceOptions): Promise<LeftOutRows> {
  const { model, model: { likelihood } } = fitted;
  const { perClass } = rulesOf(likelihood);
  const latents = await latentsAt(fitted, data.x, host, data.noiseVariance);
  // The cavity holds neither for rival accounts of a row, with weights of their own, nor where each row has parameters.
  const { onlyDrawn, latentPosterior } = methodOf(model);
  if (onlyDrawn || latents.mixture?.weighted || latentPosterior?.(model).find) {
    return { by: "training rows", observation: (await observed(model, latents)).observation };
  }
  const components = latents.mixture?.components ?? 1;
  const y = new Float64Array(data.y.data!.length * components).map((_, at) =>
    data.y.data![Math.floor(at / components)]
  );
  const classesFirst = (own: Latent): Latent => perClass ? mapTensors(own, transpose) : own;
  const latent = classesFirst(latents.latent);
  const settled = !methodOf(model).minibatches && !latents.mixture;
  const without = cavity(
    likelihood,
    latent,
    learnedVariance(model, data.x) ?? latent.variance,
    constant(y, [y.length]),
    settled ? MOST_LEVERAGE : MOST_ROUGH_LEVERAGE,
  );
  const { value } = await materialize(classesFirst(without), host);
  const { observation } = await observed(model, { ...latents, latent: value });
  return { by: "approximate leave-one-out", observation };
}

/** Draws from a posterior have all seen the row. Weighting each by one over its density there undoes that. */
async function reweighted(each: readonly Predictive[], y: Float64Array): Promise<Predictive> {
  const logs = await Promise.all(each.map((own) => own.logDensity(y)));
  const moments = [...y.keys()].map((row) => {
    const least = Math.min(...logs.map((own) => own[row]));
    const raw = logs.map((own) => Math.exp(least - own[row]));
    // No one draw may count for more than the root of their number times its share (Ionides 2008).
    const most = raw.reduce((a, b) => a + b) / Math.sqrt(each.length);
    const kept = raw.map((own) => Math.min(own, most));
    const total = kept.reduce((a, b) => a + b);
    const rows = each.map(({ mean, variance }) => ({
      mean: mean.subarray(row, row + 1),
      variance: variance.subarray(row, row + 1),
    }));
    return pooled(rows, kept.map((own) => own / total));
  });
  return normals(y.map((_, row) => moments[row].mean[0]), y.map((_, row) => moments[row].variance[0]));
}

/** The distribution of each target of `data`, which are rows that `fitted` was trained on, as if it had not been. */
export async function leftOutOf(fitted: FittedGp, data: Dataset, host: DeviceOptions): Promise<LeftOutRows> {
  const { leftOut, components } = methodOf(fitted.model);
  const closedForm = leftOut && compileConstants(leftOut, host);
  const leaveOut = async (version: GpModel): Promise<LeftOutRows> => {
    if (!closedForm) return await byCavity({ ...fitted, model: version }, data, host);
    const { mean, variance } = await closedForm((await materialize(version, host)).value, data);
    return { by: "leave-one-out", observation: normals(mean.data!, variance.data!) };
  };
  const all = components?.(fitted.model) ?? alternativesOf(fitted.model) ?? [fitted.model];
  const each: LeftOutRows[] = [];
  for (let i = 0; i < all.length; i += Math.ceil(all.length / MOST_VERSIONS)) each.push(await leaveOut(all[i]));
  if (each.length === 1) return each[0];
  const { by } = each[0];
  const observations = each.map(({ observation }) => observation);
  if (by === "training rows") return { by, observation: mixture(observations, each.map(() => 1 / each.length)) };
  return { by, observation: await reweighted(observations, data.y.data!) };
}
