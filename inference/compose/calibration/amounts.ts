/**
 * The likelihood of targets that can be 0, about means that a regression has given. It is whichever family has the best
 * log score out of sample: that regression's own distribution with its mass at 0, a negative binomial, or a hurdle.
 */

import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { average, dot, moved } from "../../../lib/optimize/vectors.ts";
import { counts } from "../../../lib/statistics/amounts.ts";
import { censored, zeroInflated } from "../../../lib/statistics/censored.ts";
import { rounded } from "../../../lib/statistics/forms.ts";
import { interleave, type Predictive } from "../../../lib/statistics/predictive.ts";
import { constant } from "../../../lib/tensor/tensor.ts";
import { fitSoftmax, softmaxClasses } from "./classes.ts";
import {
  calibratedRegression,
  fitRegressionCalibration,
  type RegressionCalibration,
  type TargetScale,
} from "./regression.ts";
import { clamped, type NormalPrediction } from "./scale.ts";
import { CALIBRATION } from "./tuning.ts";

const TUNING = CALIBRATION.amounts;

/** A two-part model at some rows: the log odds that a target is above 0, and the logarithm of its mean if it is. */
export type TwoParts = Readonly<Record<"logOdds" | "logSizes", Float64Array>>;

/** What is known of some rows. */
export interface AmountRows {
  /** The regression's distribution, which is censored at 0. */
  readonly observation: Predictive;
  readonly parts?: TwoParts;
  /** The variance that a row has from lying beyond the data. */
  readonly extra?: Float64Array;
}

interface Common {
  /** Whether targets are whole numbers. */
  readonly whole: boolean;
  /** A regression's mean can be 0, which would rule out all else. It is raised to this. */
  readonly leastMean: number;
}

/** Its variance is `linear` × the mean + `quadratic` × the mean's square. */
interface NegativeBinomial extends Common {
  readonly kind: "negative binomial";
  readonly linear: number;
  readonly quadratic: number;
}

/** A softmax says whether a target is above 0, and if so its logarithm is calibrated as any regression is (Mullahy 1986). */
interface Hurdle extends Common {
  readonly kind: "hurdle";
  readonly occurrence: readonly number[];
  /** The logarithm's mean is the two-part model's, plus `offset`, and `slope` of the way to the regression's. */
  readonly offset: number;
  readonly slope: number;
  readonly variance: number;
  readonly calibration: RegressionCalibration;
}

export type AmountLikelihood = (Common & { readonly kind: "censored" }) | NegativeBinomial | Hurdle;

const LOGARITHM: TargetScale = {
  forward: (y) => Math.log(Math.max(y, Number.MIN_VALUE)),
  inverse: Math.exp,
  logJacobian: (y) => -Math.log(Math.max(y, Number.MIN_VALUE)),
};

const meansOf = ({ leastMean }: Common, { observation }: AmountRows): Float64Array =>
  observation.mean.map((mean) => Math.max(leastMean, mean));

/** [rows, 2 classes, 2 features]: the two-part model's log odds, and the log of the regression's mean over its mean. */
function occurrenceFeatures(means: Float64Array, { logOdds, logSizes }: TwoParts): Float64Array {
  const none = means.map(() => 0);
  const ratios = means.map((mean, row) => Math.log(mean * (1 + Math.exp(-logOdds[row]))) - logSizes[row]);
  return interleave([none, none, logOdds, ratios.map((ratio) => clamped(TUNING.logRatios, ratio))]);
}

/** The probability of 0, and how far the regression's mean of the other targets is above the two-part model's, in logarithms. */
function hurdleParts(
  occurrence: readonly number[],
  means: Float64Array,
  parts: TwoParts,
): Record<"zero" | "gaps", Float64Array> {
  const { probabilities } = softmaxClasses(occurrence, occurrenceFeatures(means, parts), 2);
  const gapAt = (mean: number, row: number): number =>
    clamped(TUNING.logRatios, Math.log(mean / probabilities![2 * row + 1]) - parts.logSizes[row]);
  return { zero: probabilities!.filter((_, at) => at % 2 === 0), gaps: means.map(gapAt) };
}

function normalsAt(mean: Float64Array, variance: number): NormalPrediction {
  return { points: constant(mean, [mean.length, 1]), mean, variance: mean.map(() => variance) };
}

function hurdleAt(hurdle: Hurdle, rows: AmountRows): Predictive {
  const mean = meansOf(hurdle, rows);
  const { zero, gaps } = hurdleParts(hurdle.occurrence, mean, rows.parts!);
  const logs = moved(rows.parts!.logSizes, hurdle.slope, gaps).map((log) => log + hurdle.offset);
  const extra = rows.extra?.map((variance, row) => Math.log1p(variance * Math.exp(-2 * rows.parts!.logSizes[row])));
  const sizes = calibratedRegression(LOGARITHM, hurdle.calibration, normalsAt(logs, hurdle.variance), extra);
  const whole = zeroInflated(hurdle.whole ? rounded(sizes, 1, sizes) : sizes, zero);
  // Where the regression's mean is as good as 0, the hurdle's own says how near.
  return { ...whole, mean: mean.map((own, row) => own > hurdle.leastMean ? own : Math.min(own, whole.mean[row])) };
}

/** The distribution of a new observation at each of the `rows`. */
export function amountsAt(likelihood: AmountLikelihood, rows: AmountRows): Predictive {
  const { observation, extra } = rows;
  switch (likelihood.kind) {
    case "censored":
      return likelihood.whole ? rounded(observation, 0, observation) : censored(observation, 0);
    case "negative binomial": {
      const { linear, quadratic } = likelihood;
      const means = meansOf(likelihood, rows);
      return counts(means, means.map((mean, row) => linear * mean + quadratic * mean ** 2 + (extra?.[row] ?? 0)));
    }
    case "hurdle":
      return hurdleAt(likelihood, rows);
  }
}

/** The one of some `likelihoods` with the best log score. */
async function bestOf<L extends AmountLikelihood>(likelihoods: L[], rows: AmountRows, y: Float64Array): Promise<L> {
  const scores: number[] = [];
  for (const likelihood of likelihoods) {
    const logs = await amountsAt(likelihood, rows).logDensity(y);
    scores.push(logs.reduce((total, log) => total + (log > TUNING.leastLog ? log : TUNING.leastLog), 0));
  }
  return likelihoods[scores.indexOf(Math.max(...scores))];
}

/** By a search along each coefficient in turn. */
async function fitNegativeBinomial(common: Common, rows: AmountRows, y: Float64Array): Promise<NegativeBinomial> {
  let best: NegativeBinomial = { ...common, kind: "negative binomial", linear: 1, quadratic: 0 };
  for (const name of ["quadratic", "linear", "quadratic"] as const) {
    best = await bestOf(TUNING[name].map((value) => ({ ...best, [name]: value })), rows, y);
  }
  return best;
}

async function fitHurdle(common: Common, rows: AmountRows, y: Float64Array, host: DeviceOptions): Promise<Hurdle> {
  const means = meansOf(common, rows);
  const isPositive = y.map((value) => Number(value > 0));
  const occurrence = await fitSoftmax(occurrenceFeatures(means, rows.parts!), isPositive, TUNING.occurrencePrior);
  const positives = (all: Float64Array): Float64Array => all.filter((_, row) => y[row] > 0);
  const targets = positives(y).map(Math.log);
  const logSizes = positives(rows.parts!.logSizes);
  const gaps = positives(hurdleParts(occurrence, means, rows.parts!).gaps);
  const errors = moved(targets, -1, logSizes);
  const meanGap = average(gaps);
  const centred = gaps.map((gap) => gap - meanGap);
  const slope = clamped([0, 1], dot(centred, errors) / dot(centred, centred) || 0);
  const offset = average(moved(errors, -slope, gaps));
  const logs = moved(logSizes, slope, gaps).map((log) => log + offset);
  const variance = Math.max(TUNING.leastVariance, average(moved(targets, -1, logs).map((error) => error ** 2)));
  const sizes = { ...normalsAt(logs, variance), latent: logs.map(() => TUNING.latentShare * variance), targets };
  const { calibration } = await fitRegressionCalibration(LOGARITHM, sizes, { columns: 0, hasTies: false }, host);
  return { ...common, kind: "hurdle", occurrence, offset, slope, variance, calibration };
}

/** The likelihood of the targets `y`, given their out-of-sample predictions. */
export async function fitAmountLikelihood(
  common: Common,
  rows: AmountRows,
  y: Float64Array,
  host: DeviceOptions,
): Promise<AmountLikelihood> {
  const hasSizes = rows.parts && y.filter((value) => value > 0).length >= TUNING.leastPositives;
  const likelihoods: AmountLikelihood[] = [
    { ...common, kind: "censored" },
    ...common.whole ? [await fitNegativeBinomial(common, rows, y)] : [],
    ...hasSizes ? [await fitHurdle(common, rows, y, host)] : [],
  ];
  return await bestOf(likelihoods, rows, y);
}
