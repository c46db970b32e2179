/** Giving a fitted model more observations. */

import { checkNoOptions } from "../lib/check.ts";
import { normals } from "../lib/statistics/predictive.ts";
import { isList } from "../lib/tensor/create.ts";
import { capabilitiesOf } from "./methods/catalogue.ts";
import type { Data, Dataset, Inputs } from "./model/data.ts";
import { checkFitted, type Fitted, type FittedGp, type GpModel } from "./model/model.ts";
import { standardConstants } from "./model/units.ts";
import { dataFor, type Scores, scoresOf } from "./prediction/cases.ts";
import { type Followed, learnRows } from "./methods/sparse/streaming/follow.ts";

/** One row of inputs, or a single input, with its target. */
export interface Observation {
  /** One number for each input column. */
  readonly x: number | ArrayLike<number>;
  /** What was seen there. */
  readonly y: number;
}

/**
 * A fitted `streaming` or `state-space` model that has also learned one observation, or several in order. The latter
 * keeps its hyperparameters. The earlier model is unchanged.
 */
export async function update(fitted: Fitted, observed: Observation | Data): Promise<Fitted> {
  checkNoOptions("update", arguments[2]);
  checkFitted(fitted, "update");
  const { extend } = capabilitiesOf(fitted.model);
  if (!extend || fitted.parts) return (await through(fitted, observed, "update")).fitted;
  const data = await newRows(fitted, observed, "update");
  const { checkpoint: _, ...rest } = fitted;
  return { ...rest, model: extend(fitted.model as GpModel, data), rows: fitted.rows + data.y.shape[0] };
}

/** Like {@linkcode update}, giving the prediction of each row too. */
export function follow(fitted: Fitted, observed: Observation | Data): Promise<Followed> {
  checkNoOptions("follow", arguments[2]);
  return through(fitted, observed, "follow");
}

/** The scores of the predictions that {@linkcode follow} makes. */
export async function scoreStream(fitted: Fitted, data: Data): Promise<Scores> {
  const { mean, observationVariance } = await follow(fitted, data);
  const { y } = await dataFor(fitted, data, "follow");
  return scoresOf(normals(mean, observationVariance), y.data!);
}

async function through(fitted: Fitted, observed: Observation | Data, caller: string): Promise<Followed> {
  checkFitted(fitted, caller);
  const method = capabilitiesOf(fitted.model);
  if (!method.learnRow || fitted.parts) {
    const what = fitted.parts ? "has several outputs" : `is ${fitted.kind}`;
    throw new TypeError(
      `${caller}() needs a streaming model of one output, and this one ${what}: use fit(fitted, data)`,
    );
  }
  return await learnRows(method, fitted as FittedGp, await newRows(fitted, observed, caller));
}

/** What was observed, checked and standardised. */
async function newRows(fitted: Fitted, observed: Observation | Data, caller: string): Promise<Dataset> {
  const rows: Data = typeof observed?.y !== "number"
    ? observed as Data
    : { ...observed, x: [isList(observed.x) ? observed.x : [observed.x]] as Inputs, y: [observed.y] };
  const data = standardConstants(await dataFor(fitted, rows, caller), fitted.units, false);
  capabilitiesOf(fitted.model).checkData?.(data, rows.schema);
  return data;
}
