/** Everything that a fitted model says about new points, from which predictions, quantiles and scores are read. */

import type { Units } from "../../kernels/hyperparameter.ts";
import type { RowResults } from "../../lib/backend/chunks.ts";
import { withLimits } from "../../lib/backend/cpu/limits.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import { mergeReports, type Report } from "../../lib/backend/runner.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../../lib/backend/select.ts";
import { checkOptions } from "../../lib/check.ts";
import {
  type Members,
  mixedMembers,
  mixedRows,
  mixture,
  type Moments,
  pooled,
  pooledMembers,
  pooledRows,
} from "../../lib/statistics/mixtures.ts";
import { interleave, interleaved, type Predictive, rescaled } from "../../lib/statistics/predictive.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { broadcastTo, permute, transpose } from "../../lib/tensor/views.ts";
import { noiseOf, rulesOf } from "../likelihoods/catalogue.ts";
import type { Latent } from "../likelihoods/likelihood.ts";
import { observe } from "../likelihoods/observe.ts";
import { layoutFor, methodOf } from "../methods/catalogue.ts";
import { argumentsOf, type Belief, beliefOf, componentsOf } from "../model/belief.ts";
import { type Inputs, settle } from "../model/data.ts";
import { filled, fillingIn, firstColumns, inputsFor, versionsOf } from "../model/filling.ts";
import { checkFitted, type Fitted, type Model } from "../model/model.ts";
import { partInputs } from "../model/outputs.ts";
import { standardRows } from "../model/units.ts";
import { standardInputs } from "../process/process.ts";
import { checkedFinite, overRows } from "./chunks.ts";

/** In the caller's units. Arrays are row-major, with a column for each output or, for the functions, each class. */
export interface Distributions {
  readonly mean: Float64Array;
  readonly variance: Float64Array;
  readonly observation: Predictive;
  readonly report: Report;
}

/** The distributions at the rows of the constant x, which may have gaps if the model fills them. `noiseVariance` is their own, if it is known. */
export async function distributionsAt(
  fitted: Fitted,
  x: Tensor,
  options: DeviceOptions,
  noiseVariance?: Tensor,
): Promise<Distributions> {
  const filling = fillingIn(fitted);
  if (!filling) return await withoutGapsAt(fitted, x, options, noiseVariance);
  // A simulation goes through its rows in order, and so can take each only once.
  if (methodOf(fitted.model).sequential) return await withoutGapsAt(fitted, filled(filling, x), options, noiseVariance);
  const { x: versions, counts } = versionsOf(filling, x);
  const [rows] = versions.shape;
  if (rows === counts.length) return await withoutGapsAt(fitted, versions, options, noiseVariance);

  const sources = [...counts].flatMap((count, row) => new Array(count).fill(row));
  const each = await withoutGapsAt(fitted, versions, options, noiseVariance && takeRows(noiseVariance, sources));
  return {
    ...pooledMembers(each, membersOf(counts, each.mean.length / rows)),
    observation: mixedMembers(each.observation, membersOf(counts, each.observation.mean.length / rows)),
    report: each.report,
  };
}

/** The entries that stand for each, where every row has `width` entries and comes in so many versions. */
function membersOf(counts: Int32Array, width: number): Members {
  const firsts = firstColumns([...counts]);
  return Array.from({ length: counts.length * width }, (_, at) => {
    const row = Math.floor(at / width);
    return Array.from({ length: counts[row] }, (_, version) => (firsts[row] + version) * width + at % width);
  });
}

/** Those of a model that is built of others. */
async function wrappedAt(fitted: Fitted, x: Tensor, options: DeviceOptions): Promise<Distributions> {
  const { model } = fitted;
  const { wrapper, belief: beliefOfModel } = methodOf(model);
  const belief = beliefOfModel!(model);
  const points = wrapper!.pointsOf(model, x);
  const at = (state: unknown, own: Tensor, found?: Tensor): Record<keyof Moments, Tensor> => {
    const { mean, variance } = belief.marginals(state, own, found);
    return { mean: mean.shape.length > 1 ? transpose(mean) : mean, variance };
  };
  const solved = await belief.solve?.(points, options);
  const { values, report } = solved
    ? { values: { mean: solved.mean.data!, variance: solved.variance.data! }, report: solved.report }
    : await overRows(fitted, belief, at, [points, ...belief.find ? [belief.find(points)] : []], options);
  const { warnings, ...answers } = await wrapper!.answers(model, x, points, values);
  return { ...answers, report: { ...report, warnings: [...report.warnings, ...warnings] } };
}

async function withoutGapsAt(
  fitted: Fitted,
  x: Tensor,
  options: DeviceOptions,
  noiseVariance?: Tensor,
): Promise<Distributions> {
  if (methodOf(fitted.model).wrapper && !fitted.parts) return await wrappedAt(fitted, x, options);
  const components = componentsOf(methodOf(fitted.model), fitted);
  if (!fitted.parts && !components) {
    return inUnits(await observed(fitted.model, await latentsAt(fitted, x, options, noiseVariance)), fitted);
  }

  const inputs = fitted.parts && partInputs(layoutFor(fitted.model), fitted, x);
  const each: Distributions[] = [];
  for (const [i, part] of (fitted.parts ?? components!).entries()) {
    each.push(await withoutGapsAt(part, inputs?.[i] ?? x, options, noiseVariance));
  }
  const report = mergeReports(...each.map(({ report }) => report));
  const observations = each.map(({ observation }) => observation);
  if (components) {
    const weights = each.map(() => 1 / each.length);
    return { ...pooled(each, weights), observation: mixture(observations, weights), report };
  }
  const [mean, variance] = (["mean", "variance"] as const).map((name) => interleave(each.map((part) => part[name])));
  return inUnits({ mean, variance, observation: interleaved(observations), report }, fitted);
}

/** What a belief must work out on the host for the rows of x, if anything. */
async function foundFor(belief: Belief, units: Units, x: Tensor): Promise<Tensor[]> {
  if (belief.simulate) return [await belief.simulate(standardRows(units, x))];
  return belief.find ? [argumentsOf(belief, units, x)[1]!] : [];
}

/** The marginals and the noise at the rows of x, from a belief that takes them all at once. */
async function solvedAt(
  { model, units }: Fitted,
  belief: Belief,
  given: Tensor,
  options: DeviceOptions,
): Promise<RowResults<string>> {
  const x = standardRows(units, given);
  const { mean, variance, report } = await belief.solve!(x, options);
  const { value: noise } = await materialize(broadcastTo(noiseOf(model.likelihood, { x })!, mean.shape), {
    device: "cpu",
  });
  return {
    values: checkedFinite({ mean: mean.data!, variance: variance.data!, noise: noise.data! }, x.shape[0]),
    report,
  };
}

const UNSAMPLED = "Sampling was cut short, so these predictions are not from the posterior: resume the fit.";

/** What one belief says of the functions, in standardised units. A mixture's components are so many more rows. */
export interface Latents {
  /** Constants, with one row for each point, channel and component, in that order. */
  readonly latent: Latent;
  /** If it is a mixture: how many components it has, the share of each row, and whether those are its own or equal. */
  readonly mixture?: { readonly components: number; readonly shares: Float64Array; readonly weighted: boolean };
  readonly report: Report;
}

/** Those of a model that has no parts and is no mixture of models, at the rows of the constant x. */
export async function latentsAt(
  fitted: Fitted,
  x: Tensor,
  options: DeviceOptions,
  noiseVariance?: Tensor,
): Promise<Latents> {
  const { model: { likelihood, channels }, units } = fitted;
  const belief = beliefOf(methodOf(fitted.model), fitted.model);
  const { perClass } = rulesOf(likelihood);
  const at = (state: unknown, given: Tensor, found?: Tensor): Record<string, Tensor> => {
    const x = standardInputs(units, given);
    const { second, noise = noiseOf(likelihood, { x }), ...own } = belief.marginals(state, x, found);
    const { mean, variance, weights, beyond } = own;
    const all = { mean, variance, weights, beyond, noise, secondMean: second?.mean, secondVariance: second?.variance };
    const rowsFirst = channels ? [2, 1, 0] : [-1, ...mean.shape.slice(0, -1).keys()];
    return Object.fromEntries(
      Object.entries(all).flatMap(([name, own]) =>
        own ? [[name, permute(broadcastTo(own, mean.shape), rowsFirst)]] : []
      ),
    );
  };
  const { values, report: run } = belief.solve
    ? await solvedAt(fitted, belief, x, options)
    : await overRows(fitted, belief, at, [x, ...await foundFor(belief, units, x)], options);
  const warnings = [
    ...values.beyond?.some((own) => own > 0) ? [belief.warning!] : [],
    ...fitted.ending === "aborted" && "lengths" in fitted.model ? [UNSAMPLED] : [],
  ];
  const report = { ...run, warnings: [...run.warnings, ...warnings] };
  const { components = 1 } = belief;
  if (noiseVariance) {
    const known = noiseVariance.data!;
    values.noise = values.noise.map((_, at) =>
      known[Math.floor(at / components) % known.length] / units.y.scale[0] ** 2
    );
  }
  const rows = x.shape[0] * components * (channels ?? 1);
  const table = (data: Float64Array): Tensor => data && constant(data, perClass ? [rows, data.length / rows] : [rows]);
  const latent = {
    mean: table(values.mean),
    variance: table(values.variance),
    noise: table(values.noise),
    second: values.secondMean && { mean: table(values.secondMean), variance: table(values.secondVariance) },
  };
  if (!belief.components) return { latent, report };
  const shares = values.weights ?? new Float64Array(rows).fill(1 / components);
  return { latent, mixture: { components, shares, weighted: values.weights !== undefined }, report };
}

/** The distributions that the model's likelihood makes of them, with any components put together. */
export async function observed({ likelihood }: Model, { latent, mixture, report }: Latents): Promise<Distributions> {
  const observation = await observe(likelihood, latent);
  const moments = { mean: latent.mean.data!, variance: latent.variance.data! };
  if (!mixture) return { ...moments, observation, report };
  const { shares, components } = mixture;
  return {
    ...pooledRows(moments, shares, components),
    observation: mixedRows(observation, shares, components),
    report,
  };
}

/** The targets' units are put back on the host, where a large offset cannot cost float32 its digits. */
function inUnits(
  { mean, variance, observation, report }: Distributions,
  { units: { y: { offset, scale } } }: Fitted,
): Distributions {
  return {
    mean: mean.map((value, at) => offset[at % scale.length] + scale[at % scale.length] * value),
    variance: variance.map((value, at) => scale[at % scale.length] ** 2 * value),
    observation: rescaled(observation, offset, scale),
    report,
  };
}

/** The distributions at the caller's points, checked. */
export async function checkedDistributions(
  fitted: Fitted,
  x: Inputs,
  options: DeviceOptions,
  caller: string,
): Promise<Distributions> {
  checkFitted(fitted, caller);
  checkOptions(caller, options, DEVICE_OPTIONS);
  const points = await settle({ x: inputsFor(fitted, x) });
  return await withLimits(options, () => distributionsAt(fitted, points.x, options));
}
