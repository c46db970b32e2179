/** What can be predicted from: a process, or a fitted model. */

import { type Key, key } from "../../lib/random/key.ts";
import type { Records } from "../../lib/table/records.ts";
import { describe, type Tensor } from "../../lib/tensor/tensor.ts";
import type { Drawn, Sampler } from "../model/contracts.ts";
import { type Inputs, toBatchedInputs } from "../model/data.ts";
import { inputsFor } from "../model/inputs.ts";
import { type Fitted, isFitted, type Model } from "../model/model.ts";
import { processDraws } from "../posterior/draws.ts";
import { columnsOf, isProcess, type Process, refuseProcess } from "../process/process.ts";
import { predictorOf } from "./estimators.ts";

/** A process as it is, or the posterior of a fitted model in the caller's units. `caller` names the function in errors. */
export function processOf(source: Process | Fitted, caller: string): Process {
  if (isProcess(source)) return source;
  if (isFitted(source)) return predictorOf(source).process?.() ?? refuseProcess(caller);
  const unfitted = (source as Model | undefined)?.likelihood !== undefined;
  throw new TypeError(
    unfitted
      ? `${caller}() got a model that has not been fitted: pass it the result of await fit(model, data)`
      : `${caller}() got ${describe(source)}: pass a process, such as gp(kernel), or a fitted model`,
  );
}

/** What joint draws at n rows need: memory linear in n, one n × n matrix for all, or one for each, as a deep model does. */
export type DrawCost = "linear" | "one matrix" | "matrix a draw";

/** That of each posterior that `fitted` draws from. */
export function drawCosts(fitted: Fitted): DrawCost[] {
  const costs: DrawCost[] = [];
  const noted = (cost: DrawCost): Drawn => {
    costs.push(cost);
    return (x) => x;
  };
  predictorOf(fitted).draws(key(0), 1, {
    caller: "sample",
    process: () => noted("one matrix"),
    latentPosterior: ({ draw, drawsInLinearTime }) =>
      noted(drawsInLinearTime ? "linear" : draw ? "matrix a draw" : "one matrix"),
  });
  return costs;
}

/** Draws from any source, at the caller's points. */
export function drawFrom(
  source: Process | Fitted,
  key: Key,
  count: number,
  sampler: Sampler,
): (x: Inputs | Records) => Tensor {
  if (isFitted(source)) {
    const drawn = predictorOf(source).draws(key, count, sampler);
    return (x) => drawn(inputsFor(source, x));
  }
  const process = processOf(source, sampler.caller);
  const drawn = processDraws(process, key, count, sampler);
  return (x) => drawn(toBatchedInputs(x as Inputs, "x", columnsOf(process)));
}
