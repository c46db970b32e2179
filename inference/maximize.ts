/** Maximising any objective over a tree of constrained parameters. */

import { withLimits } from "../lib/backend/cpu/limits.ts";
import { materialize } from "../lib/backend/evaluate.ts";
import type { Report } from "../lib/backend/runner.ts";
import { DEVICE_OPTIONS, type DeviceOptions, selectBackend } from "../lib/backend/select.ts";
import { placeholder } from "../lib/backend/trace.ts";
import { checkChoice, checkCount, checkOptions } from "../lib/check.ts";
import * as option from "../lib/options.ts";
import { atStep, type Key, key } from "../lib/random/key.ts";
import { priorLogDensity } from "../lib/statistics/priors.ts";
import { describe } from "../lib/tensor/describe.ts";
import { add, neg } from "../lib/tensor/elementwise.ts";
import { constrain, freeParameters, unconstrain } from "../lib/tensor/parameter.ts";
import { sum } from "../lib/tensor/reduce.ts";
import { dependsOn, type Operand, type Tensor } from "../lib/tensor/tensor.ts";
import { scalarOf } from "../lib/tensor/views.ts";
import { checkFitOptions, type FitOptions } from "./model/fit_options.ts";
import type { Fitted } from "./model/model.ts";
import { type Values, valuesIn, withFloorsFor } from "./model/values.ts";
import { adam } from "./training/optimizers/adam.ts";
import { lbfgs } from "./training/optimizers/lbfgs.ts";
import { finishRun, newRun } from "./training/optimizers/run.ts";

/** Options of {@linkcode maximize}. */
export interface MaximizeOptions
  extends DeviceOptions, Pick<FitOptions, "learningRate" | "schedule" | "key" | "onProgress" | "signal"> {
  /** Default: Adam if the objective draws from its key, and else L-BFGS. */
  readonly optimizer?: "adam" | "lbfgs";
  /** Default: 2000 of Adam, or at most 200 iterations of L-BFGS. */
  readonly steps?: number;
}

/** What {@linkcode maximize} has found. */
export interface Maximum<T> extends Report, Pick<Fitted, "steps" | "ending" | "history"> {
  /** The tree at its last values. `maximize` can go on from it. */
  readonly parameters: T;
  /** The same as the objective is handed it. Its tensors are constants. */
  readonly values: Values<T>;
  /** The objective there, with any log priors. With Adam it is the mean over the last few steps. */
  readonly objective: number;
}

const STEPS = { adam: 2000, lbfgs: 200 } as const;

function checkMaximizeOptions({ steps, ...shared }: MaximizeOptions): void {
  const known = ["optimizer", "steps", "learningRate", "schedule", "key", "onProgress", "signal", ...DEVICE_OPTIONS];
  checkOptions("maximize", shared, known);
  checkChoice("optimizer", shared.optimizer ?? "adam", Object.keys(STEPS));
  if (steps !== undefined) checkCount("steps", steps, 0);
  checkFitOptions(shared);
}

/**
 * The parameters at which `objective` is greatest. It is handed their values, and a key that is fresh at each step.
 * Adam's whole step, with its state, stays on the device. L-BFGS chooses its steps on the host.
 *
 * @example
 * ```ts
 * import { gp, logMarginalLikelihood, maximize, positive, rbf } from "@covary/gp";
 *
 * const x = [0, 1, 2, 3, 4, 5, 6, 7];
 * const y = [0.1, 0.7, 1.0, 0.1, -0.8, -0.9, -0.3, 0.7];
 * const { values, objective } = await maximize(
 *   ({ kernel, noise }) => logMarginalLikelihood(gp(kernel), { x, y, noiseVariance: noise }),
 *   { kernel: rbf(), noise: positive(0.1) },
 * );
 * ```
 */
export async function maximize<T>(
  objective: (values: Values<T>, key: Key) => Tensor,
  parameters: T,
  options: MaximizeOptions = {},
): Promise<Maximum<T>> {
  if (typeof objective !== "function") {
    throw new TypeError(`maximize() got ${describe(objective)}: pass the objective first, and then its parameters`);
  }
  checkMaximizeOptions(options);
  if (freeParameters(parameters).length === 0) {
    throw new TypeError("maximize() found no parameter to move: make some with real(), positive() or a kernel");
  }
  options.signal?.throwIfAborted();
  // No data tell what a floor on the noise should be, and so there is none.
  const { value: model } = await materialize(withFloorsFor(parameters, 0), { device: "cpu" });
  const loss = (point: readonly Tensor[], step: Operand): Tensor => {
    const current = constrain(model, point);
    const value = scalarOf(objective(valuesIn(current), atStep(options.key ?? key(0), step)), "The objective");
    const priors = freeParameters(current).map(({ prior, value }) => prior ? sum(priorLogDensity(prior, value)) : 0);
    return neg(add(value, ...priors));
  };
  const step = placeholder([]);
  const isRandom = dependsOn(loss(unconstrain(model), step), [step]);
  const { optimizer = isRandom ? "adam" : "lbfgs", steps = STEPS[optimizer], learningRate, schedule } = options;
  if (optimizer === "lbfgs") {
    if (isRandom) throw new TypeError("The objective is drawn at random, and L-BFGS would fit one draw: use adam");
    option.refuse("maximize", options, ["learningRate", "schedule"], "for L-BFGS");
  }
  const stages = optimizer === "adam"
    ? adam({ model, loss, steps, learningRate, schedule }, options)
    : lbfgs({ model, loss: (point) => loss(point, 0), steps }, options);
  const { device, precision, warnings } = await selectBackend(options);
  const start = newRun(model, { device, precision, jitter: 0, warnings });
  const [run, lost] = await withLimits(options, () => finishRun(start, stages, options));
  if (lost) throw lost;
  const { value: best } = await materialize(constrain(run.model, run.point), { device: "cpu" });
  const { history, report, ending } = run;
  const { objective: value } = history.findLast(({ step }) => step <= run.step)!;
  return {
    parameters: best,
    values: valuesIn(best),
    objective: value,
    steps: run.step,
    ending: ending!,
    history,
    ...report,
  };
}
