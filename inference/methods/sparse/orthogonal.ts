/**
 * Orthogonally decoupled bases (Salimbeni et al. 2018). A basis β carries the mean and the covariance, as in `svgp`.
 * Points γ add to the mean only, through the part of their kernel functions that β cannot express.
 */

import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { child } from "../../../lib/random/key.ts";
import { zeros } from "../../../lib/tensor/create.ts";
import { add, div, mul, sqrt, square, sub } from "../../../lib/tensor/elementwise.ts";
import { cholesky, logDetTriangular, matmul, solveUpper } from "../../../lib/tensor/linalg.ts";
import { type Parameter, real } from "../../../lib/tensor/parameter.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { concat, slice, transpose } from "../../../lib/tensor/views.ts";
import type { Dataset, Inputs } from "../../model/data.ts";
import { checkGaussian, checkOneFunction, type GpModel } from "../../model/model.ts";
import { STACKED_OUTPUTS } from "../../model/outputs.ts";
import { expansion } from "../../process/means.ts";
import { type Basis, divergence, givenInducing, inducingBasis } from "../../process/posterior.ts";
import {
  covarianceOf,
  loadings,
  marginalsOf,
  type Posterior,
  priorOf,
  roundingScale,
  unexplainedBy,
} from "../../process/process.ts";
import { collapsedBound, optimum, type Regression, regression } from "../../process/regression.ts";
import { EARLY_STOPPING } from "../../training/holdout.ts";
import type { GradientMethod } from "../../training/train.ts";
import { byGradients } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";
import { collapsedRows } from "./collapsed.ts";
import { designOf } from "./design.ts";
import {
  atPrior,
  clusterInducing,
  inducingCount,
  inducingParameter,
  JITTER,
  placeInducing,
  pointsOption,
  priorBasis,
  type Sparse,
  trainable,
  variationalOf,
} from "./inducing.ts";
import {
  bound,
  OBJECTIVE_OPTION,
  SCORES,
  VARIATIONAL,
  type Variational,
  VARIATIONAL_OPTIONS,
  variationalModel,
  type VariationalOptions,
  variationalPosterior,
} from "./variational.ts";

/** Options of {@linkcode orthogonal}. `inducing` is for the mean and the variance, and is 128 by default. */
export interface OrthogonalOptions extends VariationalOptions {
  /** Further points for the mean alone, or how many. Default: three times `inducing`. */
  readonly meanInducing?: number | Inputs;
  /** With Gaussian noise: takes the best distribution in closed form, and so trains like `sgpr`. Default: false. */
  readonly collapsed?: boolean;
  /** That of `svgp`, which is the default, or that of `ppgpr`, whose error bars follow the local noise. */
  readonly objective?: "bound" | "predictive";
}

export interface Orthogonal extends Variational {
  /** γ, unless it is empty. */
  readonly meanInducing?: Sparse["inducing"];
  /** The weights of γ's functions, each of which is scaled to a norm of about 1. */
  readonly coefficients?: Parameter;
  readonly collapsed: boolean;
  /** Left out for the bound. */
  readonly objective?: "predictive";
}

export const COLLAPSED_OPTION = option.yesOrNo("Whether the weights are integrated out, as sgpr's are", false);

const OPTIONS = {
  ...VARIATIONAL_OPTIONS,
  inducing: pointsOption("How many inducing points carry the mean and the variance", 128),
  meanInducing: pointsOption("Further points for the mean alone. Default: three times as many", undefined, {
    least: 0,
  }),
  collapsed: COLLAPSED_OPTION,
  objective: OBJECTIVE_OPTION,
} satisfies Declared<OrthogonalOptions>;

/** {@linkcode svgp} with many more points for the mean, which are cheap: their matrix is never factored. */
export function orthogonal(options: OrthogonalOptions = {}): GpModel {
  const settings = option.resolve("orthogonal", options, OPTIONS);
  const base = variationalModel("orthogonal", settings);
  const model = orthogonalModel(base, settings.meanInducing ?? 3 * inducingCount(base), settings.collapsed);
  if (settings.objective === "bound") return model;
  if (settings.collapsed) throw new RangeError("The predictive objective has no closed form: leave out collapsed");
  return { ...model, objective: settings.objective } as Orthogonal;
}

/** `base` with the points γ. */
export function orthogonalModel(base: Variational, points: number | Inputs, collapsed: boolean): Orthogonal {
  if (collapsed && base.klWeight !== 1) throw new RangeError("The closed form has no klWeight: leave one of them out");
  const model = { ...base, ...points !== 0 && { meanInducing: inducingParameter("meanInducing", points) }, collapsed };
  return collapsed ? checkGaussian(model) : checkOneFunction(model);
}

/** A function that β almost expresses is not scaled up by more than the root of this. */
const LEAST_NORM = 1e-3;

/** γ's loadings on β [β, γ], and the norms of what is left of its functions. */
function projection(basis: Basis, points: Tensor): { G: Tensor; norms: Tensor } {
  const { A: G } = loadings(basis, points);
  const { variance } = marginalsOf(basis.parent, points);
  return { G, norms: sqrt(add(unexplainedBy(G, variance), mul(LEAST_NORM, variance), 1e-30)) };
}

/** The posterior, and its KL divergence from the prior. */
function combine(model: Orthogonal, basis: Basis): { posterior: Posterior; kl: Tensor } {
  const q = variationalOf(model);
  const points = model.meanInducing?.value;
  if (!points) return { posterior: givenInducing(basis, q), kl: divergence(q) };
  const { G, norms } = projection(basis, points);
  const a = div(model.coefficients!.value, norms);
  const shared = matmul(G, a);
  const jitter = mul(model.jitter ?? JITTER.float64, roundingScale(basis.parent, points));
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
): { base: Regression; joint: Regression; rest?: Basis } {
  const design = designOf(basis, model, data);
  const points = model.meanInducing?.value;
  if (!points) return { base: regression(design), joint: regression(design) };
  const known: Posterior = { kind: "conditional", ...basis, weights: zeros([design.A.shape[0]]) };
  const rest = inducingBasis(known, points, model.jitter ?? JITTER.float64);
  return {
    base: regression(design),
    joint: regression({ ...design, A: concat([design.A, loadings(rest, data.x).A]) }),
    rest,
  };
}

/** The method for each variant of a model over any basis β, which has `size` functions. */
export function orthogonalMethod<M extends Orthogonal>(
  basisOf: (model: M) => Basis,
  size: (model: M, columns: number) => number,
): (model: M) => GradientMethod<M> {
  const closed: Partial<GradientMethod<M>> = {
    optimizer: "lbfgs",
    minibatches: false,
    takes: { gaussianOnly: true, layouts: STACKED_OUTPUTS },
    maxRows: (model, columns) =>
      collapsedRows(size(model, columns) + (model.meanInducing ? inducingCount({ inducing: model.meanInducing }) : 0)),
    objective(model, data) {
      const { base, joint } = regressions(model, basisOf(model), data);
      const [narrow, wide] = [base, joint].map(({ precision }) => logDetTriangular(cholesky(precision)));
      return add(collapsedBound(joint), sub(wide, narrow));
    },
    finish(model, data) {
      const basis = basisOf(model);
      const { base, joint, rest } = regressions(model, basis, data);
      const { mean } = optimum(joint);
      const { factor } = optimum(base);
      const [m] = factor.shape;
      const a = rest && solveUpper(transpose(rest.factor), slice(mean, m, mean.shape[0]));
      return {
        ...model,
        variational: trainable({ mean: slice(mean, 0, m), factor }),
        ...a && { coefficients: real(mul(a, projection(basis, rest.points).norms)) },
      };
    },
  };
  const method: GradientMethod<M> = {
    ...VARIATIONAL,
    optimizer: "natural",
    adam: { learningRate: 0.01, steps: 1500 },

    async prepare(given, data, key) {
      const model = await clusterInducing(given, data, child(key, 0));
      const points = given.meanInducing;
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
      return bound(SCORES[model.objective ?? "bound"], model, posterior, kl, batch, batching);
    },
    posterior: variationalPosterior<M>((model) => combine(model, basisOf(model)).posterior),
  };
  // Natural steps need the bound's conjugate form, and the predictive density can be overfitted.
  const predictive: Partial<GradientMethod<M>> = { optimizer: "adam", holdout: EARLY_STOPPING, adam: { steps: 1500 } };
  return ({ collapsed, objective }) => ({ ...method, ...collapsed ? closed : objective && predictive });
}

export const ORTHOGONAL: ModelKind<Orthogonal> = {
  name: "orthogonal",
  summary: "Like svgp, with many cheap extra points for the mean (Salimbeni et al. 2018).",
  options: OPTIONS,
  create: orthogonal,
  estimator: (model) => byGradients(orthogonalMethod<Orthogonal>(priorBasis, inducingCount)(model)),
};
