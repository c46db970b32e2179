/**
 * Orthogonally decoupled bases (Salimbeni et al. 2018). A basis β carries the mean and the covariance, as in `svgp`.
 * Points γ add to the mean only, through the part of their kernel functions that β cannot express.
 */

import { checkChoice } from "../../lib/check.ts";
import { child } from "../../lib/random/key.ts";
import { zeros } from "../../lib/tensor/create.ts";
import { add, div, mul, sqrt, square, sub } from "../../lib/tensor/elementwise.ts";
import { cholesky, logDetTriangular, matmul, solveUpper } from "../../lib/tensor/linalg.ts";
import { type Parameter, real } from "../../lib/tensor/parameter.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { concat, slice, transpose } from "../../lib/tensor/views.ts";
import type { Dataset, Inputs } from "../data.ts";
import { expectedScore } from "../likelihoods/catalogue.ts";
import { expansion } from "../means.ts";
import type { Method } from "../method.ts";
import { checkGaussian, checkOneFunction, type Model } from "../model.ts";
import { type Basis, divergence, givenInducing, inducingBasis } from "../posterior.ts";
import {
  covarianceOf,
  loadings,
  marginalsOf,
  type Posterior,
  priorOf,
  roundingScale,
  unexplainedBy,
} from "../process.ts";
import { collapsedRows } from "./collapsed.ts";
import {
  atPrior,
  clusterInducing,
  inducingCount,
  inducingParameter,
  JITTER,
  placeInducing,
  priorBasis,
  type Sparse,
  trainable,
  variationalOf,
} from "./inducing.ts";
import { collapsedBound, designOf, optimum, type Regression, regression } from "./regression.ts";
import { bound, VARIATIONAL, type Variational, variationalModel, type VariationalOptions } from "./variational.ts";

/** Options of {@linkcode orthogonal}. `inducing` is for the mean and the variance, and is 128 by default. */
export interface OrthogonalOptions extends VariationalOptions {
  /** Further points for the mean alone, or how many. Default: three times `inducing`. */
  readonly meanInducing?: number | Inputs;
  /** With Gaussian noise: takes the best distribution in closed form, and so trains like `sgpr`. Default: false. */
  readonly collapsed?: boolean;
}

export interface Orthogonal extends Variational {
  /** γ, unless it is empty. */
  readonly meanInducing?: Sparse["inducing"];
  /** The weights of γ's functions, each of which is scaled to a norm of about 1. */
  readonly coefficients?: Parameter;
  readonly collapsed: boolean;
}

/** {@linkcode svgp} with many more points for the mean, which are cheap: their matrix is never factored. */
export function orthogonal(options: OrthogonalOptions = {}): Model {
  const base = variationalModel("orthogonal", options, ["meanInducing", "collapsed"], 128);
  return orthogonalModel(base, options.meanInducing ?? 3 * inducingCount(base), options.collapsed);
}

/** `base` with the points γ. */
export function orthogonalModel(base: Variational, points: number | Inputs, collapsed = false): Orthogonal {
  checkChoice("collapsed", collapsed, [true, false]);
  if (collapsed && base.klWeight !== 1) throw new RangeError("The closed form has no klWeight: leave one of them out");
  const model = { ...base, ...points !== 0 && { meanInducing: inducingParameter("meanInducing", points) }, collapsed };
  return collapsed ? checkGaussian(model) : checkOneFunction(model);
}

/** A function that β almost expresses is not scaled up by more than the root of this. */
const LEAST_NORM = 1e-3;

/** γ's loadings on β [β, γ], and the norms of what is left of its functions. */
function projection(basis: Basis, points: Tensor): { G: Tensor; norms: Tensor } {
  const [{ A: G }, { variance }] = [loadings(basis, points), marginalsOf(basis.parent, points)];
  return { G, norms: sqrt(add(unexplainedBy(G, variance), mul(LEAST_NORM, variance), 1e-30)) };
}

/** The posterior, and its KL divergence from the prior. */
function combine(model: Orthogonal, basis: Basis): { posterior: Posterior; kl: Tensor } {
  const [q, points] = [variationalOf(model), model.meanInducing?.value];
  if (!points) return { posterior: givenInducing(basis, q), kl: divergence(q) };
  const { G, norms } = projection(basis, points);
  const a = div(model.coefficients!.value, norms);
  const [shared, jitter] = [matmul(G, a), mul(model.jitter ?? JITTER.float64, roundingScale(basis.parent, points))];
  const squaredNorm = sub(
    sum(mul(a, add(matmul(covarianceOf(basis.parent, points), a), mul(jitter, a)))),
    sum(square(shared)),
  );
  const parent = priorOf({ ...model, mean: expansion(model.mean, model.kernel, points, a) });
  return {
    posterior: givenInducing({ ...basis, parent }, { ...q, mean: sub(q.mean, shared) }),
    kl: add(divergence(q), mul(0.5, squaredNorm)),
  };
}

/** At the optimum, the mean is that of a regression on β and γ together, and the covariance that of one on β alone. */
function regressions(
  model: Orthogonal,
  basis: Basis,
  data: Dataset,
): { own: Regression; joint: Regression; rest?: Basis } {
  const [design, points] = [designOf(basis, model, data), model.meanInducing?.value];
  if (!points) return { own: regression(design), joint: regression(design) };
  const known: Posterior = { kind: "conditional", ...basis, weights: zeros([design.A.shape[0]]) };
  const rest = inducingBasis(known, points, model.jitter ?? JITTER.float64);
  return {
    own: regression(design),
    joint: regression({ ...design, A: concat([design.A, loadings(rest, data.x).A]) }),
    rest,
  };
}

/** The method over any basis β, which has `size` functions. */
export function orthogonalMethod<M extends Orthogonal>(
  basisOf: (model: M) => Basis,
  size: (model: M, columns: number) => number,
): Omit<Method<M>, "summary"> & Required<Pick<Method<M>, "start" | "prepare">> {
  const closed: Partial<Method<M>> = {
    optimizer: "lbfgs",
    minibatches: false,
    maxRows: (model, columns) =>
      collapsedRows(size(model, columns) + (model.meanInducing ? inducingCount({ inducing: model.meanInducing }) : 0)),
    objective(model, data) {
      const { own, joint } = regressions(model, basisOf(model), data);
      const [narrow, wide] = [own, joint].map(({ precision }) => logDetTriangular(cholesky(precision)));
      return add(collapsedBound(joint), sub(wide, narrow));
    },
    finish(model, data) {
      const basis = basisOf(model);
      const { own, joint, rest } = regressions(model, basis, data);
      const [{ mean }, { factor }] = [optimum(joint), optimum(own)];
      const [m] = factor.shape;
      const a = rest && solveUpper(transpose(rest.factor), slice(mean, m, mean.shape[0]));
      return {
        ...model,
        variational: trainable({ mean: slice(mean, 0, m), factor }),
        ...a && { coefficients: real(mul(a, projection(basis, rest.points).norms)) },
      };
    },
  };
  return {
    ...VARIATIONAL,
    optimizer: "natural",
    defaults: { learningRate: 0.01, steps: 1500 },
    variant: (model) => model.collapsed ? closed : undefined,
    async prepare(given, data, key) {
      const [model, points] = [await clusterInducing(given, data, child(key, 0)), given.meanInducing];
      if (!points) return model;
      return { ...model, meanInducing: (await clusterInducing({ inducing: points }, data, child(key, 1))).inducing };
    },
    start(given, data) {
      const { variational, coefficients, ...placed } = placeInducing(given, data);
      const points = placed.meanInducing && placeInducing({ inducing: placed.meanInducing }, data).inducing;
      const model = { ...placed, ...points && { meanInducing: points } } as M;
      return model.collapsed ? model : {
        ...model,
        variational: variational ?? atPrior([size(model, data.x.shape[1])]),
        ...points && { coefficients: coefficients ?? real(zeros([points.value.shape[0]])) },
      };
    },
    objective(model, batch, batching) {
      const { posterior, kl } = combine(model, basisOf(model));
      return bound(expectedScore, model, posterior, kl, batch, batching);
    },
    posterior: (model) => combine(model, basisOf(model)).posterior,
  };
}

export const ORTHOGONAL: Method<Orthogonal> = {
  ...orthogonalMethod<Orthogonal>(priorBasis, inducingCount),
  summary: "Like svgp, with many cheap extra points for the mean (Salimbeni et al. 2018).",
};
