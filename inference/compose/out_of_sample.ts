/** Out-of-sample predictions of any model's training rows. */

import { deviceOptionsOf } from "../../lib/backend/select.ts";
import { checkChoice, checkCount, checkOptions } from "../../lib/check.ts";
import { LIMITS } from "../../lib/limits.ts";
import { tabulated } from "../../lib/optimize/vectors.ts";
import { choose, type Key, key } from "../../lib/random/key.ts";
import { concatenated, joined } from "../../lib/statistics/forms.ts";
import { categoricals, type Predictive } from "../../lib/statistics/predictive.ts";
import { describe } from "../../lib/tensor/describe.ts";
import { columnValues } from "../../lib/tensor/rows.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { Label } from "../likelihoods/likelihood.ts";
import type { Estimators, OutOfSample, Requirements } from "../model/contracts.ts";
import { type Data, type Dataset, rowsOfData, subset } from "../model/data.ts";
import type { FitOptions } from "../model/fit_options.ts";
import { type Fold, groupFolds, MOST_TEST_ROWS, placeFolds, stratifiedFolds, timeFolds } from "../model/folds.ts";
import type { Fitted, Model } from "../model/model.ts";

/** How a combinator predicts training rows without their own targets. */
export interface CrossValidationOptions {
  /** How many folds there are, at one fit each. Default: 5. Some models have `"leave-one-out"` in closed form. */
  readonly folds?: number | "leave-one-out";
  /**
   * What a fold holds out: random rows, which is the default; whole groups; the next stretch of time, after training
   * on all before it; or a block of space. Choose the one that is like the rows you will predict.
   */
  readonly split?: "row" | "group" | "time" | "place";
  /** The columns of x, from 0, that hold the group, the time or the coordinates. For time, the default is the rows' order. */
  readonly columns?: readonly number[];
}

/** Those options, checked and complete. */
export type CrossValidation = Required<CrossValidationOptions>;

const SPLITS = ["row", "group", "time", "place"] as const;

/** `options`, checked. `caller` names the function in errors. */
export function crossValidation(caller: string, options: CrossValidationOptions): CrossValidation {
  checkOptions(caller, options, ["folds", "split", "columns"]);
  const { folds = 5, split = "row", columns = [] } = options;
  if (folds !== "leave-one-out") checkCount("folds", folds, 2, LIMITS.folds);
  checkChoice("split", split, folds === "leave-one-out" ? ["row"] : SPLITS);
  checkColumnList(columns);
  const [least, most] = { row: [0, 0], time: [0, 1], group: [1, Infinity], place: [1, Infinity] }[split];
  if (columns.length >= least && columns.length <= most) return { folds, split, columns: [...columns] };
  const wanted = most === 0 ? "none" : most === 1 ? "at most one" : "at least one";
  throw new RangeError(`${caller}() got ${columns.length} columns for the split by ${split}: pass ${wanted}`);
}

/** The folds of `rows`. Random ones are stratified if the targets are classes. */
function foldsFor(
  { x, y }: Dataset,
  { folds, split, columns }: CrossValidation & { readonly folds: number },
  classes: boolean,
  key: Key,
): Fold[] {
  checkColumnsExist(columns, x);
  // One row is its own fold, as there is nothing else to train on.
  if (y.shape[0] === 1) return [{ train: Int32Array.of(0), test: Int32Array.of(0) }];
  const values = columns.map((column) => columnValues(x, column));
  const all = {
    row: () => stratifiedFolds(classes ? y.data! : new Float64Array(y.shape[0]), folds, key),
    group: () => groupFolds(values, folds, key),
    time: () => timeFolds(values[0] ?? y.data!.map((_, row) => row), folds, key),
    place: () => placeFolds(values, folds, key),
  }[split]();
  // No classifier can be trained on one class.
  const usable = all.filter(({ train }) => !classes || train.some((row) => y.data![row] !== y.data![train[0]]));
  if (usable.length > 0) return usable;
  throw new RangeError(`The rows cannot be split by ${split} for cross-validation: add rows, or use a single model`);
}

/** Refuses what is no list of columns. */
export function checkColumnList(columns: readonly number[]): void {
  if (!Array.isArray(columns)) throw new TypeError(`columns is ${describe(columns)}: pass a list of numbers from 0`);
  for (const column of columns) checkCount("A column", column, 0);
}

/** Refuses columns that x does not have. */
export function checkColumnsExist(columns: readonly number[], x: Tensor): void {
  const beyond = columns.find((column) => column >= x.shape[1]);
  if (beyond !== undefined) {
    throw new RangeError(`There is no column ${beyond} among ${x.shape[1]}: columns count from 0`);
  }
}

/** Some training rows, as a model that had not seen them predicts them. */
export interface FoldPrediction {
  readonly rows: Int32Array;
  readonly observation: Predictive;
  /** For leave-one-out: the variance of the function, which is about how far a mean has moved against its row. */
  readonly latent?: Float64Array;
}

/** What cross-validation needs of a combinator's fit. */
export interface Trials {
  readonly data: Data;
  /** The same as constants, with its `classes` numbered. */
  readonly rows: Dataset;
  readonly classes?: readonly Label[];
  /** The order that any of the models needs of its rows. */
  readonly order: Requirements["order"];
  readonly options: FitOptions;
  fitMember(model: Model, data: Data): Promise<Fitted>;
}

async function leaveOneOutOf(
  model: Model,
  { data, rows, options, fitMember }: Trials,
  of: Estimators,
): Promise<FoldPrediction> {
  const predictor = of.predictor(await fitMember(model, data));
  if (!predictor.leaveOneOut) {
    throw new TypeError(`The model ${model.kind} has no leave-one-out in closed form: give a number of folds`);
  }
  const [count] = rows.y.shape;
  const chosen = choose(options.key ?? key(0), count, Math.min(count, MOST_TEST_ROWS));
  const some = subset(rows, chosen);
  const device = deviceOptionsOf(options);
  const { observation } = await predictor.leaveOneOut(some, device);
  return { rows: chosen, observation, latent: (await predictor.distributions(some.x, device)).variance };
}

/** The predictions of each fold by `model`, after training on the rest. All models get the same folds. */
export async function crossValidate(
  model: Model,
  how: CrossValidation,
  trials: Trials,
  of: Estimators,
): Promise<FoldPrediction[]> {
  const { data, rows, classes, order, options, fitMember } = trials;
  if (how.folds === "leave-one-out") return [await leaveOneOutOf(model, trials, of)];
  if (order && how.columns.length > 0) {
    throw new TypeError(
      "One of the models takes its rows in order, and so must its folds: leave out split and columns",
    );
  }
  const scheme = { ...how, folds: how.folds, ...order && { split: "time" as const } };
  const predictions: FoldPrediction[] = [];
  for (const { train, test } of foldsFor(rows, scheme, classes !== undefined, options.key ?? key(0))) {
    const fitted = await fitMember(model, rowsOfData(data, train));
    const known = fitted.model.likelihood.classes;
    if (Boolean(known) !== Boolean(classes)) {
      throw new TypeError("Only some of the models take the targets as classes: give each a likelihood");
    }
    const { x, noiseVariance } = subset(rows, test);
    const { observation } = await of.predictor(fitted).distributions(x, deviceOptionsOf(options), noiseVariance);
    predictions.push({
      rows: test,
      observation: classes ? withAllClasses(observation, known!, classes, train.length) : observation,
    });
  }
  return predictions;
}

/** The predictions of all folds as one. */
export function outOfSampleOf(folds: readonly FoldPrediction[], rows: Dataset): OutOfSample {
  return {
    by: folds[0].latent ? "leave-one-out" : "cross-validation",
    data: subset(rows, joined(folds.map((fold) => fold.rows))),
    observation: concatenated(folds.map(({ observation }) => observation)),
  };
}

/** The probabilities of `all` classes, from a model that was trained on `rows` rows and has seen only those `known`. */
export function withAllClasses(
  observation: Predictive,
  known: readonly Label[],
  all: readonly Label[],
  rows: number,
): Predictive {
  if (known.length === all.length && known.every((label, k) => label === all[k])) return observation;
  const places = all.map((label) => known.indexOf(label));
  const unseen = 1 / (rows + all.length); // Laplace's rule of succession
  const left = 1 - unseen * places.filter((place) => place < 0).length;
  const logs = tabulated(observation.mean.length * all.length, (at) => {
    const place = places[at % all.length];
    return Math.log(
      place < 0 ? unseen : left * observation.probabilities![Math.floor(at / all.length) * known.length + place],
    );
  });
  return categoricals(logs, all.length);
}
