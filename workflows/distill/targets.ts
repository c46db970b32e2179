/** What a student is to learn from its teacher's distributions at the synthetic rows. */

import type { NumberForm } from "../../inference/compose/distilled/model.ts";
import { interpolate } from "../../inference/transforms/piecewise_linear.ts";
import { average, moved } from "../../lib/optimize/vectors.ts";
import type { Predictive } from "../../lib/statistics/predictive.ts";
import { type Loss, squaredLoss } from "../../lib/trees/losses.ts";
import { crossEntropy } from "./cross_entropy.ts";
import { columnsOf, type Heads } from "./heads.ts";
import { binsOf, quantileTableOf } from "./quantiles.ts";
import type { Answers } from "./teacher.ts";
import { TUNING } from "./tuning.ts";

/** The heads at the synthetic rows. Weighted squared errors of the locations are about twice the KL divergence. */
export interface Targets {
  readonly locations: Heads;
  readonly weights: Float64Array;
  /** What trees minimise, on top of the student's `fitted` locations. */
  loss(fitted: Heads): Loss;
  /** The means of the functions, unless the one function's is the observation's. */
  readonly functionMeans: Heads;
  /** The variances of any observation, and then of the functions. They allow for the errors of what has been fitted. */
  variances(locations: Heads, functionMeans: Heads): Heads;
  readonly numbers?: NumberForm;
}

/** Each function's variance, with the squared error of its `fitted` mean. */
function functionVariances({ mean, variance }: Answers, rows: number, fitted: Heads): Heads {
  const means = columnsOf(mean, rows);
  return columnsOf(variance, rows).map((own, k) =>
    own.map((value, row) => value + (fitted[k][row] - means[k][row]) ** 2)
  );
}

/** The most that the predictive standard deviation is taken to differ by, from its typical size. */
const MOST_RATIO = 10;

/** The transform of the mean whose slope is one over the typical standard deviation there. */
function linkOf({ mean, variance }: Predictive, rows: readonly number[]): NumberForm["link"] {
  const { means, bins } = binsOf(mean, rows);
  const deviationOf = (some: readonly number[]): number =>
    Math.sqrt(average(Float64Array.from(some, (row) => variance[row])));
  const typical = deviationOf(rows) || 1;
  const deviations = bins.map((bin) => Math.max(typical / MOST_RATIO, deviationOf(bin)));
  const values = [0];
  for (let k = 1; k < means.length; k++) {
    values.push(values[k - 1] + (means[k] - means[k - 1]) / Math.sqrt(deviations[k] * deviations[k - 1]));
  }
  return { means, values: values.map((value) => value - values[values.length - 1 >> 1]) };
}

/** A function's mean is the observation's if their squared difference is below this share of the variance. */
const TIED = 0.05;

const withinWeights = (weight: number): number => Math.max(0.02, Math.min(2, weight));

export function numberTargets(answers: Answers, isTypical: readonly boolean[]): Targets {
  const { observation, ...latent } = answers;
  const { mean, variance } = observation;
  const typical = [...isTypical.keys()].filter((row) => isTypical[row]);
  const link = linkOf(observation, typical);
  const location = mean.map((value) => interpolate(link.means, link.values, value));
  const weights = location.map((value, row) => {
    const deviation = interpolate(link.values, link.means, value + 0.5) -
      interpolate(link.values, link.means, value - 0.5);
    return withinWeights(deviation ** 2 / variance[row] * (isTypical[row] ? 1 : TUNING.atypicalWeight));
  });
  const total = (of: (row: number) => number): number => typical.reduce((sum, row) => sum + of(row), 0);
  const isTied = latent.mean.length === mean.length &&
    total((row) => (latent.mean[row] - mean[row]) ** 2) <= TIED * total((row) => variance[row]);
  const meanWeight = average(weights);
  return {
    locations: [location],
    weights,
    loss: ([fitted]) => squaredLoss(moved(location, -1, fitted), weights.map((weight) => weight / meanWeight)),
    functionMeans: isTied ? [] : columnsOf(latent.mean, mean.length),
    variances([fitted], functionMeans) {
      const errors = fitted.map((value, row) => (interpolate(link.values, link.means, value) - mean[row]) ** 2);
      const functions = isTied
        ? [moved(latent.variance, 1, errors)]
        : functionVariances(answers, mean.length, functionMeans);
      return [moved(variance, 1, errors), ...functions];
    },
    numbers: { link, quantiles: quantileTableOf(observation, typical) },
  };
}

/** Smaller probabilities than this are not told apart. */
const LEAST_PROBABILITY = 1e-4;

export function classTargets(answers: Answers, isTypical: readonly boolean[]): Targets {
  const { observation, ...latent } = answers;
  const rows = isTypical.length;
  const probabilities = columnsOf(observation.probabilities!, rows);
  const logs = probabilities.map((own) => own.map((p) => Math.log(p + LEAST_PROBABILITY)));
  const centre = logs.length === 2
    ? logs[0]
    : logs[0].map((_, row) => logs.reduce((sum, own) => sum + own[row], 0) / logs.length);
  const relevance = Float64Array.from(isTypical, (own) => own ? 1 : TUNING.atypicalWeight);
  const impurity = (row: number): number => probabilities.reduce((left, own) => left - own[row] ** 2, 1);
  return {
    locations: logs.slice(logs.length === 2 ? 1 : 0).map((own) => moved(own, -1, centre)),
    weights: relevance.map((own, row) => own * (0.02 + impurity(row) / 2)),
    loss: (fitted) => crossEntropy(probabilities, fitted, relevance),
    functionMeans: columnsOf(latent.mean, rows),
    variances: (_, functionMeans) => functionVariances(answers, rows, functionMeans),
  };
}
