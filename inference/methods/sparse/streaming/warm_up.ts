/** The warm-up of a streaming model: it is trained on its first window as a whole, before it takes one row at a time. */

import { unscaled } from "../../../../kernels/hyperparameter.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import { constrain, unconstrain } from "../../../../lib/tensor/parameter.ts";
import { rowRange, takeRows } from "../../../../lib/tensor/rows.ts";
import { lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import type { Dataset } from "../../../model/data.ts";
import type { FitOptions } from "../../../model/fit_options.ts";
import { optimizerStages } from "../../../training/gradients.ts";
import type { Problem } from "../../../training/problem.ts";
import type { OneStepPrediction } from "./calibration.ts";
import { trackerOn } from "./steps.ts";
import { coreOf, type Streaming, weightsOf } from "./model.ts";
import { learnInTurn, withPredictions } from "./update.ts";

/** Fewer rows than this can pass for pure noise, with a lengthscale so short that no gradient ever brings it back. */
export const LEAST_WARMUP = 20;
const WARMUP_STEPS = 200;

/** `model`, remembering the constant `data`, which is at most a window long. Empty places repeat its first row. */
function remembering(model: Streaming, { x, y }: Dataset): Streaming {
  const { settings } = model;
  const seen = y.shape[0];
  const rows = Array.from({ length: settings.window }, (_, i) => Math.max(0, i - settings.window + seen));
  const window = { x: takeRows(x, rows), y: takeRows(y, rows), weights: weightsOf(settings, settings.window, seen) };
  const { model: tracked, sums } = trackerOn(coreOf(model), window);
  return { ...model, ...tracked, memory: { seen, sums, window: settings.adapt === "nothing" ? undefined : window } };
}

export function firstWindow({ settings }: Streaming, data: Dataset): Dataset {
  if (!data.x.data || !data.y.data) return data;
  return mapTensors(data, (table) => rowRange(table, 0, Math.min(settings.window, table.shape[0])));
}

/** The model after Adam on its first window, with the inducing points fixed. */
export async function warmedUp(problem: Problem<Streaming>, options: FitOptions): Promise<Streaming> {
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
  const predictions = options.check === false ? [] : await replayed(warm, data);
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
