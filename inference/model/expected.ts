/** The expected log likelihood of the caller's targets, under marginals in the caller's layout. */

import { toTensor } from "../../lib/tensor/create.ts";
import { sameShape, showShape } from "../../lib/tensor/shape.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { mapTensors } from "../../lib/tensor/tree.ts";
import { broadcastTo, reshape, slice, transpose } from "../../lib/tensor/views.ts";
import { expectedScore, rulesOf, supportOf } from "../likelihoods/catalogue.ts";
import type { Draws, Latent, Likelihood } from "../likelihoods/likelihood.ts";
import type { Marginals } from "../process/process.ts";
import type { Inputs } from "./data.ts";
import { readData } from "./targets.ts";

/** How many functions `likelihood` takes from a last axis of `length`, if it takes several. */
export function functionCount(likelihood: Likelihood, length?: number): number | undefined {
  if (rulesOf(likelihood).perClass) return likelihood.classes?.length ?? length;
  return likelihood.kernel && 1 + (likelihood.extraFunctions ?? 1);
}

/** `likelihood`, taking its classes by their numbers, of which there are `count` unless it knows better. */
export function withNumberedClasses(likelihood: Likelihood, count = 2): Likelihood {
  if (supportOf(likelihood) !== "class") return likelihood;
  if (!likelihood.classes && likelihood.kind === "ordinal") {
    throw new TypeError("The number of ordinal classes is not known: list them in the option classes");
  }
  const numbered = { ...likelihood, classes: [...new Array(likelihood.classes?.length ?? count).keys()] };
  return rulesOf(likelihood).start?.(numbered) ?? numbered;
}

/** The marginals [..., functions] as a likelihood's formulas take them, with one flat axis of rows. */
export function latentFor(likelihood: Likelihood, marginals: Marginals): Latent {
  const functions = functionCount(likelihood, marginals.mean.shape.at(-1));
  const { mean, variance } = marginals;
  const whole = { mean, variance: broadcastTo(variance, mean.shape) };
  if (functions === undefined) return mapTensors(whole, (values) => reshape(values, [-1]));
  if (mean.shape.length < 2 || mean.shape.at(-1) !== functions) {
    throw new RangeError(
      `The likelihood ${likelihood.kind} takes ${functions} functions, and the marginals have the shape ` +
        `${showShape(mean.shape)}: give the process ${functions} outputs`,
    );
  }
  const all = mapTensors(whole, (values) => transpose(reshape(values, [-1, functions])));
  if (!likelihood.kernel) return all;
  const first = mapTensors(all, (values) => reshape(slice(values, 0, 1), [-1]));
  const others = mapTensors(all, (values) => slice(values, 1, functions));
  return { ...first, second: functions > 2 ? others : mapTensors(others, (values) => reshape(values, [-1])) };
}

/** E log p(y | f), shaped as the marginals are, less any axis of functions. */
export function expectedTerms(
  given: Likelihood,
  marginals: Marginals,
  targets: Inputs,
  draws: Draws,
  knownNoise?: Tensor,
): Tensor {
  const { shape } = marginals.mean;
  const functions = functionCount(given, shape.at(-1));
  const latent = latentFor(given, marginals);
  const rows = functions === undefined ? shape : shape.slice(0, -1);
  const numbers = toTensor(targets, "y");
  const y = sameShape(numbers.shape, [rows.at(-1)!, 1]) ? reshape(numbers, [-1]) : numbers;
  if (y.shape.length === 0 || !sameShape(rows.slice(-y.shape.length), y.shape)) {
    throw new RangeError(
      `y has the shape ${showShape(y.shape)}, for marginals ${showShape(shape)}: pass one target a row`,
    );
  }
  const likelihood = withNumberedClasses(given, rulesOf(given).perClass ? functions : 2);
  if (y.data) readData(likelihood, { x: y.data, y: y.data }, "expectedLogLikelihood"); // refuses any outside the support
  const flat = (values: Tensor): Tensor => reshape(broadcastTo(values, rows), [-1]);
  const noise = knownNoise ? flat(knownNoise) : rulesOf(likelihood).noise?.(likelihood, y);
  return reshape(expectedScore(likelihood, { ...latent, noise }, flat(y), draws), rows);
}
