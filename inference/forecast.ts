/** Everything that a fitted model says about new points, from which predictions, quantiles and scores are read. */

import { mergeReports, type Report } from "../lib/backend/runner.ts";
import type { DeviceOptions } from "../lib/backend/select.ts";
import { interleave, interleaved, mixture, pooled, type Predictive, rescaled } from "../lib/statistics/predictive.ts";
import { constant, type Tensor } from "../lib/tensor/tensor.ts";
import { broadcastTo, transpose } from "../lib/tensor/views.ts";
import { methodOf } from "./catalogue.ts";
import { noiseOf, rulesOf } from "./likelihoods/catalogue.ts";
import { observe } from "./likelihoods/observe.ts";
import type { Fitted } from "./model.ts";
import { partInputs } from "./outputs/parts.ts";
import { overRows } from "./predictor.ts";
import { marginalsOf, type Process, standardInputs } from "./process.ts";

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

/** In standardised units. */
async function single(fitted: Fitted, x: Tensor, options: DeviceOptions, noiseVariance?: Tensor): Promise<Forecast> {
  const { model, units } = fitted;
  const [method, { perClass }] = [methodOf(model), rulesOf(model.likelihood)];
  const at = ([first, second]: readonly Process[], given: Tensor): Record<string, Tensor> => {
    const x = standardInputs(units, given);
    const [{ mean, variance }, noise, other] = [
      marginalsOf(first, x),
      noiseOf(model.likelihood, { x }),
      second && marginalsOf(second, x),
    ];
    return {
      ...perClass ? { mean: transpose(mean), variance: transpose(variance) } : { mean, variance },
      ...noise && { noise: broadcastTo(noise, mean.shape) },
      ...other && { secondMean: other.mean, secondVariance: other.variance },
    };
  };
  const second = method.second?.(model);
  const { values, report } = await overRows(
    fitted,
    [method.posterior(model), ...second ? [second] : []],
    at,
    x,
    options,
  );
  if (noiseVariance) {
    values.noise = values.noise.map((_, row) =>
      noiseVariance.data![row % noiseVariance.data!.length] / units.y.scale[0] ** 2
    );
  }
  const table = (data: Float64Array): Tensor =>
    data && constant(data, perClass ? [x.shape[0], data.length / x.shape[0]] : [x.shape[0]]);
  const latent = {
    mean: table(values.mean),
    variance: table(values.variance),
    noise: table(values.noise),
    second: second && { mean: table(values.secondMean), variance: table(values.secondVariance) },
  };
  return { mean: values.mean, variance: values.variance, observation: await observe(model.likelihood, latent), report };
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
