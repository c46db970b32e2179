/** The work on one series. A task and its answer are plain data, so any thread or machine can do it. */

import { addingUpTo, type Component, componentsAt } from "../../inference/methods/structural/components.ts";
import { coupledNormals } from "../../inference/methods/structural/coupling.ts";
import { rowsOf } from "../../inference/methods/structural/history.ts";
import { historyOf, type SeriesData, type SeriesModel } from "../../inference/methods/structural/model.ts";
import { pathsOf } from "../../inference/methods/structural/paths.ts";
import type { Contribution, Pool } from "../../inference/methods/structural/pool.ts";
import { type Prediction, predictSeries } from "../../inference/methods/structural/predictive.ts";
import { isObserved } from "../../inference/methods/structural/track.ts";
import { contributionOf, trainSeries, updateSeries } from "../../inference/methods/structural/training.ts";
import type { Loops } from "../../lib/backend/lockstep.ts";
import { quickStream } from "../../lib/random/host.ts";
import type { Key } from "../../lib/random/key.ts";
import { chanceBelow } from "../../lib/statistics/predictive.ts";
import { rowRange, stackRows } from "../../lib/tensor/rows.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { type Fold, foldOf, quantilesOf, type Split } from "./backtest.ts";
import { type Comparison, featureEffects } from "./effects.ts";
import type { FeatureEffect, LeaveOneOut } from "./result.ts";

interface ForecastTask {
  readonly kind: "forecast";
  readonly data: SeriesData;
  readonly pool?: Pool;
  /** A model of the first rows of `data`. */
  readonly earlier?: SeriesModel;
  readonly future: Tensor;
  readonly level: number;
  readonly probabilities: readonly number[];
  readonly comparisons: readonly Comparison[];
  /** If components are asked for: the first past row that gets them. */
  readonly componentsFrom?: number;
  /** If paths are: how many, their key, and one that all series share if their paths are to be added up. */
  readonly draws?: { readonly count: number; readonly key: Key; readonly shared?: Key };
  readonly leaveOneOut?: boolean;
}

interface FoldTask extends Pick<ForecastTask, "data" | "pool" | "level"> {
  readonly kind: "fold";
  readonly split: Split;
}

interface ContributionTask extends Pick<ForecastTask, "data"> {
  readonly kind: "contribution";
  readonly origin: number;
}

export type Task = ForecastTask | FoldTask | ContributionTask;

type Components = Record<string, Float64Array>;

export interface Forecasted {
  readonly model: SeriesModel;
  readonly mean: Float64Array;
  readonly sd: Float64Array;
  /** One for each of the task's probabilities. */
  readonly quantiles: Float64Array[];
  readonly effects: FeatureEffect[];
  readonly components?: [past: Components, future: Components];
  readonly draws?: Float64Array[];
  readonly leaveOneOut?: Omit<LeaveOneOut, "time">;
}

/** The result of each kind of task. */
export interface Results {
  readonly forecast: Forecasted;
  readonly fold: Fold;
  readonly contribution: Contribution | null;
}

/** A result, or the message of the error that there was instead. */
export type Answer = { readonly result: Results[Task["kind"]] } | { readonly error: string };

/** The components at the rows from `first` on, and at the future ones. Rows that the model left out have NaN. */
async function componentsOf(
  loops: Loops,
  { model, rows, otherwise }: Prediction,
  first: number,
  future: Tensor,
): Promise<[past: Components, future: Components]> {
  const { calendar, x, y, modelled, process } = model;
  const count = y.shape[0] - first;
  const all = await componentsAt(
    loops,
    model,
    rowsOf(calendar, stackRows([rowRange(x, first, first + count), future])),
  );
  const later = all.map((component): Component => ({ ...component, mean: component.mean.slice(count) }));
  const ahead = addingUpTo(otherwise.mean, later, model, rows);
  const isSeen = process ? isObserved(historyOf(model), process.anomalies) : () => true;
  const used = new Set(modelled.data!.slice(-count).filter(isSeen));
  const past = ahead.map(({ name }, i) => {
    const values = i >= all.length
      ? new Float64Array(count)
      : process
      ? all[i].mean.slice(0, count)
      : y.data!.slice(first);
    return [name, values.map((value, row) => used.has(first + row) ? value : NaN)];
  });
  return [Object.fromEntries(past), Object.fromEntries(ahead.map(({ name, mean }) => [name, mean]))];
}

/** Without a process, nothing predicts one row from the others, and all is NaN. */
async function leaveOneOutOf(loops: Loops, model: SeriesModel, level: number): Promise<Omit<LeaveOneOut, "time">> {
  const { values, ...rows } = historyOf(model);
  const unknown = values.map(() => NaN);
  if (!model.process) return { values, mean: unknown, lower: unknown, upper: unknown, tailProbability: unknown };
  const { observation } = await predictSeries(loops, model, rows);
  const [lower, upper] = quantilesOf(observation, [(1 - level) / 2, (1 + level) / 2]);
  const tailProbability = values.map((y, row) =>
    Math.max(0, Math.min(1, 2 * observation.cdf(row, y), 2 * (1 - chanceBelow(observation, row, y))))
  );
  return { values, mean: observation.mean, lower, upper, tailProbability };
}

function drawsOf(
  loops: Loops,
  prediction: Prediction,
  draws: NonNullable<ForecastTask["draws"]>,
): Promise<Float64Array[]> {
  const { count, key, shared } = draws;
  const next = quickStream(key);
  const normals = shared && prediction.posterior && coupledNormals(prediction.posterior, count, shared, next);
  return pathsOf(loops, prediction, count, next, normals);
}

async function modelOf(loops: Loops, { data, earlier, pool }: ForecastTask): Promise<SeriesModel> {
  if (!earlier) return await trainSeries(loops, data, { pool });
  const [first, end] = [earlier.y.shape[0], data.y.shape[0]];
  if (first === end) return earlier;
  return await updateSeries(loops, earlier, rowRange(data.x, first, end), rowRange(data.y, first, end), pool);
}

async function forecasted(loops: Loops, task: ForecastTask): Promise<Forecasted> {
  const { future, level, probabilities, comparisons, componentsFrom, draws } = task;
  const model = await modelOf(loops, task);
  const prediction = await predictSeries(loops, model, rowsOf(model.calendar, future));
  const { observation } = prediction;
  return {
    model,
    mean: observation.mean,
    sd: observation.variance.map(Math.sqrt),
    quantiles: quantilesOf(observation, probabilities),
    effects: await featureEffects(loops, model, comparisons, level),
    ...componentsFrom !== undefined && { components: await componentsOf(loops, prediction, componentsFrom, future) },
    ...draws && { draws: await drawsOf(loops, prediction, draws) },
    ...task.leaveOneOut && { leaveOneOut: await leaveOneOutOf(loops, model, level) },
  };
}

function resultOf(loops: Loops, task: Task): Promise<Results[Task["kind"]]> {
  switch (task.kind) {
    case "forecast":
      return forecasted(loops, task);
    case "fold":
      return foldOf(loops, task.data, task.split, task.level, task.pool);
    case "contribution":
      return contributionOf(loops, task.data, task.origin);
  }
}

/** The answers to a batch of tasks, whose filters run in step. */
export function answersTo(loops: Loops, tasks: readonly Task[]): Promise<Answer[]> {
  return Promise.all(tasks.map(async (task) => {
    try {
      return { result: await resultOf(loops, task) };
    } catch (error) {
      return { error: (error as Error).message };
    }
  }));
}
