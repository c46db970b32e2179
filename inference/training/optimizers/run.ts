/** One run of an optimiser, with its progress, early stopping and interruption. */

import { mergeReports, type Report } from "../../../lib/backend/runner.ts";
import { DeviceError } from "../../../lib/backend/webgpu/device.ts";
import { breather } from "../../../lib/breathe.ts";
import { constrain, unconstrain } from "../../../lib/tensor/parameter.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import type { Ending, Fitted } from "../../model/model.ts";
import { ShardError } from "../failure.ts";
import type { Stage } from "./problem.ts";

type Position<T> = Pick<Stage<T>, "model" | "point" | "step">;

/** Where a run stands. It is plain data, and all that is needed to resume it. */
export interface Run<T> extends Position<T>, Pick<Stage<T>, "memo"> {
  readonly history: Fitted["history"];
  readonly report: Report;
  readonly ending?: Ending;
  /** The position with the lowest validation loss, and how many checks have not beaten it. */
  readonly validated?: Position<T> & { readonly loss: number; readonly stale: number };
}

/** Early stopping on a validation loss. */
export interface Validation<T> {
  loss(model: T): Promise<number>;
  /** The most times that it is computed in a run. */
  readonly checks: number;
  /** The share of the steps before which no check counts against the patience. */
  readonly earliestStop: number;
}

/** How a run is watched. */
export interface RunOptions<T> extends Pick<FitOptions, "onProgress" | "signal" | "patience"> {
  readonly earlyStopping?: Validation<T>;
  /** Taken off each objective that is reported, as a change of units calls for. */
  readonly offset?: number;
}

const DEFAULT_PATIENCE = 10;

/** A run that has taken no step. */
export function newRun<T>(model: T, report: Report): Run<T> {
  return { model, point: unconstrain(model), step: 0, history: [], report };
}

/** Whether `run` was interrupted, and can be resumed. */
export function isInterrupted({ ending }: Run<unknown>): boolean {
  return ending === "aborted" || ending === "device lost";
}

/** `run`, taken to its end by `stages`, which go on from its `memo`. If the device or the shards are lost, the error comes too. */
export async function finishRun<T>(
  run: Run<T>,
  stages: AsyncIterable<Stage<T>>,
  { onProgress, signal, patience = DEFAULT_PATIENCE, earlyStopping, offset = 0 }: RunOptions<T>,
): Promise<[Run<T>, lost?: Error]> {
  const breathe = breather();
  const history = run.memo ? [...run.history] : [];
  run = { ...run, history, ending: undefined };
  try {
    for await (const { steps, objective: unshifted, report, ...stage } of stages) {
      const { model, point, step } = stage;
      const objective = unshifted - offset;
      if (!Number.isFinite(objective)) {
        throw new RangeError("The objective is not finite at the start: use milder hyperparameters, or leave them out");
      }
      run = { ...run, ...stage, report: mergeReports(run.report, report) };
      const before = history.at(-1)?.step ?? -1;
      if (step <= before) continue;
      history.push({ step, objective });
      if (step > 0) onProgress?.({ step, steps, objective });
      if (earlyStopping && (stage.ending || isDue(before, step, steps / earlyStopping.checks))) {
        const loss = await earlyStopping.loss(constrain(model, point));
        const best = run.validated;
        const validated = best && !(loss < best.loss)
          ? { ...best, stale: best.stale + Number(step > steps * earlyStopping.earliestStop) }
          : { model, point, step, loss, stale: 0 };
        run = { ...run, validated, ...validated.stale >= patience && { ending: "stopped early" } };
      }
      await breathe();
      if (!run.ending && signal?.aborted && step < steps) return [{ ...run, ending: "aborted" }];
      if (run.ending) break;
    }
  } catch (error) {
    if (error instanceof DeviceError && history.length > 0) return [{ ...run, ending: "device lost" }, error];
    if (error instanceof ShardError) return [{ ...run, ending: "aborted" }, error];
    throw error;
  }
  const { model, point, step } = run.validated ?? run;
  return [{ ...run, model, point, step, memo: undefined, ending: run.ending ?? "finished" }];
}

/** Whether a multiple of `interval` has been passed since step `before`. */
function isDue(before: number, step: number, interval: number): boolean {
  return interval <= 1 || Math.floor(step / interval + 1e-9) > Math.floor(before / interval + 1e-9);
}

/** Training is far from done if its last third gained more than this for each row. */
const STILL_GAINING = 0.1;

/** Whether the objective was still rising fast at the run's step. */
export function isStillRising({ history, step: end }: Run<unknown>): boolean {
  const last = history.findLast(({ step }) => step <= end);
  const earlier = history.findLast(({ step }) => step <= 2 / 3 * end);
  return last !== undefined && earlier !== undefined && last.objective - earlier.objective > STILL_GAINING;
}
