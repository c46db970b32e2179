/**
 * The default surrogate: an exact warped Gaussian process (Snelson et al. 2003). It runs at once, on padded rows, since
 * `tell` cannot wait and a study refits it at every trial.
 */

import { maskedEvidence, maskedPosterior } from "../../../inference/process/masking.ts";
import type { Process } from "../../../inference/process/process.ts";
import { johnsonBoundedOf } from "../../../inference/transforms/johnson.ts";
import { compileNow } from "../../../lib/backend/evaluate.ts";
import { add, div, exp, log, mul, sqrt, square, sub } from "../../../lib/tensor/elementwise.ts";
import { matmul, solveUpper } from "../../../lib/tensor/linalg.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import { lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { transpose } from "../../../lib/tensor/views.ts";
import { subsample, type TrainingSet } from "../history.ts";
import type { Row } from "../space/domain.ts";
import { type ByName, clamped, type Hyperprior, hyperpriorList, modeFinder, unpacked } from "./hyperparameters.ts";
import { padded, type PaddedRows, paddedRows, priorOver } from "./padded.ts";
import type { Conditioned, Surrogate } from "./surrogate.ts";
import { targetTransform, toUnitInterval } from "./transforms.ts";

/** The hyperparameters after the lengthscales, in the order that studies store them in. */
const SCALARS = ["logVariance", "mean", "logNoiseVariance", "logMarginBelow", "logMarginAbove"] as const;
type Scalar = typeof SCALARS[number];

const scalarIn = (vector: readonly number[], name: Scalar): number =>
  vector.at(SCALARS.indexOf(name) - SCALARS.length)!;

/** The noise variance in a vector of hyperparameters, relative to the variance of the targets. */
export function noiseVarianceIn(vector: readonly number[]): number {
  return Math.exp(scalarIn(vector, "logNoiseVariance"));
}

function hyperpriorsOf({ domain, isWarped, noisy, tuning }: TrainingSet): Hyperprior[] {
  const { hyperpriors, noisyPrior } = tuning.surrogate;
  const { logNoiseVariance, logMarginBelow, logMarginAbove } = hyperpriors;
  const margin = (free: Hyperprior): Hyperprior => isWarped ? free : { ...free, low: free.high };
  return hyperpriorList(domain, {
    ...hyperpriors,
    logNoiseVariance: noisy ? { ...logNoiseVariance, prior: noisyPrior } : logNoiseVariance,
    logMarginBelow: margin(logMarginBelow),
    logMarginAbove: margin(logMarginAbove),
  }, SCALARS);
}

/** The log density of losses `y` in [0, 1]: the evidence of their targets, and the log Jacobian of `targetTransform`. */
function logLikelihood(
  hyperparameters: ByName<Scalar, Tensor>,
  { rows, y, median }: { rows: PaddedRows; y: Tensor; median: Tensor },
): Tensor {
  const { logNoiseVariance, logMarginBelow, logMarginAbove } = hyperparameters;
  const total = (terms: Tensor): Tensor => sum(mul(rows.present, terms));
  const count = sum(rows.present);
  const warped = johnsonBoundedOf(y, mul(median, exp(logMarginBelow)), mul(sub(1, median), exp(logMarginAbove)));
  const centred = sub(warped.value, div(total(warped.value), count));
  const deviation = sqrt(div(total(square(centred)), count));
  const prior = priorOver(rows, hyperparameters);
  const evidence = maskedEvidence(prior, rows.x, div(centred, deviation), exp(logNoiseVariance), rows.present);
  return add(evidence, total(sub(warped.logJacobian, log(deviation))));
}

const posteriorMode = modeFinder(SCALARS, logLikelihood);

/** The maximum a posteriori hyperparameters. */
export function learnSurrogate(set: TrainingSet): number[] {
  const { trainingRows, lbfgs } = set.tuning.surrogate;
  const hyperpriors = hyperpriorsOf(set);
  if (new Set(set.losses).size < 2) {
    return [...clamped(hyperpriors, Float64Array.from(hyperpriors, ({ prior }) => prior.numbers[0]))];
  }
  const kept = subsample(set.losses, trainingRows);
  const rows = paddedRows(set.domain, kept.map((i) => set.rows[i]));
  const { transform, median } = toUnitInterval(set);
  const y = padded(kept.map((i) => transform.forward(set.losses[i])), rows.x.shape[0]);
  return posteriorMode({ rows, y, median: lift(median) }, hyperpriors, lbfgs);
}

/** The posterior, and its mean at each row. Rows that are present but not `observed` are fantasies, and come last. */
const posteriorAndMeans = compileNow(
  (vector: Tensor, rows: PaddedRows, targets: Tensor, observed: Tensor, fantasyNoise: number) => {
    const hyperparameters = unpacked(vector, SCALARS);
    const noise = add(mul(observed, exp(hyperparameters.logNoiseVariance)), mul(sub(1, observed), fantasyNoise));
    const posterior = maskedPosterior(priorOver(rows, hyperparameters), rows.x, targets, noise, rows.present);
    const weights = mul(observed, posterior.weights); // a row that comes out at its mean has a whitened residual of 0
    const values = add(hyperparameters.mean, matmul(posterior.factor, weights));
    const errors = mul(noise, solveUpper(transpose(posterior.factor), weights));
    return { posterior: { ...posterior, weights }, means: sub(values, errors) };
  },
);

export interface WarpedSurrogate extends Surrogate {
  conditioned(fantasies: readonly Row[]): Conditioned & { readonly posterior: Process };
}

/** The surrogate of `set` at a `vector` of hyperparameters. */
export function warpedSurrogate(set: TrainingSet, vector: readonly number[]): WarpedSurrogate {
  const transform = targetTransform(set, scalarIn(vector, "logMarginBelow"), scalarIn(vector, "logMarginAbove"));
  const targets = set.losses.map(transform.forward);
  return {
    transform,
    scale: 1,
    noiseVariance: noiseVarianceIn(vector),
    lengthscales: vector.slice(0, -SCALARS.length).map(Math.exp),
    conditioned(fantasies) {
      const rows = paddedRows(set.domain, [...set.rows, ...fantasies]);
      const [size] = rows.x.shape;
      const observed = padded(targets.map(() => 1), size);
      const { fantasyNoise } = set.tuning.surrogate;
      const { posterior, means } = posteriorAndMeans(
        padded(vector),
        rows,
        padded(targets, size),
        observed,
        fantasyNoise,
      );
      return { posterior, means: means.data!.subarray(0, targets.length + fantasies.length) };
    },
  };
}
