/** Single training steps of any model that trains by Adam, for timing. */

import { methodOf } from "../inference/methods/catalogue.ts";
import type { Model } from "../inference/model/model.ts";
import { standardConstants } from "../inference/model/units.ts";
import { adamProblem } from "../inference/training/gradients.ts";
import { adamPlan } from "../inference/training/optimizers/step.ts";
import type { GradientMethod } from "../inference/training/train.ts";
import { compileLoop } from "../lib/backend/loop.ts";
import { fit, type FitOptions, type GpModel, key } from "../mod.ts";
import type { Numbers } from "./data.ts";

/** A function that takes `count` more steps of training `given`. */
export async function stepper(
  given: Model,
  numbers: Numbers,
  options: FitOptions,
  count: number,
): Promise<() => Promise<void>> {
  const { model, units } = await fit(given as GpModel, numbers, { ...options, device: "cpu", epochs: 0, check: false });
  const method: GradientMethod = methodOf(model);
  const problem = { method, model, data: standardConstants(numbers, units, false), units, key: key(0) };
  const { start, step } = await adamPlan(
    adamProblem(problem, options, { ...method, optimizer: method.optimizer ?? "adam" }),
  );
  const loop = await compileLoop(step, start, { device: options.device, blas: options.blas });
  let state = start;
  return async () => void ({ state } = await loop.advance(state, count));
}

/**
 * The least milliseconds of each of `runs`, which take turns. Other work on the machine only ever adds time, so the
 * least is the steadiest measure. Each turn begins with a call that is not timed.
 */
export async function leastTimes(runs: readonly (() => Promise<unknown>)[], turns = 15): Promise<number[]> {
  const times = runs.map(() => [] as number[]);
  for (let turn = 0; turn < turns; turn++) {
    for (const [i, run] of runs.entries()) {
      await run();
      const started = performance.now();
      await run();
      times[i].push(performance.now() - started);
    }
  }
  return times.map((own) => Math.min(...own));
}
