/** What a likelihood is: plain data with a `kind`, whose formulas the catalogue looks up. */

import type { Hyperparameter } from "../../kernels/hyperparameter.ts";
import type { Kernel } from "../../kernels/kernel.ts";
import type { Predictive } from "../../lib/statistics/predictive.ts";
import { type Feature, hermite } from "../../lib/statistics/quadrature.ts";
import { add, log, mul, sqrt } from "../../lib/tensor/elementwise.ts";
import { logSumExp, sum } from "../../lib/tensor/reduce.ts";
import type { Shape } from "../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import type { Marginals } from "../process/process.ts";

/** How targets scatter about the function. */
export interface Likelihood {
  /** Never set. It keeps a kernel or a model from passing for a likelihood. */
  readonly role?: "likelihood";
  /** Which distribution it is, such as `"gaussian"`. */
  readonly kind: string;
  /** The prior of a second function that it depends on. */
  readonly kernel?: Kernel;
  /** How many functions share that prior, if more than one. */
  readonly extraFunctions?: number;
  /** Its classes, once it has seen data. */
  readonly classes?: readonly Label[];
}

/** The name of a class. */
export type Label = string | number;

/** What targets a likelihood takes. Only `"real"` ones are standardised. Classes are numbered from 0 inside. */
export type Support = "real" | "positive" | "proportion" | "count" | "class";

/** What is known of the functions at each row. With a function for each class, the marginals are [classes, n]. */
export interface Latent extends Marginals {
  /** The variance of Gaussian noise. */
  readonly noise?: Tensor;
  /** The marginals of the second function, or of several further ones, [functions, n]. */
  readonly second?: Marginals;
}

/** Gives standard normal draws. */
export type Draws = (shape: Shape) => Tensor;

/** The formulas of one kind of likelihood. Quadrature over `logDensity` stands in for those that are left out. */
export interface LikelihoodRules<L extends Likelihood = Likelihood> {
  support(likelihood: L): Support;
  /** Whether there is one function for each class. */
  readonly perClass?: boolean;
  /** Whether it expects wild targets, which must then not set the units or the start. */
  readonly heavyTailed?: boolean;
  /** The likelihood with its parameters shaped for its classes. */
  start?(likelihood: L): L;
  /** The value of the function at which the targets have this mean. */
  link?(mean: number): number;
  /** The variance of the noise at the rows of x. Only Gaussian likelihoods have it, and exact inference needs it. */
  noise?(likelihood: L, x: Tensor): Tensor;

  /** log p(y | f), for f [..., n], or with a function for each class [classes, n]. */
  logDensity?(likelihood: L, f: Tensor, y: Tensor, others?: readonly Tensor[]): Tensor;
  /** E log p(y | f). */
  expected?(likelihood: L, latent: Latent, y: Tensor, draws: Draws): Tensor;
  /** log E p(y | f), for training. */
  marginal?(likelihood: L, latent: Latent, y: Tensor, draws: Draws): Tensor;

  /** The mean and the variance of y given f. */
  moments?(likelihood: L, f: Tensor, others?: readonly Tensor[]): Marginals;
  /** P(target ≤ y | f). */
  cdf?(likelihood: L, f: number, y: number, others?: readonly number[]): number;
  /** Where p(y | f) peaks as a function of f, and how sharply. */
  peak?(likelihood: L, y: number): Feature;
  /** The logarithm of each class's predictive probability: [classes, n]. */
  logProbabilities?(likelihood: L, latent: Marginals): Tensor;
  /** The predictive distribution in closed form, from constants. */
  predictive?(likelihood: L, latent: Latent): Predictive;
}

/** The number in a hyperparameter of a fitted model. */
export function numberOf({ value }: Hyperparameter): number {
  return value.data![0];
}

/** Gauss–Hermite nodes in training. Like GPyTorch and GPflow, this takes 20. */
const NODES = 20;

function nodesOf({ mean, variance }: Marginals, count: number): [f: Tensor, weights: Tensor] {
  const { nodes, weights } = hermite(count);
  const shape = [count, ...mean.shape.map(() => 1)];
  return [add(mean, mul(sqrt(variance), constant(nodes, shape))), constant(weights, shape)];
}

/** E g(f) under the marginals. g gets f with a new first axis. */
export function expectation(marginals: Marginals, g: (f: Tensor) => Tensor, count = NODES): Tensor {
  const [f, weights] = nodesOf(marginals, count);
  return sum(mul(weights, g(f)), 0);
}

/** log E exp g(f) under the marginals. */
export function logExpectation(marginals: Marginals, g: (f: Tensor) => Tensor, count = NODES): Tensor {
  const [f, weights] = nodesOf(marginals, count);
  return logSumExp(add(log(weights), g(f)), 0);
}
