/**
 * Disturbances that pass, and seasons that switch. Where the innovations suddenly grow, each is weighed by the evidence
 * against an outlier, a level shift and no change at all.
 */

import { dot } from "../../../lib/optimize/vectors.ts";
import { negligibleIn } from "./anomalies.ts";
import { type Candidate, exactLogEvidence, learned, relearned } from "./candidate.ts";
import { rowsWhere } from "./history.ts";
import { diffusePoint, kernelAt, systemAt } from "./kernel.ts";
import { pairedOnset, suddenOnset, switchNear } from "./onsets.ts";
import { residualsOf, robustDeviation } from "./residuals.ts";
import { unscreened } from "./screening.ts";
import { isShortPeriod } from "./seasons.ts";
import { processSlope, processValue, workingOfProcess } from "./support.ts";
import { filtered } from "./system.ts";
import { type Anomalies, maskedTrack, type Span } from "./track.ts";
import { TUNING } from "./tuning.ts";

/** A model, with the log odds against it and minus the log density of any rows that it leaves out. */
type Hypothesis = readonly [model: Candidate, cost: number];

/** The rows from an onset on, as the earlier ones predict them. */
interface Departures {
  /** In working values. */
  readonly errors: Float64Array;
  readonly deviations: Float64Array;
}

async function departuresFrom(model: Candidate, onset: number, scale: number): Promise<Departures> {
  const { loops, structure, anomalies, mode } = model;
  const end = onset + Math.ceil(TUNING.changes.longestShare * model.history.time.length) + TUNING.changes.calm;
  const history = rowsWhere(model.history, (_, row) => row < end);
  const system = systemAt(structure, [mode.point]);
  const [power] = system.power.data!;
  const [, { error, variance }] = await filtered(loops, system, maskedTrack(history, anomalies, onset));
  const means = error.data!.subarray(onset).map((value) => -value);
  return {
    errors: means.map((mean, h) => history.values[onset + h] - workingOfProcess(power, mean)),
    deviations: means.map((mean, h) => Math.sqrt(scale * variance.data![onset + h]) / processSlope(power, mean)),
  };
}

/** After how many rows the series is back where it would have been, if it ever is. */
function returnIn({ errors, deviations }: Departures): number | undefined {
  const { calm, near, recovery } = TUNING.changes;
  let peak = 0;
  for (let length = 1; length + calm <= errors.length; length++) {
    peak = Math.max(peak, Math.abs(errors[length - 1]));
    const isBack = (error: number, h: number): boolean =>
      Math.abs(error) < Math.min(near * deviations[length + h], recovery * peak);
    if (errors.subarray(length, length + calm).every(isBack)) return length;
  }
  return undefined;
}

/** Minus the log density of rows that are left out: as noise about some level or as a random walk, of whatever size suits them. */
function leftOutCost(errors: Float64Array, least = 0): number {
  const { length } = errors;
  const ofNoise = (squares: number): number => length * (1 + Math.log(squares / length)) / 2;
  const steps = errors.map((error, h) => error - (errors[h - 1] ?? 0));
  const total = dot(errors, errors);
  const centredSquares = Math.max(length * least ** 2, total - errors.reduce((a, b) => a + b) ** 2 / length);
  const ofLevel = least > 0 ? ofNoise(centredSquares) + Math.log(length * total / centredSquares) / 2 : Infinity;
  return Math.min(ofNoise(total), ofNoise(dot(steps, steps)), ofLevel);
}

const withChange = (model: Candidate, change: Partial<Anomalies>): Promise<Candidate> =>
  relearned({ ...model, anomalies: { ...model.anomalies, ...change } });

/** `model` less its outliers and shifts from the row `first` to the row `last`, which are to be explained anew. */
function cleared(model: Candidate, first: number, last: number): Candidate {
  const { history: { time, index }, anomalies } = model;
  const end = Math.min(last, time.length - 1);
  const outliers = anomalies.outliers.filter((row) => row < index[first] || row > index[end]);
  const shifts = anomalies.shifts.filter((shift) => shift.time < time[first] || shift.time > time[end]);
  return { ...model, anomalies: { ...anomalies, outliers, shifts } };
}

/** Whether the record has the phases of `span` in its longest season only that once. */
export function isSeenOnce({ history: { time }, structure: { seasons } }: Candidate, { from, to }: Span): boolean {
  const period = seasons.at(-1)?.period ?? 0;
  return from - period < time[0] && to + period > time.at(-1)!;
}

/** The disturbance that starts at `onset`, and its last row. A short season's harmonics keep what it has shown only once. */
async function disturbanceAt(
  model: Candidate,
  onset: number,
  first: Departures,
): Promise<[Hypothesis, last: number] | undefined> {
  const { history: { time }, structure: { seasons }, anomalies: { disturbances = [] } } = model;
  const period = seasons.at(-1)?.period ?? 0;
  const leavingOut = (length: number): Promise<Candidate> => {
    const span = { from: time[onset], to: time[onset + length - 1] };
    return withChange(cleared(model, onset, onset + length), { disturbances: [...disturbances, span] });
  };
  const rough = returnIn(first) ?? 0;
  if (rough < 2 || (isShortPeriod(period) && isSeenOnce(model, { from: time[onset], to: time[onset + rough] }))) {
    return undefined;
  }
  // The first hyperparameters were learned from the disturbance too, so its end is judged again without it.
  const provisional = await leavingOut(rough);
  const departures = await departuresFrom(provisional, onset, provisional.mode.scale);
  const length = returnIn(departures) ?? 0;
  if (length < 2) return undefined;
  const cost = leftOutCost(departures.errors.subarray(0, length), departures.deviations[0]) + 2 * Math.log(length);
  return [[length === rough ? provisional : await leavingOut(length), cost], onset + length];
}

/** The plainer explanations of the row `onset`. */
async function alternativesAt(model: Candidate, onset: number, { errors }: Departures): Promise<Hypothesis[]> {
  const { history: { time, index, values }, anomalies: { outliers, shifts }, structure, mode } = model;
  const { power } = kernelAt(structure, mode.point);
  const jump = processValue(power, values[onset]) - processValue(power, values[onset] - errors[0]);
  const shift = { time: time[onset], variance: jump ** 2 / mode.scale, size: errors[0] };
  const [same, outlying, shifted] = await Promise.all(
    [{}, { outliers: [...outliers, index[onset]] }, { shifts: [...shifts, shift] }].map((each) =>
      withChange(model, each)
    ),
  );
  return [[same, -Math.log(time.length)], [outlying, leftOutCost(errors.subarray(0, 1))], [shifted, 0]];
}

/** `model` with the disturbance or the switch at `onset` that the evidence prefers to all else, if there is one. */
async function changedAt(model: Candidate, scores: Float64Array, onset: number, scale: number): Promise<Candidate> {
  const { history: { time, values }, anomalies: { switches = [] } } = model;
  const departures = await departuresFrom(cleared(model, onset, onset + 1), onset, scale);
  if (Math.abs(departures.errors[0]) < negligibleIn(values)) return model;
  const [disturbance, last = onset] = await disturbanceAt(model, onset, departures) ?? [];
  const switched = switchNear(model, scores, onset);
  if (!disturbance && switched === undefined) return model;

  // All must score the same rows, but for those that they pay for.
  const end = switched === undefined ? last : time.length;
  const common = cleared(model, switched ?? onset, end);
  const changes: Hypothesis[] = [];
  if (switched !== undefined) {
    // From the start again, since the mode has made the season small and its changes large.
    const anomalies = { ...common.anomalies, switches: [...switches, time[switched]] };
    changes.push([
      await learned({ ...common, anomalies }, diffusePoint(common.structure, TUNING.learning.firstSeason)),
      0,
    ]);
  }
  if (disturbance) changes.push([cleared(disturbance[0], switched ?? onset, end), disturbance[1]]);
  const all = [...changes, ...await alternativesAt(common, onset, departures)];
  const evidences = await Promise.all(all.map(async ([each, cost]) => await exactLogEvidence(each) - cost));
  const odds = evidences.map((evidence, i) => evidence - (i < changes.length ? TUNING.changes.cost : 0));
  return changes[odds.indexOf(Math.max(...odds))]?.[0] ?? model;
}

/** `model` with its passing disturbances and the switches of its seasons. */
export async function withChanges(model: Candidate): Promise<Candidate> {
  const { leastRows, mostPasses } = TUNING.changes;
  const examined: number[] = [];
  while (model.history.time.length >= leastRows && examined.length < mostPasses) {
    const residuals = await residualsOf(unscreened(model));
    const { innovation, seen } = residuals;
    const deviation = robustDeviation(innovation.filter((_, row) => seen[row]));
    const scores = innovation.map((error) => error / deviation);
    const onset = suddenOnset(scores, examined) ?? pairedOnset(residuals, deviation, examined);
    if (onset === undefined) break;
    examined.push(onset);
    if (onset >= TUNING.learning.leastTimes) model = await changedAt(model, scores, onset, deviation ** 2);
  }
  return model;
}
