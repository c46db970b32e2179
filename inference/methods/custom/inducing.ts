/** Inducing points and a Gaussian over their values, as parameters of a user's model. */

import { compileNow } from "../../../lib/backend/evaluate.ts";
import { checkCount, checkOptions, checkPositive } from "../../../lib/check.ts";
import { LIMITS } from "../../../lib/limits.ts";
import { spreadRows } from "../../../lib/optimize/kmeans.ts";
import { key } from "../../../lib/random/key.ts";
import { type Inputs, toInputs } from "../../model/data.ts";
import { scalingOf } from "../../model/units.ts";
import type { InducingParameters } from "../../model/values.ts";
import { atPrior, JITTER } from "../sparse/inducing.ts";

/** Options of {@linkcode inducingValues}. */
export interface InducingOptions {
  /** How many functions share the points and the prior. Default: 1. */
  readonly outputs?: number;
  /** Where the values' standard deviations start, as a share of the prior's. Hidden layers want a tiny one. Default: 1. */
  readonly deviation?: number;
}

/**
 * Inducing points at `count` well-spread rows of x, or at all of them, with a Gaussian over their values that starts at
 * the prior. The points are trained in steps that suit their spread.
 *
 * @example
 * ```ts
 * import { conditional, elbo, gp, inducingValues, maximize, poisson, rbf } from "@covary/gp";
 *
 * const data = { x: [0, 1, 2, 3, 4, 5], y: [0, 1, 3, 6, 4, 1] };
 * const { values } = await maximize(
 *   ({ kernel, q }) => elbo(conditional(gp(kernel), q), data, { likelihood: poisson() }),
 *   { kernel: rbf(), q: inducingValues(data.x, 4) },
 * );
 * ```
 */
export function inducingValues(x: Inputs, count?: number, options: InducingOptions = {}): InducingParameters {
  checkOptions("inducingValues", options, ["outputs", "deviation"]);
  const { outputs = 1, deviation = 1 } = options;
  checkCount("outputs", outputs, 1, LIMITS.layerWidth);
  checkPositive("deviation", deviation);
  if (count !== undefined) checkCount("count", count);
  const given = toInputs(x, "x");
  const rows = given.data ? given : compileNow(() => given)();
  const points = count === undefined ? rows : spreadRows(rows, count, key(0));
  const [m] = points.shape;
  return {
    inducing: { value: points, constraint: { kind: "real", unit: scalingOf(points).scale } },
    ...atPrior(outputs > 1 ? [outputs, m] : [m], deviation),
    whitened: true,
    jitter: JITTER.float64,
  };
}
