/** A sparse GP that follows a stream and forgets its past (Gómez-Verdejo et al. 2023). */

import { materialize } from "../../../../lib/backend/evaluate.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import type { Schema } from "../../../../lib/table/schema.ts";
import { unconstrain } from "../../../../lib/tensor/parameter.ts";
import { rowRange } from "../../../../lib/tensor/rows.ts";
import { describe } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { slice } from "../../../../lib/tensor/views.ts";
import type { Dataset } from "../../../model/data.ts";
import type { FitOptions } from "../../../model/fit_options.ts";
import { checkGaussian, type Fitted, type GpModel } from "../../../model/model.ts";
import { checkTimeOrder } from "../../../model/requirements.ts";
import { standardConstants } from "../../../model/units.ts";
import { lastRows } from "../../../posterior/leave_one_out.ts";
import type { Stage } from "../../../training/optimizers/problem.ts";
import type { Problem, Stages } from "../../../training/problem.ts";
import { byProcedure, type ProcedureMethod, withPredictor } from "../../../training/trainers.ts";
import type { ModelKind } from "../../kind.ts";
import {
  clusterInducing,
  inducingCount,
  placeInducing,
  pointsOption,
  SPARSE_OPTIONS,
  sparseModel,
  sparsePosterior,
  withChosenCount,
} from "../inducing.ts";
import { calibratedPosterior } from "./calibration.ts";
import { type Weighted, weightedBound } from "./steps.ts";
import { type Streaming, type StreamingOptions, weightsOf } from "./model.ts";
import { learnInTurn, withPredictions } from "./update.ts";
import { firstWindow, LEAST_WARMUP, warmedUp } from "./warm_up.ts";

export type { Streaming, StreamingOptions };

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

/** The latest rows of `data`, weighted. */
function latest({ settings }: Streaming, { x, y }: Dataset): Weighted {
  const rows = y.shape[0];
  const kept = Math.min(settings.window, y.shape[0]);
  return { x: slice(x, rows - kept, rows), y: slice(y, rows - kept, rows), weights: weightsOf(settings, kept) };
}

/** The total weight of a window over the latest of some rows. */
function densityCount({ settings }: Streaming, rows: number): number {
  return weightsOf(settings, Math.min(settings.window, rows)).data!.reduce((a, b) => a + b);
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
