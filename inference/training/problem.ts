/** What the optimisers are given, and what they give back. */

import type { Report } from "../../lib/backend/runner.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { checkChoice, checkCount, checkOptions, checkPositive } from "../../lib/check.ts";
import { type Schedule, SCHEDULES } from "../../lib/optimize/schedules.ts";
import { type Key, wordsOf } from "../../lib/random/key.ts";
import { div } from "../../lib/tensor/elementwise.ts";
import { constrain } from "../../lib/tensor/parameter.ts";
import { describe, type Tensor } from "../../lib/tensor/tensor.ts";
import type { Dataset } from "../data.ts";
import type { Ending, Method, Model } from "../model.ts";

/** Where training stands. */
export interface Progress {
  /** Steps taken. */
  readonly step: number;
  /** The most steps that will be taken. */
  readonly steps: number;
  /** The objective for each row, in the caller's units, averaged since the last report. Higher is better. */
  readonly objective: number;
}

/** Options of `fit`. */
export interface FitOptions extends DeviceOptions {
  /** Default: Adam for models that train on minibatches, and L-BFGS for the others. */
  readonly optimizer?: "adam" | "lbfgs";
  /** Passes over the data; for L-BFGS, the most iterations. Default: enough for 2000 steps of Adam, or 200 iterations. */
  readonly epochs?: number;
  /** Rows in each of Adam's steps, for models that train on minibatches. Default: 1024. */
  readonly batch?: number;
  /** Adam's learning rate. Default: 0.03. */
  readonly learningRate?: number;
  /** How Adam's learning rate falls. Default: `"steps"`. */
  readonly schedule?: Schedule;
  /** Chooses the starting points and the minibatches. Default: `key(0)`. */
  readonly key?: Key;
  /** Whether to train on inputs and targets with mean 0 and variance 1. Default: true. */
  readonly standardize?: boolean;
  /** Called every few steps. */
  readonly onProgress?: (progress: Progress) => void;
  /** Ends training early. The model so far is returned, with the ending `"aborted"`. */
  readonly signal?: AbortSignal;
}

/** A model in standardised units, with constant parameters to start from, and its data. */
export interface Problem {
  readonly method: Method;
  readonly model: Model;
  readonly data: Dataset;
  readonly key: Key;
}

/** The state of training after some steps. The model is `constrain(model, point)`. */
export interface Stage extends Progress {
  readonly model: Model;
  readonly point: readonly Tensor[];
  readonly report: Report;
  /** Set if the optimiser is stopping before its last step. */
  readonly ending?: Ending;
}

/** Gives a stage every few steps. */
export type Optimizer = (problem: Problem, options: FitOptions) => AsyncGenerator<Stage>;

/** What the optimisers minimise: minus the objective for each row. */
export function loss({ method, model, data }: Problem, point: readonly Tensor[], batch: Dataset): Tensor {
  const rows = data.y.shape[0];
  return div(method.objective(constrain(model, point), batch, { rows }), -rows);
}

const check = (holds: (value: unknown) => boolean, wanted: string) => (name: string, value: unknown): void => {
  if (!holds(value)) throw new TypeError(`${name} is ${describe(value)}: pass ${wanted}`);
};

const CHECKS: Record<keyof FitOptions, (name: string, value: unknown) => void> = {
  optimizer: (name, value) => checkChoice(name, value, ["adam", "lbfgs"]),
  epochs: (name, value) => checkCount(name, value, 0),
  batch: checkCount,
  learningRate: checkPositive,
  schedule: (name, value) => checkChoice(name, value, Object.keys(SCHEDULES)),
  key: (_, value) => wordsOf(value as Key),
  standardize: (name, value) => checkChoice(name, value, [true, false]),
  onProgress: check((value) => typeof value === "function", "a function"),
  signal: check((value) => value instanceof AbortSignal, "an AbortSignal"),
  device: () => {}, // checked when the back end is chosen
  precision: () => {},
  blas: () => {},
};

/** Refuses options that `fit` does not have, or cannot use. */
export function checkFitOptions(options: FitOptions): void {
  checkOptions("fit", options, Object.keys(CHECKS));
  for (const [name, value] of Object.entries(options)) {
    if (value !== undefined) CHECKS[name as keyof FitOptions](name, value);
  }
}
