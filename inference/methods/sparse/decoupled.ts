/**
 * Decoupled conditionals (Zhu et al. 2023). The mean interpolates the inducing values with a separate kernel Q,
 * so it can have short lengthscales while the prior K keeps long ones: q(f | u) = N(Q_xz Q_zz⁻¹ u, K_xx − K_xz K_zz⁻¹ K_zx).
 */

import type { Kernel } from "../../../kernels/kernel.ts";
import type { Gaussian } from "../../../lib/optimize/natural.ts";
import type { Declared, Resolved } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { add, mul, square, sub } from "../../../lib/tensor/elementwise.ts";
import { gather } from "../../../lib/tensor/indexing.ts";
import { matmul, solveLower } from "../../../lib/tensor/linalg.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { expandDims, reshape, transpose } from "../../../lib/tensor/views.ts";
import { expectedScore, marginalScore, type RowScore } from "../../likelihoods/catalogue.ts";
import type { GpModel } from "../../model/model.ts";
import { kernelOption } from "../../model/options.ts";
import { divergence, givenInducing, inducingBasis } from "../../process/posterior.ts";
import { loadings, type Posterior, priorOf, spreadOver } from "../../process/process.ts";
import { EARLY_STOPPING } from "../../training/holdout.ts";
import type { GradientMethod } from "../../training/train.ts";
import { byGradients } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";
import { priorBasis, variationalOf } from "./inducing.ts";
import {
  bound,
  VARIATIONAL,
  type Variational,
  VARIATIONAL_OPTIONS,
  variationalModel,
  type VariationalOptions,
  variationalPosterior,
} from "./variational.ts";

/** Options of {@linkcode dcsvgp} and {@linkcode dcppgpr}. `kernel` is the prior's, and `jitter` defaults to 1e-3. */
export interface DecoupledOptions extends VariationalOptions {
  /** The kernel of the mean. Default: a copy of `kernel`, with separate hyperparameters. */
  readonly meanKernel?: Kernel;
  /** The jitter of the mean's kernel. Default: 1e-4. */
  readonly meanJitter?: number;
  /** Whose factor whitens the inducing values: the mean kernel's (the default, which trains better) or the prior's. */
  readonly whitening?: "mean" | "prior";
  /** The weight of Ω, which pulls the two kernels together. Default: 0.001. */
  readonly omegaWeight?: number;
}

export interface Decoupled
  extends Variational, Required<Pick<DecoupledOptions, "meanJitter" | "whitening" | "omegaWeight">> {
  /** Left out where it is derived from other parts. */
  readonly meanKernel?: Kernel;
}

const SPECIFIC_OPTIONS = {
  meanJitter: option.amount("The jitter of the mean's kernel", 1e-4),
  whitening: option.choice("Whose factor whitens the inducing values", "mean", ["mean", "prior"]),
  omegaWeight: option.amount("The weight of Ω, which pulls the two kernels together", 1e-3),
};

export const DECOUPLED_OPTIONS = {
  ...VARIATIONAL_OPTIONS,
  jitter: option.amount("Added to the inducing values' variances, relative to the prior's", 1e-3),
  ...SPECIFIC_OPTIONS,
};

const OPTIONS = {
  ...DECOUPLED_OPTIONS,
  meanKernel: kernelOption("The kernel of the mean. Default: a copy of the prior's", undefined),
} satisfies Declared<DecoupledOptions>;

/** {@linkcode svgp} with separate kernels for the mean and the variance. It fits much more with few inducing points. */
export function dcsvgp(options: DecoupledOptions = {}): GpModel {
  return withMeanKernel("dcsvgp", options);
}

/** {@linkcode ppgpr} with separate kernels for the mean and the variance. */
export function dcppgpr(options: DecoupledOptions = {}): GpModel {
  return withMeanKernel("dcppgpr", options);
}

function withMeanKernel(kind: string, options: DecoupledOptions): Decoupled {
  const settings = option.resolve(kind, options, OPTIONS);
  return { ...decoupledModel(kind, settings), meanKernel: settings.meanKernel ?? settings.kernel };
}

/** The parts common to decoupled models. */
export function decoupledModel(kind: string, settings: Resolved<typeof DECOUPLED_OPTIONS>): Decoupled {
  return { ...variationalModel(kind, settings), ...option.among(settings, SPECIFIC_OPTIONS) };
}

/** q, which is whitened by the factor `from`, whitened by `to` instead. */
function rewhiten({ mean, factor }: Gaussian, from: Tensor, to: Tensor): Gaussian {
  const column = solveLower(to, matmul(from, expandDims(mean, -1)));
  return { mean: reshape(column, mean.shape), factor: solveLower(to, matmul(from, factor)) };
}

/** The posterior, and q(u) as the prior whitens it. */
function decouple(model: Decoupled, kernel: Kernel): { posterior: Posterior; white: Gaussian } {
  const basis = priorBasis(model);
  const q = variationalOf(model);
  const LK = basis.factor;
  const LQ = inducingBasis(priorOf({ ...model, kernel }), basis.points, model.meanJitter).factor;
  const [forMean, white] = model.whitening === "mean" ? [q, rewhiten(q, LQ, LK)] : [rewhiten(q, LK, LQ), q];
  const interpolant = { kernel, factor: LQ };
  return { posterior: { ...givenInducing(basis, forMean), interpolant }, white };
}

/** Ω = E KL(q(f | u) ‖ p(f | u)) over the batch x. The two share a covariance, so only the gap between their means counts. */
function omega(posterior: Posterior, white: Gaussian, x: Tensor, jitter: number): Tensor {
  const { A, B } = loadings(posterior, x);
  const L = inducingBasis({ ...posterior, spread: undefined }, x, jitter).factor;
  const along = (weights: Tensor, loading: Tensor): Tensor => matmul(expandDims(weights, -2), loading);
  const gaps = [
    sub(along(posterior.weights, B), along(white.mean, A)), // [1, n]
    sub(spreadOver(posterior.spread!, B), spreadOver(white.factor, A)), // [m, n]
  ];
  return mul(0.5, add(0, ...gaps.map((gap) => sum(square(solveLower(L, transpose(gap)))))));
}

/** Ω is cubic in its rows, so a step of training takes it over at most this number. */
const OMEGA_ROWS = 256;

function thinned(x: Tensor): Tensor {
  const [rows] = x.shape;
  if (rows <= OMEGA_ROWS) return x;
  return gather(
    x,
    constant(new Float64Array(OMEGA_ROWS).map((_, i) => Math.floor(i * rows / OMEGA_ROWS)), [OMEGA_ROWS]),
  );
}

/** The method that sums a model's score over the rows. */
export function decoupled<M extends Decoupled>(
  scoreOf: (model: M) => RowScore,
  meanKernelOf = (model: M): Kernel => model.meanKernel!,
): GradientMethod<M> {
  return {
    ...VARIATIONAL,
    divisible: true,
    objective(model, batch, batching) {
      const { posterior, white } = decouple(model, meanKernelOf(model));
      const value = bound(scoreOf(model), model, posterior, divergence(white), batch, batching);
      // Ω is no sum over rows, so it cannot be scaled up from a batch. As in the authors' code, it is taken as it is.
      if (model.omegaWeight === 0) return value;
      const x = batching.step === undefined ? batch.x : thinned(batch.x);
      return sub(value, mul(model.omegaWeight, omega(posterior, white, x, model.jitter!)));
    },
    posterior: variationalPosterior<M>((model) => decouple(model, meanKernelOf(model)).posterior),
  };
}

export const DCSVGP: ModelKind<Decoupled> = {
  name: "dcsvgp",
  summary: "Like svgp, with separate kernels for the mean and the variance (Zhu et al. 2023). For when svgp underfits.",
  options: OPTIONS,
  create: dcsvgp,
  estimator: () =>
    byGradients<Decoupled>({
      ...decoupled(() => expectedScore),
      holdout: EARLY_STOPPING,
    }),
};

export const DCPPGPR: ModelKind<Decoupled> = {
  name: "dcppgpr",
  summary: "Like ppgpr, with separate kernels for the mean and the variance (Zhu et al. 2023).",
  options: OPTIONS,
  create: dcppgpr,
  estimator: () =>
    byGradients<Decoupled>({
      ...decoupled(() => marginalScore),
      holdout: EARLY_STOPPING,
    }),
};
