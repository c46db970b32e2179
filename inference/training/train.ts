/** Training one ordinary model: its runs, its check, and the checkpoint that an interruption leaves. */

import { isHyperparameter } from "../../kernels/hyperparameter.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import { mergeReports } from "../../lib/backend/runner.ts";
import { normal } from "../../lib/random/draws.ts";
import { child, type Key } from "../../lib/random/key.ts";
import { add } from "../../lib/tensor/elementwise.ts";
import { constrain, freeParameters, unconstrain } from "../../lib/tensor/parameter.ts";
import type { FitOptions } from "../model/fit_options.ts";
import type { FittedGp, GpModel } from "../model/model.ts";
import { standardConstants } from "../model/units.ts";
import { withAlternatives } from "../methods/exact/averaging.ts";
import { ShardError } from "./failure.ts";
import {
  closingOptions,
  joinedRuns,
  missingVariance,
  MOST_CHECKS,
  openingOptions,
  stopsByHeldBack,
  widened,
} from "./holdout.ts";
import { type Checkpoint, type Job, jobOf, type Judge, type Task } from "./job.ts";
import { LEAST_ROWS } from "./pilot.ts";
import { hasPointsAtRows } from "./points_at_rows.ts";
import { finishRun, isStillRising, newRun, type Run, type Validation } from "./optimizers/run.ts";

/** `model`, finished on `data`, as the result of `run`. */
async function fittedOf(job: Job, model: GpModel, run: Run, data = job.data): Promise<FittedGp> {
  const final = await materialize(job.method.finish?.(model, data) ?? model, job.host);
  const concluded = await job.method.conclude?.(final.value, data, job.options);
  const warnings = [...run.ending === "diverged" ? [divergenceWarning(run.step)] : [], ...concluded?.warnings ?? []];
  const { checkpoint: _, check: __, ...rest } = job.earlier ?? {};
  return {
    ...rest,
    kind: model.kind,
    model: concluded?.model ?? final.value,
    ...concluded?.solve && { solve: concluded.solve },
    units: job.units,
    rows: data.y.shape[0],
    // Rows of an earlier fit may still be there, and only a run that has ended gives a model that is kept.
    ...run.ending && { pointsAtRows: job.earlier?.pointsAtRows || hasPointsAtRows(final.value, data.x) },
    steps: run.step,
    ending: run.ending!,
    history: run.history,
    ...mergeReports(final.report, run.report, concluded?.report ?? run.report, {
      ...concluded?.report ?? run.report,
      warnings,
    }),
  };
}

const modelOf = ({ model, point }: Run): GpModel => constrain(model, point);
const isCut = ({ ending }: Run): boolean => ending === "aborted" || ending === "device lost";

/** The model at `shown`, with a checkpoint of `progress`. */
async function interrupted(job: Job, shown: Run, progress: Pick<Checkpoint, "runs" | "closing">): Promise<FittedGp> {
  const { value: checkpoint } = await materialize({ ...job.checkpoint, ...progress }, job.host);
  return { ...await fittedOf(job, modelOf(shown), shown), checkpoint };
}

/** How the runs are judged, if they are to stop early. */
function validationOf(job: Job, { validation, judge }: Task): Validation | undefined {
  const { heldBack, seen, checkpoint, report } = job;
  const blank = newRun(checkpoint.start, report);
  if (validation) {
    return {
      checks: Infinity,
      loss: async (model) => judge.loss(await fittedOf(job, model, blank), validation),
    };
  }
  if (!heldBack || !stopsByHeldBack(job.method)) return undefined;
  return {
    checks: MOST_CHECKS,
    loss: async (model) => judge.standardLoss(await fittedOf(job, model, blank, seen), heldBack),
  };
}

/** The most times that a run with held-back rows is repeated from its own end. */
const MOST_EXTENSIONS = 2;

/** The best run from any start, with the runs that extend it. One whose end is not its best has shown that more is no help. */
function outcomeOf(runs: readonly Run[], { restarts = 0 }: FitOptions): Run {
  return runs.slice(restarts + 1).reduce((sofar, more) => {
    const helped = more.ending === "finished" && more.step === more.history.at(-1)!.step;
    return joinedRuns({ ...sofar, ending: helped ? "finished" : "stopped early" }, more);
  }, bestOf(runs.slice(0, restarts + 1)));
}

/** Where run number `at` starts, after the `earlier` ones, if there is to be one. */
async function startOf(job: Job, at: number, earlier: readonly Run[]): Promise<GpModel | undefined> {
  const { checkpoint: { start, otherStarts }, options: { restarts = 0, epochs }, keys, host } = job;
  if (at === 0) return start;
  if (at <= restarts && job.method.unscattered && otherStarts?.[at - 1]) return otherStarts[at - 1];
  if (at <= restarts) {
    return (await materialize(scattered(otherStarts?.[at - 1] ?? start, child(keys.scattering, at)), host)).value;
  }
  // Held-back rows make it safe to go on where the default length was too short.
  if (!job.heldBack || !stopsByHeldBack(job.method)) return undefined;
  if (epochs !== undefined || at > restarts + MOST_EXTENSIONS) return undefined;
  const best = outcomeOf(earlier, job.options);
  if (best.ending !== "finished" || !isStillRising(best.history, best.step)) return undefined;
  return (await materialize(modelOf(best), host)).value;
}

/** A run from each start, until one is cut short. */
async function allRuns(job: Job, validation?: Validation): Promise<[Run[], lost?: Error]> {
  const { method, units, seen, keys, checkpoint: { runs: earlier, closing } } = job;
  const runs = [...earlier];
  if (closing) return [runs];
  for (let at = Math.max(0, runs.length - 1);; at++) {
    if (runs[at]?.ending && !isCut(runs[at])) continue;
    const model = await startOf(job, at, runs.slice(0, at));
    if (!model) return [runs];
    const problem = { method, model, data: seen, units, key: keys.training };
    const options = job.heldBack ? openingOptions(problem, job.options) : job.options;
    const [run, lost] = await finishRun(problem, runs[at] ?? newRun(model, job.report), options, validation);
    runs[at] = run;
    if (isCut(run)) return [runs, lost];
  }
}

/** The model of the run without the held-back rows, with the variance that they show it to lack. */
async function calibrated(job: Job, judge: Judge, run: Run): Promise<{ fitted: FittedGp; added: number }> {
  const { y, seen } = job.heldBack!;
  const fitted = await fittedOf(job, modelOf(run), run, job.seen);
  const { mean, variance } = await judge.predict(fitted, job.heldBack!);
  const isSeen = (_: number, at: number): boolean => seen?.data?.[at] !== 0;
  const added = missingVariance(y.data!.map((target, at) => target - mean[at]).filter(isSeen), variance.filter(isSeen));
  return { fitted: { ...fitted, model: widened(job.method, fitted.model, added) }, added };
}

/** The run on all the rows, after the best one without some. */
async function closingRun(job: Job, opening: Run): Promise<[Run, lost?: Error]> {
  const { method, data, units, keys, options: { onProgress } } = job;
  const { value: model } = await materialize(method.start?.(modelOf(opening), data) ?? modelOf(opening), job.host);
  const problem = { method, model, data, units, key: child(keys.training, 1) };
  const before = opening.history.at(-1)?.step ?? 0;
  return await finishRun(problem, job.checkpoint.closing ?? newRun(model, opening.report), {
    ...closingOptions(problem, job.options, opening.step),
    onProgress: ({ step, steps, objective }) => onProgress?.({ step: before + step, steps: before + steps, objective }),
  });
}

/** The fitted model, and the device's error if it was lost on the way. */
export async function train(task: Task, given: FitOptions): Promise<[FittedGp, lost?: Error]> {
  const { earlier, judge, validation } = task;
  const resumed = given.resume ? earlier?.checkpoint as Checkpoint | undefined : undefined;
  if (given.resume && !resumed) return [earlier!];
  const job = await jobOf(task, given, resumed);
  const { method, units, data, seen, heldBack, host, options: { epochs, check = true } } = job;

  const [runs, lost] = await allRuns(job, validationOf(job, task));
  const best = outcomeOf(runs, job.options);
  if (isCut(runs.at(-1)!)) return [await interrupted(job, { ...best, ending: runs.at(-1)!.ending }, { runs }), lost];
  if (best.ending === "diverged") return [await fittedOf(job, modelOf(best), best)];

  let last = best;
  if (heldBack) {
    const [closing, lost] = await closingRun(job, best);
    last = joinedRuns(best, closing);
    if (isCut(closing)) return [await interrupted(job, last, { runs, closing }), lost];
  }
  const opening = heldBack && await calibrated(job, judge, best);
  let { value: model } = await materialize(modelOf(last), host);
  if (opening) model = widened(method, model, opening.added);
  if (epochs !== 0) model = await withAlternatives({ method, model, data, units, key: job.keys.averaging }, host);
  let fitted = await fittedOf(job, model, last);
  if (check && fitted.rows >= LEAST_ROWS) {
    // A first run of a set length is only a part of training, and need not have converged.
    const course = stopsByHeldBack(method) ? {} : { steps: last.step, history: last.history, ending: last.ending! };
    const found = opening
      ? await judge.check({ ...opening.fitted, ...course }, seen, heldBack)
      : await judge.check(fitted, data, validation && standardConstants(validation, units, false));
    fitted = { ...fitted, check: found.check, warnings: [...fitted.warnings, ...found.warnings] };
  }
  try {
    return [await task.complete?.(fitted) ?? fitted];
  } catch (error) {
    if (!(error instanceof ShardError)) throw error;
    return [await interrupted(job, { ...last, ending: "aborted" }, { runs }), error];
  }
}

/** By validation loss if there is one, and else by the objective. */
function bestOf(runs: readonly Run[]): Run {
  const merit = ({ validated, history, step }: Run): number =>
    validated ? -validated.loss : history.find((entry) => entry.step === step)?.objective ?? -Infinity;
  return runs.reduce((best, run) => merit(run) > merit(best) ? run : best);
}

/** `model` with each hyperparameter but matrices, such as the inducing points, moved by a standard normal draw, on its unconstrained scale. */
function scattered(model: GpModel, key: Key): GpModel {
  const moves = freeParameters(model).map((parameter) =>
    isHyperparameter(parameter) && parameter.value.shape.length < 2
  );
  return constrain(
    model,
    unconstrain(model).map((raw, i) => moves[i] ? add(raw, normal(child(key, i), raw.shape)) : raw),
  );
}

function divergenceWarning(step: number): string {
  return `Training diverged, so the last good state, from step ${step}, was kept. Try a lower learning rate.`;
}
