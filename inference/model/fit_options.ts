/** The options of `fit`. */

import type { DeviceOptions } from "../../lib/backend/select.ts";
import { checkBoolean, checkChoice, checkCount, checkOptions, checkPositive } from "../../lib/check.ts";
import { LIMITS } from "../../lib/limits.ts";
import { type Schedule, SCHEDULES } from "../../lib/optimize/schedules.ts";
import { type Key, wordsOf } from "../../lib/random/key.ts";
import { RECORD_OPTIONS, type RecordOptions } from "../../lib/table/options.ts";
import type { Records } from "../../lib/table/records.ts";
import { describe } from "../../lib/tensor/tensor.ts";
import type { Data, RecordData } from "./data.ts";
import { checkCluster, type Cluster } from "./shards.ts";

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
  /**
   * `"natural"` is Adam, with natural gradients for the variational distribution. It is the default for `svgp`;
   * other models that train on minibatches take Adam, and the rest L-BFGS.
   */
  readonly optimizer?: "adam" | "natural" | "lbfgs";
  /** Passes over the data; for L-BFGS, the most iterations. Default: enough for 600 natural steps or 2000 of Adam, or 200 iterations. */
  readonly epochs?: number;
  /** Rows in each of Adam's steps, for models that train on minibatches. Default: 1024. */
  readonly batch?: number;
  /** Adam's learning rate. Default: 0.03, or 0.1 beside natural gradients for classes. */
  readonly learningRate?: number;
  /** The length of natural steps. They back off by themselves where it is too long. Default: 0.1, or more where that is safe. */
  readonly naturalRate?: number;
  /** How the learning rate falls. Default: `"steps"`. */
  readonly schedule?: Schedule;
  /** Chooses the starting points and the minibatches. Default: `key(0)`. */
  readonly key?: Key;
  /** Whether to train on inputs and targets with mean 0 and variance 1. Default: true. */
  readonly standardize?: boolean;
  /**
   * Whether to guard against overfitting: by weak priors on default hyperparameters, by averaging over them where rows
   * are few, and for flexible models by early stopping on a holdout set. Without it, `fit` maximises the objective alone.
   * Default: true.
   */
  readonly regularize?: boolean;
  /**
   * Whether to search widely for where hyperparameters start. Without it, only five lengthscales are tried, and a fitted
   * model goes on from just where it is. Default: true.
   */
  readonly search?: boolean;
  /** Whether to check the fit on rows that it has not seen, and warn if it fails. Default: true. */
  readonly check?: boolean;
  /**
   * What becomes of gaps in the inputs, which are NaN or null. `"fill"` fills them from similar rows, now and in every
   * prediction, whose interval is then wider. `"drop"` leaves their rows out. Default: `"fill"` for `auto` and for a
   * table that was read so; otherwise they are refused.
   */
  readonly gaps?: "fill" | "drop";
  /** Further runs, from scattered hyperparameters and new draws of all else that starts at random. The best is kept. Default: 0. */
  readonly restarts?: number;
  /** Data to check on every few steps. Training stops when that stops improving, and the best model on it is kept. */
  readonly validation?: Data;
  /** How many checks in a row may fail to improve. Default: 10. */
  readonly patience?: number;
  /** Goes on with an interrupted fit, under its settings, to the result that it would have reached. */
  readonly resume?: boolean;
  /** Workers to spread shards over. */
  readonly cluster?: Cluster;
  /** Called every few steps. */
  readonly onProgress?: (progress: Progress) => void;
  /** Ends training early. The model so far is returned, with the ending `"aborted"`. */
  readonly signal?: AbortSignal;
}

/** Options of `fit`, with those that say how records are read. */
export interface RecordFitOptions<Name extends string = string>
  extends Omit<FitOptions, "validation">, RecordOptions<Name> {
  /** Data to check on every few steps, in any form that `score` takes. */
  readonly validation?: Data | RecordData | Records;
}

const check = (holds: (value: unknown) => boolean, wanted: string) => (name: string, value: unknown): void => {
  if (!holds(value)) throw new TypeError(`${name} is ${describe(value)}: pass ${wanted}`);
};

const CHECKS: Record<keyof FitOptions, (name: string, value: unknown) => void> = {
  optimizer: (name, value) => checkChoice(name, value, ["adam", "natural", "lbfgs"]),
  epochs: (name, value) => checkCount(name, value, 0),
  batch: checkCount,
  learningRate: checkPositive,
  naturalRate: checkPositive,
  restarts: (name, value) => checkCount(name, value, 0, LIMITS.restarts),
  validation: check((value) => typeof value === "object", "{ x, y }, or records"),
  patience: checkCount,
  resume: checkBoolean,
  regularize: checkBoolean,
  search: checkBoolean,
  check: checkBoolean,
  gaps: (name, value) => checkChoice(name, value, ["fill", "drop"]),
  schedule: (name, value) => checkChoice(name, value, Object.keys(SCHEDULES)),
  key: (_, value) => wordsOf(value as Key),
  standardize: checkBoolean,
  onProgress: check((value) => typeof value === "function", "a function"),
  signal: check((value) => value instanceof AbortSignal, "an AbortSignal"),
  cluster: checkCluster,
  device: () => {}, // checked when the back end is chosen
  precision: () => {},
  blas: () => {},
  threads: checkCount,
  compiler: checkBoolean,
};

/** The options that are given for reading records, and the others, checked. */
export function partFitOptions(
  options: RecordFitOptions,
): [RecordOptions, Omit<RecordFitOptions, keyof RecordOptions>] {
  checkOptions("fit", options, [...Object.keys(CHECKS), ...RECORD_OPTIONS]);
  const isForRecords = (name: string): boolean => RECORD_OPTIONS.includes(name as keyof RecordOptions);
  const entries = Object.entries(options);
  const others = Object.fromEntries(entries.filter(([name]) => !isForRecords(name)));
  checkFitOptions(others);
  return [Object.fromEntries(entries.filter(([name, value]) => isForRecords(name) && value !== undefined)), others];
}

/** Refuses options that `fit` does not have, or cannot use. */
export function checkFitOptions(options: FitOptions): void {
  checkOptions("fit", options, Object.keys(CHECKS));
  for (const [name, value] of Object.entries(options)) {
    if (value !== undefined) CHECKS[name as keyof FitOptions](name, value);
  }
}

const SETTINGS = [
  "optimizer",
  "epochs",
  "batch",
  "learningRate",
  "naturalRate",
  "schedule",
  "key",
  "restarts",
  "patience",
  "regularize",
  "search",
  "check",
] as const;

/** The options that decide the result, and so are kept in a checkpoint. */
export type Settings = Pick<FitOptions, typeof SETTINGS[number]>;

/** The settings among `options`. */
export function settingsOf(options: FitOptions): Settings {
  return Object.fromEntries(
    SETTINGS.filter((name) => options[name] !== undefined).map((name) => [name, options[name]]),
  );
}

/** `options` with `settings` in place of theirs. */
export function withSettings(options: FitOptions, settings: Settings): FitOptions {
  return { ...options, ...Object.fromEntries(SETTINGS.map((name) => [name, settings[name]])) };
}
