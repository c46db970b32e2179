/**
 * Expectation propagation (Rasmussen and Williams 2006, section 3.6). Each row's likelihood is replaced by a site: the
 * Gaussian observation that gives the posterior the same mean and variance at that row. All sites are updated in
 * parallel, so a sweep is one factorisation (van Gerven et al. 2009).
 */

import { drawsFrom } from "../../../../lib/random/draws.ts";
import { key } from "../../../../lib/random/key.ts";
import { normalLogDensity } from "../../../../lib/statistics/priors.ts";
import { arange, zeros } from "../../../../lib/tensor/create.ts";
import {
  abs,
  add,
  div,
  less,
  maximum,
  minimum,
  mul,
  sqrt,
  square,
  sub,
  where,
} from "../../../../lib/tensor/elementwise.ts";
import { grad } from "../../../../lib/tensor/grad.ts";
import { cholesky, solveLower } from "../../../../lib/tensor/linalg.ts";
import { stopGradient } from "../../../../lib/tensor/markers.ts";
import { eye } from "../../../../lib/tensor/matrix.ts";
import { max, sum } from "../../../../lib/tensor/reduce.ts";
import { loopOver } from "../../../../lib/tensor/scan.ts";
import { constant, lift, type Operand, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { concat, expandDims, reshape } from "../../../../lib/tensor/views.ts";
import { marginalScore } from "../../../likelihoods/catalogue.ts";
import type { Likelihood } from "../../../likelihoods/likelihood.ts";
import { maskedCovariance, maskedEvidence } from "../../../process/masking.ts";
import { leaveOneOutFrom, residualOf } from "../../../process/posterior.ts";
import { covarianceOf, type Marginals, marginalsOf, type Prior } from "../../../process/process.ts";
import type { Sites } from "../vecchia/conditionals.ts";

/** A prior, a log-concave likelihood, and rows with their classes. */
export interface Classification {
  readonly prior: Prior;
  readonly likelihood: Likelihood;
  readonly x: Tensor;
  readonly y: Tensor;
  /** 1 for a row, and 0 for padding. */
  readonly present: Tensor;
}

/** A site with no information has this precision, which keeps its variance finite. */
const LEAST_PRECISION = 1e-6;
/** The fraction of its update that a site takes. Parallel updates oscillate without damping. */
const DAMPING = { first: 0.6, least: 0.05, most: 1 };
const MOST_SWEEPS = 200;
/** The sites have converged when no natural parameter changes by more than this, on the scale of its cavity. */
export const TOLERANCE = 1e-5;

/** Sites that leave the prior as it is. */
export function flatSites(rows: number): Sites {
  const filled = (value: number): Tensor => constant(new Float64Array(rows).fill(value), [rows]);
  return { targets: filled(0), noise: filled(1 / LEAST_PRECISION) };
}

/** The cavity distributions: the marginal of the function at each row, given the sites of all the others. */
export function cavitiesOf({ prior, x, present }: Classification, { targets, noise }: Sites): Marginals {
  const factor = cholesky(maskedCovariance(covarianceOf(prior, x), noise, present));
  const residuals = expandDims(mul(present, residualOf(prior, x, targets)), -1);
  const { mean, variance } = leaveOneOutFrom(solveLower(factor, eye(x.shape[0])), residuals);
  return { mean: add(marginalsOf(prior, x).mean, reshape(mean, [-1])), variance: maximum(sub(variance, noise), 0) };
}

/** log ∫ p(y | f) N(f | cavity) df, for each row. */
function logNormalizers({ likelihood, y }: Classification, cavities: Marginals): Tensor {
  return marginalScore(likelihood, cavities, y, drawsFrom(key(0)));
}

/** A change to the natural parameters of every site. */
export interface Update {
  readonly precision: Tensor;
  /** Of the precision times the mean. */
  readonly shift: Tensor;
  /** [2 n]: both, on the scale of each row's cavity. */
  readonly scaled: Tensor;
}

/** The update that matches each row's tilted moments, which follow from the log normaliser's slopes (Minka 2001). */
export function momentUpdate(problem: Classification, sites: Sites): Update {
  const { mean, variance } = cavitiesOf(problem, sites);
  const slopes = grad((cavities: Marginals) => sum(logNormalizers(problem, cavities)))({ mean, variance });
  const curvature = sub(square(slopes.mean), mul(2, slopes.variance));
  const newPrecision = maximum(div(curvature, sub(1, mul(variance, curvature))), LEAST_PRECISION);
  const newShift = add(mul(newPrecision, mean), mul(slopes.mean, add(1, mul(variance, newPrecision))));
  const precision = sub(newPrecision, div(1, sites.noise));
  const shift = sub(newShift, div(sites.targets, sites.noise));
  const scale = mul(problem.present, sqrt(variance));
  return { precision, shift, scaled: concat([mul(precision, square(scale)), mul(shift, scale)]) };
}

/** `sites` after the fraction `damping` of an update. */
export function updatedSites(sites: Sites, { precision, shift }: Update, damping: Operand): Sites {
  const noise = div(1, add(div(1, sites.noise), mul(damping, precision)));
  return { targets: mul(noise, add(div(sites.targets, sites.noise), mul(damping, shift))), noise };
}

/** Aitken's relaxation: less of each update where successive ones oppose each other, and more where they agree. */
function nextDamping(damping: Tensor, before: Tensor, after: Tensor): Tensor {
  const difference = sub(before, after);
  const ratio = div(sum(mul(before, difference)), maximum(sum(square(difference)), Number.MIN_VALUE));
  return where(less(0, ratio), minimum(maximum(mul(damping, ratio), DAMPING.least), DAMPING.most), DAMPING.first);
}

/** The sites at the fixed point, and the size of the last update. No gradient passes through them. */
export function convergedSites(problem: Classification): { sites: Sites; change: Tensor } {
  const constants = mapTensors(problem, stopGradient);
  const [rows] = problem.y.shape;
  const start = { sites: flatSites(rows), damping: lift(1), scaled: zeros([2 * rows]), change: lift(1) };
  const sweep = (state: typeof start): [typeof start, []] => {
    const update = momentUpdate(constants, state.sites);
    const { scaled } = update;
    const damping = nextDamping(state.damping, state.scaled, scaled);
    return [{ sites: updatedSites(state.sites, update, damping), damping, scaled, change: max(abs(scaled)) }, []];
  };
  const [{ sites, change }] = loopOver(sweep, start, arange(MOST_SWEEPS), {
    settled: ({ change }) => less(change, TOLERANCE),
  });
  return { sites, change };
}

/** The evidence of the sites as Gaussian observations. At the fixed point it has the EP evidence's slopes in the prior. */
export function siteEvidence({ prior, x, present }: Classification, { targets, noise }: Sites): Tensor {
  return maskedEvidence(prior, x, targets, noise, present);
}

/** The EP approximation to the log evidence (equation 3.65). At the fixed point it is stationary in sites and cavities. */
export function approximateEvidence(problem: Classification, sites: Sites): Tensor {
  const cavities = mapTensors(cavitiesOf(problem, sites), stopGradient);
  const gaussian = normalLogDensity(sites.targets, cavities.mean, add(cavities.variance, sites.noise));
  return add(siteEvidence(problem, sites), sum(mul(problem.present, sub(logNormalizers(problem, cavities), gaussian))));
}
