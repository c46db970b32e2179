/** Training any model. */

import { materialize } from "../lib/backend/evaluate.ts";
import { mergeReports, type Report } from "../lib/backend/runner.ts";
import { selectBackend } from "../lib/backend/select.ts";
import { DeviceError } from "../lib/backend/webgpu/device.ts";
import { key, split } from "../lib/random/key.ts";
import { constrain, unconstrain } from "../lib/tensor/parameter.ts";
import { isTensor } from "../lib/tensor/tensor.ts";
import { methodOf } from "./catalogue.ts";
import { type Data, settle, toDataset } from "./data.ts";
import { type Ending, type Fitted, isFitted, type Model } from "./model.ts";
import { adam } from "./training/adam.ts";
import { lbfgs } from "./training/lbfgs.ts";
import { checkFitOptions, type FitOptions, type Problem, type Stage } from "./training/problem.ts";
import { survey } from "./training/survey.ts";
import { logJacobian, standardConstants, standardModel, unitsOf } from "./units.ts";

/** The device failed in the middle of a fit. */
export class DeviceLostError extends DeviceError {
  /** The model as it was last read back. `fit` can go on from it. */
  readonly fitted: Fitted;

  /** Wraps the device's own error. */
  constructor(cause: Error, fitted: Fitted) {
    super(`${cause.message}. The model at step ${fitted.steps} is kept`, { cause });
    this.fitted = fitted;
  }
}

/** Training on the CPU blocks the thread, so it pauses this often, in milliseconds, for timers and signals. */
const BREATH = 100;

/**
 * Trains `model` on `data` and gives a new, fitted one. Data is standardised inside, and everything that comes out is
 * in the caller's units. A fitted model goes on from where it is.
 */
export async function fit(model: Model | Fitted, data: Data, options: FitOptions = {}): Promise<Fitted> {
  checkFitOptions(options);
  const earlier = isFitted(model) ? model : undefined;
  const given = earlier?.model ?? model as Model;
  const method = methodOf(given);
  const checked = await settle(toDataset(data, "fit", earlier?.units.x.scale.length));
  const [rows, limit] = [checked.y.shape[0], method.maxRows?.(given) ?? Infinity];
  if (rows > limit) {
    const [have, most] = [rows, limit].map((count) => count.toLocaleString("en-US"));
    throw new RangeError(`This ${given.kind} model takes at most ${most} rows, and the data has ${have}: use svgp`);
  }
  options.signal?.throwIfAborted();
  const { device, precision } = await selectBackend(options, () => 0);

  const host = { device: "cpu", blas: options.blas } as const;

  const units = earlier?.units ?? unitsOf(checked, options.standardize ?? true);
  const standard = standardConstants(checked, units, !Object.values(data).some(isTensor));
  const [surveying, placing, training] = split(options.key ?? key(0), 3);
  let start = earlier ? given : await survey(standardModel(given, units), standard, units, surveying, host);
  start = await method.prepare?.(start, standard, placing) ?? start;
  start = (await materialize(method.start?.(start, standard) ?? start, host)).value;

  const history: Fitted["history"][number][] = [];
  let last: Pick<Stage, "model" | "point" | "step"> = { model: start, point: unconstrain(start), step: 0 };
  let report: Report = { device, precision, jitter: 0, warnings: [] };
  const conclude = async (ending: Ending): Promise<Fitted> => {
    const trained = constrain(last.model, last.point);
    const final = await materialize(method.finish?.(trained, standard) ?? trained, host);
    const notes = { ...report, warnings: ending === "diverged" ? [divergenceWarning(last.step)] : [] };
    const summary = { rows, steps: last.step, ending, history, ...mergeReports(final.report, report, notes) };
    return { ...earlier, kind: given.kind, model: final.value, units, ...summary };
  };
  if (last.point.length === 0) return conclude("finished");

  const problem: Problem = { method, model: start, data: standard, key: training };
  const optimizer = (options.optimizer ?? (method.minibatches ? "adam" : "lbfgs")) === "adam" ? adam : lbfgs;
  // One or two rows say nothing about hyperparameters: the evidence would only shrink every variance to zero.
  const settings = rows < 3 && !method.minibatches ? { ...options, epochs: 0 } : options;
  let [ending, breathed]: [Ending | undefined, number] = [undefined, performance.now()];
  try {
    for await (const stage of optimizer(problem, settings)) {
      const { step, steps } = stage;
      const objective = stage.objective - logJacobian(units);
      if (!Number.isFinite(objective)) {
        throw new RangeError("The objective is not finite at the start: use milder hyperparameters, or leave them out");
      }
      [last, report, ending] = [stage, mergeReports(report, stage.report), stage.ending];
      if (step <= (history.at(-1)?.step ?? -1)) continue;
      history.push({ step, objective });
      if (step > 0) options.onProgress?.({ step, steps, objective });
      if (performance.now() - breathed > BREATH) {
        await new Promise((resolve) => setTimeout(resolve));
        breathed = performance.now();
      }
      if (options.signal?.aborted && !ending && step < steps) ending = "aborted";
      if (ending) break;
    }
  } catch (error) {
    if (error instanceof DeviceError && history.length > 0) {
      throw new DeviceLostError(error, await conclude("device lost"));
    }
    throw error;
  }
  return conclude(ending ?? "finished");
}

function divergenceWarning(step: number): string {
  return `Training diverged, so the last good state, from step ${step}, was kept. Try a lower learning rate.`;
}
