/** A trend that saturates: a logistic curve as the mean function, where the evidence is for one. */

import { dot, tabulated } from "../../../lib/optimize/vectors.ts";
import { median } from "../../../lib/statistics/robust.ts";
import { type Candidate, learned, logEvidence } from "./candidate.ts";
import { durationOf, type History } from "./history.ts";
import { kernelAt, priorMode } from "./kernel.ts";
import { logShareAt, type Saturation } from "./track.ts";
import { TUNING } from "./tuning.ts";

type Curve = Pick<Saturation, "level" | "midpoint" | "rate">;

/** The curve is fitted to at most this many rows, evenly spread. */
const MOST_POINTS = 36;
const HALVINGS = 9;

/** Whether the working values, which are logarithms, show a rise to several times the start, at a rate that has since fallen. */
function hasSlowed({ values }: History): boolean {
  const { leastRise, mostPace } = TUNING.saturation;
  const size = Math.floor(values.length / 8);
  const eighths = tabulated(8, (i) => median(values.subarray(values.length - (8 - i) * size).subarray(0, size)));
  const rates = eighths.subarray(1).map((level, i) => level - eighths[i]);
  return eighths[7] - eighths[0] > Math.log(leastRise) && rates[6] < mostPace * Math.max(...rates);
}

/** The least-squares curve through the square roots of the values, and the share of their variance that it leaves. */
function curveThrough(history: History): [Curve, unexplained: number] {
  const every = Math.ceil(history.time.length / MOST_POINTS);
  const some = (all: Float64Array): Float64Array => all.filter((_, row) => (all.length - 1 - row) % every === 0);
  const [time, roots] = [some(history.time), some(history.values).map((value) => Math.exp(value / 2))];
  const duration = durationOf(history);
  // The midpoint as a share of the record, and the logarithm of the rate over all of it.
  const fitAt = (place: number, pace: number): { curve: Curve; place: number; pace: number; loss: number } => {
    const shape = { midpoint: history.time[0] + place * duration, rate: Math.exp(pace) / duration };
    const column = time.map((at) => Math.exp(logShareAt(shape, at) / 2));
    const height = dot(column, roots) / dot(column, column);
    const loss = dot(roots, roots) - height * dot(column, roots);
    return { curve: { ...shape, level: 2 * Math.log(height) }, place, pace, loss };
  };
  let best = fitAt(0.5, 2);
  for (let halvings = 0, step = 0.5, tries = 0; halvings < HALVINGS && tries < 10 * HALVINGS; tries++) {
    const { place, pace } = best;
    const near = [[0.4, 0], [-0.4, 0], [0, 2], [0, -2]].map(([a, b]) => fitAt(place + a * step, pace + b * step));
    best = near.reduce((a, b) => b.loss < a.loss ? b : a, best);
    if (!near.includes(best)) [halvings, step] = [halvings + 1, step / 2];
  }
  const variance = dot(roots, roots) - roots.reduce((a, b) => a + b) ** 2 / roots.length;
  return [best.curve, best.loss / variance];
}

/** `candidate`, whose working values are logarithms, with a logistic mean function if the evidence pays for one. */
export async function withSaturation(candidate: Candidate): Promise<Candidate> {
  const { leastRows, mostUnexplained, cost, riseDeviation } = TUNING.saturation;
  const { history, structure, anomalies } = candidate;
  if (history.time.length < leastRows || !hasSlowed(history)) return candidate;
  const [curve, unexplained] = curveThrough(history);
  const since = history.time.at(-1)!;
  if (!(unexplained < mostUnexplained && curve.midpoint < since)) return candidate;

  const withCurve = (variance: number): Candidate["anomalies"] => (
    { ...anomalies, saturation: { ...curve, since, variance } }
  );
  const saturating = await learned({ ...candidate, anomalies: withCurve(0) }, priorMode(structure));
  // Schwarz's penalty, for the curve's three parameters.
  if (logEvidence(saturating) - cost - 1.5 * Math.log(history.time.length) < logEvidence(candidate)) return candidate;
  const { power } = kernelAt(structure, saturating.mode.point);
  const deviation = riseDeviation * Math.exp(power * curve.level);
  return { ...saturating, anomalies: withCurve(deviation ** 2 / saturating.mode.scale) };
}
