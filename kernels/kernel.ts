/** What a kernel is: plain data with a `kind`, whose formula the catalogue looks up. */

import { describe, type Tensor } from "../lib/tensor/tensor.ts";
import type { Units } from "./hyperparameter.ts";

/** A covariance function with its hyperparameters. */
export interface Kernel {
  /** Which formula it is, such as `"rbf"`. */
  readonly kind: string;
  /** The kernels that a combination is made of. */
  readonly parts?: readonly Kernel[];
}

/** Evaluates any kernel. Inputs are [..., n, d] and [..., m, d]. */
export interface Covariance {
  /** [..., n, m]. Without z, the covariance of x with itself. */
  matrix(kernel: Kernel, x: Tensor, z?: Tensor): Tensor;
  /** [..., n]. */
  diagonal(kernel: Kernel, x: Tensor): Tensor;
}

/** The formulas of one kind of kernel. A combination evaluates its parts with `of`. */
export interface KernelRules<K extends Kernel = Kernel> {
  matrix(kernel: K, x: Tensor, z: Tensor | undefined, of: Covariance): Tensor;
  /** Anything that broadcasts to [..., n]. */
  diagonal(kernel: K, x: Tensor, of: Covariance): Tensor;
  /** The units of part number `index`, where they are not the combination's own. */
  unitsOfPart?(kernel: K, units: Units, index: number): Units;
}

/** Refuses what is plainly no kernel. */
export function checkKernel(name: string, value: unknown): void {
  if (typeof (value as Kernel | undefined)?.kind === "string") return;
  throw new TypeError(`${name} is ${describe(value)}: pass a kernel, such as rbf() or matern52()`);
}
