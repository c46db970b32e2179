/** What a kernel is: plain data with a `kind`, whose formula the catalogue looks up. */

import type { Term } from "../lib/gram/terms.ts";
import type { Key } from "../lib/random/key.ts";
import { describe, type Tensor } from "../lib/tensor/tensor.ts";
import type { Units } from "./hyperparameter.ts";

/** A covariance function with its hyperparameters. */
export interface Kernel {
  /** Never set. It keeps a likelihood or a model from passing for a kernel. */
  readonly role?: "kernel";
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
  /** [n, count]: independent random functions g with mean 0 and E g(x) g(z) = k(x, z). The key alone fixes them. */
  features(kernel: Kernel, x: Tensor, key: Key, count: number): Tensor;
  /** The kernel on inputs of so many `columns` as a sum of terms, if it is one and its hyperparameters are constants. */
  terms(kernel: Kernel, columns: number): Term[] | undefined;
}

/** The formulas of one kind of kernel. A combination evaluates its parts with `of`. */
export interface KernelRules<K extends Kernel = Kernel> {
  matrix(kernel: K, x: Tensor, z: Tensor | undefined, of: Covariance): Tensor;
  /** Anything that broadcasts to [..., n]. */
  diagonal(kernel: K, x: Tensor, of: Covariance): Tensor;
  features?(kernel: K, x: Tensor, key: Key, count: number, of: Covariance): Tensor;
  terms?(kernel: K, columns: number, of: Covariance): Term[] | undefined;
  /** Whether its draws have no derivative. */
  readonly rough?: boolean;
  /** The units of its own hyperparameters, where they are not those that it is given. */
  ownUnits?(kernel: K, units: Units): Units;
  /** The same for part number `index`. */
  unitsOfPart?(kernel: K, units: Units, index: number): Units;
}

/** Refuses what is plainly no kernel. */
export function checkKernel(name: string, value: unknown): void {
  if (typeof (value as Kernel | undefined)?.kind === "string") return;
  throw new TypeError(`${name} is ${describe(value)}: pass a kernel, such as rbf() or matern52()`);
}
