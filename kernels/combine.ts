/** Sums and products of kernels. */

import { child } from "../lib/random/key.ts";
import { add, mul } from "../lib/tensor/elementwise.ts";
import { leavesOf } from "../lib/tensor/tree.ts";
import { hasTargetUnit, isHyperparameter, unscaled } from "./hyperparameter.ts";
import { checkKernel, type Kernel, type KernelRules } from "./kernel.ts";

function combination(kind: string, parts: readonly Kernel[]): Kernel {
  if (parts.length === 0) throw new RangeError(`${kind}Of() got no kernels: pass at least one`);
  parts.forEach((part, i) => checkKernel(`Argument ${i + 1} of ${kind}Of()`, part));
  return { kind, parts };
}

/** The sum of kernels: independent effects, added. */
export function sumOf(...parts: Kernel[]): Kernel {
  return combination("sum", parts);
}

/** The product of kernels: points are alike only where every factor finds them so. */
export function productOf(...parts: Kernel[]): Kernel {
  return combination("product", parts);
}

export const SUM: KernelRules = {
  matrix: ({ parts }, x, z, of) => add(0, ...parts!.map((part) => of.matrix(part, x, z))),
  diagonal: ({ parts }, x, of) => add(0, ...parts!.map((part) => of.diagonal(part, x))),
  features: ({ parts }, x, key, count, of) =>
    add(0, ...parts!.map((part, i) => of.features(part, x, child(key, i), count))),
  terms({ parts }, columns, of) {
    const each = parts!.map((part) => of.terms(part, columns));
    return each.every((terms) => terms !== undefined) ? each.flat() : undefined;
  },
};

export const PRODUCT: KernelRules = {
  matrix: ({ parts }, x, z, of) => mul(1, ...parts!.map((part) => of.matrix(part, x, z))),
  diagonal: ({ parts }, x, of) => mul(1, ...parts!.map((part) => of.diagonal(part, x))),
  features: ({ parts }, x, key, count, of) =>
    mul(1, ...parts!.map((part, i) => of.features(part, x, child(key, i), count))),
  unitsOfPart: (product, units, index) => index === scaleFactor(product) ? units : { ...units, y: unscaled(1) },
};

/** The factor that carries the target's units: the first with a variance, or else the first. The others are pure numbers. */
function scaleFactor({ parts }: Kernel): number {
  return Math.max(0, parts!.findIndex((part) => leavesOf(part, isHyperparameter).some(hasTargetUnit)));
}

/** `kernel` as the prior of a quantity that has no unit, such as a logarithm. */
export function unitless(kernel: Kernel): Kernel {
  return { kind: "unitless", parts: [kernel] };
}

export const UNITLESS: KernelRules = { ...SUM, unitsOfPart: (_, units) => ({ ...units, y: unscaled(1) }) };
