/** Training by gradients: a run from each start, early stopping, and the refit after a holdout set. */

import { isHyperparameter } from "../../kernels/hyperparameter.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import { normal } from "../../lib/random/draws.ts";
import { child, type Key } from "../../lib/random/key.ts";
import { add, mul } from "../../lib/tensor/elementwise.ts";
import { constrain, freeParameters, unconstrain } from "../../lib/tensor/parameter.ts";
import type { FitRequest, Trained } from "../model/contracts.ts";
import type { Data, Dataset } from "../model/data.ts";
import type { FitOptions } from "../model/fit_options.ts";
import type { FittedGp, GpModel } from "../model/model.ts";
import { inStandardUnits, logJacobian, standardConstants } from "../model/units.ts";
import { posteriorDistributions } from "../posterior/distributions.ts";
import { ShardError } from "./failure.ts";
import { lengthOf, optimizerOf, type OptimizerOptions, optimizerStages } from "./gradients.ts";
import { type Holdout, holdoutSize, splitHoldout } from "./holdout.ts";
import { checkedByHoldout, holdoutInflation } from "./holdout_check.ts";
import { type Checkpoint, type Job, jobOf } from "./job.ts";
import { densitiesIn, type Method } from "./method.ts";
import {
  finishRun,
  isInterrupted,
  isStillRising,
  newRun,
  type Run,
  type RunOptions,
  type Validation,
} from "./optimizers/run.ts";
import { LEARNING_RATE } from "./optimizers/step.ts";
import { LEAST_ROWS } from "./pilot.ts";
import { type Pretraining, pretrainingOf } from "./pretraining.ts";
import type { Problem, Procedure } from "./problem.ts";
import { fittedOf, modelOf, withCheck, withCheckpoint } from "./result.ts";

/** A method whose objective is maximised by its gradient. */
export interface GradientMethod<M extends GpModel = GpModel> extends Method<M>, OptimizerOptions<M> {
  /** Whether the objective is a Monte Carlo estimate, which L-BFGS would overfit. */
  readonly stochastic?: boolean;
  /** Whether it needs the rows only as minibatches, so that each shard can give its share of a gradient. */
  readonly divisible?: boolean;
  /** The initialised model, with a structure settled that gradients cannot move. With no epochs, it is not called. */
  pretrain?(model: M, pretraining: Pretraining<M>): Promise<M>;
  /** The rows that the hyperparameters are learned from. Default: all. */
  trainingSubset?(model: M, data: Dataset, key: Key): Dataset;
  /** For a method that can overfit. */
  readonly holdout?: Holdout<M>;
  /** The share of the steps after which every parameter has had its turn, so that training may stop early. Default: 0. */
  readonly earliestStop?: number;
  /** The standard deviation by which a restart that is drawn anew moves the unconstrained hyperparameters. Default: 1. */
  readonly restartSpread?: number;
}

/** Where the data is only a sample of the rows: how to train on them all, and how to finish the model on them. */
export interface Distributed {
  readonly stages: Procedure;
  complete(fitted: FittedGp): Promise<FittedGp>;
}

/** A job with its starts, and with its rows divided. */
interface Plan extends Job {
  readonly method: GradientMethod;
  readonly stages: Procedure;
  /** The rows that the runs see, and any that are held out from them. */
  readonly seen: Dataset;
  readonly heldOut?: Dataset;
  readonly progress: Omit<Checkpoint, "settings" | "fingerprint">;
}

type ModelRun = Run<GpModel>;

/** The most times that a holdout set is scored in a run. */
const MOST_CHECKS = 50;
/** The most times that a run with a holdout set is extended from its end. */
const MOST_EXTENSIONS = 2;

async function planOf(method: GradientMethod, job: Job, stages: Procedure): Promise<Plan> {
  const { model, data, units, keys, options, resumed, earlier } = job;
  const heldBack = resumed?.heldBack ??
    (method.holdout ? holdoutSize(method.holdout, model, data.y.shape[0], options) : 0);
  const [kept, heldOut] = splitHoldout(data, heldBack, keys.holdout, method.takes);
  const started = async (restart: number): Promise<GpModel> => {
    const model = await job.initialize(kept, restart);
    if (!method.pretrain || options.epochs === 0) return model;
    return await method.pretrain(
      model,
      pretrainingOf({ method, model, data: kept, units, key: keys.training }, options),
    );
  };
  const start = resumed?.start ?? await started(0);
  const otherStarts: GpModel[] = [];
  const isRandom = !earlier && (method.forInputs || method.prepare);
  for (let at = 1; isRandom && at <= (options.restarts ?? 0) && !options.signal?.aborted; at++) {
    otherStarts.push(await started(at));
  }
  const progress = resumed ?? { start, ...otherStarts.length > 0 && { otherStarts }, runs: [], heldBack };
  const seen = method.trainingSubset?.(start, kept, keys.subsampling) ?? kept;
  return { ...job, method, stages, seen, heldOut, progress };
}

/** `run` of `problem`, taken to its end. */
function optimized(
  { method, stages }: Plan,
  problem: Problem,
  run: ModelRun,
  options: FitOptions & RunOptions<GpModel>,
): Promise<[ModelRun, lost?: Error]> {
  if (run.point.length === 0) return Promise.resolve([{ ...run, ending: "finished" }]);
  const { model, data, units } = problem;
  const [rows] = data.y.shape;
  const offset = densitiesIn(method, model, data, rows) / rows * logJacobian(units);
  return finishRun(run, stages({ ...problem, memo: run.memo }, options), { ...options, offset });
}

/** Minus the log density of all the targets of the constant `data`, but for its gaps. */
async function negativeLogDensity({ method, host }: Plan, fitted: FittedGp, data: Dataset): Promise<number> {
  const targets = data.y.data!;
  const { observation } = await posteriorDistributions(method.posterior, fitted, data.x, host, data.noiseVariance);
  const isGap = (at: number): boolean => Number.isNaN(targets[at]) || data.seen?.data?.[at] === 0;
  return -(await observation.logDensity(targets)).reduce((total, value, at) => isGap(at) ? total : total + value, 0);
}

/** How the runs are validated, if they are to stop early. */
function earlyStoppingOf(plan: Plan): Validation<GpModel> | undefined {
  const { method: { holdout, earliestStop = 0 }, validation, heldOut, seen } = plan;
  const blank = newRun(plan.progress.start, plan.report);
  if (validation) {
    const loss = async (model: GpModel): Promise<number> =>
      negativeLogDensity(plan, await fittedOf(plan, blank, { model }), validation);
    return { loss, checks: Infinity, earliestStop };
  }
  if (!heldOut || !holdout?.stopsEarly) return undefined;
  const loss = async (model: GpModel): Promise<number> =>
    negativeLogDensity(plan, inStandardUnits(await fittedOf(plan, blank, { model, data: seen })), heldOut);
  return { loss, checks: MOST_CHECKS, earliestStop };
}

/** Two runs as one. The first is cut at its best step, and gives its ending. If the second diverged, the first stands alone. */
function joinedRuns(first: ModelRun, second: ModelRun): ModelRun {
  if (second.ending === "diverged") return first;
  const later = second.history.slice(1).map(({ step, objective }) => ({ step: first.step + step, objective }));
  const sound = second.ending === "finished" || second.ending === "converged";
  return {
    ...second,
    step: first.step + second.step,
    history: [...first.history.filter(({ step }) => step <= first.step), ...later],
    ending: sound ? first.ending : second.ending,
  };
}

/** The best run from any start, by validation loss or else by objective, with the runs that extend it. */
function bestRun(runs: readonly ModelRun[], { restarts = 0 }: FitOptions): ModelRun {
  const score = ({ validated, history, step }: ModelRun): number =>
    validated ? -validated.loss : history.find((entry) => entry.step === step)?.objective ?? -Infinity;
  const best = runs.slice(0, restarts + 1).reduce((best, run) => score(run) > score(best) ? run : best);
  return runs.slice(restarts + 1).reduce((sofar, more) => {
    // An extension whose end is not its best has shown that more is no help.
    const helped = more.ending === "finished" && more.step === more.history.at(-1)!.step;
    return joinedRuns({ ...sofar, ending: helped ? "finished" : "stopped early" }, more);
  }, best);
}

/** `model` with a normal draw added to each unconstrained hyperparameter. Matrices, such as inducing points, stay. */
function perturbed(model: GpModel, key: Key, spread: number): GpModel {
  if (spread === 0) return model;
  const moves = freeParameters(model).map((parameter) =>
    isHyperparameter(parameter) && parameter.value.shape.length < 2
  );
  const point = unconstrain(model).map((raw, i) =>
    moves[i] ? add(raw, mul(spread, normal(child(key, i), raw.shape))) : raw
  );
  return constrain(model, point);
}

/** Where run number `at` starts, after the `earlier` ones, if there is to be one. */
async function startOf(plan: Plan, at: number, earlier: readonly ModelRun[]): Promise<GpModel | undefined> {
  const { method: { holdout, restartSpread = 1 }, progress: { start, otherStarts }, options, keys, host } = plan;
  const { restarts = 0, epochs } = options;
  if (at === 0) return start;
  if (at <= restarts) {
    const drawn = otherStarts?.[at - 1];
    const moved = perturbed(drawn ?? start, child(keys.restarting, at), drawn ? restartSpread : 1);
    return (await materialize(moved, host)).value;
  }
  // Early stopping makes it safe to go on where the default length was too short.
  if (!plan.heldOut || !holdout?.stopsEarly || epochs !== undefined || at > restarts + MOST_EXTENSIONS) {
    return undefined;
  }
  const best = bestRun(earlier, options);
  if (best.ending !== "finished" || !isStillRising(best)) return undefined;
  return (await materialize(modelOf(best), host)).value;
}

/** A run from each start, until one is interrupted. */
async function allRuns(plan: Plan): Promise<[ModelRun[], lost?: Error]> {
  const { method, units, seen, keys, progress } = plan;
  const runs = [...progress.runs];
  if (progress.closing) return [runs];
  const options = { ...plan.options, earlyStopping: earlyStoppingOf(plan) };
  for (let at = Math.max(0, runs.length - 1);; at++) {
    if (runs[at]?.ending && !isInterrupted(runs[at])) continue;
    const model = await startOf(plan, at, runs.slice(0, at));
    if (!model) return [runs];
    const problem = { method, model, data: seen, units, key: keys.training };
    const { epochs } = lengthOf(problem, options, method);
    const length = plan.heldOut && { epochs: epochs - Math.floor(method.holdout!.refit.share * epochs) };
    const [run, lost] = await optimized(plan, problem, runs[at] ?? newRun(model, plan.report), {
      ...options,
      ...length,
    });
    runs[at] = run;
    if (isInterrupted(run)) return [runs, lost];
  }
}

/** The run on all the rows, after the `best` one without the holdout set. */
async function refit(plan: Plan, best: ModelRun): Promise<[ModelRun, lost?: Error]> {
  const { method, data, units, keys, options } = plan;
  const { value: model } = await materialize(method.start?.(modelOf(best), data) ?? modelOf(best), plan.host);
  const problem = { method, model, data, units, key: child(keys.training, 1) };
  const { epochs, batches } = lengthOf(problem, options, method);
  const { share, rate } = method.holdout!.refit;
  const inProportion = Math.ceil(best.step * share / (1 - share) / batches);
  const before = best.history.at(-1)?.step ?? 0;
  return await optimized(plan, problem, plan.progress.closing ?? newRun(model, best.report), {
    ...options,
    epochs: Math.max(1, Math.min(inProportion, Math.floor(share * epochs))),
    learningRate: rate * (options.learningRate ?? method.adam?.learningRate ?? LEARNING_RATE),
    schedule: "cosine",
    onProgress: ({ step, steps, objective }) =>
      options.onProgress?.({ step: before + step, steps: before + steps, objective }),
  });
}

/** The model of the run without the holdout set, with the variance inflation that the set calls for `added`. */
async function calibrated(plan: Plan, run: ModelRun): Promise<{ fitted: FittedGp; added: number }> {
  const fitted = await fittedOf(plan, run, { data: plan.seen });
  const added = await holdoutInflation(plan, fitted, plan.heldOut!);
  return { fitted: { ...fitted, model: plan.method.holdout!.inflate(fitted.model, added) }, added };
}

/** What an interrupted `run` predicts by. It may have overfitted since its best validation loss, and is not yet calibrated. */
async function usableModel(plan: Plan, run: ModelRun, { runs, closing }: Partial<Checkpoint>): Promise<GpModel> {
  const best = bestRun(runs!, plan.options);
  const validated = { ...best, ...best.validated };
  const { value: model } = await materialize(modelOf(closing ? run : validated), plan.host);
  if (!plan.heldOut) return model;
  return plan.method.holdout!.inflate(model, (await calibrated(plan, validated)).added);
}

/** The warning, if `run` was far from converged. Some methods stop L-BFGS short on purpose. */
function convergenceWarnings({ lbfgsIterations }: GradientMethod, run: ModelRun): string[] {
  const { ending, step } = run;
  if (ending !== "finished" || step === 0 || step === lbfgsIterations || !isStillRising(run)) return [];
  return [
    `Training stopped at step ${step}, while its objective was still rising fast. Raise epochs, or fit the result again.`,
  ];
}

/** The checked model after the `best` run and any refit, which together are the `whole`. */
async function concluded(plan: Plan, best: ModelRun, whole: ModelRun): Promise<FittedGp> {
  const { method, units, keys, seen, heldOut, validation, options } = plan;
  const standIn = heldOut && await calibrated(plan, best);
  const { value: last } = await materialize(modelOf(whole), plan.host);
  const model = standIn ? method.holdout!.inflate(last, standIn.added) : last;
  const completed = options.epochs === 0 ? undefined : { units, key: keys.closing };
  const unseen = standIn
    ? { standIn: standIn.fitted, data: seen, heldOut }
    : { heldOut: validation && standardConstants(validation, units, false) };
  const fitted = await withCheck(plan, await fittedOf(plan, whole, { model, completed }), unseen);
  // A first run of a set length is only a part of training, and need not have converged.
  const isJudged = options.check !== false && fitted.rows >= LEAST_ROWS;
  const warnings = isJudged ? convergenceWarnings(method, method.holdout?.stopsEarly ? best : whole) : [];
  return { ...fitted, warnings: [...fitted.warnings, ...warnings] };
}

/** Trains a model by the gradient of its method's objective. */
export async function trainByGradients(
  method: GradientMethod,
  request: FitRequest<GpModel>,
  data: Data,
  distributed?: Distributed,
): Promise<Trained<GpModel>> {
  const warmStart = {
    fixedSteps: optimizerOf(method, {}) !== "lbfgs",
    // A learned distribution over inducing values holds only for the kernel that it was learned with.
    renews: !method.minibatches && !distributed,
    ...method.warmStart,
  };
  const job = await jobOf({ ...method, warmStart }, request, data);
  if (distributed) return await trainJob(method, job, distributed);
  return await checkedByHoldout(job, (some) => trainJob(method, some), method.holdout?.fewestRows(job.model));
}

async function trainJob(method: GradientMethod, job: Job, distributed?: Distributed): Promise<Trained<GpModel>> {
  const stages = distributed?.stages ?? ((problem, options) => optimizerStages(problem, options, method));
  const plan = await planOf(method, job, stages);
  const interrupted = async (run: ModelRun, more: Partial<Checkpoint>, lost?: Error): Promise<Trained<GpModel>> => {
    const model = lost ? undefined : await usableModel(plan, run, more);
    return { fitted: await withCheckpoint(plan, run, { ...plan.progress, ...more }, model), lost };
  };

  const [runs, lost] = await allRuns(plan);
  const best = bestRun(runs, plan.options);
  if (isInterrupted(runs.at(-1)!)) return await interrupted({ ...best, ending: runs.at(-1)!.ending }, { runs }, lost);
  if (best.ending === "diverged") return { fitted: await fittedOf(plan, best) };

  const [closing, lostLater] = plan.heldOut ? await refit(plan, best) : [];
  const whole = closing ? joinedRuns(best, closing) : best;
  if (closing && isInterrupted(closing)) return await interrupted(whole, { runs, closing }, lostLater);
  const fitted = await concluded(plan, best, whole);
  try {
    return { fitted: await distributed?.complete(fitted) ?? fitted };
  } catch (error) {
    if (!(error instanceof ShardError)) throw error;
    return await interrupted({ ...whole, ending: "aborted" }, { runs }, error);
  }
}
