/** Giving a fitted model more observations. */

import { checkNoOptions } from "../lib/check.ts";
import { normals } from "../lib/statistics/predictive.ts";
import type { Records } from "../lib/table/records.ts";
import { isList } from "../lib/tensor/create.ts";
import { checkStreaming, type Followed, followRows } from "./methods/sparse/streaming/streaming.ts";
import type { Data, Inputs } from "./model/data.ts";
import { checkFitted, type Fitted } from "./model/model.ts";
import { recordDataFor } from "./model/records.ts";
import { dataFor, type Scores, scoresOf, withGapsFor } from "./prediction/cases.ts";
import { predictorOf } from "./prediction/estimators.ts";

/** One row of inputs, or a single input, with its target. */
export interface Observation {
  /** One number for each input column. */
  readonly x: number | ArrayLike<number>;
  /** What was seen there. */
  readonly y: number;
}

/**
 * A fitted `streaming`, `state-space` or `structural` model that has also learned one observation, or several in order.
 * A model of a table takes records too. The last two keep their hyperparameters. The earlier model is unchanged.
 */
export async function update(fitted: Fitted, observed: Observation | Data | Records): Promise<Fitted> {
  checkNoOptions("update", arguments[2]);
  checkFitted(fitted, "update");
  const predictor = predictorOf(fitted);
  if (!predictor.update) {
    const what = fitted.parts ? "has several outputs" : `is ${fitted.kind}`;
    throw new TypeError(
      `update() needs a streaming or state-space model of one output, and this one ${what}: use fit(fitted, data)`,
    );
  }
  const rows = await asRows(fitted, observed);
  return await predictor.update(await withGapsFor(fitted, rows, "update"), rows.schema);
}

/** Like {@linkcode update}, giving the prediction of each row too. */
export async function follow(fitted: Fitted, observed: Observation | Data | Records): Promise<Followed> {
  checkNoOptions("follow", arguments[2]);
  checkFitted(fitted, "follow");
  checkStreaming(fitted, "follow");
  const rows = await asRows(fitted, observed);
  return await followRows(fitted, await dataFor(fitted, rows, "follow"), rows.schema);
}

/** The scores of the predictions that {@linkcode follow} makes. */
export async function scoreStream(fitted: Fitted, data: Data): Promise<Scores> {
  const { mean, observationVariance } = await follow(fitted, data);
  const { y } = await dataFor(fitted, data, "follow");
  return scoresOf(normals(mean, observationVariance), y.data!);
}

async function asRows(fitted: Fitted, observed: Observation | Data | Records): Promise<Data> {
  const table = await recordDataFor(fitted, observed, "all");
  if (table) return table.data;
  const one = observed as Observation;
  if (typeof one?.y !== "number") return observed as Data;
  return { ...one, x: [isList(one.x) ? one.x : [one.x]] as Inputs, y: [one.y] };
}
