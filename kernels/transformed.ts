/** Kernels on transformed inputs, deep kernels among them (Wilson et al. 2016). */

import { checkNoOptions } from "../lib/check.ts";
import { forward, isNetwork, type Network } from "../lib/nn/network.ts";
import { zeros } from "../lib/tensor/create.ts";
import { div } from "../lib/tensor/elementwise.ts";
import { inFloat64 } from "../lib/tensor/markers.ts";
import { showShape } from "../lib/tensor/shape.ts";
import { describe, isTensor, type Tensor } from "../lib/tensor/tensor.ts";
import { reshape } from "../lib/tensor/views.ts";
import { type Hyperparameter, hyperparameter, measuredFrom, originAt, type Units, unscaled } from "./hyperparameter.ts";
import { checkKernel, type Kernel, type KernelRules } from "./kernel.ts";
import { isWarping, warp, type Warping } from "./warping.ts";

/**
 * A map from rows to rows. In `fit`, a network or a warping sees standardised inputs and is trained, and a function sees the
 * caller's units. A model that holds a function is saved with that function's name, and `load` needs the function.
 */
export type Transform = Network | Warping | ((x: Tensor) => Tensor);

/** A transform as a kernel holds it. Standardising moves `origin` and `step` so that they undo it. */
export type Mapping = Network | Warping | {
  readonly formula: (x: Tensor) => Tensor;
  readonly origin: Hyperparameter;
  readonly step: Hyperparameter;
};

/** `transform`, checked. Errors call it `name`. */
export function toMapping(transform: Transform, name: string): Mapping {
  if (isNetwork(transform) || isWarping(transform)) return transform;
  if (typeof transform !== "function") {
    throw new TypeError(`${name} is ${describe(transform)}: pass a network(), a warping() or a function of a tensor`);
  }
  return {
    formula: transform,
    origin: originAt(0),
    step: { ...hyperparameter("step", 1, { unit: "length" }), frozen: true },
  };
}

/** Whether `value` holds a user's function of the inputs. */
export function isFormulaMapping(value: unknown): value is Mapping {
  return typeof (value as { formula?: unknown } | undefined)?.formula === "function";
}

/** The rows of x, transformed. */
export function applyMapping(mapping: Mapping, x: Tensor): Tensor {
  if (isNetwork(mapping)) return forward(mapping, x);
  const rows = reshape(x, [-1, x.shape.at(-1)!]); // the formula need not know of batches
  if (isWarping(mapping)) return reshape(warp(mapping, rows), x.shape);
  const result = mapping.formula(div(measuredFrom(mapping.origin, rows), mapping.step.value));
  if (isTensor(result) && result.shape[0] === rows.shape[0] && result.shape.length <= 2) {
    return inFloat64(reshape(result, x.shape.with(-1, -1)));
  }
  const found = isTensor(result) ? `the shape ${showShape(result.shape)}` : describe(result);
  throw new TypeError(
    `A transform gave ${found} for inputs of shape ${showShape(rows.shape)}: return a tensor with one row for each`,
  );
}

/** The rules of a kernel whose one part sees `map` of the inputs, in `unitsOfPart`. */
export function composedRules<K extends Kernel>(
  map: (kernel: K, x: Tensor) => Tensor,
  unitsOfPart: (kernel: K, units: Units) => Units,
): KernelRules<K> {
  return {
    matrix: (k, x, z, of) => of.matrix(k.parts![0], map(k, x), z && map(k, z)),
    diagonal: (k, x, of) => of.diagonal(k.parts![0], map(k, x)),
    features: (k, x, key, count, of) => of.features(k.parts![0], map(k, x), key, count),
    unitsOfPart,
  };
}

/** k(t(x), t(z)). The lengthscales of k are in the units of t's outputs. */
export function transformed(kernel: Kernel, transform: Transform): Kernel {
  checkNoOptions("transformed", arguments[2]);
  checkKernel("The first argument of transformed()", kernel);
  return {
    kind: "transformed",
    transform: toMapping(transform, "The second argument of transformed()"),
    parts: [kernel],
  } as Kernel;
}

export const TRANSFORMED: KernelRules<Kernel & { readonly transform: Mapping }> = composedRules(
  ({ transform }, x) => applyMapping(transform, x),
  ({ transform }, { x, y }) => ({ x: unscaled(applyMapping(transform, zeros([1, x.scale.length])).shape[1]), y }),
);
