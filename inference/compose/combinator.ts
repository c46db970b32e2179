/** What all models that are made of others share. A combinator gives `combinator` its two functions, and gets an estimator. */

import { unscaled } from "../../kernels/hyperparameter.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import { mergeReports, type Report } from "../../lib/backend/runner.ts";
import { describe } from "../../lib/tensor/describe.ts";
import { isParameter } from "../../lib/tensor/parameter.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { Likelihood } from "../likelihoods/likelihood.ts";
import type { Estimator, Estimators, Predictor, Requirements, Trained } from "../model/contracts.ts";
import type { Data, Dataset } from "../model/data.ts";
import type { FitOptions, Progress } from "../model/fit_options.ts";
import {
  describeKernel,
  type Ending,
  type Fitted,
  type GpModel,
  isFitted,
  isModel,
  type Model,
} from "../model/model.ts";
import { restarting } from "../model/restarting.ts";
import { likelihoodFor, readData } from "../model/targets.ts";
import { crossValidate, type CrossValidation, type FoldPrediction } from "./out_of_sample.ts";

/** A model that is made of others. */
export interface Combination extends Model {
  /** As they were given, so that the whole can be fitted again. */
  readonly models: readonly Model[];
}

/** The parts common to the combinations of `models`. `kind` is also the name of the function that makes them. */
export function combination(kind: string, models: readonly Model[]): Combination {
  for (const model of models) {
    if (isFitted(model)) throw new TypeError(`${kind}() got a fitted model: combine models first, and fit the result`);
    if (!isModel(model)) throw new TypeError(`${kind}() got ${describe(model)}: pass a model, such as exact()`);
    if (model.outputs) throw new TypeError(`${kind}() takes models of one output: use independent(${kind}(…))`);
  }
  const stated = models.find(({ openLikelihood }) => !openLikelihood);
  const members = Object.entries((stated ?? models[0]).likelihood);
  const likelihood = Object.fromEntries(members.filter(([name, value]) => !isParameter(value) && name !== "kernel"));
  return { kind, likelihood: likelihood as Likelihood, ...!stated && { openLikelihood: true }, models: [...models] };
}

/** `model` with the likelihood of each of its members, at any depth. */
function withStatedMembers<M extends Combination>(model: M, data: Data, of: Estimators): M {
  const models = model.models.map((member) => of.estimator(member).stated?.(member, data, of) ?? member);
  if (!model.openLikelihood) return { ...model, models };
  return { ...model, openLikelihood: false, ...combination(model.kind, models) };
}

/** A model in a few words, with those that it is made of. */
export function nameOf(model: Model): string {
  const { models, kernel, definition } = model as Partial<Combination & GpModel & { definition: { name: string } }>;
  const { choice } = model as { choice?: unknown };
  if (models) {
    return `${model.kind}(${[...models.map(nameOf), ...typeof choice === "string" ? [choice] : []].join(", ")})`;
  }
  return definition?.name ?? (kernel ? `${model.kind}(${describeKernel(kernel)})` : model.kind);
}

/** What a combinator's `fit` is handed. */
export interface Fitting<M extends Combination> {
  /** Its likelihood knows the classes, if there are any. */
  readonly model: M;
  /** The caller's data, with any gaps filled. It is what members are trained on. */
  readonly data: Data;
  /** The same as constants, with its classes numbered. */
  readonly rows: Dataset;
  readonly options: FitOptions;
  /** Trains a model under those options, with `changes`. */
  fitMember(model: Model, data: Data, changes?: FitOptions): Promise<Fitted>;
  /** A model's predictions of each fold, after training on the rest. All models get the same folds. */
  crossValidate(model: Model, how: CrossValidation): Promise<FoldPrediction[]>;
}

/** What it gives back. */
export interface Combined<M extends Combination> extends Pick<Trained, "outOfSample">, Pick<Fitted, "check"> {
  /** With all that it has learned, as plain data. */
  readonly model: M;
  readonly members: readonly Fitted[];
}

/** How one kind of combination is trained, and how it predicts from the predictors of its fitted members. */
export interface Combinator<M extends Combination> {
  fit(fitting: Fitting<M>): Promise<Combined<M>>;
  predictor(fitted: Fitted<M>, members: readonly Predictor[]): Predictor;
}

/** A function that trains members one after another. Their steps count on, and they are not checked. */
export function memberFitter(options: FitOptions, of: Estimators): Fitting<Combination>["fitMember"] {
  let done = 0;
  return async (model, data, changes) => {
    const before = done;
    const onProgress = ({ step, steps, objective }: Progress): void =>
      options.onProgress?.({ step: done = before + step, steps: before + steps, objective });
    // After an interruption a member is still needed, as it stands at its start.
    const length = options.signal?.aborted && !(model as Combination).models ? { epochs: 0, signal: undefined } : {};
    const own = { ...options, check: false, onProgress, ...length, ...changes };
    const { fitted, lost } = await of.fit({ model, options: own }, data);
    if (lost) throw lost;
    const { checkpoint: _, ...member } = fitted;
    return member;
  };
}

/** How the training of the whole ended: as that of the first member that went wrong, or else of the last. */
export function endingOf(members: readonly Pick<Fitted, "ending">[]): Ending {
  return (members.find(({ ending }) => ending === "diverged") ?? members.at(-1)!).ending;
}

/** What the strictest of its models needs. */
function requirementsOf({ models }: Combination, of: Estimators): Requirements {
  const each = models.map((model) => of.estimator(model).takes?.(model, of) ?? {});
  return {
    gaussianOnly: each.some(({ gaussianOnly }) => gaussianOnly),
    order: (["consecutive", "time"] as const).find((strictest) => each.some(({ order }) => order === strictest)),
  };
}

/** The estimator of a combinator. */
export function combinator<M extends Combination>(parts: Combinator<M>): Estimator<M> {
  const fit: Estimator<M>["fit"] = async ({ model: asked, options }, data, of) => {
    const given = withStatedMembers(asked, data, of);
    const [rows, likelihood] = readData(likelihoodFor(given, data), data, "fit");
    const fitAnew = memberFitter(options, of);
    const onAllRows = new Map<Model, Promise<Fitted>>(); // leave-one-out and the final model share a fit
    const fitMember: typeof fitAnew = (member, some, changes) => {
      if (some !== data || changes) return fitAnew(member, some, changes);
      if (!onAllRows.has(member)) onAllRows.set(member, fitAnew(member, data));
      return onAllRows.get(member)!;
    };
    const trials = {
      data,
      rows,
      classes: likelihood.classes,
      order: requirementsOf(given, of).order,
      options,
      fitMember,
    };
    const { model, members, outOfSample, check } = await parts.fit({
      model: { ...given, likelihood },
      data,
      rows,
      options,
      fitMember,
      crossValidate: (member, how) => crossValidate(member, how, trials, of),
    });
    const fitted: Fitted = {
      kind: model.kind,
      model: (await materialize(model, { device: "cpu" })).value,
      members,
      units: { x: unscaled(rows.x.shape[1]), y: unscaled(1) },
      rows: rows.y.shape[0],
      steps: members.reduce((total, { steps }) => total + steps, 0),
      ending: endingOf(members),
      history: [],
      ...check && { check },
      ...pickReport(mergeReports(...members)),
    };
    return { fitted, outOfSample };
  };
  return {
    fit: restarting(fit),
    predictor(fitted, of) {
      const members = fitted.members!.map((member) => of.predictor(member));
      const trainingInputs = (): Tensor | undefined => members.map((member) => member.trainingInputs?.()).find(Boolean);
      return { trainingInputs, ...parts.predictor(fitted, members) };
    },
    stated: withStatedMembers,
    takes: requirementsOf,
    imputation: ({ models }, of) =>
      models.some((model) => of.estimator(model).imputation?.(model, of)) ? { leastMarked: Infinity } : undefined,
  };
}

function pickReport({ device, precision, jitter, warnings }: Report): Report {
  return { device, precision, jitter, warnings };
}

/** The part of `inner` that holds for any model that wraps it: all but what speaks of its function or its rows. */
export function delegated(
  { distributions, draws, validate, hyperparameters, describe, multimodal, traces }: Predictor,
): Predictor {
  return { distributions, draws, validate, hyperparameters, describe, multimodal, traces };
}
