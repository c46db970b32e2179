/** One run of an optimiser, with its progress, early stopping and interruption. */

import { mergeReports, type Report } from "../../lib/backend/runner.ts";
import { DeviceError } from "../../lib/backend/webgpu/device.ts";
import { breather } from "../../lib/breathe.ts";
import { constrain, unconstrain } from "../../lib/tensor/parameter.ts";
import { seenCount } from "../channels.ts";
import type { Problem, Stage } from "../method.ts";
import type { Ending, Fitted, Model } from "../model.ts";
import { logJacobian } from "../units.ts";
import { adam } from "./adam.ts";
import { lbfgs } from "./lbfgs.ts";
import type { FitOptions } from "./options.ts";

type Position = Pick<Stage, "model" | "point" | "step">;

/** Where a run stands. It is plain data, and all that is needed to go on as if nothing had happened. */
export interface Run extends Position, Pick<Stage, "memo"> {
  readonly history: Fitted["history"];
  readonly report: Report;
  readonly ending?: Ending;
  /** The position with the lowest validation loss, and how many checks have not beaten it. */
  readonly validated?: Position & { readonly loss: number; readonly stale: number };
}

const DEFAULT_PATIENCE = 10;

/** A run that has taken no step. */
export function newRun(model: Model, report: Report): Run {
  return { model, point: unconstrain(model), step: 0, history: [], report };
}

/** `run`, taken to its end. `assess` gives a model's validation loss. If the device is lost, the error comes too. */
export async function finishRun(
  problem: Problem,
  run: Run,
  options: FitOptions,
  assess?: (model: Model) => Promise<number>,
): Promise<[Run, lost?: Error]> {
  const chosen = options.optimizer ?? problem.method.optimizer;
  if (run.point.length === 0 && typeof chosen !== "function") return [{ ...run, ending: "finished" }];
  const stages = typeof chosen === "function"
    ? chosen({ ...problem, memo: run.memo }, options)
    : (chosen === "lbfgs" ? lbfgs : adam)({ ...problem, memo: run.memo }, { ...options, optimizer: chosen });
  const rows = problem.data.y.shape[0];
  const densities = typeof chosen === "function"
    ? rows
    : seenCount(problem.data) ?? problem.method.densities?.(problem.model, rows) ?? rows;
  const [breathe, history] = [breather(), run.memo ? [...run.history] : []];
  run = { ...run, history, ending: undefined };
  try {
    for await (const { steps, objective: standard, report, ...stage } of stages) {
      const [{ model, point, step }, objective] = [stage, standard - densities / rows * logJacobian(problem.units)];
      if (!Number.isFinite(objective)) {
        throw new RangeError("The objective is not finite at the start: use milder hyperparameters, or leave them out");
      }
      run = { ...run, ...stage, report: mergeReports(run.report, report) };
      if (step <= (history.at(-1)?.step ?? -1)) continue;
      history.push({ step, objective });
      if (step > 0) options.onProgress?.({ step, steps, objective });
      if (assess) {
        const [loss, best] = [await assess(constrain(model, point)), run.validated];
        run = {
          ...run,
          validated: best && !(loss < best.loss)
            ? { ...best, stale: best.stale + Number(step > steps * (problem.method.staged?.(model) ?? 0)) }
            : { model, point, step, loss, stale: 0 },
        };
        if (run.validated!.stale >= (options.patience ?? DEFAULT_PATIENCE)) run = { ...run, ending: "stopped early" };
      }
      await breathe();
      if (!run.ending && options.signal?.aborted && step < steps) return [{ ...run, ending: "aborted" }];
      if (run.ending) break;
    }
  } catch (error) {
    if (error instanceof DeviceError && history.length > 0) return [{ ...run, ending: "device lost" }, error];
    throw error;
  }
  const { model, point, step } = run.validated ?? run;
  return [{ ...run, model, point, step, memo: undefined, ending: run.ending ?? "finished" }];
}
