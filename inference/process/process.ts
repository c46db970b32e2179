/** Gaussian processes as data, and the one set of formulas that every prior and posterior is evaluated by. */

import { COVARIANCE } from "../../kernels/catalogue.ts";
import { columnTensor, type Units } from "../../kernels/hyperparameter.ts";
import { checkKernel, type Kernel } from "../../kernels/kernel.ts";
import { checkOptions } from "../../lib/check.ts";
import { add, div, maximum, mul, square, sub } from "../../lib/tensor/elementwise.ts";
import { matmul, solveLower } from "../../lib/tensor/linalg.ts";
import { inFloat64 } from "../../lib/tensor/markers.ts";
import { diagonal, diagonalMatrix, knownLower } from "../../lib/tensor/matrix.ts";
import { mean, sum } from "../../lib/tensor/reduce.ts";
import { lift, type Tensor } from "../../lib/tensor/tensor.ts";
import { concat, expandDims, reshape, transpose } from "../../lib/tensor/views.ts";
import { type Mean, meanAt, type MeanOption, toMean } from "./means.ts";

/** A distribution over functions: a prior from `gp`, or a posterior from `conditional`. */
export type Process = Prior | Posterior | Rescaled | Widened;

/** A process given by its mean and its kernel. */
export interface Prior {
  /** Marks a prior. */
  readonly kind: "gp";
  /** The covariance function. */
  readonly kernel: Kernel;
  /** The mean function. */
  readonly mean: Mean;
}

/** A process, given what is known of its values u at some points: u − E u = L v, with v ~ N(weights, spread spreadᵀ). */
export interface Posterior {
  /** Marks a posterior. */
  readonly kind: "conditional";
  /** The process that was conditioned. */
  readonly parent: Process;
  /** @internal [m, d]. */
  readonly points: Tensor;
  /** @internal L, the Cholesky factor of the covariance of u. */
  readonly factor: Tensor;
  /** @internal [m]: the noise or jitter that u has on top of the process's values. */
  readonly added: Tensor;
  /** @internal [..., m]. Leading axes stand for several functions with one prior. */
  readonly weights: Tensor;
  /** @internal [..., m, m], lower triangular. Without it, u is known exactly. */
  readonly spread?: Tensor;
  /** @internal Another kernel, with its own L, to interpolate u by (Zhu et al. 2023). v is then whitened by that L. */
  readonly interpolant?: { readonly kernel: Kernel; readonly factor: Tensor };
  /** @internal The covariance [m, n] of v with f(x), where v stands for something else than values at the points. */
  readonly features?: (x: Tensor) => Tensor;
  /** @internal Approximates the covariance that u leaves unexplained: by its diagonal, or by nothing. */
  readonly residual?: "independent" | "none";
}

/** A process on standardised data, seen in the caller's units. */
export interface Rescaled {
  /** Marks a change of units. */
  readonly kind: "rescaled";
  /** The process in standardised units. */
  readonly parent: Process;
  /** How the data was standardised. */
  readonly units: Units;
}

/** A process with the mean of its parent, and the covariance about that mean of an equal mixture of others. */
export interface Widened {
  /** Marks a widening. */
  readonly kind: "widened";
  /** The process that gives the mean. */
  readonly parent: Process;
  /** The processes that are mixed. */
  readonly members: readonly Process[];
}

/** The mean and the variance at each point. */
export interface Marginals {
  /** The mean of the function. */
  readonly mean: Tensor;
  /** Its variance, without noise. */
  readonly variance: Tensor;
}

/** Options of {@linkcode gp}. */
export interface PriorOptions {
  /** The prior mean: a level, a `linearMean`, a `network` with one output, or a function of x. Default: 0. */
  readonly mean?: MeanOption;
}

/**
 * The Gaussian process with covariance `kernel`.
 *
 * @example
 * ```ts
 * import { evaluate, gp, key, matern52, sample } from "@covary/gp";
 * import { sin } from "@covary/gp/tensor";
 *
 * const prior = gp(matern52({ lengthscale: 0.5 }), { mean: sin });
 * const { shape } = await evaluate(sample(prior, [0, 1, 2], { key: key(1), count: 5 })); // [5, 3]
 * ```
 */
export function gp(kernel: Kernel, options: PriorOptions = {}): Process {
  checkKernel("The first argument of gp()", kernel);
  checkOptions("gp", options, ["mean"]);
  return priorOf({ kernel, mean: toMean(options.mean) });
}

/** The prior of a model. */
export function priorOf({ kernel, mean }: Omit<Prior, "kind">): Prior {
  return { kind: "gp", kernel, mean };
}

/** The loadings of f(x) on v, each [m, n]: A takes variance away, and B carries v's own distribution over. */
export function loadings(posterior: Omit<Posterior, "kind" | "weights">, x: Tensor): { A: Tensor; B: Tensor } {
  const { parent, points, factor, interpolant, features } = posterior;
  const A = features?.(x) ?? solveLower(factor, covarianceOf(parent, points, x));
  return { A, B: interpolant ? solveLower(interpolant.factor, COVARIANCE.matrix(interpolant.kernel, points, x)) : A };
}

/** spreadᵀ B: the loadings of f(x) on independent standard normals. */
export function spreadOver(spread: Tensor, B: Tensor): Tensor {
  return matmul(transpose(knownLower(spread)), B);
}

/** weightsᵀ B: [..., n]. Several functions that share B take one matrix product. */
export function weighted(weights: Tensor, B: Tensor): Tensor {
  if (weights.shape.length < 2 || (B.shape.at(-3) ?? 1) > 1) return sum(mul(expandDims(weights, -1), B), -2);
  return matmul(weights, B.shape.length > 2 ? reshape(B, B.shape.toSpliced(-3, 1)) : B);
}

/** What is left of the prior's `variance` at each point, once v is known. */
export function unexplainedBy(A: Tensor, variance: Tensor): Tensor {
  return maximum(sub(variance, sum(square(A), -2)), 0);
}

/** The mean of some tensors of one shape. */
export function average(terms: readonly Tensor[]): Tensor {
  return div(add(0, ...terms), terms.length);
}

/** The marginals at the rows of x. No [n, n] matrix is formed. */
export function marginalsOf(process: Process, x: Tensor): Marginals {
  switch (process.kind) {
    case "gp":
      return { mean: meanAt(process.mean, x), variance: COVARIANCE.diagonal(process.kernel, x) };
    case "rescaled": {
      const { offset: [offset], scale: [scale] } = process.units.y;
      const { mean, variance } = marginalsOf(process.parent, standardInputs(process.units, x));
      return { mean: add(offset, mul(scale, mean)), variance: mul(scale ** 2, variance) };
    }
    case "widened": {
      const { mean } = marginalsOf(process.parent, x);
      const each = process.members.map((member) => marginalsOf(member, x));
      return { mean, variance: average(each.map((own) => add(own.variance, square(sub(own.mean, mean))))) };
    }
    case "conditional": {
      const { parent, weights, spread, residual } = process;
      const before = marginalsOf(parent, x);
      const { A, B } = loadings(process, x);
      const unexplained = residual === "none" ? lift(0) : unexplainedBy(A, before.variance);
      return {
        mean: add(before.mean, weighted(weights, B)),
        variance: spread ? add(unexplained, sum(square(spreadOver(spread, B)), -2)) : unexplained,
      };
    }
  }
}

/** The covariance between the rows of x and those of z, or of x again. */
export function covarianceOf(process: Process, x: Tensor, z?: Tensor): Tensor {
  switch (process.kind) {
    case "gp":
      return COVARIANCE.matrix(process.kernel, x, z);
    case "rescaled": {
      const { parent, units } = process;
      return mul(units.y.scale[0] ** 2, covarianceOf(parent, standardInputs(units, x), z && standardInputs(units, z)));
    }
    case "widened": {
      const { parent, members } = process;
      const offsets = (rows: Tensor): Tensor => {
        const means = concat(members.map((member) => expandDims(marginalsOf(member, rows).mean, -2)), -2);
        return sub(means, expandDims(marginalsOf(parent, rows).mean, -2));
      };
      const between = div(matmul(transpose(offsets(x)), offsets(z ?? x)), members.length);
      return add(average(members.map((member) => covarianceOf(member, x, z))), between);
    }
    case "conditional": {
      const { parent, spread, residual } = process;
      const left = loadings(process, x);
      const right = z ? loadings(process, z) : left;
      const full = sub(covarianceOf(parent, x, z), matmul(transpose(left.A), right.A));
      const unexplained = keptOf(full, residual, z === undefined);
      if (!spread) return unexplained;
      return add(unexplained, matmul(transpose(spreadOver(spread, left.B)), spreadOver(spread, right.B)));
    }
  }
}

/** What a posterior keeps of the `full` covariance that u leaves. Only rows against `themselves` have a diagonal. */
function keptOf(full: Tensor, residual: Posterior["residual"], themselves: boolean): Tensor {
  if (!residual) return full;
  return residual === "independent" && themselves ? diagonalMatrix(diagonal(full)) : lift(0);
}

/** The prior variance, averaged over x. A posterior covariance is a difference of numbers this large, and as inexact. */
export function roundingScale(process: Process, x: Tensor): Tensor {
  if (process.kind === "gp") return mean(COVARIANCE.diagonal(process.kernel, x), -1);
  if (process.kind === "widened") return average(process.members.map((member) => roundingScale(member, x)));
  if (process.kind === "conditional") return roundingScale(process.parent, x);
  return mul(process.units.y.scale[0] ** 2, roundingScale(process.parent, standardInputs(process.units, x)));
}

/** How many input columns `process` takes, if it has seen any. */
export function columnsOf(process: Process): number | undefined {
  if (process.kind === "gp") return undefined;
  if (process.kind === "widened") return columnsOf(process.parent);
  return process.kind === "rescaled" ? process.units.x.scale.length : process.points.shape.at(-1);
}

/** x in standardised units. */
export function standardInputs({ x: { offset, scale } }: Units, x: Tensor): Tensor {
  return inFloat64(div(sub(x, columnTensor(offset)), columnTensor(scale)));
}

/** Whether `value` came from `gp` or `conditional`. */
export function isProcess(value: unknown): value is Process {
  return ["gp", "conditional", "rescaled", "widened"].includes((value as Process | undefined)?.kind as string);
}

/** Refuses a fitted model that is not one Gaussian process. `caller` names the function in errors. */
export function refuseProcess(caller: string): never {
  throw new TypeError(
    `${caller}() needs one Gaussian process of one output, and this model is none: use predict(), sample() or fit()`,
  );
}
