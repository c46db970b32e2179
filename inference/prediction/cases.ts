/** How each target of some data is predicted, and the scores of them all. */

import { DEVICE_OPTIONS, type DeviceOptions } from "../../lib/backend/select.ts";
import { checkOptions } from "../../lib/check.ts";
import { key, uniformStream } from "../../lib/random/key.ts";
import type { ClassScores } from "../../lib/statistics/classification.ts";
import { chanceBelow, type Predictive } from "../../lib/statistics/predictive.ts";
import {
  type CalibrationPoint,
  confidenceCalibration,
  crpsOf,
  quantileCalibration,
} from "../../lib/statistics/scoring.ts";
import type { Records } from "../../lib/table/records.ts";
import { layoutFor } from "../methods/catalogue.ts";
import { type Data, type Dataset, settle } from "../model/data.ts";
import { filled, fillingIn } from "../model/filling.ts";
import { inputsFor } from "../model/inputs.ts";
import { checkFitted, type Fitted } from "../model/model.ts";
import { readOutputs } from "../model/outputs.ts";
import { recordDataFor, type RecordTable } from "../model/records.ts";
import { readData } from "../model/targets.ts";
import { predictorOf, requirementsOf } from "./estimators.ts";

/** Scores in the target's units, from the true predictive distribution. Classes count as their numbers, from 0. */
export interface Scores extends ClassScores {
  /** The root mean squared error of the predicted mean. */
  readonly rmse: number;
  /** Its mean absolute error. */
  readonly mae: number;
  /** Minus the log predictive density, averaged over rows. */
  readonly nll: number;
  /** The continuous ranked probability score, averaged over rows. */
  readonly crps: number;
  /** The share of targets inside their central 95% interval. */
  readonly coverage: number;
  /** The mean gap between the stated probabilities and the observed shares in `calibration`. 0 is perfect. */
  readonly calibrationError: number;
  /** How often targets fell below each quantile, or for classes, how often the likeliest was right. */
  readonly calibration: readonly CalibrationPoint[];
  /** For classes: the share of rows whose label is right. That is the likeliest class, unless a threshold is given. */
  readonly accuracy?: number;
  /** With several outputs: the scores of each. The others are then over all of them together. */
  readonly outputs?: readonly Scores[];
  /** For independent outputs, or a `density` model of several: minus the log density of whole rows, averaged. */
  readonly jointNll?: number;
  /** For records, if there is any: what was left out or assumed in reading them. */
  readonly warnings?: readonly string[];
}

/** Targets with their predictive distributions and log densities. Gaps are NaN. */
interface Predicted {
  readonly y: Float64Array;
  readonly observation: Predictive;
  readonly logDensities: Float64Array;
}

/** `data` as constants, with its classes numbered, its inputs filled, and NaN for a missing target. `caller` names the function in errors. */
export async function dataFor(fitted: Fitted, data: Data | Records, caller: string): Promise<Dataset> {
  const rows = await withGapsFor(fitted, data, caller);
  const filling = fillingIn(fitted);
  return filling ? { ...rows, x: filled({ ...filling, marked: [] }, rows.x) } : rows;
}

/** The same, with any gaps in its inputs left open. */
export async function withGapsFor(fitted: Fitted, rows: Data | Records, caller: string): Promise<Dataset> {
  checkFitted(fitted, caller);
  const { model, units, parts } = fitted;
  const data = (await recordDataFor(fitted, rows, "all"))?.data ?? rows as Data;
  const given = await settle(
    fitted.filling && data?.x !== undefined ? { ...data, x: inputsFor(fitted, data.x) } : data,
  );
  return parts
    ? readOutputs(layoutFor(model), model, given, caller, units)
    : readData(model.likelihood, given, caller, units.x.scale.length)[0];
}

/** Records as data, less the rows that cannot be scored, or nothing if `rows` are numbers already. */
export function scorableRecords(fitted: Fitted, rows: Data | Records): Promise<RecordTable | undefined> {
  const isSimulated = requirementsOf(fitted.model).order === "consecutive"; // no time step can be left out
  return recordDataFor(fitted, rows, isSimulated ? "all" : "complete");
}

/** The targets of `data` with their distributions. `caller` names the function in errors. */
export async function predictedFor(
  fitted: Fitted,
  data: Data,
  options: DeviceOptions,
  caller: string,
): Promise<Predicted> {
  checkOptions(caller, options, DEVICE_OPTIONS);
  const { x, y, noiseVariance } = await withGapsFor(fitted, data, caller);
  const { observation } = await predictorOf(fitted).distributions(x, options, noiseVariance);
  return { y: y.data!, observation, logDensities: await observation.logDensity(y.data!) };
}

/** How each target of `data` is predicted, but for its gaps. */
export async function casesFor(fitted: Fitted, data: Data, options: DeviceOptions): Promise<Case[]> {
  return casesOf(await predictedFor(fitted, data, options, "score"));
}

/** The scores of predictions that have been made already. */
export async function scoresOf(observation: Predictive, y: Float64Array): Promise<Scores> {
  return scoresOfCases(casesOf({ y, observation, logDensities: await observation.logDensity(y) }));
}

/** How one target was predicted. */
export interface Case extends Record<"row" | "error" | "logDensity" | "crps" | "covered" | "level", number> {
  readonly likeliest?: { readonly confidence: number; readonly correct: boolean };
}

/** How each target is predicted, but for the gaps. */
export function casesOf({ y, observation, logDensities }: Predicted): Case[] {
  const { mean, shape, probabilities, cdf } = observation;
  const next = uniformStream(key(0));
  const classes = (probabilities?.length ?? 0) / y.length;
  return [...y.keys()].filter((row) => !Number.isNaN(y[row])).map((row) => {
    const upTo = cdf(row, y[row]);
    const below = shape === "normal" ? upTo : chanceBelow(observation, row, y[row]);
    const ofRow = probabilities?.subarray(row * classes, (row + 1) * classes);
    return {
      row,
      error: y[row] - mean[row],
      logDensity: logDensities[row],
      crps: crpsOf(observation, row, y[row]),
      covered: Number.isNaN(upTo) ? NaN : Number(upTo >= 0.025 && below < 0.975),
      level: below + next() * (upTo - below), // a whole number's probability is spread evenly over its jump
      likeliest: ofRow && { confidence: Math.max(...ofRow), correct: ofRow.indexOf(Math.max(...ofRow)) === y[row] },
    };
  });
}

/** The scores of some cases. */
export function scoresOfCases(cases: readonly Case[]): Scores {
  const average = (f: (item: Case) => number): number =>
    cases.reduce((total, item) => total + f(item), 0) / cases.length;
  const classes = cases[0]?.likeliest !== undefined;
  const calibration = classes
    ? confidenceCalibration(cases.map(({ likeliest }) => likeliest!))
    : quantileCalibration(cases.map(({ level }) => level));
  return {
    rmse: Math.sqrt(average(({ error }) => error ** 2)),
    mae: average(({ error }) => Math.abs(error)),
    nll: -average(({ logDensity }) => logDensity),
    crps: average(({ crps }) => crps),
    coverage: average(({ covered }) => covered),
    calibrationError: calibration.reduce(
      (total, { expected, observed, weight }) => total + weight * Math.abs(observed - expected),
      0,
    ),
    calibration,
    ...classes && { accuracy: average(({ likeliest }) => Number(likeliest!.correct)) },
  };
}
