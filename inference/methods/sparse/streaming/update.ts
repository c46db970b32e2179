/** The update of a streaming model by one row, which it predicts first. */

import type { Units } from "../../../../kernels/hyperparameter.ts";
import { breather } from "../../../../lib/breathe.ts";
import { rowRange, stackRows, takeRows } from "../../../../lib/tensor/rows.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import type { Dataset } from "../../../model/data.ts";
import type { Marginals } from "../../../process/process.ts";
import type { Sparse } from "../inducing.ts";
import { calibratedStep, nextDispersion, type OneStepPrediction } from "./calibration.ts";
import { adapt, rebuild, retrain, slide, type Tracker, type Weighted } from "./steps.ts";
import { coreOf, type Settings, type Streaming, weightsOf } from "./model.ts";

const VARIATIONAL_STEPS = 50;
/** How many of its latest one-step predictions a model keeps for its check. */
const KEPT_PREDICTIONS = 250;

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
    tracker = await adapt({ ...fewer, variational: undefined }, window!, units, rate, lift(settings.move));
  } else if (window) tracker = await edited(tracker, window, settings);

  const { mean, variance, noise } = prediction;
  const stated = { mean: mean.data![0], variance: variance.data![0], noise: noise.data![0] };
  const learned = { ...given, ...tracker.model, memory: { seen: seen + 1, sums: tracker.sums, window } };
  const dispersion = given.dispersion?.data?.[0];
  if (dispersion === undefined) return [stated, learned];
  const updated = nextDispersion(dispersion, stated, y.data![0], settings.window);
  return [calibratedStep(stated, dispersion), { ...learned, dispersion: lift(updated) }];
}

/** What `model` predicts for each of the constant rows just before it learns it, and the model that has learned all. */
export async function learnInTurn(
  model: Streaming,
  data: Dataset,
  units: Units,
): Promise<[OneStepPrediction[], Streaming]> {
  const breathe = breather();
  const predictions: OneStepPrediction[] = [];
  for (let row = 0; row < data.y.shape[0]; row++) {
    [predictions[row], model] = await learn(model, mapTensors(data, (all) => rowRange(all, row, row + 1)), units);
    await breathe();
  }
  return [predictions, model];
}

/** The latest of the `earlier` predictions and some more. */
export function withPredictions(earlier: Marginals | undefined, more: readonly OneStepPrediction[]): Marginals {
  const latestOf = (before: Tensor | undefined, values: number[]): Tensor => {
    const kept = Float64Array.of(...before?.data ?? [], ...values).slice(-KEPT_PREDICTIONS);
    return constant(kept, [kept.length]);
  };
  return {
    mean: latestOf(earlier?.mean, more.map(({ mean }) => mean)),
    variance: latestOf(earlier?.variance, more.map(({ variance, noise }) => variance + noise)),
  };
}
