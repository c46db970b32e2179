/**
 * Where trials fail: a probit classifier, by expectation propagation (Rasmussen and Williams 2006, section 3.6). It
 * can place a sharp edge between near neighbours, where regression on the labels would see only noise.
 */

import { residualOf } from "../../../inference/process/posterior.ts";
import { compileNow } from "../../../lib/backend/evaluate.ts";
import { add, div, exp, maximum, mul, neg, sqrt, square, sub } from "../../../lib/tensor/elementwise.ts";
import { valueAndGrad } from "../../../lib/tensor/grad.ts";
import { cholesky, matmul, solveLower } from "../../../lib/tensor/linalg.ts";
import { eye } from "../../../lib/tensor/matrix.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import { logNormalCdf } from "../../../lib/tensor/special.ts";
import { lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { transpose } from "../../../lib/tensor/views.ts";
import { type History, thinned } from "../history.ts";
import { type Hyperprior, lengthPriors, MOST_LEARNED, mostProbable, startOf } from "./hyperparameters.ts";
import {
  padded,
  paddedCovariance,
  paddedEvidence,
  paddedPosterior,
  type PaddedRows,
  paddedRows,
  priorFrom,
} from "./padded.ts";
import type { Failure } from "../acquisition/functions.ts";

/** For each trial, the Gaussian observation that stands in for its label. */
interface Sites {
  readonly y: Tensor;
  readonly noise: Tensor;
}

interface Labelled {
  readonly rows: PaddedRows;
  /** 1 for a failure, and −1 for a success. */
  readonly signs: Tensor;
}

const SWEEPS = 12;
/** All sites move at once, so each goes only this share of the way. */
const DAMPING = 0.6;
const LEAST_PRECISION = 1e-6;
/** Learning takes turns: a few sweeps of the sites, and a few steps of the settings on those sites' evidence. */
const TURNS = { count: 8, sweeps: 3, probes: 6 };
const MOST_LABELLED = 1024;
/**
 * Values promise most where nothing has contradicted them, which is where trials fail. So where failure has a place,
 * its probability counts many times over. Where it comes by chance, and the latent variance is small, it counts once.
 */
const CAUTION = { most: 20, halfway: 300 };

/** One sweep: each site is set so that the posterior there has the moments that its label would give it. */
const swept = compileNow((settings: Tensor, { rows, signs }: Labelled, sites: Sites): Sites => {
  const prior = priorFrom(settings, rows);
  const inverse = solveLower(cholesky(paddedCovariance(prior, rows, sites.noise)), eye(signs.shape[0]));
  const left = div(1, sum(square(inverse), 0)); // the variance of each site, given the others
  const mean = sub(sites.y, mul(left, matmul(transpose(inverse), matmul(inverse, residualOf(prior, rows.x, sites.y)))));
  const variance = maximum(sub(left, sites.noise), 0);
  const spread = sqrt(add(1, variance));
  const z = div(mul(signs, mean), spread);
  const hazard = exp(sub(mul(-0.5, add(square(z), Math.log(2 * Math.PI))), logNormalCdf(z)));
  const curvature = div(mul(hazard, add(z, hazard)), square(spread));
  const precision = maximum(div(curvature, sub(1, mul(variance, curvature))), LEAST_PRECISION);
  const shift = add(mul(precision, mean), mul(div(mul(signs, hazard), spread), add(1, mul(variance, precision))));
  const damped = (next: Tensor, last: Tensor): Tensor => add(mul(DAMPING, next), mul(1 - DAMPING, last));
  const noise = div(1, damped(precision, div(1, sites.noise)));
  return { y: mul(noise, damped(shift, div(sites.y, sites.noise))), noise };
});

const misfitAndSlopes = compileNow((settings: Tensor, rows: PaddedRows, { y, noise }: Sites) =>
  valueAndGrad((at: Tensor) => neg(paddedEvidence(priorFrom(at, rows), rows, y, noise)))(settings)
);

const conditioned = compileNow((settings: Tensor, rows: PaddedRows, { y, noise }: Sites) =>
  paddedPosterior(priorFrom(settings, rows), rows, y, noise, rows.present)
);

function labelled({ domain, rows, failed }: History, most: number): Labelled {
  const all = [...rows, ...failed];
  const kept = thinned(all.map((_, i) => i >= rows.length ? -1 : 1), most);
  const own = paddedRows(domain, kept.map((i) => all[i]));
  return { rows: own, signs: padded(kept.map((i) => i >= rows.length ? 1 : -1), own.x.shape[0]) };
}

function sitesAfter(sweeps: number, settings: readonly number[], data: Labelled, from?: Sites): Sites {
  const [size] = data.signs.shape;
  let sites = from ?? { y: padded([], size), noise: padded(new Array(size).fill(1 / LEAST_PRECISION), size) };
  for (let sweep = 0; sweep < sweeps; sweep++) sites = swept(padded(settings, settings.length), data, sites);
  return sites;
}

/** The classifier's most probable settings. A large variance makes failure certain in places, and a small one leaves it to chance. */
export function learnFailures(history: History): number[] {
  const variance: Hyperprior = { mean: 5, sd: 3, low: -4, high: 9 };
  const level: Hyperprior = { mean: 0, sd: 2, low: -10, high: 10 };
  const priors = [...lengthPriors(history.domain, 0.4), variance, level];
  const data = labelled(history, MOST_LEARNED);
  let settings = startOf(priors);
  let sites = sitesAfter(TURNS.sweeps, settings, data);
  for (let turn = 0; turn < TURNS.count; turn++) {
    sites = sitesAfter(TURNS.sweeps, settings, data, sites);
    settings = [...mostProbable((at) => misfitAndSlopes(at, data.rows, sites), priors, settings, TURNS.probes).point];
  }
  return settings;
}

export function failureFrom(history: History, settings: readonly number[]): Failure {
  const data = labelled(history, MOST_LABELLED);
  const process = conditioned(padded(settings, settings.length), data.rows, sitesAfter(SWEEPS, settings, data));
  const variance = Math.exp(settings[history.domain.axes.length]);
  return { process, caution: lift(1 + (CAUTION.most - 1) * variance / (variance + CAUTION.halfway)) };
}
