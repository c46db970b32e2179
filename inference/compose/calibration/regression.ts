/**
 * Calibration of a regression on out-of-sample predictions. On the scale where the model is normal, a target is its
 * predicted mean, plus its standard deviation times a heteroscedastic factor times a residual of learned quantiles.
 */

import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { dot, tabulated } from "../../../lib/optimize/vectors.ts";
import { normalCdf, normalQuantile } from "../../../lib/statistics/distributions.ts";
import { NORMAL_GRID } from "../../../lib/statistics/forms.ts";
import type { Bijection, Moments, Predictive } from "../../../lib/statistics/predictive.ts";
import type { Rule } from "../../../lib/statistics/quadrature.ts";
import { median, quantileIn } from "../../../lib/statistics/robust.ts";
import {
  fitResidualQuantiles,
  NORMAL_QUANTILES,
  normalScoreOf,
  residualAt,
  residualLogDensity,
  type ResidualQuantiles,
} from "./residual_quantiles.ts";
import { fitScale, logFactorsOf, type NormalPrediction, type ScaleModel } from "./scale.ts";
import { CALIBRATION } from "./tuning.ts";

export interface RegressionCalibration {
  readonly scale?: ScaleModel;
  readonly quantiles: ResidualQuantiles;
  /** The weight of the smearing estimate of the mean (Duan 1983) against the median. A tail that few rows set can mislead it. */
  readonly smearing: number;
  /** The greatest variance that was seen out of sample. Whatever a point has beyond it is left as the model gives it. */
  readonly mostVariance: number;
}

/** The way from targets to the scale where the model is normal, and the bounds at which targets are censored. */
export interface TargetScale extends Bijection {
  readonly floor?: number;
  readonly ceiling?: number;
}

/** Each transformed target is `mean` + `scale` × a residual, whose quantiles are normal but for a `share` of the calibrated ones. */
type LocationScale = Readonly<Record<"mean" | "scale" | "share", Float64Array>>;

/** The nearest value to y within the bounds. */
export function censored({ floor = -Infinity, ceiling = Infinity }: TargetScale, y: number): number {
  return Math.max(floor, Math.min(ceiling, y));
}

/**
 * The mean of the targets whose transforms are `centre` + `scale` × each of some `scores`, which stand for the nodes of a
 * rule. It leaves those targets in `values`. A regression's mean has allowed for the bounds already, so the mean is taken
 * before censoring.
 */
export function invertAt(
  target: TargetScale,
  { weights }: Rule,
  centre: number,
  scale: number,
  scores: Float64Array,
  values: Float64Array,
): number {
  for (let node = 0; node < values.length; node++) values[node] = target.inverse(centre + scale * scores[node]);
  return censored(target, dot(weights, values));
}

/** The mean square of those `values` about their `mean`, once they are censored. */
export function censoredVariance(target: TargetScale, { weights }: Rule, values: Float64Array, mean: number): number {
  const { floor = -Infinity, ceiling = Infinity } = target;
  let variance = 0;
  for (let node = 0; node < values.length; node++) {
    const value = values[node] < floor ? floor : values[node] > ceiling ? ceiling : values[node];
    variance += weights[node] * (value - mean) * (value - mean);
  }
  return variance;
}

/** The moments of the targets, where the mean is a `smearing` of the way from the median to the smeared one. */
function calibratedMoments(
  target: TargetScale,
  { quantiles, smearing }: Pick<RegressionCalibration, "quantiles" | "smearing">,
  { mean, scale, share }: LocationScale,
): Moments {
  const { nodes } = NORMAL_GRID;
  const residuals = tabulated(nodes.length, (node) => residualAt(quantiles, nodes[node]));
  const moments = { mean: new Float64Array(mean.length), variance: new Float64Array(mean.length) };
  const values = new Float64Array(nodes.length);
  for (let row = 0; row < mean.length; row++) {
    const own = share[row];
    const scores = own === 1
      ? residuals
      : tabulated(nodes.length, (node) => own * residuals[node] + (1 - own) * nodes[node]);
    const whole = invertAt(target, NORMAL_GRID, mean[row], scale[row], scores, values);
    moments.variance[row] = censoredVariance(target, NORMAL_GRID, values, whole);
    // Under a convex inverse, a large variance would push the mean far out. So only its calibrated part moves the mean.
    const smeared = own === 1
      ? whole
      : invertAt(target, NORMAL_GRID, mean[row], scale[row] * Math.sqrt(own), residuals, values);
    moments.mean[row] = smearing * smeared + (1 - smearing) * censored(target, target.inverse(mean[row]));
  }
  return moments;
}

function predictiveOf(
  target: TargetScale,
  { quantiles, smearing }: Pick<RegressionCalibration, "quantiles" | "smearing">,
  { mean, scale, share }: LocationScale,
): Predictive {
  const { forward, inverse, logJacobian, floor = -Infinity, ceiling = Infinity } = target;
  const quantilesAt = (row: number): ResidualQuantiles =>
    share[row] === 1
      ? quantiles
      : quantiles.map((knot, k) => share[row] * knot + (1 - share[row]) * NORMAL_QUANTILES[k]);
  const residualOf = (row: number, y: number): number => (forward(y) - mean[row]) / scale[row];
  return {
    ...calibratedMoments(target, { quantiles, smearing }, { mean, scale, share }),
    shape: "continuous",
    cdf(row, y) {
      if (y < floor) return 0;
      return y >= ceiling ? 1 : normalCdf(normalScoreOf(quantilesAt(row), residualOf(row, y)));
    },
    quantile: (row, p, z = normalQuantile(p)) =>
      censored(target, inverse(mean[row] + scale[row] * residualAt(quantilesAt(row), z))),
    logDensity: (y) =>
      y.map((value, row) =>
        residualLogDensity(quantilesAt(row), residualOf(row, value)) + logJacobian(value) - Math.log(scale[row])
      ),
  };
}

/** `prediction`, with means that lie beyond a bound moved onto it. */
export function withinSupport<P extends NormalPrediction>(target: TargetScale, prediction: P): P {
  const least = target.floor === undefined ? -Infinity : target.forward(target.floor);
  const most = target.ceiling === undefined ? Infinity : target.forward(target.ceiling);
  const { mean } = prediction;
  return { ...prediction, mean: tabulated(mean.length, (row) => Math.max(least, Math.min(most, mean[row]))) };
}

/** The calibrated distribution of a new observation at each row. `extraVariance` is added afterwards. */
export function calibratedRegression(
  target: TargetScale,
  calibration: RegressionCalibration,
  given: NormalPrediction,
  extraVariance?: Float64Array,
): Predictive {
  const { mostVariance } = calibration;
  const prediction = withinSupport(target, given);
  const logFactors = logFactorsOf(calibration.scale, prediction);
  const { mean, variance } = prediction;
  const scale = new Float64Array(mean.length);
  const share = new Float64Array(mean.length);
  for (let row = 0; row < mean.length; row++) {
    const calibrated = Math.min(variance[row], mostVariance) * Math.exp(2 * logFactors[row]);
    const total = calibrated + Math.max(0, variance[row] - mostVariance) + (extraVariance?.[row] ?? 0);
    scale[row] = Math.sqrt(total);
    share[row] = calibrated / total;
  }
  return predictiveOf(target, calibration, { mean, scale, share });
}

/** Out-of-sample predictions with their targets, on the transformed scale. */
export interface CalibrationRows extends NormalPrediction {
  /** The variance without the noise. */
  readonly latent: Float64Array;
  readonly targets: Float64Array;
}

/** The share of the way from the medians to the `smeared` means that the rows bear out, by least squares with a prior. */
function smearingOf(target: TargetScale, smeared: Float64Array, { mean, targets }: CalibrationRows): number {
  const corrections = smeared.map((value, row) => value - censored(target, target.inverse(mean[row])));
  const products = corrections.map((correction, row) => correction * (target.inverse(targets[row]) - smeared[row]));
  const slope = products.reduce((a, b) => a + b) / dot(corrections, corrections);
  const variance = dot(products, products) / dot(corrections, corrections) ** 2;
  return Math.max(0, Math.min(1, 1 + (slope / (1 + variance / CALIBRATION.smearingDeviation ** 2) || 0)));
}

/** How a regression is calibrated. */
export interface CalibrationSettings {
  /** How many first columns of the points the scale may follow. */
  readonly columns: number;
  /** Whether many targets are tied at a bound. All others then look like outliers, and the model's mean is the best. */
  readonly hasTies: boolean;
}

/** The calibration, what it makes of each of the rows, and the median of their calibrated standard deviations. */
export async function fitRegressionCalibration(
  target: TargetScale,
  given: CalibrationRows,
  { columns, hasTies }: CalibrationSettings,
  host: DeviceOptions,
): Promise<{ calibration: RegressionCalibration; observation: Predictive; medianScale: number }> {
  const rows = withinSupport(target, given);
  const { mean, variance, targets } = rows;
  const residuals = targets.map((value, row) => (value - mean[row]) / Math.sqrt(variance[row]));
  const { scale, logFactors } = await fitScale(rows, columns, residuals, host);
  const quantiles = fitResidualQuantiles(residuals.map((value, row) => value * Math.exp(-logFactors[row])), !hasTies);
  const deviations = variance.map((value, row) => Math.sqrt(value) * Math.exp(logFactors[row]));
  const withSmearing = (smearing: number): Predictive =>
    predictiveOf(target, { quantiles, smearing }, { mean, scale: deviations, share: mean.map(() => 1) });
  const smearing = hasTies ? 0 : smearingOf(target, withSmearing(1).mean, rows);
  const mostVariance = quantileIn(variance.toSorted(), CALIBRATION.calibratedQuantile);
  return {
    calibration: { scale, quantiles, smearing, mostVariance },
    observation: withSmearing(smearing),
    medianScale: median(deviations),
  };
}
