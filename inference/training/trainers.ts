/** The trainers. Each builds an estimator from a method's mathematics, and knows no method by name. */

import { materialize } from "../../lib/backend/evaluate.ts";
import { key } from "../../lib/random/key.ts";
import { sub } from "../../lib/tensor/elementwise.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { withGapsMarked } from "../model/channels.ts";
import type { Estimator, FitRequest, ObjectiveOptions, Predictor, Trained } from "../model/contracts.ts";
import type { Data, Dataset } from "../model/data.ts";
import type { FitOptions } from "../model/fit_options.ts";
import { type Fitted, type FittedGp, type GpModel, isFitted } from "../model/model.ts";
import { readFor } from "../model/targets.ts";
import { logJacobian, standardData } from "../model/units.ts";
import { posteriorPredictor } from "../posterior/predictor.ts";
import { keptModels, type Sampled, tracesIn } from "./chains.ts";
import { BATCH } from "./gradients.ts";
import { checkedByHoldout } from "./holdout_check.ts";
import { type Job, jobOf } from "./job.ts";
import { densitiesIn, type Method, noiseAtStep } from "./method.ts";
import { finishRun, isInterrupted, newRun } from "./optimizers/run.ts";
import type { MethodProblem, Stages } from "./problem.ts";
import { fittedOf, modelOf, withCheck, withCheckpoint } from "./result.ts";
import type { Summable } from "./shards/service.ts";
import { gradientsOverShards, sumsOverShards, trainOnShards } from "./shards/training.ts";
import { type GradientMethod, trainByGradients } from "./train.ts";

/** An estimator, with the mathematics that it was built from. A worker that holds a shard needs those. */
export interface MethodEstimator<M extends GpModel = GpModel> extends Estimator<M> {
  readonly method: Method<M>;
}

/** A method that brings its training loop. */
export interface ProcedureMethod<M extends GpModel = GpModel> extends Method<M> {
  procedure(problem: MethodProblem<M>, options: FitOptions): Stages;
}

/** The method's objective on the caller's data, summed over rows and in the caller's units. */
function objectiveOf(method: Method, source: GpModel | FittedGp, data: Data, options: ObjectiveOptions): Tensor {
  const [given, units] = isFitted(source) ? [source.model, source.units] : [source];
  const [checked, likelihood] = readFor(given, data, "elbo", units?.x.scale.length);
  const model = { ...given, likelihood };
  const { rows = checked.y.shape[0] } = options;
  if (rows !== checked.y.shape[0] && !method.minibatches) {
    throw new RangeError(
      `The objective of ${model.kind} cannot be estimated from a minibatch: pass all rows, or use svgp`,
    );
  }
  const batch = units ? standardData(checked, units) : withGapsMarked(checked);
  const shaped = !units && method.forInputs ? method.forInputs(model, checked.x.shape[1], key(0)) : model;
  const batching = { rows, ...noiseAtStep(options.key ?? key(0)) };
  const value = method.objective(method.start?.(shaped, batch) ?? shaped, batch, batching);
  return units ? sub(value, densitiesIn(method, model, batch, rows) * logJacobian(units)) : value;
}

/** What the estimators of all trainers share. */
function estimatorFor(method: Method, fit: Estimator<GpModel>["fit"]): MethodEstimator {
  return {
    method,
    fit,
    takes: () => method.takes ?? {},
    objective: (source, data, options) => objectiveOf(method, source, data, options),
    predictor: (fitted) => posteriorPredictor(method.posterior, fitted),
  };
}

/** `estimator`, whose predictors have `more` members, or others in place of those of their `base`. */
export function withPredictor<M extends GpModel>(
  estimator: MethodEstimator,
  more: (fitted: Fitted<M>, base: Predictor) => Partial<Predictor>,
): MethodEstimator {
  return {
    ...estimator,
    predictor(fitted, of) {
      const base = estimator.predictor(fitted, of);
      return { ...base, ...more(fitted as Fitted<M>, base) };
    },
  };
}

/** Trains by L-BFGS, or by Adam with any natural gradients and players. */
export function byGradients<M extends GpModel>(given: GradientMethod<M>): MethodEstimator {
  const method: GradientMethod = given;
  const fit = (request: FitRequest<GpModel>, data: Data): Promise<Trained> => {
    if (method.stochastic && request.options.optimizer === "lbfgs") {
      throw new TypeError(
        "This model's objective is drawn at random, and L-BFGS would fit one draw: leave out optimizer",
      );
    }
    return trainByGradients(method, request, data);
  };
  return {
    ...estimatorFor(method, fit),
    batchSize: method.minibatches ? method.adam?.batch ?? BATCH : undefined,
    fitShards: method.divisible
      ? (request, shards) => trainOnShards(method, gradientsOverShards, request, shards)
      : undefined,
  };
}

/** Trains by L-BFGS on an objective that is a function of sums over the rows, so that each shard can compute its part. */
export function bySums<M extends GpModel>(given: GradientMethod<M> & Summable<M>): MethodEstimator {
  const method: GradientMethod & Summable = given;
  return {
    ...byGradients(method),
    fitShards: (request, shards) => trainOnShards(method, sumsOverShards, request, shards),
  };
}

async function trainByProcedure(method: ProcedureMethod, job: Job): Promise<Trained<GpModel>> {
  const { data, units, options, resumed } = job;
  const start = resumed?.start ?? await job.initialize(data);
  const from = resumed?.runs[0] ?? newRun(start, job.report);
  const problem = { method, model: start, data, units, key: job.keys.training, memo: from.memo };
  const [run, lost] = await finishRun(from, method.procedure(problem, options), {
    ...options,
    offset: logJacobian(units),
  });
  if (isInterrupted(run)) return { fitted: await withCheckpoint(job, run, { start, runs: [run], heldBack: 0 }), lost };
  const fitted = await fittedOf(job, run, { model: (await materialize(modelOf(run), job.host)).value });
  return { fitted: run.ending === "diverged" ? fitted : await withCheck(job, fitted) };
}

/** Trains by one run of the method's `procedure`. A model that is trained only for the check is `abridged` first. */
export function byProcedure<M extends GpModel>(
  given: ProcedureMethod<M>,
  abridged = (model: GpModel): GpModel => model,
): MethodEstimator {
  const method: ProcedureMethod = given;
  return estimatorFor(method, async (request, rows) => {
    const unusable = (["optimizer", "restarts", "validation"] as const).find((name) =>
      request.options[name] !== undefined
    );
    if (unusable) throw new TypeError(`This model trains by a procedure of its own: leave out ${unusable}`);
    const job = await jobOf(method, request, rows);
    const initialize = async (some: Dataset): Promise<GpModel> => abridged(await job.initialize(some));
    return await checkedByHoldout(
      job,
      (some) => trainByProcedure(method, some === job ? job : { ...some, initialize }),
    );
  });
}

/** A sampled model with one chain, which is no longer than its warm-up. */
function withShortChain(model: GpModel): Sampled {
  const { warmup, draws = Infinity } = (model as Sampled).lengths;
  return { ...model as Sampled, lengths: { chains: 1, warmup, draws: Math.max(4, Math.min(draws, warmup)) } };
}

const UNSAMPLED = "Sampling was cut short, so these predictions are not from the posterior: resume the fit.";

/** Trains by Markov chains, which the method's `procedure` runs. The posterior is a mixture over the states that they keep. */
export function byChains<M extends GpModel>(method: ProcedureMethod<M>): MethodEstimator {
  const sampled = byProcedure<M>(
    { ...method, posterior: { mixture: keptModels, ...method.posterior } },
    withShortChain,
  );
  return withPredictor(sampled, ({ model, ending }, base) => ({
    traces: () => Promise.resolve(tracesIn(model)),
    async distributions(...request) {
      const { report, ...distributions } = await base.distributions(...request);
      const warnings = ending === "aborted" ? [...report.warnings, UNSAMPLED] : report.warnings;
      return { ...distributions, report: { ...report, warnings } };
    },
  }));
}
