/** The log marginal likelihood and its bounds. */

import { checkCount, checkNoOptions, checkOptions } from "../lib/check.ts";
import { drawsFrom } from "../lib/random/draws.ts";
import { type Key, key } from "../lib/random/key.ts";
import { toTensor } from "../lib/tensor/create.ts";
import { describe } from "../lib/tensor/describe.ts";
import { mul, sub } from "../lib/tensor/elementwise.ts";
import { sum } from "../lib/tensor/reduce.ts";
import { isTensor, type Tensor } from "../lib/tensor/tensor.ts";
import { rulesOf } from "./likelihoods/catalogue.ts";
import { expectedLogDensity } from "./likelihoods/gaussian.ts";
import type { Likelihood } from "./likelihoods/likelihood.ts";
import { objectiveOf } from "./model/contracts.ts";
import { checkData, type Data, type Inputs, toBatchedInputs } from "./model/data.ts";
import { expectedTerms, functionCount } from "./model/expected.ts";
import { type Fitted, isFitted, type Model } from "./model/model.ts";
import { type Observations, toObservations } from "./model/observations.ts";
import { checkLikelihood } from "./model/options.ts";
import { isStep, stepOf } from "./model/steps.ts";
import { ESTIMATORS, predictorOf } from "./prediction/estimators.ts";
import { processOf } from "./prediction/sources.ts";
import { alignedTo, marginalsAt, outputCountOf } from "./process/batches.ts";
import { evidence, inducingDivergence } from "./process/posterior.ts";
import { columnsOf, isProcess, type Marginals, marginalsOf, type Process } from "./process/process.ts";

/** Options of {@linkcode elbo}. */
export interface ElboOptions {
  /** How many rows there are in all, if the data is a minibatch of them. */
  readonly rows?: number;
  /** Chooses the noise, where the likelihood's expectation is estimated from draws. Default: `key(0)`. */
  readonly key?: Key;
}

/** Options of {@linkcode elbo} for a process. */
export interface ProcessElboOptions extends ElboOptions {
  /** How targets scatter about the function. The data's `noiseVariance` takes the place of a Gaussian one. */
  readonly likelihood?: Likelihood;
}

/** log p(y | x) under a process with Gaussian noise, summed over any outputs. A batch has one number each. */
export function logMarginalLikelihood(process: Process, observed: Observations): Tensor;
/** log p(y | x) under the prior and the noise that a model has learned, computed exactly, in the caller's units. */
export function logMarginalLikelihood(fitted: Fitted, data: Data): Tensor;
export function logMarginalLikelihood(source: Process | Fitted, data: Data): Tensor {
  checkNoOptions("logMarginalLikelihood", arguments[2]);
  if (isFitted(source)) {
    const value = predictorOf(source).logEvidence?.(data);
    if (value) return value;
    throw new TypeError(
      `The prior of ${source.kind} is more than its kernel, and has no exact evidence: use elbo() or score()`,
    );
  }
  const process = processOf(source, "logMarginalLikelihood");
  const { x, y, noiseVariance } = toObservations(data as Observations, "logMarginalLikelihood", process);
  const aligned = alignedTo(process, x);
  const each = evidence(aligned, x, y, noiseVariance);
  return y.shape.length < x.shape.length ? each : sum(each, 0);
}

/**
 * What `fit` maximises for a model, summed over rows and in the caller's units. For `sgpr` and `svgp` it is a lower
 * bound on the log marginal likelihood, and for `exact` it is that itself. An unfitted model takes numbers as given.
 */
export function elbo(model: Model | Fitted, data: Data, options?: ElboOptions): Tensor;
/**
 * The evidence lower bound of a process that `conditional` has given a Gaussian over inducing values: the expected log
 * likelihood, less the KL divergence. Classes are numbered from 0.
 *
 * @example
 * ```ts
 * import { conditional, elbo, evaluate, gp, poisson, rbf } from "@covary/gp";
 *
 * const posterior = conditional(gp(rbf()), { inducing: [0, 2], mean: [0, 1], factor: [[0.5, 0], [0, 0.5]] });
 * const batch = { x: [0, 1, 2], y: [1, 2, 4] };
 * const { data } = await evaluate(elbo(posterior, batch, { likelihood: poisson(), rows: 1000 }));
 * ```
 */
export function elbo(posterior: Process, data: Data, options?: ProcessElboOptions): Tensor;
/** The same as a step of `pipe`. */
export function elbo(data: Data, options?: ProcessElboOptions): (source: Model | Fitted | Process) => Tensor;
export function elbo(...args: unknown[]): unknown {
  if (isStep(args)) return stepOf(elbo, args);
  const [source, data, options = {}] = args as [Model | Fitted | Process, Data, ProcessElboOptions?];
  checkOptions("elbo", options, ["rows", "key", ...isProcess(source) ? ["likelihood"] : []]);
  if (options.rows !== undefined) checkCount("rows", options.rows);
  return isProcess(source) ? processBound(source, data, options) : objectiveOf(source, data, options, ESTIMATORS);
}

function checkTakesNoise(likelihood: Likelihood): void {
  if (rulesOf(likelihood).noise) return;
  throw new TypeError(`The likelihood ${likelihood.kind} cannot use the data's noiseVariance: leave one out`);
}

function processBound(posterior: Process, data: Data, { rows, likelihood, key }: ProcessElboOptions): Tensor {
  const divergence = inducingDivergence(posterior, "elbo");
  checkData(data, "elbo");
  const hasKnownNoise = data.noiseVariance !== undefined;
  if (likelihood) checkLikelihood("likelihood", likelihood);
  if (likelihood && hasKnownNoise) checkTakesNoise(likelihood);
  const x = toBatchedInputs(data.x, "x", columnsOf(posterior));
  // Where there are as many rows as outputs, a list of targets would pass for one of each output.
  if (likelihood && !functionCount(likelihood, 1) && outputCountOf(posterior)) {
    toObservations({ ...data, noiseVariance: 1 } as Observations, "elbo", posterior);
  }
  const expected = likelihood && !hasKnownNoise
    ? expectedLogLikelihood(likelihood, marginalsAt(posterior, x), data.y as Inputs, { key })
    : gaussianTerms(posterior, data as Observations);
  const batch = x.shape.at(-2)!;
  return sub(mul((rows ?? batch) / batch, sum(expected)), divergence);
}

function gaussianTerms(posterior: Process, observed: Observations): Tensor {
  const { x, y, noiseVariance } = toObservations(observed, "elbo", posterior);
  if (noiseVariance.data?.includes(0)) throw new RangeError("elbo() got a noiseVariance of 0: use one above 0");
  return expectedLogDensity(marginalsOf(alignedTo(posterior, x), x), y, noiseVariance);
}

/**
 * E log p(y | f) for each target, under the `marginals` of f. Leading axes of those, such as draws through hidden
 * layers, are kept. A likelihood of several functions takes them from the last axis. Classes are numbered from 0.
 * A `noiseVariance` for each row takes the place of a Gaussian likelihood's.
 *
 * @example
 * ```ts
 * import { evaluate, expectedLogLikelihood, gp, marginals, poisson, rbf } from "@covary/gp";
 *
 * const { data } = await evaluate(expectedLogLikelihood(poisson(), marginals(gp(rbf()), [0, 1]), [2, 0]));
 * ```
 */
export function expectedLogLikelihood(
  likelihood: Likelihood,
  marginals: Marginals,
  y: Inputs,
  options: Pick<ElboOptions, "key"> & Pick<Data, "noiseVariance"> = {},
): Tensor {
  checkOptions("expectedLogLikelihood", options, ["key", "noiseVariance"]);
  checkLikelihood("likelihood", likelihood);
  const known = options.noiseVariance === undefined ? undefined : toTensor(options.noiseVariance, "noiseVariance");
  if (known) checkTakesNoise(likelihood);
  if (!isTensor(marginals?.mean) || !isTensor(marginals.variance)) {
    throw new TypeError(`The marginals are ${describe(marginals)}: pass the result of marginals(process, x)`);
  }
  return expectedTerms(likelihood, marginals, y, drawsFrom(options.key ?? key(0)), known);
}
