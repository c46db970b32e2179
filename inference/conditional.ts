/** Conditioning a process, and the pieces of a variational bound. */

import { checkNoOptions } from "../lib/check.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { type Inputs, toBatchedInputs } from "./model/data.ts";
import type { Fitted } from "./model/model.ts";
import { type InducingValues, type Observations, toInducing, toObservations } from "./model/observations.ts";
import { isStep, stepOf } from "./model/steps.ts";
import { processOf } from "./prediction/sources.ts";
import { alignedTo, marginalsAt } from "./process/batches.ts";
import {
  givenInducing,
  givenObservations,
  inducingBasis,
  inducingDivergence,
  residualOf,
  whitened,
} from "./process/posterior.ts";
import { columnsOf, type Marginals, type Process } from "./process/process.ts";

/**
 * The process that results from knowing `given`. Nothing is computed until it is evaluated. With a row of values for
 * each point, it has several outputs, which share the prior.
 *
 * @example
 * ```ts
 * import { conditional, gp, predict, rbf } from "@covary/gp";
 *
 * const posterior = conditional(gp(rbf()), { x: [0, 1, 2], y: [0, 0.8, 0.9], noiseVariance: 0.01 });
 * const { mean, variance } = await predict(posterior, [0.5, 3]);
 * ```
 */
export function conditional(source: Process | Fitted, given: Observations | InducingValues): Process;
/** The same as a step of `pipe`. */
export function conditional(given: Observations | InducingValues): (source: Process | Fitted) => Process;
export function conditional(...args: unknown[]): unknown {
  if (isStep(args)) return stepOf(conditional, args);
  checkNoOptions("conditional", args[2]);
  const parent = processOf(args[0] as Process, "conditional");
  if (!("inducing" in Object(args[1]))) {
    const { x, y, noiseVariance } = toObservations(args[1] as Observations, "conditional", parent);
    return givenObservations(alignedTo(parent, x), x, y, noiseVariance);
  }
  const given = args[1] as InducingValues;
  const { points, q } = toInducing(given, parent);
  const aligned = alignedTo(parent, points);
  const basis = inducingBasis(aligned, points, given.jitter ?? 0);
  return givenInducing(
    basis,
    given.whitened ? q : whitened(basis, { ...q, mean: residualOf(aligned, points, q.mean) }),
  );
}

/**
 * The mean and the variance of the function at each row of x, as tensors that `grad` can go through. For x shaped
 * [..., n, d] they are [..., n], with a last axis of outputs if there are several. No [n, n] matrix is formed.
 *
 * @example
 * ```ts
 * import { conditional, evaluate, gp, marginals, rbf } from "@covary/gp";
 * import { grad, sum, type Tensor, tensor } from "@covary/gp/tensor";
 *
 * const posterior = conditional(gp(rbf()), { x: [0, 1, 2], y: [0, 0.8, 0.9], noiseVariance: 0.01 });
 * const slope = grad((x: Tensor) => sum(marginals(posterior, x).mean));
 * const { data } = await evaluate(slope(tensor([0.5, 1.5])));
 * ```
 */
export function marginals(source: Process | Fitted, x: Inputs): Marginals;
/** The same as a step of `pipe`. */
export function marginals(x: Inputs): (source: Process | Fitted) => Marginals;
export function marginals(...args: unknown[]): unknown {
  if (isStep(args)) return stepOf(marginals, args);
  checkNoOptions("marginals", args[2]);
  const process = processOf(args[0] as Process, "marginals");
  return marginalsAt(process, toBatchedInputs(args[1] as Inputs, "x", columnsOf(process)));
}

/**
 * KL(q(u) ‖ p(u)) of a process that `conditional` has given a Gaussian q over inducing values, summed over its outputs
 * and batches.
 *
 * @example
 * ```ts
 * import { conditional, evaluate, gp, klDivergence, rbf } from "@covary/gp";
 *
 * const q = { inducing: [0, 1], mean: [0.3, -0.2], factor: [[0.5, 0], [0.1, 0.4]] };
 * const { data: [divergence] } = await evaluate(klDivergence(conditional(gp(rbf()), q)));
 * ```
 */
export function klDivergence(source: Process | Fitted): Tensor {
  checkNoOptions("klDivergence", arguments[1]);
  return inducingDivergence(processOf(source, "klDivergence"), "klDivergence");
}
