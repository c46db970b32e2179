/** Adding a series' outliers and level shifts to its model, the clearest first, since those mask the others. */

import { dot, tabulated } from "../../../lib/optimize/vectors.ts";
import { anomaliesIn, mostAnomalies } from "./anomalies.ts";
import { type Known, problemOf, solverOf, type Specification } from "./candidate.ts";
import { diffusePoint, systemAt } from "./kernel.ts";
import { robustDeviation, universalThreshold } from "./residuals.ts";
import { filtered } from "./system.ts";
import { type Anomalies, NO_ANOMALIES } from "./track.ts";
import { TUNING } from "./tuning.ts";

/** A shift that was found may have any size. */
const DIFFUSE_SHIFT = 1e7;

const countOf = ({ anomalies }: Specification): number => anomalies.outliers.length + anomalies.shifts.length;

/** `given` with the anomalies that stand out, and the share of the squared errors that they account for. */
async function screened<K extends Known>(given: K): Promise<[K, share: number]> {
  const { history: { time, index }, structure } = given;
  const most = mostAnomalies(time.length);
  const suspects = most > 0 ? await anomaliesIn(given) : [];
  // The last row matters most, so it is never over the limit.
  const found = suspects.filter(({ row }, i) => i < most - countOf(given) || row === time.length - 1);
  const outliers = [...given.anomalies.outliers];
  const shifts = new Map(given.anomalies.shifts.map((shift) => [shift.time, shift]));
  for (const { row, kind, size } of found) {
    const limited = structure.boxCox ? Math.min(Math.abs(size), TUNING.anomalies.mostLogShift) : size;
    if (kind === "outlier") outliers.push(index[row]);
    else shifts.set(time[row], { time: time[row], variance: DIFFUSE_SHIFT, size: limited });
  }
  const anomalies = { ...given.anomalies, outliers, shifts: [...shifts.values()] };
  return [{ ...given, anomalies }, found.reduce((total, { share }) => total + share, 0)];
}

/** Whether a few of the innovations that the hyperparameters are learned from hold much of their sum of squares. */
async function hasDominantErrors(model: Known): Promise<boolean> {
  const [{ error, variance }] = await solverOf(model)([model.mode.point]);
  const errors = tabulated(error.length, (row) => error[row] / Math.sqrt(variance[row]));
  const threshold = (universalThreshold(errors.length) + TUNING.anomalies.margin) * robustDeviation(errors);
  const large = errors.filter((each) => Math.abs(each) > threshold);
  return dot(large, large) > TUNING.anomalies.dominant * dot(errors, errors);
}

/** A long series may hold anomalies so gross that they would decide its first mode. This finds them without one. */
export async function grossAnomalies(given: Specification): Promise<Anomalies> {
  let model = { ...given, mode: { point: diffusePoint(given.structure), scale: 1 } };
  const isSuspect = given.structure.long && await hasDominantErrors(model);
  for (let pass = 0; isSuspect && pass < TUNING.anomalies.mostPasses; pass++) {
    const [next, share] = await screened(model);
    if (share < TUNING.anomalies.dominant) break;
    model = next;
  }
  return model.anomalies;
}

const plain = new WeakMap<Specification, Specification>();

/** `given` with no outliers and no level shifts. */
export function unscreened<K extends Specification>(given: K): K {
  if (countOf(given) === 0) return given;
  // The same object each time, so that its residuals are computed once.
  if (!plain.has(given)) plain.set(given, { ...given, anomalies: { ...given.anomalies, ...NO_ANOMALIES } });
  return plain.get(given) as K;
}

/** `given` with those found anew. `refit` brings the hyperparameters up to date whenever they change much. */
export async function withAnomalies<K extends Known>(given: K, refit: (model: K) => K | Promise<K>): Promise<K> {
  const { mostPasses, slight } = TUNING.anomalies;
  const known = given.anomalies;
  let model = unscreened(given);
  let share = 1;
  for (let pass = 0; pass < mostPasses && share > slight; pass++) {
    [model, share] = await screened(model);
    const isKnown = model.anomalies.outliers.every((index) => known.outliers.includes(index)) &&
      model.anomalies.shifts.every(({ time }) => known.shifts.some((shift) => shift.time === time));
    if (share > slight && !isKnown) model = await refit(model);
  }
  return countOf(given) > 0 || share > slight / 2 ? await refit(model) : model;
}

/** Nothing yet tells whether an outlying last row is an outlier or a new level, so it is taken as some of each. */
export async function withLastRow<K extends Known>(model: K): Promise<K> {
  const { history, anomalies, mode } = model;
  const time = history.time.at(-1)!;
  const outliers = anomalies.outliers.filter((index) => index !== history.index.at(-1));
  if (outliers.length === anomalies.outliers.length || history.time.at(-2) === time) return model;
  const { loops, structure, track } = problemOf({ ...model, anomalies: { ...anomalies, outliers } });
  const [, { error }] = await filtered(loops, systemAt(structure, [mode.point]), track);
  const variance = Math.min(DIFFUSE_SHIFT, error.data!.at(-1)! ** 2 / mode.scale);
  const { lastingShare } = TUNING.anomalies;
  const lastRow = {
    shift: { time, variance: lastingShare * variance },
    noise: { time, variance: (1 - lastingShare) * variance },
  };
  return { ...model, anomalies: { ...anomalies, outliers, lastRow } };
}
