/** Everything that a fitted model says about new points, from which predictions, quantiles and scores are read. */

import type { RowResults } from "../../lib/backend/chunks.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import { mergeReports, type Report } from "../../lib/backend/runner.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { joined } from "../../lib/statistics/forms.ts";
import { mixedRows, mixture, pooled, pooledRows } from "../../lib/statistics/mixtures.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { broadcastTo, permute, reshape, slice } from "../../lib/tensor/views.ts";
import { noiseOf, rulesOf } from "../likelihoods/catalogue.ts";
import type { Latent } from "../likelihoods/likelihood.ts";
import { observe } from "../likelihoods/observe.ts";
import { checkedFinite, overRows } from "../model/chunks.ts";
import { type Distributions, inCallerUnits } from "../model/distributions.ts";
import type { LatentPosterior } from "../model/latent_posterior.ts";
import type { FittedGp, GpModel } from "../model/model.ts";
import { standardRows } from "../model/units.ts";
import { standardInputs } from "../process/process.ts";
import { latentPosteriorOf, mixtureComponents, type PosteriorFormulas } from "./formulas.ts";

/** The distributions of a model, or of a mixture of models, at the rows of the constant x. */
export async function posteriorDistributions(
  formulas: PosteriorFormulas,
  fitted: FittedGp,
  x: Tensor,
  options: DeviceOptions,
  noiseVariance?: Tensor,
): Promise<Distributions> {
  const components = mixtureComponents(formulas, fitted);
  if (!components) {
    const latents = await latentsAt(formulas, fitted, x, options, noiseVariance);
    return inCallerUnits(await observed(fitted.model, latents), fitted.units);
  }
  const each: Distributions[] = [];
  for (const component of components) {
    each.push(await posteriorDistributions(formulas, component, x, options, noiseVariance));
  }
  const weights = each.map(() => 1 / each.length);
  return {
    ...pooled(each, weights),
    observation: mixture(each.map(({ observation }) => observation), weights),
    report: mergeReports(...each.map(({ report }) => report)),
  };
}

/** The marginals and the noise at the rows of x, from a posterior that takes them all at once. */
async function solvedAt(
  { model, units }: FittedGp,
  posterior: LatentPosterior,
  given: Tensor,
  options: DeviceOptions,
): Promise<RowResults<string>> {
  const x = standardRows(units, given);
  const { mean, variance, report } = await posterior.solve!(x, options);
  const { value: noise } = await materialize(broadcastTo(noiseOf(model.likelihood, { x })!, mean.shape), {
    device: "cpu",
  });
  return {
    values: checkedFinite({ mean: mean.data!, variance: variance.data!, noise: noise.data! }, x.shape[0]),
    report,
  };
}

/** What one posterior says of the functions, in standardised units. A mixture's components are further rows. */
export interface Latents {
  /** Constants, with one row for each point, channel and component, in that order. */
  readonly latent: Latent;
  /** If it is a mixture: how many components it has, and the share of each row. */
  readonly mixture?: { readonly components: number; readonly shares: Float64Array };
  readonly report: Report;
}

/** A fitted model never changes, so the graph of its posterior is built once. */
const posteriors = new WeakMap<FittedGp, LatentPosterior>();

/** Those of a model that has no parts and is no mixture of models, at the rows of the constant x. */
export async function latentsAt(
  formulas: PosteriorFormulas,
  fitted: FittedGp,
  x: Tensor,
  options: DeviceOptions,
  noiseVariance?: Tensor,
): Promise<Latents> {
  const { model: { likelihood, channels }, units } = fitted;
  if (!posteriors.has(fitted)) posteriors.set(fitted, latentPosteriorOf(formulas, fitted.model));
  const posterior = posteriors.get(fitted)!;
  const { perClass } = rulesOf(likelihood);
  const further = likelihood.kernel ? likelihood.extraFunctions ?? 1 : 0;
  const at = (state: unknown, given: Tensor, found?: Tensor): Record<string, Tensor> => {
    const x = standardInputs(units, given);
    const { second, noise = noiseOf(likelihood, { x }), ...marginals } = posterior.marginals(state, x, found);
    const { mean, variance, weights, extrapolation } = marginals;
    const all: Record<string, Tensor | undefined> = { mean, variance, weights, extrapolation, noise };
    for (let k = 0; second && k < further; k++) {
      const functionOf = (each: Tensor): Tensor => further > 1 ? reshape(slice(each, k, k + 1), mean.shape) : each;
      all[`mean of function ${k + 2}`] = functionOf(second.mean);
      all[`variance of function ${k + 2}`] = functionOf(second.variance);
    }
    const rowsFirst = channels ? [2, 1, 0] : [-1, ...mean.shape.slice(0, -1).keys()];
    return Object.fromEntries(
      Object.entries(all).flatMap(([name, values]) =>
        values ? [[name, permute(broadcastTo(values, mean.shape), rowsFirst)]] : []
      ),
    );
  };
  const { values, report: run } = posterior.solve ? await solvedAt(fitted, posterior, x, options) : await overRows(
    fitted,
    posterior,
    at,
    [x, ...posterior.find ? [posterior.find(standardRows(units, x))] : []],
    options,
  );
  const warnings = values.extrapolation?.some((share) => share > 0) ? [posterior.warning!] : [];
  const report = { ...run, warnings: [...run.warnings, ...warnings] };
  const { components = 1 } = posterior;
  if (noiseVariance) {
    const known = noiseVariance.data!;
    values.noise = values.noise.map((_, at) =>
      known[Math.floor(at / components) % known.length] / units.y.scale[0] ** 2
    );
  }
  const rows = x.shape[0] * components * (channels ?? 1);
  const table = (data: Float64Array): Tensor => data && constant(data, perClass ? [rows, data.length / rows] : [rows]);
  const furtherTable = (name: string): Tensor => {
    const each = Array.from({ length: further }, (_, k) => values[`${name} of function ${k + 2}`]);
    return constant(joined(each), further > 1 ? [further, rows] : [rows]);
  };
  const latent = {
    mean: table(values.mean),
    variance: table(values.variance),
    noise: table(values.noise),
    second: further > 0 ? { mean: furtherTable("mean"), variance: furtherTable("variance") } : undefined,
  };
  if (!posterior.components) return { latent, report };
  const shares = values.weights ?? new Float64Array(rows).fill(1 / components);
  return { latent, mixture: { components, shares }, report };
}

/** The distributions that the model's likelihood makes of them, with any components put together. */
export async function observed({ likelihood }: GpModel, { latent, mixture, report }: Latents): Promise<Distributions> {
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
