/** A user's tree of parameters, and the values that their formulas are handed. */

import { hasTargetUnit, type Hyperparameter, isHyperparameter } from "../../kernels/hyperparameter.ts";
import type { Kernel } from "../../kernels/kernel.ts";
import { isNetwork, type Network } from "../../lib/nn/network.ts";
import { isParameter, type Parameter } from "../../lib/tensor/parameter.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../lib/tensor/tree.ts";
import { moveAxis } from "../../lib/tensor/views.ts";

/** The parameters whose values `conditional` takes as its `InducingValues`. */
export interface InducingParameters {
  /** The points, [m, d]. */
  readonly inducing: Parameter;
  /** The mean of the whitened values: [m], or [outputs, m]. */
  readonly mean: Parameter;
  /** The Cholesky factor of their covariance: [m, m], or [outputs, m, m]. */
  readonly factor: Parameter;
  /** They are always whitened. */
  readonly whitened: true;
  /** Added to their prior variances, relative to them. */
  readonly jitter: number;
}

/** Whether `value` came from `inducingValues`. */
export function isInducingParameters(value: unknown): value is InducingParameters {
  const { inducing, mean, factor } = Object(value);
  return [inducing, mean, factor].every(isParameter);
}

/** `T` with each parameter replaced by its value. Kernels, likelihoods, means and networks stay whole. */
export type Values<T> = T extends Parameter ? Tensor
  : T extends Tensor | { readonly kind: string } | Network ? T
  : T extends object ? { readonly [Name in keyof T]: Values<T[Name]> }
  : T;

function isLeaf(value: unknown): value is object {
  return isParameter(value) || isNetwork(value) || typeof (value as Kernel | null)?.kind === "string";
}

/** The values in `tree`. Natural gradients move a mean with its outputs first, and `conditional` takes them last. */
export function valuesIn<T>(tree: T): Values<T> {
  const outputsLast = mapLeaves(tree, isInducingParameters, (q) => ({ ...q, mean: moveAxis(q.mean.value, 0, -1) }));
  return mapLeaves(outputsLast, isLeaf, (leaf) => isParameter(leaf) ? leaf.value : leaf) as Values<T>;
}

/** `tree`, with no hyperparameter that a change of units would touch, but for those that `keepsUnit`. */
export function withoutUnits<T>(tree: T, keepsUnit: (parameter: Hyperparameter) => boolean): T {
  return mapLeaves(
    tree,
    isHyperparameter,
    (parameter) => keepsUnit(parameter) ? parameter : { ...parameter, unit: "none" },
  ) as T;
}

/** `tree` for targets whose standard deviation is `spread`. The floors of its hyperparameters are written for 1. */
export function withFloorsFor<T>(tree: T, spread: number): T {
  return mapLeaves(tree, isHyperparameter, (parameter) => {
    const { constraint, unit } = parameter;
    if (constraint.kind !== "above" || !hasTargetUnit(parameter)) return parameter;
    const factor = unit === "variance" ? spread ** 2 : spread;
    return { ...parameter, constraint: { ...constraint, bound: factor * constraint.bound } };
  }) as T;
}
