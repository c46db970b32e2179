/** Models that users define. */

import { checkDefinitionName } from "../../../kernels/custom.ts";
import { checkBoolean, checkOptions } from "../../../lib/check.ts";
import type { Key } from "../../../lib/random/key.ts";
import { describe } from "../../../lib/tensor/describe.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import type { Likelihood } from "../../likelihoods/likelihood.ts";
import type { Dataset } from "../../model/data.ts";
import type { GpModel, Model } from "../../model/model.ts";
import type { Values } from "../../model/values.ts";
import type { Process } from "../../process/process.ts";

/** The rows that a formula is handed, in the units of the data. Classes are numbered from 0. */
export interface Rows {
  /** [n, d]. */
  readonly x: Tensor;
  /** [n]. */
  readonly y: Tensor;
  /** [n]. With Gaussian noise: the data's known variances, or else the likelihood's. Other likelihoods have none. */
  readonly noiseVariance: Tensor;
}

/**
 * Draws a hidden layer's values at `inputs`, which are [n, d] or [draws, n, d], as [draws, n, outputs]. Training and
 * `predict` draw each row from its marginal, and `sample` draws the rows jointly.
 */
export type Draw = (layer: Process, inputs: Tensor) => Tensor;

/** What an objective is told beside its batch. */
export interface ObjectiveContext {
  /** How many rows the batch stands for. */
  readonly rows: number;
  /** The batch's x after `features`. */
  readonly features: Tensor;
  /** It gives fresh draws at each step. */
  readonly key: Key;
}

/** The values of a model's parameters, with its likelihood, which is `gaussian()` if it names none. */
export type ModelValues<Parameters> = Values<Parameters> & { readonly likelihood: Likelihood };

/** The mathematics of a model. Every formula sees the units of the data. */
export interface ModelDefinition<Parameters, Options = undefined> {
  /** The tree of parameters, for the training data, whose tensors are constants. `options` are the constructor's. */
  parameters(data: { readonly x: Tensor; readonly y: Tensor; readonly key: Key }, options: Options): Parameters;
  /**
   * The posterior of the function, or a list with those of the likelihood's further functions. A model that does not
   * train on minibatches is also handed its training rows.
   */
  posterior(values: ModelValues<Parameters>, training: Rows): Process | readonly Process[];
  /** What the posterior takes in place of x: a transform, or hidden layers. */
  features?(values: ModelValues<Parameters>, x: Tensor, draw: Draw): Tensor;
  /** What training maximises, summed over all rows. Default: `elbo` of the posterior, or its log marginal likelihood. */
  objective?(values: ModelValues<Parameters>, batch: Rows, context: ObjectiveContext): Tensor;
  /** Whether the objective can be estimated from a minibatch. Default: whether there are `inducingValues`. */
  readonly minibatches?: boolean;
}

/** The constructor of a user's model. Pass it to `load` to open a file that holds one. */
export type DefinedModel<Options = undefined> = (
  ...options: undefined extends Options ? [Options?] : [Options]
) => Model;

/** A user's model. It has its `parameters` once it has seen data. */
export interface UserModel extends GpModel {
  /** Its constructor, which carries its formulas and is saved by name. */
  readonly definition: { readonly name: string; readonly formulas: ModelDefinition<object, unknown> };
  readonly options?: unknown;
  /** All but the likelihood, and any kernel that a pilot regression can start. */
  readonly parameters?: object;
  /** The name of that kernel, which is kept as `kernel`. */
  readonly kernelName?: string;
  /** Whether its objective draws from its key. */
  readonly isRandom?: boolean;
  /** How many columns x has, and whether the data is too far from zero for float32. */
  readonly inputs?: number;
  readonly isFarFromZero?: boolean;
  /** The training rows, unless it trains on minibatches. */
  readonly data?: Dataset;
}

export const USER_KIND = "defined";

/** Stands for the kernel and the mean of a model whose formulas hold those. */
export const NO_PRIOR = { kernel: { kind: "sum", parts: [] }, mean: { kind: "zero" } } as const;

/**
 * A new kind of model, from its parameters and its posterior. It trains on either device, and predicts, scores, samples,
 * saves and combines as any other does.
 *
 * @example
 * ```ts
 * import { conditional, defineModel, fit, gp, inducingValues, load, matern52, positive, save, studentT } from "@covary/gp";
 * import { exp, mul, neg } from "@covary/gp/tensor";
 *
 * const decay = defineModel("decay", {
 *   parameters: ({ x }) => ({ rate: positive(1), kernel: matern52(), q: inducingValues(x, 16), likelihood: studentT() }),
 *   posterior: ({ rate, kernel, q }) => conditional(gp(kernel, { mean: (t) => exp(neg(mul(rate, t))) }), q),
 * });
 * const x = Array.from({ length: 50 }, (_, i) => i / 10);
 * const y = x.map((t, i) => Math.exp(-0.7 * t) + 0.02 * Math.sin(i * i));
 * const fitted = await fit(decay(), { x, y }, { epochs: 200 });
 * const again = load(save(fitted), { definitions: [decay] });
 * ```
 */
export function defineModel<Parameters extends object, Options = undefined>(
  name: string,
  formulas: ModelDefinition<Parameters, Options>,
): DefinedModel<Options> {
  checkDefinitionName(name);
  checkOptions("defineModel", formulas, ["parameters", "posterior", "features", "objective", "minibatches"]);
  for (const member of ["parameters", "posterior", "features", "objective"] as const) {
    const isOptional = member === "features" || member === "objective";
    if (typeof formulas[member] === "function" || (isOptional && formulas[member] === undefined)) continue;
    throw new TypeError(`defineModel() got ${describe(formulas[member])} for ${member}: pass a function`);
  }
  checkBoolean("minibatches", formulas.minibatches ?? true);
  const definition = Object.assign((options?: Options): Model => {
    const likelihood = { kind: "gaussian" };
    return { kind: USER_KIND, definition, options, ...NO_PRIOR, likelihood, openLikelihood: true } as UserModel;
  }, { formulas });
  return Object.defineProperty(definition, "name", { value: name });
}
