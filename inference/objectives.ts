/** The log marginal likelihood and its bounds. */

import { checkCount, checkNoOptions, checkOptions } from "../lib/check.ts";
import { drawsFrom } from "../lib/random/draws.ts";
import { type Key, key } from "../lib/random/key.ts";
import { add, mul, sub } from "../lib/tensor/elementwise.ts";
import { mean } from "../lib/tensor/reduce.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { type Observations, toObservations } from "./conditional.ts";
import { expectedLogDensity } from "./likelihoods/gaussian.ts";
import { capabilitiesOf, layoutFor } from "./methods/catalogue.ts";
import { EXACT } from "./methods/exact/exact.ts";
import { withGapsMarked } from "./model/channels.ts";
import type { Data } from "./model/data.ts";
import { checkGaussian, type Fitted, type GpModel, isFitted, type Model } from "./model/model.ts";
import { outputUnits, partData, partModel, readOutputs } from "./model/outputs.ts";
import { readFor } from "./model/targets.ts";
import { densitiesIn, logJacobian, standardData } from "./model/units.ts";
import { processOf } from "./prediction/sources.ts";
import { divergence, evidence } from "./process/posterior.ts";
import { isProcess, marginalsOf, type Process } from "./process/process.ts";

/** Options of {@linkcode elbo}. */
export interface ElboOptions {
  /** How many rows there are in all, if the data is a minibatch of them. */
  readonly rows?: number;
  /** Chooses the noise, where the likelihood's expectation is estimated from draws. Default: `key(0)`. */
  readonly key?: Key;
}

/** log p(y | x) under a process with Gaussian noise. */
export function logMarginalLikelihood(process: Process, observed: Observations): Tensor;
/** log p(y | x) under the prior and the noise that a model has learned, computed exactly, in the caller's units. */
export function logMarginalLikelihood(fitted: Fitted, data: Data): Tensor;
export function logMarginalLikelihood(source: Process | Fitted, data: Data): Tensor {
  checkNoOptions("logMarginalLikelihood", arguments[2]);
  const asExact = (fitted: Fitted): Fitted => ({
    ...fitted,
    model: checkGaussian({ ...fitted.model, kind: EXACT.name }),
    parts: fitted.parts?.map(asExact),
  });
  if (
    isFitted(source) && (!capabilitiesOf(source.model).objective || capabilitiesOf(source.model).latentPosterior) &&
    !capabilitiesOf(source.model).plainPrior
  ) {
    throw new TypeError(
      `The prior of ${source.kind} is more than its kernel, and has no exact evidence: use elbo() or score()`,
    );
  }
  if (isFitted(source)) return elbo(asExact(source), data);
  const process = processOf(source, "logMarginalLikelihood");
  const { x, y, noiseVariance } = toObservations(data as Observations, "logMarginalLikelihood", process);
  return evidence(process, x, y, noiseVariance);
}

/**
 * What `fit` maximises for a model, summed over rows and in the caller's units. For `sgpr` and `svgp` it is a lower
 * bound on the log marginal likelihood, and for `exact` it is that itself. An unfitted model takes numbers as given.
 */
export function elbo(model: Model | Fitted, data: Data, options?: ElboOptions): Tensor;
/** The evidence lower bound of a process that `conditional` has given a Gaussian over inducing values. */
export function elbo(posterior: Process, observed: Observations, options?: ElboOptions): Tensor;
export function elbo(source: Model | Fitted | Process, data: Data, options: ElboOptions = {}): Tensor {
  checkOptions("elbo", options, ["rows", "key"]);
  if (options.rows !== undefined) checkCount("rows", options.rows);
  if (isProcess(source)) return processBound(source, data as Observations, options);

  const [own, units] = isFitted(source) ? [source.model, source.units] : [source];
  const method = capabilitiesOf(own);
  if (!method.objective) {
    throw new TypeError(`The model ${own.kind} is made of others, and has no one objective: use score(), or its check`);
  }
  if (own.outputs) return outputsBound(source, data, options);
  const [given, likelihood] = readFor(own, data, "elbo", units?.x.scale.length);
  const model = { ...own as GpModel, likelihood };
  const { rows = given.y.shape[0] } = options;
  if (rows !== given.y.shape[0] && !method.minibatches) {
    throw new RangeError(
      `The objective of ${model.kind} cannot be estimated from a minibatch: pass all rows, or use svgp`,
    );
  }
  const batch = units ? standardData(given, units) : withGapsMarked(given);
  const shaped = !units && method.forInputs ? method.forInputs(model, given.x.shape[1], key(0)) : model;
  const draws = drawsFrom(options.key ?? key(0));
  const value = method.objective(method.start?.(shaped, batch) ?? shaped, batch, { rows, draws });
  return units ? sub(value, densitiesIn(method, model, batch, rows) * logJacobian(units)) : value;
}

function outputsBound(source: Model | Fitted, data: Data, options: ElboOptions): Tensor {
  if (options.rows !== undefined) {
    throw new TypeError("elbo() takes all the data of several outputs at once: leave out rows");
  }
  const fitted = isFitted(source) ? source : undefined;
  const model = (fitted?.model ?? source) as GpModel;
  const layout = layoutFor(model);
  const given = readOutputs(layout, model, data, "elbo", fitted?.units);
  const units = fitted?.units ?? outputUnits(layout, model, given, false).whole;
  const { scale } = units.y;
  const stretch = given.y.data!.reduce(
    (total, value, at) => Number.isNaN(value) ? total : total + Math.log(scale[at % scale.length]),
    0,
  );
  return add(
    -stretch,
    ...partData(layout, given, units).map((own, p) =>
      elbo(fitted?.parts?.[p] ?? partModel(layout, model, given), own, options)
    ),
  );
}

function processBound(posterior: Process, observed: Observations, { rows }: ElboOptions): Tensor {
  if (posterior.kind !== "conditional" || !posterior.spread) {
    throw new TypeError(
      "elbo() got a process without inducing values: pass conditional(prior, { inducing, mean, factor }), " +
        "or call logMarginalLikelihood()",
    );
  }
  const { x, y, noiseVariance } = toObservations(observed, "elbo", posterior);
  if (noiseVariance.data?.includes(0)) throw new RangeError("elbo() got a noiseVariance of 0: use one above 0");
  const fit = mul(rows ?? y.shape[0], mean(expectedLogDensity(marginalsOf(posterior, x), y, noiseVariance)));
  return sub(fit, divergence({ mean: posterior.weights, factor: posterior.spread }));
}
