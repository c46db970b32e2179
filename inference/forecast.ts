/** Everything that a fitted model says about new points, from which predictions, quantiles and scores are read. */

import { mergeReports, type Report } from "../lib/backend/runner.ts";
import type { DeviceOptions } from "../lib/backend/select.ts";
import { mixedRows, mixture, pooled, pooledRows } from "../lib/statistics/mixtures.ts";
import { interleave, interleaved, type Predictive, rescaled } from "../lib/statistics/predictive.ts";
import { constant, type Tensor } from "../lib/tensor/tensor.ts";
import { broadcastTo, permute } from "../lib/tensor/views.ts";
import { argumentsOf, beliefOf } from "./belief.ts";
import { methodOf } from "./catalogue.ts";
import { noiseOf, rulesOf } from "./likelihoods/catalogue.ts";
import { observe } from "./likelihoods/observe.ts";
import type { Fitted } from "./model.ts";
import { partInputs } from "./outputs/parts.ts";
import { overRows } from "./predictor.ts";
import { standardInputs } from "./process.ts";
import { standardRows } from "./units.ts";

/** In the caller's units. Arrays are row-major, with a column for each output or, for the functions, each class. */
export interface Forecast {
  readonly mean: Float64Array;
  readonly variance: Float64Array;
  readonly observation: Predictive;
  readonly report: Report;
}

/** The forecast at the rows of the constant x. `noiseVariance` is their own, if it is known. */
export async function forecast(
  fitted: Fitted,
  x: Tensor,
  options: DeviceOptions,
  noiseVariance?: Tensor,
): Promise<Forecast> {
  const components = componentsOf(fitted);
  if (!fitted.parts && !components) return inUnits(await single(fitted, x, options, noiseVariance), fitted);

  const inputs = fitted.parts && partInputs(fitted, x);
  const each: Forecast[] = [];
  for (const [i, part] of (fitted.parts ?? components!).entries()) {
    each.push(await forecast(part, inputs?.[i] ?? x, options, noiseVariance));
  }
  const [report, observations] = [
    mergeReports(...each.map(({ report }) => report)),
    each.map(({ observation }) => observation),
  ];
  if (components) {
    const weights = each.map(() => 1 / each.length);
    return { ...pooled(each, weights), observation: mixture(observations, weights), report };
  }
  const [mean, variance] = (["mean", "variance"] as const).map((name) => interleave(each.map((part) => part[name])));
  return inUnits({ mean, variance, observation: interleaved(observations), report }, fitted);
}

/** The equally likely models that `fitted` is a mixture of, if it is one. */
export function componentsOf(fitted: Fitted): Fitted[] | undefined {
  return fitted.parts
    ? undefined
    : methodOf(fitted.model).components?.(fitted.model)?.map((model) => ({ ...fitted, model }));
}

const UNSAMPLED = "Sampling was cut short, so these predictions are not from the posterior: resume the fit.";

/** In standardised units. A mixture's components are worked on as so many more rows, and then put together. */
async function single(fitted: Fitted, x: Tensor, options: DeviceOptions, noiseVariance?: Tensor): Promise<Forecast> {
  const { model: { likelihood, channels }, units } = fitted;
  const [belief, { perClass }] = [beliefOf(fitted.model), rulesOf(likelihood)];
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
  const found = belief.ahead
    ? [await belief.ahead(standardRows(units, x))]
    : belief.find
    ? [argumentsOf(belief, units, x)[1]!]
    : [];
  const { values, report: run } = await overRows(fitted, belief, at, [x, ...found], options);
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
  const observation = await observe(likelihood, {
    mean: table(values.mean),
    variance: table(values.variance),
    noise: table(values.noise),
    second: values.secondMean && { mean: table(values.secondMean), variance: table(values.secondVariance) },
  });
  const { mean, variance, weights } = values;
  if (!belief.components) return { mean, variance, observation, report };
  const shares = weights ?? new Float64Array(rows).fill(1 / components);
  return {
    ...pooledRows({ mean, variance }, shares, components),
    observation: mixedRows(observation, shares, components),
    report,
  };
}

/** The targets' units are put back on the host, where a large offset cannot cost float32 its digits. */
function inUnits(
  { mean, variance, observation, report }: Forecast,
  { units: { y: { offset, scale } } }: Fitted,
): Forecast {
  return {
    mean: mean.map((value, at) => offset[at % scale.length] + scale[at % scale.length] * value),
    variance: variance.map((value, at) => scale[at % scale.length] ** 2 * value),
    observation: rescaled(observation, offset, scale),
    report,
  };
}
