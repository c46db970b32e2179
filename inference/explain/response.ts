/** What is explained: the mean of a new observation, or the probability of each class, as a function of the inputs. */

import { withLimits } from "../../lib/backend/cpu/limits.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../../lib/backend/select.ts";
import { breather } from "../../lib/breathe.ts";
import { checkPositive, checkShare } from "../../lib/check.ts";
import { tabulated } from "../../lib/optimize/vectors.ts";
import { type Key, key, wordsOf } from "../../lib/random/key.ts";
import type { Predictive } from "../../lib/statistics/predictive.ts";
import type { Records } from "../../lib/table/records.ts";
import { rowRange, stackRows, takeRows } from "../../lib/tensor/rows.ts";
import { describe, type Tensor } from "../../lib/tensor/tensor.ts";
import { schemaOf } from "../model/columns.ts";
import { type Inputs, settle } from "../model/data.ts";
import { readInputs } from "../model/inputs.ts";
import type { Fitted } from "../model/model.ts";
import { predictorOf, requirementsOf } from "../prediction/estimators.ts";
import { budgetOf, MOST_EFFORT } from "./budget.ts";
import { type Input, inputsOf, listed } from "./inputs.ts";

/** How far an explanation has come. */
export interface ExplainProgress {
  /** What is being computed, such as `"importance"`. */
  readonly stage: string;
  /** How many of that stage's predictions have been made. */
  readonly done: number;
  /** How many it needs. */
  readonly total: number;
}

/** Options that {@linkcode explain} and {@linkcode sobolIndices} share. */
export interface ResponseOptions extends DeviceOptions {
  /** The one target or class to explain, by name. Default: all of them. */
  readonly output?: string | number;
  /** The probability within bands and intervals. Default: 0.95. */
  readonly level?: number;
  /** Multiplies the number of predictions that are made, up to 1000. Default: 1. */
  readonly effort?: number;
  /** Chooses the samples. Default: `key(0)`. */
  readonly key?: Key;
  /** Called after every few thousand predictions. */
  readonly onProgress?: (progress: ExplainProgress) => void;
  /** Cancels the work. The promise is then rejected with the signal's reason. */
  readonly signal?: AbortSignal;
}

export const RESPONSE_OPTIONS = ["output", "level", "effort", "key", "onProgress", "signal", ...DEVICE_OPTIONS];

/** The values at some rows, for each output. */
export type Values = readonly Float64Array[];

/** Counts so many predictions as made. */
export type Advance = (rows: number) => Promise<void>;

/** A fitted model as a function to be explained, with the settings of the explanation. */
export interface Response {
  readonly fitted: Fitted;
  readonly inputs: readonly Input[];
  /** The names of the targets or classes that are explained. */
  readonly outputs: readonly string[];
  /** Their places among all of the model's. */
  readonly places: readonly number[];
  readonly isProbability: boolean;
  /** Whether a row's prediction depends on the rows before it, so that a table must be predicted whole and in order. */
  readonly isSequential: boolean;
  /** About how many predictions the whole explanation may make. */
  readonly budget: number;
  readonly level: number;
  readonly key: Key;
  /** What has been warned of so far, in reading rows and in predicting them. */
  readonly warnings: Set<string>;
  /** Begins a stage of `total` predictions. */
  stage(name: string, total: number): Advance;
  /** The values at the rows of each table. */
  at(tables: readonly Tensor[], advance: Advance): Promise<Values[]>;
}

const ROWS_AT_ONCE = 4096;

/** The names of a model's classes, or else of its targets. */
export function outputNames(fitted: Fitted): string[] {
  return fitted.model.likelihood.classes?.map(String) ?? schemaOf(fitted).targets.map(({ name }) => name);
}

/** Row-major [rows, outputs]. */
export function responseIn({ probabilities, mean }: Predictive): Float64Array {
  return probabilities ?? mean;
}

function placesOf(names: readonly string[], output: string | number | undefined): number[] {
  if (output === undefined) return [...names.keys()];
  if (names.includes(`${output}`)) return [names.indexOf(`${output}`)];
  throw new RangeError(`The model predicts no ${describe(output)}: choose among ${listed(names)}`);
}

/** The different rows of x, and the place of each row among those. Categories and zeros make many repeats. */
function distinctRows(x: Tensor): { distinct: Tensor; places: Int32Array } {
  const { data, shape: [rows, columns] } = x;
  const weights = tabulated(columns, (j) => Math.sin(j + 1));
  const kept: number[] = [];
  const byHash = new Map<number, number>();
  const isSame = (a: number, b: number): boolean =>
    weights.every((_, j) => Object.is(data![a * columns + j], data![b * columns + j]));
  const places = new Int32Array(rows).map((_, row) => {
    let hash = 0;
    for (let j = 0; j < columns; j++) hash += weights[j] * (data![row * columns + j] || 0);
    const earlier = byHash.get(hash);
    if (earlier !== undefined && isSame(kept[earlier], row)) return earlier;
    byHash.set(hash, kept.length);
    return kept.push(row) - 1;
  });
  return { distinct: takeRows(x, kept), places };
}

function checkSettings({ level, effort, key, onProgress, signal }: ResponseOptions): void {
  if (level !== undefined) checkShare("level", level);
  if (effort !== undefined) checkPositive("effort", effort);
  if (effort! > MOST_EFFORT) throw new RangeError(`effort is ${effort}: use at most ${MOST_EFFORT}`);
  if (key !== undefined) wordsOf(key);
  if (onProgress !== undefined && typeof onProgress !== "function") {
    throw new TypeError(`onProgress is ${describe(onProgress)}: use a function`);
  }
  if (signal !== undefined && !(signal instanceof AbortSignal)) {
    throw new TypeError(`signal is ${describe(signal)}: use an AbortSignal`);
  }
}

/** The response of `fitted`. Options that are not its own are passed over. */
export function responseOf(fitted: Fitted, options: ResponseOptions): Response {
  checkSettings(options);
  const { output, level = 0.95, effort = 1, onProgress, signal } = options;
  const device: DeviceOptions = Object.fromEntries(
    Object.entries(options).filter(([name]) => (DEVICE_OPTIONS as readonly string[]).includes(name)),
  );
  const predictor = predictorOf(fitted);
  const names = outputNames(fitted);
  const places = placesOf(names, output);
  const isSequential = requirementsOf(fitted.model).order === "consecutive";
  const warnings = new Set<string>();
  const breathe = breather();

  const predicted = async (x: Tensor): Promise<Values> => {
    const { observation, report } = await withLimits(device, () => predictor.distributions(x, device));
    for (const warning of report.warnings) warnings.add(warning);
    const all = responseIn(observation);
    if (!all.every(Number.isFinite)) throw new RangeError("A prediction overflows: stay nearer the training data");
    return places.map((place) => tabulated(x.shape[0], (row) => all[row * names.length + place]));
  };
  const oneByOne = async (tables: readonly Tensor[], advance: Advance): Promise<Values[]> => {
    const each: Values[] = [];
    for (const table of tables) {
      each.push(await predicted(table));
      await advance(table.shape[0]);
    }
    return each;
  };
  const together = async (tables: readonly Tensor[], advance: Advance): Promise<Values[]> => {
    const { distinct, places: sources } = distinctRows(stackRows(tables));
    const [count] = distinct.shape;
    const all = places.map(() => new Float64Array(count));
    const covered = (rows: number): number => Math.round(rows * sources.length / count);
    for (let first = 0; first < count; first += ROWS_AT_ONCE) {
      const end = Math.min(count, first + ROWS_AT_ONCE);
      (await predicted(rowRange(distinct, first, end))).forEach((values, k) => all[k].set(values, first));
      await advance(covered(end) - covered(first));
    }
    let end = 0;
    return tables.map(({ shape: [rows] }) => {
      end += rows;
      return all.map((values) => tabulated(rows, (row) => values[sources[end - rows + row]]));
    });
  };

  return {
    fitted,
    inputs: inputsOf(fitted),
    outputs: places.map((place) => names[place]),
    places,
    isProbability: fitted.model.likelihood.classes !== undefined,
    isSequential,
    budget: effort * budgetOf(fitted),
    level,
    key: options.key ?? key(0),
    warnings,
    stage(stage, total) {
      signal?.throwIfAborted();
      let done = 0;
      return async (rows) => {
        done += rows;
        onProgress?.({ stage, done, total });
        await breathe();
        signal?.throwIfAborted();
      };
    },
    at: (tables, advance) =>
      isSequential || tables.length === 0 ? oneByOne(tables, advance) : together(tables, advance),
  };
}

/** The caller's rows as a constant. Errors call them `name`. */
export async function rowsFor({ fitted, warnings }: Response, rows: Inputs | Records, name: string): Promise<Tensor> {
  const { points, notices } = readInputs(fitted, rows, name);
  for (const notice of notices) warnings.add(notice);
  return (await settle({ [name]: points }))[name];
}
