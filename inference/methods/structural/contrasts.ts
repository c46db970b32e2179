/** What the filter's last state says of a series: its trend, the effects of its features, and the shapes of its seasons. */

import type { Loops } from "../../../lib/backend/lockstep.ts";
import { times } from "../../../lib/dense.ts";
import { dot, tabulated } from "../../../lib/optimize/vectors.ts";
import { median } from "../../../lib/statistics/robust.ts";
import { constant } from "../../../lib/tensor/tensor.ts";
import { effectsAt } from "./fixed_effects.ts";
import { type History, thinned } from "./history.ts";
import { type Kernel, kernelAt, systemAt, TREND } from "./kernel.ts";
import { modelledRows, type SeriesModel, workingRows } from "./model.ts";
import { regressorsAt } from "./regressors.ts";
import { processSlope, processValue, workingOfProcess } from "./support.ts";
import { filtered } from "./system.ts";
import { observedRows, trackOf } from "./track.ts";
import { moveOf, type TrendBreak } from "./trend_break.ts";
import { TUNING } from "./tuning.ts";

/** The state after the last row, at the mode of the hyperparameters. */
export interface LastState {
  readonly model: SeriesModel;
  readonly kernel: Kernel;
  /** The working rows. The kernel's time starts at the first. */
  readonly history: History;
  readonly mean: Float64Array;
  /** The prior covariance less the posterior one. */
  readonly explained: Float64Array;
  /** The usual value of the process lately. */
  readonly level: number;
}

/** The process at the recent level under one row of features, and what another row adds to it. */
export interface Contrast {
  readonly base: number;
  readonly mean: number;
  readonly variance: number;
}

/** The recent level is the median of this many rows, or of the shortest season's if that is more. */
const RECENT_ROWS = 12;

/** From about `count` of the rows, at most. */
export async function lastStateOf(loops: Loops, model: SeriesModel, count = Infinity): Promise<LastState> {
  const process = model.process!;
  const { structure, mode, anomalies } = process;
  const history = workingRows(modelledRows(model), model.calendar, process);
  const observed = thinned(observedRows(history, anomalies), count);
  const track = trackOf(observed, anomalies, history.time[0]);
  const [state] = await filtered(loops, systemAt(structure, [mode.data!]), track);
  const kernel = kernelAt(structure, mode.data!);
  const recent = observed.values.subarray(-Math.max(RECENT_ROWS, Math.round(structure.seasons[0]?.period ?? 0)));
  const level = processValue(kernel.power, median(recent));
  return { model, kernel, history, mean: state.mean.data!, explained: state.explained.data!, level };
}

/** The change from the features `from` to the features `to`, in which NaN stands for a feature's mean. */
export function contrastOf(state: LastState, from: Float64Array, to: Float64Array): Contrast {
  const { model: { calendar, process }, kernel: { terms, power }, history, mean, explained, level } = state;
  const { regressors, effects, modeScale } = process!;
  const features = constant(Float64Array.of(...from, ...to), [2, from.length]);
  const inputs = regressorsAt(regressors, features).data!;
  const first = terms.length - regressors.length;
  const ofTerms = (weight: (j: number) => number): Float64Array =>
    tabulated(terms.length, (i) => i < first ? 0 : weight(i - first));
  const weights = ofTerms((j) => inputs[regressors.length + j] - inputs[j]);
  const prior = weights.reduce((total, weight, i) => total + weight ** 2 * terms[i].start, 0);
  const variance = modeScale * Math.max(0, prior - dot(weights, times(explained, weights)));

  // The level is that of the features' usual values, and without the lines that a collection has lent.
  const usual = (j: number): number => {
    const latest = history.features.data!.subarray(-RECENT_ROWS * regressors.length);
    return median(latest.filter((_, at) => at % regressors.length === j));
  };
  const lines = effects.filter(({ by }) => typeof by === "object");
  const rows = { time: new Float64Array(2), features };
  const lent = effectsAt(lines, calendar, rows);
  const own = level + dot(ofTerms((j) => inputs[j] - usual(j)), mean);
  const [base, changed] = [own, own + dot(weights, mean)].map((z, i) =>
    z + processSlope(power, z) * processValue(power, lent[i])
  );
  const lentVariance = lines.reduce((total, { by, variances }) => {
    const { column } = by as { column: number };
    return total + variances[0] * ((to[column] - from[column]) ** 2 || 0);
  }, 0);
  return { base, mean: changed - base, variance: variance + modeScale * lentVariance };
}

/** The lasting part of the season at `place` among the structure's, on the scale of the process, at each local time. */
export function seasonAt(
  { model, kernel, history, mean }: LastState,
  place: number,
  local: Float64Array,
): Float64Array {
  const { period, harmonicNumbers } = model.process!.structure.seasons[place];
  const frequencies = new Set(harmonicNumbers.map((harmonic) => 2 * Math.PI * harmonic / period));
  const values = new Float64Array(local.length);
  kernel.terms.forEach(({ wave, rate }, i) => {
    if (!wave || rate > 0 || !frequencies.has(wave[0])) return;
    local.forEach((at, row) => values[row] += mean[i] * Math.cos(wave[0] * (at - history.time[0]) - wave[1]));
  });
  return values;
}

/** The trend, and the probability that it stops. That is the greater, the faster it grows and the less sure its rise is. */
export function trendBreakOf({ model, kernel, mean, explained, level }: LastState): TrendBreak {
  const { mostProbability, years, judgedYears, sureness, growth } = TUNING.trendBreak;
  const { terms, power } = kernel;
  const { structure: { duration, monthsPerStep }, modeScale } = model.process!;
  const isMoving = terms.map(({ component }, i) => i > 0 && component === TREND);
  const lead = Math.min(duration, 12 * judgedYears / monthsPerStep);
  const moves = Float64Array.from(terms, ({ rate }, i) => isMoving[i] ? moveOf(rate, lead) : 0);
  const prior = terms.reduce(
    (total, { start, rate }, i) => total + start * (rate > 0 ? -2 * moves[i] : moves[i] ** 2),
    terms[0].growth * lead,
  );
  const variance = modeScale * Math.max(0, prior - dot(moves, times(explained, moves)));
  const rise = dot(moves, mean);
  const yearly = (workingOfProcess(power, level + rise) - workingOfProcess(power, level)) * 12 / monthsPerStep / lead;
  const ofPace = power > 0 ? 1 / (1 + (growth / yearly) ** 2) : 1;
  return {
    probability: mostProbability * ofPace * variance / (variance + (rise / sureness) ** 2) || 0,
    steps: 12 * years / monthsPerStep,
    ...{ level, power },
    terms: terms.flatMap(({ rate }, i) => isMoving[i] ? [[mean[i], rate]] : []),
  };
}
