/** Kernels that users define. */

import { checkOptions } from "../lib/check.ts";
import { sum } from "../lib/tensor/reduce.ts";
import { sameShape, showShape } from "../lib/tensor/shape.ts";
import { describe, isTensor, type Tensor } from "../lib/tensor/tensor.ts";
import { expandDims } from "../lib/tensor/views.ts";
import { type Declaration, type Hyperparameter, hyperparameter, type Numbers } from "./hyperparameter.ts";
import type { Kernel, KernelRules } from "./kernel.ts";

/** Makes a `T` from values for any of its hyperparameters. Pass it to `load` to open a model that uses it. */
export type Defined<Name extends string, T> = (options?: Readonly<Partial<Record<Name, Numbers>>>) => T;

/** A user's kernel or likelihood. `definition` is its constructor, which carries its formulas and is saved by name. */
export interface Custom<Formulas> {
  readonly kind: "custom";
  readonly definition: { readonly formulas: Formulas };
}

/** The constructor of a user's kernel or likelihood. */
export function define<Name extends string, Formulas>(
  name: string,
  declarations: Readonly<Record<Name, Declaration>>,
  formulas: Formulas,
): Defined<Name, Custom<Formulas>> {
  if (typeof name !== "string" || name === "") {
    throw new TypeError(`A definition's name is ${describe(name)}: pass some text`);
  }
  const entries = Object.entries<Declaration>(declarations);
  for (const [own, declaration] of entries) {
    if (["kind", "definition", "parts", "value"].includes(own)) {
      throw new RangeError(`A hyperparameter cannot be called ${own}: rename it`);
    }
    checkOptions(`The declaration of ${own} in ${name}`, declaration, [
      "unit",
      "initial",
      "columns",
      "signed",
      "floor",
    ]);
  }
  const definition = Object.assign((options: Partial<Record<string, Numbers>> = {}): Custom<Formulas> => {
    checkOptions(name, options, Object.keys(declarations));
    const values = entries.map(([own, declaration]) => [own, hyperparameter(own, options[own], declaration)]);
    return { kind: "custom", definition, ...Object.fromEntries(values) };
  }, { formulas });
  return Object.defineProperty(definition, "name", { value: name });
}

/** The values of its hyperparameters, by name. */
export function valuesOf({ kind: _, definition: __, ...own }: Custom<unknown>): Record<string, Tensor> {
  return Object.fromEntries(Object.entries<Hyperparameter>(own).map(([name, { value }]) => [name, value]));
}

/** A covariance [..., n, m] between the rows of x [..., n, d] and z [..., m, d]. It must allow leading batch axes. */
export type KernelFormula<Name extends string> = (values: Record<Name, Tensor>, x: Tensor, z: Tensor) => Tensor;

/**
 * A new kind of kernel, from a formula over tensors. It gets gradients and both devices. In `fit` the formula sees
 * standardised inputs, and each hyperparameter is converted by the unit that it declares.
 */
export function defineKernel<Name extends string>(
  name: string,
  hyperparameters: Readonly<Record<Name, Declaration>>,
  formula: KernelFormula<Name>,
): Defined<Name, Kernel> {
  return define(name, hyperparameters, formula);
}

function matrix(kernel: Custom<KernelFormula<string>>, x: Tensor, z: Tensor = x): Tensor {
  const [result, shape] = [kernel.definition.formulas(valuesOf(kernel), x, z), x.shape.with(-1, z.shape.at(-2)!)];
  if (isTensor(result) && sameShape(result.shape, shape)) return result;
  const found = isTensor(result) ? `the shape ${showShape(result.shape)}` : describe(result);
  throw new TypeError(
    `A kernel's formula gave ${found} for inputs ${showShape(x.shape)} and ${showShape(z.shape)}: return ${
      showShape(shape)
    }`,
  );
}

export const CUSTOM: KernelRules<Custom<KernelFormula<string>>> = {
  matrix: (kernel, x, z) => matrix(kernel, x, z),
  diagonal: (kernel, x) => sum(matrix(kernel, expandDims(x, -2)), [-2, -1]), // a batch of 1 × 1
};
