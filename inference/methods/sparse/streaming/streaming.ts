/** A sparse GP that follows a stream and forgets its past (Gómez-Verdejo et al. 2023). */

import { type Units, unscaled } from "../../../../kernels/hyperparameter.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import { breather } from "../../../../lib/breathe.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import type { Schema } from "../../../../lib/table/schema.ts";
import { constrain, unconstrain } from "../../../../lib/tensor/parameter.ts";
import { rowRange, stackRows, takeRows } from "../../../../lib/tensor/rows.ts";
import { constant, describe, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { slice } from "../../../../lib/tensor/views.ts";
import { noiseOf } from "../../../likelihoods/catalogue.ts";
import type { Dataset } from "../../../model/data.ts";
import type { FitOptions } from "../../../model/fit_options.ts";
import { type LatentPosterior, processPosterior } from "../../../model/latent_posterior.ts";
import { checkGaussian, type Fitted, type GpModel } from "../../../model/model.ts";
import { checkTimeOrder } from "../../../model/requirements.ts";
import { standardConstants } from "../../../model/units.ts";
import { lastRows } from "../../../posterior/leave_one_out.ts";
import type { Marginals } from "../../../process/process.ts";
import { optimizerStages } from "../../../training/gradients.ts";
import type { Stage } from "../../../training/optimizers/problem.ts";
import type { Problem, Stages } from "../../../training/problem.ts";
import { byProcedure, type ProcedureMethod, withPredictor } from "../../../training/trainers.ts";
import type { ModelKind } from "../../kind.ts";
import {
  clusterInducing,
  inducingCount,
  placeInducing,
  pointsOption,
  type Sparse,
  SPARSE_OPTIONS,
  sparseModel,
  type SparseOptions,
  sparsePosterior,
  withChosenCount,
} from "../inducing.ts";
import { calibratedNoise, calibratedStep, nextDispersion, type OneStepPrediction } from "./calibration.ts";
import {
  adapt,
  rebuild,
  retrain,
  slide,
  type Sums,
  type Tracker,
  trackerOn,
  type Weighted,
  weightedBound,
} from "./steps.ts";

/** Options of {@linkcode streaming}. `inducing` is the most points that it holds, 50 by default, or its first ones. */
export interface StreamingOptions extends SparseOptions {
  /** How many of the latest observations it keeps. It warms up on the first window. Default: 100. */
  readonly window?: number;
  /** Each observation's weight is multiplied by this when another arrives. Default: such that a window fades to 0.1. */
  readonly forgetting?: number;
  /**
   * What follows the stream, besides the posterior. `"all"`, the default, is the inducing points and the hyperparameters.
   * `"inducing"` is the points alone, which is faster. `"nothing"` needs no window.
   * `"variational"` is everything, by 50 steps on the uncollapsed bound.
   */
  readonly adapt?: "all" | "inducing" | "nothing" | "variational";
  /** With `"all"`: the hyperparameters move once in this many observations. Default: 1. */
  readonly every?: number;
  /** How far they move, on their logarithmic scale. Default: 0.05. */
  readonly rate?: number;
  /** How far the newest inducing point then moves, as a share of the window's range. The paper has 0.05. Default: 0. */
  readonly move?: number;
  /** An inducing point is dropped once its relevance falls below this share of the highest. Default: 0.0001. */
  readonly relevance?: number;
}

type Settings = Required<Omit<StreamingOptions, keyof SparseOptions>> & { readonly limit: number };

export interface Streaming extends Sparse {
  readonly settings: Settings;
  /** How many observations it has had, the sums over them, and the latest, oldest first, unless it keeps none. */
  readonly memory?: { readonly seen: number; readonly sums: Sums; readonly window?: Weighted };
  /** If it is calibrated: the recent mean of its squared one-step errors, each over the variance that it had stated. */
  readonly dispersion?: Tensor;
  /** What `fit` predicted for its last rows, each before it was learned. Variances include the noise. */
  readonly latest?: Marginals;
}

/** Predictions, each made just before its row was learned, and the model that has learned them all. */
export interface Followed {
  /** The model after the last row. */
  readonly fitted: Fitted;
  /** The mean of the function, and of the observation, at each row. */
  readonly mean: Float64Array;
  /** The variance of the function. */
  readonly variance: Float64Array;
  /** The variance of the observation. */
  readonly observationVariance: Float64Array;
}

/** Fewer rows than this can pass for pure noise, with a lengthscale so short that no gradient ever brings it back. */
const LEAST_WARMUP = 20;
const WARMUP_STEPS = 200;
const VARIATIONAL_STEPS = 50;
const ROWS_A_STAGE = 250;

function checkForgetting(name: string, value: unknown): void {
  if (typeof value === "number" && value > 0 && value <= 1) return;
  throw new RangeError(`${name} is ${describe(value)}: use a number above 0, up to 1 for no forgetting`);
}

const SPECIFIC_OPTIONS = {
  window: option.count("How many of the latest rows are kept", 100, { most: 100_000 }),
  forgetting: option.number(
    "What each new row multiplies the older rows' weights by. Default: a window fades to 0.1",
    undefined,
    checkForgetting,
  ),
  adapt: option.choice("What follows the stream", "all", ["all", "inducing", "nothing", "variational"]),
  every: option.count("Move the hyperparameters once in this many rows", 1, { most: Infinity }),
  rate: option.positive("How far they move", 0.05),
  move: option.amount("How far the newest inducing point moves, as a share of the window's range", 0),
  relevance: option.amount("Drop inducing points that are less relevant than this share of the highest", 1e-4),
};
const OPTIONS = {
  ...SPARSE_OPTIONS,
  inducing: pointsOption("The most inducing points that it holds", 50, { most: 2000 }),
  ...SPECIFIC_OPTIONS,
} satisfies Declared<StreamingOptions>;

/** Takes the rows to be in time order, and learns each in constant time and memory. `update` gives it more. */
export function streaming(options: StreamingOptions = {}): GpModel {
  const settings = option.resolve("streaming", options, OPTIONS);
  const { window, forgetting = 0.1 ** (1 / window) } = settings;
  const base = checkGaussian(sparseModel("streaming", settings));
  const limit = inducingCount(base);
  if (limit < 2) throw new RangeError("A stream needs room for two inducing points: raise inducing");
  return { ...base, settings: { ...option.among(settings, SPECIFIC_OPTIONS), forgetting, limit } } as Streaming;
}

/** Refuses noise that is known for each row, and a table whose dates show that it is not in time order. */
function checkStream(data: Dataset, schema?: Schema): void {
  if (data.noiseVariance) {
    throw new TypeError("A streaming model learns its noise: leave out noiseVariance, or use sgpr");
  }
  checkTimeOrder("A streaming model", data, schema);
}

/** The weights of `length` places, of which the last `filled` hold observations. */
function weightsOf({ forgetting }: Settings, length: number, filled = length): Tensor {
  return constant(new Float64Array(length).map((_, i) => i < length - filled ? 0 : forgetting ** (length - 1 - i)), [
    length,
  ]);
}

/** The latest rows of `data`, weighted. */
function latest({ settings }: Streaming, { x, y }: Dataset): Weighted {
  const rows = y.shape[0];
  const kept = Math.min(settings.window, y.shape[0]);
  return { x: slice(x, rows - kept, rows), y: slice(y, rows - kept, rows), weights: weightsOf(settings, kept) };
}

/** What the steps need of a model. The rest would only make them be compiled again. */
function coreOf({ kind, kernel, mean, likelihood, inducing, jitter, variational }: Sparse): Sparse {
  return { kind, kernel, mean, likelihood, inducing, jitter, variational };
}

function atPoints(model: Sparse, value: Tensor): Sparse {
  return { ...model, inducing: { ...model.inducing, value }, variational: undefined };
}

/** The model without its irrelevant inducing points, and without its least relevant if it would keep more than `room`. */
function pruned({ model, sums: { outer } }: Tracker, { relevance }: Settings, room: number): Sparse {
  const [count] = outer.shape;
  const each = Array.from({ length: count }, (_, m) => outer.data![m * count + m]);
  const least = Math.min(1, relevance) * Math.max(...each);
  const kept = [...each.keys()].filter((m) => each[m] >= least).sort((a, b) => each[b] - each[a]).slice(0, room);
  return kept.length === count ? model : atPoints(model, takeRows(model.inducing.value, kept.sort((a, b) => a - b)));
}

/** The tracker with the newest input as an inducing point, if the others explain too little, and then pruned. */
async function edited(tracker: Tracker, window: Weighted, settings: Settings): Promise<Tracker> {
  const { model, sums: { variance, unexplained } } = tracker;
  if (unexplained.data![0] > variance.data![0] / settings.window) {
    const newest = rowRange(window.x, settings.window - 1, settings.window);
    tracker = await rebuild(atPoints(model, stackRows([model.inducing.value, newest])), window);
  }
  const fewer = pruned(tracker, settings, settings.limit);
  return fewer === tracker.model ? tracker : rebuild(fewer, window);
}

/** What `given` predicts for the one row x, y, and the model that has then learned it. All tensors are constants. */
async function learn(
  given: Streaming,
  { x, y }: Dataset,
  units: Units,
): Promise<[OneStepPrediction, Streaming]> {
  const { settings } = given;
  const { seen, sums, window: old } = given.memory!;
  const length = settings.window;
  const rate = lift(settings.rate);
  const changes = !old ? { x, y, weights: constant(Float64Array.of(1), [1]) } : {
    x: stackRows([rowRange(old.x, 0, 1), x]),
    y: stackRows([rowRange(old.y, 0, 1), y]),
    weights: constant(Float64Array.of(-settings.forgetting * old.weights.data![0], 1), [2]),
  };
  const shifted = (table: Tensor, row: Tensor): Tensor => rowRange(stackRows([table, row]), 1, length + 1);
  const window = old && {
    x: shifted(old.x, x),
    y: shifted(old.y, y),
    weights: seen < length ? weightsOf(settings, length, seen + 1) : old.weights,
  };
  let { prediction, tracker } = await slide({ model: coreOf(given), sums }, changes, lift(settings.forgetting));
  if (settings.adapt === "variational") {
    const model = await retrain(coreOf(given), window!, units, rate, VARIATIONAL_STEPS);
    tracker = { model, sums: (await rebuild(model, window!)).sums };
  } else if (settings.adapt === "all" && (seen + 1) % settings.every === 0) {
    const fewer = pruned(tracker, settings, settings.limit - 1);
    tracker = await adapt(
      { ...fewer, variational: undefined },
      window!,
      units,
      rate,
      lift(settings.move ?? settings.rate),
    );
  } else if (window) tracker = await edited(tracker, window, settings);

  const { mean, variance, noise } = prediction;
  const stated = { mean: mean.data![0], variance: variance.data![0], noise: noise.data![0] };
  const learned = { ...given, ...tracker.model, memory: { seen: seen + 1, sums: tracker.sums, window } };
  const dispersion = given.dispersion?.data?.[0];
  if (dispersion === undefined) return [stated, learned];
  const updated = nextDispersion(dispersion, stated, y.data![0], settings.window);
  return [calibratedStep(stated, dispersion), { ...learned, dispersion: lift(updated) }];
}

/** `model`, remembering the constant `data`, which is at most a window long. Empty places repeat its first row. */
function remembering(model: Streaming, { x, y }: Dataset): Streaming {
  const { settings } = model;
  const seen = y.shape[0];
  const rows = Array.from({ length: settings.window }, (_, i) => Math.max(0, i - settings.window + seen));
  const window = { x: takeRows(x, rows), y: takeRows(y, rows), weights: weightsOf(settings, settings.window, seen) };
  const { model: tracked, sums } = trackerOn(coreOf(model), window);
  return { ...model, ...tracked, memory: { seen, sums, window: settings.adapt === "nothing" ? undefined : window } };
}

/** The total weight of a window over the latest of some rows. */
function densityCount({ settings }: Streaming, rows: number): number {
  return weightsOf(settings, Math.min(settings.window, rows)).data!.reduce((a, b) => a + b);
}

function firstWindow({ settings }: Streaming, data: Dataset): Dataset {
  if (!data.x.data || !data.y.data) return data;
  return mapTensors(data, (table) => rowRange(table, 0, Math.min(settings.window, table.shape[0])));
}

/** The model after Adam on its first window, with the inducing points fixed. */
async function warmedUp(problem: Problem<Streaming>, options: FitOptions): Promise<Streaming> {
  const model = problem.model;
  const data = firstWindow(problem.model, problem.data);
  const start = { ...model, inducing: { ...model.inducing, frozen: true } };
  const {
    epochs = data.y.shape[0] < LEAST_WARMUP ? 0 : WARMUP_STEPS,
    learningRate = model.settings.rate,
    schedule = "constant",
  } = options;
  let point: readonly Tensor[] = unconstrain(start);
  const stages = optimizerStages({ ...problem, model: start, data }, {
    ...options,
    optimizer: "adam",
    epochs,
    learningRate,
    schedule,
  });
  if (point.length > 0) { for await ({ point } of stages); }
  const trained = { ...constrain(start, point), inducing: model.inducing };
  const { value: warm } = await materialize(remembering(trained, data), { device: "cpu" });
  const predictions = await replayed(warm, data);
  const latest = predictions.length > 0 ? withPredictions(undefined, predictions) : undefined;
  return { ...warm, latest, ...options.regularize !== false && { dispersion: lift(1) } };
}

/** The later half of the first window, each row predicted from those before it, at the model's points and hyperparameters. */
async function replayed(model: Streaming, data: Dataset): Promise<OneStepPrediction[]> {
  const [rows] = data.y.shape;
  if (rows < LEAST_WARMUP) return [];
  const [earlier, later] = [[0, rows >> 1], [rows >> 1, rows]].map(([first, end]) =>
    mapTensors(data, (all) => rowRange(all, first, end))
  );
  const fixed = remembering({ ...model, settings: { ...model.settings, adapt: "nothing" } }, earlier);
  const units = { x: unscaled(data.x.shape[1]), y: unscaled(1) };
  const [predictions] = await learnInTurn((await materialize(fixed, { device: "cpu" })).value, later, units);
  return predictions;
}

/** What `model` predicts for each of the constant rows just before it learns it, and the model that has learned all. */
async function learnInTurn(model: Streaming, data: Dataset, units: Units): Promise<[OneStepPrediction[], Streaming]> {
  const breathe = breather();
  const predictions: OneStepPrediction[] = [];
  for (let row = 0; row < data.y.shape[0]; row++) {
    [predictions[row], model] = await learn(model, mapTensors(data, (all) => rowRange(all, row, row + 1)), units);
    await breathe();
  }
  return [predictions, model];
}

/** Refuses any model but a streaming one of one output. `caller` names the function in errors. */
export function checkStreaming(fitted: Fitted, caller: string): asserts fitted is Fitted<Streaming> {
  if (fitted.kind === STREAMING.name && !fitted.parts) return;
  const what = fitted.parts ? "has several outputs" : `is ${fitted.kind}`;
  throw new TypeError(`${caller}() needs a streaming model of one output, and this one ${what}: use fit(fitted, data)`);
}

/** Prequential predictions of constant rows in the caller's units. `schema` is there if they came from a table. */
export async function followRows(fitted: Fitted<Streaming>, rows: Dataset, schema?: Schema): Promise<Followed> {
  checkStream(rows, schema);
  const { checkpoint: _, ...rest } = fitted;
  const { units } = fitted;
  const { offset: [offset], scale: [scale] } = units.y;
  const [predictions, model] = await learnInTurn(fitted.model, standardConstants(rows, units, false), units);
  return {
    fitted: { ...rest, model, rows: model.memory!.seen },
    mean: Float64Array.from(predictions, ({ mean }) => offset + scale * mean),
    variance: Float64Array.from(predictions, ({ variance }) => scale ** 2 * variance),
    observationVariance: Float64Array.from(predictions, ({ variance, noise }) => scale ** 2 * (variance + noise)),
  };
}

/** The latest of the `earlier` predictions and some more. */
function withPredictions(earlier: Marginals | undefined, more: readonly OneStepPrediction[]): Marginals {
  const latestOf = (before: Tensor | undefined, values: number[]): Tensor => {
    const kept = Float64Array.of(...before?.data ?? [], ...values).slice(-ROWS_A_STAGE);
    return constant(kept, [kept.length]);
  };
  return {
    mean: latestOf(earlier?.mean, more.map(({ mean }) => mean)),
    variance: latestOf(earlier?.variance, more.map(({ variance, noise }) => variance + noise)),
  };
}

/** A stage's objective is the mean log density of its predictions, each made before its row was learned. */
async function* following(problem: Problem<Streaming>, options: FitOptions): Stages {
  const { data, units } = problem;
  const steps = problem.data.y.shape[0];
  const first = problem.model;
  let { model, step } = problem.memo as { model: Streaming; step: number } | undefined ??
    (first.memory
      ? { model: { ...first, latest: undefined }, step: 0 }
      : { model: await warmedUp(problem, options), step: Math.min(steps, first.settings.window) });
  const report = { device: "cpu", precision: "float64", jitter: 0, warnings: [] } as const;
  const stage = (objective: number): Stage<Streaming> => ({
    model,
    point: unconstrain(model),
    step,
    steps,
    objective,
    report,
    memo: { model, step },
  });
  if (!first.memory && !problem.memo) {
    const { value } = await materialize(weightedBound(model, latest(model, firstWindow(model, data))), {
      device: "cpu",
    });
    yield stage(value.data![0] / densityCount(model, step));
  }
  while (step < steps) {
    const rows = mapTensors(data, (all) => rowRange(all, step, Math.min(steps, step + ROWS_A_STAGE)));
    const [predictions, next] = await learnInTurn(model, rows, units);
    const losses = predictions.map(({ mean, variance, noise }, row) =>
      0.5 * (Math.log(2 * Math.PI * (variance + noise)) + (rows.y.data![row] - mean) ** 2 / (variance + noise))
    );
    model = { ...next, latest: withPredictions(next.latest, predictions) };
    step += predictions.length;
    yield stage(-losses.reduce((a, b) => a + b) / losses.length);
  }
}

/** The posterior, with the noise that gives an observation its calibrated variance. */
function calibratedPosterior(model: Streaming): LatentPosterior {
  const { dispersion, likelihood } = model;
  const posterior = processPosterior(sparsePosterior(model));
  const withNoise: typeof posterior = {
    ...posterior,
    marginals(state, x) {
      const latent = posterior.marginals(state, x);
      return {
        ...latent,
        noise: dispersion && calibratedNoise(latent.variance, noiseOf(likelihood, { x })!, dispersion),
      };
    },
  };
  return withNoise;
}

const METHOD: ProcedureMethod<Streaming> = {
  procedure: following,
  takes: { gaussianOnly: true, order: "time" },
  needsFloat64: "takes one row at a time",
  checkData: checkStream,
  warmStart: { rows: firstWindow, searches: (_, { y }) => y.shape[0] >= LEAST_WARMUP },
  prepare: clusterInducing,
  start: placeInducing,
  objective: (model, data) => weightedBound(model, latest(model, data)),
  densityCount,
  posterior: {
    process: sparsePosterior,
    latent: calibratedPosterior,
    outOfSample: ({ latest }, data) => Promise.resolve(latest && lastRows(data, latest, "one step ahead")),
  },
};

export const STREAMING: ModelKind<Streaming> = {
  name: "streaming",
  summary: "Follows rows in time order and forgets the old (Gómez-Verdejo et al. 2023). For signals that change.",
  options: OPTIONS,
  create: streaming,
  estimator: () =>
    withPredictor<Streaming>(byProcedure(METHOD), (fitted, base) => ({
      ...withChosenCount(fitted, base),
      update: async (rows, schema) => (await followRows(fitted, rows, schema)).fitted,
    })),
};
