/** Giving a streaming model more observations. */

import { breather } from "../lib/breathe.ts";
import { normals } from "../lib/statistics/predictive.ts";
import { isList } from "../lib/tensor/create.ts";
import { rowRange } from "../lib/tensor/rows.ts";
import { mapTensors } from "../lib/tensor/tree.ts";
import type { Data, Inputs } from "./data.ts";
import { checkFitted, type Fitted } from "./model.ts";
import { dataFor, type Scores, scoresOf } from "./scores.ts";
import { checkStream, learn, type Streaming } from "./sparse/streaming/streaming.ts";
import { standardConstants } from "./units.ts";

/** One row of inputs, or a single input, with its target. */
export interface Observation {
  /** One number for each input column. */
  readonly x: number | ArrayLike<number>;
  /** What was seen there. */
  readonly y: number;
}

/** Forecasts, each made just before its row was learned, and the model that has learned them all. */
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

/** A fitted `streaming` model that has also learned one observation, or several in order. The earlier model is unchanged. */
export async function update(fitted: Fitted, observed: Observation | Data): Promise<Fitted> {
  return (await through(fitted, observed, "update")).fitted;
}

/** Like {@linkcode update}, giving the forecast of each row too. */
export function follow(fitted: Fitted, observed: Observation | Data): Promise<Followed> {
  return through(fitted, observed, "follow");
}

/** The scores of the forecasts that {@linkcode follow} makes. */
export async function scoreAhead(fitted: Fitted, data: Data): Promise<Scores> {
  const [{ mean, observationVariance }, { y }] = [await follow(fitted, data), await dataFor(fitted, data, "follow")];
  return scoresOf(normals(mean, observationVariance), y.data!);
}

async function through(fitted: Fitted, observed: Observation | Data, caller: string): Promise<Followed> {
  checkFitted(fitted, caller);
  if (fitted.kind !== "streaming" || fitted.parts) {
    const what = fitted.parts ? "has several outputs" : `is ${fitted.kind}`;
    throw new TypeError(
      `${caller}() needs a streaming model of one output, and this one ${what}: use fit(fitted, data)`,
    );
  }
  const rows: Data = typeof observed?.y !== "number"
    ? observed as Data
    : { ...observed, x: [isList(observed.x) ? observed.x : [observed.x]] as Inputs, y: [observed.y] };
  const { units, checkpoint: _, ...rest } = fitted;
  const data = standardConstants(await dataFor(fitted, rows, caller), units, false);
  checkStream(data, rows.schema);

  const [count, { offset: [offset], scale: [scale] }, breathe] = [data.y.shape[0], units.y, breather()];
  const [mean, variance, observationVariance] = [0, 0, 0].map(() => new Float64Array(count));
  let model = fitted.model as Streaming;
  for (let row = 0, ahead; row < count; row++) {
    [ahead, model] = await learn(model, mapTensors(data, (all) => rowRange(all, row, row + 1)), units);
    mean[row] = offset + scale * ahead.mean;
    variance[row] = scale ** 2 * ahead.variance;
    observationVariance[row] = scale ** 2 * (ahead.variance + ahead.noise);
    await breathe();
  }
  return { fitted: { ...rest, units, model, rows: model.memory!.seen }, mean, variance, observationVariance };
}
