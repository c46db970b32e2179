/** Kernels that users define. */

import { checkChoice, checkOptions } from "../lib/check.ts";
import { div } from "../lib/tensor/elementwise.ts";
import { sum } from "../lib/tensor/reduce.ts";
import { broadcastShapes, sameShape, showShape } from "../lib/tensor/shape.ts";
import { describe, isTensor, type Tensor } from "../lib/tensor/tensor.ts";
import { broadcastTo, expandDims } from "../lib/tensor/views.ts";
import {
  type Declaration,
  type Hyperparameter,
  hyperparameter,
  isHyperparameter,
  type Numbers,
  restored,
  type Units,
  unstandardized,
} from "./hyperparameter.ts";
import type { Kernel, KernelRules } from "./kernel.ts";

/** Makes a `T` from values for any of its hyperparameters. Pass it to `load` to open a model that uses it. */
export type Defined<Name extends string, T> = (options?: Readonly<Partial<Record<Name, Numbers>>>) => T;

/** A user's kernel or likelihood. `definition` is its constructor, which carries its formulas and is saved by name. */
export interface Custom<Formulas> {
  readonly kind: "custom";
  readonly definition: { readonly formulas: Formulas };
  /** In a standardised model: what is undone before the formulas see a value. */
  readonly standardizedBy?: Units;
}

/** Whether `value` is a user's kernel or likelihood. */
export function isCustom(value: unknown): value is Custom<unknown> {
  return (value as Custom<unknown> | undefined)?.kind === "custom";
}

/** The names that mean something else in a kernel or a likelihood. */
const RESERVED = ["kind", "definition", "standardizedBy", "parts", "value"];

/** Refuses what cannot name a definition in a model file. */
export function checkDefinitionName(name: string): void {
  if (typeof name === "string" && name !== "") return;
  throw new TypeError(`A definition's name is ${describe(name)}: pass some text`);
}

/** The constructor of a user's kernel or likelihood. Each of `settings` is a further option, and gives some members. */
export function define<Name extends string, Formulas>(
  name: string,
  declarations: Readonly<Record<Name, Declaration>>,
  formulas: Formulas,
  settings: Readonly<Record<string, (given: unknown) => object>> = {},
): Defined<Name, Custom<Formulas>> {
  checkDefinitionName(name);
  const entries = Object.entries<Declaration>(declarations);
  for (const [own, declaration] of entries) {
    if (RESERVED.includes(own) || Object.hasOwn(settings, own)) {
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
    checkOptions(name, options, [...Object.keys(declarations), ...Object.keys(settings)]);
    const members = Object.entries(settings).map(([setting, membersOf]) => membersOf(options[setting]));
    const values = entries.map(([own, declaration]) => {
      const parameter = hyperparameter(own, options[own], declaration);
      return [own, { ...parameter, scalar: parameter.value.shape.length === 0 && !parameter.perColumn }];
    });
    return Object.assign({ kind: "custom", definition }, Object.fromEntries(values), ...members);
  }, { formulas });
  return Object.defineProperty(definition, "name", { value: name });
}

/** Its hyperparameters, with their names. */
export function hyperparametersOf(custom: Custom<unknown>): [name: string, Hyperparameter][] {
  return Object.entries(custom).filter(([, member]) => isHyperparameter(member));
}

/** Their values in the caller's units, by name. */
export function valuesOf(custom: Custom<unknown>): Record<string, Tensor> {
  const { standardizedBy: units } = custom;
  const entries = hyperparametersOf(custom).map(([name, parameter]) => {
    return [name, (units ? unstandardized(parameter, units, name) : parameter).value];
  });
  return Object.fromEntries(entries);
}

/** A covariance [..., n, m] between the rows of x [..., n, d] and z [..., m, d]. It must allow leading batch axes. */
export type KernelFormula<Name extends string> = (values: Record<Name, Tensor>, x: Tensor, z: Tensor) => Tensor;

/** Options of {@linkcode defineKernel}. */
export interface DefineKernelOptions {
  /**
   * Where the formula is a valid covariance. With `"data"`, the default, it is only evaluated at rows that you pass, so
   * inducing points stay at training rows. With `"real"` it holds for any real inputs: inducing points are then
   * learned, and it may stand on hidden inputs, as in a deep model.
   */
  readonly domain?: "data" | "real";
}

/** What defines a user's kernel. */
export interface KernelDefinition extends Required<DefineKernelOptions> {
  readonly covariance: KernelFormula<string>;
}

/**
 * A new kind of kernel, from a formula over tensors. It gets gradients and both devices. Its inputs, its
 * hyperparameters and its result are in the units of the data, in `fit` as in `gp`.
 */
export function defineKernel<Name extends string>(
  name: string,
  hyperparameters: Readonly<Record<Name, Declaration>>,
  formula: KernelFormula<Name>,
  options: DefineKernelOptions = {},
): Defined<Name, Kernel> {
  checkOptions("defineKernel", options, ["domain"]);
  const { domain = "data" } = options;
  checkChoice("domain", domain, ["data", "real"]);
  if (typeof formula !== "function") {
    throw new TypeError(`The formula of defineKernel() is ${describe(formula)}: pass a function of (values, x, z)`);
  }
  return define<Name, KernelDefinition>(name, hyperparameters, { covariance: formula, domain });
}

/** Whether `value` is a user's kernel. */
export function isCustomKernel(value: unknown): value is Custom<KernelDefinition> {
  return isCustom(value) && "covariance" in (value.definition.formulas as object);
}

function formulaAt(kernel: Custom<KernelDefinition>, left: Tensor, right: Tensor = left): Tensor {
  const batch = broadcastShapes([left.shape.slice(0, -2), right.shape.slice(0, -2)], "kernel");
  const [x, z] = [left, right].map((rows) => broadcastTo(rows, [...batch, ...rows.shape.slice(-2)]));
  const result = kernel.definition.formulas.covariance(valuesOf(kernel), x, z);
  const shape = x.shape.with(-1, z.shape.at(-2)!);
  if (isTensor(result) && sameShape(result.shape, shape)) return result;
  const found = isTensor(result) ? `the shape ${showShape(result.shape)}` : describe(result);
  throw new TypeError(
    `A kernel's formula gave ${found} for inputs ${showShape(x.shape)} and ${showShape(z.shape)}: return ${
      showShape(shape)
    }`,
  );
}

function matrix(kernel: Custom<KernelDefinition>, x: Tensor, z?: Tensor): Tensor {
  const { standardizedBy: units } = kernel;
  if (!units) return formulaAt(kernel, x, z);
  return div(formulaAt(kernel, restored(x, units.x), z && restored(z, units.x)), units.y.scale[0] ** 2);
}

export const CUSTOM: KernelRules<Custom<KernelDefinition>> = {
  matrix: (kernel, x, z) => matrix(kernel, x, z),
  diagonal: (kernel, x) => sum(matrix(kernel, expandDims(x, -2)), [-2, -1]), // a batch of 1 × 1
};
